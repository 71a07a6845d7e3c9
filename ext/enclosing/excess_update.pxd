# The excess update, on the columns of a matrix, and the steps that are made of it.
#
# Changing one weight is a rank-one update of the inverse of M = sum(w_i q_i q_i^T), by Sherman and
# Morrison's formula, and an O(n D) update of every excess q_i^T M^-1 q_i. The steps of Khachiyan
# (1996), and the away steps of Wolfe (1970) and Atwood (1973), move the weights to
# (1 - t) w + t e_j.

from cpython.mem cimport PyMem_Free
from libc.math cimport INFINITY

from dense cimport add_rows
from numeric cimport cloned, dot, real
from storage cimport allocate

cdef enum:
    STRIP = 512  # points whose products stay in the first-level cache

cdef extern from *:
    """
    CYTHON_UNUSED HC_CLONES static void hc_shift_excess(
            Py_ssize_t n, double keep, double grow, double shrink, double *products,
            double *excess, double *weights, double *extremes) {
        double high = -INFINITY, low = INFINITY;
        Py_ssize_t i;
        #pragma omp simd reduction(max:high) reduction(min:low)
        for (i = 0; i < n; i++) {
            double value = grow * excess[i] - shrink * products[i] * products[i];
            double held = weights[i] > 0 ? value : INFINITY;
            excess[i] = value;
            weights[i] *= keep;
            products[i] = 0;
            high = value > high ? value : high;
            low = held < low ? held : low;
        }
        extremes[0] = high;
        extremes[1] = low;
    }
    """
    void hc_shift_excess(
        Py_ssize_t n,
        double keep,
        double grow,
        double shrink,
        double* products,
        double* excess,
        double* weights,
        double* extremes,
    ) noexcept nogil


cdef inline void shift_excess(
    Py_ssize_t n,
    real keep,
    real grow,
    real shrink,
    real* products,
    real* excess,
    real* weights,
    real* extremes,
) noexcept nogil:
    # excess = grow * excess - shrink * products**2; weights *= keep; products = 0
    # extremes = excess.max(), excess[weights > 0].min()
    cdef Py_ssize_t i
    if real is double:
        hc_shift_excess(n, keep, grow, shrink, products, excess, weights, extremes)
    else:
        extremes[0], extremes[1] = -INFINITY, INFINITY
        for i in range(n):
            excess[i] = grow * excess[i] - shrink * products[i] * products[i]
            products[i] = 0
            extremes[0] = max(extremes[0], excess[i])
            if weights[i] > 0:
                weights[i] *= keep
                extremes[1] = min(extremes[1], excess[i])


cdef inline cloned update_inverse(
    Py_ssize_t size, real grow, real shrink, const real* solved, real* inverse
) noexcept nogil:
    # inverse = grow * inverse - shrink * outer(solved, solved)
    cdef Py_ssize_t i, j
    cdef real scale
    for i in range(size):
        scale = shrink * solved[i]
        for j in range(size):
            inverse[i * size + j] = grow * inverse[i * size + j] - scale * solved[j]


cdef inline void solve_point(
    Py_ssize_t size, const real* inverse, const real* column, Py_ssize_t n, real* point,
    real* solved,
) noexcept nogil:
    # point = column[::n]; solved = inverse @ point
    cdef Py_ssize_t i
    for i in range(size):
        point[i], solved[i] = column[i * n], 0
    add_rows(size, size, size, point, inverse, solved)


cdef inline (Py_ssize_t, Py_ssize_t) update_excesses(
    Py_ssize_t size,
    Py_ssize_t n,
    const real* points,
    const real* solved,
    real keep,
    real shrink,
    real* excess,
    real* weights,
    real* products,  # scratch: STRIP zeros
    real* extremes,  # out: excess.max(), excess[weights > 0].min()
) noexcept nogil:
    # excess = excess / keep - shrink * (solved @ points)**2; weights *= keep
    # Returns where the strips begin that hold the two extremes.
    cdef Py_ssize_t start = 0, high_start = 0, low_start = 0, count
    cdef real grow = 1 / keep
    cdef real found[2]
    extremes[0], extremes[1] = -INFINITY, INFINITY
    while start < n:
        count = min(<Py_ssize_t>STRIP, n - start)
        add_rows(size, count, n, solved, points + start, products)
        shift_excess(count, keep, grow, shrink, products, excess + start, weights + start, found)
        if found[0] > extremes[0]:
            extremes[0], high_start = found[0], start
        if found[1] < extremes[1]:
            extremes[1], low_start = found[1], start
        start += count
    return high_start, low_start


cdef inline (Py_ssize_t, double) take_steps(
    const real[:, ::1] points,
    const real[:, ::1] whitener,
    real[::1] excess,  # in and out
    real[::1] weights,  # in and out
    double goal,
    Py_ssize_t max_steps,
    bint away,
):
    # Step until no excess is above (1 + `goal`) D, starting from M^-1 = whitener.T @ whitener.
    # With `away`, also until none in the support is below (1 - `goal`) D. Returns the number of
    # steps and the relative gap that is left.
    cdef Py_ssize_t size = points.shape[0], n = points.shape[1], steps = 0
    cdef Py_ssize_t i, j, high_start, low_start
    cdef real* inverse = <real*>allocate((size + 2) * size * sizeof(real))
    cdef real* point = inverse + size * size
    cdef real* solved = point + size
    cdef real products[STRIP]
    cdef real extremes[2]
    cdef real high, low, gap, value, step, grow, shrink = 0, keep = 1
    cdef bint toward, dropped
    with nogil:
        for i in range(size):
            for j in range(size):
                point[j] = whitener[j, i]
                inverse[i * size + j] = 0
            add_rows(size - i, size, size, point + i, &whitener[i, 0], inverse + i * size)
            solved[i] = 0
        for i in range(STRIP):
            products[i] = 0
        while True:
            high_start, low_start = update_excesses(
                size, n, &points[0, 0], solved, keep, shrink, &excess[0], &weights[0], products,
                extremes,
            )
            high, low = extremes[0], extremes[1]
            toward = not away or high - size >= size - low
            gap = (high - size if toward else size - low) / size
            if steps == max_steps or not gap > goal:
                break
            j = high_start if toward else low_start
            value = high if toward else low
            while j < n - 1 and not (excess[j] == value and (toward or weights[j] > 0)):
                j += 1

            solve_point(size, inverse, &points[0, j], n, point, solved)
            value = dot(size, point, solved)
            # The bound of one half binds only when D is 1, where a full step would erase M.
            step = min((value - size) / (size * (value - 1)), <real>0.5) if value > 1 else -INFINITY
            dropped = weights[j] + step * (1 - weights[j]) <= 0
            if dropped:
                step = -weights[j] / (1 - weights[j])
            keep = 1 - step
            if not keep + step * value > 0:  # rounding has ruined the inverse
                break
            grow = 1 / keep
            shrink = grow * step / (keep + step * value)
            weights[j] = 0 if dropped else weights[j] + step * grow
            update_inverse(size, grow, shrink, solved, inverse)
            steps += 1
    PyMem_Free(inverse)
    return steps, <double>gap
