"""Chooses the aim: one matrix within the target's intervals, for searches that need one."""

import numpy as np
from scipy import linalg

from hullcert.calibration.base.certificate import Certificate
from hullcert.calibration.base.state import SearchState
from hullcert.calibration.gaussian.completion import complete
from hullcert.calibration.gaussian.intervals import on_exact_grid
from hullcert.calibration.gaussian.pairwise import can_evaluate, pairwise_latents, sum_of_squares
from hullcert.core import Array
from hullcert.joint.copulas.integrals import WorkLimit

_MOST_SECONDS = 1.0  # the most estimated time for a Gaussian copula that serves only as an aim
_DEFINITE = 1e-9  # a least eigenvalue that is not rounding
# Shares of each pair's range to try in turn, as an aim on a bound is harder to meet.
_INWARD = (0.9, 0.99, 1.0)
_MET = 1e-8  # a completion with a smaller error is taken to exist


def choose(state: SearchState) -> None:
    """Aim at the correlations of the Gaussian copula whose latent determinant is greatest.

    If no copula fits the intervals, aim at the correlation matrix of greatest determinant. If there
    is none either, add a certificate.
    """
    problem, latent = state.problem, state.pairwise_latent
    target, (least, most) = problem.target, problem.ranges
    if latent is None:
        work = WorkLimit(state.budget, _MOST_SECONDS)
        latent = pairwise_latents(problem, target.low, target.high, work)
    is_definite = latent is not None and linalg.eigvalsh(latent)[0] > _DEFINITE
    if latent is not None and is_definite and can_evaluate(state, latent, _MOST_SECONDS):
        return state.aim_at(problem.integrals.correlations(latent))
    for share in _INWARD:
        found = complete(target.nearest(share * least), target.nearest(share * most), state.budget)
        if found.error < _MET:
            return state.aim_at(found.matrix)
    found = complete(target.low, target.high, state.budget)
    state.aim_at(found.matrix)
    if found.refutation is not None:
        state.add(_shortest_refutation(state, found.refutation))


def follow_closest(state: SearchState) -> None:
    """Aim at the closest distribution's correlations, moved into the intervals."""
    state.aim_at(state.best.distribution.correlation)


def _shortest_refutation(state: SearchState, dual: Array) -> Certificate | None:
    """A certificate on few variables, taken in order of the diagonal of `dual`."""
    problem, order, size = state.problem, np.argsort(-dual.diagonal()), 3
    test = problem.inequality_test(state.route_tol)
    fault = "have no correlations within their intervals that are positive semidefinite"
    while True:
        used, is_whole = np.sort(order[:size]), size >= problem.d
        part = problem.target.subset(used)
        own = dual if is_whole else complete(part.low, part.high, state.budget).refutation
        if own is not None:
            b = on_exact_grid(linalg.cholesky(own))
            found = sum_of_squares(problem.inequality_test(0) if is_whole else test, used, b, fault)
            if found or is_whole:
                return found
        size += max(1, size // 2)
