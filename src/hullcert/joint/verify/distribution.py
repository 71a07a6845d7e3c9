"""For the checker: that a distribution is well formed, and what its correlations are."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hullcert.core import Array, Fields, at_most, require
from hullcert.core.strips import strips
from hullcert.exact import RationalArray, as_fraction, least_eigenvalue_bound, round_down
from hullcert.exact.definite import has_eigenvalues_above
from hullcert.joint.verify import kendall, student
from hullcert.joint.verify.curves import table_pieces
from hullcert.joint.verify.moments import (
    SLACK,
    Exact,
    cell_correlations,
    exact_marginals,
    exact_ranges,
    follower_correlations,
    mixture_correlations,
)
from hullcert.joint.verify.normal import copula_correlations
from hullcert.joint.verify.ties import rounding_effect

Correlations: TypeAlias = tuple[RationalArray | Array, Fraction]  # and a bound on their errors

# How far a t copula's extrapolated `correlation` may be off; `error` gets no such allowance.
_EXTRAPOLATED = Fraction(1, 10**4)
_MOST_ROUNDING = {"pearson": 1e-5, "spearman": 1e-7, "kendall": 1e-6}  # in a correlation
_TILE = 64  # rows compared with their transpose at once, which then stays in the cache
# Bin numbers may exceed the count of cells by this; more could not be drawn from.
_SPARE_BINS = 2**22


class Checked(NamedTuple):
    """A distribution's correlations to within `slack`, and what the proof rests on."""

    marginals: list[Exact]
    correlations: RationalArray | Array
    slack: Fraction
    note: str | None


def check_distribution(distribution: Fields, given: tuple[Any, ...], measure: str) -> Checked:
    """Every family is a copula, so a well-formed distribution has its marginals exactly."""
    require(has_marginals(distribution, given), "the distribution has other marginals")
    require(
        distribution.instance("measure", str) == measure, "measure is not the one that was given"
    )
    marginals, copula = exact_marginals(given, measure), distribution.part("copula", "Copula")
    notes = _table_notes(given, measure) + _rounding_notes(given, measure)
    if measure == "kendall":
        achieved, slack = _kendall(copula, len(given))
    else:
        achieved, slack = _correlations(copula, marginals)
    stated = distribution.doubles("correlation", (len(given),) * 2)
    allowed, is_student = max(Fraction(1, 10**12), 2 * slack), copula.is_instance("StudentCopula")
    if is_student and measure != "kendall" and _is_narrow(copula, len(given)):
        allowed = max(allowed, _EXTRAPOLATED)
    require(largest_gap(achieved, stated) <= allowed, "the distribution misstates its correlation")
    if measure == "kendall":
        notes.append(f"each arcsine was proved to within {at_most(round_down(slack), 1)}")
    elif is_student:
        notes.append(
            "t integrals cannot be exact: they were recomputed from the density, by another "
            f"formula than the search's. Their error bound of {at_most(round_down(slack), 1)}, "
            "which is part of the error, is an estimate and is not proved"
        )
    elif slack > SLACK:
        notes.append(
            "normal integrals cannot be exact: they were recomputed by an independent quadrature, "
            f"with an error bound of {at_most(round_down(slack), 1)} that trusts SciPy's normal "
            "distribution function"
        )
    return Checked(marginals, achieved, slack, "; ".join(notes) or None)


def _correlations(copula: Fields, marginals: Sequence[Exact]) -> Correlations:
    """What a copula's parameters give, and a bound on the error of that."""
    if copula.is_instance("ProductCopula"):
        return _product(copula, marginals)
    name, recompute = _FAMILIES[copula.choice("family", list(_FAMILIES))]
    require(copula.is_instance(name), "family is not the copula's")
    return recompute(copula, marginals)


def _gaussian(copula: Fields, marginals: Sequence[Exact]) -> Correlations:
    _check_latent(latent := copula.doubles("latent", (len(marginals),) * 2))
    return copula_correlations(marginals, latent)


