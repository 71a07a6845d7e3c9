"""The search in floating point: solve on a shortlist, scan for violators, and repeat."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from hullcert._kernels import small_set
from hullcert.core import DTYPES, Array, Budget, Seed, require_memory, solver_rng
from hullcert.enclosing import guarantee, moments, scan, weights
from hullcert.enclosing.accurate_scan import AccurateScan, ScanResult
from hullcert.enclosing.frame import EPS, LEAST_RADIUS, Frame, principal_axes
from hullcert.enclosing.guarantee import Answer, Shape, too_thin
from hullcert.enclosing.hull import whitening_frame
from hullcert.enclosing.moments import Moments
from hullcert.enclosing.points import Points, as_doubles

_FAR = 1e4  # a point of greater squared length calls for a new whitening frame
_WELL_INSIDE = 0.8  # a point of smaller squared length is not worth shortlisting
_ROUGH_GAP = 5e-3  # the goal on the first shortlist, which probably still lacks points
# The goal as a share of `tol`: at first, on a retry, and for Khachiyan's method, whose steps grow
# as 1 / goal.
_GOAL_SHARE, _RETRY_SHARE, _KHACHIYAN_SHARE = 0.9, 0.25, 0.999
_RETRIES = 2  # solves on one shortlist, after which rounding is taken to be the obstacle
_SMALL_COUNT, _SMALL_ENTRIES = 512, 4000  # up to here, calls from Python would be most of the time
_SMALL_LEAST_GOAL = 1e-12  # the compiled call does not whiten, so it cannot get closer
# A bound carries over to another frame if their rounding is so small that this margin covers it.
_CARRY_ERROR, _CARRY_MARGIN = 1e-6, 1.001
# The error of the coordinates may be _COORDINATE_SHARE of min(tol, _COORDINATE_TOL).
_COORDINATE_TOL, _COORDINATE_SHARE = 1e-7, 1 / 64
# A shortlist of so many quotas shows that many points are near the boundary. Scans then return
# more.
_LONG_SHORTLIST = 2.5


class RestBound(NamedTuple):
    """A bound on the length, in `frame`, of every point that is not on the shortlist."""

    frame: Frame
    length: float

    def length_in(self, frame: Frame, dtype: np.dtype[Any]) -> float:
        """The same bound in another frame, or infinity. One below 1 saves a scan."""
        old, matrix = self.frame, frame.matrix
        # Two frames of a flat set can differ in how they treat what is off its hull.
        if len(old.radii) < len(old.origin):
            return math.inf
        if not frame.scan_error(dtype) + old.scan_error(dtype) < _CARRY_ERROR:
            return math.inf
        stretch = np.linalg.norm(matrix @ old.basis.T, 2)
        shift = np.linalg.norm(matrix @ (old.origin - frame.origin))
        return _CARRY_MARGIN * float(stretch * self.length + shift)


class Search:
    """One run of ``method="core_set"`` or ``"khachiyan"``, through a ladder of precisions.

    After each solve the frame becomes that of the ellipsoid found. The bounds are measured there,
    where the moment matrix is nearly the identity and rounding is easy to bound.
    """

    def __init__(
        self,
        points: Points,
        lifted: bool,
        tol: float,
        method: str,
        ladder: tuple[str, ...],
        budget: Budget,
        rng: Seed,
    ) -> None:
        self.points, self.lifted, self.tol, self.budget = points, lifted, tol, budget
        self.is_khachiyan, self.ladder = method == "khachiyan", ladder
        self.quota = scan.quota_for(points)
        self.accuracy = _COORDINATE_SHARE * min(tol, _COORDINATE_TOL) / math.sqrt(points.dimension)
        held = points.count if self.is_khachiyan else min(points.count, 3 * self.quota)
        require_memory(
            48 * held * (points.dimension + 2),
            f"Holding {held} points in {points.dimension} dimensions",
            'use method="auto"' if self.is_khachiyan else "use fewer dimensions",
        )
        sample = None
        if held < points.count:
            edges = np.linspace(0, points.count, 1 + self.quota * 2 // 3).astype(np.intp)
            sample = solver_rng(rng).integers(edges[:-1], edges[1:])
        self.shortlist = scan.Shortlist(points, sample)
        self.maximizer = weights.Maximizer(budget)
        self.rest_bound: RestBound | None = None  # None if the shortlist began with every point
        self.weights: Array | None = None
        self.axes: Array | None = None  # the ellipsoid's, once the frame is that of `weights`
        self.frame = self._solve_small() or whitening_frame(self.shortlist, lifted)

    def run(self) -> Answer:
        """The answer in the first precision that reaches `tol`, or else in the last."""
        if not len(self.frame.radii):
            return guarantee.single_point(self.frame.origin, self.ladder[0])
        if not self.shortlist.complete:
            self._scan(level=math.inf, least=0.0)
        for precision in self.ladder:
            answer = self._run_in(precision)
            if answer.epsilon <= self.tol or self.budget.exhausted:
                break
        return answer

    def _solve_small(self) -> Frame | None:
        """Find the first weights and their frame in one compiled call, if the points suit it."""
        count, dimension = self.shortlist.rows.shape
        if self.is_khachiyan or self.ladder[0] != "double" or self.budget.exhausted:
            return None
        is_small = dimension < count <= _SMALL_COUNT and count * dimension <= _SMALL_ENTRIES
        if not (is_small and self.shortlist.complete):
            return None
        rows = as_doubles(self.shortlist.rows)
        found, frame = np.empty(count), np.empty((2 + dimension, dimension))
        self.budget.restart_chunks(10**6)
        goal = max(_RETRY_SHARE * self.tol, _SMALL_LEAST_GOAL)
        spent = small_set.solve(rows, self.lifted, goal, self.budget.chunk(), found, frame)
        if spent is None:
            return None
        self.budget.spend(*spent)
        self.weights, self.axes = found, frame[2:]
        return Frame.of_ellipsoid(frame[0], self.axes, frame[1])

    def _run_in(self, precision: str) -> Answer:
        """Measure and improve in turn, until `tol` is met or one shortlist has had its retries."""
        retries = restarts = solved_count = 0
        while True:
            rows = self.shortlist.rows
            columns, error = self.frame.coordinates(
                rows, self.accuracy, DTYPES[precision], self.lifted
            )
            design = self._design_on(columns)
            if self.axes is None:
                restarts += len(rows) == solved_count
                if restarts > _RETRIES or design.gap == math.inf:
                    raise too_thin(self.points.name)
            else:
                answer, is_rounding = self._measure(columns, design, error, precision)
                if answer.epsilon <= self.tol or self.budget.exhausted:
                    return answer
                if len(self.shortlist.rows) > len(rows) and not is_rounding:
                    continue
                is_repeat = len(rows) == solved_count and not self.maximizer.has_paused
                retries = retries + 1 if is_repeat or is_rounding else 0
                if retries > _RETRIES:
                    return answer
            # The last scan found new points, so another may, and should precede any costly step.
            may_pause = self.rest_bound is not None and len(rows) > solved_count and not retries
            solved_count = len(rows)
            goal = self.tol * (_RETRY_SHARE if retries else _GOAL_SHARE)
            self._improve(columns, design, goal, may_pause)

    def _design_on(self, columns: Array) -> Moments:
        """The current weights on the whole shortlist, or a fresh start."""
        if self.weights is not None:
            if len(self.weights) < columns.shape[1] or self.weights.dtype != columns.dtype:
                padded = np.zeros(columns.shape[1], columns.dtype)
                padded[: len(self.weights)] = self.weights
                self.weights = padded / padded.sum()
            design = moments.evaluate(columns, self.weights)
            if design.gap < math.inf:
                return design
        self.axes = None
        return (
            moments.uniform(columns)
            if self.is_khachiyan
            else moments.core_set(columns, self.lifted)
        )

    def _improve(self, columns: Array, design: Moments, goal: float, may_pause: bool) -> None:
        """Solve on the shortlist, move to that ellipsoid's frame, and scan for points outside."""
        if self.is_khachiyan:
            design = weights.khachiyan(columns, design, _KHACHIYAN_SHARE * self.tol, self.budget)
        else:
            rough = self.rest_bound is not None and self.weights is None
            design = self.maximizer.run(columns, design, max(goal, _ROUGH_GAP * rough), may_pause)
        self.weights = design.weights

        origin, _, _, basis = self.frame
        factor = np.dot(design.upper[:, self.lifted :].astype(np.float64, copy=False), basis)
        self.axes, values = principal_axes(factor[self.lifted :])
        if not values[-1] > LEAST_RADIUS:
            raise too_thin(self.points.name)
        center = origin + factor[0] if self.lifted else origin
        self.frame = Frame.of_ellipsoid(center, self.axes, values * math.sqrt(len(values)))
        if self.rest_bound is not None:
            length = self.rest_bound.length_in(self.frame, self.points.array.dtype)
            if length < 1:
                self.rest_bound = RestBound(self.frame, length)
            else:
                self._scan(level=1 + self.tol, least=_WELL_INSIDE)

    def _scan(self, level: float, least: float) -> None:
        """Shortlist the farthest points, and whiten afresh if some are very far."""
        frame = self.frame
        quota = self.quota * (1 if len(self.shortlist.rows) < _LONG_SHORTLIST * self.quota else 3)
        found = scan.scan(self.points, frame.origin, frame.matrix, quota, level)
        length = math.sqrt(max(found.rest, least))
        error = frame.scan_error(self.points.array.dtype)
        self.rest_bound = RestBound(frame, length + error * max(length, 1))
        if self.shortlist.extend(found, least) and found.scores.max() > _FAR:
            self.frame = whitening_frame(self.shortlist, self.lifted)
            self.weights = self.axes = None

    def _measure(
        self, columns: Array, design: Moments, error: float, precision: str
    ) -> tuple[Answer, bool]:
        """The answer that `design` gives, and whether rounding is what keeps it from `tol`."""
        assert self.axes is not None
        lifted, gap = self.lifted, design.gap
        shape, reach = guarantee.measure(columns, design, lifted, error)
        (held,) = design.weights.nonzero()
        if self.rest_bound is not None:
            held = held[np.argsort(self.shortlist.indices[held])]
            farthest = self.rest_bound.length
            beyond = (lifted + shape.largest_distance(farthest) ** 2) / len(columns) - 1 + 4 * EPS
            attainable = max(self.tol, 3 * shape.slack) - shape.slack
            if gap <= attainable < beyond and not self.budget.exhausted:
                scanned = self._scan_accurately(design, shape)
                if scanned.gap < math.inf:
                    beyond, farthest = scanned.gap, scanned.reach
                    shape, _ = guarantee.measure(columns, design, lifted, max(error, scanned.error))
                    self.shortlist.extend(scanned.candidates, least=attainable)
            gap, reach = max(gap, beyond), max(reach, farthest)
        epsilon = (max(gap, 0) + (1 + gap) * shape.slack) * (1 + 4 * EPS)
        outer, inner, ratio, log_det = guarantee.ellipsoids(
            self.frame, self.axes, shape, reach, epsilon, lifted
        )
        support, kept = self.shortlist.indices[held], design.weights[held]
        answer = Answer(outer, inner, epsilon, ratio, support, kept, log_det, precision)
        return answer, gap < 2 * shape.slack

    def _scan_accurately(self, design: Moments, shape: Shape) -> ScanResult:
        # A point within this length of the centre has an excess of at most D.
        safe = min((math.sqrt(len(self.frame.radii)) - shape.offset) / shape.stretch, 1)
        safe = max(safe - self.frame.scan_error(self.points.array.dtype), 0)
        deadline = time.time() + self.budget.seconds_left
        job = AccurateScan(self.frame, design.whitener, safe, self.accuracy, self.quota, deadline)
        return self.points.reduce(job.visit, job.merge)
