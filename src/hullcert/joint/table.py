"""A distribution whose variables are a table's columns: with gaps, types, and rules among them."""

import dataclasses
import functools
import re
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hullcert.core import Array, Frozen, Seed, read_only
from hullcert.joint.comparisons import (
    Comparison,
    as_test,
    asks_for_gap,
    nearest_values,
    never,
    span_of,
)
from hullcert.joint.copulas import CellCopula
from hullcert.joint.distribution import JointDistribution
from hullcert.joint.rules import Key, Lookup, Rule, rule_from_dict
from hullcert.joint.sampling.conditional import Conditional
from hullcert.joint.sampling.events import EventPaths
from hullcert.joint.sampling.quantiles import Quantiles
from hullcert.joint.storage import packed, unpacked
from hullcert.joint.table_conditions import GivenTable, entries_at
from hullcert.marginals import Marginal
from hullcert.marginals.bins import bin_masses, bin_means
from hullcert.marginals.column_types import ColumnType, Entries
from hullcert.marginals.columns import UNORDERED
from hullcert.marginals.discrete import level_scores
from hullcert.marginals.frames import SERIES_BYTES, content_bytes, joined
from hullcert.marginals.saved_labels import label_from_plain, plain_label

if TYPE_CHECKING:
    import pandas as pd

_DRAWN_BYTES = 24  # peak memory for each entry, beside its level
_KEY_BYTES = 48  # for each identifier that is text, beside two copies of its prefix
_SPELLED_BYTES = 128  # for each Decimal, time of day or date as text, while it is made


