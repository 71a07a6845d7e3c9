"""From rationals to floating point of either width."""

import numpy as np
from numpy.typing import DTypeLike

from hullcert.core import Array
from hullcert.exact.rational_array import RationalArray

_DOUBLE_BITS = 53


def rounded(values: RationalArray, dtype: DTypeLike) -> Array:
    """`values`, within the range of doubles, to the full accuracy of double or long double.

    NumPy would take a `Fraction` to long double by way of a double.
    """
    part = values.to_floats()
    total = part.astype(dtype, copy=False)
    for _ in range(np.finfo(total.dtype).nmant // _DOUBLE_BITS):
        values = values - part
        part = values.to_floats()
        total = total + part
    return total
