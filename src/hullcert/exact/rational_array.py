"""Arrays of rationals over one denominator, which need no gcd for each entry."""

import dataclasses
import math
from fractions import Fraction
from typing import Any

import numpy as np

from hullcert.core import Array
from hullcert.core.numbers import as_fraction
from hullcert.exact.products import integer_product

_FEW_ENTRIES = 48  # up to here, a loop in Python converts doubles faster than NumPy's calls


@dataclasses.dataclass(frozen=True, eq=False)
class RationalArray:
    """``numerators / denominator``: an object array of ints over a positive int.

    The operators are exact, broadcast as NumPy's do, and take whatever `of` takes.

    >>> tenth = RationalArray.of([0.1, 0.5])
    >>> (tenth @ tenth).item() == Fraction(0.1) ** 2 + Fraction(1, 4)
    True
    """

    numerators: Array
    denominator: int = 1

    __array_ufunc__ = None  # makes NumPy defer to the reflected operators

    def __post_init__(self) -> None:
        if type(self.numerators) is not np.ndarray or self.numerators.dtype.kind != "O":
            object.__setattr__(self, "numerators", np.asarray(self.numerators, dtype=object))

    @staticmethod
    def of(values: Any) -> "RationalArray":
        """The rationals that ints, floats of any width or `Fraction` objects are."""
        if isinstance(values, RationalArray):
            return values
        # NumPy would round the large ints in a list that also has floats.
        array = np.asarray(values, dtype=None if isinstance(values, np.ndarray) else object)
        if array.dtype.kind in "biu":
            integers = array.astype(np.int8) if array.dtype.kind == "b" else array
            return RationalArray(integers.astype(object))
        if array.dtype.kind == "f" and array.dtype.itemsize <= 8 and array.ndim > 0:
            return _from_doubles(array.astype(np.float64))
        ratios = [as_fraction(item).as_integer_ratio() for item in array.flat]
        return _from_ratios(ratios, array.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.numerators.shape

    @property
    def T(self) -> "RationalArray":
        return self._with(self.numerators.T)

    def __len__(self) -> int:
        return len(self.numerators)

    def __getitem__(self, index: Any) -> "RationalArray":
        return self._with(self.numerators[index])

    def __neg__(self) -> "RationalArray":
        return self._with(-self.numerators)

    def __abs__(self) -> "RationalArray":
        return self._with(abs(self.numerators))

    def __add__(self, other: Any) -> "RationalArray":
        other = RationalArray.of(other)
        common = math.lcm(self.denominator, other.denominator)
        return RationalArray(_over(self, common) + _over(other, common), common)

    def __sub__(self, other: Any) -> "RationalArray":
        other = RationalArray.of(other)
        common = math.lcm(self.denominator, other.denominator)
        return RationalArray(_over(self, common) - _over(other, common), common)

    def __rsub__(self, other: Any) -> "RationalArray":
        return RationalArray.of(other) - self

    def __mul__(self, other: Any) -> "RationalArray":
        other = RationalArray.of(other)
        product = self.numerators * other.numerators
        return RationalArray(product, self.denominator * other.denominator)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, scalar: Any) -> "RationalArray":
        return self * (1 / as_fraction(scalar))

    def __matmul__(self, other: Any) -> "RationalArray":
        other = RationalArray.of(other)
        left, right = self.numerators, other.numerators
        product = integer_product(left, right) if left.ndim == right.ndim == 2 else left @ right
        return RationalArray(product, self.denominator * other.denominator)

    def diagonal(self) -> "RationalArray":
        return self._with(self.numerators.diagonal())

    def sum(self, axis: int | None = None) -> "RationalArray":
        return self._with(self.numerators.sum(axis=axis))

    def item(self) -> Fraction:
        """The only entry."""
        return Fraction(self.numerators.item(), self.denominator)

    def min(self) -> Fraction:
        return Fraction(self.numerators.min(), self.denominator)

    def max(self) -> Fraction:
        return Fraction(self.numerators.max(), self.denominator)

    def max_abs(self) -> Fraction:
        """The largest size of an entry, and zero when there is none."""
        return Fraction(max(map(abs, self.numerators.flat), default=0), self.denominator)

    def to_fractions(self) -> Array:
        """An object array of `Fraction`."""
        fractions = [Fraction(item, self.denominator) for item in self.numerators.flat]
        return np.array(fractions, dtype=object).reshape(self.shape)

    def to_floats(self) -> Array:
        """The nearest doubles."""
        return np.asarray(self.numerators / self.denominator, dtype=np.float64)

    def _with(self, numerators: Any) -> "RationalArray":
        return RationalArray(numerators, self.denominator)


def _over(values: RationalArray, denominator: int) -> Array:
    """The numerators of `values` over a multiple of their denominator."""
    factor = denominator // values.denominator
    return values.numerators if factor == 1 else np.asarray(values.numerators * factor, object)


def _from_ratios(ratios: list[tuple[int, int]], shape: tuple[int, ...]) -> RationalArray:
    common = math.lcm(*{bottom for _, bottom in ratios})
    scaled = [top * (common // bottom) for top, bottom in ratios]
    return RationalArray(np.array(scaled, dtype=object).reshape(shape), common)


def _from_doubles(array: Array) -> RationalArray:
    if not np.isfinite(array).all():
        raise ValueError("a number is not finite")
    if array.size <= _FEW_ENTRIES:
        return _from_ratios(
            [item.as_integer_ratio() for item in array.ravel().tolist()], array.shape
        )
    significands, exponents = np.frexp(array)
    integers = np.ldexp(significands, 53).astype(np.int64)
    # Dropping trailing zero bits keeps the numerators of round numbers short.
    zero_bits = np.maximum(np.frexp((integers & -integers).astype(np.float64))[1] - 1, 0)
    exponents = np.where(integers == 0, 0, exponents - 53 + zero_bits)
    least = int(exponents.min(initial=0))
    numerators = (integers >> zero_bits).astype(object) << (exponents - least).astype(object)
    return RationalArray(numerators, 1 << -least)
