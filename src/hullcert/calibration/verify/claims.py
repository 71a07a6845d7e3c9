"""The checker for `calibrate` and `extreme_mixture`."""

from fractions import Fraction
from typing import Any

import numpy as np

from hullcert.calibration.verify.certificate import (
    check_extreme,
    check_for_marginals,
    read_certificate,
)
from hullcert.core import Array, Fields, Status, Verification, read_outcome, require
from hullcert.exact import RationalArray
from hullcert.joint.verify.distribution import check_distribution, has_marginals, largest_gap
from hullcert.joint.verify.moments import (
    mixture_correlations,
)


def check_mixture(result: Fields, low: Array, high: Array, target: Array) -> Verification:
    """Prove the mixture's error, and the certificate if there is one."""
    ends, wanted = (RationalArray.of(low), RationalArray.of(high)), RationalArray.of(target)
    signs = result.signs("signs", (None, len(target)))
    achieved = mixture_correlations(signs, result.reals("weights", signs.shape[:1]), *ends)
    require(np.all(signs[:, 0] == 1), "a row of signs does not begin with 1")
    proved = {"error": _check_error(result, largest_gap(achieved, target))}
    if certificate := read_certificate(result, len(target)):
        require(certificate.scope == "extreme", "the certificate is not about extreme measures")
        proved["violation"] = check_extreme(certificate, wanted, *ends, Fraction(0), Fraction(0))
    return Verification(ok=True, proved=proved)


def check_calibration(
    result: Fields, given: tuple[Any, ...], target: Array, measure: str
) -> Verification:
    """Prove the distribution's error, and the certificate if there is one."""
    d, family = len(given), result.instance("family", str)
    distribution = result.part("distribution", "JointDistribution")
    require(distribution.instance("family", str) == family, "family is not the distribution's")
    require(has_marginals(result, given), "marginals are not those that were given")
    require(result.instance("measure", str) == measure, "measure is not the one that was given")
    same_target = np.array_equal(result.doubles("target", target.shape), target)
    require(same_target, "target is not the one that was given")
    marginals, achieved, slack, note = check_distribution(distribution, given, measure)
    proved = {"error": _check_error(result, largest_gap(achieved, target) + slack * (d > 1))}

    if certificate := read_certificate(result, d):
        tol, wanted = result.number("tol"), RationalArray.of(target)
        require(certificate.scope in ("all", family), "the certificate is for another family")
        proved["violation"] = check_for_marginals(certificate, wanted, marginals, tol)
        if certificate.scope == "all":
            total = abs(RationalArray.of(certificate.coefficients)).sum().item()
            proved["distance"] = 2 * proved["violation"] / total
            require(
                proved["distance"] > tol,
                "the certificate leaves room for a distribution within tol",
            )
    return Verification(ok=True, proved=proved, note=note)


def _check_error(result: Fields, error: Fraction) -> Fraction:
    status, tol = read_outcome(result)
    require(error <= result.number("error"), "a correlation is further off than error says")
    if status is Status.SOLVED:
        require(error <= tol, "a correlation is further off than tol")
        require(result.number("error") <= tol, "the status is SOLVED, but error is above tol")
    return error
