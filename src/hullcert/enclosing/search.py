"""The search in floating point: solve on a shortlist, scan for violators, and repeat."""

import functools
import math
import time
from typing import NamedTuple

import numpy as np

from hullcert.core import DTYPES, Array, Budget, Seed, require_memory, solver_rng
from hullcert.enclosing import scan, weights
from hullcert.enclosing.frame import EPS, Frame, principal_axes
from hullcert.enclosing.guarantee import Answer, Shape, ellipsoids, single_point, too_thin
from hullcert.enclosing.hull import whitening_frame
from hullcert.enclosing.points import Points, as_doubles
from hullcert.enclosing.scan import Candidates, Shortlist
from hullcert.enclosing.weights import Design

_FAR = 1e4  # a squared length beyond which a frame no longer conditions the points
_RETRIES = 2
_ROUGH_GAP = 3e-3


class Screen(NamedTuple):
    """Every point that is not on the shortlist has at most this length in this frame."""

    frame: Frame
    length: float

    def length_in(self, frame: Frame, dtype: np.dtype[np.generic]) -> float:
        """The same bound in another frame, which saves a scan when the two are close."""
        if frame is self.frame:
            return self.length
        old = self.frame
        error = frame.scan_error(dtype) + old.scan_error(dtype)
        # Two frames of a flat set can differ in how they treat what is off its hull.
        if len(old.radii) < len(old.origin) or not error < 1e-6:
            return math.inf
        matrix = frame.matrix
        stretch = np.linalg.norm(matrix @ old.basis.T, 2)
        shift = np.linalg.norm(matrix @ (old.origin - frame.origin))
        return 1.001 * float(stretch * self.length + shift)


class Search:
    """One run of ``method="auto"`` or ``"khachiyan"``, through a ladder of precisions."""

    def __init__(
        self, points: Points, lifted: bool, tol: float, method: str, budget: Budget, rng: Seed
    ) -> None:
        self.points, self.lifted, self.tol, self.budget = points, lifted, tol, budget
        self.plain = method == "khachiyan"
        self.quota = scan.quota_for(points.dimension)
        self.accuracy = min(tol, 1e-7) / (64 * math.sqrt(points.dimension))
        if self.plain or points.count <= 3 * self.quota:
            require_memory(
                48 * points.count * (points.dimension + 2),
                f"Holding {points.count} points in {points.dimension} dimensions",
                'use method="auto"' if self.plain else "use fewer dimensions",
            )
            indices = np.arange(points.count)
        else:
            indices = np.unique(solver_rng(rng).integers(points.count, size=self.quota))
        self.shortlist = Shortlist(points, indices)
        self.screen: Screen | None = None
        self.weights: Array | None = None
        self.axes: Array | None = None  # those of the ellipsoid, once the frame is one
        self.frame = whitening_frame(self.shortlist, lifted)

    def run(self, ladder: tuple[str, ...]) -> Answer:
        if not len(self.frame.radii):
            return single_point(self.frame.origin, ladder[0])
        if not self.shortlist.complete:
            self._scan(level=math.inf)
        for precision in ladder:
            answer = self._run_in(precision)
            if answer.epsilon <= self.tol or self.budget.exhausted:
                break
        return answer

    def _run_in(self, precision: str) -> Answer:
        dtype = DTYPES[precision]
        retries = measured = restarts = 0
        while True:
            rows = self.shortlist.rows
            columns, error = self.frame.coordinates(rows, self.accuracy, dtype, self.lifted)
            design = self._design_on(columns)
            if self.axes is None or design.weights is not self.weights:
                restarts += len(rows) == measured
                if restarts > _RETRIES or design.gap == math.inf:
                    raise too_thin(self.points.name)
            else:
                answer, blurred = self._measure(columns, design, error, precision)
                grown = len(self.shortlist.rows) > len(rows)
                retries = retries + 1 if len(rows) == measured or blurred else 0
                if answer.epsilon <= self.tol or self.budget.exhausted or retries >= _RETRIES:
                    return answer
                if grown:
                    continue
            measured = len(rows)
            self._improve(columns, design)

    def _design_on(self, columns: Array) -> Design:
        """The current weights on the whole shortlist, or a fresh start."""
        if self.weights is not None:
            if len(self.weights) < columns.shape[1] or self.weights.dtype != columns.dtype:
                padded = np.zeros(columns.shape[1], columns.dtype)
                padded[: len(self.weights)] = self.weights
                self.weights = padded / padded.sum()
            design = weights.evaluate(columns, self.weights)
            if design.gap < math.inf:
                return design
        return weights.uniform(columns) if self.plain else weights.core_set(columns, self.lifted)

    def _improve(self, columns: Array, design: Design) -> None:
        """Solve on the shortlist, move to that ellipsoid's frame, and find what it leaves out."""
        if self.plain:
            design = weights.khachiyan(columns, design, 0.999 * self.tol, self.budget)
        else:
            # The first shortlist is a guess, and a point that it lacks would undo fine work.
            rough = self.screen is not None and self.weights is None
            goal = max(self.tol / 2, _ROUGH_GAP * rough)
            design = weights.maximize(columns, design, goal, self.budget)
        self.weights = design.weights

        origin, _, _, basis = self.frame
        moments = design.upper[:, self.lifted :].astype(np.float64) @ basis
        self.axes, values = principal_axes(moments[self.lifted :])
        if not values[-1] > 2.0**-1020:
            raise too_thin(self.points.name)
        center = origin + moments[0] if self.lifted else origin
        self.frame = Frame.of_ellipsoid(center, self.axes, values * math.sqrt(len(values)))
        if self.screen is not None:
            length = self.screen.length_in(self.frame, self.points.array.dtype)
            if length < 0.999:
                self.screen = Screen(self.frame, length)
            else:
                self._scan(level=1 + self.tol)

    def _scan(self, level: float) -> None:
        while True:
            frame = self.frame
            found = scan.scan(self.points, frame.origin, frame.matrix, self.quota, level)
            error = frame.scan_error(self.points.array.dtype)
            length = math.sqrt(found.rest)
            self.screen = Screen(frame, length + error * max(length, 1))
            if not self.shortlist.extend(found) or found.scores.max() < _FAR:
                return
            self.frame = whitening_frame(self.shortlist, self.lifted)
            self.weights = self.axes = None
            if not self.budget.exhausted or found.rest < math.inf:
                return

    def _measure(
        self, columns: Array, design: Design, error: float, precision: str
    ) -> tuple[Answer, bool]:
        """The answer that `design` gives, and whether rounding is what keeps it from `tol`."""
        assert self.axes is not None
        lifted, size = self.lifted, len(columns)
        shape = Shape.of(design, lifted, error)
        gap = design.gap
        reach = math.sqrt(np.einsum("ij,ij->j", columns[lifted:], columns[lifted:]).max())
        reach += 2 * error
        if self.screen is not None:
            beyond = (lifted + shape.largest_distance(self.screen.length) ** 2) / size - 1 + 4 * EPS
            farthest = self.screen.length
            if gap + shape.slack <= self.tol < beyond + shape.slack and not self.budget.exhausted:
                closer = self._look_closely(design, shape, precision)
                if closer.candidates.rest < math.inf:
                    beyond, farthest = closer.gap, closer.reach
                    shape = Shape.of(design, lifted, max(error, closer.error))
                    if beyond + shape.slack > self.tol:
                        self.shortlist.extend(closer.candidates)
            gap, reach = max(gap, beyond), max(reach, farthest)
        epsilon = max(gap, 0) + (1 + gap) * shape.slack
        outer, inner, ratio, log_det = ellipsoids(
            self.frame, self.axes, shape, reach, epsilon, lifted
        )
        held = np.flatnonzero(design.weights)
        if self.screen is not None:
            held = held[np.argsort(self.shortlist.indices[held])]
        support, kept = self.shortlist.indices[held], design.weights[held]
        answer = Answer(outer, inner, epsilon, ratio, support, kept, log_det, precision)
        return answer, gap < 2 * shape.slack

    def _look_closely(self, design: Design, shape: Shape, precision: str) -> "_CloseLook":
        """Scan again, with accurate excesses for the points too near the boundary to place."""
        frame = self.frame
        safe = min((math.sqrt(len(frame.radii)) - shape.offset) / shape.stretch, 1)
        safe = max(safe - frame.scan_error(self.points.array.dtype), 0)
        visit = functools.partial(
            _look_at_block,
            frame,
            design.whitener,
            safe,
            self.accuracy,
            self.quota,
            time.time() + self.budget.seconds_left,
        )
        look: _CloseLook = self.points.reduce(visit, functools.partial(_merge_looks, self.quota))
        return look


