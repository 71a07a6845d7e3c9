"""Pools of sign vectors for the entropy method."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import linalg

from hullcert._kernels import sign_products
from hullcert.calibration.algorithms.cell_space import whitening_metric
from hullcert.core import Array, Budget
from hullcert.core.products import inner, matmul

_CALL_LOOKUPS = 2e7  # the work of one kernel call, and the least that is worth a second thread
_BLOCK_ROWS, _BLOCK_ENTRIES = 4096, 2**18  # packed and drawn at once, which fit a cache
_DEFINITE = 1e-9  # a least eigenvalue that is not rounding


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


class SignPool:
    """The columns of some sign vectors, one row a pair, as `entropy.Pool` wants them."""

    def __init__(self, signs: Array, products: Array, half_range: float, budget: Budget) -> None:
        self._table = SignTable(signs, budget)
        self._pairs = np.triu(np.ones(products.shape, bool), 1)
        self._target, self._scale = products[self._pairs], half_range
        self._metric = whitening_metric(products.astype(np.float64))

    def surplus(self, dual: Array) -> Array:
        return np.asarray(self._table.energies(self._upper(dual)) - inner(dual, self._target))

    def residual(self, weights: Array) -> Array:
        return np.asarray(self._target - self._table.moments(weights)[self._pairs])

    def precondition(self, residual: Array) -> Array:
        upper = self._upper(residual.astype(np.float64))
        coupling = matmul(self._metric, matmul(upper + upper.T, self._metric))
        return np.asarray(coupling[self._pairs], residual.dtype)

    def error(self, residual: Array) -> float:
        return float(np.abs(residual).max()) * self._scale

    def _upper(self, vector: Array) -> Array:
        matrix = np.zeros(self._pairs.shape, vector.dtype)
        matrix[self._pairs] = vector
        return matrix


def sign_moments(signs: Array, weights: Array) -> Array:
    """The weighted sum of ``s s^T``, with ones on the diagonal."""
    upper = np.triu(SignTable(signs).moments(np.ascontiguousarray(weights)), 1)
    return np.asarray(upper + upper.T + np.eye(len(upper)))


def every_sign_vector(d: int) -> Array:
    """Those that begin with 1, one a row."""
    bits = 2 * np.arange(2 ** (d - 1))[:, None] >> np.arange(d) & 1
    return np.asarray(1 - 2 * bits, np.int8)


def latent_factor(products: Array) -> tuple[Array, bool]:
    """F such that the signs of ``F @ normal`` have about these mean products; and whether exactly.

    Signs of a Gaussian vector with correlation sin(pi R / 2) have mean products R (Sheppard 1899).
    """
    values, vectors = linalg.eigh(np.sin(np.pi / 2 * np.clip(products, -1, 1).astype(np.float64)))
    return vectors * np.sqrt(np.maximum(values, 0)), bool(values[0] > _DEFINITE)


def gaussian_signs(
    factor: Array, n: int, budget: Budget, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The distinct vectors among n draws, or fewer if time runs out, and their frequencies."""
    d, blocks = len(factor), []
    single, rows = factor.T.astype(np.float32), max(1, _BLOCK_ENTRIES // len(factor))
    for first in range(0, n, rows):
        negative = matmul(rng.standard_normal((min(rows, n - first), d), np.float32), single) < 0
        blocks.append(np.packbits(negative ^ negative[:, :1], axis=1))
        if budget.seconds_left <= 0:
            del blocks[1:]
            break
    packed = np.ascontiguousarray(np.vstack(blocks))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, distinct, counts = np.unique(keys, return_index=True, return_counts=True)
    signs = np.unpackbits(packed[distinct], axis=1, count=d).view(np.int8)
    signs *= -2
    signs += 1
    return signs, counts / counts.sum()
