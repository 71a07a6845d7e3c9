"""The loop of the ellipsoid method, over compiled or Python separation oracles.

It maximises ``c @ x``, or minimises a function, over x = origin + z @ basis in a ball. The arrays
are those of `hullcert.cutting.engine`:

columns, vectors
    The ellipsoid in z, as ellipsoid_update.pxd lays it out.
points
    Vectors in x, and shorter ones in z, named by `Point`.
basis
    Unused unless the search is `reduced`. Otherwise z is x.
table, keys
    The kept cuts, and a hash of each normal. A row has a normal and an offset, a witness, the index
    of the oracle that gave it (-1 for the function) and, if `reduced`, its normal and offset in z.
cuts
    Two more such rows: the newest cut, and the other side of a parallel cut.
levels
    The best value of ``c @ x`` or of minus the function, and the least bound that an ellipsoid
    has shown on it.
"""

from cpython.time cimport perf_counter
from cut_pool cimport Pool, keep
from dense cimport add_rows, products, spacing
from ellipsoid_update cimport CENTER, DIAGONAL, NORMAL, half_width, is_in_range
from ellipsoid_update cimport ellipsoid_update as update
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset
from numeric cimport cloned, magnitude, real
from separator cimport INSIDE, SLAB, Separator, separator_of
from short_vectors cimport short_dot, short_norm
from storage cimport claim


cpdef enum Event:
    RUNNING = 0
    NARROW = 1  # the gap is within the goal
    EXCLUDED = 2  # a cut leaves nothing of the ellipsoid
    STUCK = 3  # the ellipsoid is thinner than the numbers resolve

cpdef enum Point:
    OBJECTIVE_X, OBJECTIVE_Z, BALL_X, BALL_Z, BEST_X, BEST_Z, ORIGIN
    PROBE  # in general position, to hash a normal with
    VISITED, LIFTED, OFFSET
    INNER  # the mean of the points that were once the best

cdef enum:  # the rows of `cuts`
    NEWEST, OPPOSITE

cdef enum:  # the entries of `levels`
    BEST, UPPER

cdef enum:
    TANGENT = -1  # the source of a row that came from the function
    BUCKETS_PER_ROW = 8  # so that a collision, which stores a cut twice, is rare
    TRIM_PERIOD = 8  # steps between trims; an axis grows little in so few
    TRIM_GROWTH = 64  # trim an axis whose squared length exceeds this times d * radius^2
    CLOCK_PERIOD = 16  # compiled steps, each of which may cost little more than reading the clock
    FIRST_CLOCKED = 64  # steps that are each timed, in case they are slow

cdef double CHUNK_SECONDS = 0.1
cdef double MODERATE = 1e5  # a normal within this factor of unit length is not normalised
# The deepest cut, in half-widths. Keeping some of the ellipsoid limits the harm of a rounding
# error.
cdef double DEEPEST = 0.9
cdef double THINNEST = 0.1  # the least width of a parallel cut, for the same reason


cdef class Search:
    """The oracles of a search, and the part of its state that has no precision."""

    cdef public double goal  # the gap, relative to max(1, |value|), at which `run` stops
    cdef readonly bint found  # whether there is a best point
    cdef list owned
    cdef Pool pool
    cdef Separator** oracles
    cdef Separator* function
    cdef Py_ssize_t n, d, n_oracles, source_column, itemsize, steps, improvements
    cdef bint deep, needs_gil, reduced
    cdef double radius, radius_reduced, origin_norm, center_norm, floor

    def __init__(
        self, list oracles, function, Py_ssize_t itemsize, Py_ssize_t n, Py_ssize_t d, bint reduced,
        Py_ssize_t source_column, Py_ssize_t capacity, Py_ssize_t reserved, double radius,
        double radius_reduced, double origin_norm, double center_norm, bint deep, double floor,
    ):
        cdef Py_ssize_t i
        cdef Pool* pool = &self.pool
        self.owned, self.itemsize, self.n, self.d = [oracles, function], itemsize, n, d
        self.reduced, self.source_column, self.deep = reduced, source_column, deep
        self.radius, self.radius_reduced, self.floor = radius, radius_reduced, floor
        self.origin_norm, self.center_norm = origin_norm, center_norm
        pool.reserved = pool.count = pool.hand = reserved
        while (<Py_ssize_t>1 << pool.bits) <= BUCKETS_PER_ROW * capacity:
            pool.bits += 1
        pool.seen_again = <char*>claim(self.owned, capacity, 1)
        pool.buckets = <Py_ssize_t*>claim(self.owned, 1 << pool.bits, sizeof(Py_ssize_t))
        self.n_oracles = len(oracles)
        self.oracles = <Separator**>claim(self.owned, self.n_oracles, sizeof(Separator*))
        for i in range(self.n_oracles):
            self.oracles[i] = self._attach(oracles[i])
        self.function = NULL if function is None else self._attach(function)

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


