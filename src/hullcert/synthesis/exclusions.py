"""Cells of a pair's table that no draw may be in: labels that never meet, and broken orders."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from hullcert.core import Array
from hullcert.core.phrases import counted
from hullcert.synthesis.groups import Groups
from hullcert.synthesis.parts import Parts
from hullcert.synthesis.relations.orders import group_ends
from hullcert.synthesis.relations.plan import Searched
from hullcert.synthesis.selection import has_own_variables
from hullcert.synthesis.tables import Axes, Tables
from hullcert.synthesis.tallies import Tally

_FEW_NUMBERS = 12  # values, which may then be codes for labels
_SURPRISE = 7.0  # in nats: the chance of one false exclusion in a table is about exp(-7)
_FULL = 3  # rows; cells with fewer are a sign that others are empty by chance
_SHOWN = 4  # labels in a line of text


class Exclusion(NamedTuple):
    """`cells` is a mask on the table `axes` of two `columns`, whose rows number `counts`.

    For a column in `by_gaps`, it matters only whether a value is present.
    """

    text: str
    columns: tuple[int, int]
    axes: Axes
    cells: Array
    counts: Array
    by_gaps: tuple[int, ...] = ()
    has_same_gaps: bool = False  # it says just that the two are blank in the same rows


class _Kinds(NamedTuple):
    """A grouping by label, or else by presence. `levels` has each group's one level, or -1."""

    grouping: int
    levels: Array
    gap: int  # its group, or -1


def find_exclusions(
    rows: Parts[Array],
    groups: Groups,
    tallies: Sequence[Tally],
    pairs: Sequence[tuple[int, int]],
    computed: Collection[int],
) -> list[Exclusion]:
    """Among `pairs`. A rule may change a `computed` column's value, but not whether it has one."""
    kinds = {
        k: own for k in groups.columns if (own := _kinds(groups, k, tallies[k], k in computed))
    }
    pairs = [p for p in pairs if p[0] in kinds and p[1] in kinds and has_own_variables(groups, p)]
    tables = Tables([(kinds[a].grouping, kinds[b].grouping) for a, b in pairs], groups.groupings)
    counts, found = tables.split(tables.count_rows(rows)), {}
    evidence = _SURPRISE + math.log(max(tables.starts[-1], 1))
    for (a, b), axes, shape in zip(pairs, tables.axes, tables.shapes, strict=True):
        if counts[axes].all() or axes in found:
            continue
        table = counts[axes].reshape(shape)
        empty = table == 0
        if all(_is_amount(tallies[k]) for k in (a, b)):  # their extremes may meet, if seldom
            empty &= np.logical_or.outer(
                *(np.arange(n) == kinds[k].gap for k, n in zip((a, b), shape, strict=True))
            )
        empty &= np.outer(*(_is_named(kinds[k]) for k in (a, b)))
        if (cells := _clearly_empty(table, empty, evidence)).any():
            text = _text(cells, (tallies[a], tallies[b]), (kinds[a], kinds[b]))
            gaps = [np.arange(n) == kinds[k].gap for k, n in zip((a, b), shape, strict=True)]
            lines = zip((a, b), (cells[~gaps[0]], cells.T[~gaps[1]]), strict=True)
            by_gaps = tuple(k for k, own in lines if (own == own[0]).all())
            is_same = np.array_equal(cells, np.not_equal.outer(*gaps))
            found[axes] = Exclusion(
                text, (a, b), axes, cells.ravel(), counts[axes], by_gaps, is_same
            )
    return list(found.values())


def exclusion_lines(exclusions: Sequence[Exclusion], names: Sequence[str]) -> list[str]:
    """Columns with the same gaps get one line, and only the first is named in others."""
    leaders: dict[int, int] = {}
    for first, second in sorted(sorted(own.columns) for own in exclusions if own.has_same_gaps):
        leaders.setdefault(second, leaders.get(first, first))
    members: dict[int, list[str]] = {}
    for k, leader in sorted(leaders.items()):
        members.setdefault(leader, [names[leader]]).append(names[k])
    lines = [
        f"{', '.join(own[:-1])} and {own[-1]} are blank in the same rows"
        for own in members.values()
    ]
    return lines + [own.text for own in exclusions if not leaders.keys() & {*own.by_gaps}]


