"""Mixtures of cells under a condition: each cell keeps the part of its weight that meets it."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from hullcert.core import Array
from hullcert.joint.sampling.conditional import FEW_CELLS, Conditional, ImpossibleError
from hullcert.joint.sampling.truncated import Truncated, as_normal

_SLIVER = 1e-9  # an overlap below this share of both its bin and its range is only rounding


class _Pieces:
    """Where a variable's bins, which meet at the scores `cuts`, overlap some ranges or a point."""

    def __init__(self, masses: Array, cuts: Array, low: Array, high: Array) -> None:
        if low[0] == high[0]:
            bins, self._low, self._high = np.searchsorted(cuts, low, "right"), low, high
            overlaps = np.ones(1)  # the density of the point
        else:
            ends = np.unique(np.concatenate([[-np.inf, np.inf], cuts, low, high]))
            bins, ranges = (np.searchsorted(own, ends[:-1], "right") for own in (cuts, low))
            overlaps = np.exp(Truncated(ends[:-1], ends[1:]).log_mass)
            least = _SLIVER * np.minimum(
                masses[bins], np.exp(Truncated(low, high).log_mass)[ranges - 1]
            )
            used = (ranges > 0) & (ends[:-1] < high[ranges - 1]) & (overlaps > least)
            bins, overlaps = bins[used], overlaps[used]
            self._low, self._high = ends[:-1][used], ends[1:][used]
        totals = np.bincount(bins, overlaps, len(masses))
        self.shares = totals / np.maximum(masses, 1e-300)
        self._cumulative = np.cumsum(overlaps / totals[bins])  # each bin in use adds 1
        self._first, self._last = (
            np.searchsorted(bins, np.arange(len(masses)), side) for side in ("left", "right")
        )

    def draw(self, bins: Array, rng: np.random.Generator) -> Array:
        first, last = self._first[bins], self._last[bins] - 1
        pieces = np.searchsorted(self._cumulative, self._cumulative[last] - rng.random(len(bins)))
        pieces = pieces.clip(first, last)
        return Truncated(self._low[pieces], self._high[pieces]).draw(rng)


class GivenCells(Conditional):
    """A mixture of cells, given that each variable k in `ranges` has its score in one of them.

    ``ranges[k]`` has the low ends and the high ends. The bins of variable k have ``masses[k]``, and
    meet at the scores ``cuts[k]``. `followers` is (leaders, signs): coordinate k of a point is
    ``signs[k]`` times the score of variable ``leaders[k]``. Only the cells marked in `used` count.
    """

    def __init__(
        self,
        cells: Array,
        weights: Array,
        masses: Sequence[Array],
        cuts: Mapping[int, Array],
        ranges: Mapping[int, tuple[Array, Array]],
        followers: tuple[Array, Array],
        used: Array | bool,
    ) -> None:
        self._cells, self._masses = cells, [own.astype(np.float64) for own in masses]
        self._corners = [(own.cumsum() - own).astype(np.float64) for own in masses]
        self._leaders, self._signs = followers
        self._pieces = {k: _Pieces(self._masses[k], cuts[k], *own) for k, own in ranges.items()}
        self.n_pinned = sum(bool(low[0] == high[0]) for low, high in ranges.values())
        kept = weights / weights.sum()
        shares = (pieces.shares[cells[:, k]] for k, pieces in self._pieces.items())
        for share in itertools.chain([used], shares):
            kept = kept * share
            if not (total := kept.sum()) > 0:
                raise ImpossibleError
            kept, self.log_bound = kept / total, self.log_bound + math.log(total)
        self._bearing = np.flatnonzero(kept)
        self._cumulative = np.cumsum(kept[self._bearing])
        self._usual_crowding = float(weights @ weights)
        self.crowding = self.coarseness(float(kept @ kept), len(self._bearing))

    def coarseness(self, crowding: float, count: int) -> float:
        """`crowding`, or 0 if these `count` cells represent the condition well.

        However few they are, they do so if they are a good share of all the cells, or most of the
        combinations that the free variables allow.
        """
        free = set(self._leaders.tolist()) - self._pieces.keys()
        possible = math.prod(int(np.count_nonzero(self._masses[k])) for k in free)
        is_fair = crowding < FEW_CELLS * self._usual_crowding or 2 * count > possible
        return 0.0 if is_fair else crowding

    def choose(self, n: int, rng: np.random.Generator) -> Array:
        """The cells of n draws."""
        return self._bearing[np.searchsorted(self._cumulative[:-1], rng.random(n), "right")]

    def scores(self, k: int, chosen: Array, rng: np.random.Generator) -> Array:
        """Variable k's own score in each of these cells."""
        bins = self._cells[chosen, k]
        if k in self._pieces:
            return self._pieces[k].draw(bins, rng)
        return as_normal(self._corners[k][bins] + self._masses[k][bins] * rng.random(len(bins)))

    def attempt(self, tries: int, rng: np.random.Generator) -> Array:
        chosen = self.choose(tries, rng)
        own = {k: self.scores(k, chosen, rng) for k in np.unique(self._leaders).tolist()}
        return np.asarray(np.column_stack([own[k] for k in self._leaders]) * self._signs)
