"""For the checker: a Gaussian copula's correlations by quadrature, not by the solver's series.

With r = |latent|, the two normals are sqrt(r) W + sqrt(1 - r) E for one W and independent E. The
correlation is the integral over W of two conditional means. That integrand is entire, and at
height y it grows by at most exp(c y^2 / 2), where c = (1 + r) / (1 - r). So the trapezoid rule
with step h is off by at most 2 S / (exp(2 pi^2 / (c h^2)) - 1), where S is the product of the two
ranges of scores. The step and the cut-offs keep that error, and what they leave out, below 1e-15.

Where the pairs are many, the rule is applied to all of them at a few shared r, and `interpolation`
does the rest. Pairs with a continuous variable go to `series`.
"""

import functools
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from scipy import special

from hullcert.core import Array, require
from hullcert.exact import as_fraction
from hullcert.joint.verify.interpolation import (
    LARGEST_LATENT,
    interpolate,
    interpolation_error,
    shared_latents,
)
from hullcert.joint.verify.moments import BITS, Exact, ExactMarginal, pair_range
from hullcert.joint.verify.series import series_correlations

# Nearly all of this is for rounding, with SciPy's normal functions trusted to 1e-14 relative.
QUADRATURE_ERROR = Fraction(2, 10**13)
_BLOCK = 2**21  # entries held at once
# A matrix product adds in any order. Adding runs of 32 nodes, of which there are fewer than 32,
# rounds a term at most 66 times, and by Cauchy and Schwarz the terms' sizes sum to about 1 at most.
_RUN = 32
_PRODUCT_ERROR = Fraction(1, 10**14)


def copula_correlations(marginals: Sequence[Exact], latent: Array) -> tuple[Array, Fraction]:
    """Each pair's correlation, and a bound on their errors."""
    correlations, error = np.eye(len(marginals)), QUADRATURE_ERROR
    require(np.all(np.abs(latent) <= 1), "a latent correlation is outside [-1, 1]")
    ranges = functools.cache(pair_range)
    for k, l in np.argwhere(np.triu(np.abs(latent) == 1, 1)):
        correlations[k, l] = ranges(marginals[k], marginals[l])[int(latent[k, l] > 0)] / 2**BITS

    inside = np.triu((latent != 0) & (np.abs(latent) < 1), 1)
    discrete = {k: m for k, m in enumerate(marginals) if isinstance(m, ExactMarginal)}
    block = np.ix_([*discrete], [*discrete])
    if discrete:
        found, error = _between_discrete([*discrete.values()], latent[block], inside[block])
        correlations[block] += found
        inside[block] = False
    if inside.any():
        rows, columns = np.nonzero(inside)
        correlations[inside], bound = series_correlations(marginals, rows, columns, latent[inside])
        error = max(error, as_fraction(bound))
    return np.triu(correlations, 1).T + correlations, error


def _between_discrete(
    marginals: Sequence[ExactMarginal], latent: Array, wanted: Array
) -> tuple[Array, Fraction]:
    """The correlations of the `wanted` pairs, with zeros elsewhere, and a bound on their errors."""
    rule, sizes = _Quadrature(marginals), np.abs(latent)
    require(
        np.all(sizes[wanted] <= 1 - 2.0**-35), "a latent correlation is too near 1 to integrate"
    )
    correlations, error = np.zeros(latent.shape), QUADRATURE_ERROR
    moderate = wanted & (sizes <= LARGEST_LATENT)
    shared = shared_latents(sizes[moderate].max(initial=0))
    # Either way, the work is one conditional mean for each variable and each r that it meets.
    if 2 * np.count_nonzero(moderate) > len(shared) * len(marginals):
        (rows, columns), tables = np.nonzero(moderate), rule.all_pairs(shared)
        correlations[moderate] = interpolate(rows, columns, latent[moderate], tables)
        wanted, error = wanted & ~moderate, interpolation_error(error + _PRODUCT_ERROR)
    rows, columns = np.nonzero(wanted)
    correlations[wanted] = rule.pairs(rows, columns, latent[wanted])
    return correlations, error


