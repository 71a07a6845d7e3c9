"""The orthonormal representation that a dual matrix stands for, after Lovász (1979)."""

import numpy as np

from hullcert.core import Array, Budget, require_memory
from hullcert.theta.dense import eigendecomposition

_BYTES_PER_ENTRY = 40  # the slack, its eigenvectors, LAPACK's work space, and the answer twice


def orthonormal_representation(weights: Array, dual: Array, upper: float) -> tuple[Array, Array]:
    """The handle, and a unit row for each vertex.

    Their Gram matrix is ``I + (outer(roots, roots) - dual) / upper``, which is 0 on non-edges. The
    first column gives the outer product, and the others factor the semidefinite rest.
    """
    n, upper = len(weights), upper or 1.0  # without weights, any orthonormal rows will do
    job = f"the orthonormal representation of {n} vertices"
    require_memory(_BYTES_PER_ENTRY * n**2, job, "take one component at a time")
    vectors = np.empty((n, n + 1))
    vectors[:, 0] = np.sqrt(weights / upper)
    if n:
        values, axes = eigendecomposition(np.asfortranarray(dual / upper), Budget())
        vectors[:, 1:] = axes * np.sqrt(np.maximum(1 - values, 0))
    return np.eye(1, n + 1)[0], vectors
