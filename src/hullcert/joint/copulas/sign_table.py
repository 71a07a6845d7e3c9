"""Sums of products of signs, by table look-up."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hullcert._kernels import sign_products
from hullcert.core import Array, Budget

_CALL_LOOKUPS = 2e7  # the work of one kernel call, and the least that is worth a second thread
_BLOCK_ROWS = 4096  # packed at once, which fit a cache


class SignTable:
    """Sign vectors, packed for the kernels that multiply by table look-up.

    A long product raises `OutOfBudgetError` when `budget` runs out.
    """

    def __init__(self, signs: Array, budget: Budget | None = None) -> None:
        self._n, self._d = signs.shape
        self._bits = int(np.clip((np.log2(self._n) - 2) // 2, 2, 7))  # tables cost 4**bits
        n_blocks = -(-self._d // self._bits)
        self._codes = np.zeros((n_blocks, self._n), np.uint8)
        for first in range(0, self._n, _BLOCK_ROWS):
            negative = np.ascontiguousarray(signs[first : first + _BLOCK_ROWS].T < 0).view(np.uint8)
            for bit in range(self._bits):
                rows = negative[bit :: self._bits]
                self._codes[: len(rows), first : first + _BLOCK_ROWS] |= rows << bit
        self._padded = (n_blocks * self._bits,) * 2
        self._large = self._n * n_blocks**2 / 2 > _CALL_LOOKUPS
        self._budget = budget

    def energies(self, upper: Array) -> Array:
        """``s @ upper @ s`` for each vector."""
        padded = np.zeros(self._padded, upper.dtype)
        padded[: self._d, : self._d] = upper
        parts = np.zeros((1 + self._large, self._n), upper.dtype)
        self._run(lambda part, span: sign_products.add_energies(*span, padded, parts[part]))
        return np.asarray(parts.sum(axis=0))

    def moments(self, weights: Array) -> Array:
        """The upper triangle of the weighted sum of ``s s^T``."""
        padded = np.zeros(self._padded, weights.dtype)
        self._run(lambda _, span: sign_products.fill_moments(*span, weights, padded))
        return padded[: self._d, : self._d]

    def _run(self, kernel: Callable[[int, tuple[Array, int, int, int]], None]) -> None:
        n_blocks = len(self._codes)
        if not self._large:
            kernel(0, (self._codes, self._bits, 0, n_blocks))
            return
        # The split is fixed, so the sums do not depend on how the threads are scheduled.
        with ThreadPoolExecutor(1) as other:
            for block in range(0, n_blocks, 2):
                last = min(block + 2, n_blocks)
                second = other.submit(kernel, 1, (self._codes, self._bits, block + 1, last))
                kernel(0, (self._codes, self._bits, block, block + 1))
                second.result()
                if self._budget:
                    self._budget.check()


def sign_moments(signs: Array, weights: Array) -> Array:
    """The weighted sum of ``s s^T``, with ones on the diagonal."""
    upper = np.triu(SignTable(signs).moments(np.ascontiguousarray(weights)), 1)
    return np.asarray(upper + upper.T + np.eye(len(upper)))
