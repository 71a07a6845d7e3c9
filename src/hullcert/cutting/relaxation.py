"""The arrays on which the kernel `cut_relaxation` pivots."""

import numpy as np

from hullcert._kernels import cut_relaxation
from hullcert._kernels.cut_relaxation import Outcome
from hullcert.core import Array

_VECTORS = 6


class Relaxation:
    """Maximises ``c @ z`` over a ball and cuts of about unit length, which may be filled in later.

    Attributes
    ----------
    point : array
        The maximiser over the active cuts.
    """

    def __init__(
        self, normals: Array, offsets: Array, c: Array, center: Array, radius: float
    ) -> None:
        n, self._capacity = len(c), len(offsets)
        frame, vectors = np.eye(n + 1, n + 2, dtype=c.dtype), np.zeros((_VECTORS, n + 2), c.dtype)
        frame[:n, n + 1] = center
        triangle, excess = np.zeros((n + 1, n + 1), c.dtype), np.zeros_like(offsets)
        self.point, self._multipliers, self._c = vectors[0, :n], vectors[1], vectors[2, :n]
        self._active = np.zeros(n + 1, np.intp)
        self._state = cut_relaxation.ActiveSet(self._active, np.zeros(len(offsets), "u1"), radius)
        self._arrays = normals, offsets, frame, triangle, vectors, excess
        self.set_objective(c)

    @property
    def pivots(self) -> int:
        return self._state.pivots

    @property
    def ball_multiplier(self) -> float:
        return self._state.ball_multiplier

    def support(self) -> tuple[Array, Array]:
        """The indices of the active cuts, and their multipliers."""
        return self._active[: self._state.k].copy(), self._multipliers[: self._state.k].copy()

    def set_objective(self, c: Array) -> None:
        """Change the objective, keeping those active cuts that still help."""
        self._c[:] = c
        cut_relaxation.solve(*self._arrays, self._state, True, 0, 0)

    def solve(self, count: int, max_pivots: int) -> Outcome:
        """Pivot on the first `count` cuts, until `max_pivots` have been made in all."""
        count = min(count, self._capacity)
        return cut_relaxation.solve(*self._arrays, self._state, False, count, max_pivots)
