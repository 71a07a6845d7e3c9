"""Finds the latent matrix of a Gaussian or t copula, or shows that there is none.

Each pair fixes its own latent correlation, and a copula exists if they are semidefinite together.
This is the NORTA method of Cario and Nelson (1997).
"""

import dataclasses
from collections.abc import Iterator
from typing import cast

import numpy as np

from hullcert.calibration.base.certificate import ROUNDING_SLACK, Certificate
from hullcert.calibration.base.inequalities import (
    InequalityTest,
    eigenvalues_exceed,
    negative_direction,
)
from hullcert.calibration.base.problem import TOL_SHARE, Problem
from hullcert.calibration.base.state import SearchState
from hullcert.calibration.gaussian.completion import complete, merged_intervals, with_copies
from hullcert.calibration.gaussian.intervals import most_definite, negative_directions
from hullcert.core import Array, read_only
from hullcert.joint.copulas.integrals import NEARLY_ONE, WorkLimit, least_seconds
from hullcert.swaps.structure import merge_variables

_SINGULAR = 1e-10  # a Gaussian copula's correlations rarely have a smaller eigenvalue
_HOPELESS = 1e-3  # a second try with an eigenvalue this far below 0 is not worth evaluating
# The estimated cost of swaps, fixed and for each pair. A dearer Gaussian fit waits until they fail.
_QUICK_SECONDS, _SECONDS_PER_PAIR = 0.7, 2e-4
_OVERRUN_SECONDS = 0.3  # past the time limit, to evaluate a copula that is already found
_SECONDS_PER_CUBE = 1e-10  # an eigendecomposition takes about this times d^3
_WIDE = 100  # variables, from which a singular target is not worth a try
_LOOSE_TOL = 1e-7  # a tol above this is worth a try of its own
_COPY = 1e-12  # a correlation this near to 1 or -1 is that of a copy
# A search within tol may use this share of it, less this much for the checker's rounding.
_USABLE_SHARE, _PROOF_ROUNDING = 0.99, 3e-12
# A certificate's latent limits aim at correlations this far beyond tol. A limit is used only if its
# computed correlation is beyond tol by the margin.
_LIMIT_AIM, _LIMIT_MARGIN = 1e-11, 1e-12
_MERGE_ERROR = 1e-6  # by which merging the variables at 1 or -1 may move another pair
# The checker can prove a least eigenvalue of this times sqrt(d) times the largest.
_PROVABLE = 2e-14


def invert_pairs(state: SearchState, patient: bool = False) -> None:
    """Offer the copula whose latent correlations meet each pair on its own.

    If other families may follow, it puts off a slow fit, unless it is `patient`.
    """
    problem, most_seconds = state.problem, np.inf
    if state.ended:
        return
    if not patient and len(state.options.families) > 1:
        most_seconds = _QUICK_SECONDS + _SECONDS_PER_PAIR * problem.d**2 / 2
        hopeless = problem.d >= _WIDE and state.tol <= _LOOSE_TOL and _has_relations(problem)
        if hopeless or least_seconds(problem.variables) > most_seconds:
            return
    work = WorkLimit(state.budget, most_seconds)
    for low, high, uses_tol in _targets(state):
        if (latent := pairwise_latents(problem, low, high, work)) is None:
            return
        if state.pairwise_latent is None:
            state.pairwise_latent = latent
        elif not uses_tol and not eigenvalues_exceed(latent, -_HOPELESS):
            continue
        seconds = max(state.budget.seconds_left, 0) + _OVERRUN_SECONDS
        latent = state.budget.wait_for(_definite_within, latent, seconds)
        state.left_indefinite = latent is None
        if latent is None or not can_evaluate(state, latent, most_seconds):
            return
        state.budget.spend(1, state.offer_latent(latent, if_solved=uses_tol))
        if state.ended:
            return


def pairwise_latents(problem: Problem, low: Array, high: Array, work: WorkLimit) -> Array | None:
    """The latent correlation that each pair needs, or None if time ran out.

    Where intervals leave a choice, it takes the matrix of greatest determinant.
    """
    least, most = latent_intervals(problem, low, high, work)
    if np.isnan(least.min() + most.min()):
        return None
    return least if low is high else complete(least, most, work.budget).matrix