def _student(copula: Fields, marginals: Sequence[Exact]) -> Correlations:
    _check_latent(latent := copula.doubles("latent", (len(marginals),) * 2))
    return student.copula_correlations(marginals, latent, _degrees(copula))


def _degrees(copula: Fields) -> float:
    require((df := copula.number("df")) > 0, "df is not positive")
    return float(df)


def _is_narrow(copula: Fields, d: int) -> bool:
    """Whether a t copula has a ridge so narrow that its own `correlation` may be extrapolated."""
    sizes = np.abs(copula.doubles("latent", (d, d)))
    return bool(np.any(np.arccos(sizes[sizes < 1]) * min(_degrees(copula), 4) < 0.1))


def _kendall(copula: Fields, d: int) -> Correlations:
    family = copula.choice("family", ("gaussian", "t"))
    require(copula.is_instance(_FAMILIES[family][0]), "family is not the copula's")
    if family == "t":
        _degrees(copula)
    _check_latent(latent := copula.doubles("latent", (d, d)))
    return kendall.copula_correlations(latent)


def _blend(copula: Fields, marginals: Sequence[Exact]) -> Correlations:
    """Correlations are linear in the shares, since all components have the same marginals."""
    d, cell_share = len(marginals), copula.number("cell_share")
    latents = copula.doubles("latents", (None, d, d))
    shares = [*map(as_fraction, copula.doubles("shares", (len(latents),)))]
    require(all(share > 0 for share in shares) and cell_share >= 0, "a share is not positive")
    require(abs(sum(shares) + cell_share - 1) < 1e-12, "the shares do not sum to 1")
    for latent in latents:
        _check_latent(latent)
    parts: list[Correlations] = [copula_correlations(marginals, latent) for latent in latents]
    if cell_share:
        shares.append(cell_share)
        parts.append(_cells(copula, marginals))
    else:
        copula.integers("cells", (0, d), 0, 1)
        copula.doubles("weights", (0,))
        require(
            copula.is_absent("leaders") and copula.is_absent("signs"), "unused cells have leaders"
        )
    total = RationalArray(np.zeros((d, d), dtype=object))
    for share, (matrix, _) in zip(shares, parts, strict=True):
        total += RationalArray.of(matrix) * (share / sum(shares))
    return total, max(slack for _, slack in parts)


def _cells(copula: Fields, marginals: Sequence[Exact]) -> Correlations:
    d, weights = len(marginals), copula.doubles("weights", (None,))
    cells = copula.integers("cells", (len(weights), d), 0, len(weights) + _SPARE_BINS)
    if copula.is_absent("leaders") and copula.is_absent("signs"):
        return cell_correlations(marginals, cells, weights), SLACK
    followers = copula.integers("leaders", (d,), 0, d), copula.signs("signs", (d,))
    return follower_correlations(marginals, cells, weights, *followers), SLACK


def _extreme(copula: Fields, marginals: Sequence[Exact]) -> Correlations:
    weights = copula.doubles("weights", (None,))
    signs = copula.signs("signs", (len(weights), len(marginals)))
    return mixture_correlations(signs, weights, *exact_ranges(marginals)), SLACK


