"""Separation for the inequalities of the spanning-tree polytope, after Padberg and Wolsey (1983).

x(E(U)) <= |U| - 1 holds for every U that contains a root exactly when each edge's x can be shared
between its ends so that the root carries nothing and no vertex more than 1. That is a maximum
flow, and when load is left over, the vertices it can reach are a minimum cut and a broken U. Each
root in turn starts from the last flow. Flows are integers, so rounding x is the only error.
"""

from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memset
from numeric cimport real
from separator cimport CUT, INSIDE, SLAB, Separator, publish
from storage cimport borrow, claim


cdef class TreeSeparator:
    """Works on the disjoint union of the graph's blocks, and leaves x(E(block)) to an equality.

    Block k has the vertices from `blocks[k]` to `blocks[k + 1]`. Edge e has the halves 2e and
    2e + 1, at the vertices `ends[half]` (-1 for a loop); vertex v has the halves
    `halves[starts[v]:starts[v + 1]]`. Each x[e] may be `slack` too large or too small.
    """

    cdef Separator separator
    cdef list owned
    cdef Py_ssize_t n_edges, n_blocks, n_vertices, search
    cdef double slack
    cdef int64_t unit
    cdef const Py_ssize_t* blocks
    cdef const Py_ssize_t* ends
    cdef const Py_ssize_t* starts
    cdef const Py_ssize_t* halves
    cdef char* capped  # whether x[e] <= 1 is not implied by its block's equality
    cdef char* trapped
    cdef int64_t* shares
    cdef int64_t* loads
    cdef int64_t* capacities
    cdef Py_ssize_t* queue
    cdef Py_ssize_t* reached_by
    cdef Py_ssize_t* reached_in

    def __init__(self, blocks, ends, starts, halves, double slack, Py_ssize_t itemsize):
        cdef Py_ssize_t k, i, m = len(ends) // 2, n = len(starts) - 1, index = sizeof(Py_ssize_t)
        cdef list owned = []
        self.owned, self.n_edges, self.n_vertices, self.slack = owned, m, n, slack
        self.n_blocks = len(blocks) - 1
        self.unit = <int64_t>1 << (61 - <int>int(m).bit_length())
        self.blocks = <Py_ssize_t*>borrow(owned, blocks, self.n_blocks + 1, index)
        self.ends = <Py_ssize_t*>borrow(owned, ends, 2 * m, index)
        self.starts = <Py_ssize_t*>borrow(owned, starts, n + 1, index)
        self.halves = <Py_ssize_t*>borrow(owned, halves, starts[n], index)
        self.capped, self.trapped = <char*>claim(owned, m, 1), <char*>claim(owned, n, 1)
        self.shares = <int64_t*>claim(owned, 2 * m, 8)
        self.loads, self.capacities = <int64_t*>claim(owned, n, 8), <int64_t*>claim(owned, n, 8)
        self.queue = <Py_ssize_t*>claim(owned, n, index)
        self.reached_by = <Py_ssize_t*>claim(owned, n, index)
        self.reached_in = <Py_ssize_t*>claim(owned, n, index)
        for k in range(self.n_blocks):
            for i in range(self.starts[self.blocks[k]], self.starts[self.blocks[k + 1]]):
                self.capped[self.halves[i] // 2] = self.blocks[k + 1] - self.blocks[k] > 2
        self.separator = Separator(_in_double, <void*>self, itemsize, m, 0, False)
        if itemsize != sizeof(double):
            self.separator.separate = _in_long_double

    @property
    def capsule(self):
        return publish(&self.separator)


cdef int _in_double(void* self, const void* x, void* cut, void* other) except -1 nogil:
    return _separate(<TreeSeparator>self, <double*>x, <double*>cut, <double*>other)


cdef int _in_long_double(void* self, const void* x, void* cut, void* other) except -1 nogil:
    return _separate(<TreeSeparator>self, <long double*>x, <long double*>cut, <long double*>other)


cdef int _separate(TreeSeparator self, const real* x, real* cut, real* other) noexcept nogil:
    cdef Py_ssize_t e, k, i, size, worst = -1, m = self.n_edges
    cdef real excess, most = self.slack
    cdef int64_t amount
    memset(cut, 0, (m + 1) * sizeof(real))
    for e in range(m):
        excess = max(-x[e], x[e] - 1) if self.capped[e] else -x[e]
        if excess > most and self.ends[2 * e] >= 0:
            most, worst = excess, e
    if worst >= 0:
        memset(other, 0, (m + 1) * sizeof(real))
        if x[worst] > 0:
            cut, other = other, cut
        cut[worst], other[worst], other[m] = -1, 1, 1
        return SLAB

    memset(self.loads, 0, self.n_vertices * sizeof(int64_t))
    for e in range(m):
        if self.capped[e]:
            excess = max(x[e] - self.slack, 0) * self.unit
            amount = <int64_t>excess
            amount += amount < excess
            for i in range(2 * e, 2 * e + 2):
                self.shares[i] = (amount + i % 2) // 2
                self.loads[self.ends[i]] += self.shares[i]
    for k in range(self.n_blocks):
        size = _broken_set(self, self.blocks[k], self.blocks[k + 1])
        if size:
            for i in range(self.starts[self.blocks[k]], self.starts[self.blocks[k + 1]]):
                e = self.halves[i] // 2
                cut[e] = self.trapped[self.ends[2 * e]] and self.trapped[self.ends[2 * e + 1]]
            cut[m] = size - 1
            return CUT
    return INSIDE


cdef Py_ssize_t _broken_set(TreeSeparator self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    # The size of a broken proper subset of the block, which is marked in `trapped`; or 0.
    cdef Py_ssize_t v, size
    cdef bint hidden = False
    for v in range(first, stop):
        self.capacities[v] = self.unit
    for v in range(first, stop - 1):
        self.capacities[v] = 0
        size = _drain(self, first, stop)
        if size == stop - first:
            hidden = True
        elif size:
            return size
        self.capacities[v] = INT64_MAX  # takes all of its edges, and so leaves the graph
    if hidden:
        # Rounding has put the whole block over its limit, which could hide a broken subset. Try
        # again without each vertex in turn.
        for v in range(first, stop):
            self.capacities[v] = self.unit if v > first else 0
        for v in range(first + 1, stop):
            self.capacities[v] = INT64_MAX
            size = _drain(self, first, stop)
            if size:
                return size
            self.capacities[v] = self.unit
    return 0


cdef Py_ssize_t _drain(TreeSeparator self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    # Moves all the load that can move, and returns how many vertices trap the rest.
    cdef Py_ssize_t v, size = 0
    memset(self.trapped + first, 0, stop - first)
    for v in range(first, stop):
        while self.loads[v] > self.capacities[v] and not self.trapped[v]:
            size += _relieve(self, v)
    return size


cdef Py_ssize_t _relieve(TreeSeparator self, Py_ssize_t source) noexcept nogil:
    # One breadth-first search, which sends load to each vertex with room that it meets. If there
    # is none, it marks the vertices reached as trapped and returns their number.
    cdef Py_ssize_t i, v, w, half, head = 0, tail = 1
    cdef bint moved = False
    self.search += 1
    self.queue[0], self.reached_in[source] = source, self.search
    while head < tail and not moved:
        v = self.queue[head]
        head += 1
        for i in range(self.starts[v], self.starts[v + 1]):
            half = self.halves[i]
            w = self.ends[half ^ 1]
            if self.shares[half] == 0 or self.trapped[w] or self.reached_in[w] == self.search:
                continue
            self.queue[tail], self.reached_in[w], self.reached_by[w] = w, self.search, half
            tail += 1
            if self.loads[w] < self.capacities[w]:
                moved = True
                if not _augment(self, source, w):
                    break
    if moved:
        return 0
    for i in range(tail):
        self.trapped[self.queue[i]] = True
    return tail


cdef bint _augment(TreeSeparator self, Py_ssize_t source, Py_ssize_t sink) noexcept nogil:
    # Returns whether the source still has too much.
    cdef int64_t amount = min(
        self.loads[source] - self.capacities[source], self.capacities[sink] - self.loads[sink])
    cdef Py_ssize_t v = sink
    while v != source:
        amount = min(amount, self.shares[self.reached_by[v]])
        v = self.ends[self.reached_by[v]]
    v = sink
    while v != source:
        self.shares[self.reached_by[v]] -= amount
        self.shares[self.reached_by[v] ^ 1] += amount
        v = self.ends[self.reached_by[v]]
    self.loads[source] -= amount
    self.loads[sink] += amount
    return self.loads[source] > self.capacities[source]
