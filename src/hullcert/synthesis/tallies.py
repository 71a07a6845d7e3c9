"""Each column's type, its values and how often each occurs, whatever parts the rows are in."""

import dataclasses
import functools
import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hullcert.core import Array
from hullcert.marginals import Marginal
from hullcert.marginals.column_types import (
    ColumnType,
    Entries,
    has_order,
    nullable,
    sorted_labels,
    typed,
)
from hullcert.marginals.columns import ORDERED, UNORDERED, Column, encoded
from hullcert.synthesis.parts import Block, Parts, by_column

SAMPLED = 2**17  # rows on which choices are made; also the most values that a column keeps
_TAIL = 64  # values that are kept at each end of a column that has too many

_Typed = list[tuple[Entries, ColumnType]]
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d.*)?")
_NUMERAL = re.compile(
    r"\s*[<>]?-?[$\N{EURO SIGN}\N{POUND SIGN}]? ?[+-]?"
    r"(?:\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d+[.,]?\d*|[.,]\d+) ?[%\N{EURO SIGN}]?\s*"
)


@dataclasses.dataclass(frozen=True)
class Tally:
    """A column's levels are its `values`, ascending, and then the gap. `counts` has one for each.

    If it `is_thinned`, it had too many values, and each was rounded down to one of `values`.
    """

    name: str
    type: ColumnType
    values: Array
    counts: Array
    is_thinned: bool = False

    @property
    def n_present(self) -> int:
        return int(self.counts[:-1].sum())

    @property
    def missing(self) -> float:
        return float(self.counts[-1] / self.counts.sum())

    @property
    def marginal(self) -> Marginal:
        """An empty column has a value that is never drawn."""
        if not self.n_present:
            return Marginal([0], [1], self.name)
        texts = list(map(str, self.type.labels or ()))
        labels = texts if 0 < len(texts) == len(set(texts)) else None
        return Marginal(self.values, self.counts[:-1] / self.n_present, self.name, labels=labels)

    @property
    def varies(self) -> bool:
        return int(np.count_nonzero(self.counts)) > 1

    @functools.cached_property
    def positions(self) -> Array | None:
        """Where the values lie on a line, or None for labels in no order."""
        if not self.type.labels:
            return self.values.astype(np.float64)
        labels = [self.type.labels[k] for k in self.values.tolist()]
        if self.type.dtype == ORDERED or all(map(_is_ordered, labels)):
            if self.type.dtype == UNORDERED:  # whose categories may be in any order
                return encoded(labels, sorted_labels(set(labels))).astype(np.float64)
            return self.values.astype(np.float64)
        return _numeral_ranks(labels)

    def texts(self, levels: Sequence[int]) -> list[str]:
        """As a rule or a note names them."""
        texts = self.type.texts(self.values[[k for k in levels if k < len(self.values)]])
        quoted = list(map(repr, texts)) if self.type.kind == "label" else texts
        return quoted + ["blank"] * (len(self.values) in levels)


class _Count(NamedTuple):
    """A column's tally in some rows. Of too many `values` only the ends are kept, uncounted."""

    values: Array
    counts: Array | None
    n_present: int


def read_tallies(
    raw: Parts[list[Column]], names: Sequence[str]
) -> tuple[list[Tally], Parts[Block]]:
    """The tallies, and the rows as numbers. A thinned column of labels has no labels left."""
    parts, kinds = _typed_alike(raw, names)
    rows = parts.map(_recoded, kinds)
    return tally_columns(rows, dict(enumerate(zip(names, kinds, strict=True)))), rows


def tally_columns(rows: Parts[Block], wanted: dict[int, tuple[str, ColumnType]]) -> list[Tally]:
    """Those of the `wanted` columns, which have these names and types."""
    found = dict(zip(wanted, rows.reduce(_count, _merge_counts, list(wanted)), strict=True))
    thinned = {k: own.values for k, own in found.items() if own.counts is None}
    counted = {k: (own.values, own.counts) for k, own in found.items() if own.counts is not None}
    if thinned:
        thinned = rows.rows(sampled_positions(rows.n_rows)).run(_with_sampled, thinned)
        totals = rows.reduce(_count_levels, _sums, thinned)
        counted |= {k: (thinned[k], own) for k, own in zip(thinned, totals, strict=True)}
    tallies = []
    for k, (name, kind) in wanted.items():
        (values, counts), n_present = counted[k], found[k].n_present
        is_thinned = k in thinned or (kind.labels == () and n_present > 0)
        counts = np.append(counts, rows.n_rows - n_present)
        tallies.append(Tally(name, kind, values, counts, is_thinned))
    return tallies


def sampled_positions(n_rows: int, most: int = SAMPLED) -> Array:
    """Fixed positions, whatever the parts. They are random, as a table's order may be periodic."""
    if n_rows <= most:
        return np.arange(n_rows)
    return np.sort(np.random.default_rng(0).choice(n_rows, most, replace=False, shuffle=False))


def _typed_alike(
    raw: Parts[list[Column]], names: Sequence[str]
) -> tuple[Parts[_Typed], list[ColumnType]]:
    """Where parts spell their dates in different ways, each way is tried on all, and then none."""
    untried: dict[int, list[str]] = {}
    while True:
        parts = raw.map(_typed, names, {k: own.pop(0) for k, own in untried.items() if own})
        found = parts.reduce(_types, _merge_types)
        spellings = [{kind.spelling or "" for kind in own} for own in found]
        if all(len(own) <= 1 for own in spellings):
            return parts, list(map(_one_type, names, found))
        for k, own in enumerate(spellings):
            if len(own) > 1:
                untried[k] = untried.get(k) or [*sorted(own - {""}), ""]
            elif k in untried:
                untried[k] = [*own]


