"""Maximises c @ z over a ball and a list of cuts, for the multipliers that prove a bound.

A dual active-set method, after Goldfarb and Idnani (1983). For y >= 0 and r = c - y @ normals, the
bound is y @ offsets + r @ center + radius * |r|, which is convex in y. Each pivot adds the most
broken cut and moves to the least bound over the active cuts, dropping those whose multiplier
reaches zero. So the multipliers prove a bound whenever the method is stopped.
"""

import numpy as np

from dense cimport add_rows, norm, products, root, spacing
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset
from numeric cimport axpy, cloned, dot, real
from storage cimport borrow, claim


cpdef enum Outcome:
    UNFINISHED = 0
    OPTIMAL = 1
    EMPTY = 2  # the multipliers now combine the cuts into one that misses the ball

cdef enum:
    # Partial pricing looks at so many rows at a time, which cost about as much as a pivot.
    ROWS_PER_VARIABLE = 4
    LEAST_ROWS = 64
    DEPENDENT = 32  # epsilons, besides n, of a normal that may be left outside the span of others


cdef class Relaxation:
    """Reads rows of about unit length from `normals` and `offsets`, which may be filled later."""

    cdef readonly object point  # the maximiser over the active cuts
    cdef readonly double ball_multiplier  # |r|, the ball's share of the objective
    cdef readonly Py_ssize_t pivots
    cdef object weights, indices
    cdef list owned
    cdef Py_ssize_t n, k, capacity, itemsize, window
    cdef bint empty
    cdef double radius
    cdef Py_ssize_t* active
    cdef char* barred  # from entering: active, or broken by rounding alone
    cdef void* normals
    cdef void* offsets
    cdef void* z
    cdef void* y
    cdef void* frame  # rows: an orthonormal q, then q @ c and q @ center
    cdef void* triangle  # row j: frame[:j + 1] @ normals[active[j]]
    cdef void* excess
    cdef void* work

    def __init__(self, normals, offsets, c, center, double radius):
        cdef Py_ssize_t n = len(c), item = c.itemsize
        cdef list owned = []
        self.owned, self.n, self.capacity, self.itemsize = owned, n, len(offsets), item
        self.radius = radius
        self.normals = borrow(owned, normals, self.capacity * n, item)
        self.offsets = borrow(owned, offsets, self.capacity, item)
        self.point, self.weights = np.zeros(n, c.dtype), np.zeros(n + 1, c.dtype)
        self.indices = np.zeros(n + 1, np.intp)
        self.z = borrow(owned, self.point, n, item)
        self.y = borrow(owned, self.weights, n + 1, item)
        self.active = <Py_ssize_t*>borrow(owned, self.indices, n + 1, sizeof(Py_ssize_t))
        self.barred = <char*>claim(owned, self.capacity, 1)
        frame = np.eye(n, n + 2, dtype=c.dtype)
        frame[:, n + 1] = center
        self.frame = borrow(owned, frame, n * (n + 2), item)
        self.triangle = claim(owned, n * n, item)
        self.excess, self.work = claim(owned, self.capacity, item), claim(owned, 3 * (n + 2), item)
        self.set_objective(c)

    def support(self):
        """The indices of the active cuts, and their multipliers."""
        return self.indices[:self.k].copy(), self.weights[:self.k].copy()

    def set_objective(self, c):
        """Change the objective, keeping those active cuts that still help."""
        cdef void* data = borrow([], c, self.n, self.itemsize)
        if self.empty:
            return
        if self.itemsize == sizeof(double):
            _set_objective(self, <double*>data)
        else:
            _set_objective(self, <long double*>data)

    def solve(self, Py_ssize_t count, Py_ssize_t max_pivots):
        """Pivot on the first `count` cuts, until `max_pivots` have been made in all."""
        cdef bint moved = True
        count = min(count, self.capacity)
        with nogil:
            while moved and not self.empty and self.pivots < max_pivots:
                if self.itemsize == sizeof(double):
                    moved = _pivot(self, count, <double*>self.z)
                else:
                    moved = _pivot(self, count, <long double*>self.z)
        return EMPTY if self.empty else UNFINISHED if moved else OPTIMAL


cdef void _set_objective(Relaxation self, const real* c) noexcept nogil:
    cdef Py_ssize_t i, n = self.n
    cdef real* frame = <real*>self.frame
    for i in range(n):
        frame[i * (n + 2) + n] = dot(n, frame + i * (n + 2), c)
    _minimise_bound(self, <real*>self.y)


cdef bint _pivot(Relaxation self, Py_ssize_t count, const real* z) noexcept nogil:
    cdef Py_ssize_t entering = _most_broken(self, count, z)
    if entering < 0:
        return False
    self.pivots += 1
    _enter(self, entering, <real*>self.y)
    if not self.empty:
        _minimise_bound(self, <real*>self.y)
    self.barred[entering] = True  # even if it left at once, which only rounding can cause
    return True


cdef Py_ssize_t _most_broken(Relaxation self, Py_ssize_t count, const real* z) noexcept nogil:
    # Within the next stretch of rows that has a broken one, so that a pivot stays O(n^2).
    cdef Py_ssize_t i, size, n = self.n, worst = -1, scanned = 0
    cdef const real* offsets
    cdef real* excess = <real*>self.excess
    cdef real most = spacing(4 * norm(n, z))
    while worst < 0 and scanned < count:
        if self.window >= count:
            self.window = 0
        size = min(ROWS_PER_VARIABLE * n + LEAST_ROWS, count - self.window)
        offsets = <real*>self.offsets + self.window
        products(size, n, n, <real*>self.normals + self.window * n, z, excess)
        for i in range(size):
            if excess[i] - offsets[i] > most and not self.barred[self.window + i]:
                most, worst = excess[i] - offsets[i], self.window + i
        self.window += size
        scanned += size
    return worst


