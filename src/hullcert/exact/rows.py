"""Exact properties of the rows (a, b) of a linear system."""

import math
from fractions import Fraction

import numpy as np

from hullcert.core import Array
from hullcert.exact.lifting import solution_near
from hullcert.exact.modular import whole_rows
from hullcert.exact.rational_array import RationalArray

_SHORT = 2**40  # a row that scales to smaller integers than this is taken as exact


def is_rounded(rows: Array) -> Array:
    """Which rows may be roundings of the ones that were meant.

    A row counts as exact if it is whole, is a multiple of a row of small integers, or has a
    fraction that no float can hold.
    """
    exact = [RationalArray.of(row) for row in rows]
    floats = [row.denominator > 1 and row.denominator.bit_count() == 1 for row in exact]
    return np.asarray(np.array(floats, bool) & (abs(whole_rows(rows)) >= _SHORT).any(axis=1))


def is_combination(row: Array, parts: Array) -> bool:
    """Whether the normal of `row` is exactly a combination of theirs."""
    system = np.vstack([parts, row])[:, :-1].T
    return solution_near(system, RationalArray.of([0] * len(parts))) is not None


def unit_of(row: Array) -> Fraction:
    """The greatest number of which each entry is a whole multiple."""
    exact = RationalArray.of(row)
    return Fraction(math.gcd(*exact.numerators), exact.denominator)
