"""The checker for `calibrate` and `extreme_mixture`."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from hullcert.calibration.verify.certificate import check_extreme, check_for_marginals, well_formed
from hullcert.calibration.verify.moments import (
    SLACK,
    cell_correlations,
    exact_marginals,
    exact_ranges,
    follower_correlations,
    mixture_correlations,
)
from hullcert.calibration.verify.normal import copula_correlations
from hullcert.core import Array, Status, Verification, at_most, require
from hullcert.exact import RationalArray, as_fraction, least_eigenvalue_bound, round_down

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
    result: "CalibrationResult", given: tuple[object, ...], target: Array, measure: str
) -> Verification:
    """Prove the distribution's error, and the certificate if the status claims one.

    Every family is a copula, so a well-formed distribution has its marginals exactly.
    """
    distribution: Any = result.distribution
    require(result.marginals == given, "marginals are not those that were given")
    require(np.array_equal(result.target, target), "target is not the one that was given")
    require(result.family == distribution.family, "family is not the distribution's")
    require(distribution.marginals == result.marginals, "the distribution has other marginals")
    require(result.measure == distribution.measure == measure, "measure is not the one given")
    marginals = exact_marginals(result.marginals, measure)
    d, wanted = len(marginals), RationalArray.of(result.target)

    slack, notes = SLACK, _table_notes(result.marginals, measure)
    if result.family == "extreme":
        ends = exact_ranges(marginals)
        achieved = mixture_correlations(distribution.signs, distribution.weights, *ends)
    elif result.family == "cells":
        mixture, followers = (distribution.cells, distribution.weights), distribution.leaders
        if followers is None:
            achieved = cell_correlations(marginals, *mixture)
        else:
            achieved = follower_correlations(marginals, *mixture, followers, distribution.signs)
    else:
        _check_latent(np.asarray(distribution.latent), d)
        integrals, slack = copula_correlations(marginals, distribution.latent)
        achieved = RationalArray.of(integrals)
        notes.append(
            "normal integrals cannot be exact: they were recomputed by an independent quadrature, "
            f"with an error bound of {at_most(round_down(slack), 1)} that trusts SciPy's normal "
            "distribution function"
        )
    stated = RationalArray.of(distribution.correlation)
    misstated = _largest_gap(achieved, stated) > max(Fraction(1, 10**12), 2 * slack)
    require(not misstated, "the distribution misstates its correlation")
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
    return Verification(ok=True, proved=proved, note="; ".join(notes) or None)


def _table_notes(marginals: Sequence[Any], measure: str) -> list[str]:
    """What stands between the proof and the continuous laws that were given."""
    tables = [marginal for marginal in marginals if not hasattr(marginal, "values")]
    if not tables:
        return []
    nearness = f"in probability, by at most {at_most(max(t.cdf_error for t in tables), 1)}"
    if measure == "pearson":
        moments = at_most(max(table.moment_error for table in tables), 1)
        nearness += f", and in mean and standard deviation by at most {moments} of the latter"
    return [
        "the proof is about a table of each continuous law's quantile function, from which the "
        f"draws come; as measured when it was made, and not proved, it differs from the law "
        f"{nearness}"
    ]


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
