"""The few operations that differ between floating point and rationals."""

import math
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from hullcert.core import Array, as_real_array
from hullcert.core.norms import row_norms
from hullcert.exact import RationalArray, as_fraction, round_up, sqrt_bounds
from hullcert.exact.rounding import rounded

Number: TypeAlias = Any  # a float, a long double or a Fraction


def unrounded(name: str, value: object, ndim: int) -> Array:
    """The input with all its digits, for the proof. It must be within the range of doubles."""
    array = as_real_array(name, value, ndim, None)
    if array.dtype == object:
        as_real_array(name, array, ndim)
    return array


def as_fractions(values: Array) -> Array:
    """The same numbers, exactly, as an array of Fractions."""
    return np.asarray(np.frompyfunc(as_fraction, 1, 1)(values.astype(object)))


class Floating:
    """Double or long double."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = np.dtype(dtype)
        self.name = "double" if self.dtype == np.float64 else "longdouble"
        self.epsilon: Number = float(np.finfo(dtype).eps)

    def array(self, values: Array) -> Array:
        """`values`, which may be Fractions, to the full accuracy of this type."""
        if values.dtype != object or self.name == "double":
            return np.ascontiguousarray(values, self.dtype)
        return rounded(RationalArray.of(values), self.dtype)

    def norms(self, rows: Array) -> Array:
        return row_norms(rows)

    def norm(self, vector: Array) -> Number:
        return np.hypot.reduce(vector, initial=0)

    def root(self, value: Number) -> Number:
        return np.sqrt(value)

    def round_up(self, value: Fraction) -> Number:
        """The least number of this type that is at least `value`."""
        if self.name == "double":
            return round_up(value)
        if not 1e-280 < abs(value) < 1e280:
            return np.longdouble(round_up(value))
        number = self.array(np.array([value]))[0]
        return number if as_fraction(number) >= value else np.nextafter(number, math.inf)


class Rational:
    """Fractions, with roots taken to `bits` bits."""

    dtype = np.dtype(object)
    name = "exact"

    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.epsilon: Number = Fraction(1, 2**bits)

    def array(self, values: Array) -> Array:
        return as_fractions(values)

    def norms(self, rows: Array) -> Array:
        return np.array([self.norm(row) for row in rows], object)

    def norm(self, vector: Array) -> Number:
        short = np.array([self.shortened(Fraction(entry)) for entry in vector], object)
        return self.root(Fraction(short @ short))

    def root(self, value: Number) -> Number:
        return self.shortened(sqrt_bounds(self.shortened(Fraction(value)), self.bits)[1])

    def round_up(self, value: Fraction) -> Number:
        return self.shortened(value)

    def shortened(self, value: Fraction) -> Fraction:
        """`value`, rounded up to `bits` significant bits if it is longer than that."""
        top, bottom = value.numerator.bit_length(), value.denominator.bit_length()
        if top + bottom <= self.bits:
            return value
        unit = Fraction(2) ** (top - bottom - self.bits)
        return math.ceil(value / unit) * unit


Arithmetic: TypeAlias = Floating | Rational
