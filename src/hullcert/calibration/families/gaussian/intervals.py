"""Looks for a semidefinite matrix whose entries lie in given intervals.

Next to a pair's bound its correlation hardly moves with the latent one, so even a tiny `tol` leaves
a wide interval. If no matrix fits, the negative part of the nearest one is the proof.
"""

import numpy as np
from scipy import linalg

from hullcert.core import Array, Budget
from hullcert.core.products import matmul

_FLOORS = (1e-3, 1e-6, 1e-9, 0.0)  # eigenvalues to aim for; a higher one is passed sooner
_LEAST_STEPS, _MOST_STEPS = 20, 1500
_MOST_WORK = 2e9  # steps times rows cubed, for one floor: a few seconds
_DEFINITE = 1e-12


class _StopError(Exception):
    """The matrix is definite, or time is up."""


def most_definite(low: Array, high: Array, start: Array, budget: Budget) -> Array:
    """Minimises the squared negative part by L-BFGS-B, until the matrix is definite."""
    from scipy.optimize import Bounds, minimize

    pairs, matrix = np.triu_indices(len(start), 1), np.clip(start, low, high)

    def shortfall(entries: Array, floor: float) -> tuple[float, Array]:
        matrix[pairs] = matrix[pairs[::-1]] = entries
        values, vectors = linalg.eigh(matrix)
        if values[0] > _DEFINITE or budget.seconds_left <= 0:
            raise _StopError
        lacks = np.minimum(values - floor, 0)
        # The root keeps the slope of one size as the shortfall vanishes.
        size = float(np.linalg.norm(lacks)) + 1e-300
        return size, 2 * matmul(vectors * (lacks / size), vectors.T)[pairs]

    steps = int(np.clip(_MOST_WORK / len(start) ** 3, _LEAST_STEPS, _MOST_STEPS))
    options = {"maxfun": steps, "ftol": 1e-15, "gtol": 1e-12, "maxcor": 30}
    bounds = Bounds(low[pairs], high[pairs])
    try:
        for floor in _FLOORS if len(start) > 1 else ():
            found = minimize(  # type: ignore[call-overload]
                shortfall, matrix[pairs], (floor,), "L-BFGS-B", True, bounds=bounds, options=options
            )
            matrix[pairs] = matrix[pairs[::-1]] = found.x
    except _StopError:
        pass
    return matrix


def negative_directions(matrix: Array) -> Array:
    """Rows b whose ``b.T @ b`` is the negative part, on a grid that makes that product exact."""
    values, vectors = linalg.eigh(matrix)
    rows = (vectors * np.sqrt(np.maximum(-values, 0))).T[values < 1e-6 * min(values[0], 0)]
    rows /= np.linalg.norm(rows, axis=0).max(initial=1e-300)
    return np.asarray(np.ldexp(np.rint(np.ldexp(rows, 25)), -25))
