"""Separation for A x <= b: the row that x is farthest beyond."""

from dense cimport norm, products, spacing
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY
from libc.string cimport memcpy
from numeric cimport magnitude, real
from separator cimport CUT, INSIDE, SLAB, Separator, publish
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
    # No point within `reach` of `anchor` breaks any but the `n_near` rows in `near`.
    cdef Py_ssize_t n_near, age
    cdef double reach
    cdef Py_ssize_t* near
    cdef void* near_rows
    cdef void* anchor

    def __init__(self, A, b, rounding, opposites, bint strict):
        cdef Py_ssize_t m = len(A), n = A.shape[1], item = A.itemsize
        cdef list owned = []
        self.owned, self.m, self.n, self.strict = owned, m, n, strict
        self.A, self.b = borrow(owned, A, m * n, item), borrow(owned, b, m, item)
        self.rounding = <double*>borrow(owned, rounding, m, sizeof(double))
        self.opposites = <Py_ssize_t*>borrow(owned, opposites, m, sizeof(Py_ssize_t))
        self.scales, self.depths = claim(owned, m, item), claim(owned, m, item)
        self.near = <Py_ssize_t*>claim(owned, m, sizeof(Py_ssize_t))
        self.near_rows, self.anchor = claim(owned, m // 2 * n, item), claim(owned, n, item)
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
    cdef Py_ssize_t i, k, count, worst = -1, n = self.n
    cdef const real* b = <real*>self.b
    cdef const real* scales = <real*>self.scales
    cdef real* depths = <real*>self.depths
    cdef real deepest, moved, doubt = spacing(4 * (n + 4) * norm(n, x)) + DBL_MIN
    for i in range(n):
        cut[i] = x[i] - (<real*>self.anchor)[i]
    moved = norm(n, cut)
    self.age += 1
    cdef bint screened = moved < self.reach and self.age < 16 * n
    count = self.n_near if screened else self.m
    products(count, n, n, <real*>(self.near_rows if screened else self.A), x, depths)
    deepest = -doubt
    for k in range(count):
        i = self.near[k] if screened else k
        depths[k] = (depths[k] - b[i]) * scales[i]
        if not depths[k] <= deepest:
            deepest, worst = depths[k], i
    if worst >= 0 and not doubt < deepest < INFINITY:
        worst = -1
        for k in range(count):
            i = self.near[k] if screened else k
            if not depths[k] <= -doubt and _breaks(self, i, x):
                worst = i
                break
    if not screened and (self.reach > 0 or self.age >= 16):
        _screen(self, x, <real>(2 * moved), doubt)
    if worst < 0:
        return INSIDE
    _write(self, worst, cut)
    if self.opposites[worst] < 0:
        return CUT
    _write(self, self.opposites[worst], other)
    return SLAB


cdef void _screen(PolytopeSeparator self, const real* x, real reach, real doubt) noexcept nogil:
    # Late in a search x moves little, and most rows can be left out until it has moved further.
    cdef Py_ssize_t i, count = 0, n = self.n
    cdef const real* row
    memcpy(self.anchor, x, n * sizeof(real))
    self.age, self.reach = 0, 0
    for i in range(self.m):
        self.near[count] = i
        count += not (<real*>self.depths)[i] < -1.01 * reach - doubt
    if count <= self.m // 2:
        self.n_near, self.reach = count, reach
        for i in range(count):
            row = <real*>self.A + self.near[i] * n
            memcpy(<real*>self.near_rows + i * n, row, n * sizeof(real))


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
