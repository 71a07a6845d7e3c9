"""The checker for `calibrate` and `extreme_mixture`."""

import functools
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from hullcert.calibration.verify.certificate import (
    check_extreme,
    check_for_marginals,
    read_certificate,
)
from hullcert.core import Array, Fields, Status, Verification, read_outcome, require
from hullcert.core.strips import strips
from hullcert.exact import RationalArray
from hullcert.joint.verify import kendall, normal, student
from hullcert.joint.verify.distribution import check_distribution, has_marginals, largest_gap
from hullcert.joint.verify.moments import Exact, mixture_correlations


class Statement(NamedTuple):
    """What a calibration was asked for. `df` is given for the t family alone."""

    marginals: tuple[Any, ...]
    low: Array
    high: Array
    measure: str
    df: float | None


def check_mixture(result: Fields, low: Array, high: Array, target: Array) -> Verification:
    """Prove the mixture's error, and the certificate if there is one."""
    ends = RationalArray.of(low), RationalArray.of(high)
    signs = result.signs("signs", (None, len(target)))
    achieved = mixture_correlations(signs, result.reals("weights", signs.shape[:1]), *ends)
    require(np.all(signs[:, 0] == 1), "a row of signs does not begin with 1")
    proved = {"error": _check_error(result, largest_gap(achieved, target))}
    if certificate := read_certificate(result, len(target)):
        require(certificate.scope == "extreme", "the certificate is not about extreme measures")
        block, zero = np.ix_(certificate.variables, certificate.variables), Fraction(0)
        wanted, least, most = (RationalArray.of(matrix[block]) for matrix in (target, low, high))
        proved["violation"] = check_extreme(certificate, wanted, least, most, zero, zero)
    return Verification(ok=True, proved=proved)


def check_calibration(result: Fields, statement: Statement) -> Verification:
    """Prove the distribution's error, and the certificate if there is one."""
    given, low, high, measure, df = statement
    d, family = len(given), result.instance("family", str)
    distribution = result.part("distribution", "JointDistribution")
    require(distribution.instance("family", str) == family, "family is not the distribution's")
    own_df = distribution.number("df") if family == "t" else None
    require(own_df == df, "df is not the one that was given")
    require(has_marginals(result, given), "marginals are not those that were given")
    require(result.instance("measure", str) == measure, "measure is not the one that was given")
    _check_target(result, low, high)
    marginals, achieved, slack, note = check_distribution(distribution, given, measure)
    miss = largest_gap(achieved, low, None if np.array_equal(low, high) else high)
    proved = {"error": _check_error(result, miss + slack * (d > 1))}

    if certificate := read_certificate(result, d):
        tol = result.number("tol")
        is_of_scores = certificate.kind == "enumeration" or certificate.scope == "extreme"
        require(not (is_of_scores and measure == "kendall"), "that certificate is not about tau")
        reach = functools.partial(_latent_correlations, measure, df)
        require(certificate.scope in ("all", family), "the certificate is for another family")
        proved["violation"] = check_for_marginals(certificate, low, high, marginals, tol, reach)
        if certificate.scope == "all":
            total = abs(RationalArray.of(certificate.coefficients)).sum().item()
            proved["distance"] = 2 * proved["violation"] / total
            require(
                proved["distance"] > tol,
                "the certificate leaves room for a distribution within tol",
            )
    return Verification(ok=True, proved=proved, note=note)


def _latent_correlations(
    measure: str, df: float | None, marginals: Sequence[Exact], latent: Array
) -> tuple[Array, Fraction]:
    if measure == "kendall":
        return kendall.copula_correlations(latent)
    if df is not None:
        return student.copula_correlations(marginals, latent, df)
    return normal.copula_correlations(marginals, latent)


def _check_target(result: Fields, low: Array, high: Array) -> None:
    shown = result.instance("target", np.ndarray)
    same = type(shown) is np.ndarray and shown.shape == low.shape
    for part in strips(*low.shape):
        middle = np.where(
            (low[part] <= -1) & (high[part] >= 1), np.nan, (low[part] + high[part]) / 2
        )
        same = same and np.all((shown[part] == middle) | np.isnan(shown[part]) & np.isnan(middle))
    for name, end in (("target_low", low), ("target_high", high)):
        same = same and np.array_equal(result.doubles(name, end.shape), end)
    require(same and shown.dtype == np.float64, "target is not the one that was given")


def _check_error(result: Fields, error: Fraction) -> Fraction:
    status, tol = read_outcome(result)
    require(error <= result.number("error"), "a correlation is further off than error says")
    if status is Status.SOLVED:
        require(error <= tol, "a correlation is further off than tol")
        require(result.number("error") <= tol, "the status is SOLVED, but error is above tol")
    return error