def latent_intervals(problem: Problem, low: Array, high: Array, work: WorkLimit) -> list[Array]:
    """The latent values of these ends, with NaN if time ran out."""
    least, is_open = problem.integrals.latents(low, work), low < high
    if not is_open.any():
        return [least, least]
    # An end of 1 costs nothing, so the pairs that are known are not worked out twice.
    most = problem.integrals.latents(np.where(is_open, high, 1), work)
    return [least, np.where(is_open, np.maximum(least, most), least)]


def invert_patiently(state: SearchState) -> None:
    invert_pairs(state, patient=True)


def can_evaluate(state: SearchState, latent: Array, most_seconds: float = np.inf) -> bool:
    """Whether there is time for its correlations, which are slow near 1 and -1 on many levels."""
    seconds = state.problem.integrals.seconds(latent)
    return seconds <= min(most_seconds, state.budget.seconds_left + _OVERRUN_SECONDS)


def was_put_off(state: SearchState) -> bool:
    """Whether the first stage put off the fit, and a Gaussian copula may still exist."""
    return state.pairwise_latent is None and state.problem.structure.values[0] > _SINGULAR


def _targets(state: SearchState) -> Iterator[tuple[Array, Array, bool]]:
    """The target's ends, and others likelier to have a copula; and whether each uses tol."""
    target, tol = state.problem.target, state.tol
    yield target.low, target.high, False
    least, most = state.problem.ranges

    def moved(mildest: Array) -> tuple[Array, Array]:
        """The ends, when the mildest correlation of each interval goes to `mildest`."""
        np.fill_diagonal(mildest, 1)
        low, high = np.minimum(target.low, mildest), np.maximum(target.high, mildest)
        return (mildest, mildest) if target.is_exact else (low, high)

    # Next to a bound, many latent values are within tol. The mildest is the likeliest to fit.
    mildest = target.nearest(np.eye(state.problem.d))
    for room in sorted({state.route_tol, tol}):
        margin = np.minimum(room / 2, np.minimum(most, -least))
        inward = np.clip(mildest, least + margin, most - margin)
        if np.any(np.triu(inward != mildest, 1)):
            yield *moved(inward), room > state.route_tol
    if tol > _LOOSE_TOL:  # a rounded target may have a copula only nearer to independence
        offsets = mildest - np.eye(len(mildest))
        yield *moved(mildest - TOL_SHARE * tol / max(np.abs(offsets).max(), tol) * offsets), True


def _has_relations(problem: Problem) -> bool:
    """Whether the target is singular even without copies, which all but rules out a copula."""
    if not problem.target.is_exact:
        return False
    target = problem.target.centre
    if len(leaders := merge_variables(target, _COPY)[0]) < problem.d:
        target = target[np.ix_(leaders, leaders)]
    return not eigenvalues_exceed(target, _SINGULAR) and eigenvalues_exceed(target, -_SINGULAR)


def use_tolerance(state: SearchState) -> None:
    """With no other family to turn to: refute the target, or reach it by using all of tol."""
    if (latent := state.pairwise_latent) is None:
        return
    state.add(_refute_by_direction(state, latent))
    if not state.certificate:
        search_intervals(state)
    if not (state.certificate or state.ended):
        state.add(_refute_intervals(state, latent))


def search_intervals(state: SearchState) -> None:
    """Choose among all the latent values that are within tol."""
    if (latent := state.pairwise_latent) is None:
        return
    problem, room = state.problem, max(_USABLE_SHARE * state.tol - _PROOF_ROUNDING, 0)
    target, work = problem.target, WorkLimit(state.budget)
    low, high = latent_intervals(problem, target.low - room, target.high + room, work)
    if np.isnan(low + high).any():
        return
    leaders, place, flips = merge_variables(np.clip(0, low, high), 0)
    least, most = np.clip(merged_intervals(low, high, place, flips), -NEARLY_ONE, NEARLY_ONE)
    for end in (least, most):
        np.fill_diagonal(end, 1)
    start = latent[np.ix_(leaders, leaders)]
    core = most_definite(least, most, start, state.budget)
    if can_evaluate(state, latent := definite(with_copies(core, place, flips))):
        state.budget.spend(1, state.offer_latent(latent, if_solved=True))


def _refute_by_direction(state: SearchState, latent: Array) -> Certificate | None:
    """A negative direction that survives moving each correlation by more than tol."""
    slacks, names = np.full(latent.shape, ROUNDING_SLACK), state.problem.target.names
    found = negative_direction(InequalityTest(latent, slacks, state.problem.latent_scope, names))
    if found is None:
        return None
    part, (b,) = state.problem.subset(np.array(found.variables)), found.witness
    limits = _limits(state, part, np.where(np.outer(b, b) > 0, 1, -1))
    if not b @ limits @ b < -ROUNDING_SLACK * len(latent):
        return None
    return dataclasses.replace(found, witness=(b, limits))


