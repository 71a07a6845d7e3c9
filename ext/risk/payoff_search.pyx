"""Iterated local search for the cells that would most improve a linear program on a total."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from random_bits cimport next_index

cdef enum:
    MOST_SWEEPS = 8


cdef struct Landscape:
    Py_ssize_t d
    const Py_ssize_t* starts
    const double* scores
    const double* amounts
    const double* inverse_masses
    const double* potentials
    const double* interactions
    double threshold, jump, slope


cdef struct Walker:
    int* cell
    double* fields  # interactions @ scores
    double total, energy
    double square  # of the column's length


def climb(
    const Py_ssize_t[::1] starts, const double[::1] scores, const double[::1] amounts,
    const double[::1] inverse_masses, const double[::1] potentials,
    const double[:, ::1] interactions, double threshold, double jump, double slope,
    int[:, ::1] cells, int kicks, uint64_t seed,
):
    """Move each of `cells` to one of more merit. All variables' levels share one numbering.

    The energy is ``z @ interactions @ z / 2 + sum(potentials)``, and where the sum S of `amounts`
    reaches `threshold`, also ``jump + slope * (S - threshold)``. As in steepest-edge pricing,
    merit is energy over a column's length. The squared length is the sum of `inverse_masses`.
    """
    cdef Py_ssize_t d = cells.shape[1], j, k, l, level, _
    cdef Landscape land = Landscape(
        d, &starts[0], &scores[0], &amounts[0], &inverse_masses[0], &potentials[0],
        &interactions[0, 0], threshold, jump, slope,
    )
    cdef double[:, ::1] fields = np.empty((2, d))
    cdef int[::1] spare = np.empty(d, np.intc)
    cdef Walker best, trial
    best.fields, trial.fields, trial.cell = &fields[0, 0], &fields[1, 0], &spare[0]
    with nogil:
        for j in range(cells.shape[0]):
            best.cell, best.total, best.energy, best.square = &cells[j, 0], 0, 0, 0
            for k in range(d):
                level, best.fields[k] = best.cell[k], 0
                for l in range(d):
                    best.fields[k] += interactions[k, l] * scores[best.cell[l]]
                best.total += amounts[level]
                best.square += inverse_masses[level]
                best.energy += potentials[level] + best.fields[k] * scores[level] / 2
            best.energy += payoff(&land, best.total)
            for _ in range(kicks):
                copy(d, &best, &trial)
                k = next_index(&seed, d)
                move(&land, &trial, k, starts[k] + next_index(&seed, starts[k + 1] - starts[k]))
                ascend(&land, &trial, k, next_index(&seed, d))
                if merit(trial.energy, trial.square) > merit(best.energy, best.square):
                    copy(d, &trial, &best)


cdef inline void copy(Py_ssize_t d, const Walker* source, Walker* target) noexcept nogil:
    memcpy(target.cell, source.cell, d * sizeof(int))
    memcpy(target.fields, source.fields, d * sizeof(double))
    target.total, target.energy, target.square = source.total, source.energy, source.square


cdef inline double merit(double energy, double square) noexcept nogil:
    return energy * energy / square if energy > 0 else energy


cdef inline double payoff(const Landscape* land, double total) noexcept nogil:
    return land.jump + land.slope * (total - land.threshold) if total >= land.threshold else 0


cdef inline double share(
    const Landscape* land, double field, double rest, Py_ssize_t level
) noexcept nogil:
    # The part of the energy that depends on one variable's level
    cdef double paid = payoff(land, rest + land.amounts[level])
    return land.potentials[level] + field * land.scores[level] + paid


cdef inline void move(
    const Landscape* land, Walker* walker, Py_ssize_t k, Py_ssize_t level
) noexcept nogil:
    cdef Py_ssize_t l, old = walker.cell[k]
    cdef double rest = walker.total - land.amounts[old], field = walker.fields[k]
    cdef double rise = land.scores[level] - land.scores[old]
    walker.energy += share(land, field, rest, level) - share(land, field, rest, old)
    walker.square += land.inverse_masses[level] - land.inverse_masses[old]
    walker.total, walker.cell[k] = rest + land.amounts[level], level
    for l in range(land.d):
        walker.fields[l] += land.interactions[k * land.d + l] * rise


cdef void ascend(
    const Landscape* land, Walker* walker, Py_ssize_t kicked, Py_ssize_t k
) noexcept nogil:
    # Each variable in turn takes its best level. At first `kicked` is held, or it would go back.
    cdef Py_ssize_t step, level, chosen, settled = 0
    cdef double rest, field, most, own, energy, square
    for step in range(MOST_SWEEPS * land.d):
        k = k + 1 if k + 1 < land.d else 0
        if k == kicked and step < land.d:
            continue
        chosen, field = walker.cell[k], walker.fields[k]
        rest = walker.total - land.amounts[chosen]
        energy = walker.energy - share(land, field, rest, chosen)
        square, most = walker.square - land.inverse_masses[chosen], -INFINITY
        for level in range(land.starts[k], land.starts[k + 1]):
            own = merit(
                energy + share(land, field, rest, level), square + land.inverse_masses[level]
            )
            if own > most:
                chosen, most = level, own
        settled += 1
        if chosen != walker.cell[k]:
            move(land, walker, k, chosen)
            settled = 0
        if settled >= land.d:
            break
