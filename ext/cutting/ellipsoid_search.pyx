"""The loop of the ellipsoid method, over compiled or Python separation oracles."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer
from cpython.time cimport perf_counter
from cut_pool cimport Pool, keep
from dense cimport add_rows, products, spacing
from ellipsoid_update cimport Shape, half_width, shrink
from libc.math cimport INFINITY, sin
from libc.string cimport memcpy, memset
from numeric cimport cloned, magnitude, real
from separator cimport INSIDE, SLAB, Separator, separator_of
from short_vectors cimport short_dot, short_norm
from storage cimport borrow, claim


cpdef enum Event:
    RUNNING = 0
    NARROW = 1  # the gap is within the goal
    EXCLUDED = 2  # a cut leaves nothing of the ellipsoid
    STUCK = 3  # the ellipsoid is thinner than the numbers resolve

cdef enum:
    TANGENT = -1  # the source of a row that came from the function


cdef class Search:
    """Maximises ``c @ x``, or minimises `function`, over x = origin + z @ basis in a ball.

    A row of `table` is a cut: its normal and offset, its witness, the index of the oracle that
    gave it (-1 for the function) and, where there is a basis, its normal and offset in z.
    """

    cdef readonly object ellipsoid
    cdef public double goal  # the gap, relative to max(1, |value|), at which `run` stops
    cdef readonly object x, z  # the best point
    cdef object levels  # holds `best` in the search's precision
    cdef readonly object newest  # the row of the last cut
    cdef readonly bint found
    cdef long double best, upper  # of c @ x, or of -function(x)
    cdef list owned
    cdef Shape* shape
    cdef Pool pool
    cdef Separator** oracles
    cdef Separator* function
    cdef Py_ssize_t n, d, n_oracles, source_column, itemsize, steps
    cdef bint deep, needs_gil, reduced
    cdef double radius, radius_reduced, origin_norm, center_norm, floor
    cdef void* c
    cdef void* c_reduced
    cdef void* center
    cdef void* center_reduced
    cdef void* origin
    cdef void* basis
    cdef void* best_x
    cdef void* best_z
    cdef void* best_level
    cdef void* point
    cdef void* normal
    cdef void* row
    cdef void* opposite

    def __init__(self, ellipsoid, oracles, function, c, center, double radius,
                 subspace, table, Py_ssize_t reserved, bint deep, double floor):
        cdef Py_ssize_t i, n = len(c), d = len(ellipsoid.center), item = ellipsoid.center.itemsize
        cdef list owned = [oracles, function]
        self.ellipsoid, self.owned, self.n, self.d, self.itemsize = ellipsoid, owned, n, d, item
        self.shape = <Shape*>PyCapsule_GetPointer(ellipsoid.capsule, b"hullcert.Shape")
        self.radius, self.radius_reduced = radius, subspace.radius
        self.deep, self.floor, self.best, self.upper = deep, floor, -INFINITY, INFINITY
        self.c = self.c_reduced = borrow(owned, c, n, item)
        self.center = borrow(owned, center, n, item)
        self.center_reduced = borrow(owned, subspace.center, d, item)
        self.center_norm = abs(subspace.center).sum()
        self.reduced = subspace.basis is not None
        if self.reduced:
            self.origin = borrow(owned, subspace.origin, n, item)
            self.origin_norm = abs(subspace.origin).max()
            self.basis = borrow(owned, subspace.basis, d * n, item)
            self.c_reduced = borrow(owned, subspace.basis @ c, d, item)
        elif d != n:
            raise ValueError("the ellipsoid has the wrong dimension")

        cdef Pool* pool = &self.pool
        pool.n, (pool.capacity, pool.width) = n, table.shape
        pool.reserved = pool.count = pool.hand = reserved
        pool.bits = int(8 * pool.capacity).bit_length()
        pool.rows = borrow(owned, table, pool.capacity * pool.width, item)
        pool.seen_again = <char*>claim(owned, pool.capacity, 1)
        pool.keys, pool.probe = claim(owned, pool.capacity, item), claim(owned, n, item)
        pool.buckets = <Py_ssize_t*>claim(owned, 1 << pool.bits, sizeof(Py_ssize_t))
        for i in range(n):
            if item == sizeof(double):
                (<double*>pool.probe)[i] = sin(i + 1)
            else:
                (<long double*>pool.probe)[i] = sin(i + 1)

        self.source_column = pool.width - 1 - (d + 1 if self.reduced else 0)
        self.n_oracles = len(oracles)
        self.oracles = <Separator**>claim(owned, self.n_oracles, sizeof(Separator*))
        for i in range(self.n_oracles):
            self.oracles[i] = self._attach(oracles[i])
        self.function = NULL if function is None else self._attach(function)
        self.x, self.z = np.zeros(n, c.dtype), np.zeros(d, c.dtype)
        self.newest = np.zeros(pool.width, c.dtype)
        self.best_x, self.best_z = borrow(owned, self.x, n, item), borrow(owned, self.z, d, item)
        self.levels = np.full(1, -INFINITY, c.dtype)
        self.best_level = borrow(owned, self.levels, 1, item)
        self.row = borrow(owned, self.newest, pool.width, item)
        self.opposite = claim(owned, pool.width, item)
        self.point, self.normal = claim(owned, n, item), claim(owned, n + 4, item)

    cdef Separator* _attach(self, kernel) except NULL:
        cdef Separator* separator = separator_of(kernel)
        if (separator.itemsize != self.itemsize or separator.dimension != self.n
                or self.n + 1 + separator.witness_size > self.source_column):
            raise ValueError("an oracle's kernel does not fit the search")
        self.needs_gil |= separator.needs_gil
        return separator

    @property
    def count(self):
        """The rows of the table in use."""
        return self.pool.count

    @property
    def value(self):
        """The best value of ``c @ x``, or of minus the function."""
        return self.levels[0]

    @property
    def gap(self):
        """The least that an ellipsoid has shown, relative to max(1, |value|). Not proved."""
        if not self.found:
            return INFINITY
        return max(self.upper - self.best, 0) / max(1, magnitude(self.best))

    def forget_gap(self):
        self.upper = INFINITY

    def run(self, Py_ssize_t steps):
        """Take up to `steps` steps, for at most about 100 ms. Returns how many, and an Event."""
        cdef Py_ssize_t before = self.steps
        cdef int event
        if self.needs_gil:
            event = self._run(steps)
        else:
            with nogil:
                event = self._run(steps)
        return self.steps - before, event

    cdef int _run(self, Py_ssize_t steps) except -1 nogil:
        cdef double deadline = perf_counter() + 0.1
        cdef Py_ssize_t i
        cdef int event = RUNNING
        for i in range(steps):
            self.steps += 1
            if self.itemsize == sizeof(double):
                event = _step(self, self.shape, <double*>self.normal)
            else:
                event = _step(self, self.shape, <long double*>self.normal)
            if event != RUNNING:
                break
            if (self.needs_gil or i < 64 or i % 16 == 0) and perf_counter() > deadline:
                break
        return event

    def visit(self, z):
        """Ask about a point other than the centre. Returns whether `newest` holds a cut."""
        cdef void* point = borrow([], z, self.d, self.itemsize)
        if self.itemsize == sizeof(double):
            return _visit(self, <double*>point)
        return _visit(self, <long double*>point)


cdef int _visit(Search self, const real* z) except -1:
    cdef const real* x = _lift(self, z)
    cdef real value
    if _outside_ball(self, x):
        return False
    if _ask(self, x) != INSIDE:
        return True
    _evaluate(self, x, z, &value)
    return self.function != NULL


cdef int _step(Search self, Shape* shape, real* normal) except -1 nogil:
    # Finds a cut  -behind <= normal @ (y - z) <= -depth  at the centre z, and makes it.
    cdef const real* z = <real*>shape.center
    cdef const real* x = _lift(self, z)
    cdef const real* row = <real*>self.row
    cdef const real* source = row + (self.source_column + 1 if self.reduced else 0)
    cdef Py_ssize_t i, n = self.n, d = self.d
    cdef real value = 0, depth, behind = INFINITY, length, width, resolution
    cdef real distance = self.radius  # at least that from z to the centre of the ball
    cdef int verdict = INSIDE
    cdef bint on_objective = False

    if _outside_ball(self, x):
        _subtract(d, z, <real*>self.center_reduced, normal)
        distance = length = short_norm(d, normal)
        if not length > 0:
            return STUCK
        _divide(d, normal, length, normal)
        depth, behind, length = length - self.radius_reduced, length + self.radius_reduced, 1
    else:
        if self.function == NULL:
            value = short_dot(n, <real*>self.c, x)
        # A centre that is no better than the best point needs no question to the oracle.
        if self.function != NULL or not self.deep or value > self.best or not self.found:
            verdict = _ask(self, x)
            if verdict == INSIDE:
                _evaluate(self, x, z, &value)
        on_objective = verdict == INSIDE
        if on_objective:
            depth = self.best - value
        else:
            depth = short_dot(n, row, x) - row[n]
            if verdict == SLAB:
                behind = depth + row[n] + (<real*>self.opposite)[n]
        if on_objective and self.function == NULL:
            source = <real*>self.c_reduced
            length = -short_norm(d, source)
        else:
            length = short_norm(d, source)
        if length == 0:
            return EXCLUDED if on_objective or depth > 0 else STUCK
        _divide(d, source, length, normal)
        length = magnitude(length)

    width = half_width(shape, normal)
    if on_objective:
        self.upper = min(self.upper, value + width * length)
        if self.upper - self.best <= self.goal * max(1, magnitude(self.best)):
            return NARROW
    depth, behind = depth / length / width, behind / length / width
    if depth >= 1 or behind < depth:
        return EXCLUDED
    resolution = self.origin_norm
    if width < spacing(2 * (resolution + self.center_norm + distance)):  # spares the sharp test
        for i in range(d):
            resolution += magnitude(normal[i] * z[i])
    if not (width > max(spacing(2 * resolution), self.floor) and depth == depth
            and 1e-140 < width / shape.radius < 1e140):
        return STUCK
    if self.deep:
        # Keeping a tenth limits what one rounding error can cut away.
        depth = min(max(depth, 0), 0.9)
        shrink(shape, width, depth, <real>min(max(behind, depth + 0.1), 1))
    else:
        shrink(shape, width, <real>0, <real>1)
    if self.steps % 8 == 0:
        _trim(self, shape, normal)
    return RUNNING


cdef void _trim(Search self, Shape* shape, real* normal) noexcept nogil:
    # Directions that no cut meets grow without end. Two opposite tangents of the ball stop that.
    cdef Py_ssize_t j, d = self.d
    cdef real width, offset, near, far
    for j in range(d):
        if (<real*>shape.diagonal)[j] > 64 * d:
            memset(normal, 0, d * sizeof(real))
            normal[j] = 1
            width = half_width(shape, normal)
            offset = (<real*>shape.center)[j] - (<real*>self.center_reduced)[j]
            near = max((offset - self.radius_reduced) / width, -1)
            far = min((offset + self.radius_reduced) / width, 1)
            if near < far:
                shrink(shape, width, near, far)
            return


cdef inline const real* _lift(Search self, const real* z) noexcept nogil:
    if not self.reduced:
        return z
    memcpy(self.point, self.origin, self.n * sizeof(real))
    add_rows(self.d, self.n, self.n, z, <real*>self.basis, <real*>self.point)
    return <real*>self.point


cdef inline bint _outside_ball(Search self, const real* x) noexcept nogil:
    # True also where rounding leaves a doubt.
    cdef real* offset = <real*>self.opposite
    _subtract(self.n, x, <real*>self.center, offset)
    return not short_norm(self.n, offset) < self.radius * (1 - spacing(<real>(self.n + 4)))


cdef cloned _subtract(Py_ssize_t n, const real* x, const real* y, real* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = x[i] - y[i]


cdef cloned _divide(Py_ssize_t n, const real* x, real divisor, real* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = x[i] / divisor


cdef int _ask(Search self, const real* x) except -1 nogil:
    cdef Py_ssize_t i
    cdef int verdict
    for i in range(self.n_oracles):
        verdict = self.oracles[i].separate(self.oracles[i].state, x, self.row, self.opposite)
        if verdict == SLAB:
            _record(self, <real*>self.opposite, i)
        if verdict != INSIDE:
            _record(self, <real*>self.row, i)
            return verdict
    return INSIDE


cdef int _evaluate(Search self, const real* x, const real* z, real* result) except -1 nogil:
    # The value to maximise at a point of the set.
    cdef real value
    if self.function == NULL:
        value = short_dot(self.n, <real*>self.c, x)
    else:
        self.function.separate(self.function.state, x, self.row, self.opposite)
        _record(self, <real*>self.row, TANGENT)
        value = -(<real*>self.row)[2 * self.n + 1]
    if value > self.best or not self.found:
        self.best = (<real*>self.best_level)[0] = value
        self.found = True
        memcpy(self.best_x, x, self.n * sizeof(real))
        memcpy(self.best_z, z, self.d * sizeof(real))
    result[0] = value
    return 0


cdef inline void _record(Search self, real* row, Py_ssize_t source) noexcept nogil:
    cdef real* reduced = row + self.source_column + 1
    row[self.source_column] = source
    if self.reduced:
        products(self.d, self.n, self.n, <real*>self.basis, row, reduced)
        reduced[self.d] = row[self.n] - short_dot(self.n, row, <real*>self.origin)
    keep(&self.pool, row)


def ask(kernel, x):
    """One call of a compiled oracle: None, or the row of a cut."""
    cdef Separator* oracle = separator_of(kernel)
    cdef Py_ssize_t width = oracle.dimension + 1 + oracle.witness_size
    rows = np.zeros((2, width), x.dtype)
    cdef char* cut = <char*>borrow([], rows, 2 * width, oracle.itemsize)
    cdef void* point = borrow([], x, oracle.dimension, oracle.itemsize)
    if oracle.separate(oracle.state, point, cut, cut + width * oracle.itemsize) == INSIDE:
        return None
    return rows[0]
