"""From the tables and the prior, as they were given, to the `Problem`."""

import dataclasses
import math
import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from hullcert.core import Array, require_memory
from hullcert.core.frames import is_pandas
from hullcert.core.phrases import counted
from hullcert.joint.comparisons import suggestion
from hullcert.marginals.columns import is_table, read_column, read_columns
from hullcert.synthesis.published.given import Axis, Given, amounts, as_given
from hullcert.synthesis.published.labels import (
    common_axis,
    lack_note,
    listed_labels,
    named_by_labels,
    respelled,
)
from hullcert.synthesis.published.problem import Problem
from hullcert.synthesis.published.scales import table_totals
from hullcert.synthesis.published.subtotals import split_totals

_MOST_LABELS = 2**16 - 1
_CELL_BYTES = 200  # peak memory for each cell of a table
_WEIGHT = re.compile(r"(?i).*(weights?|wgtp?|wt)|w|counts?|freq")


class Prior(NamedTuple):
    """A sample to reweight: its columns, and each row's weight."""

    columns: list[Axis]
    weights: Array


@dataclasses.dataclass(frozen=True)
class Input:
    """The problem, and what is needed to give its answer in the caller's terms.

    Table t's shares are ``values[t] / totals[t]``. The problem's variable k is
    ``columns[places[k]]``, and ``label_places[k]`` maps that column's labels to the problem's, or
    to -1. With a prior, `columns` are the prior's, `bins` has its rows, and `base` their weights. A
    row with a label that no table lists has the weight 0.
    """

    problem: Problem
    values: list[Array]
    totals: list[float]
    columns: list[Axis]
    places: list[int]
    label_places: list[Array]
    bins: Array | None
    base: Array | None


def read_prior(prior: Any, weights: Any, tables: list[Given], notes: list[str]) -> Prior:
    """From rows of data, or from a Series or crosstab of counts."""
    if weights is None and is_pandas(prior) and (prior.ndim == 1 or _is_crosstab(prior, tables)):
        seed = as_given(prior, "prior", notes)
        _, axes, values = split_totals(seed, notes)[0]
        return _checked(Prior(axes, values))
    if not is_table(prior):
        raise TypeError(f"prior must be a table of rows, not {type(prior).__name__}")
    names, columns = read_columns(prior)
    keys = list(names or range(len(columns)))
    if not (columns and (n_rows := len(columns[0].present))):
        raise ValueError("prior has no rows")
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise ValueError(f"prior has the column {twice[0]!r} twice")
    held = dict(zip(keys, columns, strict=True))
    if weights is None:
        values = np.ones(n_rows)
        likely = [key for key in keys if _WEIGHT.fullmatch(str(key)) and held[key].labels is None]
        notes += [
            f"the prior's column {key!r} is taken as a variable; if it weights the rows, name it "
            "in prior_weights"
            for key in likely[:1]
        ]
    elif np.ndim(weights) == 0 or (isinstance(weights, tuple) and weights in held):
        if weights not in held:
            raise ValueError(
                f"prior_weights is {weights!r}, which is no column of the prior"
                + suggestion(weights, keys)
            )
        values = amounts(held.pop(weights), "prior_weights")
    else:
        values = amounts(read_column(weights, "prior_weights"), "prior_weights")
        if len(values) != n_rows:
            raise ValueError(f"prior_weights has {len(values):,} entries, for {n_rows:,} rows")
        if is_pandas(weights) and is_pandas(prior) and not weights.index.equals(prior.index):
            raise ValueError("prior_weights has another index than the prior; align it first")
    return _checked(Prior([Axis.of(*own) for own in held.items()], values))


def _is_crosstab(frame: Any, tables: list[Given]) -> bool:
    """Whether the frame is a crosstab.

    Pivoted rows look like one, but have variables as columns.
    """
    keys = {axis.key for own in tables for axis in own.axes}
    return None not in (*frame.index.names, *frame.columns.names) and keys.isdisjoint(frame.columns)


def _checked(prior: Prior) -> Prior:
    if len(bad := np.flatnonzero(~((prior.weights >= 0) & np.isfinite(prior.weights)))):
        raise ValueError(f"the prior's weight is {prior.weights[bad[0]]:g} at position {bad[0]}")
    if not prior.weights.any():
        raise ValueError("the prior's weights are all 0")
    return prior._replace(weights=prior.weights / prior.weights.max())


