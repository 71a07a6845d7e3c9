"""Minimises x @ Q @ x / 2 + c @ x over x >= 0, by the active-set method of Lawson and Hanson."""

import numpy as np

from libc.math cimport hypot, sqrt

from numeric cimport axpy, dot

cdef enum:
    OFFERS = 24  # variables tried for each evaluation of the whole gradient


cdef class ActiveSet:
    """The variables that are positive, and the Cholesky factor of their block of Q."""

    cdef const double[:, ::1] Q
    cdef const double[::1] c
    cdef double[:, ::1] factor  # upper triangular
    cdef double[::1] gradient, x, forward, trial
    cdef Py_ssize_t[::1] members
    cdef Py_ssize_t size
    cdef double slack

    def __init__(self, const double[:, ::1] Q, const double[::1] c, double slack):
        """A gradient entry counts as negative below `-slack` times the root of its Q[j, j]."""
        n = c.shape[0]
        self.Q, self.c, self.slack = Q, c, slack
        self.factor = np.empty((n, n))
        self.gradient, self.x, self.forward, self.trial = np.zeros((4, n))
        self.members = np.empty(n, dtype=np.intp)
        self.size = 0

    def dual_solution(self):
        """The gradient at the current x, which at the minimum solves the dual problem."""
        self.evaluate()
        return np.array(self.gradient)

    def run(self):
        """Let in a few variables, and return how many. None are left at the minimum."""
        cdef Py_ssize_t j, best, entered = 0, _offer
        cdef double most
        with nogil:
            self.evaluate()
            for _offer in range(OFFERS):
                best, most = -1, self.slack * self.slack
                for j in range(self.c.shape[0]):
                    if self.gradient[j] < 0 and self.gradient[j] ** 2 > most * self.Q[j, j]:
                        best, most = j, self.gradient[j] ** 2 / self.Q[j, j]
                if best < 0:
                    break
                self.gradient[best] = 0
                if self.append(best):
                    self.settle()
                    entered += 1
        return entered

    cdef void evaluate(self) noexcept nogil:
        cdef Py_ssize_t i, n = self.c.shape[0]
        for i in range(n):
            self.gradient[i] = self.c[i]
        for i in range(self.size):
            axpy(n, self.x[i], &self.Q[self.members[i], 0], &self.gradient[0])
        for i in range(self.size):
            self.gradient[self.members[i]] = 0

    cdef bint append(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t i, k = self.size
        cdef double* column = &self.trial[0]
        cdef double slope, pivot
        for i in range(k):
            column[i] = self.Q[j, self.members[i]]
        slope = self.c[j] + dot(k, column, &self.x[0])
        if slope >= -self.slack * sqrt(self.Q[j, j]):
            return False
        for i in range(k):
            column[i] /= self.factor[i, i]
            axpy(k - i - 1, -column[i], &self.factor[i, i] + 1, column + i + 1)
        pivot = self.Q[j, j] - dot(k, column, column)
        if not pivot > 1e-14 * self.Q[j, j]:
            return False
        for i in range(k):
            self.factor[i, k] = column[i]
        self.factor[k, k] = sqrt(pivot)
        self.forward[k] = -slope / self.factor[k, k]
        self.members[k], self.x[k] = j, 0
        self.size += 1
        return True

    cdef void settle(self) noexcept nogil:
        # Moves to the minimum over the members, dropping each one that reaches zero on the way.
        cdef Py_ssize_t i, k, blocking
        cdef double* trial = &self.trial[0]
        cdef double step
        while True:
            k, blocking, step = self.size, -1, 1
            for i in range(k - 1, -1, -1):
                trial[i] = self.forward[i] - dot(k - i - 1, &self.factor[i, i] + 1, trial + i + 1)
                trial[i] /= self.factor[i, i]
                if trial[i] < 0 and self.x[i] < step * (self.x[i] - trial[i]):
                    blocking, step = i, self.x[i] / (self.x[i] - trial[i])
            for i in range(k):
                self.x[i] = max(self.x[i] + step * (trial[i] - self.x[i]), 0)
            if blocking < 0:
                return
            self.remove(blocking)

    cdef void remove(self, Py_ssize_t gone) noexcept nogil:
        cdef Py_ssize_t i, j, k = self.size - 1
        cdef double radius, cosine, sine, upper, lower
        cdef double* row
        cdef double* below
        for i in range(k + 1):
            row = &self.factor[i, 0]
            for j in range(max(gone, i - 1), k):
                row[j] = row[j + 1]
        for i in range(gone, k):
            self.members[i], self.x[i] = self.members[i + 1], self.x[i + 1]
            row, below = &self.factor[i, 0], &self.factor[i + 1, 0]
            radius = hypot(row[i], below[i])
            cosine, sine = row[i] / radius, below[i] / radius
            for j in range(i, k):
                upper, lower = row[j], below[j]
                row[j], below[j] = cosine * upper + sine * lower, cosine * lower - sine * upper
            upper, lower = self.forward[i], self.forward[i + 1]
            self.forward[i] = cosine * upper + sine * lower
            self.forward[i + 1] = cosine * lower - sine * upper
        self.size = k
