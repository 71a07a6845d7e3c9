"""The Gaussian copula with the least largest error, and the same for a semidefinite matrix."""

import numpy as np

from hullcert.calibration.base.state import SearchState
from hullcert.calibration.gaussian.descent import LatentMixture
from hullcert.calibration.gaussian.intervals import negative_directions
from hullcert.calibration.gaussian.pairwise import (
    can_evaluate,
    definite,
    latent_intervals,
    sum_of_squares,
)
from hullcert.core import Array
from hullcert.joint.copulas.integrals import WorkLimit

_FLOOR = 1e-6  # of the latent eigenvalues: too small to add error, yet provably positive
_ROUNDS, _RESOLUTION = 2, 0.005  # bisections, and the share of the error that each resolves
_MOST_SECONDS = 2.0  # the most estimated time for the correlations of one copula


def use_tolerance(state: SearchState) -> None:
    approach(state, if_solved=True)


def approach(state: SearchState, if_solved: bool = False) -> None:
    """Offer the Gaussian copula with the least largest error that a descent finds."""
    problem = state.problem
    if not (mixture := LatentMixture.for_state(state, _FLOOR)):
        return
    mixture.minimise_largest_miss(problem.target.low, problem.target.high, state.budget)
    if can_evaluate(state, latent := mixture.latents[0], _MOST_SECONDS):
        state.offer_latent(definite(latent), if_solved=if_solved)


def approach_by_bisection(state: SearchState) -> None:
    """Where there is no series: widen the latent intervals until a semidefinite matrix fits."""
    problem, work, start = state.problem, WorkLimit(state.budget), state.pairwise_latent
    target = problem.target
    if start is None or not (mixture := LatentMixture.near(start, np.ones((problem.d, 1)), _FLOOR)):
        return
    narrow = np.array(latent_intervals(problem, target.low, target.high, work))
    for _ in range(_ROUNDS):  # the widening is taken as linear, which a second round corrects
        error, best = state.best.error, None
        wide = np.array(latent_intervals(problem, target.low - error, target.high + error, work))
        if np.isnan(narrow + wide).any():
            return
        least, most = 0.0, 1.0
        while most - least > _RESOLUTION and not state.budget.exhausted:
            share, goal = (least + most) / 2, _RESOLUTION * error / 2
            low, high = narrow + share * (wide - narrow)
            if mixture.descend(low, high, goal, state.budget) <= goal:
                most, best = share, mixture.latents[0]
            else:
                least = share
        if best is None or not can_evaluate(state, best):
            return
        state.offer_latent(definite(best))


def refute_by_directions(state: SearchState) -> None:
    """The dual of the nearest semidefinite matrix: a sum of squares that the target makes negative.

    For normal marginals it proves how near one can come.
    """
    target = state.problem.target
    if not (mixture := _nearest_matrix(state, target.low, target.high)):
        return
    misses = mixture.misses
    b = negative_directions(np.diag((misses * mixture.latents[0]).sum(axis=1)) - misses)
    if len(used := np.flatnonzero(b.any(axis=0))) > 1:
        fault = "need a matrix of correlations that is not positive semidefinite"
        state.add(sum_of_squares(state.problem.inequality_test(0), used, b[:, used], fault))


def nearest_semidefinite(state: SearchState) -> Array:
    """A semidefinite matrix near the target, clipped to the pairs' ranges."""
    problem = state.problem
    if problem.structure.values[0] >= 0:
        return problem.clipped
    mixture = _nearest_matrix(
        state, *np.clip([problem.target.low, problem.target.high], *problem.ranges)
    )
    nearest = mixture.latents[0] if mixture else definite(problem.clipped)
    return np.asarray(np.clip(nearest, *problem.ranges))


def _nearest_matrix(state: SearchState, low: Array, high: Array) -> LatentMixture | None:
    """The nearest semidefinite matrix, as a copula for normal marginals: a series of one term."""
    if mixture := LatentMixture.near(state.problem.clipped, np.ones((state.problem.d, 1)), 0):
        mixture.minimise_largest_miss(low, high, state.budget)
    return mixture
