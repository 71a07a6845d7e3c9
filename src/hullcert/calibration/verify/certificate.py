"""For the checker: that a certificate's inequality holds, and that the target breaks it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from hullcert.calibration.verify.moments import SLACK, Exact, ExactMarginal, exact_ranges
from hullcert.calibration.verify.normal import copula_correlations
from hullcert.core import Array, require
from hullcert.exact import RationalArray, as_fraction

if TYPE_CHECKING:
    from hullcert.calibration.certificate import Certificate

_MAX_CELLS = 2**27


def well_formed(given: Any, d: int) -> Certificate:
    require(hasattr(given, "coefficients"), "an infeasible result has no certificate")
    certificate: Certificate = given
    variables, coefficients = certificate.variables, certificate.coefficients
    require(
        len(set(variables)) == len(variables) > 1
        and set(variables) <= set(range(d))
        and coefficients.shape == (len(variables),) * 2
        and np.array_equal(coefficients, coefficients.T)
        and not coefficients.diagonal().any(),
        "the certificate is not an inequality on distinct variables",
    )
    return certificate


def check_extreme(
    certificate: Certificate,
    target: RationalArray,
    low: RationalArray,
    high: RationalArray,
    slack: Fraction,
) -> Fraction:
    """The violation of an inequality on products of signs; `low` and `high` are within `slack`."""
    size = len(certificate.variables)
    if certificate.kind in ("pair", "enumeration"):
        signs = [np.array([-1.0, 1.0])] * size
        most = _most_energy(certificate.coefficients, signs, [np.zeros(2)] * size)
    else:
        most = _most_by_direction(certificate, parity=certificate.kind == "parity")
    block = np.ix_(certificate.variables, certificate.variables)
    rows = (matrix[block].to_fractions() for matrix in (target, low, high))
    wanted, least, greatest = rows
    reached = Fraction(0)
    for k, l in np.argwhere(np.triu(certificate.coefficients)):
        span = greatest[k, l] - least[k, l]
        require(span > 4 * slack, "a pair's range is too narrow to prove anything")
        product = (2 * wanted[k, l] - greatest[k, l] - least[k, l]) / span
        doubt = 4 * slack * (1 + abs(product)) / span
        coefficient = as_fraction(certificate.coefficients[k, l])
        # Rounding each term down keeps the denominator small.
        term = coefficient * product - abs(coefficient) * doubt
        reached += Fraction(math.floor(term * 2**128), 2**128)
    return _violation(certificate, most, reached)


def check_for_marginals(
    certificate: Certificate, target: RationalArray, marginals: Sequence[Exact]
) -> Fraction:
    """The violation of a certificate of any scope."""
    variables, coefficients = certificate.variables, certificate.coefficients
    chosen, block = [marginals[k] for k in variables], np.ix_(variables, variables)
    if certificate.scope == "extreme":
        ends = []
        for end in exact_ranges(chosen):
            ends.append(RationalArray(np.zeros(target.shape, dtype=object), end.denominator))
            ends[-1].numerators[block] = end.numerators
        return check_extreme(certificate, target, ends[0], ends[1], SLACK)

    matrix = target[block]
    if certificate.scope == "gaussian":
        require(certificate.kind == "direction", "only a direction refutes a Gaussian copula")
        matrix = _latent_limits(certificate, matrix, chosen)
    if certificate.kind == "direction":
        most = _most_by_direction(certificate, parity=False)
    elif certificate.kind == "pair":
        low, high = exact_ranges(chosen)
        extremes = high * np.maximum(coefficients, 0) + low * np.minimum(coefficients, 0)
        most = (extremes + abs(RationalArray.of(coefficients)) * SLACK).sum().item() / 2
    else:
        require(certificate.kind == "enumeration", "that kind of certificate has a narrower scope")
        most = _most_by_enumeration(certificate, chosen)
    return _violation(certificate, most, (matrix * coefficients).sum().item() / 2)


def _violation(certificate: Certificate, most: Fraction, reached: Fraction) -> Fraction:
    bound = as_fraction(certificate.bound)
    require(most <= bound, "the certificate's inequality is not valid")
    require(reached > bound, "the target meets the certificate's inequality")
    return reached - bound


def _most_by_enumeration(certificate: Certificate, marginals: Sequence[Exact]) -> Fraction:
    """In every cell the products are at most the sum of the levels' ceilings, plus an excess.

    The products are linear in each score. So what holds at a continuous variable's knots holds
    between them too, with its ceilings joined by straight lines.
    """
    scores, ceilings, mean = [], [], Fraction(0)
    for marginal, given in zip(marginals, certificate.witness, strict=True):
        witness = np.asarray(given, np.float64)
        if isinstance(marginal, ExactMarginal):
            require(witness.shape == (len(marginal.counts),), "the witness does not fit the levels")
            own = marginal.scores()
            mean += (RationalArray.of(witness) @ marginal.counts).item() / marginal.total
        else:
            require(witness.ndim == 2 and len(witness) == 2, "the witness does not fit the levels")
            (own, joined), witness = marginal.join(witness[0, 1:], witness[1]), witness[1]
            mean += joined + SLACK * abs(RationalArray.of(certificate.coefficients)).sum().item()
        scores.append(own)
        ceilings.append(-witness)
    return mean + _most_energy(certificate.coefficients, scores, ceilings)


def _most_by_direction(certificate: Certificate, parity: bool) -> Fraction:
    """The bound that ``b @ M @ b >= 0``, or ``>= 1``, gives when M has a unit diagonal."""
    b = RationalArray.of(certificate.witness[0])
    apart = ~np.eye(len(b), dtype=bool)
    require(
        (b[:, None] * b + certificate.coefficients)[apart].max_abs() == 0,
        "the coefficients are not those of the direction",
    )
    if parity:
        require(b.denominator == 1 and b.sum().item() % 2 == 1, "the direction's sum is not odd")
    return ((b @ b).item() - parity) / 2


def _latent_limits(
    certificate: Certificate, target: RationalArray, marginals: Sequence[Exact]
) -> RationalArray:
    """Latent values that flatter the target: correlation rises with its latent value."""
    limits, sides = certificate.witness[1], -np.sign(certificate.coefficients)
    require(np.array_equal(limits, limits.T), "the latent limits are not symmetric")
    reached, error = copula_correlations(marginals, limits)
    beyond = (RationalArray.of(reached) - target) * sides
    needed = (sides != 0) & (limits != sides)
    require(
        np.all((beyond - error).numerators[needed] > 0),
        "a latent correlation could lie beyond its limit",
    )
    return RationalArray.of(limits)


@np.errstate(over="raise", invalid="raise")
def _most_energy(coupling: Array, scores: Sequence[Array], lifts: Sequence[Array]) -> Fraction:
    """An upper bound, over all cells, on ``z @ coupling @ z / 2 + sum(lifts)``.

    It runs in floats. Any one term meets fewer than 4 d + 20 roundings, those of the scores
    included, and ``|z_k z_l| <= (z_k^2 + z_l^2) / 2`` charges that error to the levels beforehand.
    """
    d, sizes = len(scores), [len(levels) for levels in scores]
    require(math.prod(sizes) <= _MAX_CELLS, "the certificate has too many cells to check")
    coupling, rounding = np.asarray(coupling, np.float64), (4 * d + 20) * 2.0**-53
    reach = np.abs(coupling).sum(axis=1)
    raised = [
        lifts[k] + rounding * (np.abs(lifts[k]) + reach[k] * scores[k] ** 2 / 2) for k in range(d)
    ]

    def table(variables: Sequence[int]) -> tuple[Array, Array]:
        """The energy of each cell of these variables, and its field on all variables."""
        energies, fields = np.zeros(1), np.zeros((1, d))
        for k in variables:
            energies = (energies[:, None] + fields[:, k, None] * scores[k] + raised[k]).ravel()
            fields = (fields[:, None] + scores[k][:, None] * coupling[k]).reshape(-1, d)
        return energies, fields

    order = sorted(range(d), key=sizes.__getitem__)
    split = min(
        range(1, d),
        key=lambda i: abs(2 * np.log(np.take(sizes, order[:i])).sum() - np.log(sizes).sum()),
    )
    inner, outer = order[:split], order[split:]
    inner_energies, _ = table(inner)
    inner_scores = np.reshape(np.meshgrid(*(scores[k] for k in inner), indexing="ij"), (split, -1))
    energies, fields = table(outer)
    rows, maxima = max(1, 2**18 // len(inner_energies)), []
    for first in range(0, len(energies), rows):
        across = fields[first : first + rows, inner] @ inner_scores + inner_energies
        maxima.append((across.max(axis=1) + energies[first : first + rows]).max())
    return as_fraction(np.max(maxima)) + Fraction(1, 2**900)  # the last term covers underflow
