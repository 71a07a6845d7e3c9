"""A slower scan, for when the rounding of the fast one hides whether `tol` is met.

That happens when the points are thin or far from the origin, and more of them lie on the boundary
than the shortlist holds.
"""

import dataclasses
import math
import time
from typing import NamedTuple

import numpy as np

from hullcert.core import Array
from hullcert.enclosing import scan
from hullcert.enclosing.frame import Frame
from hullcert.enclosing.points import as_doubles

_BATCH_ENTRIES = 2**15  # a batch in exact arithmetic then takes well under a second


class ScanResult(NamedTuple):
    """The largest gap and length, the error of the coordinates, and the points of largest gap.

    The gap is infinite if the time ran out.
    """

    candidates: scan.Candidates
    gap: float
    reach: float
    error: float


@dataclasses.dataclass(frozen=True)
class AccurateScan:
    """Finds the excess of each point accurately, unless it is shorter than `safe` in `frame`."""

    frame: Frame
    whitener: Array
    safe: float
    accuracy: float
    quota: int
    deadline: float  # by time.time, which Dask's workers share

    def visit(self, block: Array, start: int) -> ScanResult:
        frame, whitener = self.frame, self.whitener
        size, lifted = len(whitener), len(whitener) > len(frame.radii)
        lengths = scan.squared_norms(as_doubles(block), frame.origin, scan.triangular(frame.matrix))
        near = np.flatnonzero(lengths >= self.safe**2)
        gaps, reach, error = np.zeros(len(near)), 1.0, 0.0
        step = 1 + _BATCH_ENTRIES // block.shape[1]
        for at in range(0, len(near), step):
            if time.time() > self.deadline:
                gaps[at] = math.inf
                break
            rows = block[near[at : at + step]]
            columns, bound = frame.coordinates(rows, self.accuracy, whitener.dtype.type, lifted)
            excess = scan.squared_norms(columns.T, np.zeros(size, whitener.dtype), whitener)
            gaps[at : at + step] = excess / size - 1
            longest = math.sqrt(np.square(columns[lifted:]).sum(axis=0).max())
            reach, error = max(reach, longest + 2 * bound), max(error, bound)
        chosen, rest = scan.choose(gaps, self.quota, 0.0)
        found = scan.Candidates(start + near[chosen], block[near[chosen]], gaps[chosen], rest)
        return ScanResult(found, float(gaps.max(initial=0)), reach, error)

    def merge(self, parts: list[ScanResult]) -> ScanResult:
        candidates, gaps, reaches, errors = zip(*parts, strict=True)
        merged = scan.merge(self.quota, 0.0, list(candidates))
        return ScanResult(merged, max(gaps), max(reaches), max(errors))
