"""The oracle of a semidefinite constraint."""

import functools
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy.sparse import sparray, spmatrix

from hullcert._kernels.matrix_oracle import MatrixSeparator
from hullcert.core import Array, Frozen, as_symmetric_matrix, read_only, require_memory
from hullcert.core.names import coordinate_names, square_by_name
from hullcert.cutting.arithmetic import Floating, unrounded
from hullcert.cutting.oracle import Oracle
from hullcert.exact import RationalArray
from hullcert.linalg import IndependentSet

_MOST_BITS = 500  # of a scale, so that the product of two is within range
_DENSE_SHARE = 1 / 8  # of non-zero entries, above which vector instructions beat skipping the zeros
# Of an entry of a common null vector. Its square is well within a double's digits, so rounding does
# not hide the fraction.
_LARGEST_DENOMINATOR = 2**16

MatrixLike: TypeAlias = ArrayLike | sparray | spmatrix


class Entries(NamedTuple):
    """The non-zero entries on and below the diagonals of F[0], ..., F[n - 1] and, as n, F0."""

    matrices: Array
    rows: Array
    columns: Array
    values: Array


class LinearMatrixInequality(Frozen, Oracle):
    """The set of x for which ``F0 + sum(x[i] * F[i])`` is positive semidefinite.

    Symmetric elimination finds a vector v with ``v @ F(x) @ v < 0``, and the cut is
    ``v @ F(y) @ v >= 0``. Forming F(x) and the cut costs time in proportion to the non-zero
    entries.

    Parameters
    ----------
    F0 : (m, m) array_like or sparse matrix
        The constant term, which is symmetric.
    F : sequence of n such matrices
        The coefficient of each variable, also symmetric.

    Attributes
    ----------
    dimension : int
        The number of variables, n.
    size : int
        The order of the matrices, m.

    Raises
    ------
    ValueError
        If a matrix is not symmetric, is not finite, or has another shape than `F0`.
    TypeError
        If `F` is not a sequence of real matrices.
    MemoryError
        If m is too large to eliminate a dense matrix of that order.

    See Also
    --------
    hullcert.maximize : Optimises over it.

    References
    ----------
    - M. Grötschel, L. Lovász and A. Schrijver, "The ellipsoid method and its consequences in
      combinatorial optimization", Combinatorica 1, 1981.

    Examples
    --------
    >>> disc = LinearMatrixInequality([[1, 0], [0, 1]], [[[1, 0], [0, -1]], [[0, 1], [1, 0]]])
    >>> print(disc([0.6, 0.8]), *disc([2, 0]))
    None [1. 0.] 1.0
    """

    def __init__(self, F0: MatrixLike, F: Iterable[MatrixLike]) -> None:
        names = coordinate_names(F0)
        constant = as_symmetric_matrix("F0", square_by_name("F0", F0, "F0", names), None)
        if not np.iterable(F) or isinstance(F, str):
            raise TypeError(f"F must be a sequence of matrices, not {F!r}")
        found = []
        for i, given in enumerate(F):
            given = square_by_name(f"F[{i}]", given, "F0", names)
            matrix = as_symmetric_matrix(f"F[{i}]", given, None)
            if matrix.shape != constant.shape:
                raise ValueError(f"F[{i}] has shape {matrix.shape}, but F0 has {constant.shape}")
            found.append(_lower_entries(i, matrix))
        self.dimension = len(found)
        self.size = self.witness_size = len(constant)
        found.append(_lower_entries(self.dimension, constant))
        self.entries = Entries(
            *(read_only(np.concatenate(part)) for part in zip(*found, strict=True))
        )
        unrounded("F", self.entries.values, 1)
        require_memory(
            80 * self.size**2, f"A matrix inequality of {self.size} rows", "split it into blocks"
        )

    def __repr__(self) -> str:
        return f"<LinearMatrixInequality: {self.size} x {self.size} in {self.dimension} variables>"

    def kernel(self, dtype: DTypeLike, strict: bool) -> object:
        """The compiled routine; see `Oracle.kernel`. A witness is the vector v."""
        m, n, arithmetic = self.size, self.dimension, Floating(dtype)
        matrices, rows, columns, values = (part[self._essential] for part in self.entries)
        shifts = self._shifts
        values = np.ldexp(arithmetic.array(values), shifts[rows] + shifts[columns])
        scales = np.ldexp(np.ones(m, arithmetic.dtype), shifts)
        places = rows * (rows + 1) // 2 + columns
        # The error of an entry of F(x) grows with its number of terms. By Gershgorin's theorem,
        # shifting the diagonal by each row's sum of errors covers them. The error of the
        # elimination is added to that shift.
        errors = (np.bincount(places)[places] + 2) * abs(values).astype(np.float64)
        rounding = np.zeros((m, n + 1), arithmetic.dtype)
        np.add.at(rounding, (rows, matrices), errors)
        elimination = m * (m + 2) * abs(values)
        np.add.at(rounding, (columns, matrices), np.where(rows == columns, elimination, errors))
        packed_size = m * (m + 1) // 2
        if len(values) > _DENSE_SHARE * (n + 1) * packed_size:
            dense = np.zeros((n + 1, packed_size), arithmetic.dtype)
            dense[matrices, places] = values
            return MatrixSeparator(dense, None, None, rounding, scales, strict)
        starts = matrices.searchsorted(np.arange(n + 2))
        return MatrixSeparator(values, starts, places, rounding, scales, strict)

    def separate_exactly(self, x: RationalArray) -> Array | None:
        """A cut from fraction-free elimination; see `Oracle.separate_exactly`."""
        weights = np.append(x.numerators, x.denominator)
        vector = negative_direction(self._weighted_sum(weights, self._values.numerators))
        if vector is None:
            return None
        witness = RationalArray(vector, max(abs(vector))).to_fractions()
        cut = self.combine(np.empty(0), witness[None], RationalArray.of([1]))
        return np.append(cut.to_fractions(), witness)

    def combine(self, cuts: Array, witnesses: Array, weights: RationalArray) -> RationalArray:
        """Add up the cuts that the vectors v give exactly; see `Oracle.combine`."""
        matrices, rows, columns, _ = self.entries
        vectors = RationalArray.of(witnesses[:, : self.size])
        outer = (vectors.T * weights) @ vectors
        terms = outer[rows, columns] * self._values * np.where(rows == columns, 1, 2)
        totals = np.zeros(self.dimension + 1, object)
        np.add.at(totals, matrices, terms.numerators)
        totals[:-1] *= -1
        return RationalArray(totals, terms.denominator)

    def _weighted_sum(self, weights: Array, values: Array) -> Array:
        matrices, rows, columns, _ = self.entries
        lower = np.zeros((self.size, self.size), values.dtype)
        np.add.at(lower, (rows, columns), weights[matrices] * values)
        return np.asarray(lower + np.tril(lower, -1).T)

    @functools.cached_property
    def _values(self) -> RationalArray:
        return RationalArray.of(self.entries.values)

    @functools.cached_property
    def _shifts(self) -> Array:
        """For each row and its column, the power of two that brings its diagonal near to 1.

        That changes no sign of F(x), and makes the margins for rounding the same at any scale.
        """
        _, rows, columns, values = self.entries
        exponents, diagonal = np.frexp(values.astype(np.float64))[1], rows == columns
        largest = np.full(self.size, -np.inf)
        np.maximum.at(largest, rows[diagonal], exponents[diagonal])
        absent = np.isinf(largest)
        shifts = np.where(absent, 0, -np.floor(largest / 2))
        # A row with a zero diagonal is scaled by its largest other entry.
        for own, other in ((rows, columns), (columns, rows)):
            np.maximum.at(largest, own[absent[own]], (exponents + shifts[other])[absent[own]])
        shifts = np.where(absent & np.isfinite(largest), -largest, shifts)
        # The scaled entries could overflow, so leave them unscaled.
        if (exponents + shifts[rows] + shifts[columns]).max(initial=0) > _MOST_BITS:
            shifts[:] = 0
        return np.clip(shifts, -_MOST_BITS, _MOST_BITS).astype(np.intc)

    @functools.cached_property
    def _essential(self) -> Array:
        """Which entries the kernel needs.

        Where all the matrices share a null vector, as Laplacians do, F(x) is never safely
        definite in floating point. Deleting one row and column for each such vector removes
        the null space, and does not change whether F(x) is semidefinite.
        """
        _, rows, columns, values = self.entries
        values = np.ldexp(values.astype(np.float64), self._shifts[rows] + self._shifts[columns])
        scales = [Fraction(2) ** int(shift) for shift in self._shifts]
        weights = np.sin(np.arange(1, self.dimension + 2))
        generic = self._weighted_sum(weights, values / abs(values).max(initial=1))
        held, kept = IndependentSet(self.size), []
        needed = np.ones(self.size, bool)
        for i in np.flatnonzero(generic.any(axis=1)):
            if held.add(generic[i]):
                kept.append(i)
                continue
            guess = np.zeros(self.size, object)
            guess[kept] = [
                Fraction(x).limit_denominator(_LARGEST_DENOMINATOR) for x in held.expand(generic[i])
            ]
            guess[i] = -1
            needed[i] = not self._annihilates(RationalArray.of(guess * scales).numerators)
        return np.asarray(needed[rows] & needed[columns])

    def _annihilates(self, vector: Array) -> bool:
        used = (vector != 0)[self.entries.rows] | (vector != 0)[self.entries.columns]
        matrices, rows, columns, _ = (part[used] for part in self.entries)
        values = self._values.numerators[used]
        images = np.zeros((self.dimension + 1, self.size), object)
        np.add.at(images, (matrices, rows), values * vector[columns])
        np.add.at(images, (matrices, columns), values * vector[rows] * (rows != columns))
        return not images.any()


def _lower_entries(index: int, matrix: Array) -> Entries:
    rows, columns = np.nonzero(np.tril(matrix))
    return Entries(np.full(len(rows), index), rows, columns, matrix[rows, columns])


def negative_direction(matrix: Array) -> Array | None:
    """Integers v with ``v @ matrix @ v < 0``, if there are any, by fraction-free elimination."""
    rest, previous = matrix, 1
    # `rest` stays a multiple of vectors @ matrix @ vectors.T.
    vectors = np.eye(len(matrix), dtype=object)
    while len(rest):
        pivot, row = rest[0, 0], rest[0, 1:]
        if pivot < 0:
            return np.asarray(vectors[0])
        if pivot == 0 and row.any():
            j = 1 + np.flatnonzero(row)[0]
            return np.asarray((abs(rest[j, j]) + 1) * vectors[0] - rest[0, j] * vectors[j])
        first, vectors, rest = vectors[0], vectors[1:], rest[1:, 1:]
        if pivot > 0:
            vectors = (pivot * vectors - np.outer(row, first)) // previous
            rest, previous = (pivot * rest - np.outer(row, row)) // previous, pivot
    return None
