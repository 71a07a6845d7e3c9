"""Rules that compute some of an imitation's columns from the others, in each draw.

Every column has a draw of its own to begin with. A rule replaces it in the rows where the columns
that it needs are present, so it makes and fills no gap. Only a `Lookup` may.
"""

import abc
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from hullcert.core import Array, Frozen, check_choice, plain, read_only
from hullcert.marginals.column_types import INFINITE, Entries

LEAVE, SET, BLANK = range(3)  # what a lookup does for a level of its parent


@dataclasses.dataclass(frozen=True, eq=False)
class Rule(Frozen, abc.ABC):
    """A rule writes the columns `targets`, and reads the columns `inputs`."""

    targets: tuple[int, ...]
    inputs: tuple[int, ...]

    @abc.abstractmethod
    def apply(self, columns: list[Entries], levels: Sequence[Array]) -> None:
        """Replace the targets among `columns`. `levels` has each column's own values, ascending."""

    def usable(self, columns: Sequence[Entries]) -> Array:
        """The rows that have every column of the rule."""
        return np.asarray(np.all([columns[k].present for k in self.targets + self.inputs], axis=0))

    def to_dict(self) -> dict[str, Any]:
        return {"rule": type(self).__name__.lower(), **plain(vars(self))}


@dataclasses.dataclass(frozen=True, eq=False)
class Lookup(Rule):
    """The target as a function of one column.

    `actions` and `values` have an entry for each level of the input, and a last one for a gap.
    """

    actions: Array
    values: Array

    def apply(self, columns: list[Entries], levels: Sequence[Array]) -> None:
        place = level_of(columns[self.inputs[0]], levels[self.inputs[0]])
        action, own = self.actions[place], columns[self.targets[0]]
        present = own.present if LEAVE in self.actions else action == SET
        columns[self.targets[0]] = Entries(
            np.where(action == SET, self.values[place], own.values), present
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Formula(Rule):
    """The target as a function of the inputs x, with `coefficients` a and the `constant` c.

    The `form` is "sum" for c + sum(a x), "log" for c + sum(a log x), or "product" for c prod(x^a).
    The result is rounded to `decimals`, and capped at `most`.
    """

    form: str
    coefficients: tuple[float, ...]
    constant: float
    decimals: int | None
    most: float | None = None

    def terms(self, columns: Sequence[Entries]) -> list[Array]:
        inputs = zip((columns[k].values for k in self.inputs), self.coefficients, strict=True)
        if self.form == "product":
            return [x.astype(np.float64) ** power for x, power in inputs]
        return [scale * (np.log(x) if self.form == "log" else x) for x, scale in inputs]

    def unrounded(self, columns: Sequence[Entries]) -> Array:
        """The formula's values. A sum of integers stays in integers, and so is exact."""
        with np.errstate(all="ignore"):
            terms = self.terms(columns)
            if self.form == "product":
                return np.asarray(self.constant * np.prod(terms, axis=0))
            return np.asarray(sum(terms[1:], terms[0]) + self.constant)

    def apply(self, columns: list[Entries], levels: Sequence[Array]) -> None:
        own, values = columns[self.targets[0]], self.unrounded(columns)
        usable = self.usable(columns) & (
            np.abs(values) < (2**63 if self.decimals == 0 else INFINITE)
        )
        values = rounded(np.where(usable, values, 0), self.decimals)
        values = values if self.most is None else np.minimum(values, self.most)
        columns[self.targets[0]] = Entries(np.where(usable, values, own.values), own.present)


@dataclasses.dataclass(frozen=True, eq=False)
class Shares(Rule):
    """The targets, none negative, are scaled to sum to `constant`, plus the input if there is one.

    Where all are zero, they take the proportions `usual`.
    """

    constant: float
    decimals: int | None
    usual: tuple[float, ...]

    def apply(self, columns: list[Entries], levels: Sequence[Array]) -> None:
        parts = np.array([columns[k].values for k in self.targets], np.float64)
        parts[:, ~parts.any(axis=0)] = np.array(self.usual)[:, None]
        total = sum(columns[k].values for k in self.inputs) + self.constant
        running = parts.cumsum(axis=0)
        # Rounding the running sums keeps the total, and a part that is zero.
        running = rounded(running / running[-1] * total, self.decimals)
        usable = self.usable(columns)
        for k, values in zip(self.targets, np.diff(running, axis=0, prepend=0), strict=True):
            own, values = columns[k], rounded(values, self.decimals)
            columns[k] = Entries(np.where(usable, values, own.values), own.present)


@dataclasses.dataclass(frozen=True, eq=False)
class Bound(Rule):
    """The target is at least the input, or with the `sign` -1 at most.

    The order is strict unless `margin` is 0. A draw that breaks it moves to the nearest of its
    column's values that obeys it. If there is none, it moves to `margin` beyond the input.
    """

    sign: int
    margin: float

    def broken(self, columns: Sequence[Entries]) -> Array:
        own, limit = (self.sign * columns[k].values for k in self.targets + self.inputs)
        return np.asarray(self.usable(columns) & (own <= limit if self.margin else own < limit))

    def apply(self, columns: list[Entries], levels: Sequence[Array]) -> None:
        own, broken = columns[self.targets[0]], self.broken(columns)
        limit = self.sign * columns[self.inputs[0]].values[broken]
        known = (self.sign * levels[self.targets[0]])[:: self.sign]
        place = np.searchsorted(known, limit, "right" if self.margin else "left")
        beyond = limit + self.margin
        if own.values.dtype.kind == "i":
            beyond = beyond if beyond.dtype.kind == "i" else np.ceil(beyond).astype(np.int64)
        values = own.values.astype(np.result_type(own.values, beyond))
        values[broken] = self.sign * np.where(
            place < len(known), known.take(place, mode="clip"), beyond
        )
        columns[self.targets[0]] = Entries(values, own.present)


@dataclasses.dataclass(frozen=True, eq=False)
class Key(Rule):
    """An identifier: the draws are numbered from `first`. With a `prefix` it is text."""

    first: int
    prefix: str | None

    def apply(self, columns: list[Entries], levels: Sequence[Array]) -> None:
        present = columns[self.targets[0]].present
        columns[self.targets[0]] = Entries(self.first + np.arange(len(present)), present)


_RULES: dict[str, type[Rule]] = {
    kind.__name__.lower(): kind for kind in (Lookup, Formula, Shares, Bound, Key)
}


def rule_from_dict(rule: str, **fields: Any) -> Rule:
    """The inverse of a rule's `to_dict`."""
    for name, value in fields.items():
        if isinstance(value, list):
            fields[name] = (
                read_only(np.array(value)) if name in ("actions", "values") else (*value,)
            )
    return _RULES[check_choice("rule", rule, list(_RULES))](**fields)


def level_of(column: Entries, levels: Array) -> Array:
    """The index of the last level at or below each value, or 0. A gap has ``len(levels)``."""
    places = np.searchsorted(levels[1:], column.values, "right")
    return np.where(column.present, places, len(levels))


def rounded(values: Array, decimals: int | None) -> Array:
    if decimals is None or values.dtype.kind == "i":
        return values
    return np.rint(values).astype(np.int64) if decimals == 0 else values.round(decimals) + 0.0
