# Small dense operations. At these sizes BLAS gains nothing, and its threads would keep spinning
# on cores that other work needs. Long double, which BLAS lacks, uses them at every size.

from libc.float cimport DBL_EPSILON, LDBL_EPSILON
from libc.math cimport sqrt, sqrtl

from numeric cimport axpy, dot, magnitude, real
from vectors cimport HC_QUADS

cdef extern from *:
    """
    CYTHON_UNUSED HC_CLONES static void hc_add_rows(
            Py_ssize_t count, Py_ssize_t n, Py_ssize_t stride,
            const double *scales, const double *rows, double *target) {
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

    #if HC_QUADS
    CYTHON_UNUSED HC_CLONES static void hc_products(
            Py_ssize_t count, Py_ssize_t n, Py_ssize_t stride,
            const double *rows, const double *x, double *out) {
        for (; count; count -= 4, rows += 4 * stride, out += 4) {
            const double *p = rows, *q = p + stride, *r = q + stride, *s = r + stride;
            hc_quad a = {0}, b = {0}, c = {0}, d = {0};
            Py_ssize_t i;
            for (i = 0; i + 4 <= n; i += 4) {
                hc_quad v = HC_QUAD(x + i);
                a += v * HC_QUAD(p + i);
                b += v * HC_QUAD(q + i);
                c += v * HC_QUAD(r + i);
                d += v * HC_QUAD(s + i);
            }
            a = (hc_quad){a[0], b[0], a[2], b[2]} + (hc_quad){a[1], b[1], a[3], b[3]};
            c = (hc_quad){c[0], d[0], c[2], d[2]} + (hc_quad){c[1], d[1], c[3], d[3]};
            a = (hc_quad){a[0], a[1], c[0], c[1]} + (hc_quad){a[2], a[3], c[2], c[3]};
            for (; i < n; i++) a += x[i] * (hc_quad){p[i], q[i], r[i], s[i]};
            HC_QUAD(out) = a;
        }
    }
    #else
    #define hc_products(...)
    #endif
    """
    # These loops take several rows at a time, which beats one call for each short row by far.
    void hc_products(Py_ssize_t count, Py_ssize_t n, Py_ssize_t stride,
                     const double* rows, const double* x, double* out) noexcept nogil
    void hc_add_rows(Py_ssize_t count, Py_ssize_t n, Py_ssize_t stride,
                     const double* scales, const double* rows, double* target) noexcept nogil


cdef inline void products(Py_ssize_t count, Py_ssize_t n, Py_ssize_t stride,
                          const real* rows, const real* x, real* out) noexcept nogil:
    # out = rows[:count, :n] @ x
    cdef Py_ssize_t i, j, done = count - count % 4
    cdef real a, b, c, d
    cdef const real* row
    if real is double and HC_QUADS:
        hc_products(done, n, stride, <const double*>rows, <const double*>x, <double*>out)
    else:
        for i in range(0, done, 4):
            a = b = c = d = 0
            row = rows + i * stride
            for j in range(n):
                a += row[j] * x[j]
                b += row[j + stride] * x[j]
                c += row[j + 2 * stride] * x[j]
                d += row[j + 3 * stride] * x[j]
            out[i], out[i + 1], out[i + 2], out[i + 3] = a, b, c, d
    for i in range(done, count):
        out[i] = dot(n, rows + i * stride, x)


cdef inline void add_rows(Py_ssize_t count, Py_ssize_t n, Py_ssize_t stride,
                          const real* scales, const real* rows, real* target) noexcept nogil:
    # target[:n] += scales[:count] @ rows[:count, :n]
    cdef Py_ssize_t i, k
    cdef real a, b, c, d
    cdef const real* x
    if real is double:
        hc_add_rows(count, n, stride, scales, rows, target)
    else:
        for k in range(0, count - 3, 4):  # four rows a pass, since storing a long double is slow
            a, b, c, d = scales[k], scales[k + 1], scales[k + 2], scales[k + 3]
            x = rows + k * stride
            for i in range(n):
                target[i] += (
                    (a * x[i] + b * x[stride + i]) + (c * x[2 * stride + i] + d * x[3 * stride + i])
                )
        for k in range(count - count % 4, count):
            axpy(n, scales[k], rows + k * stride, target)


cdef inline real root(real x) noexcept nogil:
    if real is double:
        return sqrt(x)
    else:
        return sqrtl(x)


cdef inline real spacing(real x) noexcept nogil:
    # x times the machine epsilon of its type
    if real is double:
        return x * DBL_EPSILON
    else:
        return x * LDBL_EPSILON


cdef inline real norm(Py_ssize_t n, const real* x) noexcept nogil:
    # np.linalg.norm(x), at any scale
    cdef Py_ssize_t i
    cdef real largest = 0, total = dot(n, x, x)
    if 1e-280 < total < 1e280 or total != total:
        return root(total)
    for i in range(n):
        largest = max(largest, magnitude(x[i]))
    if largest == 0:
        return 0
    total = 0
    for i in range(n):
        total += (x[i] / largest) * (x[i] / largest)
    return largest * root(total)
