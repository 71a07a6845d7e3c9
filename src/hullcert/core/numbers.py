"""Converts a number to a rational. All exact arithmetic starts from this conversion."""

import numbers
from fractions import Fraction
from typing import Any

import numpy as np


def as_fraction(number: Any) -> Fraction:
    """The exact value of an int, a float of any width, a `Decimal` or a `Fraction`.

    Its two parts are Python's integers. A `Fraction` made from NumPy's would keep those, and
    overflow.
    """
    if isinstance(number, numbers.Rational) and not isinstance(number, np.timedelta64):
        top, bottom = number.numerator, number.denominator
        if type(number) is Fraction and type(top) is type(bottom) is int:
            return number
    elif isinstance(number, np.bool_):
        top, bottom = bool(number), 1
    elif hasattr(number, "as_integer_ratio"):
        top, bottom = number.as_integer_ratio()
    else:
        raise TypeError(f"{number!r} is not a real number")
    return Fraction(int(top), int(bottom))
