"""`d_optimal_runs` and its result."""

import contextlib
import dataclasses
import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hullcert.core import (
    DTYPES,
    Array,
    Budget,
    Fields,
    Precision,
    Progress,
    Result,
    Seed,
    Status,
    Verification,
    at_least,
    check_choice,
    check_positive,
    precision_ladder,
    read_only,
    solver_rng,
)
from hullcert.designs.search.descent import Ending, descend, descend_exactly
from hullcert.designs.search.pool import choose_pool
from hullcert.designs.search.problem import Coordinates, Problem, read_problem
from hullcert.designs.search.relaxation import relax
from hullcert.designs.search.space import Space
from hullcert.designs.search.tabu import TabuSearch
from hullcert.designs.verify.runs import verify_runs
from hullcert.enclosing.moments import Moments

_ACCURACY = 2e-12  # of the coordinates in which the answer is measured
# The share of the efficiency, for each parameter, that is left for rounding here and in a checker.
_EFFICIENCY_MARGIN = 1e-10
# The last stage is left a multiple of the time that the coordinates took, and a little more.
_LAST_STAGE, _SPARE_SECONDS = 4, 0.005


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RunsResult(Result):
    """What `d_optimal_runs` returns. `log_det` and `efficiency` hold whatever the status.

    ``verify()`` proves ``determinant`` and ``efficiency`` from below. If the status is ``SOLVED``,
    it also proves from above the ``exchange_factor``, by which one exchange could at most multiply
    the determinant. The status is never ``INFEASIBLE``.

    Attributes
    ----------
    rows : ndarray of int
        The index in the candidates of each run to make, ascending, with repeats. With the existing
        runs, they estimate every parameter. Shuffle them before running the experiment.
    log_det : float
        The natural logarithm of ``det(X.T @ X)``, where X holds the chosen and the existing runs.
        It is right to 1e-9 for each parameter.
    efficiency : float
        A lower bound on the p-th root, for p parameters, of that determinant over the largest that
        any choice of these runs gives. It compares with a design that may split runs, so the best
        list can have a bound well below 1.

    See Also
    --------
    d_optimal_runs : Makes it.

    Examples
    --------
    >>> plan = d_optimal_runs([(1, -1), (1, 0), (1, 1)], 4)
    >>> plan.rows, round(math.exp(plan.log_det)), round(plan.efficiency, 6)
    (array([0, 0, 2, 2]), 16, 1.0)
    """

    rows: Array
    log_det: float
    efficiency: float
    _problem: Problem
    _relaxed: tuple[Array, Array]  # the support and the weights behind `efficiency`

    _headline = ("log_det", "efficiency")

    def _check(self) -> Verification:
        candidates, existing, runs, replicates, _ = self._problem
        return verify_runs(Fields(self), candidates, existing, runs, replicates, self._relaxed)


