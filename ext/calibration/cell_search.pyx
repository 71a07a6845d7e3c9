"""Local search over cells: the flip search, with any number of levels for each variable.

The levels of all variables are numbered in one run, variable k's from starts[k] to starts[k + 1].
A cell lists one level of each variable. With z its scores, its energy is
    z @ interactions @ z / 2 + sum(potentials[cell])
"""

import numpy as np

from libc.math cimport INFINITY, exp, sqrt
from libc.stdint cimport uint8_t, uint64_t

from numeric cimport axpy, dot
from random_bits cimport next_index, next_uniform


cdef class CellSearch:
    """Holds what does not change from one search to the next.

    The squared length of a cell's column is (z @ metric @ z)**2 / 2 + sum(rarities[cell]).
    conflicts[a, b] is 1 if no cell may hold both levels; it has no rows if there is no such pair.
    """

    cdef const double[::1] scores, rarities, potentials
    cdef const Py_ssize_t[::1] starts
    cdef const double[:, ::1] metric, interactions
    cdef const uint8_t[:, ::1] conflicts
    cdef double[::1] z, field, pull, odds
    cdef int[::1] clashes
    cdef double energy, radius, rarity
    cdef int d

    def __init__(self, scores, starts, rarities, metric, conflicts):
        self.scores, self.starts, self.rarities = scores, starts, rarities
        self.metric, self.conflicts = metric, conflicts
        self.d = len(metric)
        self.z, self.field, self.pull = np.empty((3, self.d))
        self.odds = np.empty(len(scores))
        self.clashes = np.zeros(len(scores), dtype=np.intc)

    def price(
        self, interactions, potentials, int[:, ::1] cells, int kicks, int sweeps, uint64_t seed
    ):
        """Move each cell to a local maximum of energy over length, and return those ratios.

        First, `kicks` variables get a random level. A cell left with a conflict scores -inf.
        """
        cdef Py_ssize_t j
        cdef int k, _kick, _sweep
        ratios = np.empty(cells.shape[0])
        cdef double[::1] out = ratios
        self.interactions, self.potentials = interactions, potentials
        with nogil:
            for j in range(cells.shape[0]):
                for _kick in range(kicks):
                    k = next_index(&seed, self.d)
                    cells[j, k] = self.starts[k] + next_index(
                        &seed, self.starts[k + 1] - self.starts[k])
                self.begin(&cells[j, 0])
                for _sweep in range(sweeps):
                    if not self.climb(&cells[j, 0], next_index(&seed, self.d)):
                        break
                out[j] = self.energy / sqrt(self.radius ** 2 / 2 + self.rarity)
                for k in range(self.d):
                    if self.clashes[cells[j, k]]:
                        out[j] = -INFINITY
        return ratios

    def nudge(self, interactions, potentials, int[:, ::1] cells, int moves, uint64_t seed):
        """In each cell, move `moves` variables to a random level of higher energy, if there is one.

        Local maxima are few and alike. These cells are many, and cover all the levels.
        """
        cdef Py_ssize_t j
        cdef int k, level, chosen, better, _move
        cdef int* cell
        self.interactions, self.potentials = interactions, potentials
        with nogil:
            for j in range(cells.shape[0]):
                cell = &cells[j, 0]
                self.begin(cell)
                for _move in range(moves):
                    k, better = next_index(&seed, self.d), 0
                    chosen = cell[k]
                    for level in range(self.starts[k], self.starts[k + 1]):
                        if self.energy_at(cell, k, level) > self.energy and not self.clashes[level]:
                            better += 1
                            if next_index(&seed, better) == 0:
                                chosen = level
                    self.move(cell, k, chosen)

    def gibbs(self, interactions, potentials, int[:, ::1] cells, int moves, uint64_t seed):
        """In each cell, redraw `moves` variables with odds exp(energy), avoiding conflicts."""
        cdef Py_ssize_t j
        cdef int _move
        self.interactions, self.potentials = interactions, potentials
        with nogil:
            for j in range(cells.shape[0]):
                self.begin(&cells[j, 0])
                for _move in range(moves):
                    self.redraw(&cells[j, 0], next_index(&seed, self.d), next_uniform(&seed))

    cdef void begin(self, const int* cell) noexcept nogil:
        cdef int k, d = self.d
        cdef Py_ssize_t level
        self.energy = self.rarity = 0
        for level in range(self.conflicts.shape[0]):
            self.clashes[level] = 0
        for k in range(d):
            self.z[k] = self.scores[cell[k]]
            self.energy += self.potentials[cell[k]]
            self.rarity += self.rarities[cell[k]]
            self.count_clashes(cell[k], 1)
        for k in range(d):
            self.field[k] = dot(d, &self.interactions[k, 0], &self.z[0])
            self.pull[k] = dot(d, &self.metric[k, 0], &self.z[0])
        self.energy += dot(d, &self.field[0], &self.z[0]) / 2
        self.radius = dot(d, &self.pull[0], &self.z[0])

    cdef void count_clashes(self, Py_ssize_t level, int sign) noexcept nogil:
        cdef Py_ssize_t other, n = self.conflicts.shape[0]
        cdef const uint8_t* row
        cdef int* clashes = &self.clashes[0]
        if n:
            row = &self.conflicts[level, 0]
            for other in range(n):
                clashes[other] += sign * row[other]

    cdef inline double energy_at(self, const int* cell, int k, int level) noexcept nogil:
        cdef double step = self.scores[level] - self.z[k]
        return (self.energy + step * (self.field[k] + step * self.interactions[k, k] / 2)
                + self.potentials[level] - self.potentials[cell[k]])

    cdef inline double radius_at(self, int k, int level) noexcept nogil:
        cdef double step = self.scores[level] - self.z[k]
        return self.radius + step * (2 * self.pull[k] + step * self.metric[k, k])

    cdef void move(self, int* cell, int k, int level) noexcept nogil:
        cdef double step = self.scores[level] - self.z[k]
        self.energy = self.energy_at(cell, k, level)
        self.radius = self.radius_at(k, level)
        self.rarity += self.rarities[level] - self.rarities[cell[k]]
        axpy(self.d, step, &self.interactions[k, 0], &self.field[0])
        axpy(self.d, step, &self.metric[k, 0], &self.pull[0])
        self.count_clashes(cell[k], -1)
        self.count_clashes(level, 1)
        cell[k], self.z[k] = level, self.scores[level]

    cdef bint climb(self, int* cell, int first) noexcept nogil:
        # One sweep. Fewer conflicts come before a better ratio.
        cdef int i, k, level, best
        cdef double energy, ratio, most, rarity
        cdef bint moved = False
        for i in range(first, first + self.d):
            k = i if i < self.d else i - self.d
            best, rarity = cell[k], self.rarity - self.rarities[cell[k]]
            most = self.energy * abs(self.energy) / (self.radius ** 2 / 2 + self.rarity)
            for level in range(self.starts[k], self.starts[k + 1]):
                if level == cell[k] or self.clashes[level] > self.clashes[best]:
                    continue
                energy = self.energy_at(cell, k, level)
                ratio = energy * abs(energy) / (
                    self.radius_at(k, level) ** 2 / 2 + rarity + self.rarities[level])
                if ratio > most or self.clashes[level] < self.clashes[best]:
                    best, most = level, ratio
            if best != cell[k]:
                self.move(cell, k, best)
                moved = True
        return moved

    cdef void redraw(self, int* cell, int k, double uniform) noexcept nogil:
        cdef int level, first = self.starts[k], last = self.starts[k + 1] - 1
        cdef double most = -INFINITY, total = 0
        for level in range(first, last + 1):
            self.odds[level] = self.energy_at(cell, k, level) - 1e6 * self.clashes[level]
            most = max(most, self.odds[level])
        for level in range(first, last + 1):
            total += exp(self.odds[level] - most)
            self.odds[level] = total
        level = first
        while level < last and self.odds[level] <= uniform * total:
            level += 1
        if level != cell[k]:
            self.move(cell, k, level)
