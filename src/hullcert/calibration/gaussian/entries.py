"""Some entries of a symmetric matrix, as a vector with the same inner product."""

import numpy as np
from scipy import sparse

from hullcert.core import Array
from hullcert.core.products import matmul

_FEW_PER_ROW = 4  # entries, up to which a loop over them beats a matrix product
_LEAST_SPARSE_ORDER = 200  # a smaller product takes less time than building a sparse matrix


class SymmetricEntries:
    """The entries in a symmetric mask. One off the diagonal stands for two, so it is scaled."""

    def __init__(self, mask: Array) -> None:
        self.size, (self.rows, self.columns) = len(mask), np.nonzero(np.triu(mask))
        self.scales = np.where(self.rows == self.columns, 1, np.sqrt(2))
        self._places = self.rows * self.size + self.columns, self.columns * self.size + self.rows
        self._are_few = (
            self.size >= _LEAST_SPARSE_ORDER and len(self.rows) <= _FEW_PER_ROW * self.size
        )

    def plain(self, matrix: Array) -> Array:
        """The matrix's entries, unscaled."""
        return np.take(matrix, self._places[0])

    def of(self, matrix: Array) -> Array:
        return self.plain(matrix) * self.scales

    def matrix(self, vector: Array) -> Array:
        flat = np.zeros(self.size**2)
        flat[self._places[0]] = flat[self._places[1]] = vector / self.scales
        return flat.reshape(self.size, self.size)

    def between(self, outer: Array, vector: Array) -> Array:
        """The entries of ``outer @ matrix(vector) @ outer``, for a symmetric `outer`."""
        return self.of(matmul(outer, self.times(vector, outer)))

    def times(self, vector: Array, right: Array) -> Array:
        """``matrix(vector) @ right``"""
        if not self._are_few:
            return matmul(self.matrix(vector), right)
        halves = vector * self.scales / 2
        upper = sparse.csr_array((halves, (self.rows, self.columns)), (self.size, self.size))
        return np.asarray((upper + upper.T) @ right)

    def of_product(self, left: Array, right: Array) -> Array:
        """The entries of the symmetric part of ``left @ right.T``."""
        if not self._are_few:
            product = matmul(left, right.T)
            return self.of(product + product.T) / 2
        pairs = ((self.rows, self.columns), (self.columns, self.rows))
        both = sum(np.einsum("ij,ij->i", left[k], right[l]) for k, l in pairs)
        return np.asarray(both * self.scales / 2)
