# Storage and dense loops for the kernels of the ellipsoid method. An extension type cannot be
# fused, so these kernels keep untyped pointers and cast them in their fused functions.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.float cimport DBL_EPSILON, LDBL_EPSILON
from libc.math cimport sqrt, sqrtl
from numeric cimport axpy, dot, magnitude, real


cdef extern from *:
    """
    #ifdef __GNUC__
    #define HC_QUADS 1
    typedef double hc_quad __attribute__((vector_size(32), aligned(8), may_alias));
    #define HC_QUAD(p) (*(hc_quad *)(p))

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

    CYTHON_UNUSED HC_CLONES static void hc_add_rows(
            Py_ssize_t count, Py_ssize_t n, Py_ssize_t stride,
            const double *weights, const double *rows, double *out) {
        for (; count; count -= 4, rows += 4 * stride, weights += 4) {
            const double *p = rows, *q = p + stride, *r = q + stride, *s = r + stride;
            double a = weights[0], b = weights[1], c = weights[2], d = weights[3];
            Py_ssize_t i;
            for (i = 0; i + 4 <= n; i += 4)
                HC_QUAD(out + i) += a * HC_QUAD(p + i) + b * HC_QUAD(q + i)
                    + c * HC_QUAD(r + i) + d * HC_QUAD(s + i);
            for (; i < n; i++) out[i] += a * p[i] + b * q[i] + c * r[i] + d * s[i];
        }
    }
    #else
    #define HC_QUADS 0
    #define hc_products(...)
    #define hc_add_rows(...)
    #endif
    """
    # Whether the compiler has vector types. These loops take four rows at a time, and beat one
    # call for each row by far on the short rows that are usual here.
    const bint HC_QUADS
    void hc_products(Py_ssize_t count, Py_ssize_t n, Py_ssize_t stride,
                     const double* rows, const double* x, double* out) noexcept nogil
    void hc_add_rows(Py_ssize_t count, Py_ssize_t n, Py_ssize_t stride,
                     const double* weights, const double* rows, double* out) noexcept nogil


cdef inline void* claim(list owner, Py_ssize_t count, Py_ssize_t itemsize) except NULL:
    # Zeroed storage on a cache line, which lives as long as `owner`.
    cdef bytearray block = bytearray(count * itemsize + 64)
    cdef char* start = block
    owner.append(block)
    return start + (64 - <size_t>start % 64) % 64


cdef inline void* borrow(list owner, array, Py_ssize_t count, Py_ssize_t itemsize) except? NULL:
    # The data of a C-ordered array of `count` items, which `owner` keeps alive.
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* data = view.buf
    cdef bint fits = view.itemsize == itemsize and view.len == count * itemsize
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"a kernel needs an array of {count} items of {itemsize} bytes")
    owner.append(array)
    return data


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
                          const real* weights, const real* rows, real* out) noexcept nogil:
    # out += weights @ rows[:count, :n]
    cdef Py_ssize_t i, j, done = count - count % 4
    cdef const real* row
    if real is double and HC_QUADS:
        hc_add_rows(done, n, stride, <const double*>weights, <const double*>rows, <double*>out)
    else:
        for i in range(0, done, 4):
            row = rows + i * stride
            for j in range(n):
                out[j] += (
                    weights[i] * row[j] + weights[i + 1] * row[j + stride]
                    + weights[i + 2] * row[j + 2 * stride] + weights[i + 3] * row[j + 3 * stride]
                )
    for i in range(done, count):
        axpy(n, weights[i], rows + i * stride, out)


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
