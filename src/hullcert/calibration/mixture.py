"""Mixtures of extreme measures, from the pairs' ranges alone."""

from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from hullcert.calibration.base.options import MixtureMethod, Pricing
from hullcert.calibration.extreme.problem import SignProblem
from hullcert.calibration.extreme.search import MixtureSearch
from hullcert.calibration.messages import conclude, state_inequality
from hullcert.calibration.result import MixtureResult
from hullcert.core import (
    Budget,
    Precision,
    Progress,
    Seed,
    as_real_array,
    as_symmetric_matrix,
    check_choice,
    check_positive,
    column_names,
    precision_ladder,
    read_only,
    solver_rng,
)
from hullcert.core.names import coordinate_names, square_by_name

_LARGEST_ENTRY = 1e6  # a larger one is a mistake, and its rounding would exceed the default tol
_NARROWEST_RANGE = 1e-100  # so that dividing by a range cannot overflow


def extreme_mixture(
    low: ArrayLike,
    high: ArrayLike,
    target: ArrayLike,
    *,
    method: MixtureMethod = "auto",
    pricing: Pricing = "flip",
    tol: float = 1e-9,
    precision: Precision = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> MixtureResult:
    """Write `target` as a convex combination of extreme correlation matrices.

    The matrix of a sign vector s has ``high[k, l]`` where ``s[k] == s[l]``, and ``low[k, l]``
    elsewhere. There are ``2**(d - 1)`` of them, and they are listed only when they are few.

    Parameters
    ----------
    low, high : (d, d) array_like
        Each pair's least and greatest correlation, as `correlation_bounds` gives them. They are
        symmetric, with ``low < high``. The diagonals are ignored.
    target : (d, d) array_like
        The symmetric matrix to be met. Its column names, if it has any, are used in messages.
    method : {"auto", "entropy", "tableau"}, default "auto"
        "entropy" spreads the weight over a pool of sign vectors, and finishes by least squares
        near the boundary. "tableau" is the truncated simplex method, and uses at most
        ``d * (d - 1) / 2 + 1`` vectors. "auto" tries them in that order.
    pricing : {"flip", "rounded", "advanced", "random"}, default "flip"
        How the tableau looks for a column: single flips on the true reduced costs; single flips
        with the correlations rounded to 1 and -1; pairs of flips as well; or random draws.
    tol : float, default 1e-9
        The largest error allowed in any entry.
    precision : {"auto", "double", "longdouble", "exact"}, default "auto"
        "auto" moves from double to long double if rounding stops the search. "exact" runs the
        tableau on rationals, and is practical to about 15 variables.
    max_iter : int, optional
        The most iterations. One is a pivot, an entropy step or a round of least squares.
    time_limit : float, optional
        Seconds after which the closest mixture so far is returned, with ``LIMIT_REACHED``.
    rng : int or numpy.random.Generator, optional
        Seeds the search. The default is a fixed seed, so that a call repeats.
    progress : bool or callable, default False
        True shows a bar on standard error. A callable gets the iteration, the running method's
        distance from the target, and the seconds so far.

    Returns
    -------
    MixtureResult
        Its status is ``SOLVED`` if every entry is within `tol`, and ``INFEASIBLE`` if a certificate
        proves that no mixture has the target. Another kind of distribution may still have it.

    Raises
    ------
    ValueError
        If the matrices are not finite, symmetric and of one size, if `low` is not below `high`, or
        if an option is out of its range.
    TypeError
        If a matrix does not hold real numbers, or an option is of the wrong kind.
    MemoryError
        If the pool or the tableau would not fit in memory.

    See Also
    --------
    calibrate : Starts from marginals, has more families, and gives a distribution to draw from.

    References
    ----------
    - Z. A. MacDonald, "A Modified Simplex Method for Solving Ax = b, x >= 0, for Very Large
      Matrices A Arising from a Calibration Problem", University of Toronto, 2020.

    Examples
    --------
    >>> ones = np.ones((2, 2))
    >>> mix = extreme_mixture(-ones, ones, [[1, 0.5], [0.5, 1]], method="tableau")
    >>> sorted(zip(mix.weights.tolist(), mix.signs.tolist()))
    [(0.25, [1, -1]), (0.75, [1, 1])]
    """
    check_choice("method", method, get_args(MixtureMethod))
    check_choice("pricing", pricing, get_args(Pricing))
    tol, precisions = check_positive("tol", tol), precision_ladder(precision)
    if precision == "exact" and method == "entropy":
        raise ValueError('precision="exact" needs method="tableau": entropy weights are irrational')
    problem = _check_problem(low, high, target)
    with Budget(max_iter, time_limit, progress) as budget:
        search = MixtureSearch(problem, tol, budget, solver_rng(rng))
        search.run(method, pricing, precisions)
    mixture = search.closest
    status, message = conclude(mixture.error, tol, search.certificate, budget)
    return MixtureResult(
        status=status,
        message=message + state_inequality(search.certificate, problem.labels),
        iterations=budget.iterations,
        method=mixture.method,
        precision=mixture.precision,
        tol=tol,
        signs=read_only(mixture.signs),
        weights=read_only(mixture.weights),
        error=mixture.error,
        certificate=search.certificate,
        _input=(problem.low, problem.high, problem.target),
    )


def _check_problem(low: ArrayLike, high: ArrayLike, target: ArrayLike) -> SignProblem:
    given = {"low": low, "high": high, "target": target}
    names = coordinate_names(target)
    given = {name: square_by_name(name, value, "target", names) for name, value in given.items()}
    checked = {name: as_symmetric_matrix(name, value, dtype=None) for name, value in given.items()}
    d = len(checked["target"])
    if d == 0:
        raise ValueError("target is empty")
    for name, matrix in checked.items():
        if len(matrix) != d:
            raise ValueError(f"{name} has {len(matrix)} rows, but target has {d}")
        if (huge := np.abs(as_real_array(name, matrix, 2)) > _LARGEST_ENTRY).any():
            k, l = np.argwhere(huge)[0]
            raise ValueError(f"{name}[{k}, {l}] is {matrix[k, l]}, which is no correlation")
    lowest, highest = checked["low"], checked["high"]
    narrow = highest.astype(np.float64) - lowest.astype(np.float64) < _NARROWEST_RANGE
    np.fill_diagonal(narrow, False)
    if narrow.any():
        k, l = np.argwhere(narrow)[0]
        raise ValueError(
            f"low[{k}, {l}] is {lowest[k, l]}, which is not below high[{k}, {l}], {highest[k, l]}"
        )
    labels = column_names(target) or [str(k) for k in range(d)]
    return SignProblem(lowest, highest, checked["target"], labels)
