# The ellipsoid update: the least ellipsoid around a part of
#     {z : (z - center) A^-1 (z - center) <= 1},
# for central, deep and parallel cuts (Bland, Goldfarb and Todd, 1981). ellipsoid_search.pyx has the
# entry point from Python.
#
# A = radius^2 U D U^T with U unit upper triangular. The update is that of a Kalman filter in
# factored form (Bierman, 1977): it multiplies D by ratios of sums of positive terms, so A stays
# definite. `columns` holds those of U in blocks of four, each padded with zeros to its block's
# length. The rows of `vectors` are padded with zeros to a multiple of four, and one entry more.

from dense cimport products, root, spacing
from numeric cimport cloned, real
from vectors cimport HC_QUADS

cdef enum:  # the rows of `vectors`
    CENTER
    DIAGONAL  # D
    NORMAL  # of the cut
    IMAGE  # U^T normal
    WEIGHTS  # D U^T normal
    SUMS  # of weights * image, before each entry and after the last
    AXIS  # U D U^T normal

cdef enum:
    INTERVAL_CUSHION = 1024  # epsilons

cdef extern from *:
    """
    #if HC_QUADS
    CYTHON_UNUSED HC_CLONES static void hc_image(Py_ssize_t size, const double *u,
            const double *normal, const double *diagonal, double *image, double *weights,
            double *sums) {
        double total = 0;
        Py_ssize_t i, n;
        /* Last block first: the sweep ended there, so the cache is likeliest to hold it. */
        for (n = size, u += size * (size + 4) / 2; n > 0; n -= 4) {
            hc_quad a = {0}, b = {0}, c = {0}, d = {0};
            u -= 4 * n;
            for (i = 0; i < n; i += 4) {
                hc_quad v = HC_QUAD(normal + i);
                a += v * HC_QUAD(u + i);
                b += v * HC_QUAD(u + n + i);
                c += v * HC_QUAD(u + 2 * n + i);
                d += v * HC_QUAD(u + 3 * n + i);
            }
            a = (hc_quad){a[0], b[0], a[2], b[2]} + (hc_quad){a[1], b[1], a[3], b[3]};
            c = (hc_quad){c[0], d[0], c[2], d[2]} + (hc_quad){c[1], d[1], c[3], d[3]};
            a = (hc_quad){a[0], a[1], c[0], c[1]} + (hc_quad){a[2], a[3], c[2], c[3]};
            HC_QUAD(image + n - 4) = a;
            HC_QUAD(weights + n - 4) = a * HC_QUAD(diagonal + n - 4);
        }
        for (i = 0; i < size; i += 4) {
            hc_quad a = HC_QUAD(image + i) * HC_QUAD(weights + i);
            double pair = a[0] + a[1], all = pair + (a[2] + a[3]);
            HC_QUAD(sums + i) = total + (hc_quad){0, a[0], pair, pair + a[2]};
            total += all;
        }
        sums[size] = total;
    }

    /* The next block of four columns, of length n, on `quads` quads of rows from p. */
    #define HC_SWEEP_BLOCK(quads) do { \\
        for (int j = 0; j < 4; j++, p += n) { \\
            const double m = mix[n - 4 + j], w = weights[n - 4 + j]; \\
            for (int r = 0; r < quads; r++) { \\
                hc_quad entry = HC_QUAD(p + 4 * r); \\
                HC_QUAD(p + 4 * r) = entry + m * k[r]; \\
                k[r] += w * entry; \\
            } \\
        } \\
    } while (0)

    CYTHON_UNUSED HC_CLONES static void hc_sweep(
            Py_ssize_t size, double *u, const double *mix, const double *weights, double *axis) {
        /* Stores limit the speed, so `axis` stays in registers across a tile of 16 by 16. */
        for (Py_ssize_t first = 0; first < size; first += 16) {
            Py_ssize_t i, n, last = first + 16 < size ? first + 16 : size;
            double *p, *top = u + first * (first + 4) / 2;
            hc_quad k[4];
            for (i = 0; i < first; i += 16) {
                for (int r = 0; r < 4; r++) k[r] = HC_QUAD(axis + i + 4 * r);
                for (p = top + i, n = first + 4; n <= last; n += 4) HC_SWEEP_BLOCK(4);
                for (int r = 0; r < 4; r++) HC_QUAD(axis + i + 4 * r) = k[r];
            }
            for (int r = 0; r < 4; r++) k[r] = (hc_quad){0};
            p = top + first, n = first + 4;
            HC_SWEEP_BLOCK(1);
            if ((n += 4) <= last) HC_SWEEP_BLOCK(2);
            if ((n += 4) <= last) HC_SWEEP_BLOCK(3);
            if ((n += 4) <= last) HC_SWEEP_BLOCK(4);
            for (int r = 0; r < 4; r++)
                if (first + 4 * r < last) HC_QUAD(axis + first + 4 * r) = k[r];
        }
    }
    #else
    #define hc_image(...)
    #define hc_sweep(...)
    #endif
    """
    void hc_image(Py_ssize_t size, const double* u, const double* normal, const double* diagonal,
                  double* image, double* weights, double* sums) noexcept nogil
    void hc_sweep(Py_ssize_t size, double* u, const double* mix, const double* weights,
                  double* axis) noexcept nogil


