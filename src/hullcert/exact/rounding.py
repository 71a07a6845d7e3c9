"""From rationals to floating point of either width."""

import numpy as np
from numpy.typing import DTypeLike

from hullcert.core import Array
from hullcert.exact.rational_array import RationalArray


def rounded(values: RationalArray, dtype: DTypeLike) -> Array:
    """`values`, within the range of doubles, to the full accuracy of double or long double.

    NumPy would take a `Fraction` to long double by way of a double.
    """
    leading = values.to_floats()
    if dtype == np.float64:
        return leading
    return np.asarray(leading.astype(dtype) + (values - leading).to_floats())
