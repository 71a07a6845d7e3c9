"""Short bounds are above their value, and tight."""

from fractions import Fraction

import pytest

from hullcert.exact.dyadic import power_of_two, root_above, short_above

CLOSE = 1 + Fraction(1, 2**100)
TINY = Fraction(1, 3**400)


@pytest.mark.parametrize("scale", [1, 2, TINY, 1 / TINY, Fraction(1, 2**2001)])
def test_bounds_are_above_and_tight(scale):
    for value in (1, 4, 1 + TINY, 4 - TINY, 4 + TINY, Fraction(10, 7), Fraction(7, 15)):
        value = Fraction(value) * scale
        assert value <= short_above(value) <= value * CLOSE
        assert value <= root_above(value) ** 2 <= value * CLOSE**2
        assert value / 2 < power_of_two(value) < 2 * value


def test_what_is_short_already_is_kept():
    assert (short_above(Fraction(3, 8)), root_above(Fraction(9, 4))) == (0.375, 1.5)
    assert short_above(Fraction(0)) == root_above(Fraction(0)) == 0
