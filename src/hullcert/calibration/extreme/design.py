"""A pool of sign vectors for weak correlations, multiplied by the Walsh-Hadamard transform.

Give variable k the pair a_k = (x, x^3), for the k-th element x of a field of 2^q elements, and let
vector u have the signs (-1)^(u . a_k). These are the words of a dual BCH code. All sums a_k + a_l
differ, so the products s_k s_l are distinct Walsh functions of u, and exactly uncorrelated.
"""

import numpy as np
from scipy import linalg

from hullcert.core import Array
from hullcert.core.products import inner, matmul

# An irreducible polynomial over GF(2) of each degree, as bits.
_POLYNOMIALS = {4: 19, 5: 37, 6: 67, 7: 131, 8: 285, 9: 529, 10: 1033}
_WEAK = 1.0  # the sum of squared products up to which the weights stay nearly even


def design_degree(products: Array) -> int | None:
    """The least q that gives three vectors for each pair, or None if no design suits."""
    d = len(products)
    if ((products**2).sum() - d) / 2 > _WEAK:
        return None
    return next((q for q in _POLYNOMIALS if 4**q >= 3 * d * (d - 1) / 2), None)


class DesignPool:
    """The columns of all 4^q vectors, one row a pair, as `tilting.Pool` wants them."""

    def __init__(self, degree: int, products: Array, half_range: float) -> None:
        self._hadamard = linalg.hadamard(2**degree).astype(np.float64)
        self._elements = x = np.arange(len(products))
        self._cubes = _field_product(x, _field_product(x, x, degree), degree)
        k, l = np.triu_indices(len(products), 1)
        self._frequencies = k ^ l, self._cubes[k] ^ self._cubes[l]
        self._target, self._scale = products[k, l].astype(np.float64), half_range

    def signs(self) -> Array:
        hadamard = self._hadamard.astype(np.int8)
        signs = hadamard[:, None, self._elements] * hadamard[None, :, self._cubes]
        return signs.reshape(-1, len(self._elements))

    def surplus(self, dual: Array) -> Array:
        spectrum = np.zeros_like(self._hadamard)
        spectrum[self._frequencies] = dual
        return np.asarray(self._transform(spectrum).ravel() - inner(dual, self._target))

    def residual(self, weights: Array) -> Array:
        spectrum = self._transform(weights.reshape(self._hadamard.shape))
        return np.asarray(self._target - spectrum[self._frequencies])

    def precondition(self, residual: Array) -> Array:
        return residual

    def error(self, residual: Array) -> float:
        return float(np.abs(residual).max()) * self._scale

    def _transform(self, table: Array) -> Array:
        return matmul(self._hadamard, matmul(table, self._hadamard))


def _field_product(first: Array, second: Array, degree: int) -> Array:
    product = np.zeros_like(first)
    for bit in reversed(range(degree)):
        product <<= 1
        product ^= (product >> degree) * _POLYNOMIALS[degree] ^ (second >> bit & 1) * first
    return product
