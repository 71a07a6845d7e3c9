"""D-optimal approximate designs: the dual of the centred enclosing ellipsoid."""

import dataclasses
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from hullcert.core import Array, Budget, Fields, Precision, Progress, Result, Seed, Verification
from hullcert.enclosing.fit import EnclosingResult, Method, solve
from hullcert.enclosing.hull import FLAT_SHARE
from hullcert.enclosing.points import Points, as_doubles, as_points
from hullcert.enclosing.verify.ellipsoid import verify_design
from hullcert.exact import round_down
from hullcert.linalg import independent_rows


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DesignResult(Result):
    """What `d_optimal_design` returns. Every bound holds whatever the status.

    ``verify()`` proves ``epsilon`` from above and ``efficiency`` from below. The status is
    ``SOLVED`` if ``epsilon <= tol``, and is never ``INFEASIBLE``.

    Attributes
    ----------
    support : ndarray of int
        The ascending indices of the chosen candidates.
    weights : ndarray
        The share of the runs for each of `support`. They are positive, and sum to 1.
    log_det : float
        The natural logarithm of det M, for the information matrix ``M = sum(w * outer(x, x))``.
        It is checked to 1e-8 for each parameter.
    epsilon : float
        No candidate's variance ``x @ inv(M) @ x`` is above ``(1 + epsilon) * p``, for p parameters.
    efficiency : float
        A lower bound on the p-th root of det M over the largest determinant of any weights.

    See Also
    --------
    d_optimal_design : Makes it.

    Examples
    --------
    >>> design = d_optimal_design([(1, -1), (1, 0), (1, 1)])
    >>> design.support, design.weights.round(4), design.efficiency > 0.999999
    (array([0, 2]), array([0.5, 0.5]), True)
    """

    support: Array
    weights: Array
    log_det: float
    epsilon: float
    efficiency: float
    _candidates: Points
    _fit: EnclosingResult

    _headline = ("log_det", "efficiency")

    def _check(self) -> Verification:
        return verify_design(Fields(self), self._candidates.array, Fields(self._fit))


def d_optimal_design(
    candidates: ArrayLike,
    *,
    tol: float = 1e-7,
    method: Method = "auto",
    precision: Precision = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> DesignResult:
    """The shares of runs over `candidates` that maximise the determinant of the information.

    The information matrix of weights w is ``M = sum(w * outer(x, x))``, over the candidates x.
    When no variance ``x @ inv(M) @ x`` is above ``(1 + epsilon) * p``, the efficiency is at least
    ``1 / (1 + epsilon)``; at the optimum, epsilon is 0 (Kiefer and Wolfowitz, 1960). The search is
    that of `enclosing_ellipsoid` with a fixed centre.

    Parameters
    ----------
    candidates : (n, p) array_like
        One row of regressors for each possible run, of rank p. Include the intercept's column.
        A large input is not copied, so leave it unchanged until after ``verify()``.
    tol : float
        The epsilon to reach, which is about the share of the efficiency that may be lost.
    method : {"auto", "core_set", "khachiyan"}
        ``"auto"`` is ``"core_set"``, which solves on a shortlist of candidates and scans for
        more. ``"khachiyan"`` is the plain algorithm, which takes about ``p / tol`` steps.
    precision : {"auto", "double", "longdouble", "exact"}
        The arithmetic of the search and of ``weights``. ``"auto"`` is double, and then long double
        if `tol` needs it, below about 1e-13. ``"exact"`` is for small problems.
    max_iter : int, optional
        The most steps to take. A step changes one weight, or is one Newton iteration on many.
    time_limit : float, optional
        The most seconds to search. At either limit the weights so far are returned, with the
        efficiency that they have, and ``LIMIT_REACHED``.
    rng : int or numpy.random.Generator, optional
        Picks the first sample of a large input. The default is a fixed seed, so a call repeats.
    progress : bool or callable
        True for a bar on standard error, or a function that is given the number of steps, the
        current epsilon and the elapsed seconds.

    Returns
    -------
    DesignResult
        With ``support``, ``weights``, ``log_det`` and ``efficiency``.

    Raises
    ------
    ValueError
        If an argument is malformed, or a column depends on the others.
    TypeError
        If an argument has the wrong type.
    MemoryError
        If the search would not fit in memory.

    See Also
    --------
    d_optimal_runs : A list of a given number of runs.
    enclosing_ellipsoid : The dual problem.

    References
    ----------
    - J. Kiefer and J. Wolfowitz, "The equivalence of two extremum problems", Canadian Journal of
      Mathematics 12 (1960), 363-366.
    - L. G. Khachiyan, "Rounding of polytopes in the real number model of computation",
      Mathematics of Operations Research 21 (1996), 307-320.
    - P. Kumar and E. A. Yildirim, "Minimum-volume enclosing ellipsoids and core sets", Journal of
      Optimization Theory and Applications 126 (2005), 1-21.

    Examples
    --------
    >>> x = np.linspace(-1, 1, 21)
    >>> design = d_optimal_design(np.column_stack([x**0, x, x**2]))
    >>> x[design.support], design.weights.round(4)
    (array([-1.,  0.,  1.]), array([0.3333, 0.3333, 0.3333]))
    """
    budget = Budget(max_iter, time_limit, progress)
    points = as_points("candidates", candidates)
    fit, log_det = solve(points, True, tol, method, precision, budget, rng)
    if fit.ellipsoid.dimension < points.dimension:
        raise _rank_error(points, fit)
    return DesignResult(
        status=fit.status,
        message=fit.message.partition(" Rounding")[0],
        iterations=fit.iterations,
        method=fit.method,
        precision=fit.precision,
        tol=fit.tol,
        support=fit.support,
        weights=fit.weights,
        log_det=log_det,
        epsilon=fit.epsilon,
        efficiency=round_down(1 / (1 + Fraction(fit.epsilon))),
        _candidates=points,
        _fit=fit,
    )


def _rank_error(points: Points, fit: EnclosingResult) -> ValueError:
    columns = points.take(fit.support).T
    if fit.precision == "exact":
        kept = independent_rows(columns, precision="exact")
    else:
        kept = independent_rows(as_doubles(columns), tol=4 * points.dimension * FLAT_SHARE)
    dependent = np.setdiff1d(np.arange(points.dimension), kept[: fit.ellipsoid.dimension])
    return ValueError(
        f"candidates has rank {fit.ellipsoid.dimension} of {points.dimension}, so no design can "
        f"estimate every parameter: {points.column(dependent[0])} is zero or a combination of the "
        "columns before it"
    )