class _CloseLook(NamedTuple):
    candidates: Candidates
    gap: float
    reach: float
    error: float


def _look_at_block(
    frame: Frame,
    whitener: Array,
    safe: float,
    accuracy: float,
    quota: int,
    deadline: float,
    block: Array,
    start: int,
) -> _CloseLook:
    size, lifted = len(whitener), len(whitener) > len(frame.radii)
    lengths = scan.squared_norms(as_doubles(block), frame.origin, scan.triangular(frame.matrix))
    near = np.flatnonzero(lengths >= safe**2)
    gaps, reach, error = np.empty(len(near)), 1.0, 0.0
    step = 1 + 2**15 // block.shape[1]
    for at in range(0, len(near), step):
        if time.time() > deadline:
            return _CloseLook(Candidates(near[:0], block[:0], gaps[:0], math.inf), 0, 0, 0)
        rows = block[near[at : at + step]]
        columns, bound = frame.coordinates(rows, accuracy, whitener.dtype.type, lifted)
        excess = scan.squared_norms(columns.T, np.zeros(size, whitener.dtype), whitener)
        gaps[at : at + step] = excess / size - 1
        reach = max(reach, math.sqrt(np.square(columns[lifted:]).sum(axis=0).max()) + 2 * bound)
        error = max(error, bound)
    chosen, rest = scan.choose(gaps, quota, 0.0)
    found = Candidates(start + near[chosen], block[near[chosen]], gaps[chosen], rest)
    return _CloseLook(found, float(gaps.max(initial=0)), reach, error)


def _merge_looks(quota: int, looks: list[_CloseLook]) -> _CloseLook:
    candidates, gaps, reaches, errors = zip(*looks, strict=True)
    return _CloseLook(
        scan.merge(quota, 0.0, list(candidates)), max(gaps), max(reaches), max(errors)
    )
