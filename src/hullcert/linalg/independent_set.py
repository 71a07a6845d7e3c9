"""A set of linearly independent vectors that grows and shrinks."""

import copy
import numbers
from fractions import Fraction
from typing import Self

import numpy as np

from hullcert.core import (
    DTYPES,
    Array,
    check_choice,
    check_count,
    check_positive,
    precision_ladder,
    require_memory,
)
from hullcert.linalg.floating import FloatEchelon
from hullcert.linalg.fraction_free import IntegerEchelon


class IndependentSet:
    """Linearly independent vectors, tested and added one at a time.

    The held vectors E are kept as B = D E, with B triangular under a column order and D unit
    lower triangular [1]_. With k vectors of length d, a test or an addition costs O(k d).

    Parameters
    ----------
    dimension : int
        The length of each vector.
    precision : {"double", "longdouble", "exact"}
        ``"exact"`` takes ints, floats and `Fraction` objects as the rationals that they are, and
        returns arrays of `Fraction`.
    tol : float, optional
        With c the coefficients that elimination finds, v is dependent when
        ``|v - c E| <= tol * (|v| + sum(|c_i| |E_i|))`` in the maximum norm. The default is
        ``4 * dimension`` times the machine epsilon. ``"exact"`` has no tolerance.

    References
    ----------
    .. [1] J. Shapiro, "Algebraic manipulations in maintaining indyset", 2001.

    Examples
    --------
    >>> held = IndependentSet(3)
    >>> held.add([1, 2, 0]), held.add([2, 4, 0]), held.add([0, 1, 1])
    (True, False, True)
    >>> held.expand([2, 5, 1])
    array([2., 1.])
    >>> held.null_space()
    array([[ 1. , -0.5,  0.5]])
    """

    def __init__(
        self, dimension: int, *, precision: str = "double", tol: float | None = None
    ) -> None:
        self._dimension = check_count("dimension", dimension)
        check_choice("precision", precision, ("double", "longdouble", "exact"))
        (self._precision,) = precision_ladder(precision)
        require_memory(32 * self._dimension, f"A vector of length {dimension}", "use shorter ones")
        self._tol = 0.0 if tol is None else check_positive("tol", tol, or_zero=True)
        self._vectors: list[Array] = []
        self._echelon: FloatEchelon | IntegerEchelon
        if precision == "exact":
            if self._tol:
                raise ValueError('tol has no meaning with precision="exact"; leave it out')
            self._echelon = IntegerEchelon(self._dimension)
        else:
            dtype = DTYPES[self._precision]
            if tol is None:
                self._tol = 4 * self._dimension * float(np.finfo(dtype).eps)
            self._echelon = FloatEchelon(self._dimension, dtype, self._tol)

    @property
    def dimension(self) -> int:
        """The length of each vector."""
        return self._dimension

    @property
    def precision(self) -> str:
        """The arithmetic that is really used."""
        return self._precision

    @property
    def tol(self) -> float:
        """The tolerance in use, which is zero in exact arithmetic."""
        return self._tol

    @property
    def vectors(self) -> Array:
        """A copy of the held vectors, one a row, in the order in which they were added."""
        return np.array(self._vectors, self._echelon.dtype).reshape(len(self), self._dimension)

    def __len__(self) -> int:
        return len(self._vectors)

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __repr__(self) -> str:
        return f"<IndependentSet: {len(self)} of {self._dimension} vectors, {self._precision}>"

    def is_independent(self, v: object) -> bool:
        """Whether `v` lies outside the span of the held vectors."""
        return self._echelon.is_independent(self._checked(v))

    def add(self, v: object) -> bool:
        """Hold `v` if it is independent. Otherwise return False and change nothing."""
        vector = self._checked(v)
        added = self._echelon.add(vector)
        if added:
            self._vectors.append(vector)
        return added

    def expand(self, v: object) -> Array:
        """The coefficients c with ``c @ vectors == v``. Raises `ValueError` outside the span."""
        coefficients = self._echelon.expand(self._checked(v))
        if coefficients is None:
            raise ValueError(f"v is outside the span of the {len(self)} vectors held")
        return coefficients

    def remove(self, i: int) -> None:
        """Drop ``vectors[i]``. The later vectors move up, at the cost of adding them again."""
        if isinstance(i, bool) or not isinstance(i, numbers.Integral):
            raise TypeError(f"i must be an integer, not {i!r}")
        if not -len(self) <= i < len(self):
            raise IndexError(f"i is {i}, but the set holds {len(self)} vectors")
        place = i % len(self)
        later = self._vectors[place + 1 :]
        del self._vectors[place:]
        self._echelon.truncate(place)
        for vector in later:
            self._echelon.add(vector, known_independent=True)
            self._vectors.append(vector)

    def null_space(self) -> Array:
        """A basis, one vector a row, of the x with ``vectors @ x == 0``. It is not orthonormal."""
        count, free = len(self), self._dimension - len(self)
        dtype = self._echelon.dtype
        require_memory(
            2 * free * self._dimension * dtype.itemsize,
            f"A null space of {free} vectors of length {self._dimension}",
            "work with the held vectors instead",
        )
        triangle = self._echelon.triangle()
        basis = np.eye(free, self._dimension, count, dtype)
        if self._precision == "exact":
            basis = basis * Fraction(1)
        for k in reversed(range(count)):
            known = basis[:, k + 1 : count] @ triangle[k, k + 1 : count] + triangle[k, count:]
            basis[:, k] -= known / triangle[k, k]
        return np.take(basis, np.argsort(self._echelon.order), axis=1)

    def _checked(self, v: object) -> Array:
        vector = self._echelon.coerce("v", v, 1)
        if len(vector) != self._dimension:
            raise ValueError(f"v has length {len(vector)}, but the dimension is {self._dimension}")
        return vector


def independent_rows(
    matrix: object, *, precision: str = "double", tol: float | None = None
) -> Array:
    """The indices of the rows that are independent of the rows kept before them.

    Their number is the rank. `precision` and `tol` are those of `IndependentSet`.

    Examples
    --------
    >>> independent_rows([[1, 2, 0], [2, 4, 0], [0, 1, 1], [1, 3, 1]])
    array([0, 2])
    """
    rows = IndependentSet(0, precision=precision)._echelon.coerce("matrix", matrix, 2)
    echelon = IndependentSet(rows.shape[1], precision=precision, tol=tol)._echelon
    kept: list[int] = []
    start = 0
    while start < len(rows) and len(kept) < rows.shape[1]:
        tried, added = echelon.add_leading(rows[start:])
        kept += [start + place for place in added]
        start += tried
    return np.array(kept, dtype=np.intp)
