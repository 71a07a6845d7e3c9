"""Short upper bounds of the form m 2**k, which keep the numbers in a proof from growing."""

import math
from fractions import Fraction

_SHORT_BITS = 102  # rounding to these is far below any margin that a double can claim


def dyadic(integer: int, exponent: int) -> Fraction:
    """``integer * 2**exponent``"""
    return Fraction(integer << exponent) if exponent >= 0 else Fraction(integer, 1 << -exponent)


def power_of_two(value: Fraction) -> Fraction:
    """A power of two within a factor of two of `value`."""
    return dyadic(1, _exponent(value))


def short_above(value: Fraction) -> Fraction:
    """A short rational that is at least `value`, and agrees with it to 100 bits."""
    exponent = _exponent(value) - _SHORT_BITS
    return dyadic(_ceiling(value, exponent), exponent)


def root_above(value: Fraction) -> Fraction:
    """A short rational that is at least the square root, and agrees with it to 100 bits."""
    exponent = _exponent(value) // 2 - _SHORT_BITS
    square = _ceiling(value, 2 * exponent)
    root = math.isqrt(square)
    return dyadic(root + (root * root < square), exponent)


def _exponent(value: Fraction) -> int:
    return value.numerator.bit_length() - value.denominator.bit_length()


def _ceiling(value: Fraction, exponent: int) -> int:
    """The least integer that is at least ``value / 2**exponent``."""
    top, bottom = value.as_integer_ratio()
    return -((-top << max(-exponent, 0)) // (bottom << max(exponent, 0)))
