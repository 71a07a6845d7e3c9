"""Turns bounds that hold up to rounding into bounds that hold.

If Cholesky's method runs to its end in floating point on A, then no eigenvalue of A is below
about -(n + 1) u trace(A), for the unit roundoff u. So a factor of A less a margin proves A
semidefinite, at far less cost than the exact checker.
"""

import math

import numpy as np
from scipy.linalg import blas

from hullcert._kernels import panel_cholesky
from hullcert.core import Array
from hullcert.theta.bounds import Bounds
from hullcert.theta.dense import diagonal, norm

_EPS = float(np.finfo(np.float64).eps)


def search_target(tol: float, n_vertices: int) -> float:
    """The gap at which a search may stop, so that `tol` is still met after the margins."""
    unit = (n_vertices + 2) ** 2 * _EPS  # the margins come to a few of these
    return max(tol - 32 * unit, tol / 4, unit / 2)


def proved_lower(bounds: Bounds) -> tuple[float, Array]:
    """A lower bound and its matrix, exactly semidefinite and of trace at most 1."""
    n = len(bounds)
    primal = bounds.primal.copy()
    entries = diagonal(primal)
    entries += _safe_shift(primal, 1, 0, trace=1, size=norm(primal))
    primal *= (1 - 4 * _EPS) / math.fsum(entries.tolist())
    terms = primal * bounds.objective
    value = math.fsum(terms.sum(axis=1).tolist())
    return max(0.0, value - (n + 8) * _EPS * blas.dasum(terms.ravel())), primal


def proved_upper(bounds: Bounds) -> float:
    """An upper bound on the eigenvalues of the dual matrix."""
    n, upper = len(bounds), bounds.upper
    size = norm(bounds.dual) + math.sqrt(n) * upper
    shift = _safe_shift(bounds.dual, -1, upper, trace=n * upper, size=size)
    # The last term covers the rounding of the weights' roots and of their products.
    return upper + shift + 8 * n * _EPS * upper


def _safe_shift(matrix: Array, sign: int, base: float, *, trace: float, size: float) -> float:
    """What makes ``sign * matrix + base * I`` definite, with room for the checker's own rounding.

    `trace` and `size` bound the trace and the norm of that sum.
    """
    n = len(matrix)
    shift = panel_cholesky.least_shift(matrix, sign, base, 2 * _EPS * size)
    return shift + (n + 2) * _EPS * (trace + n * shift + 4 * size)
