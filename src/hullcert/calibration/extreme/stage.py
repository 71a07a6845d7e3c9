"""The search for a mixture of extreme measures, as a stage of a calibration."""

import numpy as np

from hullcert.calibration.base.certificate import Certificate
from hullcert.calibration.base.problem import TOL_SHARE
from hullcert.calibration.base.state import SearchState
from hullcert.calibration.extreme.problem import SignProblem, on_grid
from hullcert.calibration.extreme.search import MixtureSearch
from hullcert.core import read_only
from hullcert.joint.copulas import ExtremeCopula

_RANGE_ROUNDING = 4e-15  # of the ends of a pair's range, which a mixture's error inherits
_LEAST_TOL = 1e-16  # that a mixture is asked for, where that rounding takes all of tol


def mix(state: SearchState) -> None:
    """This search uses its tol throughout, so a wide one that fails is followed by the default."""
    (low, high), target = state.problem.ranges, state.problem.target
    signs = SignProblem(low, np.maximum(high, low + 1e-100), target.centre, target.names)
    alone, seed = len(state.options.families) == 1, state.new_rng().integers(2**62)

    def search(signs: SignProblem, tol: float, if_solved: bool) -> Certificate | None:
        goal = max(tol - _RANGE_ROUNDING - state.problem.curve_rounding, _LEAST_TOL)
        found = MixtureSearch(signs, goal, state.budget, np.random.default_rng(seed))
        found.run(state.options.method, state.options.pricing, state.options.precisions)
        mixture = found.closest
        copula = ExtremeCopula(
            *map(read_only, on_grid(mixture.signs, mixture.weights.astype(float)))
        )
        state.offer(copula, mixture.method, mixture.precision, if_solved=if_solved)
        return found.certificate

    for tol in sorted({state.tol, state.route_tol}, reverse=True):
        if not alone and signs.screen(tol, state.budget):
            return
        certificate = search(signs, tol, if_solved := not alone and tol > state.route_tol)
        if certificate and signs.inequality_test(tol).is_violated(certificate):
            return state.add(certificate if alone and tol == state.tol else None)
        if certificate:  # it refutes the exact target only
            search(signs.toward_centre(TOL_SHARE * tol), (1 - TOL_SHARE) * tol, if_solved)
        if state.ended:
            return
