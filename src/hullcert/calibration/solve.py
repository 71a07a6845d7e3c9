"""The entry point of calibration: checks the options, searches, and builds the result."""

from typing import get_args

from numpy.typing import ArrayLike

from hullcert.calibration.base.options import METHODS, Family, Method, Options, Pricing
from hullcert.calibration.base.problem import Problem
from hullcert.calibration.base.state import SearchState
from hullcert.calibration.blend import as_blend
from hullcert.calibration.messages import conclude_search
from hullcert.calibration.result import CalibrationResult
from hullcert.calibration.schedule import search
from hullcert.core import (
    Budget,
    Precision,
    Progress,
    Seed,
    check_choice,
    check_positive,
    precision_ladder,
    solver_rng,
)
from hullcert.marginals import MarginalsLike, Measure


def calibrate(
    marginals: MarginalsLike,
    correlation: ArrayLike | None = None,
    *,
    measure: Measure = "pearson",
    family: Family = "auto",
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
    correlation : (d, d) array_like, optional
        The target. By default, the table's own. If it has column names, a mapping, a Series or a
        table is matched to them by name, and the result follows the order of `marginals`.
    measure : {"pearson", "spearman"}, default "pearson"
        The kind of correlation. Spearman's is Pearson's of the mid-ranks, and needs no variance.
    family : {"auto", "gaussian", "blend", "cells", "extreme"}, default "auto"
        "gaussian" is a Gaussian copula. "blend" mixes a few of those, and gives a share to cells
        only where they cannot reach. "cells" mixes combinations of levels, and can reach every
        attainable target. In "extreme" all variables follow one uniform, so their tails move
        together. "auto" tries them in that order, and makes groups of variables that are
        uncorrelated with one another independent, as "blend" does too.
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
    options = Options(family, method, pricing, precision_ladder(precision))
    if family != "auto" and method not in (methods := ("auto", *METHODS[family])):
        raise ValueError(f"family={family!r} has no method {method!r}; it has {methods}")
    tol = check_positive("tol", tol)
    with Budget(max_iter, time_limit, progress) as budget:
        problem = Problem.check(marginals, correlation, tol, measure)
        state = SearchState(problem, options, tol, budget, int(solver_rng(rng).integers(2**62)))
        search(state)
    best, target = state.best, problem.target.centre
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
        target=target,
        _input=(problem.marginals, target, measure),
    )
