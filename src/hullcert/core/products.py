"""Products that stay on SciPy's BLAS.

NumPy and SciPy each bundle a BLAS whose idle threads spin. The searches need SciPy's LAPACK, and
a loop that alternated between the two would lose much of its speed.
"""

from typing import Any

import numpy as np
from scipy.linalg import blas

from hullcert.core.checks import Array


def matmul(left: Array, right: Array) -> Array:
    """``left @ right`` for matrices, in C order."""
    if left.size == 0 or right.size == 0 or left.dtype.char == "g":
        return np.asarray(left @ right)
    gemm: Any = blas.sgemm if left.dtype == np.float32 else blas.dgemm
    flip_a, flip_b = not right.flags.c_contiguous, not left.flags.c_contiguous
    a, b = (right if flip_a else right.T), (left if flip_b else left.T)
    return np.asarray(gemm(1.0, a, b, trans_a=flip_a, trans_b=flip_b).T)


def inner(first: Array, second: Array) -> Any:
    """``first @ second`` for a vector `second`."""
    if first.ndim == 1 and first.dtype == second.dtype == np.float64 and 0 < len(first) < 10_000:
        return np.float64(blas.ddot(first, second))  # a longer one would wake the threads
    return np.einsum("...i,i->...", first, second)
