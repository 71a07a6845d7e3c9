"""Builds the columns of a regression model from a table of factors."""

from __future__ import annotations

import dataclasses
import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hullcert.core import Array, require_memory
from hullcert.core.digits import counted, listed

if TYPE_CHECKING:
    from hullcert.io import Table

MODELS = ("linear", "interactions", "quadratic")

# A term is refused if less than this share of it is independent of the terms before it. No
# measurement could estimate it, and it may be nothing but the rounding of the table's digits.
_LEAST_INDEPENDENCE = 1e-8
_MIXTURE_ROUNDING = 0.025  # thirds written as 0.33 and 0.34 sum to within this share of 1
_MIXTURE_SLOPE = 0.1  # how near to -1 the slope of one share on another must be
_LARGEST_AMOUNT = 1e100  # keeps the squares of a least-squares fit finite
_BLOCK_ROWS = 4096  # for each QR, which then copies no large matrix


class Term(NamedTuple):
    """A column of the model."""

    name: str
    values: Array


class Model(NamedTuple):
    """The names of the terms, the rows of the candidates and of the existing runs, and notes."""

    terms: list[str]
    candidates: Array
    existing: Array
    notes: list[str]


def build_model(table: Table, existing: Array, kind: str, categorical: list[str]) -> Model:
    """The model of this `kind`, for the candidates in `table` and the settings of `existing` runs.

    The numbers in the `categorical` columns are labels. Other numeric factors are centred. That
    changes neither the best runs nor det X'X, since each model has every lower term of its terms.
    """
    table, settings = _labelled(table, np.vstack([table.values, existing]), categorical)
    notes: list[str] = []
    factors = [_main_effects(table, k, column) for k, column in enumerate(settings.T)]
    numeric = [k for k, name in enumerate(table.columns) if name not in table.labels]
    squared = _curved(table, settings, numeric, notes) if kind == "quadratic" else []
    for *others, last in _mixtures(settings, numeric):
        names = [table.columns[k] for k in (*others, last)]
        notes.append(
            f"{listed(names)} have a constant sum, as in a mixture, so the model is written "
            f"without {names[-1]}, whose terms the others' determine"
        )
        # The products with the last component are, in the others, their squares.
        if kind == "interactions":
            squared += [k for k in others if _levels(settings[:, k]) > 2]
        factors[last] = []

    pairs = list(itertools.combinations(factors, 2)) if kind != "linear" else []
    pairs += [(factors[k], factors[k]) for k in sorted(set(squared))]
    size = 1 + sum(map(len, factors)) + sum(len(first) * len(second) for first, second in pairs)
    if size > len(settings):
        raise ValueError(
            f"the {kind} model has {size:,} terms, which {counted(len(settings), 'setting')} "
            "cannot estimate; list more candidates, or choose fewer factors with --columns"
        )
    require_memory(16 * size * len(settings), "This model", "use fewer candidates or factors")
    terms = [Term("intercept", np.ones(len(settings))), *itertools.chain(*factors)]
    terms += [_product(*two) for pair in pairs for two in itertools.product(*pair)]
    names, matrix = [term.name for term in terms], np.array([term.values for term in terms]).T
    _require_independent(names, matrix)
    return Model(names, matrix[: len(table.values)], matrix[len(table.values) :], notes)


def _labelled(table: Table, settings: Array, names: list[str]) -> tuple[Table, Array]:
    """With each number in the columns `names` as a label. An existing run may have its own."""
    labels, settings = dict(table.labels), settings.copy()
    for name in names:
        if name not in table.columns:
            raise ValueError(f"--categorical {name}: the factors are {listed(table.columns)}")
        if name not in labels:
            index = table.columns.index(name)
            levels, settings[:, index] = np.unique(settings[:, index], return_inverse=True)
            labels[name] = tuple(str(level).removesuffix(".0") for level in levels.tolist())
    return dataclasses.replace(table, labels=labels), settings


