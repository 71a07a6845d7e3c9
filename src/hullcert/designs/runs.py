"""`d_optimal_runs` and its result."""

import dataclasses
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hullcert.core import (
    Array,
    Fields,
    Precision,
    Progress,
    Result,
    Seed,
    Verification,
    check_choice,
)
from hullcert.core.frames import is_frame
from hullcert.designs.search.listed import outcome, read_options, search_listed
from hullcert.designs.search.problem import Problem, read_problem
from hullcert.designs.verify.runs import verify_runs
from hullcert.enclosing.points import as_doubles

_SAMPLED_ENTRIES = 2**18  # of the candidates, in which to look for an intercept
_NO_INTERCEPT = (
    " No column is constant, so the model has no intercept; if the columns are factors, use "
    "optimal_design, which builds the model."
)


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
    >>> plan.rows, round(np.exp(plan.log_det)), round(plan.efficiency, 6)
    (array([0, 0, 2, 2]), 16, 1.0)
    """

    rows: Array
    log_det: float
    efficiency: float
    _problem: Problem
    _relaxed: tuple[Array, Array]  # the support and the weights behind `efficiency`

    _headline = ("log_det", "efficiency")

    def _check(self) -> Verification:
        return verify_runs(Fields(self), self._problem, self._relaxed)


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
    optimal_design : The same search, from factors and a model.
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
    options = read_options(tol, precision, max_iter, time_limit, rng, progress)
    check_choice("method", method, ("auto", "tabu"))
    problem = read_problem(candidates, runs, replicates, existing)
    with options.budget as budget:
        found = search_listed(problem, options)
    status, message = outcome(found.ending, found.efficiency, found.precision, budget)
    if is_frame(candidates) and _lacks_intercept(problem.candidates):
        message += _NO_INTERCEPT
    return RunsResult(
        status=status,
        message=message,
        iterations=budget.iterations,
        method="tabu",
        precision=found.precision,
        tol=options.tol,
        rows=found.rows,
        log_det=found.log_det,
        efficiency=found.efficiency,
        _problem=problem,
        _relaxed=found.relaxed,
    )


def _lacks_intercept(candidates: Array) -> bool:
    """Whether no column is constant, nor a combination of them, as that of indicators would be."""
    if np.any((candidates == candidates[0]).all(axis=0) & (candidates[0] != 0)):
        return False
    rows = as_doubles(candidates[:: 1 + candidates.size // _SAMPLED_ENTRIES])
    rows = rows / np.where(rows.any(axis=0), abs(rows).max(axis=0), 1)
    fitted = rows @ np.linalg.lstsq(rows, np.ones(len(rows)))[0]
    return not np.allclose(fitted, 1, rtol=1e-9)
