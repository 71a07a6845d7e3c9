"""The stages that run the search over rows."""

import functools

import numpy as np

from hullcert.calibration.base.state import NEAR_ENOUGH, SearchState
from hullcert.calibration.cells import closest
from hullcert.calibration.cells.row_search import FRACTIONAL_VARIABLES, RowSearch
from hullcert.calibration.gaussian.nearest import nearest_semidefinite
from hullcert.core import Array, StallRule
from hullcert.swaps.descent import work_factor
from hullcert.swaps.structure import pairs_on_bound

_PATIENCE = 3  # cycles in which the error must halve
# After this many proposed swaps, on wide bins and on levels, a cycle that does not cut the error to
# a third is the last.
_WIDE_WORK, _MOST_WORK = 2e6, 6e7
_MOST_RESTARTS, _RESTART_WORK = 8, 2e7  # under a time limit
# Proposed swaps toward a target out of reach. The second is for each variable, and applies if the
# linear program will follow.
_APPROACH_WORK, _BRIEF_APPROACH_WORK = 6e6, 6e4
_APPROACH_ENOUGH = 1.1  # times the proved least error, at which swaps stop
_NEARLY_ON_BOUND = 5e-3  # the most that rounding to two places moves a pair off its bound


def meet_on_wide_bins(state: SearchState) -> None:
    """With bins as wide as the target allows, the cells fill space. It gives up soon."""
    bins = {k: masses for k, (masses, _) in state.problem.wide_bins.items()}
    _cycle(RowSearch(state, state.problem.clipped, bins), 1, _WIDE_WORK)


def can_finish(state: SearchState) -> bool:
    """Whether fractional swaps can meet the target exactly; whole ones only come close."""
    return state.problem.d <= FRACTIONAL_VARIABLES


def has_wide_bins(state: SearchState) -> bool:
    """Whether any variable can be binned, as a continuous one always is."""
    return can_finish(state) and bool(state.problem.continuous.any() or state.problem.wide_bins)


def meet_target(state: SearchState, aim: Array | None = None) -> None:
    """Run cycles of swaps until the target is met, or they stall."""
    search = RowSearch(state, aim := state.problem.clipped if aim is None else aim)
    _cycle(search, _PATIENCE, _MOST_WORK)
    state.resume = functools.partial(_persist, state, aim, search)


def go_on(state: SearchState) -> None:
    """Spend what a time limit leaves on the swaps that stalled."""
    if state.resume:
        state.resume()


def _persist(state: SearchState, aim: Array, first: RowSearch) -> None:
    """Start afresh a few times, since a stall is often down to the start; then resume the best."""
    searches = [first]
    while len(searches) <= _MOST_RESTARTS and sum(s.record.work for s in searches) < _RESTART_WORK:
        if state.ended:
            return
        searches.append(RowSearch(state, aim))
        _cycle(searches[-1], _PATIENCE, _MOST_WORK)
    best = min(searches, key=lambda search: search.record.error)
    best.stops_early = False
    _cycle(best, 2 * _PATIENCE, np.inf)


def _cycle(search: RowSearch, patience: int, work: float) -> None:
    rule, record, change = StallRule(patience), search.record, False
    while not (search.done or rule.stalled or (record.work > work and rule.is_slow(1, 1 / 3))):
        search.cycle(change := not change and rule.is_slow(2, 1 / 2))
        rule.note(record.error)
    record.offer()


def approach(state: SearchState) -> None:
    """Lower the largest error, of a target that is out of reach or at least far."""
    problem, least = state.problem, state.least_error
    work, near = _APPROACH_WORK * work_factor(problem.d), _APPROACH_ENOUGH
    if state.options.method == "auto" and closest.suits(state):
        work, near = _BRIEF_APPROACH_WORK * problem.d, NEAR_ENOUGH
    search = RowSearch(state, nearest_semidefinite(state) if least else problem.clipped)
    search.stops_early = False
    search.approach(least, near * least, work)
    search.record.offer()


def use_tolerance(state: SearchState) -> None:
    """Steer for a matrix that is within tol of a refuted target, and likely to be attainable."""
    problem, nearest = state.problem, nearest_semidefinite(state)
    target, (low, high) = problem.target.nearest(nearest), problem.ranges
    for tol in sorted({state.route_tol, state.tol}):
        if state.ended or state.refuting(tol):
            continue
        # What tol leaves is spent on a step toward independence, into the interior.
        step = np.clip((tol - np.abs(nearest - target).max()) / 2, 0, 1)
        aim = (1 - step) * nearest + step * np.eye(problem.d)
        # A pair that is nearly on its bound was on it before it was rounded.
        sides = pairs_on_bound(target, low, high, min(tol / 2, _NEARLY_ON_BOUND))
        meet_target(state, np.choose(sides + 1, [low, aim, high]))
