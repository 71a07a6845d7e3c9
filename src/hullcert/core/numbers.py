"""The one door by which a number enters exact arithmetic."""

import numbers
from fractions import Fraction
from typing import Any

import numpy as np


def as_fraction(number: Any) -> Fraction:
    """The rational that an int, a float of any width, a `Decimal` or a `Fraction` is.

    Its two parts are Python's own integers. A `Fraction` keeps NumPy's, which wrap around.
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
