"""For the checker: a Gaussian copula's correlations, for pairs with a continuous variable.

By Mehler's formula each is the sum of a_n b_n r^n, over the variables' Hermite coefficients. The
terms after the N-th sum to at most A B |r|^N, where A^2 is the sum of a_n^2 over n > N. That is
known by Parseval's identity: all a_n^2 sum to 1, and all n a_n^2 to the slope's mean square.

The coefficients come from the scores, where the solver takes them from the slopes. Each integrand
is entire, and is given 32 Gauss nodes on panels over which the normal tail at most halves and
the last Hermite function turns by at most 4 radians. In the Bernstein ellipse of parameter 4, a
piece's polynomial is then below 8^12 times its largest control, and by Cramér's inequality a
Hermite function grows less than 50-fold. So the rule's error has the factor 4^-62 against less than
10^23, and only rounding counts.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from hullcert.core import Array
from hullcert.core.strips import strips
from hullcert.joint.verify.curves import DEGREE, VARIANCE_ROUNDING
from hullcert.joint.verify.moments import Exact, ExactMarginal

_LENGTHS = (32, 128, 1024, 8192)  # of the series, tried in turn
_ENOUGH = 1e-13  # with a smaller bound on the truncation error, no longer series is tried
_SQUARES_ROUNDING = 3e-14  # relative, in a sum of squares of coefficients
_ROUNDING = 3e-13  # in a correlation
# On a piece narrower than this share of its tail probability, rounding blurs the nodes.
_RESOLVED = 2.0**-30
_PAIRS, _SAMPLES = 2**15, 2**20  # how many pairs, and how many values at nodes, are held at once
_DENSE = 4  # a block is summed whole if more than one pair in so many is wanted
_NODES, _WEIGHTS = special.roots_legendre(32)


def series_correlations(
    marginals: Sequence[Exact], latent: Array, wanted: Array, found: Array
) -> float:
    """Write the correlations of the `wanted` pairs into `found`, and bound their errors.

    Those pairs must lie above the diagonal, and are cleared in `wanted`.
    """
    d, worst = len(marginals), 0.0
    for length in _LENGTHS:
        if not len(used := np.flatnonzero(wanted.any(axis=0) | wanted.any(axis=1))):
            break
        series, rests = np.zeros((length, d)), np.zeros(d)
        series[:, used], rests[used] = _expand([marginals[k] for k in used.tolist()], length)
        scattered = []
        for part in strips(d, d, _PAIRS):
            block = np.s_[part, part.start :]
            if not wanted[block].any():
                continue
            left = rests[part, None] * rests[part.start :] * _power(latent[block], length)
            settled = wanted[block] & ((left <= _ENOUGH) | (length == _LENGTHS[-1]))
            worst = left.max(where=settled, initial=worst)
            wanted[block] &= ~settled
            if _DENSE * np.count_nonzero(settled) > settled.size:
                sums = _horner(series, np.s_[part, None], block[1], latent[block])
                np.copyto(found[block], sums, where=settled)
            else:
                scattered.append(np.argwhere(settled) + part.start)
            if scattered and sum(map(len, scattered)) > _PAIRS:
                _sum_scattered(series, scattered, latent, found)
        _sum_scattered(series, scattered, latent, found)
    return float(worst) + _ROUNDING


def _power(latent: Array, length: int) -> Array:
    """An upper bound on |latent|^length, by repeated squaring. `length` is a power of two.

    The floor avoids subnormal numbers, which are slow. The last factor covers the rounding.
    """
    power = np.maximum(np.abs(latent), 1e-100 ** (1 / length))
    for _ in range(length.bit_length() - 1):
        power *= power
    return np.asarray(power * (1 + 1e-11))


def _sum_scattered(series: Array, pairs: list[Array], latent: Array, found: Array) -> None:
    """Sum the series of the pairs in this list, and empty it."""
    if any(map(len, pairs)):
        rows, columns = np.concatenate(pairs).T.copy()
        found[rows, columns] = _horner(series, rows, columns, latent[rows, columns])
    pairs.clear()


def _horner(series: Array, first: Any, second: Any, latent: Array) -> Array:
    latent, total, term = latent.copy(), np.zeros(latent.shape), np.empty(latent.shape)
    for terms in series[::-1]:
        total += np.multiply(terms[first], terms[second], out=term)
        total *= latent
    return total


def _expand(marginals: Sequence[Exact], length: int) -> tuple[Array, Array]:
    """The Hermite coefficients 1 to `length`, a column for each variable; and each variable's A."""
    numbers = {marginal: k for k, marginal in enumerate(dict.fromkeys(marginals))}
    series, energies = np.zeros((len(numbers), length)), np.zeros(len(numbers))
    orders, halves = np.arange(1, length + 1), defaultdict[tuple[bytes, int], list[_Half]](list)
    for marginal, k in numbers.items():
        if isinstance(marginal, ExactMarginal):
            # A step at z has the n-th coefficient h_(n-1)(z) phi(z) / sqrt(n).
            cuts = marginal.thresholds
            terms = _hermite(cuts, np.diff(marginal.scores) * _density(cuts))
            series[k] = [np.add.reduce(next(terms)) for _ in orders] / np.sqrt(orders)
            energies[k] = np.inf
            continue
        for sign, (edges, controls, rises) in zip((1, -1), marginal.halves(), strict=True):
            # What lies beyond has a root mean square below 2**-50.
            rarest = min(2.0**-100 / max(1, controls[0, 0] ** 2), edges[1] * 2.0**-40)
            n_octaves = 8 * (int(-math.log2(rarest)) // 8 + 1)
            halves[edges.tobytes(), n_octaves].append(_Half(k, sign, controls, rises))
        if not marginal.is_continuous:  # the slope has no mean square at a jump
            energies[k] = np.inf
    for layout, alike in halves.items():
        rule = _gauss_rule(*layout, length)
        for part in strips(len(alike), rule.nodes.size, _SAMPLES):
            owners, signs, controls, rises = map(np.array, zip(*alike[part], strict=True))
            np.add.at(series, owners, _project(rule, controls, length) * signs[:, None] ** orders)
            np.add.at(energies, owners, _energies(rule, rises))
    squares = series**2
    by_values = np.abs(1 - squares.sum(axis=1)) + _SQUARES_ROUNDING + VARIANCE_ROUNDING
    by_slopes = np.abs(energies - (squares * orders).sum(axis=1)) + _SQUARES_ROUNDING * energies
    places = [numbers[marginal] for marginal in marginals]
    return series[places].T, np.sqrt(np.minimum(by_values, by_slopes / length))[places]


def _hermite(nodes: Array, weights: Array) -> Iterator[Array]:
    """`weights` times each orthonormal Hermite polynomial. Later ones overwrite earlier ones."""
    before, last, product = np.zeros(nodes.shape), weights.copy(), np.empty(nodes.shape)
    for n in itertools.count():  # in place, since new arrays would cost as much as the arithmetic
        yield last
        before *= -math.sqrt(n)
        before += np.multiply(nodes, last, out=product)
        before /= math.sqrt(n + 1)
        before, last = last, before


def _project(rule: "_Rule", controls: Array, length: int) -> Array:
    """What each of these halves, which share a rule, adds to its variable's coefficients.

    A matrix product may add in any order, so each covers only one panel's nodes. The panels are
    then added pairwise, which keeps the rounding error small.
    """
    weighted = controls.swapaxes(0, 1)[rule.pieces] @ rule.for_values
    polynomials = itertools.islice(_hermite(rule.nodes, np.ones(rule.nodes.shape)), 1, None)
    sums, run = np.empty((len(controls), length)), np.empty((_LENGTHS[0], *rule.nodes.shape))
    for first in range(0, length, len(run)):
        for row in run:
            row[:] = next(polynomials)
        by_panel = weighted @ run.transpose(1, 2, 0)
        sums[:, first : first + len(run)] = by_panel.transpose(1, 2, 0).copy().sum(axis=2)
    return sums


def _energies(rule: "_Rule", rises: Array) -> Array | float:
    """What each half adds to the mean square of its variable's slope."""
    if rule.has_sliver:  # the rule cannot integrate the slope on so narrow a piece
        return np.inf
    slopes = rises.swapaxes(0, 1)[rule.pieces] @ rule.for_slopes
    return np.asarray(np.einsum("phn,phn->hp", slopes, slopes).copy().sum(axis=1))


class _Half(NamedTuple):
    owner: int
    sign: int  # -1 for an upper half, which is turned about the median
    controls: Array
    rises: Array


class _Rule(NamedTuple):
    """Gauss's rule on panels of the normal scale, each of which lies in one of a curve's pieces."""

    nodes: Array
    pieces: Array
    for_values: Array  # times the controls: the scores, times the weights
    for_slopes: Array  # times their differences: the slopes, times the weights' roots
    has_sliver: bool


@functools.lru_cache(32)  # the laws of one family have few layouts
def _gauss_rule(layout: bytes, n_octaves: int, length: int) -> _Rule:
    edges = np.frombuffer(layout)
    octaves = special.ndtri(np.ldexp(0.5, -np.arange(n_octaves)))
    width, breaks = min(0.25, 4 / np.sqrt(length)), special.ndtri(edges[1:])
    waves = -np.arange(0, min(0.7 / width + 1, -octaves[-1]), width)
    ends = np.unique(np.concatenate([octaves, breaks, waves]))
    pieces = np.searchsorted(breaks, ends[:-1], side="right")
    radii = np.diff(ends)[:, None] / 2
    nodes = ends[:-1, None] + radii * (1 + _NODES)
    density, widths = _density(nodes), np.diff(edges)[pieces, None]
    weights = radii * _WEIGHTS * density
    places = np.clip((special.ndtr(nodes) - edges[pieces, None]) / widths, 0, 1)
    rising, falling = _powers(places), _powers(1 - places)
    for_values = _bernstein(rising, falling) * weights
    stretch = DEGREE * np.sqrt(weights) * (density / widths)
    for_slopes = _bernstein(rising[:-1], falling[:-1]) * stretch
    has_sliver = bool(np.any(np.diff(edges) < _RESOLVED * edges[1:]))
    return _Rule(nodes, pieces, for_values.swapaxes(0, 1), for_slopes.swapaxes(0, 1), has_sliver)


def _powers(base: Array) -> Array:
    powers = np.ones((DEGREE + 1, *base.shape))
    for i in range(DEGREE):
        np.multiply(powers[i], base, out=powers[i + 1])
    return powers


def _bernstein(rising: Array, falling: Array) -> Array:
    """Bernstein's basis, from the powers of t and of 1 - t."""
    binomials = [math.comb(len(rising) - 1, i) for i in range(len(rising))]
    return np.asarray(rising * falling[::-1] * np.array(binomials, float)[:, None, None])


def _density(z: Array) -> Array:
    return np.asarray(np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))