def _refute_intervals(state: SearchState, latent: Array) -> Certificate | None:
    """Several directions, for when no single one is negative for all the latent values."""
    problem = state.problem
    low, high = (_limits(state, problem, np.full(latent.shape, side)) for side in (-1.0, 1.0))
    if np.isnan(low + high).any():
        return None
    b = negative_directions(most_definite(low, high, latent, state.budget))
    used = np.flatnonzero(b.any(axis=0))
    if len(used) < 2:
        return None
    limits, b = np.where(b.T @ b > 0, high, low), b[:, used]
    slacks = np.full(limits.shape, ROUNDING_SLACK)
    test = InequalityTest(limits, slacks, problem.latent_scope, problem.target.names)
    fault = "have no latent correlations within tol that are positive semidefinite"
    return sum_of_squares(test, used, b, fault, limits[np.ix_(used, used)])


def sum_of_squares(
    test: InequalityTest, used: Array, b: Array, fault: str, *limits: Array
) -> Certificate | None:
    """The certificate that the variances along the rows of `b` have a negative sum, if they do."""
    bound = (b * b).sum() / 2 * (1 + 1e-15)
    return test.certificate_if_violated("direction", used, -b.T @ b, bound, fault, (b, *limits))


def _limits(state: SearchState, problem: Problem, sides: Array) -> Array:
    """Limits on the latent values that come within tol: upper where `sides` is 1, else lower."""
    # A new object, so that its remainder covers only these limits.
    integrals = dataclasses.replace(problem).integrals
    ends = np.where(sides > 0, problem.target.high, problem.target.low)
    aim = state.tol + _LIMIT_AIM + 4 * state.problem.integrals.remainder
    limits = integrals.latents(ends + sides * aim, WorkLimit(state.budget))
    if np.isnan(limits).any():
        return limits
    # An upper limit of -1, or a lower one of 1, may be due to rounding, so loosen it by one step.
    limits = np.where(limits == -sides, -sides * NEARLY_ONE, limits)
    np.fill_diagonal(limits, 1)
    reached = sides * (integrals.correlations(limits) - ends)
    unsafe = reached < state.tol + _LIMIT_MARGIN + 2 * integrals.remainder + problem.curve_rounding
    np.fill_diagonal(unsafe, False)
    return np.where(unsafe, sides, limits)


def decomposition_seconds(d: int) -> float:
    """Roughly the time for the eigenvectors of a matrix, which nothing interrupts."""
    return _SECONDS_PER_CUBE * d**3


def definite(latent: Array) -> Array:
    """A near matrix that is provably definite, once variables at exactly 1 or -1 are merged."""
    return cast(Array, _definite_within(latent.copy(), np.inf))


def _definite_within(latent: Array, seconds: float) -> Array | None:
    """The same, or None if that would take over `seconds`. It may make `latent` read-only."""
    leaders, place, flips = merge_variables(latent, 0)
    if len(leaders) < len(latent):
        core = latent[np.ix_(leaders, leaders)]
        misses = with_copies(core, place, flips)
        misses -= latent
        # Merge only if the pairs at 1 or -1 agree with the other pairs.
        if max(misses.max(), -misses.min()) <= _MERGE_ERROR:
            del misses
            found = _definite_core(core, seconds)
            return None if found is None else read_only(with_copies(found, place, flips))
    return _definite_core(latent, seconds)


def _definite_core(core: Array, seconds: float) -> Array | None:
    d = len(core)
    if eigenvalues_exceed(core, _PROVABLE * np.sqrt(d * np.einsum("ij,ij", core, core))):
        return read_only(core)  # the Frobenius norm bounds the largest eigenvalue
    if decomposition_seconds(d) > seconds:
        return None
    values, factor = np.linalg.eigh(core)
    if values[0] < (floor := _PROVABLE * np.sqrt(d) * values[-1]):
        factor *= np.sqrt(np.maximum(values, 0))
        factor /= np.linalg.norm(factor, axis=1, keepdims=True)
        core = np.triu(factor @ factor.T, 1)
        core *= min(1 - 2 * floor, NEARLY_ONE / max(core.max(), -core.min(), 0.5))
        core = np.clip(core + core.T, -NEARLY_ONE, NEARLY_ONE, out=core)
        np.fill_diagonal(core, 1)
    return read_only(core)