def _typed(columns: list[Column], names: Sequence[str], spellings: dict[int, str]) -> _Typed:
    return [typed(own, f"column {names[k]}", spellings.get(k)) for k, own in enumerate(columns)]


def _types(columns: _Typed) -> list[list[ColumnType]]:
    """For each column, a list of types. Labels that are too many, or in no row, are left out."""
    return _merge_types([[[_with_rows(kind, bool(own.present.any()))] for own, kind in columns]])


def _with_rows(kind: ColumnType, has_rows: bool) -> ColumnType:
    return kind if has_rows else dataclasses.replace(kind, kind="")


def _merge_types(parts: list[list[list[ColumnType]]]) -> list[list[ColumnType]]:
    """One type for each kind and spelling. That of an empty column yields to any other."""
    merged = []
    for own in zip(*parts, strict=True):
        kinds: dict[tuple[str, str | None], ColumnType] = {}
        for kind in itertools.chain(*own):
            key = kind.kind, kind.spelling
            kinds[key] = _common_type(kinds.get(key, kind), kind)
        merged.append([kind for kind in kinds.values() if kind.kind] or [*kinds.values()])
    return merged


def _common_type(first: ColumnType, second: ColumnType) -> ColumnType:
    labels = first.labels
    if labels and second.labels and labels != second.labels:
        both = dict.fromkeys(labels + second.labels)
        labels = tuple(both) if first.dtype == ORDERED else sorted_labels(set(both))
    if labels is not None and (len(labels) > SAMPLED or not second.labels):
        labels = ()
    is_wider = "float" in second.dtype or second.dtype == nullable(first.dtype)
    decimals = max((k.decimals for k in (first, second) if k.decimals is not None), default=None)
    wider = second if is_wider else first
    return dataclasses.replace(wider, labels=labels, decimals=decimals)


def _one_type(name: str, kinds: list[ColumnType]) -> ColumnType:
    if len(kinds) > 1:
        held = " and ".join(kind.kind for kind in kinds)
        raise TypeError(f"the partitions of column {name} hold different types: {held}")
    return kinds[0] if kinds[0].kind else dataclasses.replace(kinds[0], kind="label")


def _recoded(columns: _Typed, kinds: list[ColumnType]) -> Block:
    """The part's columns, with labels coded by their place among those of all the parts."""
    block = []
    for ((values, present), own), kind in zip(columns, kinds, strict=True):
        if kind.labels == () or not present.any():
            values = np.zeros(len(values), np.int64)
        elif kind.labels and own.labels and own.labels != kind.labels:
            values = encoded(own.labels, kind.labels)[values]
        block.append(Entries(values, present))
    return block


def _count(block: Block, wanted: list[int]) -> list[_Count]:
    def count(k: int) -> _Count:
        held = block[k].values[block[k].present]
        return _bounded(*np.unique(held, return_counts=True), len(held))

    return by_column(count, wanted, len(block[0].present))


def _bounded(values: Array, counts: Array | None, n_present: int) -> _Count:
    if counts is not None and len(values) <= SAMPLED:
        return _Count(values, counts, n_present)
    return _Count(np.append(values[:_TAIL], values[-_TAIL:]), None, n_present)


def _merge_counts(parts: list[list[_Count]]) -> list[_Count]:
    if len(parts) == 1:
        return parts[0]
    merged = []
    for own in zip(*parts, strict=True):
        values, places = np.unique(np.concatenate([c.values for c in own]), return_inverse=True)
        known, counts = [c.counts for c in own if c.counts is not None], None
        if len(known) == len(own):
            counts = np.bincount(places, np.concatenate(known), len(values)).astype(np.int64)
        merged.append(_bounded(values, counts, sum(c.n_present for c in own)))
    return merged


def _with_sampled(sample: Block, extremes: dict[int, Array]) -> dict[int, Array]:
    return {k: np.union1d(own, sample[k].values[sample[k].present]) for k, own in extremes.items()}


def _count_levels(block: Block, levels: dict[int, Array]) -> list[Array]:
    def count(k: int) -> Array:
        ascending = np.sort(block[k].values[block[k].present])
        return np.diff(ascending.searchsorted(levels[k][1:]), prepend=0, append=len(ascending))

    return by_column(count, levels, len(block[0].present))


def _sums(parts: list[list[Array]]) -> list[Array]:
    return [np.sum(own, axis=0) for own in zip(*parts, strict=True)]


def _is_ordered(label: Any) -> bool:
    """Dates in several ISO forms stay text, which sorts as they do."""
    return bool(_ISO_DATE.fullmatch(label)) if isinstance(label, str) else has_order(label)


def _numeral_ranks(labels: list[Any]) -> Array | None:
    """For numbers among which are a few words, such as "refused". Those come last.

    Digits of one length are codes, and no amounts.
    """
    texts = list(map(str, labels))
    is_numeral = np.array([_NUMERAL.fullmatch(text) is not None for text in texts])
    if is_numeral.mean() < 0.7 or (len(set(map(len, texts))) == 1 and "".join(texts).isdigit()):
        return None
    amounts = [
        _amount(text) if fits else np.inf for text, fits in zip(texts, is_numeral, strict=True)
    ]
    return np.argsort(np.argsort(amounts, kind="stable")).astype(np.float64)


def _amount(numeral: str) -> float:
    """Only its order among the others matters."""
    digits = re.sub(r"[^\d.,]|(?<=\d),(?=\d{3}(?!\d))", "", numeral).replace(",", ".")
    return float(digits) * (-1 if "-" in numeral else 1)
