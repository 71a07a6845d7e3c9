"""Gives a population's rows weights, under which each bin has exactly its share."""

from collections.abc import Mapping, Sequence

import numpy as np

from hullcert._kernels.count_search import number_rows
from hullcert.core import Array, Budget, StallRule
from hullcert.synthesis.exclusions import Exclusion
from hullcert.synthesis.groups import Groups
from hullcert.synthesis.incidence import Incidence
from hullcert.synthesis.tables import Tables

_TOTAL = 2**52  # about; weights are integers, so that their sums are exact
_SLIVER = 2**14  # of weight, which rounding may leave, and which is not worth a row
_CRUMBS = 2**19  # of weight in excluded cells, which is dropped and counted in the error
_GOLDEN = (5**0.5 - 1) / 2
_ATTEMPTS = 3  # to keep the exclusions
_FIRST_PART = 8  # one row in so many is tried first as a source of weight
_LEAST_FACTOR = 0.1  # on a weight in the first steps, which may overshoot
_DAMPING, _ACCURACY = 1e-9, 1e-4  # of a step
_EXACT = 2e-14  # a miss in a share that rounding alone explains


class Weighted:
    """Rows of `bins`, by variable, with integer `weights`, for a table of `n_rows`.

    The first rows are moved first, so their order must not depend on their bins.
    """

    def __init__(self, groups: Groups, bins: Array, n_rows: int) -> None:
        self._groups, self._n_rows = groups, n_rows
        # With a multiple of n_rows as the total, each bin's share is a whole weight. If the rows
        # are a multiple of n_rows too, equal weights meet the shares with no row split.
        step = bins.shape[1] if bins.shape[1] % n_rows == 0 else n_rows
        self.total = _TOTAL // step * step
        self.bins, self.weights = bins, whole_weights(np.ones(bins.shape[1]), self.total)

    def settle(self, exclusions: Sequence[Exclusion], budget: Budget) -> list[Exclusion]:
        """Make the marginals exact, with no row in an excluded cell. Returns those that are kept.

        Reweighting moves no row, but needs room. Moving rows always works, but may break an
        exclusion. So reweighting first meets the marginals that the exclusions tell apart, and
        rows then move only between bins that the exclusions treat alike.
        """
        if not exclusions:
            self._align({})
            return []
        groups, broken = self._groups, self._broken(exclusions)
        linked = self._linked(exclusions)
        margins = Tables([(g,) for g in linked.values()], groups.groupings)
        counts = [
            np.bincount(groups.groupings[g].of_bin, groups.variables[k].counts)
            for k, g in linked.items()
        ]
        for _ in range(_ATTEMPTS):
            if (allowed := self._allowed(broken)).any():
                self._keep(allowed)
            self.rake(margins, np.concatenate(counts), budget)
            self._align(linked)
            allowed = self._allowed(broken := self._broken(exclusions))
            if (crumbs := self.weights[~allowed].sum()) < _CRUMBS:
                self._keep(allowed)
                self.weights[self.weights.argmax()] += crumbs
                return list(exclusions)
            if budget.poll():
                break
        return [own for own in exclusions if not any(own is lost for lost in broken)]

    def rake(self, tables: Tables, counts: Array, budget: Budget) -> None:
        """Nearby weights that meet these tables, if there are any (Deville and Särndal 1992)."""
        firsts, copies = distinct_rows(tables.codes(self.bins))
        matrix = Incidence(tables, self.bins.take(firsts, axis=1))
        start = best = shares = np.bincount(copies, self.weights) / self.weights.sum()
        rule = StallRule(3, 0.7)
        while True:
            coarse = np.round(shares * 2**40) / 2**40  # whose sums are exact, however long
            reached = (matrix.sums(coarse) + matrix.sums(shares - coarse))[:-1]
            misses = np.where(reached > 0, counts / self._n_rows - reached, 0)
            best = shares if np.abs(misses).max() < rule.least else best
            if (
                rule.note(np.abs(misses).max())
                or rule.least < _EXACT
                or (rule.steps > 4 and budget.poll())
            ):
                break
            cells, step = np.flatnonzero(reached), np.zeros(matrix.n_cells)
            step[cells] = matrix.solver(cells, shares, 0, _DAMPING, budget)(
                misses[cells], _ACCURACY
            )
            # A linear step can end on zero, where the tables force some weights to be.
            shares = shares * np.maximum(1 + matrix.worth(step), _LEAST_FACTOR * (rule.steps < 3))
        self.weights = whole_weights(self.weights * (best / start)[copies], self.total)
        self._keep(self.weights > 0)

    def doubt(self, n_axes: int) -> float:
        """How far slivers and the rounding to doubles may move a share in a table of `n_axes`."""
        variables = self._groups.variables
        spill = max(np.abs(own.cumsum()).sum() for own in self._surpluses())
        n_edges = 2 + max(len(own.counts) for own in variables)
        return float(
            n_axes * (spill / self.total + n_edges * (len(self.weights) + 2**17) * 2.0**-60)
        )

    def _keep(self, rows: Array) -> None:
        if not rows.all():
            self.bins, self.weights = self.bins.compress(rows, axis=1), self.weights[rows]

    def _linked(self, exclusions: Sequence[Exclusion]) -> dict[int, int]:
        """For each variable in an exclusion, a grouping as fine as each of its exclusions'."""
        groupings, linked = self._groups.groupings, dict[int, int]()
        for g in sorted(
            {g for own in exclusions for g in own.axes}, key=lambda g: -groupings[g].size
        ):
            variable = groupings[g].variable
            finer = groupings[linked.setdefault(variable, g)]
            if len(set(zip(finer.of_bin, groupings[g].of_bin, strict=True))) > finer.size:
                linked[variable] = self._groups.variables[variable].first
        return linked

    def _broken(self, exclusions: Sequence[Exclusion]) -> list[Exclusion]:
        tables = Tables([own.axes for own in exclusions], self._groups.groupings)
        inside = tables.total(
            tables.count_long(self.bins) * np.concatenate([own.cells for own in exclusions])
        )
        return [own for own, count in zip(exclusions, inside, strict=True) if count]

    def _allowed(self, exclusions: Sequence[Exclusion]) -> Array:
        allowed = np.ones(len(self.weights), bool)
        for own in exclusions:
            allowed &= ~self._inside(own)
        return allowed

    def _inside(self, exclusion: Exclusion) -> Array:
        first, second = (self._groups.groupings[g] for g in exclusion.axes)
        cells = exclusion.cells.reshape(first.size, second.size)[
            np.ix_(first.of_bin, second.of_bin)
        ]
        return np.asarray(cells[self.bins[first.variable], self.bins[second.variable]])

    def _surpluses(self) -> list[Array]:
        """For each variable, the weight in each of its bins beyond that bin's share."""
        variables, unit = self._groups.variables, self.total // self._n_rows
        margins = Tables([(own.first,) for own in variables], self._groups.groupings)
        held = margins.split(margins.count_long(self.bins, self.weights))
        return [held[own.first,] - unit * own.counts for own in variables]

    def _align(self, linked: Mapping[int, int]) -> None:
        """Move weight from bins with too much to those with too little, splitting a few rows."""
        groupings, variables = self._groups.groupings, self._groups.variables
        size, spare = len(self.weights), sum(2 * len(own.counts) for own in variables)
        bins, weights = np.pad(self.bins, ((0, 0), (0, spare))), np.pad(self.weights, (0, spare))
        # Moving weight between one variable's bins leaves the others' surpluses as they are.
        for variable, (own, surplus) in enumerate(zip(variables, self._surpluses(), strict=True)):
            self.bins, self.weights = bins[:, :size], weights[:size]
            # Bins that the exclusions treat alike come together, so that moves stay among them.
            order = np.argsort(groupings[linked.get(variable, own.first)].of_bin, kind="stable")
            if not surplus.any():
                continue
            rows, places, moved = self._moves(variable, surplus[order], order)
            np.subtract.at(weights, rows, moved)
            # The last piece of a row that gives all its weight takes that row's place.
            in_place = (weights[rows] == 0) & (np.diff(rows, append=-1) != 0)
            bins[variable, rows[in_place]] = places[in_place]
            weights[rows[in_place]] = moved[in_place]
            rows, places, moved = rows[~in_place], places[~in_place], moved[~in_place]
            new = slice(size, size := size + len(rows))
            bins[:, new], weights[new] = bins[:, rows], moved
            bins[variable, new] = places
        self.bins, self.weights = bins[:, :size], weights[:size]
        self._keep(self.weights > 0)

    def _moves(self, variable: int, surplus: Array, order: Array) -> tuple[Array, Array, Array]:
        """Rows, their new bins, and the weight that moves, by the north-west corner rule."""
        places, bins = np.argsort(order).astype(np.uint16), self.bins[variable]
        # A bin's surplus is taken from its first rows, so most rows need seldom be looked at.
        for count in (len(bins) // _FIRST_PART, len(bins)):
            own = places.take(bins[:count])
            if (np.bincount(own, self.weights[:count], len(order)) >= surplus).all():
                break
        rows = np.flatnonzero(surplus[own] > 0)
        rows = rows[np.argsort(own[rows], kind="stable")]
        own, weights = own[rows], self.weights[rows]
        before = weights.cumsum() - weights
        given = np.clip(surplus[own] - (before - before[own.searchsorted(own)]), 0, weights)
        rows, given, wanted = (
            rows[given > 0],
            given[given > 0].cumsum(),
            np.maximum(-surplus, 0).cumsum(),
        )
        cuts = np.union1d(given, wanted)
        moved = np.diff(cuts, prepend=0)
        cuts, moved = cuts[moved > _SLIVER], moved[moved > _SLIVER]
        return rows[given.searchsorted(cuts)], order[wanted.searchsorted(cuts)], moved


def whole_weights(shares: Array, total: int) -> Array:
    """Integers in these proportions, whose sum is `total`."""
    # Equal shares would all be rounded one way, so each gets its own threshold.
    exact, turns = shares * (total / shares.sum()), np.arange(len(shares)) * _GOLDEN
    weights: Array = exact.astype(np.int64)
    weights += exact - weights > turns - np.floor(turns)
    each, rest = divmod(total - int(weights.sum()), np.count_nonzero(heavy := weights > _SLIVER))
    weights += each * heavy
    weights[np.flatnonzero(heavy)[:rest]] += 1
    return weights


def distinct_rows(bins: Array) -> tuple[Array, Array]:
    """The position of each distinct row's first copy, and for each row its index among those."""
    return number_rows(np.ascontiguousarray(bins, np.uint16))