def ellipsoid_update(
    real[::1] columns, real[:, ::1] vectors, double radius, const real[:, ::1] normals,
    double near, double far,
):
    """For each normal, keep the part from `near` to `far` half-widths behind the centre.

    Returns how many cuts were made before the ellipsoid left the range of the numbers.
    """
    cdef Py_ssize_t made = 0, n = normals.shape[1]
    cdef real width
    with nogil:
        while made < normals.shape[0]:
            memcpy(&vectors[NORMAL, 0], &normals[made, 0], n * sizeof(real))
            width = half_width(columns, vectors, n, radius)
            if not is_in_range(width, radius):
                break
            update(columns, vectors, n, radius, width, <real>near, <real>far)
            made += 1
    return made


def run(
    real[::1] columns, real[:, ::1] vectors, real[:, ::1] points, real[:, ::1] basis,
    real[:, ::1] table, real[::1] keys, real[:, ::1] cuts, real[::1] levels,
    Search search not None, Py_ssize_t steps,
):
    """Take up to `steps` steps, for at most about 100 ms. Returns how many, and an Event.

    It reads the clock because no count of steps bounds the time: a step costs what its oracle does,
    and thousands of cheap cuts may come before the first call of a slow oracle.
    """
    cdef Py_ssize_t before = search.steps
    cdef int event
    if search.needs_gil:
        event = _run(search, columns, vectors, points, basis, table, keys, cuts, levels, steps)
    else:
        with nogil:
            event = _run(search, columns, vectors, points, basis, table, keys, cuts, levels, steps)
    return search.steps - before, event


def visit(
    real[:, ::1] points, real[:, ::1] basis, real[:, ::1] table, real[::1] keys, real[:, ::1] cuts,
    real[::1] levels, Search search not None,
):
    """Ask about ``points[VISITED]`` in place of the centre. Returns whether that gave a cut."""
    cdef const real* z = &points[<int>VISITED, 0]
    cdef const real* x = _lift(search, points, basis, z)
    cdef real value
    if _outside_ball(search, points, x):
        return False
    if _ask(search, points, basis, table, keys, cuts, levels, x, z, &value) != INSIDE:
        return True
    return search.function != NULL


def separate(kernel, const real[::1] x, real[:, ::1] cuts):
    """One call of a compiled oracle. Returns whether it wrote a cut to the first row."""
    cdef Separator* oracle = separator_of(kernel)
    if (oracle.itemsize != sizeof(real) or oracle.dimension != x.shape[0]
            or oracle.dimension + 1 + oracle.witness_size > cuts.shape[1]):
        raise ValueError("an oracle's kernel does not fit its dimension and witness_size")
    cdef const real* point = &x[0] if x.shape[0] else NULL
    return oracle.separate(oracle.state, point, &cuts[NEWEST, 0], &cuts[OPPOSITE, 0]) != INSIDE


cdef int _run(
    Search self, real[::1] columns, real[:, ::1] vectors, real[:, ::1] points, real[:, ::1] basis,
    real[:, ::1] table, real[::1] keys, real[:, ::1] cuts, real[::1] levels, Py_ssize_t steps,
) except -1 nogil:
    cdef double deadline = perf_counter() + CHUNK_SECONDS
    cdef Py_ssize_t i
    cdef int event = RUNNING
    for i in range(steps):
        self.steps += 1
        event = _step(self, columns, vectors, points, basis, table, keys, cuts, levels)
        if event != RUNNING:
            break
        if self.steps % TRIM_PERIOD == 0:
            _trim(self, columns, vectors, points)
        if self.needs_gil or i < FIRST_CLOCKED or i % CLOCK_PERIOD == 0:
            if perf_counter() > deadline:
                break
    return event


