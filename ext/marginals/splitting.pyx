"""Groups the levels of a variable into bins, by splits that each recover the most variance."""

import numpy as np


def greedy_splits(
    const long double[::1] masses, const long double[::1] scores, double least_mass,
    double least_loss, Py_ssize_t most_bins,
):
    """The level at which each bin begins, in the order made, and the variance then within bins.

    It ends with `most_bins`, or once at most `least_loss` is left. No bin gets under `least_mass`.
    """
    cdef Py_ssize_t room = max(1, min(most_bins, masses.shape[0])), count = 1, i, best
    cdef Py_ssize_t[::1] firsts = np.zeros(room, np.intp), ends = np.zeros(room, np.intp)
    cdef Py_ssize_t[::1] cuts = np.zeros(room, np.intp)
    cdef double[::1] gains = np.zeros(room), within = np.zeros(room), lost = np.zeros(room)
    with nogil:
        ends[0] = masses.shape[0]
        lost[0] = within[0] = examine(masses, scores, 0, ends[0], least_mass, &cuts[0], &gains[0])
        while count < room and lost[count - 1] > least_loss:
            best = 0
            for i in range(count):
                if gains[i] > gains[best]:
                    best = i
            if gains[best] <= 0:
                break
            firsts[count], ends[count], ends[best] = cuts[best], ends[best], cuts[best]
            within[best] = examine(masses, scores, firsts[best], ends[best], least_mass,
                                   &cuts[best], &gains[best])
            within[count] = examine(masses, scores, firsts[count], ends[count], least_mass,
                                    &cuts[count], &gains[count])
            for i in range(count + 1):
                lost[count] += within[i]
            count += 1
    return np.asarray(firsts[:count]), np.asarray(lost[:count])


cdef double examine(
    const long double[::1] masses, const long double[::1] scores, Py_ssize_t first,
    Py_ssize_t end, double least_mass, Py_ssize_t* cut, double* gain,
) noexcept nogil:
    # Sets the best split of a bin and what it recovers, and returns the variance within the bin.
    cdef long double total = 0, mean = 0, variance = 0, mass, moment, found
    cdef Py_ssize_t i, _side, step = 1
    gain[0] = 0
    if end - first == 1:
        return 0
    for i in range(first, end):
        total += masses[i]
        mean += masses[i] * scores[i]
    mean /= total
    for i in range(first, end):
        variance += masses[i] * (scores[i] - mean) * (scores[i] - mean)
    for _side in range(2):  # from each end to the middle, so that tiny tails keep their digits
        i, mass, moment = first if step > 0 else end - 1, 0, 0
        while first <= i + step < end and mass + masses[i] < 0.6 * total:
            mass += masses[i]
            moment += masses[i] * (scores[i] - mean)
            found = moment * moment * (1 / mass + 1 / (total - mass))
            if found > gain[0] and min(mass, total - mass) >= least_mass:
                gain[0], cut[0] = <double>found, i + (step > 0)
            i += step
        step = -1
    return <double>variance
