"""The search for a mixture of extreme measures, as a stage of a calibration."""

import dataclasses
from collections.abc import Callable

import numpy as np

from hullcert.calibration.base.certificate import Certificate
from hullcert.calibration.base.inequalities import InequalityTest, name_list
from hullcert.calibration.base.options import Options
from hullcert.calibration.base.problem import TOL_SHARE, Problem
from hullcert.calibration.base.state import SearchState
from hullcert.calibration.base.target import Target
from hullcert.calibration.extreme.problem import ENUMERATION_FAULT, SignProblem, on_grid
from hullcert.calibration.extreme.search import MixtureSearch
from hullcert.core import read_only
from hullcert.joint.copulas import ExtremeCopula

_RANGE_ROUNDING = 4e-15  # of the ends of a pair's range, which a mixture's error inherits
_LEAST_TOL = 1e-16  # that a mixture is asked for, where that rounding takes all of tol


def choose_aim(state: SearchState, search: Callable[[SearchState], None]) -> None:
    """Aim at correlations within the intervals that a mixture of extreme measures has.

    A mixture is a joint law of fair signs. So `search` calibrates fair coins to the intervals of
    the sign products, or proves that none fit.
    """
    problem, test = state.problem, _test(state.problem, 0)
    ends = np.clip([test.matrix - test.slack, test.matrix + test.slack], -1, 1)
    ends[:, np.eye(problem.d, dtype=bool)] = 1
    products, signs = Target.between(ends[0], ends[1], problem.target.names), _signs(problem)
    search(coins := state.part(Problem.of_coins(products), Options("blend"), state.route_tol))
    state.aim_at(
        np.asarray(signs.low + signs.half_range * (1 + coins.best.distribution.correlation), float)
    )
    if (proof := coins.refuting(0)) and len(state.options.families) == 1:
        witness = proof.witness if proof.kind == "direction" else ()
        names = name_list([problem.target.names[k] for k in proof.variables])
        reason = f"variables {names} {ENUMERATION_FAULT}"
        proof = dataclasses.replace(proof, scope="extreme", witness=witness, reason=reason)
        state.add(proof if _test(problem, state.tol).is_violated(proof) else None)


def _signs(problem: Problem) -> SignProblem:
    (low, high), target = problem.ranges, problem.target
    return SignProblem(low, np.maximum(high, low + 1e-100), target.aim, target.names)


def _test(problem: Problem, slack: float) -> InequalityTest:
    """The products under test, anywhere in their intervals and `slack` beyond."""
    signs = dataclasses.replace(_signs(problem), target=problem.target.centre)
    return signs.inequality_test(slack + problem.target.half_widths)


def mix(state: SearchState) -> None:
    """Search for a mixture at `tol`, and then at the default if a wider `tol` was not met.

    This search's choices depend on its tolerance, so only the second run retraces the default call.
    """
    signs = _signs(state.problem)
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
        if certificate and _test(state.problem, tol).is_violated(certificate):
            return state.add(certificate if alone and tol == state.tol else None)
        if certificate:  # it refutes the exact target only
            search(signs.toward_centre(TOL_SHARE * tol), (1 - TOL_SHARE) * tol, if_solved)
        if state.ended:
            return
