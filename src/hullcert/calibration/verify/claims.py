"""The checker for `calibrate` and `extreme_mixture`."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from hullcert.calibration.verify.certificate import (
    check_extreme,
    check_for_marginals,
    read_certificate,
)
from hullcert.calibration.verify.moments import (
    SLACK,
    Exact,
    cell_correlations,
    exact_marginals,
    exact_ranges,
    follower_correlations,
    mixture_correlations,
)
from hullcert.calibration.verify.normal import copula_correlations
from hullcert.core import Array, Fields, Status, Verification, at_most, read_outcome, require
from hullcert.exact import RationalArray, least_eigenvalue_bound, round_down
from hullcert.exact.definite import has_eigenvalues_above

_CLASSES = {
    "gaussian": "GaussianDistribution",
    "cells": "CellDistribution",
    "extreme": "ExtremeDistribution",
}
_SPARE_BINS = 2**22  # numbers that no cell uses; more could not be drawn from


def check_mixture(result: Fields, low: Array, high: Array, target: Array) -> Verification:
    """Prove the mixture's error, and the certificate if there is one."""
    ends, wanted = (RationalArray.of(low), RationalArray.of(high)), RationalArray.of(target)
    signs = result.signs("signs", (None, len(target)))
    achieved = mixture_correlations(signs, result.reals("weights", signs.shape[:1]), *ends)
    require(np.all(signs[:, 0] == 1), "a row of signs does not begin with 1")
    proved = {"error": _check_error(result, _largest_gap(achieved, target))}
    if certificate := read_certificate(result, len(target)):
        require(certificate.scope == "extreme", "the certificate is not about extreme measures")
        proved["violation"] = check_extreme(certificate, wanted, *ends, Fraction(0), Fraction(0))
    return Verification(ok=True, proved=proved)


def check_calibration(
    result: Fields, given: tuple[Any, ...], target: Array, measure: str
) -> Verification:
    """Prove the distribution's error, and the certificate if there is one.

    Every family is a copula, so a well-formed distribution has its marginals exactly.
    """
    d, family = len(given), result.choice("family", list(_CLASSES))
    distribution = result.part("distribution", "JointDistribution")
    require(distribution.instance("family", str) == family, "family is not the distribution's")
    result.instance("distribution", _CLASSES[family])
    _check_problem(result, distribution, given, target, measure)
    marginals = exact_marginals(given, measure)

    achieved, slack = _correlations(distribution, family, marginals)
    stated = distribution.doubles("correlation", (d, d))
    misstated = _largest_gap(achieved, stated) > max(Fraction(1, 10**12), 2 * slack)
    require(not misstated, "the distribution misstates its correlation")
    proved = {"error": _check_error(result, _largest_gap(achieved, target) + slack * (d > 1))}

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
    notes = _table_notes(given, measure)
    if family == "gaussian":
        notes.append(
            "normal integrals cannot be exact: they were recomputed by an independent quadrature, "
            f"with an error bound of {at_most(round_down(slack), 1)} that trusts SciPy's normal "
            "distribution function"
        )
    return Verification(ok=True, proved=proved, note="; ".join(notes) or None)


def _check_problem(
    result: Fields, distribution: Fields, given: tuple[Any, ...], target: Array, measure: str
) -> None:
    """That the result is about the problem that was given."""
    require(_has_marginals(result, given), "marginals are not those that were given")
    require(_has_marginals(distribution, given), "the distribution has other marginals")
    require(
        np.array_equal(result.doubles("target", target.shape), target),
        "target is not the one that was given",
    )
    for holder in (result, distribution):
        require(holder.instance("measure", str) == measure, "measure is not the one that was given")


def _has_marginals(holder: Fields, given: tuple[Any, ...]) -> bool:
    items = holder.sequence("marginals", len(given))
    for k, own in enumerate(given):
        names = ("values", "probabilities") if hasattr(own, "values") else ("masses", "controls")
        fields = items.part(k, type(own))
        for name in names:
            array, due = fields.instance(name, np.ndarray), getattr(own, name)
            if (
                type(array) is not np.ndarray
                or array.dtype != due.dtype
                or not np.array_equal(array, due)
            ):
                return False
        if own != items.instance(k, type(own)):  # in its labels, or its errors
            return False
    return True


def _correlations(
    distribution: Fields, family: str, marginals: Sequence[Exact]
) -> tuple[RationalArray | Array, Fraction]:
    """What the family's parameters give, and a bound on the error of that."""
    d = len(marginals)
    if family == "gaussian":
        latent = distribution.doubles("latent", (d, d))
        _check_latent(latent)
        return copula_correlations(marginals, latent)
    weights = distribution.doubles("weights", (None,))
    if family == "extreme":
        signs = distribution.signs("signs", (len(weights), d))
        return mixture_correlations(signs, weights, *exact_ranges(marginals)), SLACK
    cells = distribution.integers("cells", (len(weights), d), 0, len(weights) + _SPARE_BINS)
    if distribution.is_absent("leaders") and distribution.is_absent("signs"):
        return cell_correlations(marginals, cells, weights), SLACK
    followers = distribution.integers("leaders", (d,), 0, d), distribution.signs("signs", (d,))
    return follower_correlations(marginals, cells, weights, *followers), SLACK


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


def _largest_gap(first: RationalArray | Array, second: Array) -> Fraction:
    chosen = ~np.eye(len(first), dtype=bool)
    if isinstance(first, np.ndarray):  # rounding keeps the order of the differences, but for ties
        gaps = np.abs(first - second)
        chosen &= ~(gaps < gaps[chosen].max(initial=0))
    return (RationalArray.of(first[chosen]) - second[chosen]).max_abs()


def _check_error(result: Fields, error: Fraction) -> Fraction:
    status, tol = read_outcome(result)
    require(error <= result.number("error"), "a correlation is further off than error says")
    if status is Status.SOLVED:
        require(error <= tol, "a correlation is further off than tol")
        require(result.number("error") <= tol, "the status is SOLVED, but error is above tol")
    return error


def _check_latent(latent: Array) -> None:
    d, is_symmetric = len(latent), np.array_equal(latent, latent.T)
    require(
        is_symmetric and all(latent.diagonal() == 1),
        "the latent matrix is not a correlation matrix",
    )
    # A row that repeats an earlier one, or its negative, adds only a zero eigenvalue.
    earliest = (np.abs(latent) == 1).argmax(axis=1)
    signs = latent[np.arange(d), earliest][:, None]
    require(
        np.array_equal(latent, signs * latent[earliest]), "the latent matrix is not semidefinite"
    )
    kept = np.unique(earliest)
    core = latent[np.ix_(kept, kept)]
    require(
        has_eigenvalues_above(core, 0) or least_eigenvalue_bound(RationalArray.of(core)) >= 0,
        "the latent matrix is not provably semidefinite",
    )
