"""Independent sets and clique covers: greedy ones, and the best on a bipartite graph.

The neighbours of vertex v are ``neighbours[starts[v]:starts[v + 1]]``, in ascending order.
Weights are positive and lie on one binary grid, so no difference of them is rounded.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY


@cython.final
cdef class Greedy:
    """Takes vertices in order of ``(degree + 1) / merit``, counting only neighbours that are left.

    An object serves for one call of one method.
    """

    cdef const Py_ssize_t[::1] starts
    cdef const int[::1] neighbours
    cdef const double[::1] merits
    cdef double[::1] keys  # infinite once a vertex has gone
    cdef int[::1] degrees
    cdef int[::1] winners  # a tournament tree, with the first vertex in order at 1
    cdef Py_ssize_t n

    def __init__(
        self, const Py_ssize_t[::1] starts, const int[::1] neighbours, const double[::1] merits
    ):
        cdef Py_ssize_t n = merits.shape[0], v
        self.starts, self.neighbours, self.merits, self.n = starts, neighbours, merits, n
        self.keys, self.degrees = np.empty(n), np.empty(n, dtype=np.intc)
        self.winners = np.empty(2 * n, dtype=np.intc)
        for v in range(n):
            self.degrees[v] = starts[v + 1] - starts[v]
            self.keys[v] = (self.degrees[v] + 1) / merits[v]
            self.winners[n + v] = v
        for v in range(n - 1, 0, -1):
            self.play(v)

    cdef inline void play(self, Py_ssize_t node) noexcept nogil:
        cdef int left = self.winners[2 * node], right = self.winners[2 * node + 1]
        self.winners[node] = right if self.keys[right] < self.keys[left] else left

    cdef void set_key(self, Py_ssize_t v, double key) noexcept nogil:
        cdef Py_ssize_t node = (self.n + v) // 2
        self.keys[v] = key
        while node:
            self.play(node)
            if self.winners[node] != v and key < INFINITY:
                break  # a key that falls and still loses changes nothing further up
            node //= 2

    cdef inline bint is_left(self, Py_ssize_t v) noexcept nogil:
        return self.keys[v] < INFINITY

    cdef void remove(self, Py_ssize_t v) noexcept nogil:
        cdef Py_ssize_t k, x
        self.set_key(v, INFINITY)
        for k in range(self.starts[v], self.starts[v + 1]):
            x = self.neighbours[k]
            if self.is_left(x):
                self.degrees[x] -= 1
                self.set_key(x, (self.degrees[x] + 1) / self.merits[x])

    def independent_set(self):
        """The vertices of a maximal independent set."""
        cdef Py_ssize_t count = 0, u, k
        result = np.empty(self.n, dtype=np.intp)
        cdef Py_ssize_t[::1] chosen = result
        with nogil:
            while self.is_left(self.winners[1]):
                u = chosen[count] = self.winners[1]
                count += 1
                self.set_key(u, INFINITY)
                for k in range(self.starts[u], self.starts[u + 1]):
                    if self.is_left(self.neighbours[k]):
                        self.remove(self.neighbours[k])
        return result[:count]

    def cliques(self, double[::1] uncovered, Py_ssize_t most_work):
        """The starts, members and multipliers of cliques, which are taken off `uncovered`.

        It stops early after about `most_work` operations.
        """
        cdef Py_ssize_t room = self.n + self.neighbours.shape[0], count = 0, size = 0, work = 0, k
        result = np.zeros(self.n + 1, np.intp), np.empty(room, np.intp), np.empty(self.n)
        cdef Py_ssize_t[::1] clique_starts = result[0], members = result[1]
        cdef double[::1] multipliers = result[2]
        cdef int[::1] candidates = np.empty(self.n, dtype=np.intc)
        cdef double least
        with nogil:
            # A clique finishes a vertex, and has at most its degree plus 1 members, so all fit.
            while self.is_left(self.winners[1]) and work < most_work:
                size += self.grow_clique(&members[size], &candidates[0], &work)
                least = INFINITY
                for k in range(clique_starts[count], size):
                    least = min(least, uncovered[members[k]])
                for k in range(clique_starts[count], size):
                    uncovered[members[k]] -= least
                    if uncovered[members[k]] == 0:
                        self.remove(members[k])
                multipliers[count] = least
                count += 1
                clique_starts[count] = size
        return result[0][: count + 1], result[1][:size], result[2][:count]

    cdef Py_ssize_t grow_clique(
        self, Py_ssize_t* members, int* candidates, Py_ssize_t* work
    ) noexcept nogil:
        cdef Py_ssize_t u = self.winners[1], size = 1, count = 0, kept, i, k
        members[0] = u
        for k in range(self.starts[u], self.starts[u + 1]):
            if self.is_left(self.neighbours[k]):
                candidates[count] = self.neighbours[k]
                count += 1
        work[0] += self.starts[u + 1] - self.starts[u]
        while count:
            u = candidates[0]
            for i in range(count):
                if self.keys[candidates[i]] < self.keys[u]:
                    u = candidates[i]
            members[size] = u
            size += 1
            kept, k = 0, self.starts[u]
            for i in range(count):
                while k < self.starts[u + 1] and self.neighbours[k] < candidates[i]:
                    k += 1
                if k < self.starts[u + 1] and self.neighbours[k] == candidates[i]:
                    candidates[kept] = candidates[i]
                    kept += 1
            work[0] += count + k - self.starts[u]
            count = kept
        return size


def two_colouring(const Py_ssize_t[::1] starts, const int[::1] neighbours):
    """The side, 0 or 1, of each vertex of a connected graph, or None if it has an odd cycle."""
    cdef Py_ssize_t n = starts.shape[0] - 1, height = 1, u, v, k
    result = np.full(n, -1, dtype=np.intc)
    cdef int[::1] sides = result, stack = np.zeros(n, dtype=np.intc)
    sides[0] = 0
    while height:
        height -= 1
        u = stack[height]
        for k in range(starts[u], starts[u + 1]):
            v = neighbours[k]
            if sides[v] == sides[u]:
                return None
            if sides[v] < 0:
                sides[v] = 1 - sides[u]
                stack[height] = v
                height += 1
    return result


@cython.final
cdef class BipartiteFlow:
    """The greatest flow from side 0 to side 1, with capacities on vertices, after Dinic (1970).

    SciPy's flows have 32 bits, which is too few for weights. `spare` starts as the capacities.
    `flows` starts as zeros, and gets the flow on each edge at its entry from side 1. At the end
    `levels` is negative at just those vertices that spare capacity on side 0 does not reach.
    """

    cdef const Py_ssize_t[::1] starts
    cdef const int[::1] neighbours, sides
    cdef double[::1] spare, flows
    cdef Py_ssize_t[::1] levels, mirrors, cursors, path

    def __init__(
        self, const Py_ssize_t[::1] starts, const int[::1] neighbours, const int[::1] sides,
        double[::1] spare, double[::1] flows, Py_ssize_t[::1] levels,
    ):
        cdef Py_ssize_t k
        self.starts, self.neighbours, self.sides = starts, neighbours, sides
        self.spare, self.flows, self.levels = spare, flows, levels
        self.mirrors = np.empty(neighbours.shape[0], dtype=np.intp)
        self.cursors, self.path = np.array(starts), np.empty(sides.shape[0], dtype=np.intp)
        for k in range(neighbours.shape[0]):
            self.mirrors[k] = self.cursors[neighbours[k]]
            self.cursors[neighbours[k]] += 1

    def run_phase(self):
        """Fill the shortest paths to each vertex with room. False if there was none."""
        cdef Py_ssize_t v
        cdef bint reached
        with nogil:
            reached = self.find_levels()
            for v in range(self.sides.shape[0] if reached else 0):
                while self.levels[v] == 0 and self.spare[v] > 0 and self.augment(v):
                    pass
        return reached

    cdef inline bint is_open(self, Py_ssize_t u, Py_ssize_t entry) noexcept nogil:
        return self.sides[u] == 0 or self.flows[entry] > 0

    cdef bint find_levels(self) noexcept nogil:
        cdef Py_ssize_t head = 0, tail = 0, u, k
        cdef bint reached = False
        for u in range(self.sides.shape[0]):
            self.cursors[u] = self.starts[u]
            self.levels[u] = -1
            if self.sides[u] == 0 and self.spare[u] > 0:
                self.levels[u] = 0
                self.path[tail] = u
                tail += 1
        while head < tail:
            u = self.path[head]
            head += 1
            reached = reached or (self.sides[u] == 1 and self.spare[u] > 0)
            for k in range(self.starts[u], self.starts[u + 1]):
                if self.levels[self.neighbours[k]] < 0 and self.is_open(u, k):
                    self.levels[self.neighbours[k]] = self.levels[u] + 1
                    self.path[tail] = self.neighbours[k]
                    tail += 1
        return reached

    cdef bint augment(self, Py_ssize_t source) noexcept nogil:
        # Along the path, each vertex's cursor is at the edge to the next.
        cdef Py_ssize_t depth = 0, u = source, k, i
        cdef double amount
        while not (depth & 1 and self.spare[u] > 0):
            k = self.cursors[u]
            if k == self.starts[u + 1]:
                if depth == 0:
                    return False
                depth -= 1
                u = self.path[depth]
                self.cursors[u] += 1
            elif self.levels[self.neighbours[k]] == depth + 1 and self.is_open(u, k):
                self.path[depth] = u
                depth += 1
                u = self.neighbours[k]
            else:
                self.cursors[u] += 1
        amount = min(self.spare[source], self.spare[u])
        for i in range(1, depth, 2):
            amount = min(amount, self.flows[self.cursors[self.path[i]]])
        for i in range(depth):
            k = self.cursors[self.path[i]]
            if i & 1:
                self.flows[k] -= amount
            else:
                self.flows[self.mirrors[k]] += amount
        self.spare[source] -= amount
        self.spare[u] -= amount
        return True
