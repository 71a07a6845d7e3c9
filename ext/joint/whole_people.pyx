"""Moves people between cells, so that the counts of their tables come near a target.

The cost is the sum over the tables' cells of weight * excess ** 2, where the excess is the count
less its target. Variable k lies in the tables ``tables[firsts[k]:firsts[k + 1]]``, where a step of
one level moves a person by the matching entry of `strides`.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t

from random_bits cimport next_bits


cdef inline bint is_among(const uint64_t* keys, Py_ssize_t count, uint64_t key) noexcept nogil:
    cdef Py_ssize_t low = 0, high = count, middle
    while low < high:
        middle = (low + high) // 2
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low < count and keys[low] == key


cdef inline double margin(uint64_t* state) noexcept nogil:
    """The cost below which a move is taken. One time in eight, a move that gains nothing passes."""
    return 1e-7 if next_bits(state) >> 61 == 0 else -1e-7


def move_people(
    int32_t[:, ::1] people, double[::1] excess, const double[::1] weights,
    const int64_t[::1] starts, const int64_t[::1] sizes, const int64_t[::1] firsts,
    const int64_t[::1] tables, const int64_t[::1] strides, const uint64_t[::1] factors,
    const uint64_t[::1] keys, const int32_t[:, ::1] offers, const int64_t[:, ::1] offered_cells,
    uint64_t seed,
):
    """Let each person change each variable, and then become one of `offers`, where that gains.

    `starts` has each table's first cell. If there are `keys`, ascending, a change must leave the
    person's levels @ `factors` among them. It trusts its arguments' shapes.
    """
    cdef Py_ssize_t i, k, s, t, level, best, d = people.shape[1], n_tables = starts.shape[0]
    cdef int64_t[::1] cells = np.empty(n_tables, np.int64)
    cdef int64_t cell, step
    cdef double leaving, cost, least
    cdef uint64_t key
    with nogil:
        for i in range(people.shape[0]):
            key = 0
            for t in range(n_tables):
                cells[t] = starts[t]
            for k in range(d):
                key += factors[k] * <uint64_t>people[i, k]
                for s in range(firsts[k], firsts[k + 1]):
                    cells[tables[s]] += strides[s] * people[i, k]

            for k in range(d):
                leaving, best, least = 0, -1, margin(&seed)
                for s in range(firsts[k], firsts[k + 1]):
                    cell = cells[tables[s]]
                    leaving += weights[cell] * (1 - 2 * excess[cell])
                for level in range(sizes[k]):
                    cost, step = leaving, level - people[i, k]
                    if step == 0:
                        continue
                    for s in range(firsts[k], firsts[k + 1]):
                        cell = cells[tables[s]] + step * strides[s]
                        cost += weights[cell] * (1 + 2 * excess[cell])
                    if cost < least and (
                        keys.shape[0] == 0
                        or is_among(&keys[0], keys.shape[0], key + factors[k] * <uint64_t>step)
                    ):
                        best, least = level, cost
                if best >= 0:
                    step, people[i, k] = best - people[i, k], best
                    key += factors[k] * <uint64_t>step
                    for s in range(firsts[k], firsts[k + 1]):
                        excess[cells[tables[s]]] -= 1
                        cells[tables[s]] += step * strides[s]
                        excess[cells[tables[s]]] += 1

            if offers.shape[0] == 0:
                continue
            leaving, best, least = 0, -1, margin(&seed)
            for t in range(n_tables):
                leaving += weights[cells[t]] * (1 - 2 * excess[cells[t]])
                excess[cells[t]] -= 1
            for s in range(offers.shape[0]):
                cost = leaving
                for t in range(n_tables):
                    cell = offered_cells[s, t]
                    cost += weights[cell] * (1 + 2 * excess[cell])
                if cost < least:
                    best, least = s, cost
            for t in range(n_tables):
                excess[cells[t] if best < 0 else offered_cells[best, t]] += 1
            if best >= 0:
                for k in range(d):
                    people[i, k] = offers[best, k]
