"""Quantiles of continuous marginals, at the points of a copula."""

from libc.math cimport M_PI, M_SQRT1_2, erfc, exp, fabs, sqrt

cdef enum:
    # A piece is 13 coefficients, by powers of the place within it, and then these.
    OUTER = 13  # the tail probability at which it begins
    SCALE = 14  # one over its probability
    LAST = 15  # its value at the end nearer to the median
    # The normal tail is expanded to TERMS terms, about STEPS points in each unit up to FARTHEST.
    TERMS = 8
    STEPS = 64
    FARTHEST = 5

cdef double EXPANSIONS[FARTHEST * STEPS + 1][TERMS]


cdef void expand_normal_tail() noexcept:
    # The n-th derivative of the tail at z is (-1)^n He_(n-1)(z) phi(z).
    cdef double z, before, last, factor
    cdef int j, n
    for j in range(FARTHEST * STEPS + 1):
        z = <double>j / STEPS
        EXPANSIONS[j][0] = erfc(z * M_SQRT1_2) / 2
        before, last, factor = 0, 1, exp(-z * z / 2) / sqrt(2 * M_PI)
        for n in range(1, TERMS):
            factor /= -n
            EXPANSIONS[j][n] = factor * last
            before, last = last, z * last - (n - 1) * before


expand_normal_tail()


cdef inline double normal_tail(double z) noexcept nogil:
    # As accurate as erfc, and faster, since it has no branches to mispredict.
    if not z < FARTHEST:
        return erfc(z * M_SQRT1_2) / 2
    cdef int j = <int>(z * STEPS + 0.5)
    cdef const double* c = EXPANSIONS[j]
    cdef double x = z - <double>j / STEPS, square = x * x
    return c[0] + (c[1] * x + square * (c[2] + c[3] * x)
                   + square * square * (c[4] + c[5] * x + square * (c[6] + c[7] * x)))


def draw(
    const double[:, ::1] pieces, const Py_ssize_t[::1] columns,
    const double[:, ::1] points, bint normal,  # uniform on [0, 1], or standard normal
    double[:, ::1] draws,  # in and out: in these columns, each point's piece and then its value
):
    cdef Py_ssize_t i, j, k
    cdef const double* c
    cdef double point, tail, s, s2, s4, rise
    with nogil:
        for j in range(columns.shape[0]):
            k = columns[j]
            for i in range(points.shape[0]):
                point, c = points[i, k], &pieces[<Py_ssize_t>draws[i, k], 0]
                tail = normal_tail(fabs(point)) if normal else min(point, 1 - point)
                s = (tail - c[OUTER]) * c[SCALE]
                s2 = s * s
                s4 = s2 * s2
                # Estrin's scheme, whose terms do not wait for one another.
                rise = s * (c[1] + c[2] * s + s2 * (c[3] + c[4] * s)
                            + s4 * (c[5] + c[6] * s + s2 * (c[7] + c[8] * s))
                            + s4 * s4 * (c[9] + c[10] * s + s2 * (c[11] + c[12] * s)))
                draws[i, k] = min(max(c[0] + rise, min(c[0], c[LAST])), max(c[0], c[LAST]))