def read_input(given: list[Given], prior: Prior | None, tol: float, notes: list[str]) -> Input:
    bodies, margins, printed = zip(*(split_totals(own, notes) for own in given), strict=True)
    tables = named_by_labels(list(bodies), prior.columns if prior else [], notes)
    totals = list(printed)
    for table, own, total in zip(list(tables), margins, printed, strict=True):
        for margin in own:  # an axis that had no name is the last
            keys = [table.axes[-1].key if axis.key is None else axis.key for axis in margin.axes]
            axes = [axis._replace(key=key) for axis, key in zip(margin.axes, keys, strict=True)]
            tables.append(margin._replace(axes=axes))
            totals.append(total)

    uses: dict[Hashable, dict[int, Axis]] = {}
    for t, table in enumerate(tables):
        for axis in table.axes:
            uses.setdefault(axis.key, {})[t] = axis
    keys, sampled = list(uses), {own.key: own for own in prior.columns} if prior else {}
    if prior and (absent := [key for key in keys if key not in sampled]):
        raise ValueError(
            f"the tables have the variable {absent[0]!r}, which is no column of the prior"
            + suggestion(absent[0], list(sampled))
        )
    spelled: dict[str, Hashable] = {}
    for key in keys:
        if (first := spelled.setdefault(re.sub(r"[\s_.]", "", str(key).lower()), key)) != key:
            notes.append(f"{first!r} and {key!r} are taken as two variables; if one, rename it")
    variables = [_Variable(tables, uses[key], sampled.get(key), notes) for key in keys]
    names = [own.name for own in tables]
    axes_of = [tuple(keys.index(axis.key) for axis in own.axes) for own in tables]
    values = [_dense(t, tables[t], [variables[k] for k in own]) for t, own in enumerate(axes_of)]
    divisors = table_totals(names, axes_of, values, totals, tol, notes)
    shares = [own / total for own, total in zip(values, divisors, strict=True)]
    labels = [tuple(own.axis.labels) for own in variables]
    problem = Problem(tuple(keys), labels, names, axes_of, shares)
    if not prior:
        columns, places = [own.axis for own in variables], list(range(len(keys)))
        maps = list(map(np.arange, problem.sizes))
        return Input(problem, values, divisors, columns, places, maps, None, None)
    bins = np.array([own.of_prior[sampled[own.axis.key].codes] for own in variables])
    if not (base := prior.weights * (bins >= 0).all(axis=0)).any():
        raise ValueError("no row of the prior has labels that the tables list")
    places, maps = list(map(list(sampled).index, keys)), [own.of_prior for own in variables]
    return Input(problem, values, divisors, prior.columns, places, maps, bins.clip(0), base)


class _Variable:
    """One variable across the tables and the prior.

    `axis` has every label that a table gives it. ``of_table[t]`` and `of_prior` map the labels of
    table t and of the prior to their places in `axis`, or to -1.
    """

    def __init__(
        self, tables: list[Given], uses: dict[int, Axis], sampled: Axis | None, notes: list[str]
    ) -> None:
        axes, key = list(uses.values()), next(iter(uses.values())).key
        labels = respelled([*axes, sampled] if sampled else axes, notes)
        self.axis = common_axis(axes, labels[: len(axes)])
        every = self.axis.labels
        if len(every) > _MOST_LABELS:
            raise ValueError(f"variable {key!r} has over {_MOST_LABELS:,} labels; group them")
        places = {label: k for k, label in enumerate(every)}
        maps = [np.array([places.get(label, -1) for label in own]) for own in labels]
        self.of_table, self.of_prior = dict(zip(uses, maps, strict=False)), maps[-1]

        is_used = np.zeros(len(every), bool)
        for t, axis in uses.items():
            is_used[self.of_table[t][axis.codes[tables[t].values > 0]]] = True
        holders = [tables[t].name for t in uses] + ["the prior"]
        for holder, own, found in zip(holders, labels, maps, strict=False):
            if lacked := [every[k] for k in np.setdiff1d(np.flatnonzero(is_used), found)]:
                then = "" if holder is holders[-1] else ", so it is taken to count nobody there"
                notes.append(lack_note(key, holder, own, lacked) + then)
        if sampled and (self.of_prior < 0).any():
            unlisted = listed_labels([labels[-1][k] for k in np.flatnonzero(self.of_prior < 0)])
            if (self.of_prior < 0).all():
                raise ValueError(
                    f"the prior and the tables share no label of {key!r}: it has {unlisted}, and "
                    f"they have {listed_labels(every)}"
                )
            n_rows = counted(int(np.sum(self.of_prior[sampled.codes] < 0)), "row")
            notes.append(f"no table has {key} {unlisted}, which leaves {n_rows} of the prior out")


def _dense(t: int, table: Given, variables: list[_Variable]) -> Array:
    shape = [len(own.axis.labels) for own in variables]
    require_memory(
        _CELL_BYTES * math.prod(shape),
        f"the {math.prod(shape):,} cells of {table.name}",
        "give tables of fewer variables",
    )
    values, pairs = np.zeros(shape), zip(variables, table.axes, strict=True)
    values[tuple(own.of_table[t][axis.codes] for own, axis in pairs)] = table.values
    return values