@dataclasses.dataclass(frozen=True, eq=False)
class Field(Frozen):
    """What a variable has besides its marginal, which is that of the values that are present.

    Its levels are those values and then the gap. They lie along [0, 1] in the `order` given, or
    else ascending. A variable is `linked` if some of its bins never occur with some of another's.
    """

    type: ColumnType
    missing: float
    order: Array | None = None
    linked: bool = False

    def to_dict(self) -> dict[str, Any]:
        order = None if self.order is None else self.order.tolist()
        return vars(self) | {"type": self.type.to_dict(), "order": order}

    @classmethod
    def from_saved(
        cls, marginal: Marginal, type: Any, missing: Any, order: Any, linked: Any
    ) -> Self:
        if not 0 <= missing <= 1:
            raise ValueError("a share of missing values is not between 0 and 1")
        if order is not None and sorted(order) != list(range(len(marginal.values) + 1)):
            raise ValueError("an order must list each level once")
        own = None if order is None else read_only(np.array(order, np.intp))
        return cls(ColumnType.from_saved(**type), float(missing), own, bool(linked))


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class TableDistribution(JointDistribution):
    """What `imitate` finds. Cells give each variable a draw, and then `rules` apply in order.

    The variables are the columns, and then some `hidden` ones that only rules read, such as the
    time from a start to an end. Each has one of the `fields`.
    """

    marginals: tuple[Marginal, ...]
    copula: CellCopula
    hidden: tuple[Marginal, ...]
    fields: tuple[Field, ...]
    rules: tuple[Rule, ...]

    def __init__(
        self,
        *,
        hidden: Sequence[Marginal],
        fields: Sequence[Field],
        rules: Sequence[Rule],
        **rest: Any,
    ) -> None:
        super().__init__(**rest)
        vars(self).update(hidden=tuple(hidden), fields=tuple(fields), rules=tuple(rules))

    @classmethod
    def from_saved(
        cls,
        marginals: Any,
        hidden: Any,
        fields: Any,
        rules: Any,
        keys: Any,
        family: Any,
        measure: Any,
        **cells: Any,
    ) -> Self:
        """The inverse of `to_dict`. Unsound content raises `ValueError` or the like."""
        shown, unshown = ([Marginal(**item) for item in own] for own in (marginals, hidden))
        read = [Field.from_saved(m, **f) for m, f in zip(shown + unshown, fields, strict=True)]
        levels = [_level_marginal(m, f)[0] for m, f in zip(shown + unshown, read, strict=True)]
        if (family, measure) != ("cells", "pearson") or len(keys) != len(shown) or len(cells) != 2:
            raise ValueError("an imitation is a mixture of cells, with a key for each column")
        found = cls(
            marginals=tuple(shown),
            copula=CellCopula.from_saved(
                levels, **{name: unpacked(**own) for name, own in cells.items()}
            ),
            _keys=tuple(map(label_from_plain, keys)),
            hidden=unshown,
            fields=read,
            rules=[rule_from_dict(**rule) for rule in rules],
        )
        for entries, kind in found.draw_columns(64, 0):  # rules and types must fit the variables
            kind.texts(entries.values[entries.present])
        return found

    def _saved_form(self) -> dict[str, Any]:
        return self.to_dict()

    def to_dict(self) -> dict[str, Any]:
        parts = {name: getattr(self, name) for name in ("marginals", "hidden", "fields", "rules")}
        return {
            "family": self.family,
            "measure": self.measure,
            "keys": list(map(plain_label, self._columns)),
            **{name: [item.to_dict() for item in items] for name, items in parts.items()},
            "cells": packed(self.copula.cells),
            "weights": packed(self.copula.weights),
        }

    @property
    def missing(self) -> Array:
        """Each column's probability of a gap."""
        return np.array([field.missing for field in self.fields[: len(self.marginals)]])

    @functools.cached_property
    def computed(self) -> frozenset[int]:
        """The positions of the columns that a rule writes."""
        return frozenset(k for rule in self.rules for k in rule.targets)

    def draw_columns(
        self, n: int, rng: Seed = None, matched: bool = False
    ) -> list[tuple[Entries, ColumnType]]:
        """n rows, as each column's numbers and the type that they stand for."""
        return self._typed(self._draw(n, rng, matched, None, True, self._array_bytes), 0)

    def sample_events(
        self, n: int, rng: Seed = None, *, horizon: float = 1.0, periods: int = 1
    ) -> EventPaths:
        for key, field in zip(self._columns, self.fields, strict=False):
            if field.missing or field.type.kind != "number":
                raise ValueError(f"variable {key} has gaps or is no number, so it is not a count")
        return super().sample_events(n, rng, horizon=horizon, periods=periods)

    def pairwise_pmf(self, k: int, l: int) -> Array:
        k, l = self._positions(k, l)
        if own := self.computed & {k, l}:
            raise ValueError(
                f"a rule computes variable {self._columns[min(own)]}, so its pmf is not known; "
                "count the rows of sample_frame() instead"
            )
        table = np.zeros([len(self.marginals[j].values) + 1 for j in (k, l)])
        table[np.ix_(self._levels[k][1], self._levels[l][1])] = self._of_levels.pairwise_pmf(k, l)
        return table[:-1, :-1]

    @functools.cached_property
    def correlation(self) -> Array:
        """Over the draws that have both columns. It is NaN for a constant or computed column."""
        d, cells, weights = len(self.marginals), self.copula.cells, self.copula.weights
        # Each cell's mean of presence, of the score and of its square.
        moments = np.zeros((3, d, len(weights)))
        for k, bins in enumerate(bin_masses(cells[:, :d], weights)):
            marginal, (own, levels) = self.marginals[k], self._levels[k]
            if k not in self.computed and len(marginal.values) > 1:
                scores = np.append(level_scores(marginal, "pearson")[1], 0)[levels]
                masses, present = level_scores(own, "pearson")[0], levels < len(marginal.values)
                for power in range(3):
                    moments[power, k] = bin_means((masses, present * scores**power), bins)[
                        cells[:, k]
                    ]
        count, first, second = (moments * weights) @ moments[0].T
        with np.errstate(all="ignore"):
            variance = second - first**2 / count
            products = (moments[1] * weights) @ moments[1].T - first * first.T / count
            matrix = products / np.sqrt(np.where(variance > 1e-12, variance, np.nan) * variance.T)
        matrix = np.triu(matrix, 1).clip(-1, 1)
        return read_only(matrix + matrix.T + np.eye(d))

    @functools.cached_property
    def _levels(self) -> list[tuple[Marginal, Array]]:
        return list(map(_level_marginal, self.marginals + self.hidden, self.fields))

    @functools.cached_property
    def _of_levels(self) -> JointDistribution:
        """The same copula, with each variable's values replaced by their places along [0, 1]."""
        return JointDistribution(tuple(own for own, _ in self._levels), self.copula)

    @functools.cached_property
    def _quantiles(self) -> Quantiles:
        return Quantiles(self._of_levels.marginals)

    @property
    def _kinds(self) -> list[ColumnType]:
        return [field.type for field in self.fields]

    @property
    def _values(self) -> list[Array]:
        return [marginal.values for marginal in self.marginals + self.hidden]

    @property
    def _text_keys(self) -> list[Key]:
        return [rule for rule in self.rules if isinstance(rule, Key) and rule.prefix is not None]

    @property
    def _fills_values(self) -> bool:
        return False

    @property
    def _matched_bytes(self) -> int:
        return 8 * len(self.fields)

    @property
    def _array_bytes(self) -> float:
        keys = sum(_KEY_BYTES + 2 * sys.getsizeof(key.prefix) for key in self._text_keys)
        return _DRAWN_BYTES * len(self.fields) + keys

    @property
    def _frame_bytes(self) -> float:
        contents = sum(map(_content_bytes, self.marginals, self.fields))
        return self._array_bytes + SERIES_BYTES + contents

    @property
    def _with_fixed_types(self) -> Self:
        """A rule's results can overflow a short integer type, so its targets get 64 bits.

        Categorical identifiers would have other categories in each batch, so they become text.
        """
        fields = list(self.fields)
        for k in {k for rule in self.rules if not isinstance(rule, Lookup) for k in rule.targets}:
            wide = re.sub(r"^[Uu]?([Ii]nt)(8|16|32)", r"\g<1>64", fields[k].type.dtype)
            kind = dataclasses.replace(fields[k].type, dtype=wide)
            if kind.dtype == UNORDERED and any(k in key.targets for key in self._text_keys):
                kind = dataclasses.replace(kind, dtype="str")
            fields[k] = dataclasses.replace(fields[k], type=kind)
        return dataclasses.replace(self, fields=tuple(fields))

    def _typed(self, levels: Array, first: int) -> list[tuple[Entries, ColumnType]]:
        values, places = self._values, np.ascontiguousarray(levels.T, np.int32)
        each = zip(values, self._levels, places, strict=True)
        columns = [entries_at(own, order[place]) for own, (_, order), place in each]
        for rule in self.rules:
            if isinstance(rule, Key):  # numbering goes on from the batch before
                dataclasses.replace(rule, first=rule.first + first).apply(columns, values)
            else:
                rule.apply(columns, values)
        drawn = list(zip(columns[: len(self.marginals)], self._kinds, strict=False))
        for key in self._text_keys:
            (numbers, present), kind = drawn[key.targets[0]]
            labels = tuple(f"{key.prefix}{number}" for number in numbers.tolist())
            kind = dataclasses.replace(kind, labels=labels)
            drawn[key.targets[0]] = Entries(np.arange(len(levels)), present), kind
        return drawn

    def _array(self, levels: Array, first: int) -> Array:
        columns, keys = [], {key.targets[0] for key in self._text_keys}
        for k, ((values, present), kind) in enumerate(self._typed(levels, first)):
            is_float = kind.kind == "number" and values.dtype.kind == "f"
            own = ColumnType("number", "float64").items(values) if is_float else values
            own = own + first if k in keys else own
            columns.append(np.where(present, own, np.nan) if self.fields[k].missing else own)
        return np.column_stack(columns)

    def _unnumbered_frame(self, levels: Array, first: int) -> "pd.DataFrame":
        drawn = self._typed(levels, first)
        return joined([kind.series(entries) for entries, kind in drawn], self._columns)

    def _conditional(
        self, n: int, given: dict[int, list[Comparison]]
    ) -> tuple[Conditional, dict[int, tuple[float, float]]]:
        tests, spans = {}, {}
        keys = {rule.targets[0] for rule in self.rules if isinstance(rule, Key)}
        for k, comparisons in given.items():
            if k in keys:
                raise ValueError(f"given: variable {self._columns[k]!r} has a new key in each draw")
            kind, key = self.fields[k].type, self._columns[k]
            tests[k] = as_test(comparisons, kind, key)
            if k not in self.computed:
                values = self.marginals[k].values
                if not tests[k](entries_at(values, self._levels[k][1])).any():
                    raise never(key, comparisons, nearest_values(values, comparisons, kind, key))
            elif kind.labels is None and not asks_for_gap(comparisons):
                spans[k] = span_of(comparisons, kind, key)
        return GivenTable(self.copula, self._values, self._levels, self.rules, tests, spans, n), {}

    def _matched(self, n: int, rng: np.random.Generator, levels: bool) -> Array:
        """A systematic sample of the cells, sorted by the linked variables.

        Linked variables stay in their cells, so that no excluded pair of bins appears. Each other
        variable is then stratified by its ranks.
        """
        cells, linked = self.copula.cells, np.array([field.linked for field in self.fields])
        order = np.lexsort([rng.random(len(cells)), *cells[:, linked].T[::-1]])
        steps = (rng.permutation(n) + rng.random()) / n
        chosen = order[np.searchsorted(self.copula.weights[order].cumsum()[:-1], steps, "right")]
        points = self.copula.points_in(chosen, rng)
        ranks = points[:, ~linked].argsort(axis=0).argsort(axis=0)
        points[:, ~linked] = (ranks + rng.uniform(1e-7, 1 - 1e-7, ranks.shape[1])) / n
        self._quantiles.fill(points, places := self._quantiles.empty(n))
        return places


def _content_bytes(marginal: Marginal, field: Field) -> float:
    kind = field.type
    if kind.spelling or kind.decimals is not None or kind.kind == "time":
        return _SPELLED_BYTES
    return content_bytes(marginal, kind.labels, kind.dtype)


def _level_marginal(marginal: Marginal, field: Field) -> tuple[Marginal, Array]:
    """The law of a variable's place along [0, 1], and the level at each place."""
    shares = np.append(marginal.probabilities * (1 - field.missing), field.missing)
    levels = np.arange(len(shares)) if field.order is None else field.order
    levels = levels[shares[levels] > 0]
    return Marginal(np.arange(len(levels)), shares[levels]), levels
