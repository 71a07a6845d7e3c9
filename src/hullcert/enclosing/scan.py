"""A pass over all the points, which returns the farthest few and a bound on the others."""

import functools
import math
from typing import NamedTuple

import numpy as np

from hullcert._kernels import point_scan
from hullcert.core import Array, as_array
from hullcert.enclosing.points import Points, as_doubles

# To find the top `quota` scores, sample one in quota / _SAMPLED, and take the score with
# _SAMPLED_ABOVE above it as a cutoff. About 1.5 times `quota` scores then pass.
_SAMPLED, _SAMPLED_ABOVE = 64, 96
_LEAST_QUOTA = 512  # fewer candidates would save less than one more scan costs


class Candidates(NamedTuple):
    """Some points with their scores, and the largest score of a point that was left out."""

    indices: Array
    rows: Array
    scores: Array
    rest: float


class Shortlist:
    """The points that the solver holds. It only grows, which is why the search ends."""

    def __init__(self, points: Points, sample: Array | None) -> None:
        """Start from the points at the ascending indices `sample`, or from all of them."""
        self.points = points
        self.indices = np.arange(points.count) if sample is None else sample
        self.rows = (
            as_array(points.name, points.array, False) if sample is None else points.take(sample)
        )
        points.check(self.indices, self.rows)

    @property
    def complete(self) -> bool:
        return len(self.indices) == self.points.count

    def extend(self, found: Candidates, least: float = -math.inf) -> int:
        """Append the new candidates that score at least `least`, and return their number."""
        new = np.flatnonzero(found.scores >= least)
        new = new[~np.isin(found.indices[new], self.indices, assume_unique=True, kind="sort")]
        indices, rows = found.indices[new], found.rows[new]
        self.points.check(indices, rows)
        self.indices = np.concatenate([self.indices, indices])
        self.rows = np.concatenate([self.rows, rows])
        return len(indices)


def scan(points: Points, origin: Array, matrix: Array, quota: int, level: float) -> Candidates:
    """Up to `quota` points of largest ``|matrix @ (p - origin)|^2``; see `choose` for `level`."""
    visit = functools.partial(_scan_block, origin, triangular(matrix), quota, level)
    found: Candidates = points.reduce(visit, functools.partial(merge, quota, level))
    return found


def triangular(matrix: Array) -> Array:
    """A lower trapezoid that gives the same lengths as `matrix`, in half the operations."""
    return np.asarray(np.linalg.qr(matrix[:, ::-1], mode="r"))[::-1, ::-1]


def squared_norms(rows: Array, origin: Array, lower: Array) -> Array:
    """``|lower @ (row - origin)|^2`` for each row, and infinity where that is not a number."""
    out = np.empty(len(rows), lower.dtype)
    point_scan.squared_norms(rows, origin, lower, out)
    return out


def choose(scores: Array, quota: int, level: float) -> tuple[Array, float]:
    """The places of up to `quota` high scores, ascending, and the highest score left out.

    When more than `quota` are above `level`, the very highest may all be one corner or one
    repeated point, so half of the places are spread evenly over all those above `level`.
    """
    if len(scores) <= quota:
        return np.arange(len(scores)), 0.0
    places = np.arange(0)
    if len(scores) > 8 * quota:
        # A subsample gives a cutoff, so that only the scores above it need partitioning.
        sample = scores[:: max(quota // _SAMPLED, 1)]
        rank = max(len(sample) - _SAMPLED_ABOVE, 0)
        places = np.flatnonzero(scores >= np.partition(sample, rank)[rank])
    if len(places) <= quota:
        places = np.arange(len(scores))
    order = places[np.argpartition(scores[places], -quota - 1)[-quota - 1 :]]
    if scores[order[0]] <= level:
        return np.sort(order[1:]), float(scores[order[0]])
    half = quota // 2
    order = order[np.argpartition(scores[order], -half - 1)[-half - 1 :]]
    violators = np.flatnonzero(scores > level)
    spread = violators[:: -(-len(violators) // half)]
    return np.union1d(order[1:], spread), float(scores[order[0]])


def merge(quota: int, level: float, parts: list[Candidates]) -> Candidates:
    scores = np.concatenate([part.scores for part in parts])
    chosen, rest = choose(scores, quota, level)
    edges = np.cumsum([0] + [len(part.scores) for part in parts])
    cuts = np.searchsorted(chosen, edges)
    picks = [chosen[cuts[k] : cuts[k + 1]] - edges[k] for k in range(len(parts))]
    return Candidates(
        np.concatenate([part.indices for part in parts])[chosen],
        np.concatenate([part.rows[pick] for part, pick in zip(parts, picks, strict=True)]),
        scores[chosen],
        max(rest, *(part.rest for part in parts)),
    )


def quota_for(points: Points) -> int:
    """How many candidates a scan returns: several core sets, and more if scans are costly."""
    dimension = points.dimension
    # A core set grows about as d^1.5, until holding the points costs too much.
    for_a_million = min(max(16 * dimension**1.5, 1000), 40 * dimension + 4000)
    share = min(max((points.count / 1e6) ** 0.3, 0.35), 2.0)
    return int(max(_LEAST_QUOTA, share * for_a_million))


def _scan_block(
    origin: Array, lower: Array, quota: int, level: float, block: Array, start: int
) -> Candidates:
    # Arrays that were sent to a Dask worker can arrive at any address.
    origin, lower = (np.require(array, requirements="A") for array in (origin, lower))
    scores = squared_norms(as_doubles(block), origin, lower)
    chosen, rest = choose(scores, quota, level)
    return Candidates(start + chosen, block[chosen], scores[chosen], rest)
