"""A set of linearly independent vectors that grows and shrinks."""

import copy
import numbers
from fractions import Fraction
from typing import Literal, Self, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from hullcert.core import (
    DTYPES,
    Array,
    check_choice,
    check_count,
    check_positive,
    precision_ladder,
    require_memory,
)
from hullcert.core.names import Names, coordinate_names, order_by_name
from hullcert.linalg.floating import FloatEchelon
from hullcert.linalg.fraction_free import IntegerEchelon

FixedPrecision: TypeAlias = Literal["double", "longdouble", "exact"]

# The default tol in epsilons for each entry: a margin over the rounding error of elimination.
_ROUNDINGS = 4


class IndependentSet:
    """Linearly independent vectors, tested and added one at a time.

    The held vectors E are kept as B = D E, with B triangular under a column order and D unit
    lower triangular. With k vectors of length d, a test or an addition costs O(k d).

    Parameters
    ----------
    dimension : int
        The length of each vector.
    precision : {"double", "longdouble", "exact"}, default "double"
        ``"exact"`` takes ints, floats and `fractions.Fraction` objects as the rationals that they
        are, and returns arrays of them.
    tol : float, optional
        With E the vectors held and c the coefficients that elimination finds, v is dependent when
        ``|v - c E| <= tol * (|v| + sum(|c_i| |E_i|))`` in the maximum norm. The default is 4 times
        the length of a vector times the machine epsilon. ``"exact"`` has no tolerance.

    Raises
    ------
    ValueError, TypeError
        If an option is malformed.

    See Also
    --------
    independent_rows : The same test on the rows of a matrix, and faster.

    References
    ----------
    - J. Shapiro, "Algebraic manipulations in maintaining indyset", 2001.
    - E. H. Bareiss, "Sylvester's identity and multistep integer-preserving Gaussian elimination",
      Mathematics of Computation 22, 1968.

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

    _names: Names = None  # those of the first Series that was added

    def __init__(
        self, dimension: int, *, precision: FixedPrecision = "double", tol: float | None = None
    ) -> None:
        self._dimension = check_count("dimension", dimension)
        self._echelon = _new_echelon(self._dimension, precision, tol)
        (self._precision,) = precision_ladder(precision)
        self._vectors: list[Array] = []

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
        return self._echelon.tol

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

    def is_independent(self, v: ArrayLike) -> bool:
        """Test a vector, and change nothing.

        Parameters
        ----------
        v : (dimension,) array_like
            The vector to test.

        Returns
        -------
        bool
            Whether it lies outside the span of the held vectors.

        Raises
        ------
        ValueError
            If `v` has the wrong length or is not finite.
        """
        return self._echelon.is_independent(self._checked(v))

    def add(self, v: ArrayLike) -> bool:
        """Hold a vector if it is independent of those held.

        Parameters
        ----------
        v : (dimension,) array_like
            The vector to add, which is copied. The first Series names the coordinates, and later
            ones are matched to it by name.

        Returns
        -------
        bool
            Whether it was added. If not, nothing has changed.

        Raises
        ------
        ValueError
            If `v` has the wrong length or is not finite.
        MemoryError
            If there is no room for it.
        """
        vector = self._checked(v)
        added = self._echelon.add(vector)
        if added:
            self._vectors.append(vector)
            self._names = self._names or coordinate_names(v)
        return added

    def expand(self, v: ArrayLike) -> Array:
        """Write a vector as a combination of those held.

        Parameters
        ----------
        v : (dimension,) array_like
            The vector to expand.

        Returns
        -------
        ndarray
            The coefficients c with ``c @ vectors == v``, to within `tol`.

        Raises
        ------
        ValueError
            If `v` has the wrong length or is not finite, or is outside the span.
        OverflowError
            If a coefficient is too large for floating point.
        """
        coefficients = self._echelon.expand(self._checked(v))
        if coefficients is None:
            raise ValueError(f"v is outside the span of the {len(self)} vectors held")
        return coefficients

    def remove(self, i: int) -> None:
        """Drop a vector. The later ones move up, at the cost of adding them again.

        Parameters
        ----------
        i : int
            Its row in `vectors`. A negative one counts from the end.

        Raises
        ------
        IndexError
            If there is no such row.
        TypeError
            If `i` is not an integer.
        """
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
        """Find the directions that are orthogonal to all the held vectors.

        Returns
        -------
        (dimension - len(self), dimension) ndarray
            A basis, one vector a row, of the x with ``vectors @ x == 0``. It is not orthonormal.

        Raises
        ------
        MemoryError
            If that basis would not fit in memory.
        """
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

    def _checked(self, v: ArrayLike) -> Array:
        vector = self._echelon.coerce("v", v, 1)
        if len(vector) != self._dimension:
            raise ValueError(f"v has length {len(vector)}, but the dimension is {self._dimension}")
        order = self._names and order_by_name("v", coordinate_names(v), "the set", self._names)
        return vector[order] if order else vector


def independent_rows(
    matrix: ArrayLike, *, precision: FixedPrecision = "double", tol: float | None = None
) -> Array:
    """The indices of the rows that are independent of the rows kept before them.

    Parameters
    ----------
    matrix : (m, n) array_like
        The vectors, one a row, in order of preference.
    precision : {"double", "longdouble", "exact"}, default "double"
        ``"exact"`` takes ints, floats and `fractions.Fraction` objects as the rationals that they
        are. Only its answer is a proof.
    tol : float, optional
        With E the vectors held and c the coefficients that elimination finds, v is dependent when
        ``|v - c E| <= tol * (|v| + sum(|c_i| |E_i|))`` in the maximum norm. The default is 4 times
        the length of a vector times the machine epsilon. ``"exact"`` has no tolerance.

    Returns
    -------
    ndarray of int
        The indices, in increasing order. Their number is the rank.

    Raises
    ------
    ValueError, TypeError
        If `matrix` is not a finite real matrix, or an option is malformed.

    See Also
    --------
    IndependentSet : The same test, one vector at a time.
    scipy.linalg.qr : With pivoting, a well-conditioned subset that ignores the order.

    References
    ----------
    - J. Shapiro, "Algebraic manipulations in maintaining indyset", 2001.
    - E. H. Bareiss, "Sylvester's identity and multistep integer-preserving Gaussian elimination",
      Mathematics of Computation 22, 1968.

    Examples
    --------
    >>> independent_rows([[1, 2, 0], [2, 4, 0], [0, 1, 1], [1, 3, 1]])
    array([0, 2])
    """
    rows = _new_echelon(0, precision, None).coerce("matrix", matrix, 2)
    echelon = _new_echelon(rows.shape[1], precision, tol)
    kept: list[int] = []
    start = 0
    while start < len(rows) and len(kept) < rows.shape[1]:
        tried, added = echelon.add_leading(rows[start:])
        kept += [start + place for place in added]
        start += tried
    return np.array(kept, dtype=np.intp)


def _new_echelon(
    dimension: int, precision: FixedPrecision, tol: float | None
) -> FloatEchelon | IntegerEchelon:
    check_choice("precision", precision, get_args(FixedPrecision))
    require_memory(32 * dimension, f"A vector of length {dimension}", "use shorter ones")
    tol = None if tol is None else check_positive("tol", tol, or_zero=True)
    if precision == "exact":
        if tol:
            raise ValueError('tol has no meaning with precision="exact"; leave it out')
        return IntegerEchelon(dimension)
    dtype = DTYPES[precision_ladder(precision)[0]]
    if tol is None:
        tol = _ROUNDINGS * dimension * float(np.finfo(dtype).eps)
    return FloatEchelon(dimension, dtype, tol)
