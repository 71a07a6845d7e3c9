"""The semidefinite matrix that is nearest to given intervals, in a weighted sum of squares.

With equal weights it is the positive part of the given matrix plus some multipliers, which a
semismooth Newton method finds (Qi and Sun 2006). Larger weights soften a multiplier's constraint,
and smaller ones are left to a proximal loop (Qi and Sun 2011).
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy import linalg

from hullcert.calibration.base.orthant import newton_steps
from hullcert.calibration.gaussian.entries import SymmetricEntries
from hullcert.core import Array, Budget, StallRule
from hullcert.core.products import inner, matmul

FLOOR = 1e-8  # of the eigenvalues: too small to move a distance, and yet provably positive
_PROXIMAL = 0.01  # of a typical weight; with less the loop is shorter, but its systems harder
_MOST_ROUNDS, _SETTLED = 300, 1e-8  # of that loop; a move this small ends it
# The error allowed in a constraint. Rescaling mends the diagonal, but not other fixed entries.
_GOAL, _GOAL_IF_FIXED = 1e-8, 1e-12
_PATIENCE = 12  # Newton steps in which the error must halve
_RIDGE = 1e-10  # of the Hessian, which is singular where no eigenvalue is positive


class Projection:
    """Onto the correlation matrices whose range is that of `basis`, or onto all of them.

    It keeps its multipliers, so that a later call with nearly the same input is quick.
    """

    def __init__(self, size: int, basis: Array | None, budget: Budget) -> None:
        self._basis, self._budget, self._multipliers = basis, budget, np.zeros((size, size))
        self._floor = FLOOR * (np.eye(size) if basis is None else matmul(basis, basis.T))

    def __call__(
        self, low: Array, high: Array, weights: Array, start: Array, rounds: int = _MOST_ROUNDS
    ) -> Array:
        """An infinite weight holds its entry within its interval, as the diagonal's must."""
        pairs, is_point = ~np.eye(len(low), dtype=bool), low == high
        usual = weights[(weights > 0) & (weights < np.inf)]
        least = weights[pairs].min() if is_point.all() else 0
        typical = float(np.median(usual)) if len(usual) else 1.0
        base = min(max(least, _PROXIMAL * typical), typical)
        is_direct = is_point & (weights >= base)
        excess = np.where(is_direct, weights - base, weights)
        entries, middle = SymmetricEntries(excess > 0), (low + high) / 2 - self._floor
        softness, wanted = base / entries.plain(excess), entries.of(middle)
        goal = _GOAL_IF_FIXED if np.isinf(weights[pairs]).any() else _GOAL
        matrix, y = start, entries.of(self._multipliers) / base
        for _ in range(rounds):
            centre, rule = np.where(is_direct, middle, matrix - self._floor), StallRule(_PATIENCE)
            expand = functools.partial(
                _PositivePart, entries, centre, wanted, softness, self._basis
            )
            for step in newton_steps(expand, y, entries.of((high - low) / 2), self._budget):
                y, here, error = step
                if error <= goal or rule.note(error):
                    break
            before, matrix = matrix, here.matrix + self._floor
            if is_direct.all() or np.abs(matrix - before)[~is_direct].max() < _SETTLED:
                break
        self._multipliers = entries.matrix(y) * base
        scales = 1 / np.sqrt(matrix.diagonal())
        upper = np.triu(np.clip(matrix * scales * scales[:, None], -1, 1), 1)
        return np.where(np.isinf(weights), np.clip(upper + upper.T, low, high), upper + upper.T)


class _PositivePart:
    """The smooth part of the dual around the multipliers y."""

    def __init__(
        self,
        entries: SymmetricEntries,
        centre: Array,
        wanted: Array,
        softness: Array,
        basis: Array | None,
        y: Array,
    ) -> None:
        self._entries, self._softness, self._offset = entries, softness, softness * y - wanted
        shifted = centre + entries.matrix(y)
        if basis is None:
            values, self._vectors = linalg.eigh(shifted, driver="evd", check_finite=False)
        else:
            values, turned = linalg.eigh(matmul(basis.T, matmul(shifted, basis)))
            self._vectors = matmul(basis, turned)
        self._values, self._positive = values, values > 0
        # The Hessian is cheaper from the eigenvalues that are fewer, as the two parts sum to I.
        self._by_negatives = basis is None and 2 * self._positive.sum() > len(values)
        self.value = float(
            (np.maximum(values, 0) ** 2).sum() / 2 + inner(softness * y / 2 - wanted, y)
        )
        self.noise = 1e-14 * float(values @ values + inner(np.abs(wanted), np.abs(y)))

    @functools.cached_property
    def _factor(self) -> Array:
        return np.asarray(self._vectors[:, self._positive] * np.sqrt(self._values[self._positive]))

    @property
    def matrix(self) -> Array:
        return matmul(self._factor, self._factor.T)

    @functools.cached_property
    def gradient(self) -> Array:
        return np.asarray(self._entries.of_product(self._factor, self._factor) + self._offset)

    @functools.cached_property
    def _side(self) -> tuple[Array, Array]:
        """The eigenvectors of the sign that `_by_negatives` chooses, and divided differences.

        The differences are those of that sign's part of the spectrum. Between two of its own
        eigenvalues they are halved, since `hessian` adds the transpose.
        """
        own = self._positive != self._by_negatives
        differences = np.full((own.sum(), len(own)), 0.5)
        values = self._values[own, None]
        differences[:, ~own] = values / (values - self._values[~own])
        return np.ascontiguousarray(self._vectors[:, own]), differences

    def hessian(self, vector: Array) -> Array:
        own, differences = self._side
        turned = matmul(self._entries.times(vector, own).T, self._vectors) * differences
        image = 2 * self._entries.of_product(own, matmul(self._vectors, turned.T))
        image = vector - image if self._by_negatives else image
        return np.asarray(image + (self._softness + _RIDGE) * vector)

    @functools.cached_property
    def _diagonal(self) -> Array:
        """Of the Hessian: exactly for the matrix's own diagonal, and nearly for the rest."""
        own, differences = self._side
        sums = 2 * self._entries.of_product(own**2, matmul(self._vectors**2, differences.T))
        sums /= self._entries.scales
        return np.asarray(
            np.maximum(1 - sums if self._by_negatives else sums, 1e-8) + self._softness
        )

    def preconditioner(self, free: Array) -> Callable[[Array], Array]:
        return lambda vector: vector / self._diagonal
