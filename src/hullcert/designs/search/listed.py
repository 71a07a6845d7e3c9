"""The search among listed candidates, from the problem to its measured answer."""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hullcert.core import (
    DTYPES,
    Array,
    Budget,
    Precision,
    Progress,
    Seed,
    Status,
    at_least,
    check_positive,
    precision_ladder,
    read_only,
    solver_rng,
)
from hullcert.designs.search.descent import Ending, descend, descend_exactly
from hullcert.designs.search.pool import choose_pool
from hullcert.designs.search.problem import Coordinates, Problem
from hullcert.designs.search.relaxation import relax
from hullcert.designs.search.space import Design, Space, largest
from hullcert.designs.search.tabu import TabuSearch

ACCURACY = 2e-12  # of the coordinates in which the answer is measured
# The share of the efficiency, for each parameter, that is left for rounding here and in a checker.
_EFFICIENCY_MARGIN = 1e-10
# The search leaves the last exchanges _LAST_STAGE times as long as the coordinates took to compute,
# and _SPARE_SECONDS more.
_LAST_STAGE, _SPARE_SECONDS = 4, 0.005


class Options(NamedTuple):
    """The options that every solver has, checked."""

    tol: float
    ladder: Sequence[str]
    max_iter: int | None
    time_limit: float | None
    budget: Budget
    rng: np.random.Generator


