"""Exact products with a matrix that may be sparse."""

import dataclasses
from typing import Any

import numpy as np

from hullcert.core import Array
from hullcert.exact.rational_array import RationalArray


@dataclasses.dataclass(frozen=True, eq=False)
class SparseRationals:
    """A matrix of `n_rows` rows that holds ``entries[k]`` at ``(rows[k], columns[k])``."""

    entries: RationalArray
    rows: Array
    columns: Array
    n_rows: int

    def __matmul__(self, vector: RationalArray) -> RationalArray:
        products = self.entries * vector[self.columns]
        sums = np.zeros(self.n_rows, object)
        np.add.at(sums, self.rows, products.numerators)
        return RationalArray(sums, products.denominator)


def exact_matrix(matrix: Any) -> RationalArray | SparseRationals:
    """A NumPy array or a SciPy sparse one, ready to multiply a vector of rationals."""
    if isinstance(matrix, np.ndarray):
        return RationalArray.of(matrix)
    listed = matrix.tocoo()
    return SparseRationals(RationalArray.of(listed.data), listed.row, listed.col, listed.shape[0])
