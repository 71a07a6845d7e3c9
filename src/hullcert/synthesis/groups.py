"""The variables that the search draws, their bins, and the groupings of those that tables have.

A column that a lookup fixes is no variable. Its groups are one more grouping of its parent's bins.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hullcert._kernels.count_search import MOST_BINS
from hullcert.core import Array, require_memory
from hullcert.joint.rules import SET, Lookup, Rule, level_of
from hullcert.marginals.column_types import Entries
from hullcert.synthesis.ladders import LEAST_BINS, Ladder, scores_of
from hullcert.synthesis.parts import Block, Parts, by_column
from hullcert.synthesis.relations.lookups import is_monotone, is_whole
from hullcert.synthesis.tallies import Tally

MOST_GROUPS, MOST_LABELS = 16, 48  # of a column in the table of a pair

_FINE, _FINEST = 64, 256  # bins of a number; of one that the others nearly fix
_TIGHT = 0.03  # the others nearly fix a column if they leave less than this share of its variance
_WIDE = 150  # columns, beyond which groups are coarser to save time
_MOST_ROWS = 2**14  # that show which pairs are strong


class Grouping(NamedTuple):
    variable: int
    of_bin: Array
    size: int
    is_ordered: bool = False


class Variable(NamedTuple):
    """`of_level` has the bin of each level of its column. Its first grouping is its bins."""

    column: int
    of_level: Array
    counts: Array
    scores: Array
    first: int


@dataclasses.dataclass
class Rungs:
    """A column's groupings, from fine to coarse. Its tables of pairs use `main`.

    `bins` has, for each of its levels, a bin in which that occurs.
    """

    variable: int
    bins: Array
    groupings: list[int]
    main: int


@dataclasses.dataclass
class Groups:
    """Each of `variables` depends strongly on an earlier one. `correlation` is of scores.

    `strength` tells how far from independent each two of `columns` are, in that order.
    """

    variables: list[Variable]
    groupings: list[Grouping]
    columns: dict[int, Rungs]
    correlation: Array
    strength: Array
    _of_levels: dict[tuple[int, int], Array] = dataclasses.field(default_factory=dict)

    def at_most(self, column: int, size: int) -> int:
        """The column's finest grouping of that size, or else its coarsest."""
        own = self.columns[column].groupings
        return next((g for g in own if self.groupings[g].size <= size), own[-1])

    def of_levels(self, column: int, grouping: int) -> Array:
        """The group of each of the column's levels."""
        if (column, grouping) not in self._of_levels:  # many tables then share one array
            own = self.groupings[grouping].of_bin[self.columns[column].bins]
            self._of_levels[column, grouping] = own
        return self._of_levels[column, grouping]


def make_groups(sample: Parts[Block], tallies: list[Tally], rules: Sequence[Rule]) -> Groups:
    """The variables and groupings of the columns that vary."""
    n_rows, roots = int(tallies[0].counts.sum()), _roots(tallies, rules)
    columns = [k for k, tally in enumerate(tallies) if tally.varies and k in roots]
    if not columns:
        return Groups([], [], {}, np.zeros((0, 0)), np.zeros((0, 0)))
    coarse = 8 if len(columns) <= _WIDE else 4
    require_memory(12 * (coarse * len(columns)) ** 2, "comparing all these columns", "use fewer")
    scores = {k: scores_of(tallies[k]) for k in columns}
    summaries = [
        (k, tallies[k].values, scores[k], Ladder(tallies[k], coarse).groups(coarse))
        for k in columns
    ]
    correlation, strength = sample.run(_associations, summaries, coarse)

    members: dict[int, list[int]] = {}
    for place, k in enumerate(columns):
        members.setdefault(roots[k][0], []).append(place)
    order = _strongest_first(list(members), [*members.values()], strength)
    places = [columns.index(root) for root in order]
    shrinkage = min(0.5, (len(order) / n_rows) ** 2 + 1e-4)
    correlation = (1 - shrinkage) * correlation[np.ix_(places, places)]
    np.fill_diagonal(correlation, 1)
    is_tight = 1 / np.linalg.inv(correlation).diagonal() < _TIGHT

    groups = Groups([], [], {}, correlation, strength)
    fine = _FINE if len(columns) <= _WIDE else LEAST_BINS
    for root, tight in zip(order, is_tight, strict=True):
        own = sorted((columns[place] for place in members[root]), key=lambda k: k != root)
        most = _FINEST if tight and fine == _FINE else fine
        _add_variable(groups, {k: (tallies[k], roots[k][1]) for k in own}, scores[root], most)
    kept = [columns.index(k) for k in groups.columns]
    groups.strength = strength[np.ix_(kept, kept)]
    return groups


def bin_starts(variable: Variable, tally: Tally) -> tuple[int, Array, Array]:
    """For `bins_of`: its column, the least value of each run of one bin, and the runs' bins."""
    starts = np.flatnonzero(np.diff(variable.of_level[:-1], prepend=-1))
    bins = np.append(variable.of_level[starts], variable.of_level[-1])
    return variable.column, tally.values[starts], bins.astype(np.uint16)


def bins_of(block: Block, starts: Sequence[tuple[int, Array, Array]]) -> Array:
    """Each row's bins, by variable."""
    n_rows = len(block[0].present)
    bins = by_column(lambda own: own[2][level_of(block[own[0]], own[1])], starts, n_rows)
    return np.array(bins, np.uint16).reshape(len(starts), n_rows)


