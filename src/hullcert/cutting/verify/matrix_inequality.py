"""Membership of the set of a matrix inequality, and the validity of its cuts."""

from fractions import Fraction

import numpy as np

from hullcert.core import Array, require
from hullcert.cutting.verify.sets import require_rounding_of
from hullcert.exact import RationalArray, is_semidefinite, least_eigenvalue_bound


class MatrixChecker:
    def __init__(self, m: int, n: int, matrix: Array, row: Array, column: Array, value: Array):
        mirrored = row != column
        self.m, self.n = m, n
        self.matrix = np.append(matrix, matrix[mirrored])
        self.row, self.column = np.append(row, column[mirrored]), np.append(column, row[mirrored])
        self.value = RationalArray.of(np.append(value, value[mirrored]))

    def check_point(self, x: RationalArray) -> None:
        # Positive factors do not change semidefiniteness, so the denominators can go.
        factors = np.append(x.numerators, x.denominator)[self.matrix]
        total = np.zeros((self.m, self.m), object)
        np.add.at(total, (self.row, self.column), factors * self.value.numerators)
        used = (total != 0).any(axis=1)
        total = total[used][:, used]
        bits = np.array([entry.bit_length() // 2 for entry in total.diagonal()], object)
        shifts = max(bits, default=0) - bits
        balanced = RationalArray(total << shifts << shifts[:, None])
        holds = least_eigenvalue_bound(balanced) >= 0 or is_semidefinite(RationalArray(total))
        require(holds, "the matrix is not positive semidefinite at x")

    def combine(
        self, A: Array, b: Array, witnesses: Array, weights: RationalArray
    ) -> tuple[RationalArray, Fraction]:
        values = self.value.to_floats()
        for normal, offset, v in zip(A, b, witnesses.astype(np.float64), strict=True):
            with np.errstate(over="ignore", invalid="ignore"):
                terms = values * v[self.row] * v[self.column]
            forms, sizes = (np.bincount(self.matrix, t, self.n + 1) for t in (terms, abs(terms)))
            require_rounding_of(
                np.append(-normal, offset), forms, (self.m**2 + 16) * 2.0**-51 * sizes + 1e-290
            )
        # Z is a sum of squares, so its inner product with F(x) is not negative on the set.
        vectors = RationalArray.of(witnesses[:, : self.m])
        Z = vectors.T @ (vectors * weights[:, None])
        products = Z[self.row, self.column] * self.value
        inner = np.zeros(self.n + 1, object)
        np.add.at(inner, self.matrix, products.numerators)
        scale = products.denominator
        return RationalArray(-inner[:-1], scale), Fraction(inner[-1], scale)
