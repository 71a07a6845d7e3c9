# `dot` and `norm` for the steps of the ellipsoid method, which take several for every n^2
# operations. At a few dozen entries, the set-up of the general loops costs more than their work.

from dense cimport norm, root
from numeric cimport dot, real

cdef extern from *:
    """
    #if HC_QUADS
    CYTHON_UNUSED HC_CLONES static double hc_short_dot(
            Py_ssize_t n, const double *x, const double *y) {
        hc_quad a = {0}, b = {0};
        double rest = 0;
        for (; n >= 8; n -= 8, x += 8, y += 8) {
            a += HC_QUAD(x) * HC_QUAD(y);
            b += HC_QUAD(x + 4) * HC_QUAD(y + 4);
        }
        if (n & 4) a += HC_QUAD(x) * HC_QUAD(y), x += 4, y += 4;
        if (n & 2) rest = x[0] * y[0] + x[1] * y[1], x += 2, y += 2;
        if (n & 1) rest += x[0] * y[0];
        a += b;
        return ((a[0] + a[2]) + (a[1] + a[3])) + rest;
    }
    #else
    #define hc_short_dot hc_dot
    #endif
    """
    double hc_short_dot(Py_ssize_t n, const double* x, const double* y) noexcept nogil


cdef inline real short_dot(Py_ssize_t n, const real* x, const real* y) noexcept nogil:
    if real is double:
        return hc_short_dot(n, x, y)
    else:
        return dot(n, x, y)


cdef inline real short_norm(Py_ssize_t n, const real* x) noexcept nogil:
    cdef real total = short_dot(n, x, x)
    return root(total) if 1e-280 < total < 1e280 else norm(n, x)
