"""D-optimal approximate designs: the dual of the centred enclosing ellipsoid."""

import dataclasses
from fractions import Fraction
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hullcert.core import Array, Budget, Fields, Progress, Result, Seed, Verification
from hullcert.enclosing.fit import EnclosingResult, solve
from hullcert.enclosing.hull import FLAT_SHARE
from hullcert.enclosing.points import Points, as_doubles, as_points
from hullcert.enclosing.verify.ellipsoid import verify_design
from hullcert.exact import round_down
from hullcert.linalg import independent_rows


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DesignResult(Result):
    """What `d_optimal_design` returns.

    ``verify()`` proves ``epsilon`` from above and ``efficiency`` from below.

    Attributes
    ----------
    support, weights : array
        The ascending indices of the chosen candidates, and their shares of the runs.
    log_det : float
        The natural logarithm of det M, for the information matrix M = sum(w_i x_i x_i^T).
    epsilon : float
        No variance x_i^T M^-1 x_i is above (1 + epsilon) d.
    efficiency : float
        A lower bound on (det M / the largest det M)^(1/d).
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
    method: Literal["auto", "core_set", "khachiyan"] = "auto",
    precision: Literal["auto", "double", "longdouble", "exact"] = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> DesignResult:
    """The shares of runs over `candidates` that maximise the determinant of the information.

    It maximises log det sum(w_i x_i x_i^T) over weights on the simplex. When no variance is above
    (1 + epsilon) d, the efficiency is at least 1 / (1 + epsilon) [1]_.

    Parameters
    ----------
    candidates : (n, d) array_like
        One row of regressors for each possible run, of rank d. Include the intercept's column.
    tol : float
        The epsilon to reach.
    method : {"auto", "core_set", "khachiyan"}
        ``"auto"`` is ``"core_set"``. ``"khachiyan"`` is the plain algorithm, which takes about
        d / tol steps.
    precision : {"auto", "double", "longdouble", "exact"}
        The arithmetic of the search and of ``weights``.
    max_iter, time_limit : optional
        On reaching one, the weights so far are returned, with the efficiency that they have.
    rng : seed or Generator, optional
        Picks the first sample of a large input. The default is a fixed seed.
    progress : bool or callable
        True for a bar, or a function of the iteration, the gap and the elapsed seconds.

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

    References
    ----------
    .. [1] K. Fischer, "Approximate smallest enclosing ellipse: an implementation for CGAL".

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