def _product(copula: Fields, marginals: Sequence[Exact]) -> Correlations:
    """Independent groups are uncorrelated."""
    d, count = len(marginals), len(copula.instance("parts", tuple))
    groups, parts = copula.integers("groups", (d,), -1, count), copula.sequence("parts", count)
    blocks, slack = [], SLACK
    for number in range(count):
        members = np.flatnonzero(groups == number)
        require(len(members) > 0, "a part has no variable")
        found, own = _correlations(
            parts.part(number, "Copula"), [marginals[k] for k in members.tolist()]
        )
        blocks.append((np.ix_(members, members), RationalArray.of(found)))
        slack = max(slack, own)
    total = RationalArray(
        np.zeros((d, d), dtype=object), math.lcm(*(m.denominator for _, m in blocks))
    )
    for block, matrix in blocks:
        total.numerators[block] = matrix.numerators * (total.denominator // matrix.denominator)
    return total, slack


_FAMILIES = {
    "gaussian": ("GaussianCopula", _gaussian),
    "t": ("StudentCopula", _student),
    "blend": ("BlendCopula", _blend),
    "cells": ("CellCopula", _cells),
    "extreme": ("ExtremeCopula", _extreme),
}


def _check_latent(latent: Array) -> None:
    d = len(latent)
    is_symmetric = all(
        np.array_equal(latent[part.start :, part], latent[part, part.start :].T)
        for part in strips(d, 1, _TILE)
    )
    require(
        is_symmetric and all(latent.diagonal() == 1),
        "the latent matrix is not a correlation matrix",
    )
    # A row that repeats an earlier one, or its negative, adds only a zero eigenvalue.
    earliest = ((latent == 1) | (latent == -1)).argmax(axis=1)
    for k in np.flatnonzero(earliest != np.arange(d)):
        repeats = np.array_equal(latent[k], latent[k, earliest[k]] * latent[earliest[k]])
        require(repeats, "the latent matrix is not semidefinite")
    kept = np.unique(earliest)
    core = latent if len(kept) == d else latent[np.ix_(kept, kept)]
    require(
        has_eigenvalues_above(core, 0) or least_eigenvalue_bound(RationalArray.of(core)) >= 0,
        "the latent matrix is not provably semidefinite",
    )


def has_marginals(holder: Fields, given: tuple[Any, ...]) -> bool:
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


def _table_notes(marginals: Sequence[Any], measure: str) -> list[str]:
    """The note that the proof is about quantile tables, and how near they are to the laws."""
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


def _rounding_notes(marginals: Sequence[Any], measure: str) -> list[str]:
    """The note on how far rounding the draws to doubles can move a correlation, if that matters."""
    effect = 0.0
    for marginal in dict.fromkeys(marginals):
        if hasattr(marginal, "values"):
            require(measure != "kendall", "Kendall's tau is not known for a discrete marginal")
        else:
            rows = table_pieces(marginal.controls)
            effect = max(effect, rounding_effect(rows, marginal.masses, measure))
    require(
        effect <= _MOST_ROUNDING[measure],
        f"a marginal's draws tie so often that a correlation moves by about {effect:.1g}",
    )
    note = f"rounding the draws to doubles moves a correlation by an estimated {effect:.1g} more"
    return [note] if effect > 1e-12 else []


def largest_gap(first: RationalArray | Array, low: Array, high: Array | None = None) -> Fraction:
    """Off the diagonal: the greatest distance from `low`, or from the intervals up to `high`."""
    d, largest = len(first), Fraction(0)
    if isinstance(first, RationalArray) or not first.dtype == low.dtype == np.float64:
        pairs = ~np.eye(d, dtype=bool)
        exact = RationalArray.of(first[pairs])
        if high is None or d == 1:
            return (exact - low[pairs]).max_abs()
        return max((exact - high[pairs]).max(), (low[pairs] - exact).max(), largest)
    for part in strips(d, d):
        own = first[part]
        other = low[part] if high is None else own.clip(low[part], high[part])
        gaps = np.abs(own - other)
        np.fill_diagonal(gaps[:, part], 0)
        # Rounding is monotone, so the largest exact gap is among those that round to the top.
        # Knuth's TwoSum gives what each of them lost.
        if (top := as_fraction(gaps.max())) > 0:
            tied = gaps == float(top)
            a, b = np.maximum(own[tied], other[tied]), -np.minimum(own[tied], other[tied])
            b_part = (a + b) - a
            lost = (a - ((a + b) - b_part)) + (b - b_part)
            largest = max(largest, top + as_fraction(lost.max()))
    return largest
