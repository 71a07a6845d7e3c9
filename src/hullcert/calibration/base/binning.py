"""Groups each variable's levels into bins, so that there are fewer cells and they fill space."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from hullcert._kernels.splitting import greedy_splits
from hullcert.core import Array
from hullcert.marginals import Levels
from hullcert.marginals.bins import overlaps, run_starts
from hullcert.marginals.ranges import score_ranges
from hullcert.swaps.structure import NO_VARIANCE, Structure, ridge_inverse

MAX_BINS = 2500  # over all variables, beyond two each
_LEAST_SHARE = 1e-13  # of a variance; a smaller loss is rounding
_LEAST_VARIANCE = 1e-6  # of a combination; with less, the weights of greatest entropy diverge
_WIDE_SHARE = 1 / 4  # of a variable's residual variance given the others, that wide bins may lose
_WIDEST_SHARE = 0.02  # of its whole variance; wider bins would show as steps in the draws
_RAREST_WIDE_BIN = 1e-9  # rarer ones would only add cells that are never drawn
_REFINEMENT = 8  # divides a variable's allowed loss if its bins narrow a pair's range too much


@dataclasses.dataclass(frozen=True)
class Binning:
    """Each variable's bins, and the pairs' ranges on them.

    `cuts` has the first level of each bin, and `variables` the bins' masses and mean scores.
    """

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
        """For each two bins, 1 if a pair on its bound rules them out together. None if none is.

        Such a pair is comonotone or countermonotone, so its bins' quantile ranges must overlap.
        """
        starts = run_starts([len(cuts) for cuts in self.cuts])
        conflicts = None
        for step, room in ((1, self.high - target), (-1, target - self.low)):
            for k, l in np.argwhere(np.triu(room <= slack, 1)):
                if conflicts is None:
                    conflicts = np.zeros((starts[-1], starts[-1]), np.uint8)
                ruled_out = ~overlaps(self.variables[k][0], self.variables[l][0], step)
                conflicts[starts[k] : starts[k + 1], starts[l] : starts[l + 1]] = ruled_out
        return None if conflicts is None else conflicts | conflicts.T


def choose_bins(
    variables: Sequence[Levels], target: Array, share: float | Array, least_mass: float = 0
) -> Binning:
    """Bins that lose at most `share` of each variance, and half of each pair's gap to its bounds.

    Within a bin a variable is drawn on its own, so only the bins' means carry correlation.
    """
    d, (low, high) = len(variables), score_ranges(variables)
    many = sum(len(masses) > MAX_BINS // d for masses, _ in variables)
    most_bins = 2 + MAX_BINS // (d if many > d // 2 else 2 * max(many, 1))
    if np.ndim(share) == 0:
        share = np.full(d, min(share, np.linalg.eigvalsh(target)[0] / 4))
    shares, n_bins = np.maximum(share, _LEAST_SHARE), 0
    while True:
        cuts, binned, lost = [], [], np.zeros(d)
        for k, (masses, scores) in enumerate(variables):
            firsts, losses = greedy_splits(masses, scores, least_mass, shares[k], most_bins)
            cuts.append(np.sort(firsts))
            totals, lost[k] = np.add.reduceat(masses, cuts[k]), losses[-1]
            binned.append((totals, np.add.reduceat(masses * scores, cuts[k]) / totals))
        binning = Binning(cuts, binned, *score_ranges(binned))
        cramped = (binning.high < (high + target) / 2) | (binning.low > (low + target) / 2)
        if not cramped.any() or n_bins == (n_bins := binning.n_rows):
            return binning
        shares = np.where(cramped.any(axis=1), np.maximum(lost / _REFINEMENT, _LEAST_SHARE), shares)


def wide_bins(variables: Sequence[Levels], structure: Structure) -> dict[int, Levels]:
    """Bins as wide as the target allows, for the variables whose levels they at least halve.

    A variable may lose a part of its residual variance given the others. One that is in a linear
    relation, or on a bound, keeps its levels.
    """
    fixed = np.asarray(structure.on_bound.any(axis=1))
    for relation in structure.relations:
        fixed[relation] = True
    free = np.flatnonzero(~fixed & (np.array([len(masses) for masses, _ in variables]) > 3))
    if len(free) == 0:
        return {}
    precision = ridge_inverse(structure.values, structure.vectors, NO_VARIANCE)[np.ix_(free, free)]
    left = 1 / precision.diagonal()
    together = np.linalg.eigvalsh(precision * np.sqrt(np.outer(left, left)))[-1]
    shares = np.minimum(_WIDE_SHARE * left / together, _WIDEST_SHARE)
    levels, target = [variables[k] for k in free.tolist()], structure.target[np.ix_(free, free)]
    bins = choose_bins(levels, target, shares, _RAREST_WIDE_BIN).variables
    return {
        int(k): own
        for k, own, (masses, _) in zip(free, bins, levels, strict=True)
        if 1 < len(own[0]) <= len(masses) / 2
    }
