# The moment matrix M = sum(w_i q_i q_i^T) of weighted points, held as the columns of a matrix.

from cpython.mem cimport PyMem_Free
from libc.math cimport INFINITY, log
from hullcert._kernels.blas cimport dsyrk

from cholesky cimport LAPACK_ORDER, cholesky
from dense cimport add_rows, root
from numeric cimport axpy, cloned, dot, magnitude, real
from storage cimport allocate

cdef enum:
    BATCH = 256


cdef inline void add_outer_products(
    Py_ssize_t size, Py_ssize_t count, real* batch, real* upper
) noexcept nogil:
    # upper += batch[:, :count] @ batch[:, :count].T
    cdef Py_ssize_t i, j
    cdef int n = <int>size, k = <int>count, lead = BATCH
    cdef double one = 1
    if real is double:
        if size > LAPACK_ORDER:
            dsyrk("L", "T", &n, &k, &one, batch, &lead, &one, upper, &n)
            return
    for i in range(size):
        for j in range(i, size):
            upper[i * size + j] += dot(count, batch + i * BATCH, batch + j * BATCH)


cdef inline cloned add_squares(Py_ssize_t n, real* values, real* sums) noexcept nogil:
    # sums += values**2; values = 0
    cdef Py_ssize_t i
    for i in range(n):
        sums[i] += values[i] * values[i]
        values[i] = 0


cdef inline (double, double, Py_ssize_t) factor_moments(
    const real[:, ::1] points,
    const real[::1] weights,
    real[:, ::1] upper,  # out
    real[:, ::1] whitener,  # out
    real[::1] excess,  # out
):
    # Find the triangular U with ``U.T @ U = M``, the whitener ``inv(U.T)``, and each excess.
    # Only the first ``len(excess)`` points are measured. Returns log det M, the largest excess over
    # D less 1, and the size of the support. The first two are -inf and inf if M is singular.
    cdef Py_ssize_t size = points.shape[0], n = points.shape[1], count = 0, held = 0, i, j
    cdef real* batch = <real*>allocate(size * BATCH * sizeof(real))
    cdef real scale, largest = INFINITY
    cdef double log_det = -INFINITY
    with nogil:
        for i in range(size):
            for j in range(size):
                upper[i, j] = whitener[i, j] = 0
        for j in range(n):
            if weights[j] > 0:
                scale = root(weights[j])
                for i in range(size):
                    batch[i * BATCH + count] = scale * points[i, j]
                count += 1
                held += 1
            if count == BATCH or j == n - 1:
                add_outer_products(size, count, batch, &upper[0, 0])
                count = 0
        if cholesky(size, &upper[0, 0], size, batch):
            log_det = largest = 0
            for i in range(size):
                whitener[i, i] = scale = 1 / upper[i, i]
                for j in range(i):
                    batch[j] = -upper[j, i] * scale
                add_rows(i, i, size, batch, &whitener[0, 0], &whitener[i, 0])
                log_det += 2 * log(<double>upper[i, i])
            for j in range(BATCH):
                batch[j] = 0
            for j in range(excess.shape[0]):
                excess[j] = 0
            for j in range(0, excess.shape[0], 256):
                count = min(<Py_ssize_t>BATCH, excess.shape[0] - j)
                for i in range(size):
                    add_rows(i + 1, count, n, &whitener[i, 0], &points[0, j], batch)
                    add_squares(count, batch, &excess[j])
            for j in range(excess.shape[0]):
                if not excess[j] <= largest:
                    largest = excess[j] if excess[j] > largest else INFINITY
    PyMem_Free(batch)
    return log_det, <double>(largest / size - 1), held


cdef inline void standardize_rows(
    const double[:, :] rows,
    bint lifted,
    double[::1] origin,  # out
    double[::1] spread,  # out
    double[:, ::1] out,  # out
):
    # ``out = ((rows - origin) / spread).T``, about the mean if `lifted` and otherwise zero.
    # `spread` is each column's largest deviation. It is exactly zero for a constant column, whose
    # row of `out` is zero. `out` is centred on the mean itself, which `origin` holds rounded.
    cdef Py_ssize_t n = rows.shape[0], d = rows.shape[1], i, j
    cdef double first, mean, size, share = 1.0 / n
    with nogil:
        for j in range(d):
            first = rows[0, j] if lifted else 0
            mean = size = 0
            for i in range(n):
                out[j, i] = rows[i, j] - first
                mean += out[j, i] * share
            mean *= lifted
            for i in range(n):
                size = max(size, magnitude(out[j, i] - mean))
            origin[j], spread[j] = first + mean, size
            for i in range(n if size > 0 else 0):
                out[j, i] = (out[j, i] - mean) / size


cdef inline void choose_core_set(
    const real[:, ::1] points,
    bint lifted,
    real[::1] weights,  # out
):
    # Equal weights on the extreme points in d directions (Kumar and Yildirim).
    # Each direction is orthogonal to the chords found before it, so the chosen points span. If
    # `lifted`, the first row of `points` is all ones and is not a coordinate.
    cdef Py_ssize_t d = points.shape[0] - lifted, n = points.shape[1], i, j, axis, high, low
    cdef real* projector = <real*>allocate(((d + 2) * d + n) * sizeof(real))
    cdef real* chord = projector + d * d
    cdef real* normal = chord + d
    cdef real* heights = normal + d
    cdef real length, top, bottom, share = <real>0.5 / d
    with nogil:
        for i in range(d * d):
            projector[i] = i % (d + 1) == 0
        for j in range(n):
            weights[j] = 0
        for _ in range(d):
            axis = high = low = 0
            for i in range(d):
                if projector[i * (d + 1)] > projector[axis * (d + 1)]:
                    axis = i
            for j in range(n):
                heights[j] = 0
            add_rows(d, n, n, projector + axis * d, &points[lifted, 0], heights)
            top = bottom = heights[0]
            for j in range(n):
                if heights[j] > top:
                    top, high = heights[j], j
                elif heights[j] < bottom:
                    bottom, low = heights[j], j
            if not lifted:
                high = low = high if top >= -bottom else low
            weights[high] += share
            weights[low] += share
            for i in range(d):
                chord[i] = points[lifted + i, high] - lifted * points[lifted + i, low]
                normal[i] = 0
            add_rows(d, d, d, chord, projector, normal)
            length = dot(d, normal, normal)
            for i in range(d if length > 0 else 0):
                axpy(d, -normal[i] / length, normal, projector + i * d)
    PyMem_Free(projector)
