"""Exchanges of runs, or of fractions of runs, between the columns of a matrix.

With e(x, y) = x^T M^-1 y and e(x) = e(x, x), moving a weight t from x to y multiplies det M by
(1 - t e(x)) (1 + t e(y)) + t^2 e(x, y)^2 (Fedorov, 1972). It is two excess updates.

These only suggest designs, which the caller measures afresh, so none needs long double.
"""

from cpython.mem cimport PyMem_Free
from libc.math cimport INFINITY, log
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from dense cimport add_rows
from excess_update cimport solve_point, update_inverse
from numeric cimport cloned
from random_bits cimport next_index
from storage cimport allocate

# A step that shrinks the determinant by more would cost the updates too many digits.
cdef double LEAST_FACTOR = 1e-2
# Relative gains below this are the drift of the updates.
cdef double DRIFT = 1e-10

cdef extern from *:
    """
    HC_CLONES static double hc_update_and_price(
            Py_ssize_t n, double *cross, double a, const double *added, double b,
            const double *removed, double keep, const double *lift, const double *bar) {
        /* Sixteen maxima hide the latency of the comparisons. */
        double tops[16], top = -INFINITY;
        Py_ssize_t i, k;
        #define HC_PRICE(top, j) { \\
            const double entry = cross[j] + a * added[j] + b * removed[j]; \\
            const double factor = entry * entry + (keep * lift[j] + bar[j]); \\
            cross[j] = entry; \\
            top = factor > top ? factor : top; }
        for (k = 0; k < 16; k++) tops[k] = -INFINITY;
        for (i = 0; i + 16 <= n; i += 16) {
            #pragma omp simd
            for (k = 0; k < 16; k++) HC_PRICE(tops[k], i + k)
        }
        #pragma omp simd
        for (k = 0; k < n - i; k++) HC_PRICE(tops[k], i + k)
        #pragma omp simd reduction(max:top)
        for (k = 0; k < 16; k++) top = tops[k] > top ? tops[k] : top;
        return top;
    }
    """
    # cross += a * added + b * removed; returns max(cross**2 + keep * lift + bar)
    double hc_update_and_price(
        Py_ssize_t n, double* cross, double a, const double* added, double b,
        const double* removed, double keep, const double* lift, const double* bar,
    ) noexcept nogil


cdef struct Design:
    Py_ssize_t size, n
    const double* points
    double* inverse
    double* excess
    double* point  # scratch
    double* solved  # M^-1 times the point last given to `cross_terms`


cdef inline void cross_terms(Design* design, Py_ssize_t j, double* out) noexcept nogil:
    # out = e(point j, every point)
    cdef Py_ssize_t i
    solve_point(
        design.size, design.inverse, design.points + j, design.n, design.point, design.solved
    )
    for i in range(design.n):
        out[i] = 0
    add_rows(design.size, design.n, design.n, design.solved, design.points, out)


cdef cloned add_weight(Design* design, double shrink, const double* cross) noexcept nogil:
    # The excess update for the solved point y. For a weight t, `shrink` is t / (1 + t e(y)).
    cdef Py_ssize_t i
    cdef double* excess = design.excess
    update_inverse[double](design.size, 1, shrink, design.solved, design.inverse)
    for i in range(design.n):
        excess[i] -= shrink * cross[i] * cross[i]


cdef cloned price_columns(
    Py_ssize_t size, Py_ssize_t count, Py_ssize_t n, const float* products,
    const float* run_excess, float* excess, float* out,
) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef const float* row
    cdef float gain, own, one = 1
    for j in range(n):
        excess[j], out[j] = 0, -INFINITY
    for i in range(size):
        row = products + i * n
        for j in range(n):
            excess[j] += row[j] * row[j]
    for i in range(count):
        row, own = products + (size + i) * n, run_excess[i]
        for j in range(n):
            gain = row[j] * row[j] + (excess[j] - own * (one + excess[j]))
            out[j] = gain if gain > out[j] else out[j]


def best_gains(const float[:, ::1] products, const float[::1] run_excess, float[::1] out):
    """For each point, the largest factor, less 1, of its exchange for one of the runs.

    `products` holds the whitened points, above a row of e(run, point) for each run.
    """
    cdef Py_ssize_t count = run_excess.shape[0], n = out.shape[0]
    cdef float* excess = <float*>allocate(n * sizeof(float))
    with nogil:
        price_columns(
            products.shape[0] - count, count, n, &products[0, 0], &run_excess[0], excess, &out[0]
        )
    PyMem_Free(excess)


