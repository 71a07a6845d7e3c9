"""Exchanges of runs, or of fractions of runs, between the columns of a matrix.

With e(x, y) = x^T M^-1 y and e(x) = e(x, x), moving a weight t from x to y multiplies det M by
(1 - t e(x)) (1 + t e(y)) + t^2 e(x, y)^2 (Fedorov, 1972). It is two excess updates.

The A and I criteria are trace(W M^-1) for some W. With g(x, y) = x^T M^-1 W M^-1 y, the same move
lowers that by t (g(y) - g(x)) - t^2 (e(x) g(y) + e(y) g(x) - 2 e(x, y) g(x, y)), over that factor.
The argument `linear` holds W, scaled so that the trace starts at 1. Without it the criterion is D.

`edges` cuts the columns into groups, and weight moves only within a group.

These only suggest designs, which the caller measures afresh, so none needs long double.
"""

from cpython.mem cimport PyMem_Free
from libc.math cimport INFINITY, log, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from dense cimport add_rows
from dense cimport products as multiply
from excess_update cimport solve_point, update_inverse
from numeric cimport cloned
from random_bits cimport next_index
from storage cimport allocate

# A step that shrinks the determinant by more would cost the updates too many digits.
cdef double LEAST_FACTOR = 1e-2
# A smaller relative gain may be only the accumulated rounding of the updates.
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

    HC_CLONES static void hc_update_and_price_linear(
            Py_ssize_t n, double *cross, double *g_cross, const double *scales,
            const double *terms, Py_ssize_t stride, double keep, double own, const double *g,
            double least, double *out) {
        const double a = scales[0], b = scales[1], c = scales[2], d = scales[3];
        const double *added = terms, *removed = terms + stride, *lift = terms + 2 * stride;
        const double *bar = terms + 3 * stride, *g_added = terms + 4 * stride;
        const double *g_removed = terms + 5 * stride;
        Py_ssize_t j;
        #pragma omp simd
        for (j = 0; j < n; j++) {
            const double entry = cross[j] + a * added[j] + b * removed[j];
            const double g_entry = g_cross[j] + a * g_added[j] + b * g_removed[j]
                + c * added[j] + d * removed[j];
            const double factor = entry * entry + keep * lift[j];
            const double singular = factor > least ? 0 : -INFINITY;
            cross[j] = entry;
            g_cross[j] = g_entry;
            out[j] = (keep * g[j] + 2 * entry * g_entry - own * lift[j]) / factor
                + (bar[j] + singular);
        }
    }
    """
    # cross += a * added + b * removed; returns max(cross**2 + keep * lift + bar)
    double hc_update_and_price(
        Py_ssize_t n, double* cross, double a, const double* added, double b,
        const double* removed, double keep, const double* lift, const double* bar,
    ) noexcept nogil
    # The same for `cross` and `g_cross`; out = the fall of the trace, + bar. `terms` has the rows
    # added, removed, lift, bar, g_added and g_removed.
    void hc_update_and_price_linear(
        Py_ssize_t n, double* cross, double* g_cross, const double* scales, const double* terms,
        Py_ssize_t stride, double keep, double own, const double* g, double least, double* out,
    ) noexcept nogil


cdef struct Design:
    Py_ssize_t size, n
    const double* points
    double* inverse
    double* excess
    double* point  # scratch
    double* solved  # M^-1 times the point last given to `cross_terms`
    const double* form  # W, or NULL for the D criterion
    double* g
    double trace


cdef inline void combine(Design* design, const double* scales, double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(design.n):
        out[i] = 0
    add_rows(design.size, design.n, design.n, scales, design.points, out)


cdef inline void cross_terms(
    Design* design, Py_ssize_t j, double* out, double* g_out
) noexcept nogil:
    # out = e(point j, every point), and g_out the same of g
    cdef Py_ssize_t size = design.size
    cdef double* twice = design.solved + size
    solve_point(size, design.inverse, design.points + j, design.n, design.point, design.solved)
    combine(design, design.solved, out)
    if design.form:
        multiply(size, size, size, design.form, design.solved, design.point)
        multiply(size, size, size, design.inverse, design.point, twice)
        combine(design, twice, g_out)


cdef cloned add_weight(
    Design* design, Py_ssize_t j, double shrink, const double* cross, double* g_cross
) noexcept nogil:
    # The excess update for the solved point j. For a weight t, `shrink` is t / (1 + t e(j)).
    # It leaves in `g_cross` the c with which g(x, y) falls by shrink (e(j, x) c_y + e(j, y) c_x).
    cdef Py_ssize_t i
    cdef double* excess = design.excess
    cdef double* g = design.g
    cdef double fall
    update_inverse[double](design.size, 1, shrink, design.solved, design.inverse)
    for i in range(design.n):
        excess[i] -= shrink * cross[i] * cross[i]
    if design.form:
        fall = shrink * g_cross[j]
        design.trace -= fall
        for i in range(design.n):
            g_cross[i] -= fall / 2 * cross[i]
            g[i] -= 2 * shrink * cross[i] * g_cross[i]


cdef inline Py_ssize_t group_of(const Py_ssize_t* edges, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t group = 0
    while edges[group + 1] <= j:
        group += 1
    return group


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
    const Py_ssize_t[::1] edges,
    tuple linear=None,  # W, each g(point) and g(run, point); the last two are overwritten
):
    """Take the best exchange that is not tabu, even if it loses, up to `last_step` (Glover, 1989).

    `record` is the gain to beat, in log det M or in -p log trace(W M^-1). Returns the step reached,
    and the new record.
    """
    cdef const double[:, ::1] form
    cdef double[:, ::1] g_cross
    cdef double[::1] g
    if linear is not None:
        form, g, g_cross = linear
    cdef Py_ssize_t size = points.shape[0], n = points.shape[1], count = runs.shape[0]
    cdef Py_ssize_t i, j, k, run, old, new, first, width
    cdef double* added = <double*>allocate((7 * n + 3 * size + 2 * count) * sizeof(double))
    cdef double* removed = added + n
    cdef double* lift = removed + n
    cdef double* bar = lift + n
    cdef double* g_added = bar + n
    cdef double* g_removed = g_added + n
    cdef double* falls = g_removed + n
    cdef Design design = Design(
        size, n, &points[0, 0], &inverse[0, 0], &excess[0], falls + n, falls + n + size,
        NULL, NULL, 1,
    )
    if linear is not None:
        design.form, design.g = &form[0, 0], &g[0]
    cdef double* frozen = design.solved + 2 * size  # the step at which each run may move again
    cdef Py_ssize_t* groups = <Py_ssize_t*>(frozen + count)
    cdef double gain = 0, shrink = 0, grow = 0, factor, top, held, keep
    cdef double scales[4]
    with nogil:
        for j in range(6 * n):
            added[j] = 0
        for i in range(count):
            frozen[i], groups[i] = 0, group_of(&edges[0], runs[i])
        while step < last_step:
            for j in range(n):
                lift[j] = 1 + excess[j]
                bar[j] = 0 if room[j] > 0 and barred[j] <= step else -INFINITY
            # Pricing also brings `cross` up to date with the step before, in the same pass.
            top, run, new = -design.trace / LEAST_FACTOR if design.form else LEAST_FACTOR, -1, -1
            for i in range(count):
                j, first = runs[i], edges[groups[i]]
                width = edges[groups[i] + 1] - first
                held, bar[j] = bar[j], -INFINITY
                scales[0], scales[1] = -shrink * added[j], grow * removed[j]
                if design.form:
                    scales[2], scales[3] = -shrink * g_added[j], grow * g_removed[j]
                    hc_update_and_price_linear(
                        width, &cross[i, first], &g_cross[i, first], scales, added + first, n,
                        1 - excess[j], g[j], &g[first], LEAST_FACTOR, falls,
                    )
                    for k in range(width if frozen[i] <= step else 0):
                        if falls[k] > top:
                            top, run, new = falls[k], i, first + k
                else:
                    factor = hc_update_and_price(
                        width, &cross[i, first], scales[0], added + first, scales[1],
                        removed + first, 1 - excess[j], lift + first, bar + first,
                    )
                    if factor > top and frozen[i] <= step:
                        top, run = factor, i
                bar[j] = held
            if run < 0:
                break

            old = runs[run]
            if not design.form:
                top, keep, bar[old] = 0, 1 - excess[old], -INFINITY
                for j in range(edges[groups[run]], edges[groups[run] + 1]):
                    factor = cross[run, j] * cross[run, j] + keep * lift[j] + bar[j]
                    if factor > top:
                        top, new = factor, j
            if new < 0 or top == INFINITY:  # rounding has ruined the inverse
                break

            cross_terms(&design, new, added, g_added)
            memcpy(&cross[run, 0], added, n * sizeof(double))
            if design.form:
                memcpy(&g_cross[run, 0], g_added, n * sizeof(double))
            shrink = 1 / (1 + added[new])
            add_weight(&design, new, shrink, added, g_added)
            # Taking these from `cross` would feed its errors back, and they would grow each step.
            cross_terms(&design, old, removed, g_removed)
            grow = 1 / (1 - removed[old])
            add_weight(&design, old, -grow, removed, g_removed)

            step += 1
            runs[run] = new
            room[old] += 1
            room[new] -= 1
            barred[old] = step + point_tenure + next_index(&seed, point_tenure + 1)
            frozen[run] = step + next_index(&seed, run_tenure + 1)
            gain = -size * log(design.trace) if design.form else gain + log(top)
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
    const Py_ssize_t[::1] edges,
    tuple linear=None,  # W, and each g(point), which is overwritten
):
    """Improve the criterion by vertex exchanges (Böhning, 1986), and return their number.

    A point's slope is its e for D, and otherwise its g. Each step takes weight from a group's held
    point of least slope, and gives it to the point that gains most to second order. They end when
    no point with room is over `spread` above the least slope of its group.
    """
    cdef const double[:, ::1] form
    cdef double[::1] slopes = excess
    if linear is not None:
        form, slopes = linear
    cdef Py_ssize_t size = points.shape[0], n = points.shape[1], steps = 0
    cdef Py_ssize_t j, k, old, new, least, group = 0
    cdef double* added = <double*>allocate((3 * n + 3 * size) * sizeof(double))
    cdef double* removed = added + n
    cdef double* g_cross = removed + n
    cdef Design design = Design(
        size, n, &points[0, 0], &inverse[0, 0], &excess[0], g_cross + n, g_cross + n + size,
        NULL, &slopes[0], 1,
    )
    if linear is not None:
        design.form = &form[0, 0]
    cdef double low, high, widest, slope, curvature, amount, top, bottom, bend
    with nogil:
        while steps < max_steps:
            widest, old = spread, -1
            for k in range(edges.shape[0] - 1):
                low, high, least = INFINITY, -INFINITY, -1
                for j in range(edges[k], edges[k + 1]):
                    if slopes[j] < low and weights[j] > 0:
                        low, least = slopes[j], j
                    if slopes[j] > high and weights[j] < most[j]:
                        high = slopes[j]
                if high - low > widest:
                    widest, old, group = high - low, least, k
            if old < 0:
                break

            # The gain is about t slope - t^2 curvature, whose peak is top / (4 bottom).
            cross_terms(&design, old, removed, g_cross)
            top, bottom, new, low = 0, 1, -1, slopes[old]
            for j in range(edges[group], edges[group + 1]):
                slope, curvature = max(slopes[j] - low, 0.0), (1 + DRIFT) * low * excess[j]
                if design.form:
                    curvature += excess[old] * slopes[j] - 2 * removed[j] * g_cross[j]
                else:
                    curvature -= removed[j] * removed[j]
                if slope * slope * bottom > top * curvature and weights[j] < most[j]:
                    top, bottom, new = slope * slope, max(curvature, 0.0), j
            if new < 0:
                break
            slope, bend = slopes[new] - low, 2 * bottom
            if design.form:  # the peak of the whole quotient is the root of a quadratic
                bend = slope * (excess[old] * excess[new] - removed[new] * removed[new])
                bend -= bottom * (excess[new] - excess[old])
                bend = bottom + sqrt(max(bottom * bottom - slope * bend, 0.0))
            amount = min(weights[old], most[new] - weights[new])
            if bend * amount > slope:
                amount = slope / bend

            cross_terms(&design, new, added, g_cross)
            add_weight(&design, new, amount / (1 + amount * added[new]), added, g_cross)
            cross_terms(&design, old, removed, g_cross)
            add_weight(&design, old, -amount / (1 - amount * removed[old]), removed, g_cross)
            weights[old] -= amount
            if amount < most[new] - weights[new]:
                weights[new] += amount
            else:
                weights[new] = most[new]
            steps += 1
    PyMem_Free(added)
    return steps