cdef inline int _step(
    Search self, real[::1] columns, real[:, ::1] vectors, real[:, ::1] points, real[:, ::1] basis,
    real[:, ::1] table, real[::1] keys, real[:, ::1] cuts, real[::1] levels,
) except -1 nogil:
    # Finds a cut  -behind <= normal @ (y - z) <= -depth  at the centre z, and makes it.
    cdef const real* z = &vectors[CENTER, 0]
    cdef const real* x = _lift(self, points, basis, z)
    cdef const real* source = &cuts[NEWEST, self.source_column + 1 if self.reduced else 0]
    cdef real* normal = &vectors[NORMAL, 0]
    cdef Py_ssize_t n = self.n, d = self.d
    cdef real value = 0, depth, behind = INFINITY, width, sign = 1
    # The length of `normal` is `scale`, and that of the cut's own normal is `scale * length`.
    cdef real scale = 1, length
    cdef real distance = self.radius  # a bound on the distance from z to the ball's centre
    cdef int verdict = INSIDE
    cdef bint on_objective = False

    if _outside_ball(self, points, x):
        _subtract(d, z, &points[<int>BALL_Z, 0], normal)
        distance = length = short_norm(d, normal)
        if not length > 0:
            return STUCK
        _divide(d, normal, length, normal)
        depth, behind, length = length - self.radius_reduced, length + self.radius_reduced, 1
    else:
        if self.function == NULL:
            value = short_dot(n, &points[<int>OBJECTIVE_X, 0], x)
        # A centre that is no better than the best point needs no question to the oracle.
        if self.function != NULL or not self.deep or value > levels[BEST] or not self.found:
            verdict = _ask(self, points, basis, table, keys, cuts, levels, x, z, &value)
        on_objective = verdict == INSIDE
        if on_objective:
            depth = levels[BEST] - value
        else:
            depth = short_dot(n, &cuts[NEWEST, 0], x) - cuts[NEWEST, n]
            if verdict == SLAB:
                behind = depth + cuts[NEWEST, n] + cuts[OPPOSITE, n]
        if on_objective and self.function == NULL:
            source, sign = &points[<int>OBJECTIVE_Z, 0], -1
        length = short_norm(d, source)
        if length == 0:
            return EXCLUDED if on_objective or depth > 0 else STUCK
        if 1 / MODERATE < length < MODERATE:  # skip the division, which is slow
            _multiply(d, source, sign, normal)
            scale, length = length, 1
        else:
            _divide(d, source, sign * length, normal)
            depth, behind = depth / length, behind / length

    width = half_width(columns, vectors, d, self.radius_reduced)
    if on_objective:
        levels[UPPER] = min(levels[UPPER], value + width * length)
        if levels[UPPER] - levels[BEST] <= self.goal * max(1, magnitude(levels[BEST])):
            return NARROW
    depth, behind = depth / width, behind / width
    if depth >= 1 or behind < depth:
        return EXCLUDED
    if depth != depth or not _is_resolved(self, normal, z, width, scale, distance):
        return STUCK
    if self.deep:
        depth = min(max(depth, 0), DEEPEST)
        behind = min(max(behind, depth + THINNEST), 1)
    else:
        depth, behind = 0, 1
    update(columns, vectors, d, self.radius_reduced, width, depth, behind)
    return RUNNING


cdef inline bint _is_resolved(
    Search self, const real* normal, const real* z, real width, real scale, real distance
) noexcept nogil:
    # Whether a cut would move the centre by more than its rounding.
    cdef Py_ssize_t i
    cdef real size = scale * self.origin_norm
    # Sum the terms only if a cheap upper bound on their size does not settle it.
    if width < spacing(2 * (size + scale * (self.center_norm + distance))):
        for i in range(self.d):
            size += magnitude(normal[i] * z[i])
    return (width > max(spacing(2 * size), scale * self.floor)
            and is_in_range(width, self.radius_reduced))


