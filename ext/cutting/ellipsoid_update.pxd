# The rank-one update of the ellipsoid {z : (z - center) A^-1 (z - center) <= 1}.
#
# A = radius^2 U D U^T with U unit upper triangular. The update is that of a Kalman filter in
# factored form: it multiplies D by ratios of sums of positive terms, so A stays definite.
# The columns of U are stored in blocks of four, each padded with zeros to its block's length.

from dense cimport HC_QUADS, products, root, spacing
from numeric cimport axpy, dot, real


cdef extern from *:
    """
    #if HC_QUADS
    CYTHON_UNUSED HC_CLONES static void hc_sweep(
            Py_ssize_t size, double *u, const double *mix, const double *weights, double *axis) {
        Py_ssize_t i, n;
        for (n = 4; n <= size; u += 4 * n, mix += 4, weights += 4, n += 4) {
            double m0 = mix[0], m1 = mix[1], m2 = mix[2], m3 = mix[3];
            double w0 = weights[0], w1 = weights[1], w2 = weights[2], w3 = weights[3];
            for (i = 0; i < n; i += 4) {
                hc_quad k = HC_QUAD(axis + i), a = HC_QUAD(u + i), b = HC_QUAD(u + n + i);
                hc_quad c = HC_QUAD(u + 2 * n + i), d = HC_QUAD(u + 3 * n + i);
                HC_QUAD(u + i) = a + m0 * k;
                k += w0 * a;
                HC_QUAD(u + n + i) = b + m1 * k;
                k += w1 * b;
                HC_QUAD(u + 2 * n + i) = c + m2 * k;
                k += w2 * c;
                HC_QUAD(u + 3 * n + i) = d + m3 * k;
                HC_QUAD(axis + i) = k + w3 * d;
            }
        }
    }
    #else
    #define hc_sweep(...)
    #endif
    """
    void hc_sweep(Py_ssize_t size, double* u, const double* mix, const double* weights,
                  double* axis) noexcept nogil

cdef struct Shape:
    Py_ssize_t n
    Py_ssize_t size  # n rounded up to a multiple of 4, and the length of each vector below
    double radius
    void* center
    void* columns  # U
    void* diagonal  # D
    void* image  # U^T normal
    void* weights  # D U^T normal
    void* sums
    void* axis  # U D U^T normal


cdef inline Py_ssize_t column_start(Py_ssize_t j) noexcept nogil:
    return (j // 4 + 1) * (8 * (j // 4) + 4 * (j % 4))


cdef inline real half_width(Shape* shape, const real* normal) noexcept nogil:
    # sqrt(normal @ A @ normal), for a normal padded with zeros. Prepares `shrink`.
    cdef real* image = <real*>shape.image
    cdef real* weights = <real*>shape.weights
    cdef const real* diagonal = <real*>shape.diagonal
    cdef Py_ssize_t j
    for j in range(0, shape.size, 4):
        products(4, j + 4, j + 4, <real*>shape.columns + column_start(j), normal, image + j)
    for j in range(shape.size):
        weights[j] = diagonal[j] * image[j]
    return shape.radius * root(dot(shape.size, weights, image))


cdef inline void shrink(Shape* shape, real width, real near, real far) noexcept nogil:
    # Becomes the least ellipsoid around the part where
    #     near <= normal @ (center - z) / width <= far,
    # for -1 <= near < far <= 1. A central cut is (0, 1), and a deep one (depth, 1).
    cdef real* diagonal = <real*>shape.diagonal
    cdef real* mix = <real*>shape.image
    cdef real* weights = <real*>shape.weights
    cdef real* sums = <real*>shape.sums
    cdef real* axis = <real*>shape.axis
    cdef Py_ssize_t j
    cdef real n = shape.n, middle = (near + far) / 2, half = (far - near) / 2
    cdef real rest = 1 - half * half - middle * middle, length = width / shape.radius
    cdef real squeeze, growth, total
    if shape.n == 1:
        (<real*>shape.center)[0] -= middle * shape.radius * (weights[0] / length)
        # An interval does not bulge, so without a cushion rounding could cut its end off for good.
        diagonal[0] *= half * half * (1 + spacing(<real>1024))
        return
    # In the unit ball, with t along the cut, |u|^2 - 1 + (squeeze - 1)(t - near)(t - far) <= 0
    # holds on the part kept. This root of a quadratic gives it the least volume.
    squeeze = rest + root(rest * rest + 4 * (n * n - 1) * (half * middle) * (half * middle))
    squeeze /= 2 * (n - 1) * half * half
    if squeeze <= 1:
        return
    growth = rest + squeeze * half * half + middle * middle / squeeze

    total = sums[0] = length * length / (squeeze - 1)
    for j in range(shape.size):
        total += weights[j] * mix[j]
        sums[j + 1] = total
    for j in range(shape.size):
        mix[j] = -mix[j] / sums[j]
    for j in range(shape.size):
        diagonal[j] *= growth * (sums[j] / sums[j + 1])
        axis[j] = 0
    _sweep(shape.size, <real*>shape.columns, mix, weights, axis)
    for j in range(shape.size):
        axis[j] /= length
    axpy(shape.size, (1 / squeeze - 1) * middle * shape.radius, axis, <real*>shape.center)


cdef inline void _sweep(Py_ssize_t size, real* columns, const real* mix, const real* weights,
                        real* axis) noexcept nogil:
    # for j: U[:, j], axis = U[:, j] + mix[j] * axis, axis + weights[j] * U[:, j]
    cdef Py_ssize_t i, j, n
    cdef real* u
    cdef real entry, total, m0, m1, w0, w1
    if real is double and HC_QUADS:
        hc_sweep(size, <double*>columns, <const double*>mix, <const double*>weights, <double*>axis)
        return
    for j in range(0, size, 2):  # two columns fill the x87 registers
        u, n = columns + column_start(j), j // 4 * 4 + 4
        m0, m1, w0, w1 = mix[j], mix[j + 1], weights[j], weights[j + 1]
        for i in range(j + 2):
            total, entry = axis[i], u[i]
            u[i] = entry + m0 * total
            total += w0 * entry
            entry = u[n + i]
            u[n + i] = entry + m1 * total
            axis[i] = total + w1 * entry
