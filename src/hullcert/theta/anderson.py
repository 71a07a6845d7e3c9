"""The acceleration of a fixed-point iteration by Anderson (1965)."""

import numpy as np
from scipy.linalg import blas, lapack

from hullcert.core import Array

_MEMORY = 10  # steps; each costs a pass over two vectors
_RIDGE = 1e-5  # of the Gram matrix's diagonal, to cover single precision's rounding
_STEP_PENALTY = 1e-6  # bounds the step where the residual hardly changes


class Anderson:
    """Mixes the last few steps so that their residuals, to first order, cancel best.

    The history holds differences, which shrink with the residual, so single precision is enough.
    """

    def __init__(self, size: int) -> None:
        self._residual_changes = np.zeros((size, _MEMORY), np.float32, order="F")
        self._image_changes = np.zeros((size, _MEMORY), np.float32, order="F")
        self._gram = np.zeros((_MEMORY, _MEMORY))
        self.forget()

    def forget(self) -> None:
        """Start again, because the map has changed."""
        self._count = 0
        self._last: tuple[Array, Array] | None = None

    def advance(self, point: Array, residual: Array) -> Array:
        """The next point, where the plain iteration would take ``point + residual``."""
        image: Array = point + residual
        last, self._last = self._last, (residual, image)
        if last is None:
            return image
        slot = self._count % _MEMORY
        self._count += 1
        held = min(self._count, _MEMORY)
        residuals, images = self._residual_changes[:, :held], self._image_changes[:, :held]
        np.subtract(residual, last[0], out=residuals[:, slot])
        np.subtract(image, last[1], out=images[:, slot])
        gram = self._gram[:held, :held]
        gram[slot] = gram[:, slot] = blas.sgemv(1.0, residuals, residuals[:, slot], trans=1)
        gram[slot, slot] += (
            _RIDGE * gram[slot, slot] + _STEP_PENALTY * blas.snrm2(images[:, slot]) ** 2
        )
        overlaps = blas.sgemv(1.0, residuals, residual.astype(np.float32), trans=1)
        _, mixture, failed = lapack.dposv(gram, overlaps)
        if failed:
            self.forget()
            return image
        mixed: Array = image - blas.sgemv(1.0, images, mixture)
        return mixed
