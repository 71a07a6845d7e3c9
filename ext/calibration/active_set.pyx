"""Minimises x @ Q @ x / 2 + c @ x over x >= 0, by the active-set method of Lawson and Hanson."""

import numpy as np

from libc.math cimport sqrt

from cholesky cimport append_column, back_substitute, delete_column
from numeric cimport axpy, dot

cdef enum:
    OFFERS = 24  # variables tried for each evaluation of the whole gradient
cdef double LEAST_PIVOT = 1e-14  # over Q[j, j]; a smaller one is rounding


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

    def solution(self):
        """The current x."""
        x = np.zeros(self.c.shape[0])
        x[np.asarray(self.members[:self.size])] = self.x[:self.size]
        return x

    def dual_solution(self):
        """The gradient at the current x, which at the minimum solves the dual problem."""
        self.evaluate()
        return np.array(self.gradient)

    def run(self):
        """Let a few variables become positive, and return how many: 0 at the minimum."""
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
        pivot = append_column(k, &self.factor[0, 0], self.c.shape[0], column, self.Q[j, j])
        if not pivot > LEAST_PIVOT * self.Q[j, j]:
            return False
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
            back_substitute(k, &self.factor[0, 0], self.c.shape[0], &self.forward[0], trial)
            for i in range(k - 1, -1, -1):
                if trial[i] < 0 and self.x[i] < step * (self.x[i] - trial[i]):
                    blocking, step = i, self.x[i] / (self.x[i] - trial[i])
            for i in range(k):
                self.x[i] = max(self.x[i] + step * (trial[i] - self.x[i]), 0)
            if blocking < 0:
                return
            self.remove(blocking)

    cdef void remove(self, Py_ssize_t gone) noexcept nogil:
        cdef Py_ssize_t i, n = self.c.shape[0]
        delete_column(self.size, &self.factor[0, 0], n, gone, &self.forward[0], &self.trial[0])
        self.size -= 1
        for i in range(gone, self.size):
            self.members[i], self.x[i] = self.members[i + 1], self.x[i + 1]