cdef void _trim(
    Search self, real[::1] columns, real[:, ::1] vectors, real[:, ::1] points
) noexcept nogil:
    # The ellipsoid grows without limit along directions that no cut meets. Cut one such axis by the
    # two opposite tangent planes of the ball.
    cdef Py_ssize_t j, d = self.d
    cdef real width, offset, near, far
    for j in range(d):
        if vectors[DIAGONAL, j] > TRIM_GROWTH * d:
            memset(&vectors[NORMAL, 0], 0, d * sizeof(real))
            vectors[NORMAL, j] = 1
            width = half_width(columns, vectors, d, self.radius_reduced)
            offset = vectors[CENTER, j] - points[<int>BALL_Z, j]
            near = max((offset - self.radius_reduced) / width, -1)
            far = min((offset + self.radius_reduced) / width, 1)
            if near < far:
                update(columns, vectors, d, self.radius_reduced, width, near, far)
            return


cdef inline const real* _lift(
    Search self, real[:, ::1] points, real[:, ::1] basis, const real* z
) noexcept nogil:
    if not self.reduced:
        return z
    cdef real* x = &points[<int>LIFTED, 0]
    memcpy(x, &points[<int>ORIGIN, 0], self.n * sizeof(real))
    if self.d:
        add_rows(self.d, self.n, self.n, z, &basis[0, 0], x)
    return x


cdef inline bint _outside_ball(Search self, real[:, ::1] points, const real* x) noexcept nogil:
    # True also where rounding leaves a doubt.
    cdef real* offset = &points[<int>OFFSET, 0]
    _subtract(self.n, x, &points[<int>BALL_X, 0], offset)
    return not short_norm(self.n, offset) < self.radius * (1 - spacing(<real>(self.n + 4)))


cdef cloned _subtract(Py_ssize_t n, const real* x, const real* y, real* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = x[i] - y[i]


cdef cloned _multiply(Py_ssize_t n, const real* x, real factor, real* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = x[i] * factor


cdef inline void _divide(Py_ssize_t n, const real* x, real divisor, real* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = x[i] / divisor


cdef inline int _ask(
    Search self, real[:, ::1] points, real[:, ::1] basis, real[:, ::1] table, real[::1] keys,
    real[:, ::1] cuts, real[::1] levels, const real* x, const real* z, real* value,
) except -1 nogil:
    # Asks the oracles in turn, and returns the first cut's verdict. If all accept x, `value` gets
    # the objective there.
    cdef Py_ssize_t i, n = self.n
    cdef real* cut = &cuts[NEWEST, 0]
    cdef real* opposite = &cuts[OPPOSITE, 0]
    cdef int verdict
    for i in range(self.n_oracles):
        verdict = self.oracles[i].separate(self.oracles[i].state, x, cut, opposite)
        if verdict == SLAB:
            _record(self, points, basis, table, keys, opposite, i)
        if verdict != INSIDE:
            _record(self, points, basis, table, keys, cut, i)
            return verdict
    if self.function == NULL:
        value[0] = short_dot(n, &points[<int>OBJECTIVE_X, 0], x)
    else:
        self.function.separate(self.function.state, x, cut, opposite)
        _record(self, points, basis, table, keys, cut, TANGENT)
        value[0] = -cuts[NEWEST, 2 * n + 1]
    if value[0] > levels[BEST] or not self.found:
        levels[BEST], self.found = value[0], True
        memcpy(&points[<int>BEST_X, 0], x, n * sizeof(real))
        memcpy(&points[<int>BEST_Z, 0], z, self.d * sizeof(real))
        if self.reduced:
            self.improvements += 1
            for i in range(self.d):
                points[<int>INNER, i] += (z[i] - points[<int>INNER, i]) / self.improvements
    return INSIDE


cdef inline void _record(
    Search self, real[:, ::1] points, real[:, ::1] basis, real[:, ::1] table, real[::1] keys,
    real* row, Py_ssize_t source,
) noexcept nogil:
    cdef Py_ssize_t n = self.n
    cdef real* reduced = row + self.source_column + 1
    row[self.source_column] = source
    if self.reduced:
        if self.d:
            products(self.d, n, n, &basis[0, 0], row, reduced)
        reduced[self.d] = row[n] - short_dot(n, row, &points[<int>ORIGIN, 0])
    keep(&self.pool, table, keys, row, short_dot(n, &points[<int>PROBE, 0], row), n)
