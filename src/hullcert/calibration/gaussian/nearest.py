"""The Gaussian copula with the least largest error, and the same for a semidefinite matrix."""

import numpy as np

from hullcert.calibration.base.state import SearchState
from hullcert.calibration.gaussian.descent import Mixture
from hullcert.calibration.gaussian.intervals import negative_directions
from hullcert.calibration.gaussian.pairwise import can_evaluate, definite_copula, sum_of_squares
from hullcert.core import Array

_FLOOR = 1e-6  # of the latent eigenvalues; so small that it costs nothing, and provably positive
_PATIENCE = 2.0  # seconds, as counted, for the correlations of one copula


def use_tolerance(state: SearchState) -> None:
    approach(state, if_solved=True)


def approach(state: SearchState, if_solved: bool = False) -> None:
    problem = state.problem
    if not (mixture := Mixture.for_state(state, _FLOOR)):
        return
    mixture.minimise_largest_miss(problem.target.low, problem.target.high, state.budget)
    if can_evaluate(state, latent := mixture.latents[0], _PATIENCE):
        state.offer(definite_copula(latent), "hermite", seeded=False, if_solved=if_solved)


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
    """Nearly the nearest matrix that is semidefinite and within the pairs' ranges."""
    problem = state.problem
    if problem.structure.values[0] >= 0:
        return problem.clipped
    mixture = _nearest_matrix(state, problem.clipped, problem.clipped)
    nearest = mixture.latents[0] if mixture else definite_copula(problem.clipped).latent
    return np.asarray(np.clip(nearest, *problem.ranges))


def _nearest_matrix(state: SearchState, low: Array, high: Array) -> Mixture | None:
    """It is the nearest Gaussian copula for normal marginals, whose series has one term."""
    if mixture := Mixture.near(state.problem.clipped, np.ones((state.problem.d, 1)), 0):
        mixture.minimise_largest_miss(low, high, state.budget)
    return mixture
