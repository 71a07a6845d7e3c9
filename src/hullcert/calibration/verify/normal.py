"""For the checker: a Gaussian copula's correlations by quadrature, not by the solver's series.

With r = |latent|, the two normals are sqrt(r) W + sqrt(1 - r) E for one W and independent E. The
correlation is the integral over W of two conditional means. That integrand is entire, and at
height y it grows by at most exp(c y^2 / 2), where c = (1 + r) / (1 - r). So the trapezoid rule
with step h is off by at most 2 S / (exp(2 pi^2 / (c h^2)) - 1), where S is the product of the two
ranges of scores. The step and the cut-offs are chosen to keep each such error below 1e-16.

Pairs with a continuous variable go to `series`.
"""

import functools
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy import special

from hullcert.calibration.verify.moments import Exact, ExactMarginal, pair_range
from hullcert.calibration.verify.series import series_correlations
from hullcert.core import Array, require
from hullcert.exact import as_fraction

# Nearly all of this is for rounding, with SciPy's normal functions trusted to 1e-14 relative.
QUADRATURE_ERROR = Fraction(2, 10**13)
_BLOCK = 2**21


def copula_correlations(marginals: Sequence[Exact], latent: Array) -> tuple[Array, Fraction]:
    """Each pair's correlation, and a bound on their errors."""
    correlations, error = np.eye(len(marginals)), QUADRATURE_ERROR
    require(np.all(np.abs(latent) <= 1), "a latent correlation is outside [-1, 1]")
    ranges = functools.cache(pair_range)
    for k, l in np.argwhere(np.triu(np.abs(latent) == 1, 1)):
        correlations[k, l] = ranges(marginals[k], marginals[l])[int(latent[k, l] > 0)] / 2**96

    inside = np.triu((latent != 0) & (np.abs(latent) < 1), 1)
    discrete = {k: m for k, m in enumerate(marginals) if isinstance(m, ExactMarginal)}
    block = np.ix_([*discrete], [*discrete])
    if discrete:
        correlations[block] += _by_quadrature([*discrete.values()], latent[block], inside[block])
        inside[block] = False
    if inside.any():
        rows, columns = np.nonzero(inside)
        correlations[inside], bound = series_correlations(marginals, rows, columns, latent[inside])
        error = max(error, as_fraction(bound))
    return np.triu(correlations, 1).T + correlations, error


def _by_quadrature(marginals: Sequence[ExactMarginal], latent: Array, wanted: Array) -> Array:
    """The correlations of the `wanted` pairs, and zeros elsewhere."""
    correlations, (rows, columns) = np.zeros(latent.shape), np.nonzero(wanted)
    sizes = np.abs(latent[rows, columns])
    require(np.all(sizes <= 1 - 2.0**-35), "a latent correlation is too near 1 to integrate")
    cuts, scores = [m.thresholds() for m in marginals], [m.scores() for m in marginals]
    exponent = 39 + 2 * np.log(max(map(np.ptp, scores)))
    reach = np.sqrt(2 * exponent)
    # Pairs whose c is within a factor of 2 share their nodes.
    grades = np.ceil(np.log2((1 + sizes) / (1 - sizes)))
    for grade in np.unique(grades):
        step = np.pi * np.sqrt(2 / (2**grade * exponent))
        count = int(reach / step) + 2
        nodes = step * np.arange(-count, count + 1)
        weights = step * np.exp(-(nodes**2) / 2) / np.sqrt(2 * np.pi)
        pairs = np.flatnonzero(grades == grade)
        for block in np.array_split(pairs, min(len(pairs), 1 + len(pairs) * len(nodes) // _BLOCK)):
            means = np.empty((2, len(block), len(nodes)))
            for side, variables in enumerate((rows[block], columns[block])):
                for k in np.unique(variables):
                    own = np.flatnonzero(variables == k)
                    means[side, own] = _conditional_means(
                        cuts[k], scores[k], sizes[block[own]], nodes, reach
                    )
            negative = latent[rows[block], columns[block]] < 0
            means[1, negative] = means[1, negative, ::-1]
            correlations[rows[block], columns[block]] = (means[0] * means[1] * weights).sum(axis=1)
    return correlations


def _conditional_means(
    cuts: Array, scores: Array, sizes: Array, nodes: Array, reach: float
) -> Array:
    """The mean score given W at each node, for each r: a step function, with its steps blurred."""
    sizes, repeats = np.unique(sizes, return_inverse=True)
    centres, spreads = np.outer(np.sqrt(sizes), nodes), np.sqrt(1 - sizes)[:, None, None]
    means, jumps = scores[np.searchsorted(cuts, centres)], np.diff(scores)
    width = max(256, len(nodes) // 400)
    for start in range(0, len(nodes), width):
        part = centres[:, start : start + width]
        margin = reach * spreads.max()
        first, end = np.searchsorted(cuts, [part.min() - margin, part.max() + margin])
        stride = max(1, _BLOCK // 16 // part.size)
        for near in (slice(i, min(i + stride, end)) for i in range(first, end, stride)):
            distances = (cuts[near] - part[:, :, None]) / spreads
            blur = np.where(distances < 0, -1, 1) * special.ndtr(-np.abs(distances))
            means[:, start : start + width] += (blur * jumps[near]).sum(axis=2)
    return np.asarray(means[repeats])