cdef inline Py_ssize_t padded(Py_ssize_t n) noexcept nogil:
    return (n + 3) // 4 * 4


cdef inline Py_ssize_t column_start(Py_ssize_t j) noexcept nogil:
    return (j // 4 + 1) * (8 * (j // 4) + 4 * (j % 4))


cdef inline real half_width(
    real[::1] columns, real[:, ::1] vectors, Py_ssize_t n, double radius
) noexcept nogil:
    # sqrt(normal @ A @ normal). Prepares `ellipsoid_update`.
    cdef Py_ssize_t j, size = padded(n)
    cdef const real* normal = &vectors[NORMAL, 0]
    if real is double and HC_QUADS:
        hc_image(size, <double*>&columns[0], <const double*>normal, <double*>&vectors[DIAGONAL, 0],
                 <double*>&vectors[IMAGE, 0], <double*>&vectors[WEIGHTS, 0],
                 <double*>&vectors[SUMS, 0])
    else:
        for j in range(0, size, 4):
            products(4, j + 4, j + 4, &columns[column_start(j)], normal, &vectors[IMAGE, j])
        for j in range(size):
            vectors[WEIGHTS, j] = vectors[DIAGONAL, j] * vectors[IMAGE, j]
            vectors[SUMS, j + 1] = vectors[SUMS, j] + vectors[WEIGHTS, j] * vectors[IMAGE, j]
    return radius * root(vectors[SUMS, size])


cdef inline bint is_in_range(real width, double radius) noexcept nogil:
    # Whether the update can square this half-width.
    return 1e-140 < width / radius < 1e140


cdef inline void ellipsoid_update(
    real[::1] columns, real[:, ::1] vectors, Py_ssize_t dimension, double radius,
    real width, real near, real far,
) noexcept nogil:
    # Becomes the least ellipsoid around the part where
    #     near <= normal @ (center - z) / width <= far,
    # for -1 <= near < far <= 1. A central cut is (0, 1), and a deep one (depth, 1).
    cdef Py_ssize_t size = padded(dimension)
    cdef real* mix = &vectors[IMAGE, 0]
    cdef real* axis = &vectors[AXIS, 0]
    cdef real n = dimension, middle = (near + far) / 2, half = (far - near) / 2
    cdef real rest = 1 - half * half - middle * middle, length = width / radius
    cdef real squeeze, growth
    if dimension == 1:
        vectors[CENTER, 0] -= middle * radius * (vectors[WEIGHTS, 0] / length)
        # In one dimension the update is tight, so rounding could cut off the optimum for good.
        # Widen it a little.
        vectors[DIAGONAL, 0] *= half * half * (1 + spacing(<real>INTERVAL_CUSHION))
        return
    # In the unit ball, with t along the cut, |u|^2 - 1 + (squeeze - 1)(t - near)(t - far) <= 0
    # holds on the part kept. This root of a quadratic gives it the least volume.
    if far == 1:  # the discriminant is a square
        squeeze = (n + 1) * middle / ((n - 1) * half)
    else:
        squeeze = rest + root(rest * rest + 4 * (n * n - 1) * (half * middle) * (half * middle))
        squeeze /= 2 * (n - 1) * half * half
    if squeeze <= 1:
        return
    growth = rest + squeeze * half * half + middle * middle / squeeze

    _rescale(size, length * length / (squeeze - 1), growth, &vectors[SUMS, 0], mix,
             &vectors[DIAGONAL, 0])
    _sweep(size, &columns[0], mix, &vectors[WEIGHTS, 0], axis)
    _move(size, (1 / squeeze - 1) * middle * radius, 1 / length, axis, &vectors[CENTER, 0])


cdef inline cloned _rescale(Py_ssize_t size, real start, real growth, const real* sums,
                            real* mix, real* diagonal) noexcept nogil:
    # Updates D, and readies `mix` for the sweep.
    cdef Py_ssize_t j
    for j in range(size):
        mix[j] = -mix[j] / (start + sums[j])
        diagonal[j] *= growth * ((start + sums[j]) / (start + sums[j + 1]))


cdef inline cloned _move(
    Py_ssize_t size, real distance, real scale, const real* axis, real* center
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(size):
        center[j] += distance * (scale * axis[j])


cdef inline void _sweep(Py_ssize_t size, real* columns, const real* mix, const real* weights,
                        real* axis) noexcept nogil:
    # Starting from axis = 0, for each j:
    #     U[:, j], axis = U[:, j] + mix[j] * axis, axis + weights[j] * U[:, j]
    cdef Py_ssize_t i, j, n
    cdef real* u
    cdef real entry, total, m0, m1, w0, w1
    if real is double and HC_QUADS:
        hc_sweep(size, <double*>columns, <const double*>mix, <const double*>weights, <double*>axis)
        return
    for j in range(0, size, 2):  # two columns fill the x87 registers
        u, n = columns + column_start(j), j // 4 * 4 + 4
        axis[j] = axis[j + 1] = 0
        m0, m1, w0, w1 = mix[j], mix[j + 1], weights[j], weights[j + 1]
        for i in range(j + 2):
            total, entry = axis[i], u[i]
            u[i] = entry + m0 * total
            total += w0 * entry
            entry = u[n + i]
            u[n + i] = entry + m1 * total
            axis[i] = total + w1 * entry
