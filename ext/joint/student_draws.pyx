"""The normal scores of draws from Student's t."""

from libc.math cimport copysign, exp, fabs, log, log1p, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

cdef enum:
    PLACE_BITS = 49  # of a double, below those that name an eighth of an octave


cdef inline int64_t bits_of(double x) noexcept nogil:
    cdef int64_t bits
    memcpy(&bits, &x, sizeof(double))
    return bits


def score(
    const double[:, ::1] pieces,  # for each eighth of an octave of w from `least`, 10 powers
    double least, double most, double df,
    const double[::1] log_w,  # of each row's chi-squared variable
    double[:, ::1] points,  # in and out: normals, and then the scores of their ratios
):
    """With w = df log(1 + t^2 / df), the score is sqrt(w) times the polynomial of w's piece."""
    cdef Py_ssize_t i, k
    cdef int64_t place, one = (<int64_t>1) << PLACE_BITS
    cdef const double* c
    cdef double z, w, inverse, s, s2, s4
    with nogil:
        for i in range(points.shape[0]):
            inverse = exp(-log_w[i])
            for k in range(points.shape[1]):
                z = points[i, k]
                if inverse < 1e280:
                    w = z * z * inverse
                    w = df * (log(1 + w) if w > 0.03 else log1p(w))  # log is the quicker
                else:
                    w = df * (2 * log(fabs(z)) - log_w[i])
                w = (w if w < most else most) if w > 0 else 0  # also of NaN, as it is an index
                place = bits_of(max(w, least)) - bits_of(least)
                c = &pieces[place >> PLACE_BITS, 0]
                s = (place & (one - 1)) * (2.0 / one) - 1
                s2 = s * s
                s4 = s2 * s2
                w = sqrt(w) * (c[0] + c[1] * s + s2 * (c[2] + c[3] * s)
                               + s4 * (c[4] + c[5] * s + s2 * (c[6] + c[7] * s))
                               + s4 * s4 * (c[8] + c[9] * s))
                points[i, k] = copysign(w, z)
