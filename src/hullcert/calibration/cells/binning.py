"""Groups each variable's levels into bins, so that the linear system stays small."""

import dataclasses
import heapq
from collections.abc import Sequence

import numpy as np

from hullcert.core import Array
from hullcert.marginals.bins import overlap_table, run_starts
from hullcert.marginals.ranges import score_ranges

MAX_BINS = 2500  # over all variables, beyond two each
_LEAST_SHARE = 1e-13  # of a variance; a smaller loss is rounding
_LEAST_VARIANCE = 1e-6  # of a combination; with less, the weights of greatest entropy diverge
_REFINEMENT = 8  # by which the loss shrinks in a variable whose bins leave a pair too little range


class Splitter:
    """Splits one variable's bins, always the one whose split recovers the most variance."""

    def __init__(self, masses: Array, scores: Array, least_mass: float) -> None:
        self._masses, self._scores, self._least_mass = masses, scores, least_mass
        self._cuts = [0]
        self._offers: list[tuple[float, int, int, int]] = []
        self._losses = {0: self._consider(0, len(masses))}

    @property
    def cuts(self) -> Array:
        """The first level of each bin."""
        return np.sort(self._cuts)

    @property
    def lost(self) -> float:
        """The share of the variance that lies within bins."""
        return sum(self._losses.values())

    def refine(self, share: float, most_bins: int) -> bool:
        """Split until at most `share` is lost. Returns whether anything was split."""
        before = len(self._cuts)
        while self._offers and self.lost > share and len(self._cuts) < most_bins:
            _, first, cut, end = heapq.heappop(self._offers)
            self._cuts.append(cut)
            self._losses[first] = self._consider(first, cut)
            self._losses[cut] = self._consider(cut, end)
        return len(self._cuts) > before

    def _consider(self, first: int, end: int) -> float:
        """Note the best split of a bin, and return the variance within it."""
        if end - first == 1:
            return 0.0
        masses, scores = self._masses[first:end], self._scores[first:end]
        deviations = scores - masses @ scores / masses.sum()
        below, above = masses.cumsum()[:-1], masses[::-1].cumsum()[::-1][1:]
        moments = masses * deviations
        shift = np.where(below < above, moments.cumsum()[:-1], moments[::-1].cumsum()[::-1][1:])
        gains = shift**2 * (1 / below + 1 / above) * (np.minimum(below, above) >= self._least_mass)
        best = int(gains.argmax())
        if gains[best] > 0:
            heapq.heappush(self._offers, (-float(gains[best]), first, first + best + 1, end))
        return float(moments @ deviations)


@dataclasses.dataclass(frozen=True)
class Binning:
    """Each variable's bins, as (masses, mean scores), and the pairs' ranges on those."""

    cuts: list[Array]
    variables: list[tuple[Array, Array]]
    low: Array
    high: Array

    @property
    def n_rows(self) -> int:
        return len(self.cuts) * (len(self.cuts) - 1) // 2 + sum(map(len, self.cuts))

    def shortfall(self, target: Array) -> tuple[float, float]:
        """How far a pair is out of the bins' range, and the least variance of a combination."""
        moments = target.copy()
        np.fill_diagonal(moments, [masses @ scores**2 for masses, scores in self.variables])
        outside = np.maximum(self.low - target, target - self.high).max()
        return float(outside), float(np.linalg.eigvalsh(moments)[0])

    def reaches(self, target: Array, error: float) -> bool:
        """False if no mixture of these bins can come well within `error` of the target."""
        outside, variance = self.shortfall(target)
        return max(outside, -variance) < error / 3

    def is_interior(self, target: Array, slack: float) -> bool:
        """False if a pair is out of the bins' range, or the target needs a singular matrix."""
        outside, variance = self.shortfall(target)
        return outside <= slack and variance > _LEAST_VARIANCE

    def conflicts(self, target: Array, slack: float) -> Array | None:
        """A pair on its bound is coupled by quantiles, which rules out most pairs of bins."""
        starts = run_starts([len(cuts) for cuts in self.cuts])
        conflicts = None
        for step, room in ((1, self.high - target), (-1, target - self.low)):
            for k, l in np.argwhere(np.triu(room <= slack, 1)):
                if conflicts is None:
                    conflicts = np.zeros((starts[-1], starts[-1]), np.uint8)
                first, second = self.variables[k][0], self.variables[l][0]
                table = overlap_table(first, second[::step])[:, ::step]
                ruled_out = table <= 1e-12 * np.minimum.outer(first, second)
                conflicts[starts[k] : starts[k + 1], starts[l] : starts[l + 1]] = ruled_out
        return None if conflicts is None else conflicts | conflicts.T


def choose_bins(
    variables: Sequence[tuple[Array, Array]], target: Array, share: float, least_mass: float = 0
) -> Binning:
    """Bins that lose at most `share` of each variance, and keep half the target's room to spare.

    Within a bin a variable is drawn on its own, so only the bins' means carry correlation.
    """
    d = len(variables)
    low, high = score_ranges(variables)
    splitters = [Splitter(masses, scores, least_mass) for masses, scores in variables]
    many = sum(len(masses) > MAX_BINS // d for masses, _ in variables)
    most_bins = 2 + MAX_BINS // (d if many > d // 2 else 2 * max(many, 1))
    share = min(share, max(np.linalg.eigvalsh(target)[0] / 4, _LEAST_SHARE))
    for splitter in splitters:
        splitter.refine(share, most_bins)
    while True:
        cuts, binned = [splitter.cuts for splitter in splitters], []
        for (masses, scores), starts in zip(variables, cuts, strict=True):
            totals = np.add.reduceat(masses, starts)
            binned.append((totals, np.add.reduceat(masses * scores, starts) / totals))
        binning = Binning(cuts, binned, *score_ranges(binned))
        cramped = (binning.high < (high + target) / 2) | (binning.low > (low + target) / 2)
        finer = [
            splitters[k].refine(max(splitters[k].lost / _REFINEMENT, _LEAST_SHARE), most_bins)
            for k in np.flatnonzero(cramped.any(axis=1))
        ]
        if not any(finer):
            return binning