def tabu_search(
    const double[:, ::1] points,
    double[:, ::1] inverse,  # of M; overwritten
    double[::1] excess,  # overwritten
    double[:, ::1] cross,  # e(run, point); overwritten
    Py_ssize_t[::1] runs,  # in and out: the point of each run
    Py_ssize_t[::1] best,  # out, if a design passes `record`
    int64_t[::1] room,  # in and out: how many more runs each point may take
    int64_t[::1] barred,  # in and out: the step at which each point may come back
    int64_t step,
    int64_t last_step,
    double record,
    Py_ssize_t point_tenure,
    Py_ssize_t run_tenure,
    uint64_t seed,
):
    """Take the best exchange that is not tabu, even if it loses, up to `last_step` (Glover, 1989).

    `record` is the gain in log det M to beat. Returns the step reached, and the new record.
    """
    cdef Py_ssize_t size = points.shape[0], n = points.shape[1], count = runs.shape[0]
    cdef Py_ssize_t i, j, run, old, new
    cdef double* added = <double*>allocate((4 * n + 2 * size + count) * sizeof(double))
    cdef double* removed = added + n
    cdef double* lift = removed + n
    cdef double* bar = lift + n
    cdef Design design = Design(
        size, n, &points[0, 0], &inverse[0, 0], &excess[0], bar + n, bar + n + size
    )
    cdef double* frozen = design.solved + size  # the step at which each run may move again
    cdef double gain = 0, shrink = 0, grow = 0, factor, top, held, keep
    with nogil:
        for j in range(2 * n):
            added[j] = 0
        for i in range(count):
            frozen[i] = 0
        while step < last_step:
            for j in range(n):
                lift[j] = 1 + excess[j]
                bar[j] = 0 if room[j] > 0 and barred[j] <= step else -INFINITY
            # Pricing also brings `cross` up to date with the step before, in the same pass.
            top, run = LEAST_FACTOR, -1
            for i in range(count):
                j = runs[i]
                held, bar[j] = bar[j], -INFINITY
                factor = hc_update_and_price(
                    n, &cross[i, 0], -shrink * added[j], added, grow * removed[j], removed,
                    1 - excess[j], lift, bar,
                )
                bar[j] = held
                if factor > top and frozen[i] <= step:
                    top, run = factor, i
            if run < 0:
                break

            old, new, top = runs[run], -1, 0
            keep, bar[old] = 1 - excess[old], -INFINITY
            for j in range(n):
                factor = cross[run, j] * cross[run, j] + keep * lift[j] + bar[j]
                if factor > top:
                    top, new = factor, j
            if new < 0 or top == INFINITY:  # rounding has ruined the inverse
                break

            cross_terms(&design, new, added)
            shrink = 1 / (1 + added[new])
            add_weight(&design, shrink, added)
            # Taking these from `cross` would feed its errors back, and they would grow each step.
            cross_terms(&design, old, removed)
            grow = 1 / (1 - removed[old])
            add_weight(&design, -grow, removed)
            memcpy(&cross[run, 0], added, n * sizeof(double))

            step += 1
            runs[run] = new
            room[old] += 1
            room[new] -= 1
            barred[old] = step + point_tenure + next_index(&seed, point_tenure + 1)
            frozen[run] = step + next_index(&seed, run_tenure + 1)
            gain += log(top)
            if gain > record + DRIFT:
                record = gain
                for i in range(count):
                    best[i] = runs[i]
    PyMem_Free(added)
    return step, record


def transfer_weights(
    const double[:, ::1] points,
    double[:, ::1] inverse,  # of M; overwritten
    double[::1] excess,  # overwritten
    double[::1] weights,  # in and out
    const double[::1] most,  # the largest weight of each point
    double spread,
    Py_ssize_t max_steps,
):
    """Raise log det M by vertex exchanges (Böhning, 1986), and return their number.

    Each takes weight from the held point of least excess, and gives it to the point that gains most
    to second order. They end when no point with room is over `spread` above that least excess.
    """
    cdef Py_ssize_t size = points.shape[0], n = points.shape[1], steps = 0, j, old, new
    cdef double* added = <double*>allocate((2 * n + 2 * size) * sizeof(double))
    cdef double* removed = added + n
    cdef Design design = Design(
        size, n, &points[0, 0], &inverse[0, 0], &excess[0], removed + n, removed + n + size
    )
    cdef double low, high, slope, curvature, amount, shrink, top, bottom
    with nogil:
        while steps < max_steps:
            low, high, old = INFINITY, -INFINITY, -1
            for j in range(n):
                if excess[j] < low and weights[j] > 0:
                    low, old = excess[j], j
                if excess[j] > high and weights[j] < most[j]:
                    high = excess[j]
            if old < 0 or not high - low > spread:
                break

            # The factor is 1 + t slope - t^2 curvature, whose peak gains top / (4 bottom).
            cross_terms(&design, old, removed)
            top, bottom, new = 0, 1, -1
            for j in range(n):
                slope = max(excess[j] - low, 0.0)
                curvature = (1 + DRIFT) * low * excess[j] - removed[j] * removed[j]
                if slope * slope * bottom > top * curvature and weights[j] < most[j]:
                    top, bottom, new = slope * slope, max(curvature, 0.0), j
            if new < 0:
                break
            amount = min(weights[old], most[new] - weights[new])
            if 2 * bottom * amount > excess[new] - low:
                amount = (excess[new] - low) / (2 * bottom)

            cross_terms(&design, new, added)
            shrink = amount / (1 + amount * added[new])
            add_weight(&design, shrink, added)
            cross_terms(&design, old, removed)
            add_weight(&design, -amount / (1 - amount * removed[old]), removed)
            weights[old] -= amount
            if amount < most[new] - weights[new]:
                weights[new] += amount
            else:
                weights[new] = most[new]
            steps += 1
    PyMem_Free(added)
    return steps
