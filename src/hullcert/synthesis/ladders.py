"""Splits a column's levels into groups, from two to many, each split within the groups before."""

import bisect
import heapq

import numpy as np
from scipy import special

from hullcert.core import Array
from hullcert.synthesis.tallies import Tally

LEAST_BINS = 32  # of a column of numbers that has so many values

_SPREAD = 0.3  # how far a group's share of the variance counts beside its share of the rows
_LEAST_SPLIT = 20  # rows; in fewer, one outlier would take the splits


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
        """Each level's group, of that many."""
        starts = np.append(0, np.sort(self._edges))
        return np.asarray(
            np.searchsorted(np.sort(self._edges[: size - 1]), starts, "right")[self.finest]
        )


def normal_scores(tally: Tally) -> Array:
    """Each level's, at variance 1. They are 0 for a gap, and for over two labels in no order."""
    scores, positions = np.zeros(len(tally.counts)), tally.positions
    if len(tally.values) == 2 or (positions is not None and len(positions) > 1):
        order = np.arange(2) if positions is None else np.argsort(positions, kind="stable")
        shares = tally.counts[order] / tally.n_present
        ends = special.ndtri(np.append(0, tally.counts[order].cumsum()) / tally.n_present)
        scores[order] = -np.diff(np.exp(-(ends**2) / 2)) / shares
        scores /= np.sqrt(np.average(scores**2, weights=tally.counts))
    return scores


def _cuts(spots: Array, counts: Array, most: int) -> list[int]:
    """Where to cut the run of levels, in order."""
    spots = spots / (np.abs(spots).max(initial=0) or 1)
    spots = spots - np.average(spots, weights=counts)
    rows, first, second = (np.append(0, (counts * spots**k).cumsum()).tolist() for k in range(3))
    total, variance = rows[-1], second[-1] or 1
    pending: list[tuple[float, int, int, bool]] = []

    def offer(low: int, high: int) -> None:
        if high - low > 1:
            size = rows[high] - rows[low]
            squares = max(second[high] - second[low] - (first[high] - first[low]) ** 2 / size, 0)
            width = (
                _SPREAD
                * (squares / variance) ** 0.5
                * (size / total) ** 0.25
                * (size > _LEAST_SPLIT)
            )
            heapq.heappush(pending, (-size / total - width, low, high, width > size / total))

    offer(0, len(counts))
    cuts: list[int] = []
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
