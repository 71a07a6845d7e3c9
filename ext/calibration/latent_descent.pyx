"""Moves a mixture of Gaussian copulas toward intervals for its correlations, by L-BFGS.

Component j has the latent correlations (1 - floor) U U^T, where U is its factor with the rows
scaled to length 1. So its eigenvalues are at least `floor`, whatever the factor is. The shares are
the softmax of free numbers. The loss is half the sum, over the pairs, of the squared distance from
the mixture's correlation to its interval.
"""

import numpy as np

from libc.math cimport exp, sqrt

from hullcert._kernels.blas cimport dgemm
from numeric cimport axpy, cloned, dot

cdef enum:
    LANES = 8  # the rows of d x d matrices are padded with zeros to a multiple of this
    MEMORY = 8  # steps that L-BFGS keeps
    MOST_CUTS = 12  # of a step, each to at most a half

cdef double ARMIJO = 1e-4  # the share of the predicted fall that a step must achieve


cdef cloned series_rows(
    int d, int width, int n_terms, const double* terms, const double* latent, double* values,
    double* slopes,
) noexcept nogil:
    # Mehler's series and its slope below the diagonal, by Horner's rule on many pairs at once.
    cdef double value[LANES]
    cdef double slope[LANES]
    cdef const double* r
    cdef const double* others
    cdef double own
    cdef int k, block, n, c
    cdef Py_ssize_t at
    for k in range(1, d):
        for block in range((k + LANES - 1) // LANES):
            at = <Py_ssize_t>k * width + block * LANES
            r = latent + at
            for c in range(LANES):
                value[c] = slope[c] = 0
            for n in range(n_terms - 1, -1, -1):
                own, others = terms[n * width + k], terms + n * width + block * LANES
                for c in range(LANES):
                    slope[c] = slope[c] * r[c] + value[c]
                    value[c] = value[c] * r[c] + own * others[c]
            for c in range(LANES):
                slopes[at + c] = value[c] + r[c] * slope[c]
                values[at + c] = r[c] * value[c]


cdef class LatentDescent:
    """`terms` has a row of Hermite coefficients for each variable, and `factors` is (n, d, d)."""

    cdef const double[:, ::1] terms, low, high
    cdef double[:, :, ::1] units, latent, value, slope
    cdef double[:, ::1] excess, pull, lengths, moves, changes
    cdef double[::1] point, gradient, trial, next_gradient, direction, share
    cdef double[MEMORY] curvatures, amounts
    cdef double floor
    cdef Py_ssize_t size
    cdef int n, d, width, remembered, newest
    cdef readonly double loss

    def __init__(self, terms, factors, shares, double floor):
        self.n, self.d, self.floor = len(shares), len(terms), floor
        self.width = (self.d + LANES - 1) // LANES * LANES
        padded = np.zeros((terms.shape[1], self.width))
        padded[:, :self.d] = terms.T
        self.terms = padded
        self.point = np.append(factors.reshape(self.n, self.d, self.d), np.log(shares))
        self.size = len(self.point)
        self.gradient, self.trial, self.next_gradient, self.direction = np.zeros((4, self.size))
        self.moves, self.changes = np.zeros((2, MEMORY, self.size))
        self.units, self.lengths = np.zeros((self.n, self.d, self.d)), np.zeros((self.n, self.d))
        self.latent, self.value, self.slope = np.zeros((3, self.n, self.d, self.width))
        self.excess, self.pull = np.zeros((2, self.d, self.d))
        self.share = np.zeros(self.n)
        self.aim(-np.ones((self.d, self.d)), np.ones((self.d, self.d)))

    @property
    def factors(self):
        """With rows of length 1."""
        return np.array(self.units)

    @property
    def shares(self):
        return np.array(self.share)

    @property
    def misses(self):
        """How far each correlation lies above its interval, or below it if negative."""
        return np.array(self.excess)

    def series(self, latents):
        """The correlations that these latent matrices give, and their slopes."""
        cdef double[:, :, :, ::1] held = np.zeros((3, len(latents), self.d, self.width))
        cdef int j
        np.asarray(held)[0, :, :, :self.d] = latents
        for j in range(len(latents)):
            series_rows(self.d, self.width, len(self.terms), &self.terms[0, 0], &held[0, j, 0, 0],
                        &held[1, j, 0, 0], &held[2, j, 0, 0])
        lower = np.tril(np.asarray(held)[1:, :, :, :self.d], -1)
        return lower + lower.swapaxes(2, 3)

    def aim(self, low, high):
        """Set the intervals, and forget the steps so far."""
        self.low, self.high = (np.ascontiguousarray(x).reshape(self.d, self.d) for x in (low, high))
        self.remembered = 0
        self.loss = self.evaluate(&self.point[0], &self.gradient[0])

    def run(self, int steps):
        """Take up to this many steps. False if it ended early, as no step lowers the loss."""
        cdef bint moving = True
        with nogil:
            while moving and steps > 0:
                moving, steps = self.loss > 0 and self.step(), steps - 1
        return moving

    cdef bint step(self) noexcept nogil:
        cdef Py_ssize_t i, size = self.size
        cdef double fall, loss, length = 1, curvature
        cdef int _cut, slot = (self.newest + 1) % MEMORY
        self.choose_direction()
        fall = -dot(size, &self.direction[0], &self.gradient[0])
        for _cut in range(MOST_CUTS if fall > 0 else 0):
            for i in range(size):
                self.trial[i] = self.point[i] + length * self.direction[i]
            loss = self.evaluate(&self.trial[0], &self.next_gradient[0])
            if loss < self.loss - ARMIJO * length * fall:
                break
            # The least of the parabola through what is known, if that is not far shorter.
            curvature = 2 * (loss - self.loss + length * fall)
            length *= max(0.1, length * fall / curvature) if curvature > 0 else 0.1
        else:
            self.evaluate(&self.point[0], &self.gradient[0])
            return False
        for i in range(size):
            self.moves[slot, i] = self.trial[i] - self.point[i]
            self.changes[slot, i] = self.next_gradient[i] - self.gradient[i]
            self.point[i], self.gradient[i] = self.trial[i], self.next_gradient[i]
        self.loss = loss
        self.curvatures[slot] = dot(size, &self.moves[slot, 0], &self.changes[slot, 0])
        self.newest = slot
        self.remembered = min(self.remembered + 1, MEMORY) if self.curvatures[slot] > 0 else 0
        return True

    cdef void choose_direction(self) noexcept nogil:
        # Nocedal's two loops. With nothing remembered, Polyak's step, kept short.
        cdef Py_ssize_t i, size = self.size
        cdef double* direction = &self.direction[0]
        cdef double scale, squared, back
        cdef int age, slot
        for i in range(size):
            direction[i] = -self.gradient[i]
        for age in range(self.remembered):
            slot = (self.newest + MEMORY - age) % MEMORY
            self.amounts[slot] = dot(size, &self.moves[slot, 0], direction) / self.curvatures[slot]
            axpy(size, -self.amounts[slot], &self.changes[slot, 0], direction)
        if self.remembered:
            squared = dot(size, &self.changes[self.newest, 0], &self.changes[self.newest, 0])
            scale = self.curvatures[self.newest] / (squared + 1e-300)
        else:
            squared = dot(size, direction, direction) + 1e-300
            scale = min(self.loss / squared, 0.1 / sqrt(squared))
        for i in range(size):
            direction[i] *= scale
        for age in range(self.remembered - 1, -1, -1):
            slot = (self.newest + MEMORY - age) % MEMORY
            back = dot(size, &self.changes[slot, 0], direction) / self.curvatures[slot]
            axpy(size, self.amounts[slot] - back, &self.moves[slot, 0], direction)

    cdef double evaluate(self, const double* point, double* gradient) noexcept nogil:
        cdef Py_ssize_t area = <Py_ssize_t>self.d * self.d
        cdef const double* logits = point + self.n * area
        cdef double* rates = gradient + self.n * area
        cdef double top = logits[0], total = 0, loss = 0, mean = 0, reached
        cdef int j, k, l
        for j in range(self.n):
            top = max(top, logits[j])
        for j in range(self.n):
            self.share[j] = exp(logits[j] - top)
            total += self.share[j]
        for j in range(self.n):
            self.share[j] /= total
            self.correlate(j, point + j * area)
        for k in range(self.d):
            for l in range(k):
                reached = 0
                for j in range(self.n):
                    reached += self.share[j] * self.value[j, k, l]
                reached -= min(max(reached, self.low[k, l]), self.high[k, l])
                self.excess[k, l] = self.excess[l, k] = reached
                loss += reached * reached / 2
        for j in range(self.n):
            rates[j] = self.differentiate(j, gradient + j * area)
            mean += self.share[j] * rates[j]
        for j in range(self.n):
            rates[j] = self.share[j] * (rates[j] - mean)
        return loss

    cdef void correlate(self, int j, const double* factor) noexcept nogil:
        cdef int d = self.d, k, l
        cdef double scale = 1 - self.floor, zero = 0
        cdef double* units = &self.units[j, 0, 0]
        for k in range(d):
            self.lengths[j, k] = sqrt(dot(d, factor, factor)) + 1e-300
            for l in range(d):
                self.units[j, k, l] = factor[l] / self.lengths[j, k]
            factor += d
        dgemm("T", "N", &d, &d, &d, &scale, units, &d, units, &d, &zero, &self.latent[j, 0, 0],
              &self.width)
        series_rows(d, self.width, self.terms.shape[0], &self.terms[0, 0], &self.latent[j, 0, 0],
                    &self.value[j, 0, 0], &self.slope[j, 0, 0])

    cdef double differentiate(self, int j, double* gradient) noexcept nogil:
        # Writes the gradient in the factor, and returns the slope in the share.
        cdef int d = self.d, k, l
        cdef double scale = self.share[j] * (1 - self.floor), zero = 0, rate = 0, along
        for k in range(d):
            for l in range(k):
                self.pull[k, l] = self.pull[l, k] = self.excess[k, l] * self.slope[j, k, l]
                rate += self.excess[k, l] * self.value[j, k, l]
        dgemm("N", "N", &d, &d, &d, &scale, &self.units[j, 0, 0], &d, &self.pull[0, 0], &d, &zero,
              gradient, &d)
        for k in range(d):
            along = dot(d, gradient, &self.units[j, k, 0])
            for l in range(d):
                gradient[l] = (gradient[l] - along * self.units[j, k, l]) / self.lengths[j, k]
            gradient += d
        return rate