class _Quadrature:
    """The trapezoid rule, for pairs among some discrete variables."""

    def __init__(self, marginals: Sequence[ExactMarginal]) -> None:
        kinds = {marginal: k for k, marginal in enumerate(dict.fromkeys(marginals))}
        self._kind_of = np.array([kinds[marginal] for marginal in marginals])
        self._steps = [(marginal.thresholds, marginal.scores) for marginal in kinds]
        # S exp(-exponent) <= exp(-39), which is 1.2e-17.
        self._exponent = 39 + 2 * np.log(max(np.ptp(scores) for _, scores in self._steps))
        self._reach = np.sqrt(2 * self._exponent)

    def pairs(self, rows: Array, columns: Array, latent: Array) -> Array:
        """Each pair's correlation at its own latent one."""
        correlations, sizes = np.zeros(len(latent)), np.abs(latent)
        for block, nodes, weights in self._blocks(sizes, 1):
            means = np.empty((2, len(block), len(nodes)))
            for side, variables in enumerate((rows[block], columns[block])):
                kinds = self._kind_of[variables]
                for kind in np.unique(kinds):
                    own = np.flatnonzero(kinds == kind)
                    means[side, own] = self._means(kind, sizes[block[own]], nodes)
            negative = latent[block] < 0
            means[1, negative] = means[1, negative, ::-1]
            correlations[block] = (means[0] * means[1] * weights).sum(axis=1)
        return correlations

    def all_pairs(self, sizes: Array) -> Iterator[Array]:
        """For each of these ascending r, the matrices of correlations at r and at -r."""
        d = len(self._kind_of)
        for block, nodes, weights in self._blocks(sizes, d):
            by_kind = [self._means(kind, sizes[block], nodes) for kind in range(len(self._steps))]
            for means in np.stack(by_kind, axis=1)[:, self._kind_of]:
                left, right = means * weights, np.array([means.T, means.T[::-1]])
                table = left[:, :_RUN] @ right[:, :_RUN]
                for first in range(_RUN, len(nodes), _RUN):
                    table += left[:, first : first + _RUN] @ right[:, first : first + _RUN]
                yield table

    def _blocks(self, sizes: Array, copies: int) -> Iterator[tuple[Array, Array, Array]]:
        """Places in `sizes`, with nodes and weights. Those with c within a factor of 2 share them.

        A block is small enough to hold `copies` conditional means for each place.
        """
        grades = np.ceil(np.log2((1 + sizes) / (1 - sizes)))
        for grade in np.unique(grades):
            step = np.pi * np.sqrt(2 / (2**grade * self._exponent))
            count = int(self._reach / step) + 2
            nodes = step * np.arange(-count, count + 1)
            weights = step * np.exp(-(nodes**2) / 2) / np.sqrt(2 * np.pi)
            places = np.flatnonzero(grades == grade)
            n_blocks = min(len(places), 1 + copies * len(places) * len(nodes) // _BLOCK)
            for block in np.array_split(places, n_blocks):
                yield block, nodes, weights

    def _means(self, kind: int, sizes: Array, nodes: Array) -> Array:
        return _conditional_means(*self._steps[kind], sizes, nodes, self._reach)


def _conditional_means(
    cuts: Array, scores: Array, sizes: Array, nodes: Array, reach: float
) -> Array:
    """The mean score given W at each node, for each r: a step function, with its steps blurred."""
    sizes, repeats = np.unique(sizes, return_inverse=True)
    centres, spreads = np.outer(np.sqrt(sizes), nodes), np.sqrt(1 - sizes)[:, None, None]
    means, jumps = scores[np.searchsorted(cuts, centres)], np.diff(scores)
    # With the node's weight, blurring the steps beyond x adds below h S exp(-(x^2 + W^2) / 2) / 2.
    # So those beyond these limits add h exp(-39) / 2 at a node, and the nodes span less than 30.
    limits = np.sqrt(np.maximum(reach**2 - nodes**2, 0))
    width = max(256, len(nodes) // 400)
    for start in range(0, len(nodes), width):
        part = centres[:, start : start + width]
        margin = reach * spreads.max()
        first, end = np.searchsorted(cuts, [part.min() - margin, part.max() + margin])
        stride = max(1, _BLOCK // 16 // part.size)
        for near in (slice(i, min(i + stride, end)) for i in range(first, end, stride)):
            distances = (cuts[near] - part[:, :, None]) / spreads
            lengths, blur = np.abs(distances), np.zeros(distances.shape)
            sizeable = lengths < limits[start : start + width, None]
            blur[sizeable] = special.ndtr(-lengths[sizeable])
            blur *= np.where(distances < 0, -jumps[near], jumps[near])
            means[:, start : start + width] += blur.sum(axis=2)
    return np.asarray(means[repeats])