def order_exclusion(
    rows: Parts[Array], groups: Groups, tallies: Sequence[Tally], order: Searched
) -> Exclusion | None:
    """The cells in which it could be broken. None if one of its columns has no groups."""
    columns = tuple(k for k in groups.columns if k in order.check.inputs + order.check.targets)
    if len(columns) < 2:
        return None
    axes, ends = tuple(groups.columns[k].groupings[0] for k in columns), []
    for k, grouping in zip(columns, axes, strict=True):
        own = groups.of_levels(k, grouping)[:-1]
        ends.append(
            group_ends(
                tallies[k].values, own, groups.groupings[grouping].size, k in order.check.targets
            )
        )
    first, second = np.meshgrid(*(values for values, _ in ends), indexing="ij")
    low, high = (second, first) if columns[0] in order.check.targets else (first, second)
    cells = np.outer(*(has for _, has in ends)) & (
        high <= low if order.check.margin else high < low
    )
    counts = Tables([axes], groups.groupings).count_rows(rows)
    return Exclusion(order.text, (columns[0], columns[1]), axes, cells.ravel(), counts)


def _kinds(groups: Groups, k: int, tally: Tally, is_computed: bool) -> _Kinds | None:
    has_labels = len(tally.values) <= _FEW_NUMBERS or tally.positions is None
    if not (has_labels and not is_computed) and not tally.counts[-1]:
        return None
    grouping = groups.columns[k].groupings[0 if has_labels and not is_computed else -1]
    used = np.flatnonzero(tally.counts)
    own = groups.of_levels(k, grouping)[used]
    levels = np.full(groups.groupings[grouping].size, -1)
    levels[own] = np.where(np.bincount(own)[own] == 1, used, -1)
    return _Kinds(grouping, levels, int(own[-1]) if tally.counts[-1] else -1)


def _is_amount(tally: Tally) -> bool:
    return tally.type.labels is None and len(tally.values) > 2


def _is_named(kinds: _Kinds) -> Array:
    """A pool of rare labels has no name. All the values that are present do."""
    return np.asarray((kinds.levels >= 0) | (len(kinds.levels) == 2 and kinds.gap >= 0))


def _clearly_empty(table: Array, empty: Array, evidence: float) -> Array:
    """The empty cells that chance would have filled, each alone or as a row, column or table.

    Where a cell that has rows is far below independence, an empty one may be so too.
    """
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    scarcest = ((table + 0.5) / (expected + 0.5))[table > 0].min()
    expected *= empty * np.clip(2 * scarcest, 0.1, 1)
    clear, is_thin = expected > evidence, (table > 0) & (table < _FULL)
    for axis in (0, 1, None):
        is_full = ~is_thin.any(axis=axis, keepdims=True)
        clear |= is_full & (expected.sum(axis=axis, keepdims=True) > 2 * evidence)
    return np.asarray(empty & clear)


def _text(cells: Array, tallies: tuple[Tally, Tally], kinds: tuple[_Kinds, _Kinds]) -> str:
    def named(side: int, chosen: Sequence[int]) -> str:
        levels = sorted(kinds[side].levels[chosen].tolist())
        if (
            kinds[side].gap >= 0
            and kinds[side].gap not in chosen
            and len(chosen) == len(kinds[side].levels) - 1
        ):
            levels = [-1]
        texts = ["present"] * (levels[0] < 0) + tallies[side].texts(
            [k for k in levels if k >= 0][:_SHOWN]
        )
        more = f" or {len(levels) - len(texts)} more" * (len(levels) > len(texts))
        return f"{tallies[side].name} {' or '.join(texts)}{more}"

    alike: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(cells.any(axis=1)).tolist():
        alike.setdefault(cells[row].tobytes(), []).append(row)
    shown = list(alike.values())[:_SHOWN]
    parts = [
        f"{named(0, own)} with {named(1, np.flatnonzero(cells[own[0]]).tolist())}" for own in shown
    ]
    rest = cells.sum() - sum(cells[own].sum() for own in shown)
    return "never " + "; nor ".join(parts + [counted(int(rest), "more pair")] * bool(rest))
