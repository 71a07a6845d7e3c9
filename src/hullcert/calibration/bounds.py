"""Couplings by quantiles, and the range of correlations that they give each pair."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hullcert._kernels.quantiles import extreme_correlations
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


def run_starts(lengths: Sequence[int]) -> Array:
    """Where each run begins when runs of these lengths are laid end to end, and the last ends."""
    return np.cumsum([0, *lengths], dtype=np.intp)


def quantile_coupling(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Lay two distributions along [0, 1]: which of their levels overlap, and by how much.

    Each half of the interval is measured from its own end, so that tiny tails keep their digits.
    """
    halves = []
    for step in (1, -1):
        ends = [np.cumsum(masses[::step]) for masses in (first, second)]
        cuts = np.unique(np.minimum(np.concatenate(ends), 0.5))
        i, j = (np.arange(len(end))[::step][np.searchsorted(end, cuts)] for end in ends)
        halves.append((i, j, np.diff(cuts, prepend=0)))
    rows, columns, masses = (np.concatenate(part) for part in zip(*halves, strict=True))
    return rows, columns, masses


def coupling_table(first: Array, second: Array) -> Array:
    """`quantile_coupling` as a dense table."""
    rows, columns, masses = quantile_coupling(first, second)
    table = np.zeros((len(first), len(second)))
    np.add.at(table, (rows, columns), masses.astype(np.float64))
    return table