def _main_effects(table: Table, index: int, column: Array) -> list[Term]:
    """A centred number, or an indicator for each label but the first."""
    name = table.columns[index]
    if column.min() == column.max():
        raise ValueError(
            f"column {name} does not vary, so its effect cannot be estimated; choose the other "
            "factors with --columns"
        )
    if name not in table.labels:
        return [Term(name, column - (column.min() / 2 + column.max() / 2))]
    labels = table.labels[name]
    is_key = len(labels) == _levels(table.values[:, index]) == len(table.values)
    if is_key and len(table.columns) > 1:
        raise ValueError(
            f"column {name} has another label in every row, so it is no factor; choose the "
            "factors with --columns, and the plan will still show it"
        )
    require_memory(len(labels) * len(column), f"Column {name}", "check that it is a factor")
    return [Term(f"{name}={labels[code]}", column == code) for code in range(1, len(labels))]


def _levels(column: Array) -> int:
    return len(np.unique(column))


def _curved(table: Table, settings: Array, numeric: list[int], notes: list[str]) -> list[int]:
    """The numeric factors that have the three levels that a square needs."""
    curved = [k for k in numeric if _levels(settings[:, k]) > 2]
    straight = [table.columns[k] for k in numeric if k not in curved]
    if straight and not curved:
        raise ValueError(
            f"the term {straight[0]}^2 cannot be estimated, as no numeric factor has more than "
            "two levels; add levels, or use --model interactions"
        )
    if straight:
        notes.append(
            f"the model has no square of {listed(straight)}, which would need three levels"
        )
    return curved


def _mixtures(settings: Array, numeric: list[int]) -> list[list[int]]:
    """The sets of factors that are shares of a constant total, but for a table's rounding."""
    amounts = [
        k for k in numeric if 0 <= settings[:, k].min() <= settings[:, k].max() < _LARGEST_AMOUNT
    ]
    centred = settings[:, amounts] - settings[:, amounts].mean(axis=0)
    upper = np.asarray(np.linalg.qr(centred, mode="r"))
    found, free = [], list[int]()
    for place, last in enumerate(amounts):
        slopes = np.linalg.lstsq(upper[:, free], upper[:, place])[0]
        partners = np.flatnonzero(np.abs(slopes + 1) < _MIXTURE_SLOPE)
        parts = [*(amounts[free[k]] for k in partners), last]
        total, widest = settings[:, parts].sum(axis=1), np.ptp(settings[:, parts], axis=0).max()
        if len(parts) > 1 and np.ptp(total) <= _MIXTURE_ROUNDING * min(total.min(), 2 * widest):
            found.append(parts)
        else:
            free.append(place)
    return found


def _product(first: Term, second: Term) -> Term:
    name = f"{first.name}^2" if first is second else f"{first.name}:{second.name}"
    with np.errstate(over="ignore"):
        return Term(name, first.values * second.values)


def _require_independent(names: list[str], matrix: Array) -> None:
    sizes = np.maximum(matrix.max(axis=0), -matrix.min(axis=0))
    if not np.isfinite(sizes).all():
        raise ValueError(f"the term {names[np.isinf(sizes).argmax()]} overflows; use larger units")
    upper = np.zeros((len(names), len(names)))
    for at in range(0, len(matrix), _BLOCK_ROWS):
        block = matrix[at : at + _BLOCK_ROWS] / np.where(sizes > 0, sizes, 1)
        upper = np.asarray(np.linalg.qr(np.vstack([upper, block]), mode="r"))
    dependent = np.abs(upper.diagonal()) <= _LEAST_INDEPENDENCE * np.linalg.norm(upper, axis=0)
    if dependent.any():
        raise ValueError(
            f"the model lacks full rank: in these candidates, the term {names[dependent.argmax()]} "
            "is zero or a combination of the terms before it; list more candidates, or choose a "
            "smaller --model or fewer --columns"
        )
