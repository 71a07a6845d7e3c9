"""The correlation matrix of greatest determinant whose entries lie in given intervals.

It is the one in which two variables are independent given the rest wherever their interval allows
(Dempster 1972). The dual is over its inverse K, which is zero at those pairs: the least of
``-log det K + max(K . M)``, over the matrices M in the intervals. If there is no such correlation
matrix, some K makes that maximum negative, and is the proof.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from hullcert.calibration.base.orthant import newton_steps
from hullcert.calibration.gaussian.entries import SymmetricEntries
from hullcert.core import Array, Budget, StallRule
from hullcert.core.products import inner
from hullcert.joint.copulas.integrals import NEARLY_ONE
from hullcert.swaps.structure import merge_variables

_FEW_ENTRIES, _RIDGE = 500, 1e-15  # up to this many, the Hessian plus this ridge is factored
_MET = 1e-6  # below this error, an entry where K is not zero is put at its interval's end
_GOAL = 1e-12  # in an entry of the inverse of K
# The error must halve within _PATIENCE steps, or within _FINAL_PATIENCE once it is below _NEAR.
_PATIENCE, _FINAL_PATIENCE, _NEAR = 25, 3, 1e-9


class Completion(NamedTuple):
    """A matrix within the intervals, which is semidefinite but for `error` in each entry.

    `refutation` is a positive definite K with ``K . M < 0`` for every M there, if one was met.
    """

    matrix: Array
    error: float
    refutation: Array | None = None


def complete(low: Array, high: Array, budget: Budget) -> Completion:
    """The completion within these intervals. An entry whose ends are -1 and 1 is free."""
    leaders, place, flips = merge_variables(np.clip(0, low, high), 0)
    if len(leaders) < len(low):
        core = complete(*merged_intervals(low, high, place, flips), budget)
        matrix = with_copies(core.matrix, place, flips)
        within = np.clip(matrix, low, high)
        return Completion(within, core.error + float(np.abs(matrix - within).max()))
    entries = SymmetricEntries((low > -1) | (high < 1))
    centres, half_widths = entries.of((low + high) / 2), entries.of((high - low) / 2)
    expand, rule = functools.partial(_LogDet.at, entries, centres), StallRule(_PATIENCE)
    least, best, refutation = np.inf, np.eye(len(low)), None
    for y, here, error in newton_steps(expand, entries.of(best), half_widths, budget):
        if error < least:
            is_held = (here.matrix != 0) & (error < _MET)
            least, best = (
                error,
                np.where(is_held, np.where(here.matrix > 0, high, low), here.inverse),
            )
        # This is max(K . M). At the optimum it is d, and below zero it refutes every M.
        if (greatest := inner(centres, y) + inner(half_widths, np.abs(y))) < 0:
            refutation = here.matrix
        is_done = rule.note(error) or (error < _NEAR and rule.is_slow(_FINAL_PATIENCE, 0.5))
        if error <= _GOAL or is_done or greatest < -len(low):
            break
    upper = np.triu(np.clip(best, -NEARLY_ONE, NEARLY_ONE), 1)
    return Completion(np.clip(upper + upper.T, low, high), least, refutation)


def merged_intervals(low: Array, high: Array, place: Array, flips: Array) -> tuple[Array, Array]:
    """The intervals after merging the variables at 1 or -1: the intersections of their own."""
    ends = np.sort([low * np.outer(flips, flips), high * np.outer(flips, flips)], axis=0)
    least, most = np.full((2, *[place.max() + 1] * 2), [[[-1.0]], [[1.0]]])
    np.maximum.at(least, (place[:, None], place), ends[0])
    np.minimum.at(most, (place[:, None], place), ends[1])
    return least, np.maximum(least, most)


def with_copies(core: Array, place: Array, flips: Array) -> Array:
    """The matrix of all the variables, from that of the merged ones."""
    whole: Array = core[np.ix_(place, place)]
    whole *= flips
    whole *= flips[:, None]
    return whole


class _LogDet:
    """The smooth part of the dual around `matrix`, which is K."""

    def __init__(
        self, entries: SymmetricEntries, centres: Array, y: Array, matrix: Array, factor: Array
    ):
        self._entries, self._centres, self.matrix, self._factor = entries, centres, matrix, factor
        self.value = float(inner(centres, y) - 2 * np.log(factor.diagonal()).sum())
        self.noise = 1e-15 * float(np.abs(y).sum() + abs(self.value))

    @staticmethod
    def at(entries: SymmetricEntries, centres: Array, y: Array) -> "_LogDet | None":
        factor, fault = lapack.dpotrf(matrix := entries.matrix(y))
        return None if fault else _LogDet(entries, centres, y, matrix, factor)

    @functools.cached_property
    def inverse(self) -> Array:
        upper = np.triu(lapack.dpotri(self._factor)[0])
        return np.asarray(upper + np.triu(upper, 1).T)

    @property
    def gradient(self) -> Array:
        return np.asarray(self._centres - self._entries.of(self.inverse))

    def hessian(self, vector: Array) -> Array:
        return self._entries.between(self.inverse, vector)

    def preconditioner(self, free: Array) -> Callable[[Array], Array]:
        """Among few entries the exact inverse, and otherwise that for a whole matrix."""
        entries, inverse = self._entries, self.inverse
        if not 0 < free.sum() <= _FEW_ENTRIES:
            return functools.partial(entries.between, self.matrix)
        k, l, scales = entries.rows[free], entries.columns[free], entries.scales[free]
        hessian = inverse[k][:, k] * inverse[l][:, l] + (across := inverse[k][:, l]) * across.T
        factor, fault = lapack.dpotrf(
            hessian * np.outer(scales, scales / 2) + _RIDGE * np.eye(len(k))
        )

        def solve(vector: Array) -> Array:
            solved = np.zeros_like(vector)
            solved[free] = lapack.dpotrs(factor, vector[free])[0]
            return solved

        return functools.partial(entries.between, self.matrix) if fault else solve
