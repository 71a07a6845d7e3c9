import math
import random
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hullcert.exact import RationalArray, round_down, round_up, sqrt_bounds
from hullcert.exact.products import integer_product

finite = st.floats(allow_nan=False, allow_infinity=False)


@given(st.lists(st.tuples(finite, finite), min_size=1, max_size=6))
def test_arithmetic_agrees_with_fraction(pairs):
    x, y = np.array(pairs).T
    a, b = (np.array([Fraction(item) for item in column]) for column in (x, y))
    exact = RationalArray.of(x)
    assert list((exact + y).to_fractions()) == list(a + b)
    assert list((y - exact).to_fractions()) == list(b - a)
    assert list((exact * y / 3).to_fractions()) == list(a * b / 3)
    assert (exact @ y).item() == a @ b
    assert (exact.min(), exact.max(), exact.max_abs()) == (min(a), max(a), max(abs(a)))
    assert list(exact.to_floats()) == list(x)


def test_no_input_type_is_rounded():
    step = np.finfo(np.longdouble).eps
    assert RationalArray.of(np.array([1 + step])).max() == 1 + Fraction(*step.as_integer_ratio())
    mixed = [2**70 + 1, 0.5, Fraction(1, 3)]
    assert list(RationalArray.of(mixed).to_fractions()) == mixed


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_only_finite_numbers_are_rational(value):
    with pytest.raises(ValueError, match="not finite"):
        RationalArray.of(np.array([value]))


@pytest.mark.parametrize("bits", [1, 15, 16, 17, 200])
def test_limb_product_agrees_with_python_ints(bits):
    draw = random.Random(bits)
    entries = [draw.choice([-(2**bits), 2**bits, draw.getrandbits(bits)]) for _ in range(2400)]
    left, right = np.array(entries, dtype=object).reshape(2, 30, 40)
    assert (integer_product(left, right.T) == left @ right.T).all()


@given(st.fractions())
def test_directed_rounding_brackets_tightly(value):
    low, high = round_down(value), round_up(value)
    assert low <= value <= high <= math.nextafter(low, math.inf)


@given(st.fractions(min_value=0))
def test_square_root_bounds(value):
    low, high = sqrt_bounds(value)
    assert low**2 <= value <= high**2
    assert high - low <= high / 2**127


def test_rounding_beyond_the_largest_double():
    huge, largest = Fraction(10**400), np.finfo(float).max
    assert (round_down(huge), round_up(huge)) == (largest, math.inf)
    assert (round_down(-huge), round_up(-huge)) == (-math.inf, -largest)
