# What every kernel shares: the fused number type, CPU dispatch, and two vectorised loops.

from libc.math cimport fabs, fabsl

ctypedef fused real:
    double
    long double

cdef extern from *:
    """
    #include <stdlib.h>
    #if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12 \
        && !defined(__clang__) && !defined(HULLCERT_NO_CLONES)
    #define HC_CLONES \
        __attribute__((target_clones("default", "arch=x86-64-v3", "arch=x86-64-v4")))
    #else
    #define HC_CLONES
    #endif
    #define HC_CLONED_VOID HC_CLONES void
    #ifdef HULLCERT_NARROW  /* the C library keeps its wide long double */
    #define fabsl fabs
    #define frexpl frexp
    #define ldexpl ldexp
    #define sqrtl sqrt
    #endif

    CYTHON_UNUSED HC_CLONES static double hc_dot(
            Py_ssize_t n, const double *x, const double *y) {
        /* Four sums hide the latency of the additions. */
        double a = 0, b = 0, c = 0, d = 0;
        Py_ssize_t i, part = n / 32 * 8;
        if (part) {
            #pragma omp simd reduction(+:a, b, c, d)
            for (i = 0; i < part; i++) {
                a += x[i] * y[i];
                b += x[i + part] * y[i + part];
                c += x[i + 2 * part] * y[i + 2 * part];
                d += x[i + 3 * part] * y[i + 3 * part];
            }
        }
        #pragma omp simd reduction(+:a)
        for (i = 4 * part; i < n; i++) a += x[i] * y[i];
        return (a + b) + (c + d);
    }

    CYTHON_UNUSED HC_CLONES static void hc_axpy(
            Py_ssize_t n, double scale, const double *x, double *y) {
        Py_ssize_t i;
        #pragma omp simd
        for (i = 0; i < n; i++) y[i] += scale * x[i];
    }
    """
    # As a return type, compiles the function once for each CPU generation. GCC does not inline
    # other functions into such a clone, so write its hot loops out.
    ctypedef void cloned "HC_CLONED_VOID"
    double hc_dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil
    void hc_axpy(Py_ssize_t n, double scale, const double* x, double* y) noexcept nogil


cdef inline real dot(Py_ssize_t n, const real* x, const real* y) noexcept nogil:
    # x @ y
    cdef Py_ssize_t i
    cdef real total = 0
    if real is double:
        total = hc_dot(n, x, y)
    else:
        for i in range(n):
            total += x[i] * y[i]
    return total


cdef inline void axpy(Py_ssize_t n, real scale, const real* x, real* y) noexcept nogil:
    # y += scale * x
    cdef Py_ssize_t i
    if real is double:
        hc_axpy(n, scale, x, y)
    else:
        for i in range(n):
            y[i] += scale * x[i]


cdef inline real magnitude(real x) noexcept nogil:
    if real is double:
        return fabs(x)
    else:
        return fabsl(x)