def _roots(tallies: list[Tally], rules: Sequence[Rule]) -> dict[int, tuple[int, Array]]:
    """For each column, its root, which is drawn in its place, and its level at each root level.

    A monotone function of its root with many values would repeat its tables, and is left out.
    """
    roots = {k: (k, np.arange(len(tally.counts))) for k, tally in enumerate(tallies)}
    for rule in rules:
        if isinstance(rule, Lookup) and is_whole(rule):
            (child,), (parent,) = rule.targets, rule.inputs
            is_fine = (
                len(tallies[child].values) > 2 * MOST_GROUPS and tallies[child].type.labels is None
            )
            if parent not in roots or (
                is_fine and tallies[parent].type.labels is None and is_monotone(rule)
            ):
                del roots[child]
                continue
            own = level_of(Entries(rule.values, rule.actions == SET), tallies[child].values)
            roots[child] = roots[parent][0], own[roots[parent][1]]
    return roots


def _associations(
    sample: Block, columns: list[tuple[int, Array, Array, Array]], size: int
) -> tuple[Array, Array]:
    """The correlations of the scores, and each pair's mean square contingency beyond chance."""
    step = 1 + len(sample[0].present) * (8 // size) ** 2 // _MOST_ROWS
    scores, indicators = [], []
    found = by_column(lambda own: level_of(sample[own[0]], own[1]), columns, len(sample[0].present))
    for levels, (_, _, level_scores, groups) in zip(found, columns, strict=True):
        scores.append(level_scores[levels])
        own = (groups[levels[::step]] == np.arange(size)[:, None]).astype(np.float32)
        shares = own.mean(axis=1, keepdims=True)
        indicators.append((own - shares) / np.sqrt(np.maximum(shares, 1e-9) * own.shape[1]))
    z, d = np.array(scores), len(columns)
    z /= np.maximum(np.linalg.norm(z, axis=1, keepdims=True), 1e-300)
    stacked = np.vstack(indicators)
    squares = np.square(stacked @ stacked.T).reshape(d, size, d, size).sum(axis=3).sum(axis=1)
    chance = np.outer(squares.diagonal(), squares.diagonal()) / stacked.shape[1]
    strength = (squares - chance).astype(np.float64)
    np.fill_diagonal(strength, -np.inf)
    return z @ z.T, strength


def _strongest_first(roots: list[int], members: list[list[int]], strength: Array) -> list[int]:
    """The order in which Prim's algorithm builds the tree of strongest pairs."""
    between = np.array([strength[own].max(axis=0) for own in members])
    between = np.array([between[:, own].max(axis=1) for own in members])
    np.fill_diagonal(between, 0)
    order, pull = [int(between.sum(axis=1).argmax())], np.full(len(roots), -1e9)
    while len(order) < len(roots):
        pull = np.maximum(pull, between[order[-1]])
        pull[order] = -np.inf
        order.append(int(pull.argmax()))
    return [roots[place] for place in order]


def _sizes(tally: Tally, fine: int) -> tuple[int, int]:
    """How many groups the column has at most, and in its main tables."""
    n_rows = int(tally.counts.sum())
    if tally.type.labels is None or (
        tally.positions is not None and len(tally.values) > MOST_LABELS
    ):
        return fine, min(MOST_GROUPS, max(4, round(n_rows ** (1 / 3))))
    return min(MOST_BINS, max(_FINE, n_rows // 4)), min(MOST_LABELS, max(8, n_rows // 10))


def _add_variable(
    groups: Groups, columns: dict[int, tuple[Tally, Array]], scores: Array, fine: int
) -> None:
    """The first of `columns` is the root. Each comes with its level at each of the root's."""
    number, root, offers = len(groups.variables), next(iter(columns)), []
    counts = columns[root][0].counts
    used = np.flatnonzero(counts)
    for k, (tally, levels) in columns.items():
        most, main = _sizes(tally, fine)
        ladder = Ladder(tally, most)
        main = min(main, ladder.size)
        sizes = {min(size, ladder.size) for size in (main, *2 ** np.arange(1, 11))}
        offers += [
            (size > main, k, size == main, ladder.groups(size)[levels[used]])
            for size in sorted(sizes)
        ]

    # The bins must refine every grouping, and their number is limited, so main groupings go first.
    bins, taken = np.zeros(len(used), np.intp), []
    for _, k, is_main, own in sorted(offers, key=lambda offer: offer[0]):
        finer = (
            own if len(columns) == 1 else np.unique(bins * MOST_BINS + own, return_inverse=True)[1]
        )
        if finer.max() < MOST_BINS:
            bins = finer
            taken.append((k, is_main, own))
    of_level, size = np.zeros(len(counts), np.intp), int(bins.max()) + 1
    of_level[used], totals = bins, np.bincount(bins, counts[used])
    means = np.bincount(bins, (scores * counts)[used]) / totals
    groups.variables.append(
        Variable(root, of_level, totals.astype(np.int64), means, len(groups.groupings))
    )

    known: dict[bytes, int] = {}

    def grouping_of(of_bin: Array, tally: Tally) -> int:
        _, firsts, places = np.unique(of_bin, return_index=True, return_inverse=True)
        if (key := firsts[places].tobytes()) not in known:
            known[key] = len(groups.groupings)
            groups.groupings.append(
                Grouping(number, places.astype(np.uint16), len(firsts), tally.positions is not None)
            )
        return known[key]

    grouping_of(np.arange(size), columns[root][0])
    for k, (tally, levels) in columns.items():
        rungs = Rungs(number, np.zeros(len(tally.counts), np.intp), [], -1)
        rungs.bins[levels[used]] = bins
        for _, is_main, own in (offer for offer in taken if offer[0] == k):
            of_bin = np.zeros(size, np.intp)
            of_bin[bins] = own
            rungs.groupings.insert(0, grouping_of(of_bin, tally))
            rungs.main = rungs.groupings[0] if is_main else rungs.main
        if rungs.main >= 0:
            groups.columns[k] = rungs
