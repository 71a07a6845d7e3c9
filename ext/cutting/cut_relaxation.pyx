"""Maximises c @ z over a ball and a list of cuts, for the multipliers that prove a bound.

A dual active-set method, after Goldfarb and Idnani (1983). For y >= 0 and r = c - y @ normals, the
bound is y @ offsets + r @ center + radius * |r|, which is convex in y. Each pivot adds the most
broken cut and moves to the least bound over the active cuts, dropping those whose multiplier
reaches zero. So the multipliers prove a bound whenever the method is stopped.

The arrays are those of `hullcert.cutting.relaxation`. Row i of `frame` is an orthonormal q, then
q @ c and q @ center. Row j of `triangle` is frame[:j + 1] @ normals[active[j]]. Each has a spare
row, so that it has an address even with no variables.
"""

from dense cimport add_rows, norm, products, root, spacing
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset
from numeric cimport axpy, cloned, dot, real


cpdef enum Outcome:
    UNFINISHED = 0
    OPTIMAL = 1
    EMPTY = 2  # the multipliers now combine the cuts into one that misses the ball

cdef enum:  # the rows of `vectors`
    POINT, MULTIPLIERS, OBJECTIVE
    COORDINATES, DIRECTION, OBJECTIVE_IN_FRAME

cdef enum:
    # Partial pricing looks at so many rows at a time, which cost about as much as a pivot.
    ROWS_PER_VARIABLE = 4
    LEAST_ROWS = 64
    DEPENDENT = 32  # a normal within DEPENDENT + n epsilons of a span counts as in it


cdef class ActiveSet:
    """The part of the state that has no precision."""

    cdef readonly Py_ssize_t k  # the active cuts
    cdef readonly Py_ssize_t pivots
    cdef readonly double ball_multiplier  # |r|, the ball's share of the objective
    cdef Py_ssize_t n, window
    cdef bint empty
    cdef double radius
    cdef Py_ssize_t[::1] active
    cdef unsigned char[::1] barred  # from entering: active, or broken by rounding alone

    def __init__(self, Py_ssize_t[::1] active, unsigned char[::1] barred, double radius):
        self.n, self.active, self.barred, self.radius = active.shape[0] - 1, active, barred, radius


def solve(
    const real[:, ::1] normals, const real[::1] offsets, real[:, ::1] frame, real[:, ::1] triangle,
    real[:, ::1] vectors, real[::1] excess, ActiveSet state not None, bint new_objective,
    Py_ssize_t count, Py_ssize_t max_pivots,
):
    """Pivot on the first `count` cuts, until `max_pivots` have been made in all."""
    cdef Py_ssize_t i, n = state.n, entering = 0
    with nogil:
        if new_objective and not state.empty:
            for i in range(n):
                frame[i, n] = dot(n, &frame[i, 0], &vectors[OBJECTIVE, 0])
            _minimise_bound(state, offsets, frame, triangle, vectors)
        while not state.empty and state.pivots < max_pivots:
            entering = _most_broken(state, normals, offsets, excess, count, &vectors[POINT, 0])
            if entering < 0:
                break
            state.pivots += 1
            _enter(state, normals, frame, triangle, vectors, entering)
            if not state.empty:
                _minimise_bound(state, offsets, frame, triangle, vectors)
            state.barred[entering] = True  # even if it left at once, which only rounding can cause
    return EMPTY if state.empty else OPTIMAL if entering < 0 else UNFINISHED


cdef Py_ssize_t _most_broken(
    ActiveSet self, const real[:, ::1] normals, const real[::1] offsets, real[::1] excess,
    Py_ssize_t count, const real* z,
) noexcept nogil:
    # Partial pricing: the most broken row of the next window that has one, so that a pivot stays
    # O(n^2).
    cdef Py_ssize_t i, size, n = self.n, worst = -1, scanned = 0
    cdef real most = spacing(4 * norm(n, z))
    while worst < 0 and scanned < count:
        if self.window >= count:
            self.window = 0
        size = min(ROWS_PER_VARIABLE * n + LEAST_ROWS, count - self.window)
        if n:
            products(size, n, n, &normals[self.window, 0], z, &excess[self.window])
        for i in range(self.window, self.window + size):
            if excess[i] - offsets[i] > most and not self.barred[i]:
                most, worst = excess[i] - offsets[i], i
        self.window += size
        scanned += size
    return worst


