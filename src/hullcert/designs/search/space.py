"""A design problem in well-conditioned coordinates, which is all that the searches see."""

import dataclasses
import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from hullcert.core import Array
from hullcert.enclosing.moments import evaluate

_LEAST_FACTOR = 1e-6  # an exchange that shrinks det M by more is taken to make it singular


class Design(NamedTuple):
    """Weights, with M = upper.T @ upper, whitener = inv(upper.T) and each excess x^T M^-1 x.

    `merit` is what the searches maximise: log det M, or -p log trace(W M^-1). Either is -inf if M
    is singular, and a difference of merits is p times the logarithm of an efficiency. `slopes` are
    its derivatives with respect to the weights.

    `white_targets` is None for D. Otherwise it holds the whitened targets as rows, scaled so that
    |white_targets @ whitener @ x|^2 is x^T M^-1 W M^-1 x / trace(W M^-1).
    """

    weights: Array
    upper: Array
    whitener: Array
    excess: Array
    log_det: float
    support_size: int
    merit: float
    slopes: Array
    white_targets: Array | None

    @property
    def slope_map(self) -> Array:
        """The matrix T for which the slope of a point x is proportional to |T x|^2."""
        return self.whitener if self.white_targets is None else self.white_targets @ self.whitener

    def gains(self, runs: Array, others: Array) -> Array:
        """The relative gain from exchanging each of `runs` for each of `others`, all whitened."""
        keep, lift = 1 - squares(runs), 1 + squares(others)
        cross = runs.T @ others
        factors = np.square(cross) + np.outer(keep, lift)
        if self.white_targets is None:
            return np.asarray(factors - 1)
        white_targets = self.white_targets.astype(runs.dtype)
        runs, others = white_targets @ runs, white_targets @ others
        falls = 2 * cross * (runs.T @ others)
        falls += np.outer(keep, squares(others)) - np.outer(squares(runs), lift)
        return np.where(factors > _LEAST_FACTOR, falls / factors.clip(_LEAST_FACTOR), -np.inf)


@dataclasses.dataclass(frozen=True, eq=False)
class Space:
    """The candidates and then the existing runs as columns, and the most runs for each candidate.

    A design is a weight for each candidate. The candidates are sorted into `groups`, such as
    blocks, and the weights of each group sum to its entry of `sizes`. The criterion is the trace
    for W = targets @ targets.T, and D without `targets`.
    """

    points: Array
    capacity: Array
    groups: Array
    sizes: Array
    targets: Array | None

    @functools.cached_property
    def runs(self) -> int:
        """The number of runs to choose."""
        return int(self.sizes.sum())

    @functools.cached_property
    def spans(self) -> list[tuple[slice, int]]:
        """The candidates of each group, and its size."""
        ends = itertools.pairwise(self.edges(np.arange(self.count)).tolist())
        return [(slice(*pair), size) for pair, size in zip(ends, self.sizes.tolist(), strict=True)]

    def edges(self, chosen: Array) -> Array:
        """Where the groups begin and end among the ascending candidates `chosen`."""
        return np.searchsorted(self.groups[chosen], np.arange(len(self.sizes) + 1))

    @property
    def size(self) -> int:
        """The number of parameters."""
        return len(self.points)

    @property
    def count(self) -> int:
        """The number of candidates."""
        return len(self.capacity)

    def measure(self, weights: Array, *, with_excess: bool = True) -> Design:
        """The information matrix of `weights` together with the existing runs."""
        padded = np.ones(self.points.shape[1], self.points.dtype)
        padded[: self.count] = weights
        _, upper, whitener, excess, log_det, _, support_size = evaluate(
            self.points, padded, with_excess=with_excess
        )
        design = Design(
            padded, upper, whitener, excess, log_det, support_size, log_det, excess, None
        )
        if self.targets is None or log_det == -math.inf:
            return design
        white = whitener @ self.targets
        trace = np.square(white).sum()
        design = design._replace(
            merit=-self.size * math.log(trace), white_targets=white.T / np.sqrt(trace)
        )
        if with_excess:
            design = design._replace(slopes=self.size * squares(design.slope_map @ self.points))
        return design

    def bound(self, design: Design) -> float:
        """An upper bound on the merit of any design, even one with fractions of runs.

        None exceeds this one's merit by more than p log(s / p), where s is the largest sum of
        slopes over a design's runs. That follows from the inequality of arithmetic and geometric
        means for D, and from Cauchy-Schwarz for a trace.
        """
        slopes = design.slopes[: self.count].astype(np.float64)
        total = self.fill(slopes, np.zeros(self.count)) @ slopes + design.slopes[self.count :].sum()
        return design.merit + self.size * math.log(total / self.size)

    def fill(self, scores: Array, held: Array) -> Array:
        """The weights that complete `held` to a design, with the largest product with `scores`."""
        room = self.capacity - held
        return np.concatenate(
            [
                _fill(scores[span], room[span], max(size - held[span].sum(), 0))
                for span, size in self.spans
            ]
        )

    def merged(self) -> tuple["Space", Array]:
        """The space without duplicate candidates, and each candidate's index in it.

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
        ties = ties[self.groups[order[ties]] == self.groups[order[ties + 1]]]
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
        return Space(points, capacity, self.groups[kept], self.sizes, self.targets), places

    def unmerged(self, places: Array, weights: Array) -> Array:
        """`weights` of the merged space as weights of this one. The first copies are used first."""
        order = np.argsort(places, kind="stable")
        copies_before = np.empty(self.count, np.int64)
        copies_before[order] = np.arange(self.count) - np.searchsorted(places[order], places[order])
        return np.clip(weights[places] - copies_before * self.capacity, 0, self.capacity)


def squares(columns: Array) -> Array:
    """The squared length of each column."""
    return np.asarray(np.einsum("ij,ij->j", columns, columns))


def largest(scores: Array, count: int) -> Array:
    """The places of the `count` largest scores, or of all, in no order."""
    if count >= len(scores):
        return np.arange(len(scores))
    return np.argpartition(-scores, count)[:count]


def _fill(scores: Array, room: Array, total: float) -> Array:
    """The weights up to `room` that sum to `total`, and have the largest product with `scores`."""
    best = largest(np.where(room > 0, scores, -np.inf), math.ceil(total) + 1)
    best = best[np.argsort(-scores[best], kind="stable")]
    before = np.cumsum(room[best], dtype=np.float64) - room[best]
    weights = np.zeros(len(scores))
    weights[best] = np.clip(total - before, 0, room[best])
    return weights
