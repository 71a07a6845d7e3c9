"""Between floats and rationals, with the direction of each rounding known."""

import math
import numbers
import sys
from fractions import Fraction
from typing import Any

import numpy as np


def as_fraction(number: Any) -> Fraction:
    """The rational that an int, a float of any width or a `Fraction` is."""
    if isinstance(number, numbers.Integral | np.bool_):
        return Fraction(int(number))
    if not hasattr(number, "as_integer_ratio"):
        raise TypeError(f"{number!r} is not a real number")
    return Fraction(*number.as_integer_ratio())


def round_up(value: Fraction) -> float:
    """The least float that is at least `value`."""
    try:
        nearest = float(value)
    except OverflowError:
        return math.inf if value > 0 else -sys.float_info.max
    return nearest if nearest >= value else math.nextafter(nearest, math.inf)


def round_down(value: Fraction) -> float:
    """The greatest float that is at most `value`."""
    return 0.0 - round_up(-value)


def sqrt_bounds(value: Fraction, bits: int = 128) -> tuple[Fraction, Fraction]:
    """Rationals below and above the square root of `value`, which agree to `bits` bits."""
    scaled = value.numerator * value.denominator << 2 * bits
    root = math.isqrt(scaled)
    scale = value.denominator << bits
    return Fraction(root, scale), Fraction(root + (root * root != scaled), scale)