def d_optimal_runs(
    candidates: ArrayLike,
    runs: int,
    *,
    replicates: bool = True,
    existing: ArrayLike | None = None,
    tol: float = 1e-9,
    method: Literal["auto", "tabu"] = "auto",
    precision: Precision = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> RunsResult:
    """A list of `runs` candidates that makes det X'X large, with a proved bound on its efficiency.

    It exchanges one run for one candidate at a time (Fedorov, 1972), in a tabu search (Glover,
    1989) from many starts. The best list is hard to find in general, so ``SOLVED`` claims only that
    no single exchange improves this one; ``efficiency`` bounds how far it can be from the best.

    Parameters
    ----------
    candidates : (n, p) array_like
        One row of regressors for each possible run. Include the intercept's column. The columns
        need no centring or scaling.
    runs : int
        How many runs to choose, not counting the existing ones.
    replicates : bool
        Whether a candidate may be chosen more than once. An existing run does not use one up.
    existing : (m, p) array_like, optional
        The regressors of runs already made, which need not be candidates. If it and `candidates`
        both name their columns, they are matched by name.
    tol : float
        ``SOLVED`` means that no exchange multiplies the determinant by more than 1 + `tol`.
    method : {"auto", "tabu"}
        ``"auto"`` is ``"tabu"``.
    precision : {"auto", "double", "longdouble", "exact"}
        The arithmetic of the last exchanges, which decide the status. ``"auto"`` is double, and
        then long double if `tol` needs it.
    max_iter : int, optional
        The most exchanges to make, over all the starts.
    time_limit : float, optional
        The most seconds to take. Without either limit the search ends after a fixed amount of work.
        With one it goes on to that limit, unless the design is proved to be the best or 1,000
        starts have found it. The status is ``LIMIT_REACHED`` only if a limit also cut short the
        last exchanges, or left time for only a share of the candidates.
    rng : int or numpy.random.Generator, optional
        Draws the starts. The default is a fixed seed, so a call without a time limit repeats.
    progress : bool or callable
        True for a bar, or a function of the number of exchanges, the gap and the elapsed seconds.
        During the search the gap is 1 - efficiency.

    Returns
    -------
    RunsResult
        With ``rows``, ``log_det`` and ``efficiency``.

    Raises
    ------
    ValueError
        If an argument is malformed, a column depends on the others, there are too few runs to
        estimate every parameter, or more runs than candidates without replicates.
    TypeError
        If an argument has the wrong type.
    MemoryError
        If the problem would not fit in memory.

    See Also
    --------
    d_optimal_design : The best shares of very many runs.

    References
    ----------
    - V. V. Fedorov, "Theory of Optimal Experiments", Academic Press, 1972.
    - F. Glover, "Tabu search, part I", ORSA Journal on Computing 1 (1989), 190-206.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 21)
    >>> parabola = np.column_stack([x**0, x, x**2])
    >>> plan = d_optimal_runs(parabola, 6)
    >>> x[plan.rows], round(plan.efficiency, 6), plan.verify().ok
    (array([-1., -1.,  0.,  0.,  1.,  1.]), 1.0, True)
    >>> x[d_optimal_runs(parabola, 2, existing=parabola[[0, 0, 10, 10]]).rows]
    array([1., 1.])
    """
    budget = Budget(max_iter, time_limit, progress)
    tol = check_positive("tol", tol)
    check_choice("method", method, ("auto", "tabu"))
    ladder, generator = precision_ladder(precision), solver_rng(rng)
    problem = read_problem(candidates, runs, replicates, existing)
    with budget:
        coordinates, pool = _prepare(problem, time_limit, generator)
        counts, weights = _search(coordinates, tol, max_iter, budget, generator)
        for used in ladder:
            space, ending = _finish(coordinates, counts, tol, used, budget)
            if ending is not Ending.ROUNDING:
                break
    choices = [weights, counts.astype(float)]
    if len(pool) < len(problem.candidates):
        # The bound is the same over the pool and the candidates of greatest excess as over all.
        coordinates.whiten(space.measure(weights, with_excess=False).whitener)
        wider = np.union1d(pool, coordinates.longest(problem.candidates, problem.runs, _ACCURACY))
        counts, weights = (_spread(each, pool, wider) for each in (counts, weights))
        pool, coordinates.problem = wider, problem._replace(candidates=problem.candidates[wider])
        space, ending, choices = coordinates.space(_ACCURACY)[0], Ending.POOL, [weights]
    design = space.measure(counts)
    efficiency, weights = max(
        ((_efficiency(space, design, each), each) for each in choices), key=lambda pair: pair[0]
    )
    status, message = _outcome(ending, efficiency, used, budget)
    support = np.flatnonzero(weights)
    return RunsResult(
        status=status,
        message=message,
        iterations=budget.iterations,
        method="tabu",
        precision=used,
        tol=tol,
        rows=read_only(np.repeat(pool, counts)),
        log_det=design.log_det + coordinates.log_det_offset,
        efficiency=efficiency,
        _problem=problem,
        _relaxed=(read_only(pool[support]), read_only(weights[support])),
    )


def _prepare(
    problem: Problem, time_limit: float | None, rng: np.random.Generator
) -> tuple[Coordinates, Array]:
    """Coordinates for the candidates to search, and their places among all."""
    pool = None if time_limit is None else choose_pool(problem, float(time_limit), rng)
    if pool is not None:
        with contextlib.suppress(ValueError):  # the whole list may span, and else names the cause
            return Coordinates(problem._replace(candidates=problem.candidates[pool])), pool
    return Coordinates(problem), np.arange(len(problem.candidates))


def _spread(values: Array, pool: Array, wider: Array) -> Array:
    spread = np.zeros(len(wider), values.dtype)
    spread[np.searchsorted(wider, pool)] = values
    return spread


def _search(
    coordinates: Coordinates,
    tol: float,
    max_iter: int | None,
    budget: Budget,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """The best counts found, and the relaxation's weights. `coordinates` then whiten the counts."""
    started = budget.elapsed
    whole, _ = coordinates.space()
    space, places = whole.merged()
    seconds_kept = _LAST_STAGE * (budget.elapsed - started) + _SPARE_SECONDS
    weights, bound = relax(space, budget)
    best = None
    if bound < math.inf:
        best = TabuSearch(space, weights, bound, budget, rng).run(tol, max_iter, seconds_kept)
    if best is None or best.log_det == -math.inf:
        raise ValueError(
            f"runs is {space.runs}, and every design of so few that was tried is singular to "
            "within rounding; allow more runs"
        )
    coordinates.whiten(space.measure(best.counts, with_excess=False).whitener)
    return whole.unmerged(places, best.counts), whole.unmerged(places, weights)


def _finish(
    coordinates: Coordinates, counts: Array, tol: float, precision: str, budget: Budget
) -> tuple[Space, Ending]:
    """Make the last exchanges on `counts`. Also returns a space in which to measure them."""
    if precision == "exact":
        ending = descend_exactly(coordinates.problem, counts, tol, budget)
        return coordinates.space(_ACCURACY)[0], ending
    # Long double is for when double was not enough, so it takes all the digits that it can hold.
    accuracy = min(_ACCURACY, tol / 100) if precision == "double" else 0.0
    space, error = coordinates.space(accuracy, DTYPES[precision])
    return space, descend(space, error, counts, tol, budget)


def _efficiency(space: Space, design: Moments, weights: Array) -> float:
    """The bound on the efficiency of `design` that `weights` give."""
    relaxed = space.measure(weights)
    if relaxed.gap == math.inf:
        return 0.0
    between = relaxed.whitener @ design.upper.T, design.whitener @ relaxed.upper.T
    margin = _EFFICIENCY_MARGIN * math.prod(float(np.linalg.norm(each)) for each in between)
    shortfall = min(design.log_det - space.log_det_bound(relaxed), 0) / space.size
    return math.exp(shortfall) * max(1 - margin, 0)


def _outcome(
    ending: Ending, efficiency: float, precision: str, budget: Budget
) -> tuple[Status, str]:
    bound = f"the efficiency is at least {at_least(efficiency, 6)}"
    if ending is Ending.OPTIMAL:
        return Status.SOLVED, f"No exchange of one run improves the design, and {bound}."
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
