"""Separation for F0 + sum x_i F[i] positive semidefinite: v F(y) v >= 0 for a v that x fails."""

from dense cimport add_rows, norm, products, spacing
from libc.math cimport INFINITY, NAN
from libc.string cimport memcpy, memset
from numeric cimport dot, magnitude, real
from separator cimport CUT, INSIDE, Separator, publish
from storage cimport borrow, claim
from symmetric_elimination cimport elimination_work, negative_direction

cdef enum:
    DEEPEN_PERIOD = 16  # cuts; deepening one costs several eliminations
    DEEPEN_FACTOR = 8  # by which each of those raises the diagonal further
    DEEPEN_ROUNDS = 24  # enough at that factor to go from rounding to the size of the matrix


cdef class MatrixSeparator:
    """The witness of a cut is its vector v.

    F[0], ..., F[n - 1], F0 are the rows of a matrix over the packed lower triangle: dense in
    `values` if `starts` is None, and otherwise in compressed sparse rows. Moving the diagonal by
    epsilon * rounding @ |(x, 1)| covers all rounding errors: down if `strict`, and otherwise up.
    Rows and columns have been multiplied by `scales`, and the witness is for the matrices before.
    """

    cdef Separator separator
    cdef list owned
    cdef Py_ssize_t m, n, size, n_cuts
    cdef bint strict, dense
    cdef const Py_ssize_t* starts
    cdef const Py_ssize_t* places
    cdef Py_ssize_t* order
    cdef void* values
    cdef void* rounding
    cdef void* scales
    cdef void* weights
    cdef void* packed
    cdef void* matrix
    cdef void* work
    cdef void* trial

    def __init__(self, values, starts, places, rounding, scales, bint strict):
        cdef Py_ssize_t m = len(rounding), n = rounding.shape[1] - 1, item = values.itemsize
        cdef list owned = []
        self.owned, self.m, self.n, self.size = owned, m, n, m * (m + 1) // 2
        self.strict, self.dense = strict, starts is None
        if self.dense:
            self.values = borrow(owned, values, (n + 1) * self.size, item)
        else:
            self.starts = <Py_ssize_t*>borrow(owned, starts, n + 2, sizeof(Py_ssize_t))
            self.places = <Py_ssize_t*>borrow(owned, places, starts[n + 1], sizeof(Py_ssize_t))
            self.values = borrow(owned, values, starts[n + 1], item)
        self.rounding = borrow(owned, rounding, m * (n + 1), item)
        self.scales = borrow(owned, scales, m, item)
        self.weights, self.packed = claim(owned, n + 1, item), claim(owned, self.size, item)
        self.matrix, self.work = claim(owned, m * m, item), claim(owned, elimination_work(m), item)
        self.trial = claim(owned, m, item)
        self.order = <Py_ssize_t*>claim(owned, m, sizeof(Py_ssize_t))
        self.separator = Separator(_in_double, <void*>self, item, n, m, False)
        if item != sizeof(double):
            self.separator.separate = _in_long_double

    @property
    def capsule(self):
        return publish(&self.separator)


cdef int _in_double(void* self, const void* x, void* cut, void* other) except -1 nogil:
    return _separate(<MatrixSeparator>self, <double*>x, <double*>cut)


cdef int _in_long_double(void* self, const void* x, void* cut, void* other) except -1 nogil:
    return _separate(<MatrixSeparator>self, <long double*>x, <long double*>cut)


cdef int _separate(MatrixSeparator self, const real* x, real* cut) noexcept nogil:
    cdef real* vector = cut + self.n + 1
    if not _assemble(self, x):
        cut[self.n] = NAN
        return CUT
    if not negative_direction(self.m, <real*>self.matrix, vector, <real*>self.work, self.order):
        return INSIDE
    if self.n_cuts % DEEPEN_PERIOD == 0 or not self.strict:
        _deepen(self, vector)
    self.n_cuts += 1
    _write_cut(self, vector, cut)
    return CUT


cdef bint _assemble(MatrixSeparator self, const real* x) noexcept nogil:
    # matrix = F(x), with its diagonal moved. False on overflow.
    cdef Py_ssize_t i, j, m = self.m, n = self.n
    cdef const real* values = <real*>self.values
    cdef real* weights = <real*>self.weights
    cdef real* packed = <real*>self.packed
    cdef real* matrix = <real*>self.matrix
    cdef real* errors = <real*>self.work
    cdef real weight
    for i in range(n):
        weights[i] = x[i]
    weights[n] = 1
    memset(packed, 0, self.size * sizeof(real))
    if self.dense:
        add_rows(n + 1, self.size, self.size, weights, values, packed)
    else:
        for i in range(n + 1):
            weight = weights[i]
            for j in range(self.starts[i], self.starts[i + 1]):
                packed[self.places[j]] += weight * values[j]
    for i in range(n):
        weights[i] = magnitude(weights[i])
    products(m, n + 1, n + 1, <real*>self.rounding, weights, errors)
    for i in range(m):
        if not errors[i] < INFINITY:
            return False
        for j in range(i + 1):
            matrix[i * m + j] = matrix[j * m + i] = packed[j]
        matrix[i * m + i] += spacing(-errors[i] if self.strict else errors[i])
        packed += i + 1
    return True


cdef void _deepen(MatrixSeparator self, real* vector) noexcept nogil:
    # The first negative pivot may be tiny in a matrix that is far from semidefinite, and such cuts
    # alone cannot show that a set is empty. Raise the diagonal while elimination still fails.
    cdef Py_ssize_t i, m = self.m
    cdef real* matrix = <real*>self.matrix
    cdef real* trial = <real*>self.trial
    cdef real step, raised = 0
    for _ in range(DEEPEN_ROUNDS):
        products(m, m, m, matrix, vector, trial)
        step = raised + magnitude(dot(m, vector, trial)) / dot(m, vector, vector)
        step *= DEEPEN_FACTOR
        raised += step
        for i in range(m):
            matrix[i * m + i] += step
        if not (0 < step < INFINITY
                and negative_direction(m, matrix, trial, <real*>self.work, self.order)):
            return
        memcpy(vector, trial, m * sizeof(real))


cdef void _write_cut(MatrixSeparator self, real* vector, real* cut) noexcept nogil:
    # a[i] = -v F[i] v and b = v F0 v, for v of unit length
    cdef Py_ssize_t i, j
    cdef const real* values = <real*>self.values
    cdef real* packed = <real*>self.packed
    cdef real total, scale = 1 / norm(self.m, vector)
    for i in range(self.m):
        vector[i] *= scale
        for j in range(i):
            packed[j] = -2 * vector[i] * vector[j]
        packed[i] = -vector[i] * vector[i]
        packed += i + 1
    packed = <real*>self.packed
    if self.dense:
        products(self.n + 1, self.size, self.size, values, packed, cut)
    else:
        for i in range(self.n + 1):
            total = 0
            for j in range(self.starts[i], self.starts[i + 1]):
                total += values[j] * packed[self.places[j]]
            cut[i] = total
    cut[self.n] = -cut[self.n]
    for i in range(self.m):
        vector[i] *= (<real*>self.scales)[i]
