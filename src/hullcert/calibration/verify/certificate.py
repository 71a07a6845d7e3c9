"""For the checker: that a certificate's inequality holds, and that the target breaks it."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from hullcert.core import Array, Fields, Status, require
from hullcert.exact import RationalArray, as_fraction
from hullcert.joint.verify.moments import SLACK, Exact, ExactMarginal, exact_ranges

# The correlations of some marginals at a latent matrix, and a bound on their errors.
Reach: TypeAlias = Callable[[Sequence[Exact], Array], tuple[Array, Fraction]]

_LATENT_SCOPES = ("gaussian", "t")
_MAX_CELLS = 2**27  # more than any search enumerates, so that a forged certificate cannot hang


class Inequality(NamedTuple):
    """A `Certificate` that is well formed, but for its witness, which is read where it is used."""

    scope: str
    kind: str
    variables: tuple[int, ...]
    coefficients: Array
    bound: Fraction
    witness: Fields


def read_certificate(result: Fields, d: int) -> Inequality | None:
    if result.is_absent("certificate"):
        claimed = result.instance("status", Status) is Status.INFEASIBLE
        require(not claimed, "an infeasible result has no certificate")
        return None
    fields = result.part("certificate", "Certificate")
    fields.instance("reason", str)
    scope = fields.choice("scope", ("all", "extreme", *_LATENT_SCOPES))
    kind = fields.choice("kind", ("pair", "direction", "parity", "enumeration"))
    size = len(fields.instance("variables", tuple))
    variables = tuple(fields.sequence("variables", size).count(k, 0, d) for k in range(size))
    coefficients = fields.doubles("coefficients", (size, size))
    require(
        len(set(variables)) == size > 1
        and np.array_equal(coefficients, coefficients.T)
        and not coefficients.diagonal().any(),
        "the certificate is not an inequality on distinct variables",
    )
    parts = {"pair": 0, "direction": 1 + (scope in _LATENT_SCOPES), "parity": 1}
    witness = fields.sequence("witness", parts.get(kind, size * (scope == "all")))
    return Inequality(scope, kind, variables, coefficients, fields.number("bound"), witness)


def check_extreme(
    certificate: Inequality,
    target: RationalArray,
    low: RationalArray,
    high: RationalArray,
    slack: Fraction,
    tol: Fraction,
) -> Fraction:
    """The least violation, by anything within `tol` of the target, of an inequality on signs.

    The matrices are on the certificate's variables. `low` and `high` are right to within `slack`.
    """
    size = len(certificate.variables)
    if certificate.kind in ("pair", "enumeration"):
        signs = [np.array([-1.0, 1.0])] * size
        most = _most_energy(certificate.coefficients, signs, [np.zeros(2)] * size)
    else:
        most = _most_by_direction(certificate, parity=certificate.kind == "parity")
    wanted, least, greatest = (matrix.to_fractions() for matrix in (target, low, high))
    reached = Fraction(0)
    for k, l in np.argwhere(np.triu(certificate.coefficients)):
        span = greatest[k, l] - least[k, l]
        require(span > 4 * slack, "a pair's range is too narrow to prove anything")
        product = (2 * wanted[k, l] - greatest[k, l] - least[k, l]) / span
        doubt = (4 * slack * (1 + abs(product)) + 2 * tol) / (span - 2 * slack)
        coefficient = as_fraction(certificate.coefficients[k, l])
        # Rounding each term down keeps the denominator small.
        term = coefficient * product - abs(coefficient) * doubt
        reached += Fraction(math.floor(term * 2**128), 2**128)
    return _violation(certificate, most, reached)


def check_for_marginals(
    certificate: Inequality,
    low: Array,
    high: Array,
    marginals: Sequence[Exact],
    tol: Fraction,
    reach: Reach,
) -> Fraction:
    """The least violation between these ends; for a family's own scope, within `tol` of them."""
    variables, coefficients = certificate.variables, certificate.coefficients
    chosen, block = [marginals[k] for k in variables], np.ix_(variables, variables)
    # Every scope's M rises with the correlation, so one end of each interval breaks it least.
    matrix = RationalArray.of(np.where(coefficients > 0, low[block], high[block]))
    if certificate.scope == "extreme":
        return check_extreme(certificate, matrix, *exact_ranges(chosen), SLACK, tol)

    if certificate.scope in _LATENT_SCOPES:
        require(certificate.kind == "direction", "only a direction refutes a latent matrix")
        matrix = _latent_limits(certificate, matrix, chosen, tol, reach)
    if certificate.kind == "direction":
        most = _most_by_direction(certificate, parity=False)
    elif certificate.kind == "pair":
        least, greatest = exact_ranges(chosen)
        extremes = greatest * np.maximum(coefficients, 0) + least * np.minimum(coefficients, 0)
        most = (extremes + abs(RationalArray.of(coefficients)) * SLACK).sum().item() / 2
    else:
        require(certificate.kind == "enumeration", "that kind of certificate has a narrower scope")
        most = _most_by_enumeration(certificate, chosen)
    return _violation(certificate, most, (matrix * coefficients).sum().item() / 2)


