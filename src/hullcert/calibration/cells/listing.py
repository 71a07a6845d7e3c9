"""The law of greatest entropy, where the cells are few enough to list."""

import functools

import numpy as np
from scipy import special

from hullcert.calibration.base.state import SearchState
from hullcert.calibration.columns.listed import greatest_entropy, is_listable
from hullcert.core import Array
from hullcert.core.products import matmul
from hullcert.joint.copulas import CellCopula, Copula
from hullcert.joint.copulas.integrals import thresholds
from hullcert.marginals import Levels
from hullcert.marginals.bins import overlaps
from hullcert.swaps.structure import pairs_on_bound

_BLUR = 0.01  # the variance of the noise on each point of a copula; less gives lumpy masses
_TRACE = 1e-4  # the share of independence added to a copula, so that no cell is ruled out
_POINTS = (256, 4096)  # the fewest and the most drawn from a copula, before mirroring


def suits(state: SearchState) -> bool:
    return bool(_listable_bins(state))


def weigh_every_cell(state: SearchState, like: Copula | None = None) -> None:
    """Offer the cells of greatest entropy, relative to the copula `like` or to independence."""
    bins = _listable_bins(state)
    masses = [own.astype(np.float64) for own, _ in bins]
    base = functools.reduce(np.multiply.outer, masses)
    if like:
        base = _TRACE * base + _blurred_masses(like, masses).reshape(base.shape)
    target, (least, most) = state.problem.target, state.problem.ranges
    on_bound = pairs_on_bound(state.problem.clipped, least, most)
    base = np.maximum(base, 1e-300)
    if on_bound.any():
        base *= _allowed_cells(bins, on_bound)
    low, high = (np.minimum(np.maximum(end, least), most) for end in (target.low, target.high))
    centres, half_widths = (low + high) / 2, (high - low) / 2
    if base.any() and (found := greatest_entropy(bins, centres, base, state.budget, half_widths)):
        state.offer(CellCopula.of_cells(*found), "entropy", seeded=False)


def _allowed_cells(bins: list[Levels], on_bound: Array) -> Array:
    """Which cells the pairs on a bound allow. Newton's method would rule out the rest slowly."""
    grid, allowed = np.ix_(*(np.arange(len(masses)) for masses, _ in bins)), np.array(True)
    for k, l in np.argwhere(np.triu(on_bound)):
        allowed = allowed & overlaps(bins[k][0], bins[l][0], on_bound[k, l])[grid[k], grid[l]]
    return np.asarray(allowed)


def _blurred_masses(copula: Copula, masses: list[Array]) -> Array:
    """About each cell's probability, from fixed points of the copula with noise added to them.

    The noise is independent and is integrated exactly, so each point covers many cells.
    """
    sizes = np.cumprod([len(own) for own in masses])
    count, cut = int(np.clip(sizes[-1] // 8, *_POINTS)), 1 + np.abs(sizes**2 - sizes[-1]).argmin()
    points = copula.draw_normal(count, np.random.default_rng(0))
    centres = np.sqrt(1 - _BLUR) * np.vstack([points, -points])
    halves = [np.ones((1, 2 * count))] * 2
    for k, own in enumerate(masses):
        below = special.ndtr(np.subtract.outer(thresholds(own), centres[:, k]) / np.sqrt(_BLUR))
        given, side = np.diff(below, axis=0, prepend=0, append=1), int(k >= cut)
        halves[side] = (halves[side][:, None] * given).reshape(-1, 2 * count)
    return matmul(halves[0], halves[1].T) / (2 * count)


def _listable_bins(state: SearchState) -> list[Levels]:
    """The variables' own levels if those can be listed, or else wide bins, or else nothing."""
    problem = state.problem
    if not is_listable([min(size, 3) for size in problem.least_sizes]):
        return []
    if not problem.continuous.any() and is_listable(problem.least_sizes):
        return problem.levels
    bins = [problem.wide_bins.get(k, own) for k, own in enumerate(problem.levels)]
    return bins if is_listable([len(masses) for masses, _ in bins]) else []
