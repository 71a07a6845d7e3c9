"""The checker for `calibrate` and `extreme_mixture`."""

from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from hullcert.calibration.verify.certificate import check_extreme, check_for_marginals, well_formed
from hullcert.calibration.verify.moments import (
    SLACK,
    ExactMarginal,
    cell_correlations,
    exact_ranges,
    mixture_correlations,
)
from hullcert.calibration.verify.normal import NOTE, QUADRATURE_ERROR, copula_correlations
from hullcert.core import Array, Status, Verification, require
from hullcert.exact import RationalArray, as_fraction, least_eigenvalue_bound

if TYPE_CHECKING:
    from hullcert.calibration.result import CalibrationResult, MixtureResult


def check_mixture(result: "MixtureResult", low: Array, high: Array, target: Array) -> Verification:
    """Prove the mixture's error, and the certificate if the status claims one."""
    ends = RationalArray.of(low), RationalArray.of(high)
    wanted = RationalArray.of(target)
    achieved = mixture_correlations(result.signs, result.weights, *ends)
    require(np.all(np.asarray(result.signs)[:, 0] == 1), "a row of signs does not begin with 1")
    proved = {"error": _check_error(result, _largest_gap(achieved, wanted))}
    if result.status is Status.INFEASIBLE:
        certificate = well_formed(result.certificate, len(target))
        require(certificate.scope == "extreme", "the certificate is not about extreme measures")
        proved["violation"] = check_extreme(certificate, wanted, *ends, Fraction(0))
    return Verification(ok=True, proved=proved)


def check_calibration(
    result: "CalibrationResult", given: tuple[object, ...], target: Array
) -> Verification:
    """Prove the distribution's error, and the certificate if the status claims one.

    Every family is a copula, so a well-formed distribution has its marginals exactly.
    """
    distribution: Any = result.distribution
    require(result.marginals == given, "marginals are not those that were given")
    require(np.array_equal(result.target, target), "target is not the one that was given")
    require(result.family == distribution.family, "family is not the distribution's")
    require(distribution.marginals == result.marginals, "the distribution has other marginals")
    marginals = [ExactMarginal(m.values, m.probabilities) for m in result.marginals]
    d, wanted = len(marginals), RationalArray.of(result.target)

    slack, note = SLACK, None
    if result.family == "extreme":
        ends = exact_ranges(marginals)
        achieved = mixture_correlations(distribution.signs, distribution.weights, *ends)
    elif result.family == "cells":
        achieved = cell_correlations(marginals, distribution.cells, distribution.weights)
    else:
        _check_latent(np.asarray(distribution.latent), d)
        achieved = RationalArray.of(copula_correlations(marginals, distribution.latent))
        slack, note = QUADRATURE_ERROR, NOTE
    stated = RationalArray.of(distribution.correlation)
    require(_largest_gap(achieved, stated) <= 1e-12, "the distribution misstates its correlation")
    proved = {"error": _check_error(result, _largest_gap(achieved, wanted) + slack * (d > 1))}

    if result.status is Status.INFEASIBLE:
        certificate = well_formed(result.certificate, d)
        require(
            certificate.scope in ("all", result.family), "the certificate is for another family"
        )
        proved["violation"] = check_for_marginals(certificate, wanted, marginals)
        if certificate.scope == "all":
            total = abs(RationalArray.of(certificate.coefficients)).sum().item()
            proved["distance"] = 2 * proved["violation"] / total
            require(
                proved["distance"] > as_fraction(result.tol),
                "the certificate leaves room for a distribution within tol",
            )
    return Verification(ok=True, proved=proved, note=note)


def _largest_gap(first: RationalArray, second: RationalArray) -> Fraction:
    return (first - second)[~np.eye(len(first), dtype=bool)].max_abs()


def _check_error(result: "CalibrationResult | MixtureResult", error: Fraction) -> Fraction:
    require(error <= as_fraction(result.error), "a correlation is further off than error says")
    if result.status is Status.SOLVED:
        require(error <= as_fraction(result.tol), "a correlation is further off than tol")
    return error


def _check_latent(latent: Array, d: int) -> None:
    require(
        latent.shape == (d, d) and np.array_equal(latent, latent.T) and all(latent.diagonal() == 1),
        "the latent matrix is not a correlation matrix",
    )
    # A row that repeats an earlier one, or its negative, adds only a zero eigenvalue.
    earliest = (np.abs(latent) == 1).argmax(axis=1)
    signs = latent[np.arange(d), earliest][:, None]
    require(
        np.array_equal(latent, signs * latent[earliest]), "the latent matrix is not semidefinite"
    )
    kept = np.unique(earliest)
    least = least_eigenvalue_bound(RationalArray.of(latent[np.ix_(kept, kept)]))
    require(least >= 0, "the latent matrix is not provably semidefinite")