cdef void _enter(
    ActiveSet self, const real[:, ::1] normals, real[:, ::1] frame, real[:, ::1] triangle,
    real[:, ::1] vectors, Py_ssize_t entering,
) noexcept nogil:
    cdef Py_ssize_t i, k, n = self.n, stride = frame.shape[1]
    cdef real* column = &vectors[COORDINATES, 0]
    cdef real* direction = &vectors[DIRECTION, 0]
    cdef real length, step, weight = 0
    while True:
        k = self.k
        if n:
            products(n, n, stride, &frame[0, 0], &normals[entering, 0], column)
        length = norm(n - k, column + k)
        if length > spacing(<real>(DEPENDENT + n)):
            break
        # The normal depends on the active ones, so one of them must make room.
        for i in range(k):
            direction[i] = -column[i]
        _back_substitute(k, triangle, direction)
        step = _advance(self, frame, triangle, vectors, <real>INFINITY)
        if self.empty:
            self.active[k], vectors[MULTIPLIERS, k], self.k = entering, 1, k + 1
            return
        weight += step

    # A Householder reflection turns the free part of the frame towards the new normal.
    if column[k] > 0:
        length = -length
    column[k] -= length
    memset(direction, 0, stride * sizeof(real))
    add_rows(n - k, stride, stride, column + k, &frame[k, 0], direction)
    for i in range(k, n):
        axpy(stride, column[i] / (length * column[k]), direction, &frame[i, 0])
    column[k] = length
    memcpy(&triangle[k, 0], column, (k + 1) * sizeof(real))
    self.active[k], vectors[MULTIPLIERS, k], self.k = entering, weight, k + 1


cdef void _minimise_bound(
    ActiveSet self, const real[::1] offsets, real[:, ::1] frame, real[:, ::1] triangle,
    real[:, ::1] vectors,
) noexcept nogil:
    # Moves y to the least bound over the active cuts, and z to the point that attains it.
    cdef Py_ssize_t i, k, n = self.n
    cdef real* position = &vectors[COORDINATES, 0]  # of z, in the frame
    cdef real* direction = &vectors[DIRECTION, 0]
    cdef real* c = &vectors[OBJECTIVE_IN_FRAME, 0]
    cdef real used, half_chord, free_length
    while True:
        k = self.k
        for i in range(n):
            c[i] = frame[i, n]
        for i in range(k):
            position[i] = offsets[self.active[i]] - dot(i, &triangle[i, 0], position)
            position[i] /= triangle[i, i]
            direction[i] = (frame[i, n + 1] - position[i]) / self.radius
        used, free_length = norm(k, direction), norm(n - k, c + k)
        if not used < 1:  # the active cuts meet outside the ball
            _back_substitute(k, triangle, direction)
            _advance(self, frame, triangle, vectors, <real>INFINITY)
            if self.empty:
                return
            continue
        half_chord = root((1 - used) * (1 + used))
        for i in range(k):
            direction[i] = c[i] + direction[i] * (free_length / half_chord)
        _back_substitute(k, triangle, direction)
        for i in range(k):
            direction[i] -= vectors[MULTIPLIERS, i]
        _advance(self, frame, triangle, vectors, <real>1)
        if self.k == k:
            break
    for i in range(k, n):
        position[i] = frame[i, n + 1]
        if free_length > 0:
            position[i] += self.radius * half_chord * (c[i] / free_length)
    memset(&vectors[POINT, 0], 0, n * sizeof(real))
    add_rows(n, n, frame.shape[1], position, &frame[0, 0], &vectors[POINT, 0])
    self.ball_multiplier = free_length / half_chord


cdef real _advance(
    ActiveSet self, real[:, ::1] frame, real[:, ::1] triangle, real[:, ::1] vectors, real step
) noexcept nogil:
    # Moves y by `step` directions, or until a multiplier reaches zero and its cut is dropped.
    cdef Py_ssize_t i, leaving = -1
    cdef const real* direction = &vectors[DIRECTION, 0]
    cdef real* y = &vectors[MULTIPLIERS, 0]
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
        _drop(self, frame, triangle, y, leaving)
    return step


cdef void _drop(
    ActiveSet self, real[:, ::1] frame, real[:, ::1] triangle, real* y, Py_ssize_t leaving
) noexcept nogil:
    # Givens rotations restore the triangle.
    cdef Py_ssize_t i, j
    cdef real cosine, sine, length, u, v
    self.barred[self.active[leaving]] = False
    self.k -= 1
    for j in range(leaving, self.k):
        self.active[j], y[j] = self.active[j + 1], y[j + 1]
        memcpy(&triangle[j, 0], &triangle[j + 1, 0], (j + 2) * sizeof(real))
    for j in range(leaving, self.k):
        u, v = triangle[j, j], triangle[j, j + 1]
        length = root(u * u + v * v)
        cosine, sine = u / length, v / length
        for i in range(j, self.k):
            u, v = triangle[i, j], triangle[i, j + 1]
            triangle[i, j], triangle[i, j + 1] = cosine * u + sine * v, cosine * v - sine * u
        _rotate(frame.shape[1], cosine, sine, &frame[j, 0], &frame[j + 1, 0])


cdef cloned _rotate(Py_ssize_t n, real cosine, real sine, real* u, real* v) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        u[i], v[i] = cosine * u[i] + sine * v[i], cosine * v[i] - sine * u[i]


cdef void _back_substitute(Py_ssize_t k, real[:, ::1] triangle, real* vector) noexcept nogil:
    # From coordinates in the frame to coefficients of the k active normals.
    cdef Py_ssize_t j
    for j in range(k - 1, -1, -1):
        vector[j] /= triangle[j, j]
        axpy(j, -vector[j], &triangle[j, 0], vector)
