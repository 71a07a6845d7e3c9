"""Couplings by quantiles, and the range of correlations that they give each pair."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hullcert._kernels.quantiles import add_by_bin, extreme_correlations, integrate_half
from hullcert.calibration.marginals import as_marginals, standardise
from hullcert.core import Array, require_memory


def correlation_bounds(marginals: Any) -> tuple[Array, Array]:
    """The least and the greatest correlation that each pair of marginals can have.

    With quantile functions F and G and one uniform U, the greatest is that of F(U) and G(U), and
    the least that of F(U) and G(1 - U) (Hoeffding, Fréchet). Both diagonals hold 1.

    Examples
    --------
    >>> from scipy import stats
    >>> low, high = correlation_bounds([stats.poisson(1), stats.poisson(3)])
    >>> print(f"{low[0, 1]:.7f} {high[0, 1]:.7f}")
    -0.8462237 0.9318635
    """
    return score_ranges([standardise(marginal) for marginal in as_marginals(marginals, 1e-9)])


def score_ranges(variables: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The range of E[z_k z_l], for variables given as long double (masses, ascending scores)."""
    d = len(variables)
    require_memory(96 * d**2, f"a table of {d} by {d} correlations", "use fewer variables")
    masses, scores = (np.concatenate(part) for part in zip(*variables, strict=True))
    starts = run_starts([len(part) for part, _ in variables])
    low, high = np.zeros((2, d, d), np.longdouble)
    for k in range(d):
        extreme_correlations(masses, scores, starts, k, low[k], high[k])
    least, most = (np.clip(end + end.T + np.eye(d), -1, 1) for end in (low, high))
    return least.astype(np.float64), most.astype(np.float64)


def run_starts(lengths: Sequence[int] | Array) -> Array:
    """Where each run begins when runs of these lengths are laid end to end, and the last ends."""
    return np.cumsum([0, *lengths], dtype=np.intp)


def bin_masses(cells: Array, weights: Array) -> list[Array]:
    """For each variable, the share of the weight that each of its bins has, in long double."""
    starts, shares = run_starts(cells.max(axis=0) + 1), weights.astype(np.longdouble)
    totals = np.zeros(starts[-1], np.longdouble)
    add_by_bin(np.ascontiguousarray(cells, np.intc), shares / shares.sum(), starts, totals)
    return np.split(totals, starts[1:-1])


def bin_means(masses: Array, scores: Array, bins: Array) -> Array:
    """The mean score in each bin, when bins of these masses lie in order along the quantiles."""
    sums = np.zeros(len(bins), np.longdouble)
    for step in (1, -1):  # each half from its own end, so that tiny tails keep their digits
        integrate_half(masses[::step], scores[::step], bins[::step], sums[::step])
    return np.asarray(sums / np.maximum(bins, 1e-300))


def coupling_table(first: Array, second: Array) -> Array:
    """Lay two distributions along [0, 1]: by how much each two of their levels overlap."""
    table = np.zeros((len(first), len(second)))
    for step in (1, -1):
        ends = [np.cumsum(masses[::step]) for masses in (first, second)]
        cuts = np.unique(np.minimum(np.concatenate(ends), 0.5))
        i, j = (np.arange(len(end))[::step][np.searchsorted(end, cuts)] for end in ends)
        np.add.at(table, (i, j), np.diff(cuts, prepend=0).astype(np.float64))
    return table
