"""The exact solution that x stands for, and the rows that a result may leave out."""

import itertools
import operator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hullcert.core import Array, Fields, require
from hullcert.core.fields import RefutedError
from hullcert.cutting.oracles import Polytope
from hullcert.exact import RationalArray
from hullcert.exact.modular import ModularEchelon, whole_rows

ROW_ROUNDING = Fraction(1e-12)  # of a row's largest entry: how far rounding may have moved any
ENTRY_ROUNDING = Fraction(1, 2**48)  # of the terms that make one entry of an inequality
FINEST_DISTANCE = Fraction(1e-12)  # a tol below this binds x only when the status is SOLVED

_SHORT = 2**40  # rounding leaves longer numbers than this


def is_rounded(rows: Array) -> Array:
    """Which rows (a, b) may be roundings of the ones that were meant.

    Whole numbers are not, nor are short multiples of them, nor fractions that are no floats.
    """
    exact = [RationalArray.of(row) for row in rows]
    floats = [row.denominator > 1 and row.denominator.bit_count() == 1 for row in exact]
    return np.asarray(np.array(floats, bool) & (abs(whole_rows(rows)) >= _SHORT).any(axis=1))


class Relaxed(NamedTuple):
    """The problem that a result says it solved, with zeros for the rows that it left out."""

    equalities: Array
    sets: tuple[object, ...]
    dropped: Array  # those rows


def relax(result: Fields, equalities: Array, sets: tuple[object, ...]) -> Relaxed:
    """Require each dropped row to be a combination of the other equalities, but for rounding."""
    if result.is_absent("dropped"):
        return Relaxed(equalities, sets, equalities[:0])
    dropped = result.part("dropped", "DroppedRows")
    left_out = dropped.integers("equalities", (None,), 0, len(equalities))
    pairs = dropped.integers("inequalities", (None, 2), 0, 2**62).tolist()
    weights = dropped.doubles("combinations", (len(left_out) + len(pairs), len(equalities)))
    require(len(weights), "dropped names no row")
    kept, remaining, rows = equalities.copy(), list(sets), list(equalities[left_out])
    kept[left_out] = 0
    for source, own in itertools.groupby(pairs, operator.itemgetter(0)):
        polytope, chosen = remaining[source], [row for _, row in own]
        if not isinstance(polytope, Polytope):
            raise RefutedError("a dropped inequality is not a row of a polytope")
        A, b = polytope.A.copy(), polytope.b.copy()
        rows += list(np.column_stack([A[chosen], b[chosen]]))
        A[chosen], b[chosen] = 0, 0
        remaining[source] = Polytope(A, b)
    table = np.array(rows)
    _check_combinations(table, len(left_out), weights, kept)
    return Relaxed(kept, tuple(remaining), table)


def _check_combinations(rows: Array, count: int, weights: Array, kept: Array) -> None:
    """The first `count` rows are equalities."""
    used = weights.any(axis=0)
    kept, exact, multipliers = (
        kept[used],
        RationalArray.of(rows),
        RationalArray.of(weights[:, used]),
    )
    # Terms that cancel one another would otherwise pass for rounding.
    rank = len(ModularEchelon(whole_rows(kept), kept.shape[1] - 1).rows)
    require(rank == len(kept), "the equalities that make up a dropped row are not independent")
    rest = abs(exact - multipliers @ kept)
    largest = RationalArray(abs(exact.numerators[:, :-1]).max(axis=1)[:, None], exact.denominator)
    near = (rest[:, :-1] - largest * ROW_ROUNDING).numerators <= 0
    require(near.all(), "a dropped row is not a combination of the equalities")
    rounded = is_rounded(rows)
    require(rounded[:count].all(), "a dropped equality has no rounded number")
    counted = rounded[:, None] | is_rounded(kept)
    terms = abs(multipliers * counted) @ abs(RationalArray.of(kept))
    explained = (rest - terms * ENTRY_ROUNDING).numerators[count:] <= 0
    require(explained.all(), "rounding does not explain a dropped inequality")


def require_nearly_tight(rows: Array, x: RationalArray) -> None:
    exact = RationalArray.of(rows)
    sizes = abs(exact[:, :-1]).sum(axis=1) * x.max_abs() + abs(exact[:, -1])
    near = (abs(excesses(rows, x)) - sizes * ROW_ROUNDING).numerators <= 0
    require(near.all(), "x misses a dropped row by more than rounding")


def excesses(rows: Array, x: RationalArray) -> RationalArray:
    return RationalArray.of(rows[:, :-1]) @ x - rows[:, -1]


def distance(x: RationalArray, solution: RationalArray, c: Array) -> Fraction:
    """The most that an entry or the objective differs, relative to the larger of it and 1."""
    moves = solution - x
    objective = abs((moves @ c).item()) / max(abs((x @ c).item()), Fraction(1))
    # Over one denominator the entries need no gcd, which is slow for a long solution.
    top, bottom = 0, 1
    sizes = np.maximum(abs(x.numerators), x.denominator)
    for move, size in zip(abs(moves.numerators).tolist(), sizes.tolist(), strict=True):
        if move * bottom > top * size:
            top, bottom = move, size
    return max(objective, Fraction(top * x.denominator, bottom * moves.denominator))
