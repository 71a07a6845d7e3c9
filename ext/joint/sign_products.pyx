"""Quadratic forms and second moments over a pool of sign vectors, by table look-up.

The variables are cut into blocks of `bits`, and codes[block, j] has a bit set for each sign of
vector j that is -1. A pair of blocks then costs one look-up a vector, where a matrix product
spends bits**2 multiplications. Each call does the pairs (block, other) with other >= block, for
`first <= block < last`. Matrices are padded to a whole number of blocks.
"""

import numpy as np

from libc.stdint cimport uint8_t

from numeric cimport cloned, real


def add_energies(
    const uint8_t[:, ::1] codes, int bits, int first, int last,
    const real[:, ::1] upper,  # strictly upper triangular
    real[::1] energies,  # out: += s @ upper @ s
):
    cdef Py_ssize_t n = codes.shape[1], size = 1 << bits, j
    cdef int block, other, k
    cdef real[::1] table = np.empty(size * size, dtype=np.asarray(upper).dtype)
    cdef real[::1] rows = np.empty(bits * size, dtype=np.asarray(upper).dtype)
    cdef const uint8_t* high
    cdef const uint8_t* low
    with nogil:
        for block in range(first, last):
            for other in range(block, codes.shape[0]):
                for k in range(bits):
                    signed_sums(bits, 1, &upper[block * bits + k, other * bits], &rows[k * size])
                signed_sums(bits, size, &rows[0], &table[0])
                high, low = &codes[block, 0], &codes[other, 0]
                for j in range(n):
                    energies[j] += table[high[j] * size + low[j]]


def fill_moments(
    const uint8_t[:, ::1] codes, int bits, int first, int last,
    const real[::1] weights,
    real[:, ::1] moments,  # out: the upper triangle of signs.T @ diag(weights) @ signs
):
    cdef Py_ssize_t n = codes.shape[1], size = 1 << bits, j
    cdef int block, other, k
    cdef real[::1] table = np.empty(size * size, dtype=np.asarray(weights).dtype)
    cdef real[::1] rows = np.empty(bits * size, dtype=np.asarray(weights).dtype)
    cdef const uint8_t* high
    cdef const uint8_t* low
    with nogil:
        for block in range(first, last):
            for other in range(block, codes.shape[0]):
                for j in range(size * size):
                    table[j] = 0
                high, low = &codes[block, 0], &codes[other, 0]
                for j in range(n):
                    table[high[j] * size + low[j]] += weights[j]
                fold_signs(bits, size, &table[0], &rows[0])
                for k in range(bits):
                    fold_signs(bits, 1, &rows[k * size], &moments[block * bits + k, other * bits])


cdef cloned signed_sums(int bits, Py_ssize_t width, const real* rows, real* sums) noexcept nogil:
    # sums[code] = signs(code) @ rows, where each of these is `width` numbers
    cdef Py_ssize_t k, code, i, half
    for i in range(width):
        sums[i] = 0
        for k in range(bits):
            sums[i] += rows[k * width + i]
    for k in range(bits):
        half = width << k
        for code in range(1 << k):
            for i in range(width):
                sums[half + code * width + i] = sums[code * width + i] - 2 * rows[k * width + i]


cdef cloned fold_signs(int bits, Py_ssize_t width, real* sums, real* rows) noexcept nogil:
    # The transpose of signed_sums. It overwrites `sums`.
    cdef Py_ssize_t k, code, i, half
    for k in range(bits - 1, -1, -1):
        half = width << k
        for i in range(width):
            rows[k * width + i] = 0
        for code in range(1 << k):
            for i in range(width):
                rows[k * width + i] += sums[code * width + i] - sums[half + code * width + i]
                sums[code * width + i] += sums[half + code * width + i]
