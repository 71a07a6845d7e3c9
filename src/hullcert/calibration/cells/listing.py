"""The law of greatest entropy, where the cells are few enough to list."""

import numpy as np
from scipy import special

from hullcert.calibration.base.state import SearchState
from hullcert.calibration.cells.binning import wide_bins
from hullcert.calibration.columns.listed import greatest_entropy, is_listable
from hullcert.core import Array
from hullcert.core.products import matmul
from hullcert.joint.copulas import CellCopula, Copula
from hullcert.joint.copulas.integrals import thresholds
from hullcert.marginals import Levels

_BLUR = 0.01  # the variance of the noise on each point of a copula; with less, the points show
_POINTS = (256, 4096)  # the least and the most, each of which is mirrored too


def suits(state: SearchState) -> bool:
    return _listable_bins(state) is not None


def weigh_every_cell(state: SearchState, like: Copula | None = None) -> None:
    """With `like`, the entropy is relative to that copula, so the cells keep its character."""
    if bins := _listable_bins(state):
        base = like and _blurred_masses(like, [masses for masses, _ in bins])
        if found := greatest_entropy(bins, state.problem.clipped, state.budget, base):
            state.offer(CellCopula.of_cells(*found), "entropy", seeded=False)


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


def _listable_bins(state: SearchState) -> list[Levels] | None:
    """The variables' own levels if those can be listed, and otherwise wide bins."""
    problem = state.problem
    if not is_listable([min(size, 3) for size in problem.least_sizes]):
        return None
    if not problem.continuous.any() and is_listable(problem.least_sizes):
        return problem.levels
    wide = wide_bins(problem)
    bins = [wide.get(k, own) for k, own in enumerate(problem.levels)]
    return bins if is_listable([len(masses) for masses, _ in bins]) else None
