"""Mixtures of extreme measures, from the pairs' ranges alone."""

import numpy as np
from numpy.typing import ArrayLike

from hullcert.calibration.families.extreme.fit import MixtureSearch
from hullcert.calibration.families.extreme.problem import SignProblem
from hullcert.calibration.families.extreme.tableau import PRICING_RULES
from hullcert.calibration.result import MixtureResult, conclude
from hullcert.core import (
    Budget,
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


def extreme_mixture(
    low: ArrayLike,
    high: ArrayLike,
    target: ArrayLike,
    *,
    method: str = "auto",
    pricing: str = "flip",
    tol: float = 1e-9,
    precision: str = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> MixtureResult:
    """Write `target` as a convex combination of extreme correlation matrices.

    The matrix of a sign vector s has ``high[k, l]`` where ``s[k] == s[l]``, and ``low[k, l]``
    elsewhere. There are ``2**(d - 1)`` of them, and they are never listed.

    Parameters
    ----------
    low, high, target : (d, d) array_like
        Symmetric, with ``low < high``. The diagonals are ignored.
    method : {"auto", "entropy", "tableau"}
        "entropy" spreads the weight over a pool of sign vectors, and finishes by least squares
        near the boundary. "tableau" is the truncated simplex method, and uses at most
        ``d * (d - 1) / 2 + 1`` vectors. "auto" tries them in that order.
    pricing : {"flip", "rounded", "advanced", "random"}
        How the tableau looks for a column: single flips on the true reduced costs; single flips
        with the correlations rounded to 1 and -1; pairs of flips as well; or random draws.
    tol : float
        The largest error allowed in any entry.
    precision : {"auto", "double", "longdouble", "exact"}
        "exact" runs the tableau on rationals, and is practical to about 15 variables.
    max_iter, time_limit, rng, progress
        As for every solver. An iteration is a pivot, an entropy step or a round of least squares.

    References
    ----------
    Z. A. MacDonald, "A Modified Simplex Method for Solving Ax = b, x >= 0, for Very Large
    Matrices A Arising from a Calibration Problem", University of Toronto, 2020.

    Examples
    --------
    >>> ones = np.ones((2, 2))
    >>> mix = extreme_mixture(-ones, ones, [[1, 0.5], [0.5, 1]], method="tableau")
    >>> sorted(zip(mix.weights.tolist(), mix.signs.tolist()))
    [(0.25, [1, -1]), (0.75, [1, 1])]
    """
    check_choice("method", method, ("auto", "entropy", "tableau"))
    check_choice("pricing", pricing, PRICING_RULES)
    tol, precisions = check_positive("tol", tol), precision_ladder(precision)
    if precision == "exact" and method == "entropy":
        raise ValueError('precision="exact" needs method="tableau": entropy weights are irrational')
    problem = _check_problem(low, high, target)
    with Budget(max_iter, time_limit, progress) as budget:
        search = MixtureSearch(problem, tol, budget, solver_rng(rng))
        search.run(method, pricing, precisions)
    mixture = search.closest.answer
    status, message = conclude(search.closest.error, tol, search.certificate, budget)
    return MixtureResult(
        status=status,
        message=message,
        iterations=budget.iterations,
        method=mixture.method,
        precision=mixture.precision,
        tol=tol,
        signs=read_only(mixture.signs),
        weights=read_only(mixture.weights),
        error=search.closest.error,
        certificate=search.certificate,
        _input=(problem.low, problem.high, problem.target),
    )


def _check_problem(low: ArrayLike, high: ArrayLike, target: ArrayLike) -> SignProblem:
    given = {"low": low, "high": high, "target": target}
    checked = {name: as_symmetric_matrix(name, value, dtype=None) for name, value in given.items()}
    d = len(checked["target"])
    if d == 0:
        raise ValueError("target is empty")
    for name, matrix in checked.items():
        if len(matrix) != d:
            raise ValueError(f"{name} has {len(matrix)} rows, but target has {d}")
        if (huge := np.abs(as_real_array(name, matrix, 2)) > 1e6).any():
            k, l = np.argwhere(huge)[0]
            raise ValueError(f"{name}[{k}, {l}] is {matrix[k, l]}, which is no correlation")
    lowest, highest = checked["low"], checked["high"]
    narrow = highest.astype(np.float64) - lowest.astype(np.float64) < 1e-100
    np.fill_diagonal(narrow, False)
    if narrow.any():
        k, l = np.argwhere(narrow)[0]
        raise ValueError(
            f"low[{k}, {l}] is {lowest[k, l]}, which is not below high[{k}, {l}], {highest[k, l]}"
        )
    labels = column_names(target) or [str(k) for k in range(d)]
    return SignProblem(lowest, highest, checked["target"], labels)
