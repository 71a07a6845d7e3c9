"""Between floats and rationals, with the direction of each rounding known."""

import math
import sys
from fractions import Fraction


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