def _violation(certificate: Inequality, most: Fraction, reached: Fraction) -> Fraction:
    bound = certificate.bound
    require(most <= bound, "the certificate's inequality is not valid")
    require(reached > bound, "the target meets the certificate's inequality")
    return reached - bound


def _most_by_enumeration(certificate: Inequality, marginals: Sequence[Exact]) -> Fraction:
    """A bound on the left side: the mean of the ceilings, plus any cell's excess over them.

    The products are linear in each score. So what holds at a continuous variable's knots holds
    between them too, with its ceilings joined by straight lines.
    """
    scores, ceilings, mean = [], [], Fraction(0)
    for k, marginal in enumerate(marginals):
        if isinstance(marginal, ExactMarginal):
            own, witness = (
                marginal.scores,
                certificate.witness.doubles(k, (len(marginal.counts),)),
            )
            mean += (RationalArray.of(witness) @ marginal.counts).item() / marginal.total
        else:
            bins, witness = certificate.witness.doubles(k, (2, None))
            require(bins[0] == 0, "a witness has probability before its first knot")
            own, joined = marginal.join(bins[1:], witness)
            mean += joined + SLACK * abs(RationalArray.of(certificate.coefficients)).sum().item()
        scores.append(own)
        ceilings.append(-witness)
    return mean + _most_energy(certificate.coefficients, scores, ceilings)


def _most_by_direction(certificate: Inequality, parity: bool) -> Fraction:
    """The bound that ``b @ M @ b >= 0``, or ``>= 1``, gives when M has a unit diagonal.

    It may be the sum of the first over several directions b.
    """
    size, witness = len(certificate.variables), certificate.witness
    several = not parity and witness.instance(0, np.ndarray).ndim == 2
    b = RationalArray.of(witness.doubles(0, (None, size) if several else (size,)).reshape(-1, size))
    require(
        (b.T @ b + certificate.coefficients)[~np.eye(size, dtype=bool)].max_abs() == 0,
        "the coefficients are not those of the direction",
    )
    if parity:
        require(b.denominator == 1 and b.sum().item() % 2 == 1, "the direction's sum is not odd")
    return ((b * b).sum().item() - parity) / 2


def _latent_limits(
    certificate: Inequality,
    target: RationalArray,
    marginals: Sequence[Exact],
    tol: Fraction,
    reach: Reach,
) -> RationalArray:
    """The latent values most favourable to the inequality, over all targets within `tol`.

    Correlation rises with the latent value, so it is enough that each limit's correlation lies
    beyond the target by more than `tol`.
    """
    limits, sides = certificate.witness.doubles(1, target.shape), -np.sign(certificate.coefficients)
    require(np.array_equal(limits, limits.T), "the latent limits are not symmetric")
    needed = (sides != 0) & (limits != sides)
    reached, error = reach(marginals, limits * needed)
    beyond = (RationalArray.of(reached) - target) * sides
    require(
        np.all((beyond - error - tol).numerators[needed] > 0),
        "a latent correlation could lie beyond its limit",
    )
    return RationalArray.of(limits)


@np.errstate(over="raise", invalid="raise")
def _most_energy(
    interactions: Array, scores: Sequence[Array], potentials: Sequence[Array]
) -> Fraction:
    """An upper bound, over all cells, on ``z @ interactions @ z / 2 + sum(potentials)``.

    It runs in floats. Any one term meets fewer than 4 d + 20 roundings, those of the scores
    included, and ``|z_k z_l| <= (z_k^2 + z_l^2) / 2`` charges that error to the levels beforehand.
    """
    d, sizes = len(scores), [len(levels) for levels in scores]
    require(math.prod(sizes) <= _MAX_CELLS, "the certificate has too many cells to check")
    interactions, rounding = np.asarray(interactions, np.float64), (4 * d + 20) * 2.0**-53
    reach = np.abs(interactions).sum(axis=1)
    raised = [
        potentials[k] + rounding * (np.abs(potentials[k]) + reach[k] * scores[k] ** 2 / 2)
        for k in range(d)
    ]

    def table(variables: Sequence[int]) -> tuple[Array, Array]:
        """The energy of each cell of these variables, and its field on all variables."""
        energies, fields = np.zeros(1), np.zeros((1, d))
        for k in variables:
            energies = (energies[:, None] + fields[:, k, None] * scores[k] + raised[k]).ravel()
            fields = (fields[:, None] + scores[k][:, None] * interactions[k]).reshape(-1, d)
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
