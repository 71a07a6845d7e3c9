"""Separation for A x <= b: the row that x is farthest beyond, with the latest rows tried first."""

from dense cimport norm, products, spacing
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY
from libc.string cimport memcpy
from numeric cimport magnitude, real
from separator cimport CUT, INSIDE, SLAB, Separator, publish
from short_vectors cimport short_dot, short_norm
from shortlist cimport Shortlist, admit, anchor_at, note_cut, prepare, suggest
from storage cimport borrow, claim


cdef class PolytopeSeparator:
    """The witness of a cut is the index of its row.

    `rounding[i]` bounds the error of row i in units of epsilon * (|a| @ |x| + |b|), and
    `opposites[i]` is a row with the normal negated, or -1. Where rounding leaves a doubt, x is
    outside if `strict`, and otherwise inside.
    """

    cdef Separator separator
    cdef list owned
    cdef Py_ssize_t m, n
    cdef bint strict
    cdef const double* rounding
    cdef const Py_ssize_t* opposites
    cdef void* A
    cdef void* b
    cdef void* scales
    cdef void* depths
    cdef Shortlist shortlist

    def __init__(self, A, b, rounding, opposites, bint strict):
        cdef Py_ssize_t m = len(A), n = A.shape[1], item = A.itemsize
        cdef list owned = []
        self.owned, self.m, self.n, self.strict = owned, m, n, strict
        self.A, self.b = borrow(owned, A, m * n, item), borrow(owned, b, m, item)
        self.rounding = <double*>borrow(owned, rounding, m, sizeof(double))
        self.opposites = <Py_ssize_t*>borrow(owned, opposites, m, sizeof(Py_ssize_t))
        self.scales, self.depths = claim(owned, m, item), claim(owned, m, item)
        prepare(&self.shortlist, owned, m, n, item)
        self.separator = Separator(_in_double, <void*>self, item, n, 1, False)
        if item == sizeof(double):
            _measure_rows(self, <double*>self.scales)
        else:
            _measure_rows(self, <long double*>self.scales)
            self.separator.separate = _in_long_double

    @property
    def capsule(self):
        return publish(&self.separator)


cdef int _in_double(void* self, const void* x, void* cut, void* other) except -1 nogil:
    return _separate(<PolytopeSeparator>self, <double*>x, <double*>cut, <double*>other)


cdef int _in_long_double(void* self, const void* x, void* cut, void* other) except -1 nogil:
    return _separate(
        <PolytopeSeparator>self, <long double*>x, <long double*>cut, <long double*>other)


cdef void _measure_rows(PolytopeSeparator self, real* scales) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(self.m):
        scales[i] = 1 / max(norm(self.n, <real*>self.A + i * self.n), DBL_MIN)


cdef int _separate(PolytopeSeparator self, const real* x, real* cut, real* other) noexcept nogil:
    cdef real doubt = spacing(4 * (self.n + 4) * short_norm(self.n, x)) + DBL_MIN
    cdef Py_ssize_t worst = _try_shortlist(self, x, doubt)
    if worst < 0:
        worst = _try_all(self, x, doubt)
    if worst < 0:
        return INSIDE
    _write(self, worst, cut)
    if self.opposites[worst] < 0:
        return CUT
    _write(self, self.opposites[worst], other)
    return SLAB


cdef Py_ssize_t _try_shortlist(PolytopeSeparator self, const real* x, real doubt) noexcept nogil:
    # A row that x is beyond for certain, or -1.
    cdef Py_ssize_t i, n = self.n, place = suggest(&self.shortlist, x)
    if place < 0:
        return -1
    i = self.shortlist.rows[place]
    cdef real excess = short_dot(n, <real*>self.A + i * n, x) - (<real*>self.b)[i]
    if not doubt < excess * (<real*>self.scales)[i] < INFINITY:
        return -1
    note_cut(&self.shortlist, place)
    return i


cdef Py_ssize_t _try_all(PolytopeSeparator self, const real* x, real doubt) noexcept nogil:
    # The row that x is farthest beyond, or -1 if it is inside.
    cdef Py_ssize_t i, worst = -1, m = self.m, n = self.n
    cdef const real* b = <real*>self.b
    cdef const real* scales = <real*>self.scales
    cdef real* depths = <real*>self.depths
    cdef real deepest = -doubt
    products(m, n, n, <real*>self.A, x, depths)
    for i in range(m):
        depths[i] = (depths[i] - b[i]) * scales[i]
        if not depths[i] <= deepest:
            deepest, worst = depths[i], i
    if worst >= 0 and not doubt < deepest < INFINITY:
        worst = -1
        for i in range(m):
            if not depths[i] <= -doubt and _breaks(self, i, x):
                worst = i
                break
    # Only a search keeps a shortlist. A direct call must not depend on earlier calls.
    if self.strict:
        if worst >= 0:
            admit(&self.shortlist, worst, <real*>self.A + worst * n, scales[worst])
        anchor_at(&self.shortlist, x, depths)
    return worst


cdef bint _breaks(PolytopeSeparator self, Py_ssize_t i, const real* x) noexcept nogil:
    cdef const real* row = <real*>self.A + i * self.n
    cdef real excess = -(<real*>self.b)[i], size = magnitude(excess), error
    cdef Py_ssize_t j
    for j in range(self.n):
        if row[j] != 0 and x[j] != 0:
            excess += row[j] * x[j]
            size += magnitude(row[j] * x[j]) + DBL_MIN
    error = spacing(<real>self.rounding[i]) * size
    return not excess <= (-error if self.strict else error)


cdef inline void _write(PolytopeSeparator self, Py_ssize_t i, real* cut) noexcept nogil:
    memcpy(cut, <real*>self.A + i * self.n, self.n * sizeof(real))
    cut[self.n], cut[self.n + 1] = (<real*>self.b)[i], i
