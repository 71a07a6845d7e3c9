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
from hullcert.exact.rows import is_combination, is_rounded, unit_of

# The rounding allowed in a dropped row, relative to: its largest entry; the terms that make up one
# entry of an inequality; and, for a row of exact numbers, their greatest common divisor.
ROW_ROUNDING = Fraction(1e-12)
ENTRY_ROUNDING = Fraction(1, 2**48)
WHOLE_ROUNDING = Fraction(1, 256)
FINEST_DISTANCE = Fraction(1e-12)  # a tol below this binds x only when the status is SOLVED


class Relaxed(NamedTuple):
    """The problem that a result says it solved, with zeros for the rows that it left out."""

    equalities: Array
    sets: tuple[object, ...]
    dropped: Array  # those rows
    terms: RationalArray  # for each of their entries, the summed size of its terms


def relax(result: Fields, equalities: Array, sets: tuple[object, ...]) -> Relaxed:
    """Require each dropped row to be a combination of the other equalities, but for rounding."""
    if result.is_absent("dropped"):
        return Relaxed(equalities, sets, equalities[:0], RationalArray.of(equalities[:0]))
    dropped = result.part("dropped", "DroppedRows")
    left_out = dropped.integers("equalities", (None,), 0, len(equalities))
    pairs = dropped.integers("inequalities", (None, 2), 0, 2**62).tolist()
    weights = dropped.doubles("combinations", (len(left_out) + len(pairs), len(equalities)))
    require(len(weights), "dropped names no row")
    require(result.instance("precision", str) != "exact", "an exact result drops a row")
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
    for number, (row, own) in enumerate(zip(table, weights, strict=True)):
        _check_combination(row, number < len(left_out), own[own != 0], kept[own != 0])
    terms = abs(RationalArray.of(weights)) @ abs(RationalArray.of(kept))
    return Relaxed(kept, tuple(remaining), table, terms + abs(RationalArray.of(table)))


def _check_combination(row: Array, is_equality: bool, weights: Array, parts: Array) -> None:
    """`weights` times the equalities `parts` is `row`, but for what rounded numbers explain."""
    n, exact, given = len(row) - 1, RationalArray.of(row), RationalArray.of(parts)
    # Terms that cancel one another would otherwise pass for rounding.
    rank = len(ModularEchelon(whole_rows(parts), n).rows)
    require(0 < rank == len(parts), "the equalities that make up a dropped row are not independent")
    rest = abs(exact - RationalArray.of(weights) @ given)
    near = rest[:n].max_abs() <= exact[:n].max_abs() * ROW_ROUNDING
    require(near, "a dropped row is not a combination of the equalities")
    (is_itself_rounded,) = is_rounded(row[None])
    require(is_itself_rounded or not is_equality, "a dropped equality has no rounded number")

    def terms(width: int) -> RationalArray:
        """The summed size of the terms from rows whose first `width` entries may be rounded."""
        counted = is_rounded(row[None, :width]) | is_rounded(parts[:, :width])
        return RationalArray.of(abs(weights) * counted) @ abs(given)

    sizes = terms(n)[:n]
    allowed = sizes.max_abs() * ROW_ROUNDING if is_equality else sizes * ENTRY_ROUNDING
    explained = ((rest[:n] - allowed).numerators <= 0).all() or is_combination(row, parts)
    if not is_equality:
        explained &= rest[n].item() <= terms(n + 1)[n].item() * ENTRY_ROUNDING
    if not is_itself_rounded:
        explained &= rest.max_abs() <= unit_of(row) * WHOLE_ROUNDING
    require(explained, "rounding does not explain a dropped row")


def require_nearly_tight(problem: Relaxed, x: RationalArray) -> None:
    sizes = np.maximum(np.append(abs(x.numerators), 0), np.array(x.denominator, object))
    allowed = problem.terms @ RationalArray(sizes, x.denominator) * ROW_ROUNDING
    near = (abs(excesses(problem.dropped, x)) - allowed).numerators <= 0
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
