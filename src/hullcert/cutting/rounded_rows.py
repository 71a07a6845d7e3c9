"""Finds the rows that are combinations of the equalities but for rounding.

Taken exactly, such a row would cut the set along a plane that only its last digits define.
"""

import numpy as np

from hullcert.core import Array
from hullcert.cutting.verify.equalities import ENTRY_ROUNDING, ROW_ROUNDING, WHOLE_ROUNDING
from hullcert.exact import RationalArray
from hullcert.exact.modular import ModularEchelon, whole_rows
from hullcert.exact.rows import is_combination, is_rounded, unit_of
from hullcert.linalg import independent_rows

_TINY, _LARGEST = 1e-305, 10**305  # between which doubles keep all their digits
_NOISE = 1e-14  # a smaller term, relative to its row, is the error of the least-squares solve
_OFFSET_ROUNDING = 1e-13  # of the terms that make an equality's right side
# The relative error of a solution from which the caller may have computed the right side.
_POINT_ROUNDING = 2.0**-49


def redundant_equalities(rows: Array) -> tuple[Array, Array]:
    """Those of the equalities (E, f) to leave out, and the combination of the others in each."""
    rounded, floats = is_rounded(rows), rows.astype(np.float64)
    order = np.argsort(rounded, kind="stable")  # exact rows first, so that they are kept
    kept = np.isin(np.arange(len(rows)), order[independent_rows(floats[order, :-1])])
    doubtful = np.flatnonzero(rounded & ~kept)
    if len(doubtful):
        whole = whole_rows(rows)
        others = ModularEchelon(whole[kept | ~rounded], rows.shape[1])
        doubtful = doubtful[others.remainders(whole[doubtful]).any(axis=1)]
    if not (len(doubtful) and kept.any()):
        return doubtful[:0], np.zeros((0, len(rows)))
    weights, rest, near = _combinations(rows, kept, rows[doubtful])
    unit, normals = floats[kept] / _largest(floats[kept]), abs(floats[doubtful, :-1])
    with np.errstate(over="ignore", invalid="ignore"):
        origin = abs(np.linalg.lstsq(unit[:, :-1], np.nan_to_num(unit[:, -1]))[0])
        allowed = _OFFSET_ROUNDING * (abs(weights) @ abs(floats[:, -1]) + abs(floats[doubtful, -1]))
        allowed += _POINT_ROUNDING * normals.sum(axis=1) * ((normals > 0) * origin).max(axis=1)
    near &= rest[:, -1] <= allowed
    return doubtful[near], weights[near]


def redundant_inequalities(equalities: Array, kept: Array, rows: Array) -> tuple[Array, Array]:
    """Which rows (a, b) the `kept` equalities make tight but for rounding, and the combinations."""
    weights, rest, near = _combinations(equalities, kept, rows, entrywise=True)
    is_whole = ~is_rounded(rows)
    allowed = float(ENTRY_ROUNDING) / 2 * _terms(equalities, rows, weights, rows.shape[1])[:, -1]
    near &= rest[:, -1] <= allowed
    for i in np.flatnonzero(near & is_whole):
        near[i] = 2 * rest[i].max() <= unit_of(rows[i]) * WHOLE_ROUNDING
    return near, weights[near]


def are_met(rows: Array, weights: Array, equalities: Array, x: RationalArray) -> bool:
    """Whether x meets the dropped rows with equality, to well within what the checker allows."""
    exact, sizes = RationalArray.of(rows), np.maximum(np.append(abs(x.to_floats()), 1), 1)
    terms = abs(exact) @ sizes + RationalArray.of(abs(weights)) @ (
        abs(RationalArray.of(equalities)) @ sizes
    )
    misses = abs(exact[:, :-1] @ x - exact[:, -1])
    return bool(((2 * misses - terms * ROW_ROUNDING).numerators <= 0).all())


def _terms(equalities: Array, rows: Array, weights: Array, width: int) -> Array:
    """For each entry of `rows`, the summed size of the terms that may have been rounded.

    A row counts as rounded by its first `width` entries.
    """
    counted = is_rounded(rows[:, :width])[:, None] | is_rounded(equalities[:, :width])
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(abs(weights * counted) @ abs(equalities.astype(np.float64)))


def _combinations(
    equalities: Array, kept: Array, rows: Array, entrywise: bool = False
) -> tuple[Array, Array, Array]:
    """Fit the normals of `rows` by those of the `kept` equalities, by least squares.

    Returns the multipliers, the absolute residuals, and whether rounding explains each normal's.
    """
    floats = equalities[kept].astype(np.float64)
    scales, largest = _largest(floats).T, _largest(rows.astype(np.float64))
    inverse = np.linalg.pinv(floats[:, :-1] / scales.T, 0)
    exact, given = RationalArray.of(equalities[kept]), RationalArray.of(rows)
    own, rest = np.zeros((len(rows), len(floats))), given.to_floats()
    for _ in range(2):  # iterative refinement
        with np.errstate(over="ignore", invalid="ignore"):
            own += rest[:, :-1] @ inverse / scales
            shares = abs(own) * scales / largest
        own[~((shares > _NOISE) & (shares < 1 / _NOISE))] = 0
        left = given - RationalArray.of(own) @ exact
        rest = np.clip(left.numerators, -_LARGEST * left.denominator, _LARGEST * left.denominator)
        rest = RationalArray(rest, left.denominator).to_floats()
    weights, n = np.zeros((len(rows), len(equalities))), rows.shape[1] - 1
    weights[:, kept], rest = own, abs(rest) + _TINY * (left.numerators != 0)
    near = own.any(axis=1) & (rest[:, :n] <= float(ROW_ROUNDING) / 4 * largest).all(axis=1)
    terms = _terms(equalities, rows, weights, n)[:, :n]
    allowed = (
        float(ENTRY_ROUNDING) * terms
        if entrywise
        else float(ROW_ROUNDING) * terms.max(axis=1)[:, None]
    )
    for i in np.flatnonzero(near & ~(2 * rest[:, :n] <= allowed).all(axis=1)):
        near[i] = is_combination(rows[i], equalities[weights[i] != 0])
    return weights, rest, np.asarray(near)


def _largest(rows: Array) -> Array:
    """The largest entry of each normal, as a column."""
    return np.asarray(np.maximum(abs(rows[:, :-1]).max(axis=1, keepdims=True), 5e-324))
