from fractions import Fraction

import numpy as np

from hullcert.exact import RationalArray
from hullcert.exact.square_sums import SquareSum


def test_a_matrix_too_large_for_doubles_is_applied_in_integers():
    matrix, shift = RationalArray.of([[2**1030]]), RationalArray.of([1])
    total = SquareSum(np.zeros(1), matrix, shift, [Fraction(1)], Fraction(10**6))
    assert total.largest(np.ldexp(np.arange(100.0), -1030)[:, None]) == 100**2
