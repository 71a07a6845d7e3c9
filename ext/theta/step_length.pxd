# How far a definite matrix can move and stay definite, by the method of Lanczos. After Toh, "A note
# on the calculation of step-lengths in interior-point methods for semidefinite programming" (2002).

from cholesky cimport back_substitute, forward_substitute
from dense cimport products
from libc.math cimport fabs, sqrt
from numeric cimport axpy, dot, real

cdef enum:
    LEAST_STEPS = 4  # before these, a small residual may belong to the bulk of the spectrum
    MOST_STEPS = 40
    HALVINGS = 30


cdef inline double least_ritz_value(
    int count, const double* diagonal, const double* beside, double* residual
) noexcept nogil:
    # The least eigenvalue of a tridiagonal matrix, from below, or 0 if it is positive.
    cdef double low = 0, high = 0, middle, pivot, entry = 1, squares = 1
    cdef int k, _
    for k in range(count):
        low = min(low, diagonal[k] - beside[k] - beside[k + 1])
    for _ in range(HALVINGS):
        middle, pivot = (low + high) / 2, 1
        for k in range(count):
            pivot = diagonal[k] - middle - beside[k] * beside[k] / pivot
            if not pivot > 0:
                high = middle
                break
        else:
            low = middle
    # Its eigenvector, from the last entry back, which is the direction in which it grows.
    cdef double later = 0
    for k in range(count - 1, 0, -1):
        entry, later = ((low - diagonal[k]) * entry - beside[k + 1] * later) / beside[k], entry
        squares += entry * entry
    residual[0] = beside[count] / sqrt(squares)
    return low


cdef inline double least_eigenvalue(
    Py_ssize_t n, const real* upper, const real* change, double tol, real* work
) noexcept nogil:
    # Estimates the least eigenvalue of inv(U.T) @ change @ inv(U), to about `tol` times the greater
    # of 1 and its size. The estimate is usually low, but that is not guaranteed. `work` has 4 n
    # numbers: a unit vector to start from, then zeros.
    cdef double[MOST_STEPS] diagonal
    cdef double[MOST_STEPS + 1] beside
    cdef double value = 0, residual = 0
    cdef real* vector = work
    cdef real* earlier = work + n
    cdef real* image = work + 2 * n
    cdef real* solved = work + 3 * n
    cdef Py_ssize_t i
    cdef int k
    beside[0] = 0
    for k in range(MOST_STEPS):
        back_substitute(n, upper, n, vector, solved)
        products(n, n, n, change, solved, image)
        forward_substitute(n, upper, n, image)
        axpy(n, <real>-beside[k], earlier, image)
        diagonal[k] = dot(n, vector, image)
        axpy(n, <real>-diagonal[k], vector, image)
        beside[k + 1] = sqrt(<double>dot(n, image, image))
        value = least_ritz_value(k + 1, diagonal, beside, &residual)
        if not beside[k + 1] > 1e-8 * fabs(diagonal[k]):  # the vectors span an invariant space
            break
        if k >= LEAST_STEPS and residual <= tol * max(1.0, -value):
            break
        vector, earlier, image = image, vector, earlier
        for i in range(n):
            vector[i] /= beside[k + 1]
    return value - residual
