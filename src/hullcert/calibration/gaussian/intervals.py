"""Looks for a semidefinite matrix whose entries lie in given intervals.

Next to a pair's bound its correlation hardly moves with the latent one, so even a tiny `tol` leaves
a wide interval. If no matrix fits, the negative part of the nearest one is the proof.
"""

import contextlib

import numpy as np
from scipy import linalg

from hullcert.core import Array, Budget, OutOfBudgetError
from hullcert.core.products import matmul

_FLOORS = (1e-3, 1e-6, 1e-9, 0.0)  # least eigenvalues to aim for; a higher aim crosses zero sooner
_LEAST_STEPS, _MOST_STEPS = 20, 1500  # whatever the work below allows
_MOST_WORK = 2e9  # steps times rows cubed, for one floor
_DEFINITE = 1e-12  # a least eigenvalue that is not rounding
_GRID_BITS = 25  # so that the products of two directions are exact


class _Shortfall:
    """How far the eigenvalues lie below a floor. It holds the last matrix that it was asked about.

    Once that is definite, it stays, and the shortfall is zero everywhere, which ends the descent.
    """

    def __init__(self, matrix: Array, budget: Budget) -> None:
        self.matrix, self._budget, self.is_definite = matrix, budget, False
        self.pairs = np.triu_indices(len(matrix), 1)

    def move_to(self, entries: Array) -> None:
        if not self.is_definite:
            self.matrix[self.pairs] = self.matrix[self.pairs[::-1]] = entries

    def __call__(self, entries: Array, floor: float) -> tuple[float, Array]:
        self.move_to(entries)
        self._budget.check()
        values, vectors = linalg.eigh(self.matrix)
        self.is_definite = values[0] > _DEFINITE
        if self.is_definite:
            return 0.0, np.zeros_like(entries)
        lacks = np.minimum(values - floor, 0)
        # The norm, unlike its square, has a gradient that does not vanish with the shortfall.
        size = float(np.linalg.norm(lacks)) + 1e-300
        return size, 2 * matmul(vectors * (lacks / size), vectors.T)[self.pairs]


def most_definite(low: Array, high: Array, start: Array, budget: Budget) -> Array:
    """Shrinks the negative part by L-BFGS-B (Byrd, Lu, Nocedal and Zhu 1995) until it is gone."""
    from scipy.optimize import Bounds, minimize

    shortfall = _Shortfall(np.clip(start, low, high), budget)
    matrix, pairs = shortfall.matrix, shortfall.pairs
    steps = int(np.clip(_MOST_WORK / len(start) ** 3, _LEAST_STEPS, _MOST_STEPS))
    options = {"maxfun": steps, "ftol": 1e-15, "gtol": 1e-12, "maxcor": 30}
    bounds = Bounds(low[pairs], high[pairs])
    with contextlib.suppress(OutOfBudgetError):
        for floor in _FLOORS if len(start) > 1 else ():
            found = minimize(  # type: ignore[call-overload]
                shortfall, matrix[pairs], (floor,), "L-BFGS-B", True, bounds=bounds, options=options
            )
            shortfall.move_to(found.x)
            if shortfall.is_definite:
                break
    return matrix


def negative_directions(matrix: Array) -> Array:
    """Rows b whose ``b.T @ b`` is in proportion to the negative part."""
    values, vectors = linalg.eigh(matrix)
    rows = (vectors * np.sqrt(np.maximum(-values, 0))).T[values < 1e-6 * min(values[0], 0)]
    return on_exact_grid(rows)


def on_exact_grid(rows: Array) -> Array:
    """The same directions, scaled and rounded so that ``rows.T @ rows`` has no rounding."""
    rows = rows / np.linalg.norm(rows, axis=0).max(initial=1e-300)
    return np.asarray(np.ldexp(np.rint(np.ldexp(rows, _GRID_BITS)), -_GRID_BITS))
