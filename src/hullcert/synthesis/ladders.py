"""Splits a column's levels into groups, from two to many, each split within the groups before."""

import bisect
import heapq

import numpy as np
from scipy import special

from hullcert.core import Array
from hullcert.synthesis.tallies import Tally

LEAST_BINS = 32  # of a column of numbers that has so many values

_MOST_KURTOSIS, _MOST_SKEW = 6.0, 1.0
_SPREAD = 0.3  # how far a group's share of the variance counts beside its share of the rows
# In the first splits a group of few rows does not count as wide, since those may be outliers.
_LEAST_SPLIT, _COARSE = 20, 16  # rows; splits


class Ladder:
    """Up to `most` groups. `finest` has each level's group, and `size` is how many there are.

    The gap is split off first. Then the largest group is split at its median, which soon leaves a
    heavy value on its own, or a wide one at its mean, which follows a long tail. Labels in no order
    are taken from the commonest down, so the rare ones stay pooled.
    """

    def __init__(self, tally: Tally, most: int) -> None:
        counts, positions = tally.counts[:-1], tally.positions
        order = np.argsort(-counts if positions is None else positions, kind="stable")
        cuts = [len(order)] if tally.counts[-1] else []
        spots = np.zeros(len(order)) if positions is None else positions[order]
        cuts += _cuts(spots, counts[order], most - 1 - len(cuts))
        self.size, self._edges = len(cuts) + 1, np.array(cuts, np.intp)
        self.finest = np.full(len(order) + 1, self.size - 1)
        self.finest[order] = np.searchsorted(np.sort(self._edges), np.arange(len(order)), "right")

    def groups(self, size: int) -> Array:
        """Each level's group, when there are `size` groups."""
        starts = np.append(0, np.sort(self._edges))
        return np.asarray(
            np.searchsorted(np.sort(self._edges[: size - 1]), starts, "right")[self.finest]
        )


def scores_of(tally: Tally) -> Array:
    """Each level's score, at variance 1. It is 0 for a gap, and among over two unordered labels.

    Columns that nearly fix one another mostly do so in their values or their logarithms, so those
    serve where they have no long tail. Otherwise normal scores do.
    """
    scores, positions, counts = np.zeros(len(tally.counts)), tally.positions, tally.counts[:-1]
    if len(tally.values) == 2:
        positions = np.arange(2.0)
    if positions is None or len(positions) < 2:
        return scores
    order = np.argsort(positions, kind="stable")
    ends = special.ndtri(np.append(0, counts[order].cumsum()) / tally.n_present)
    scores[order] = -np.diff(np.exp(-(ends**2) / 2)) / counts[order]
    if tally.type.labels is None:
        for own in [positions, *([np.log(positions)] if positions[0] > 0 else [])]:
            z = _standardised(own, counts)
            if (
                np.average(z**4, weights=counts) < _MOST_KURTOSIS
                and abs(np.average(z**3, weights=counts)) < _MOST_SKEW
            ):
                scores[:-1] = z
                break
    return np.asarray(scores / np.sqrt(np.average(scores**2, weights=tally.counts)))


def _standardised(values: Array, counts: Array) -> Array:
    values = values / (np.abs(values).max() or 1)
    values = values - np.average(values, weights=counts)
    spread = np.sqrt(np.average(values**2, weights=counts))
    return np.asarray(values / spread) if spread else np.full(len(values), np.nan)


def _cuts(spots: Array, counts: Array, most: int) -> list[int]:
    """Where to cut the run of levels, in order."""
    spots = np.nan_to_num(_standardised(spots, counts))
    rows, first, second = (np.append(0, (counts * spots**k).cumsum()).tolist() for k in range(3))
    total, variance = rows[-1], second[-1] or 1
    cuts: list[int] = []
    pending: list[tuple[float, int, int, bool]] = []

    def offer(low: int, high: int) -> None:
        if high - low > 1:
            size = rows[high] - rows[low]
            squares = max(second[high] - second[low] - (first[high] - first[low]) ** 2 / size, 0)
            width = _SPREAD * (squares / variance) ** 0.5 * (size / total) ** 0.25
            if size <= _LEAST_SPLIT and len(cuts) < _COARSE:
                width = 0
            heapq.heappush(pending, (-size / total - width, low, high, width > size / total))

    offer(0, len(counts))
    while pending and len(cuts) < most:
        _, low, high, is_wide = heapq.heappop(pending)
        if is_wide:
            cut = int(spots.searchsorted((first[high] - first[low]) / (rows[high] - rows[low])))
        else:
            cut = bisect.bisect_left(rows, middle := (rows[low] + rows[high]) / 2)
            cut -= middle - rows[cut - 1] < rows[cut] - middle
        cuts.append(cut := min(max(cut, low + 1), high - 1))
        offer(low, cut)
        offer(cut, high)
    return cuts
