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
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from hullcert.core import Array
from hullcert.joint.verify.curves import DEGREE, ExactCurve
from hullcert.joint.verify.moments import Exact, ExactMarginal

_LENGTHS = (32, 128, 1024, 8192)  # of the series, tried in turn
_ENOUGH = 1e-13  # a bound on the rest at which no longer series is tried
_SQUARES_ROUNDING = 3e-14  # relative, in a sum of squares of coefficients
_ROUNDING = 3e-13  # in a correlation
_RESOLVED = 2.0**-30  # of its place: the narrowest piece on which the nodes are not blurred
_NODES, _WEIGHTS = special.roots_legendre(32)


def series_correlations(
    marginals: Sequence[Exact], rows: Array, columns: Array, latent: Array
) -> tuple[Array, float]:
    """The correlations of these pairs at these latent values, and a bound on their errors."""
    found, todo, worst = np.empty(len(rows)), np.arange(len(rows)), 0.0
    for length in _LENGTHS:
        expand = functools.cache(functools.partial(_expand, length=length))
        series, rests = np.zeros((length, len(marginals))), np.zeros(len(marginals))
        for k in np.union1d(rows[todo], columns[todo]):
            series[:, k], rests[k] = expand(marginals[k])
        left = rests[rows[todo]] * rests[columns[todo]] * np.abs(latent[todo]) ** length
        settled = (left <= _ENOUGH) | (length == _LENGTHS[-1])
        done, todo, worst = todo[settled], todo[~settled], left[settled].max(initial=worst)
        for part in np.array_split(done, 1 + len(done) // 2**14) if len(done) else ():
            total, first, second, r = np.zeros(len(part)), rows[part], columns[part], latent[part]
            for terms in series[::-1]:
                total = (total + terms[first] * terms[second]) * r
            found[part] = total
    return found, worst + _ROUNDING


def _expand(marginal: Exact, length: int) -> tuple[Array, float]:
    """The coefficients from the first on, and A."""
    if isinstance(marginal, ExactMarginal):
        # A step at z has the n-th coefficient h_(n-1)(z) phi(z) / sqrt(n).
        cuts = marginal.thresholds
        sums = _project(cuts, np.diff(marginal.scores) * _density(cuts), length)
        series, energy = sums / np.sqrt(np.arange(1, length + 1)), np.inf
    else:
        lower, upper = (_sample_half(marginal, step, length) for step in (1, -1))
        nodes, weighted = np.append(lower[0], -upper[0]), np.append(lower[1], upper[1])
        series, energy = _project(nodes, weighted, length + 1)[1:], lower[2] + upper[2]
    by_values = abs(1 - series @ series) + _SQUARES_ROUNDING
    by_slopes = abs(energy - series**2 @ np.arange(1, length + 1)) + _SQUARES_ROUNDING * energy
    return series, float(np.sqrt(min(by_values, by_slopes / length)))


def _project(nodes: Array, weighted: Array, count: int) -> Array:
    """The sums of `weighted` times each of the first orthonormal Hermite polynomials."""
    sums, before, last = np.empty(count), np.zeros(len(nodes)), weighted.copy()
    product = np.empty(len(nodes))
    for n in range(count):  # in place, since new arrays would cost as much as the arithmetic
        sums[n] = np.add.reduce(last)
        before *= -math.sqrt(n)
        before += np.multiply(nodes, last, out=product)
        before /= math.sqrt(n + 1)
        before, last = last, before
    return sums


def _sample_half(curve: ExactCurve, step: int, length: int) -> tuple[Array, Array, float]:
    """From one tail to the median: nodes below 0, weighted scores, and the slope's mean square."""
    edges, exact = curve.half(step)
    controls, rises = (x.astype(np.float64) * float(curve.unit) for x in (exact, np.diff(exact)))
    # What lies beyond has a root mean square below 2**-50.
    rarest = min(2.0**-100 / max(1, controls[0, 0] ** 2), edges[1] * 2.0**-40)
    rule = _gauss_rule(edges.tobytes(), int(-np.log2(rarest)) + 1, length)
    weighted = np.einsum("pi,ipn->pn", controls[rule.pieces], rule.for_values)
    # The slope has no mean square at a jump, and none that nodes could find on a sliver.
    if not (curve.is_continuous and np.all(np.diff(edges) >= _RESOLVED * edges[1:])):
        return rule.nodes, weighted.ravel(), np.inf
    slopes = np.einsum("pi,ipn->pn", rises[rule.pieces], rule.for_slopes)
    return rule.nodes, weighted.ravel(), float((slopes**2).sum())


class _Rule(NamedTuple):
    """Gauss's rule on panels of the normal scale, each of which lies in one of a curve's pieces."""

    nodes: Array
    pieces: Array
    for_values: Array  # times the controls: the scores, times the weights
    for_slopes: Array  # times their differences: the slopes, times the weights' roots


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
    return _Rule(nodes.ravel(), pieces, for_values, _bernstein(rising[:-1], falling[:-1]) * stretch)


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
