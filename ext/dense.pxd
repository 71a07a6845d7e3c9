# Small dense operations for the enclosing-ellipsoid kernels. At these sizes BLAS gains nothing,
# and its threads would keep spinning on the cores that the scan needs.

from cpython.mem cimport PyMem_Malloc
from libc.math cimport sqrt, sqrtl
from scipy.linalg.cython_lapack cimport dpotrf

from numeric cimport real

cdef extern from *:
    """
    CYTHON_UNUSED HC_CLONES static void hc_add_rows(
            Py_ssize_t n, Py_ssize_t count, const double *scales,
            const double *rows, Py_ssize_t stride, double *target) {
        Py_ssize_t i, k = 0;
        for (; k + 8 <= count; k += 8) {
            const double *r = rows + k * stride;
            const double a = scales[k], b = scales[k + 1], c = scales[k + 2], d = scales[k + 3];
            const double e = scales[k + 4], f = scales[k + 5], g = scales[k + 6];
            const double h = scales[k + 7];
            #pragma omp simd
            for (i = 0; i < n; i++)
                target[i] = target[i] + a * r[i] + b * r[stride + i] + c * r[2 * stride + i]
                    + d * r[3 * stride + i] + e * r[4 * stride + i] + f * r[5 * stride + i]
                    + g * r[6 * stride + i] + h * r[7 * stride + i];
        }
        for (; k + 2 <= count; k += 2) {
            const double *r = rows + k * stride, a = scales[k], b = scales[k + 1];
            #pragma omp simd
            for (i = 0; i < n; i++) target[i] = target[i] + a * r[i] + b * r[stride + i];
        }
        if (k < count) {
            const double *r = rows + k * stride, a = scales[k];
            #pragma omp simd
            for (i = 0; i < n; i++) target[i] += a * r[i];
        }
    }
    """
    void hc_add_rows(
        Py_ssize_t n,
        Py_ssize_t count,
        const double* scales,
        const double* rows,
        Py_ssize_t stride,
        double* target,
    ) noexcept nogil


cdef inline void add_rows(
    Py_ssize_t n,
    Py_ssize_t count,
    const real* scales,
    const real* rows,
    Py_ssize_t stride,
    real* target,
) noexcept nogil:
    # target[:n] += scales[:count] @ rows[:count, :n]
    cdef Py_ssize_t i, k
    cdef real total
    if real is double:
        hc_add_rows(n, count, scales, rows, stride, target)
    else:
        for i in range(n):
            total = target[i]
            for k in range(count):
                total += scales[k] * rows[k * stride + i]
            target[i] = total


cdef inline real root(real x) noexcept nogil:
    if real is double:
        return sqrt(x)
    else:
        return sqrtl(x)


cdef inline bint cholesky(
    Py_ssize_t n, real* upper, Py_ssize_t stride, real* scratch
) noexcept nogil:
    # Replaces an upper triangle by U with U.T @ U equal to it. False unless positive definite.
    cdef Py_ssize_t i, k
    cdef real* row
    cdef real scale
    cdef int size = <int>n, lead = <int>stride, info = 0
    if real is double:
        if n > 500:
            dpotrf("L", &size, upper, &lead, &info)
            return info == 0
    for i in range(n):
        row = upper + i * stride
        for k in range(i):
            scratch[k] = -upper[k * stride + i]
        add_rows(n - i, i, scratch, upper + i, stride, row + i)
        if not row[i] > 0:
            return False
        scale = 1 / root(row[i])
        for k in range(i, n):
            row[k] *= scale
    return True


cdef inline void* allocate(size_t n_bytes) except NULL:
    # The caller frees it with PyMem_Free.
    cdef void* memory = PyMem_Malloc(n_bytes)
    if memory == NULL:
        raise MemoryError(f"could not allocate {n_bytes} bytes")
    return memory
