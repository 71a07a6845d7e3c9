"""The entry point: checks the question, searches, and builds the result."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, Literal, TypeAlias, get_args

from numpy.typing import ArrayLike

from hullcert.calibration.solve import TargetLike
from hullcert.core import (
    Budget,
    Progress,
    Seed,
    Status,
    at_most,
    check_choice,
    check_positive,
    solver_rng,
)
from hullcert.marginals import MarginalsLike
from hullcert.risk.few_cells import has_few_cells
from hullcert.risk.question import NAMES, Question, Risk
from hullcert.risk.result import RiskResult
from hullcert.risk.schedule import Search
from hullcert.risk.verify.total import Statement

Method: TypeAlias = Literal["auto", "rearrangement", "enumeration", "columns"]

_ROUNDING = 1e-9  # of the total's scale


def risk_bounds(
    marginals: MarginalsLike,
    correlation: TargetLike | None = None,
    *,
    risk: Risk = "var",
    at: float = 0.99,
    weights: ArrayLike | Mapping[Any, float] | None = None,
    measure: Literal["pearson", "spearman"] = "pearson",
    tol: float = 1e-3,
    method: Method = "auto",
    precision: Literal["auto", "double"] = "auto",
    max_iter: int | None = None,
    time_limit: float | None = None,
    rng: Seed = None,
    progress: Progress = False,
) -> RiskResult:
    """Prove how large and how small a measure of a total can be, whatever the dependence.

    The total S is the sum of `weights` times the variables. Each end of the answer is a proved
    bound, beside a distribution that comes near it.

    Parameters
    ----------
    marginals : sequence, mapping or table
        As for `calibrate`. Without correlations they need no variance.
    correlation : number, mapping or (d, d) array_like, optional
        Any target that `calibrate` takes, with intervals and unknown pairs. By default nothing is
        known, even of a table.
    risk : {"var", "es", "exceedance", "stop_loss"}, default "var"
        The value at risk, which is the least s with ``P(S <= s) >= at``; the expected shortfall,
        which is the mean of the top ``1 - at`` of S; ``P(S >= at)``; or the mean of
        ``max(S - at, 0)``.
    at : float, default 0.99
        The level of the first two, or the threshold of the others. With discrete marginals, a
        probability or a total that is within rounding of it has reached it.
    weights : (d,) array_like or dict, optional
        Of any sign, and 1 by default. A dict or a Series is matched by name.
    measure : {"pearson", "spearman"}, default "pearson"
        The kind of correlation.
    tol : float, default 1e-3
        The widest gap allowed between a bound and what is reached, relative to the larger bound.
    method : {"auto", "rearrangement", "enumeration", "columns"}, default "auto"
        "enumeration" is exact, for discrete variables with up to about four million combinations.
        Otherwise "rearrangement" is for marginals alone, and "columns" for correlations.
    precision : {"auto", "double"}, default "auto"
        The search runs in double.
    max_iter : int, optional
        The most sweeps, pivots and iterations of a calibration.
    time_limit : float, optional
        Seconds after which the figures so far are returned, with ``LIMIT_REACHED``.
    rng : int or numpy.random.Generator, optional
        Seeds the search. The default is a fixed seed, so that a call repeats.
    progress : bool or callable, default False
        True shows a bar on standard error. A callable gets the iteration, the running method's
        distance from its goal, and the seconds so far.

    Returns
    -------
    RiskResult
        Its four figures hold whatever its status. With correlations and many cells a gap often
        stays open, which is ``STALLED``. ``INFEASIBLE`` means that nothing has the correlations.

    Raises
    ------
    ValueError
        If `calibrate` would refuse the marginals or the target, if `at` or `weights` does not fit,
        or if an infinite mean makes the measure infinite.
    TypeError
        If an argument is of the wrong kind.

    See Also
    --------
    calibrate : One distribution with these marginals and correlations.

    Notes
    -----
    The marginals alone are rearranged as by Embrechts, Puccetti and Rüschendorf, and bounded as by
    Blanchet, Lam, Liu and Wang.

    Examples
    --------
    >>> from scipy import stats
    >>> bounds = risk_bounds([stats.lomax(2)] * 8, at=0.99)
    >>> round(bounds.lower, 2), round(bounds.upper, 2), bounds.status.name
    (9.0, 141.67, 'SOLVED')
    """
    check_choice("method", method, get_args(Method))
    check_choice("precision", precision, ("auto", "double"))
    tol = check_positive("tol", tol)
    with Budget(max_iter, time_limit, progress) as budget:
        generator = solver_rng(rng)
        question = Question.check(marginals, correlation, risk, at, weights, measure)
        _check_method(method, question)
        search = Search(question, generator, budget, max_iter)
        search.run(method, tol)
    best, worst, problem = search.best, search.worst, question.problem
    # A case may miss the correlations by rounding, and so pass a bound. Widen the bound to it.
    lower, upper = min(best.bound, best.reached), max(worst.bound, worst.reached)
    status, message = _verdict(search, (lower, upper), tol, budget)
    asked = problem.target.low, problem.target.high, problem.measure, question.weights, risk
    return RiskResult(
        status=status,
        message=message,
        iterations=budget.iterations,
        method=" and ".join(dict.fromkeys([best.method, worst.method])),
        precision="double",
        tol=tol,
        lower=lower + 0.0,
        least=best.reached + 0.0,
        greatest=worst.reached + 0.0,
        upper=upper + 0.0,
        best_case=best.case,
        worst_case=worst.case,
        error=max(best.error, worst.error),
        risk=risk,
        at=question.given_at,
        weights=question.weights,
        lower_proofs=best.proofs,
        upper_proofs=worst.proofs,
        certificate=search.certificate,
        _input=Statement(problem.marginals, *asked, question.given_at, question.at),
    )


def _check_method(method: str, question: Question) -> None:
    if method == "enumeration" and not has_few_cells(question):
        raise ValueError("method='enumeration' needs discrete marginals with few combinations")
    if method == "rearrangement" and question.has_correlations:
        raise ValueError("method='rearrangement' is for marginals alone, with no correlation")
    if method == "columns" and not question.has_correlations:
        raise ValueError("method='columns' needs a correlation")


def _verdict(
    search: Search, bounds: tuple[float, float], tol: float, budget: Budget
) -> tuple[Status, str]:
    best, worst = search.best, search.worst
    if search.certificate:
        reason = search.certificate.reason.rstrip(".")
        return Status.INFEASIBLE, f"No distribution has these correlations: {reason}."
    stopped = f"Stopped at {budget.limit}" if budget.exhausted else "The search stalled"
    unsolved = Status.LIMIT_REACHED if budget.exhausted else Status.STALLED
    if best.case is None or worst.case is None:
        return unsolved, f"{stopped} before it found a distribution with these correlations."
    lower, upper = map(Fraction, bounds)
    gaps = Fraction(best.reached) - lower, upper - Fraction(worst.reached)
    size, name = max(abs(lower), abs(upper)), NAMES[best.question.risk]
    if max(gaps) <= Fraction(tol) * size:
        return Status.SOLVED, f"Both bounds on the {name} are reached, to within tol."
    could_be_zero = lower <= 0 <= best.reached and worst.reached <= 0 <= upper
    if could_be_zero and max(gaps) <= 0.99 * min(tol, _ROUNDING) * best.question.scale:
        return (
            Status.SOLVED,
            f"The {name} is 0 at both ends, to within {at_most(float(max(gaps)), 1)}.",
        )
    low, high = (f"{100 * float(gap / (size or max(gaps))):.2g}%" for gap in gaps)
    return unsolved, (
        f"{stopped} with gaps of {low} at the best end and {high} at the worst, as shares of the "
        "larger bound. All four figures are proved."
    )
