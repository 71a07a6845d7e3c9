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
from hullcert.core.strips import strips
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
_PAIRS = 2**19  # pairs held at once
_RUN = 32  # nodes in one matrix product, which may add them in any order


def copula_correlations(marginals: Sequence[Exact], latent: Array) -> tuple[Array, Fraction]:
    """Each pair's correlation, and a bound on their errors."""
    correlations, error = np.eye(len(marginals)), QUADRATURE_ERROR
    require(-1 <= latent.min() <= latent.max() <= 1, "a latent correlation is outside [-1, 1]")
    d, ranges, inside = len(marginals), functools.cache(pair_range), np.zeros(latent.shape, bool)
    for part in strips(d, d):
        sizes, above = np.abs(latent[part]), np.arange(d)[part, None] < np.arange(d)
        inside[part] = above & (sizes > 0) & (sizes < 1)
        for k, l in np.argwhere(above & (sizes == 1)) + np.array([part.start, 0]):
            correlations[k, l] = ranges(marginals[k], marginals[l])[int(latent[k, l] > 0)] / 2**BITS

    discrete = {k: m for k, m in enumerate(marginals) if isinstance(m, ExactMarginal)}
    if discrete:
        error = _between_discrete(discrete, latent, inside, correlations)
    if inside.any():
        error = max(
            error, as_fraction(series_correlations(marginals, latent, inside, correlations))
        )
    for part in strips(d, d, _BLOCK):
        correlations[part.start :, part] += np.triu(correlations[part, part.start :], 1).T
    return correlations, error


def _between_discrete(
    marginals: dict[int, ExactMarginal], latent: Array, wanted: Array, found: Array
) -> Fraction:
    """Write the correlations of the `wanted` pairs of these variables into `found`.

    Those pairs are cleared in `wanted`. Returns a bound on their errors.
    """
    rule, places, d = _Quadrature([*marginals.values()]), np.array([*marginals]), len(marginals)
    blocks = [(part, np.ix_(places[part], places[part.start :])) for part in strips(d, d, _PAIRS)]
    count, largest = 0, 0.0
    for _, block in blocks:
        sizes = np.abs(latent[block][wanted[block]])
        require(np.all(sizes <= 1 - 2.0**-35), "a latent correlation is too near 1 to integrate")
        sizes = sizes[sizes <= LARGEST_LATENT]
        count, largest = count + len(sizes), sizes.max(initial=largest)
    # Sharing costs a conditional mean for each variable at each shared r. Without it, each pair
    # costs two.
    shared = shared_latents(largest)
    means = rule.all_means(shared) if 2 * count > len(shared) * d else []
    for part, block in blocks:
        own, alone, sums = latent[block], wanted[block], found[block]
        if means:
            moderate = alone & (np.abs(own) <= LARGEST_LATENT)
            needed = means[: len(shared_latents(np.abs(own[moderate]).max(initial=0)))]
            tables = (_table(each[part] * weights, each[part.start :]) for each, weights in needed)
            rows, columns = np.nonzero(moderate)
            sums[moderate] = interpolate(rows, columns, own[moderate], tables)
            alone &= ~moderate
        rows, columns = np.nonzero(alone)
        sums[alone] = rule.pairs(rows + part.start, columns + part.start, own[alone])
        found[block], wanted[block] = sums, False
    if not means:
        return QUADRATURE_ERROR
    return interpolation_error(QUADRATURE_ERROR + _table_rounding(len(means[-1][1])))


def _table_rounding(n_nodes: int) -> Fraction:
    """A bound on the rounding error of `_table`. Rare levels need more nodes, and so more runs.

    A term is rounded twice as it is formed, at most `_RUN` times in its run, and once for each
    further run. By Cauchy and Schwarz the terms' sizes sum to at most about 1, taken here as 2.
    """
    return Fraction(2 * (2 + _RUN + n_nodes // _RUN), 2**53)


def _table(weighted: Array, means: Array) -> Array:
    """The correlations at r and at -r, from two sets of variables' conditional means."""
    left, right = np.vstack([weighted, weighted[:, ::-1]]), means.T
    table = left[:, :_RUN] @ right[:_RUN]
    for first in range(_RUN, len(right), _RUN):
        table += left[:, first : first + _RUN] @ right[first : first + _RUN]
    return np.asarray(table.reshape(2, len(weighted), -1))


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
        for block, nodes, weights in self._blocks(sizes):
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

    def all_means(self, sizes: Array) -> list[tuple[Array, Array]]:
        """For each of these ascending r, all variables' conditional means, and the weights."""
        found = []
        for block, nodes, weights in self._blocks(sizes):
            by_kind = [self._means(kind, sizes[block], nodes) for kind in range(len(self._steps))]
            found += [(means[self._kind_of], weights) for means in np.stack(by_kind, axis=1)]
        return found

    def _blocks(self, sizes: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Blocks of indices into `sizes`, each with the nodes and weights of its rule.

        Values of r whose c is within a factor of 2 share a rule. A block is small enough to hold a
        conditional mean for each of its indices.
        """
        grades = np.ceil(np.log2((1 + sizes) / (1 - sizes)))
        for grade in np.unique(grades):
            step = np.pi * np.sqrt(2 / (2**grade * self._exponent))
            count = int(self._reach / step) + 2
            nodes = step * np.arange(-count, count + 1)
            weights = step * np.exp(-(nodes**2) / 2) / np.sqrt(2 * np.pi)
            places = np.flatnonzero(grades == grade)
            n_blocks = min(len(places), 1 + len(places) * len(nodes) // _BLOCK)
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
    # So those beyond these limits add h exp(-39) / 2 at a node, and the nodes span less than 90.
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