def read_options(
    tol: float = 1e-9,
    precision: Precision = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> Options:
    """Check the options, and start the clock."""
    budget, tol = Budget(max_iter, time_limit, progress), check_positive("tol", tol)
    return Options(tol, precision_ladder(precision), max_iter, time_limit, budget, solver_rng(rng))


class Found(NamedTuple):
    """The candidate of each run, ascending. `relaxed` has the weights behind the bound."""

    rows: Array
    log_det: float
    efficiency: float
    relaxed: tuple[Array, Array]
    ending: Ending
    precision: str


def search_listed(problem: Problem, options: Options) -> Found:
    """The best runs found, with a bound on their efficiency."""
    coordinates, pool = _prepare(problem, options.time_limit, options.rng)
    counts, weights = explore(coordinates, options)
    space, ending, used = finish(coordinates, counts, options)
    choices = [weights, counts.astype(float)]
    if len(pool) < len(problem.candidates):
        # The bound depends only on the candidates of greatest slope, so add those to the pool.
        relaxed = space.measure(weights, with_excess=False)
        coordinates.whiten(relaxed.whitener)
        slopes = coordinates.squares(problem.candidates, relaxed.white_targets, ACCURACY)
        edges = np.searchsorted(problem.groups, np.arange(len(problem.sizes)))
        parts = zip(edges, np.split(slopes, edges[1:]), strict=True)
        steepest = [start + largest(own, problem.runs) for start, own in parts]
        wider = np.unique(np.concatenate([pool, *steepest]))
        counts, weights = (_embedded(each, pool, wider) for each in (counts, weights))
        pool, coordinates.problem = wider, problem.among(wider)
        space, ending, choices = coordinates.space(ACCURACY)[0], Ending.POOL, [weights]
    design = space.measure(counts)
    efficiency, weights = max(
        ((efficiency_bound(space, design, each), each) for each in choices),
        key=lambda pair: pair[0],
    )
    support = np.flatnonzero(weights)
    return Found(
        read_only(np.repeat(pool, counts)),
        design.log_det + coordinates.log_det_offset,
        efficiency,
        (read_only(pool[support]), read_only(weights[support])),
        ending,
        used,
    )


def measure_runs(rows: Array, targets: Array | None) -> tuple[float, float]:
    """The log det M of these regressors, and their merit."""
    ones = np.ones(len(rows), np.int64)
    coordinates = Coordinates(Problem(rows, rows[:0], 0 * ones, ones.sum()[None], targets=targets))
    design = coordinates.space(ACCURACY)[0].measure(ones, with_excess=False)
    log_det = design.log_det + coordinates.log_det_offset
    return log_det, log_det if targets is None else design.merit


def _prepare(
    problem: Problem, time_limit: float | None, rng: np.random.Generator
) -> tuple[Coordinates, Array]:
    """Coordinates for the candidates to search, and their places among all."""
    pool = None if time_limit is None else choose_pool(problem, float(time_limit), rng)
    if pool is not None:
        # If the pool lacks full rank, use all the candidates, which may have it.
        with contextlib.suppress(ValueError):
            return Coordinates(problem.among(pool)), pool
    return Coordinates(problem), np.arange(len(problem.candidates))


def _embedded(values: Array, pool: Array, wider: Array) -> Array:
    spread = np.zeros(len(wider), values.dtype)
    spread[np.searchsorted(wider, pool)] = values
    return spread


def explore(
    coordinates: Coordinates, options: Options, work: float | None = None
) -> tuple[Array, Array]:
    """The best counts of a tabu search, and the relaxation's weights.

    It also changes `coordinates`, so that the M of those counts is the identity.
    """
    tol, _, max_iter, _, budget, rng = options
    started = budget.elapsed
    whole, _ = coordinates.space()
    space, places = whole.merged()
    seconds_kept = _LAST_STAGE * (budget.elapsed - started) + _SPARE_SECONDS
    weights, bound = relax(space, budget)
    best = None
    if bound < math.inf:
        best = TabuSearch(space, weights, bound, budget, rng).run(tol, max_iter, seconds_kept, work)
    if best is None or best.merit == -math.inf:
        raise ValueError(
            f"runs is {space.runs}, and every design of so few that was tried is singular to "
            "within rounding; allow more runs"
        )
    coordinates.whiten(space.measure(best.counts, with_excess=False).whitener)
    return whole.unmerged(places, best.counts), whole.unmerged(places, weights)


def finish(coordinates: Coordinates, counts: Array, options: Options) -> tuple[Space, Ending, str]:
    """Make the last exchanges on `counts`. Returns a space to measure in, and the precision."""
    tol, budget = options.tol, options.budget
    for precision in options.ladder:
        if precision == "exact":
            ending = descend_exactly(coordinates.problem, counts, tol, budget)
            return coordinates.space(ACCURACY)[0], ending, precision
        # Long double comes only after double has failed, so ask for its full accuracy.
        accuracy = min(ACCURACY, tol / 100) if precision == "double" else 0.0
        space, error = coordinates.space(accuracy, DTYPES[precision])
        if (ending := descend(space, error, counts, tol, budget)) is not Ending.ROUNDING:
            break
    return space, ending, precision


def efficiency_bound(space: Space, design: Design, weights: Array) -> float:
    """The bound on the efficiency of `design` that `weights` give."""
    relaxed = space.measure(weights)
    if relaxed.merit == -math.inf:
        return 0.0
    between = relaxed.whitener @ design.upper.T, design.whitener @ relaxed.upper.T
    margin = _EFFICIENCY_MARGIN * math.prod(float(np.linalg.norm(each)) for each in between)
    shortfall = min(design.merit - space.bound(relaxed), 0) / space.size
    return math.exp(shortfall) * max(1 - margin, 0)


def outcome(
    ending: Ending, efficiency: float | None, precision: str, budget: Budget
) -> tuple[Status, str]:
    """The status and the message. Coordinate exchange has no `efficiency`."""
    move = "change of one setting"
    bound = "its efficiency is not known, as only a search of listed candidates proves a bound"
    if efficiency is not None:
        move, bound = "exchange of one run", f"the efficiency is at least {at_least(efficiency, 6)}"
    if ending is Ending.OPTIMAL:
        return Status.SOLVED, f"No {move} improves the design, and {bound}."
    if ending is Ending.POOL:
        return Status.LIMIT_REACHED, (
            f"time_limit left time to search only a share of the candidates; among all, {bound}."
        )
    if ending is Ending.LIMIT:
        return Status.LIMIT_REACHED, f"Stopped by {budget.limit}; {bound}."
    return Status.STALLED, (
        f"Rounding in {precision} precision hides whether an exchange gains more than tol, which "
        f'precision="exact" or a larger tol would settle; {bound}.'
    )
