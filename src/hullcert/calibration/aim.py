"""Chooses one matrix within a target's intervals, for the searches that steer for one."""

import numpy as np
from scipy import linalg

from hullcert.calibration.base.certificate import Certificate
from hullcert.calibration.base.state import SearchState
from hullcert.calibration.gaussian.completion import complete
from hullcert.calibration.gaussian.intervals import on_exact_grid
from hullcert.calibration.gaussian.pairwise import can_evaluate, pairwise_latents, sum_of_squares
from hullcert.core import Array
from hullcert.joint.copulas.integrals import WorkLimit

_PATIENCE = 1.0  # seconds, as counted, for a Gaussian copula that is wanted only for its aim
_DEFINITE = 1e-9  # a least eigenvalue that is not rounding
_INWARD = (0.9, 0.99, 1.0)  # shares of a pair's range; on its end an aim would leave no room
_MET = 1e-8  # the error of a completion that exists


def choose(state: SearchState) -> None:
    """The correlations of the latent matrix of greatest determinant, which are attainable.

    If there is none, the correlations of greatest determinant, or a proof that there are none.
    """
    problem, latent = state.problem, state.pairwise_latent
    target, (least, most) = problem.target, problem.ranges
    if latent is None:
        work = WorkLimit(state.budget, _PATIENCE)
        latent = pairwise_latents(problem, target.low, target.high, work)
    is_definite = latent is not None and linalg.eigvalsh(latent)[0] > _DEFINITE
    if latent is not None and is_definite and can_evaluate(state, latent, _PATIENCE):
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
    """The free entries of the closest distribution are likelier to be attainable."""
    state.aim_at(state.best.distribution.correlation)


def _shortest_refutation(state: SearchState, dual: Array) -> Certificate | None:
    """On as few variables as a quick look finds, from those that the dual leans on most."""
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
