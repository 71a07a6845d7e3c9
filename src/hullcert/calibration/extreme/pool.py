"""Pools of sign vectors for the entropy method."""

import numpy as np
from scipy import linalg

from hullcert.calibration.columns.space import whitening_metric
from hullcert.core import Array, Budget
from hullcert.core.products import inner, matmul
from hullcert.joint.copulas.sign_table import SignTable

_BLOCK_ENTRIES = 2**18  # drawn at once, which fit a cache
_DEFINITE = 1e-9  # a least eigenvalue that is not rounding


class SignPool:
    """The columns of some sign vectors, one row a pair, as `tilting.Pool` wants them."""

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
        interactions = matmul(self._metric, matmul(upper + upper.T, self._metric))
        return np.asarray(interactions[self._pairs], residual.dtype)

    def error(self, residual: Array) -> float:
        return float(np.abs(residual).max()) * self._scale

    def _upper(self, vector: Array) -> Array:
        matrix = np.zeros(self._pairs.shape, vector.dtype)
        matrix[self._pairs] = vector
        return matrix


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
        if budget.poll():
            del blocks[1:]
            break
    packed = np.ascontiguousarray(np.vstack(blocks))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, distinct, counts = np.unique(keys, return_index=True, return_counts=True)
    signs = np.unpackbits(packed[distinct], axis=1, count=d).view(np.int8)
    signs *= -2
    signs += 1
    return signs, counts / counts.sum()
