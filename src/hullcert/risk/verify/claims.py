"""For the checker: the four figures, both distributions and the status."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from hullcert.calibration.verify.certificate import check_for_marginals, read_certificate
from hullcert.core import Fields, Status, Verification, at_most, read_outcome, require
from hullcert.exact import RationalArray
from hullcert.joint.verify.distribution import check_distribution, has_marginals
from hullcert.joint.verify.moments import exact_marginals
from hullcert.joint.verify.normal import copula_correlations
from hullcert.risk.verify.bounds import proved_bound
from hullcert.risk.verify.reached import Mixture
from hullcert.risk.verify.total import Statement, Total

_MOST_ERROR = 1e-9  # in a correlation of either distribution
_ROUNDING = Fraction(1e-9)  # of the total's scale
_ENDS = ((-1, "lower", "least", "best_case"), (1, "upper", "greatest", "worst_case"))


def check_risk(result: Fields, statement: Statement) -> Verification:
    """Prove both bounds, what both distributions reach, and the certificate if there is one."""
    (status, tol), total, d = read_outcome(result), Total(statement), len(statement.marginals)
    same = (
        result.instance("risk", str) == statement.risk and result.number("at") == statement.given_at
    )
    same = same and np.array_equal(result.doubles("weights", (d,)), statement.weights)
    require(same, "risk, at or weights is not what was given")
    total.require_given_question()
    require(result.number("error") <= _MOST_ERROR, "error is above 1e-9")
    proved: dict[str, Any] = {"error": Fraction(0)}
    for side, bound, reached, case in _ENDS:
        count = len(result.instance(f"{bound}_proofs", tuple))
        proofs = [result.sequence(f"{bound}_proofs", count).part(i, "Proof") for i in range(count)]
        proved[bound] = proved_bound(proofs, total, side)
        require(side * proved[bound] <= side * result.limit(bound), f"{bound} is not proved")
        proved[reached] = -side * math.inf
        if not result.is_absent(case):
            distribution = result.part(case, "JointDistribution")
            proved[reached] = Mixture(distribution.part("copula", "Copula"), total).reached(side)
            proved["error"] = max(proved["error"], _largest_miss(distribution, statement))
        require(
            side * proved[reached] >= side * result.limit(reached),
            f"{case} is not proved to reach {reached}",
        )
    require(proved["error"] <= result.number("error"), "a correlation is further off than error")
    if status is Status.SOLVED:
        lower, least, greatest, upper = map(result.number, ("lower", "least", "greatest", "upper"))
        allowed = tol * max(abs(lower), abs(upper))
        if lower <= 0 <= least and greatest <= 0 <= upper:  # then no gap is small beside a bound
            allowed = max(allowed, min(tol, _ROUNDING) * total.scale)
        require(max(least - lower, upper - greatest) <= allowed, "a gap is wider than tol")
    if certificate := read_certificate(result, d):
        require(certificate.scope == "all", "the certificate is about one family alone")
        marginals = exact_marginals(statement.marginals, statement.measure)
        ends = statement.low, statement.high
        proved["violation"] = check_for_marginals(
            certificate, *ends, marginals, Fraction(0), copula_correlations
        )
    finite = {name: value for name, value in proved.items() if isinstance(value, Fraction)}
    notes = filter(None, [_table_note(statement), _level_note(statement)])
    return Verification(ok=True, proved=finite, note="; ".join(notes) or None)


def _largest_miss(distribution: Fields, statement: Statement) -> Fraction:
    """A copula has its marginals exactly, so only the correlations that are known can be off."""
    known = np.triu((statement.low > -1) | (statement.high < 1), 1)
    if not known.any():
        require(has_marginals(distribution, statement.marginals), "a case has other marginals")
        return Fraction(0)
    _, achieved, slack, _ = check_distribution(distribution, statement.marginals, statement.measure)
    achieved = RationalArray.of(achieved)[known]
    above, below = achieved - statement.high[known], statement.low[known] - achieved
    return max(above.max(), below.max(), Fraction(0)) + slack


def _level_note(statement: Statement) -> str | None:
    slack = statement.given_at - statement.at
    if statement.risk != "var" or not slack:
        return None
    return f"a probability within {at_most(slack, 1)} of the level counts as reaching it"


def _table_note(statement: Statement) -> str | None:
    errors = [m.cdf_error for m in statement.marginals if not hasattr(m, "values")]
    if not errors:
        return None
    return (
        "the proof is about a table of each continuous law's quantile function, which ends far out "
        "in each tail; as measured when it was made, and not proved, it differs from the law in "
        f"probability by at most {at_most(max(errors), 1)}"
    )
