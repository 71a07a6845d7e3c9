"""A design problem in well-conditioned coordinates, which is all that the searches see."""

import dataclasses
import math

import numpy as np

from hullcert.core import Array
from hullcert.enclosing.moments import Moments, evaluate


@dataclasses.dataclass(frozen=True, eq=False)
class Space:
    """The candidates and then the existing runs as columns, and the most runs for each candidate.

    A design is a weight for each candidate. The weights sum to `runs`.
    """

    points: Array
    capacity: Array
    runs: int

    @property
    def size(self) -> int:
        """The number of parameters."""
        return len(self.points)

    @property
    def count(self) -> int:
        """The number of candidates."""
        return len(self.capacity)

    def measure(self, weights: Array, *, with_excess: bool = True) -> Moments:
        """The information matrix of `weights` together with the existing runs."""
        padded = np.ones(self.points.shape[1], self.points.dtype)
        padded[: self.count] = weights
        return evaluate(self.points, padded, with_excess=with_excess)

    def log_det_bound(self, design: Moments) -> float:
        """No design has a larger log det M, even with fractions of runs.

        By the inequality of the arithmetic and geometric means, det(W M W^T) is at most
        (trace / p)^p. With the whitener of `design` as W, that trace is a sum of its excesses.
        """
        excess = design.excess[: self.count].astype(np.float64)
        trace = fill(excess, self.capacity, self.runs) @ excess + design.excess[self.count :].sum()
        return design.log_det + self.size * math.log(trace / self.size)

    def merged(self) -> tuple["Space", Array]:
        """The space with one of each set of copies, and the place there of each candidate.

        Exchanging a run for its copy or its negative changes nothing, so a tabu search would take
        that step for ever. The existing runs are also reduced, to at most p with the same M.
        """
        candidates, existing = np.split(self.points, [self.count], axis=1)
        # Row by row and not by BLAS, so that copies are rounded alike.
        keys = np.zeros(self.count)
        for scale, row in zip(np.sin(np.arange(1, self.size + 1) ** 2), candidates, strict=True):
            keys += scale * row
        order, signs = np.argsort(np.abs(keys), kind="stable"), np.sign(keys)
        ties = np.flatnonzero(np.diff(np.abs(keys[order])) == 0)
        for row in candidates:
            first, second = order[ties], order[ties + 1]
            ties = ties[row[first] * signs[second] == row[second] * signs[first]]
        is_new = np.ones(self.count, bool)
        is_new[ties + 1] = False
        originals = np.empty(self.count, np.intp)
        originals[order] = order[is_new][np.cumsum(is_new) - 1]
        kept, places = np.unique(originals, return_inverse=True)
        capacity = np.minimum(np.bincount(places, self.capacity), self.runs).astype(np.int64)
        reduced = np.asarray(np.linalg.qr(existing.T, mode="r")).T if existing.size else existing
        points = np.ascontiguousarray(np.hstack([candidates.take(kept, axis=1), reduced]))
        return Space(points, capacity, self.runs), places

    def unmerged(self, places: Array, weights: Array) -> Array:
        """`weights` of the merged space as weights of this one. The first copies are used first."""
        order = np.argsort(places, kind="stable")
        copies_before = np.empty(self.count, np.int64)
        copies_before[order] = np.arange(self.count) - np.searchsorted(places[order], places[order])
        return np.clip(weights[places] - copies_before * self.capacity, 0, self.capacity)


def largest(scores: Array, count: int) -> Array:
    """The places of the `count` largest scores, or of all, in no order."""
    if count >= len(scores):
        return np.arange(len(scores))
    return np.argpartition(-scores, count)[:count]


def fill(scores: Array, room: Array, total: float) -> Array:
    """The weights up to `room` that sum to `total`, and have the largest product with `scores`."""
    best = largest(np.where(room > 0, scores, -np.inf), math.ceil(total) + 1)
    best = best[np.argsort(-scores[best], kind="stable")]
    before = np.cumsum(room[best], dtype=np.float64) - room[best]
    weights = np.zeros(len(scores))
    weights[best] = np.clip(total - before, 0, room[best])
    return weights
