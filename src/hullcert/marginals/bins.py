"""Bins: runs of a variable's quantiles, laid in order along [0, 1]."""

import itertools
from collections.abc import Sequence

import numpy as np

from hullcert._kernels.quantiles import add_by_bin, integrate_half
from hullcert.core import Array
from hullcert.marginals import Curve, Variable


def run_starts(lengths: Sequence[int] | Array) -> Array:
    """Where each run begins when runs of these lengths are laid end to end, and the last ends."""
    starts = np.zeros(len(lengths) + 1, np.intp)
    np.add.accumulate(lengths, dtype=np.intp, out=starts[1:])
    return starts


def bin_masses(cells: Array, weights: Array) -> list[Array]:
    """For each variable, the share of the weight that each of its bins has, in long double."""
    cells, shares = np.ascontiguousarray(cells, np.intc), weights.astype(np.longdouble)
    # The kernels trust these, and the cells of a distribution are a public field.
    if (
        shares.shape != cells.shape[:1]
        or cells.min() < 0
        or not (shares.min() >= 0 and 0 < shares.sum() < np.inf)
    ):
        raise ValueError("each cell needs bin numbers and a weight, none of them negative")
    starts = run_starts(cells.max(axis=0).astype(np.intp) + 1)
    totals = np.zeros(starts[-1], np.longdouble)
    add_by_bin(cells, shares / shares.sum(), starts, totals)
    return [totals[first:end] for first, end in itertools.pairwise(starts.tolist())]


def bin_means(variable: Variable, bins: Array) -> Array:
    """The mean score in each bin, when bins of these masses lie in order along the quantiles."""
    if isinstance(variable, Curve):
        return variable.bin_means(bins)
    (masses, scores), sums = variable, np.zeros(len(bins), np.longdouble)
    for step in (1, -1):  # each half from its own end, so that tiny tails keep their digits
        integrate_half(masses[::step], scores[::step], bins[::step], sums[::step])
    return np.asarray(sums / np.maximum(bins, 1e-300))


def overlap_table(first: Array, second: Array) -> Array:
    """Lay two distributions along [0, 1]: by how much each two of their levels overlap."""
    table = np.zeros((len(first), len(second)))
    for step in (1, -1):
        ends = [np.cumsum(masses[::step]) for masses in (first, second)]
        cuts = np.unique(np.minimum(np.concatenate(ends), 0.5))
        i, j = (np.arange(len(end))[::step][np.searchsorted(end, cuts)] for end in ends)
        np.add.at(table, (i, j), np.diff(cuts, prepend=0).astype(np.float64))
    return table


def overlaps(first: Array, second: Array, sign: int) -> Array:
    """Which levels occur together in a pair on its upper bound, or with -1 on its lower one."""
    table = overlap_table(first, second[::sign])[:, ::sign]
    return np.asarray(table > 1e-12 * np.minimum.outer(first, second))
