"""The entry point of calibration: checks the options, searches, and builds the result."""

from collections.abc import Mapping
from typing import Any, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from hullcert.calibration.base.options import METHODS, Family, Method, Options, Pricing
from hullcert.calibration.base.problem import Problem
from hullcert.calibration.base.state import SearchState
from hullcert.calibration.blend import as_blend
from hullcert.calibration.messages import conclude_search
from hullcert.calibration.result import CalibrationResult
from hullcert.calibration.schedule import search
from hullcert.calibration.verify.claims import Statement
from hullcert.core import (
    Budget,
    Precision,
    Progress,
    Seed,
    check_choice,
    check_positive,
    precision_ladder,
    read_only,
    solver_rng,
)
from hullcert.marginals import MarginalsLike, Measure

TargetLike: TypeAlias = ArrayLike | Mapping[Any, Any] | tuple[Any, Any]


def calibrate(
    marginals: MarginalsLike,
    correlation: TargetLike | None = None,
    *,
    measure: Measure = "pearson",
    family: Family = "auto",
    df: float | None = None,
    tol: float = 1e-9,
    method: Method = "auto",
    pricing: Pricing = "flip",
    precision: Precision = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> CalibrationResult:
    """Find a joint distribution with these marginals and this correlation matrix.

    If there is none, it tries to prove that, and returns the closest that it found. The marginals
    are exact in every outcome.

    Parameters
    ----------
    marginals : sequence, mapping or table
        A `Marginal` or a SciPy distribution, discrete or continuous, for each variable. Or a table
        of data, whose columns' frequencies are the marginals: a pandas, polars or Arrow table, a
        `hullcert.io.Table` or a 2-D array.
    correlation : number, mapping or (d, d) array_like, optional
        The target, which by default is the table's own. A number is for every pair. A mapping
        takes pairs of names or positions to numbers, and leaves the other pairs unknown. In a
        matrix, NaN on one side of the diagonal takes the value on the other, and NaN on both is
        unknown. A tuple ``(low, high)`` in place of any number, or of the matrix, is an interval.
        If a matrix has column names, a mapping, a Series or a table is matched to them by name,
        and the result follows the order of `marginals`.
    measure : {"pearson", "spearman", "kendall"}, default "pearson"
        The kind of correlation. Spearman's is Pearson's of the mid-ranks, and needs no variance.
        Kendall's tau is for continuous marginals, and the Gaussian and t families.
    family : {"auto", "gaussian", "t", "blend", "cells", "extreme"}, default "auto"
        "gaussian" is a Gaussian copula. "blend" mixes a few of those, and gives a share to cells
        only where they cannot reach. "cells" mixes combinations of levels, and can reach every
        attainable target. In "extreme" all variables follow one uniform, so their tails move
        together. "auto" tries them in that order, and makes groups of variables that are
        uncorrelated with one another independent, as "blend" does too. "t" is Student's copula,
        whose variables have their extremes together; it is tried only when it is asked for.
    df : float, optional
        The degrees of freedom that ``family="t"`` needs. With fewer, more extremes come together.
    tol : float, default 1e-9
        The largest error allowed in any correlation. The search may use all of it, so give a
        rounded target a `tol` above its rounding. If the default call ends with some error, any
        `tol` above that error is met.
    method : {"auto", "hermite", "swaps", "entropy", "tableau"}, default "auto"
        Runs that method alone, on the families that have it: "hermite" for the Gaussian copula,
        "swaps" for cells, "entropy" for cells and extreme measures, and "tableau" for extreme
        measures.
    pricing : {"flip", "rounded", "advanced", "random"}, default "flip"
        How the tableau looks for a column: single flips on the true reduced costs; single flips
        with the correlations rounded to 1 and -1; pairs of flips as well; or random draws.
    precision : {"auto", "double", "longdouble", "exact"}, default "auto"
        The arithmetic of the search for extreme measures; the other families run in double. "auto"
        moves to long double if rounding stops the search. "exact" runs the tableau on rationals,
        and is practical to about 15 variables.
    max_iter : int, optional
        The most iterations, over all families. One is a Gaussian copula tried, 20 steps on latent
        matrices, a sweep of swaps, a step of the entropy method, a round of least squares or a
        pivot.
    time_limit : float, optional
        Seconds after which the closest distribution so far is returned, with ``LIMIT_REACHED``.
        A search that has stalled goes on for longer under a limit.
    rng : int or numpy.random.Generator, optional
        Seeds the search. The default is a fixed seed, so that a call repeats.
    progress : bool or callable, default False
        True shows a bar on standard error. A callable gets the iteration, the running method's
        distance from the target, and the seconds so far. During a long iteration it is called
        again about twice a second.

    Returns
    -------
    CalibrationResult
        Its status is ``SOLVED`` if every correlation is within `tol`, and ``INFEASIBLE`` if a
        certificate proves that no distribution, or none of the chosen family, comes so near.

    Raises
    ------
    ValueError
        If a marginal is constant, has missing values or lacks the variance that Pearson's
        correlation needs; if `correlation` is not symmetric with a unit diagonal, or does not match
        the marginals; or if an option is out of its range.
    TypeError
        If an argument is of the wrong kind, or `correlation` is missing and there is no table.
    MemoryError
        If the problem would not fit in memory.

    See Also
    --------
    correlation_bounds : The range of correlations that each pair can have.
    JointDistribution : What is found, and how to draw from it.
    extreme_mixture : The extreme family, from the pairs' ranges alone.

    References
    ----------
    - M. C. Cario and B. L. Nelson, "Modeling and Generating Random Vectors with Arbitrary Marginal
      Distributions and Correlation Matrix", Northwestern University, 1997.
    - Z. A. MacDonald, "A Modified Simplex Method for Solving Ax = b, x >= 0, for Very Large
      Matrices A Arising from a Calibration Problem", University of Toronto, 2020.

    Examples
    --------
    >>> from scipy import stats
    >>> fit = calibrate([stats.poisson(1), stats.poisson(3)], [[1, -0.5], [-0.5, 1]])
    >>> fit.family, fit.verify().ok, fit.sample(1000, rng=0).shape
    ('gaussian', True, (1000, 2))
    """
    check_choice("family", family, get_args(Family))
    check_choice("method", method, get_args(Method))
    check_choice("pricing", pricing, get_args(Pricing))
    df = _check_family(family, df, measure)
    searched = "gaussian" if (family, measure) == ("auto", "kendall") else family
    options = Options(searched, method, pricing, precision_ladder(precision))
    if searched != "auto" and method not in (methods := ("auto", *METHODS[searched])):
        raise ValueError(f"family={searched!r} has no method {method!r}; it has {methods}")
    tol = check_positive("tol", tol)
    with Budget(max_iter, time_limit, progress) as budget:
        problem = Problem.check(marginals, correlation, tol, measure, df)
        state = SearchState(problem, options, tol, budget, int(solver_rng(rng).integers(2**62)))
        search(state)
    best, target = state.best, problem.target
    if family == "blend":
        best = best._replace(distribution=problem.distribution(as_blend(best.distribution.copula)))
    status, message = conclude_search(state, best)
    return CalibrationResult(
        status=status,
        message=message,
        iterations=budget.iterations,
        method=best.method,
        precision=best.precision,
        tol=tol,
        family=best.distribution.family,
        measure=measure,
        stages=tuple(state.stages),
        error=best.error,
        distribution=best.distribution,
        certificate=state.certificate,
        marginals=problem.marginals,
        target=target.low
        if target.is_exact
        else read_only(np.where(target.unknown, np.nan, target.centre)),
        target_low=target.low,
        target_high=target.high,
        _input=Statement(problem.marginals, target.low, target.high, measure, df),
    )


def _check_family(family: str, df: object, measure: str) -> float | None:
    """Returns the degrees of freedom."""
    if measure == "kendall" and family not in ("auto", "gaussian", "t"):
        raise ValueError(
            f"measure='kendall' is for the families 'gaussian' and 't', not {family!r}"
        )
    if family == "t" and df is None:
        raise TypeError("family='t' needs df, its degrees of freedom, such as df=4")
    if family != "t" and df is not None:
        raise ValueError(f"df is for family='t', not {family!r}")
    return None if df is None else check_positive("df", df)