cdef void _enter(Relaxation self, Py_ssize_t entering, real* y) noexcept nogil:
    cdef Py_ssize_t i, k, n = self.n, stride = n + 2
    cdef real* frame = <real*>self.frame
    cdef real* column = <real*>self.work
    cdef real* direction = column + stride
    cdef real length, step, weight = 0
    while True:
        k = self.k
        products(n, n, stride, frame, <real*>self.normals + entering * n, column)
        length = norm(n - k, column + k)
        if length > spacing(<real>(DEPENDENT + n)):
            break
        # The normal depends on the active ones, so one of them must make room.
        for i in range(k):
            direction[i] = -column[i]
        _back_substitute(self, direction)
        step = _advance(self, y, direction, <real>INFINITY)
        if self.empty:
            self.active[k], y[k], self.k = entering, 1, k + 1
            return
        weight += step

    # A Householder reflection turns the free part of the frame towards the new normal.
    if column[k] > 0:
        length = -length
    column[k] -= length
    memset(direction, 0, stride * sizeof(real))
    add_rows(n - k, stride, stride, column + k, frame + k * stride, direction)
    for i in range(k, n):
        axpy(stride, column[i] / (length * column[k]), direction, frame + i * stride)
    column[k] = length
    memcpy(<real*>self.triangle + k * n, column, (k + 1) * sizeof(real))
    self.active[k], y[k], self.k = entering, weight, k + 1


cdef void _minimise_bound(Relaxation self, real* y) noexcept nogil:
    # Moves y to the least bound over the active cuts, and z to the point that attains it.
    cdef Py_ssize_t i, k, n = self.n, stride = n + 2
    cdef const real* frame = <real*>self.frame
    cdef const real* row
    cdef real* position = <real*>self.work  # of z, in the frame
    cdef real* direction = position + stride
    cdef real* c = direction + stride
    cdef real used, half_chord, free_length
    while True:
        k = self.k
        for i in range(n):
            c[i] = frame[i * stride + n]
        for i in range(k):
            row = <real*>self.triangle + i * n
            position[i] = ((<real*>self.offsets)[self.active[i]] - dot(i, row, position)) / row[i]
            direction[i] = (frame[i * stride + n + 1] - position[i]) / self.radius
        used, free_length = norm(k, direction), norm(n - k, c + k)
        if not used < 1:  # the active cuts meet outside the ball
            _back_substitute(self, direction)
            _advance(self, y, direction, <real>INFINITY)
            if self.empty:
                return
            continue
        half_chord = root((1 - used) * (1 + used))
        for i in range(k):
            direction[i] = c[i] + direction[i] * (free_length / half_chord)
        _back_substitute(self, direction)
        for i in range(k):
            direction[i] -= y[i]
        _advance(self, y, direction, <real>1)
        if self.k == k:
            break
    for i in range(k, n):
        position[i] = frame[i * stride + n + 1]
        if free_length > 0:
            position[i] += self.radius * half_chord * (c[i] / free_length)
    memset(self.z, 0, n * sizeof(real))
    add_rows(n, n, stride, position, frame, <real*>self.z)
    self.ball_multiplier = free_length / half_chord


cdef real _advance(Relaxation self, real* y, const real* direction, real step) noexcept nogil:
    # Moves y by `step`, or until a multiplier reaches zero and its cut is dropped.
    cdef Py_ssize_t i, leaving = -1
    for i in range(self.k):
        if direction[i] < 0 and y[i] < -direction[i] * step:
            step, leaving = y[i] / -direction[i], i
    if step == INFINITY:
        memcpy(y, direction, self.k * sizeof(real))
        self.empty = True
        return step
    for i in range(self.k):
        y[i] = max(y[i] + step * direction[i], 0)
    if leaving >= 0:
        _drop(self, leaving, y)
    return step


cdef void _drop(Relaxation self, Py_ssize_t leaving, real* y) noexcept nogil:
    # Givens rotations restore the triangle.
    cdef Py_ssize_t i, j, n = self.n, stride = n + 2
    cdef real* triangle = <real*>self.triangle
    cdef real* frame = <real*>self.frame
    cdef real* row
    cdef real cosine, sine, length
    self.barred[self.active[leaving]] = False
    self.k -= 1
    for j in range(leaving, self.k):
        self.active[j], y[j] = self.active[j + 1], y[j + 1]
        memcpy(triangle + j * n, triangle + (j + 1) * n, (j + 2) * sizeof(real))
    for j in range(leaving, self.k):
        row = triangle + j * n + j
        length = root(row[0] * row[0] + row[1] * row[1])
        cosine, sine = row[0] / length, row[1] / length
        for i in range(j, self.k):
            row = triangle + i * n + j
            row[0], row[1] = cosine * row[0] + sine * row[1], cosine * row[1] - sine * row[0]
        _rotate(stride, cosine, sine, frame + j * stride, frame + (j + 1) * stride)


cdef cloned _rotate(Py_ssize_t n, real cosine, real sine, real* u, real* v) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        u[i], v[i] = cosine * u[i] + sine * v[i], cosine * v[i] - sine * u[i]


cdef void _back_substitute(Relaxation self, real* vector) noexcept nogil:
    # From coordinates in the frame to coefficients of the active normals.
    cdef Py_ssize_t j
    cdef const real* row
    for j in range(self.k - 1, -1, -1):
        row = <real*>self.triangle + j * self.n
        vector[j] /= row[j]
        axpy(j, -vector[j], row, vector)
