"""Turns bounds that hold up to rounding into bounds that hold.

If Cholesky's method runs to its end in floating point on A, then no eigenvalue of A is below
about -(n + 1) u trace(A), for the unit roundoff u. So a factor of A less a margin proves A
semidefinite, at far less cost than the exact checker.
"""

import math

import numpy as np

from hullcert.core import Array, Budget
from hullcert.theta.bounds import Bounds
from hullcert.theta.dense import diagonal, factor, inner

_EPS = float(np.finfo(np.float64).eps)


def search_target(tol: float, n_vertices: int) -> float:
    """The gap at which a search may stop, so that `tol` is still met after the margins."""
    unit = (n_vertices + 2) ** 2 * _EPS  # the margins come to a few of these
    return max(tol - 32 * unit, tol / 4, unit / 2)


def proved_lower(bounds: Bounds) -> tuple[float, Array]:
    """A lower bound and its matrix, exactly semidefinite and of trace at most 1."""
    n = len(bounds)
    primal = bounds.primal.copy()
    diagonal(primal)[:] += _safe_shift(primal)
    primal *= (1 - 4 * _EPS) / math.fsum(primal.diagonal())
    terms = primal * bounds.objective
    value = math.fsum(terms.sum(axis=1))
    return max(0.0, value - (n + 8) * _EPS * float(np.abs(terms).sum())), primal


def proved_upper(bounds: Bounds) -> float:
    """An upper bound on the eigenvalues of the dual matrix."""
    slack = -bounds.dual
    diagonal(slack)[:] += bounds.upper
    # The last term covers the rounding of the weights' roots and of their products.
    return bounds.upper + _safe_shift(slack) + 8 * len(bounds) * _EPS * bounds.upper


def _safe_shift(matrix: Array) -> float:
    """What to add to the diagonal to be definite, with room for the checker's own rounding."""
    n = len(matrix)
    norm = math.sqrt(inner(matrix, matrix))
    if norm == 0:
        return 0.0
    shift = 2 * _EPS * norm
    while True:
        shifted = matrix.copy()
        diagonal(shifted)[:] += shift
        trace = float(shifted.trace())
        if factor(shifted, Budget()):
            return shift + (n + 2) * _EPS * (trace + 8 * norm)
        shift *= 4
