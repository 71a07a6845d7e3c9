"""Counts tables of groups, and redraws a population's rows until their counts meet a target.

codes[g, i] is the group of row i under grouping g. A table's axes are groupings, and its cells lie
in C order. Table t has the axes from axis_starts[t], and the cells from cell_starts[t].
"""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t

from lanes cimport LANES, move_in_lines, place_of_least, prefetch, sum_lines
from numeric cimport cloned
from random_bits cimport next_bits

cpdef enum:
    PADDING = 8  # bins and groups are padded to a multiple of this, which is LANES
    BLOCK = 32  # rows whose lines are found at once; `codes` has room for whole blocks
    MOST_BINS = 1024  # as place_of_least allows

cdef enum:
    COUNTED = 1000  # rows that stay in the cache while every table counts them
    TOGETHER = 4  # tables that count a row at once


cdef struct Layout:
    const int32_t* sizes  # of the groupings
    const int32_t* axes
    const int64_t* axis_starts
    const int64_t* cell_starts


cdef struct Slot:
    # A table with one variable's axis last. A line has the costs along that axis, and there is
    # one for each cell of the other axes.
    int table
    int grouping  # the variable's own axis
    int start  # of the first line


cdef struct Pass:
    # All that redrawing one variable needs.
    Layout layout
    Py_ssize_t n_rows
    uint16_t* codes
    float* scores
    int variable, n_variables
    int first, n_own  # its groupings. The first is its bins.
    int width  # the bins, padded
    const int32_t* groups  # [n_own, width]: the group of each bin
    const int32_t* windows  # [n_own, width / LANES]: as place_of_least takes them
    const float* base  # the cost of each bin on its own
    const float* bin_scores
    const float* pulls  # of the other variables' scores on this one's
    Slot* slots
    int32_t* slot_starts  # of each own grouping
    float* costs
    float* weights
    int32_t* lines  # [slot, BLOCK]
    float* stays  # [n_own, BLOCK]: what a row saves by keeping its group
    float* parts  # [n_own, width]: the cost of each group, for one row
    const float* noise
    uint64_t noise_mask
    uint64_t* state


cdef inline int padded(int count) noexcept nogil:
    return (count + LANES - 1) // LANES * LANES


cdef cloned count_block(
    const Layout* layout, int n_tables, const int32_t* tables, const uint16_t* codes,
    Py_ssize_t n_rows, int size, const int64_t* weights, int64_t* counts,
) noexcept nogil:
    # Successive rows often add to one cell, so each addition waits for the last. Counting several
    # tables at once lets those waits overlap.
    cdef int32_t cells[TOGETHER][COUNTED]
    cdef int64_t* own[TOGETHER]
    cdef int group, n, k, i, groups, table
    cdef int64_t a, weight
    cdef const uint16_t* column
    for group in range((n_tables + TOGETHER - 1) // TOGETHER):
        n = min(<int>TOGETHER, n_tables - group * TOGETHER)
        for k in range(n):
            table = tables[group * TOGETHER + k]
            own[k] = counts + layout.cell_starts[table]
            column = codes + layout.axes[layout.axis_starts[table]] * n_rows
            for i in range(size):
                cells[k][i] = column[i]
            for a in range(layout.axis_starts[table] + 1, layout.axis_starts[table + 1]):
                column, groups = codes + layout.axes[a] * n_rows, layout.sizes[layout.axes[a]]
                for i in range(size):
                    cells[k][i] = cells[k][i] * groups + column[i]
        if n == TOGETHER:
            for i in range(size):
                weight = weights[i] if weights else 1
                for k in range(TOGETHER):
                    own[k][cells[k][i]] += weight
        else:
            for k in range(n):
                for i in range(size):
                    own[k][cells[k][i]] += weights[i] if weights else 1


cdef cloned find_lines(Pass* job, Py_ssize_t row) noexcept nogil:
    """For a block of rows, the line of costs that each has in each slot, and its `stays`."""
    cdef float stays[BLOCK]
    cdef Py_ssize_t k, s, i, a
    cdef int stride, start
    cdef const uint16_t* column
    cdef const uint16_t* own
    cdef const float* weights = job.weights
    cdef int32_t* line
    cdef Slot slot
    for k in range(job.n_own):
        own = job.codes + (job.first + k) * job.n_rows + row
        prefetch(own + 2 * BLOCK)
        for i in range(BLOCK):
            stays[i] = 0
        for s in range(job.slot_starts[k], job.slot_starts[k + 1]):
            slot, line = job.slots[s], job.lines + s * BLOCK
            start, stride = slot.start, padded(job.layout.sizes[slot.grouping])
            for i in range(BLOCK):
                line[i] = start
            for a in reversed(
                range(job.layout.axis_starts[slot.table], job.layout.axis_starts[slot.table + 1])
            ):
                if job.layout.axes[a] != slot.grouping:
                    column = job.codes + job.layout.axes[a] * job.n_rows + row
                    prefetch(column + 2 * BLOCK)
                    for i in range(BLOCK):
                        line[i] += stride * column[i]
                    stride *= job.layout.sizes[job.layout.axes[a]]
            # The row is in the counts already, so staying costs less than joining.
            for i in range(BLOCK):
                stays[i] += weights[line[i] + own[i]]
        for i in range(BLOCK):
            job.stays[k * BLOCK + i] = stays[i]


cdef cloned redraw_block(Pass* shared, Py_ssize_t row, int count) noexcept nogil:
    """The heat bath, by Gumbel's trick: the cheapest bin, once noise is added to the costs."""
    cdef Pass job = shared[0]  # a local copy, so that its fields can stay in registers
    cdef float drift[BLOCK]
    cdef const float* column
    cdef const int32_t* sizes = job.layout.sizes + job.first
    cdef uint16_t* codes = job.codes + job.first * job.n_rows + row
    cdef const float* noise[BLOCK + 1]
    cdef Py_ssize_t i, l, k, low, width = job.width
    cdef int old, new, before, after
    cdef float pull
    for i in range(BLOCK):
        drift[i] = 0
    for l in range(job.n_variables):
        column, pull = job.scores + l * job.n_rows + row, job.pulls[l]
        if pull != 0:
            prefetch(column + 2 * BLOCK)
            prefetch(column + 2 * BLOCK + BLOCK // 2)
            for i in range(BLOCK):
                drift[i] += pull * column[i]
    for i in range(BLOCK + 1):
        noise[i] = job.noise + (next_bits(job.state) & job.noise_mask)
    for i in range(count):
        old = codes[i]
        for l in range(width // (2 * LANES) + 1):
            prefetch(noise[i + 1] + 2 * LANES * l)
        for k in range(job.n_own):
            low = job.slot_starts[k]
            sum_lines(
                job.parts + k * width, padded(sizes[k]), job.costs, job.lines + low * BLOCK + i,
                job.slot_starts[k + 1] - low, BLOCK, job.groups[k * width + old],
                -job.stays[k * BLOCK + i],
            )
        new = place_of_least(
            width, job.base, drift[i], job.bin_scores, noise[i], job.n_own, job.parts, job.groups,
            job.windows,
        )
        new = min(new, sizes[0] - 1)
        if new == old:
            continue
        job.scores[job.variable * job.n_rows + row + i] = job.bin_scores[new]
        for k in range(job.n_own):
            before, after = job.groups[k * width + old], job.groups[k * width + new]
            if before != after:
                codes[k * job.n_rows + i], low = after, job.slot_starts[k]
                move_in_lines(
                    job.costs, job.weights, job.lines + low * BLOCK + i,
                    job.slot_starts[k + 1] - low, BLOCK, before, after,
                )


cdef void transpose(
    const Layout* layout, Slot slot, float* cells, float* lines, bint to_lines
) noexcept nogil:
    """Copies a table's cells to its lines, or back."""
    cdef int size = layout.sizes[slot.grouping], outer = 1, inner = 1, o, g, i
    cdef int64_t a
    cdef bint is_past = False
    for a in range(layout.axis_starts[slot.table], layout.axis_starts[slot.table + 1]):
        if layout.axes[a] == slot.grouping:
            is_past = True
        elif is_past:
            inner *= layout.sizes[layout.axes[a]]
        else:
            outer *= layout.sizes[layout.axes[a]]
    cells, lines = cells + layout.cell_starts[slot.table], lines + slot.start
    for o in range(outer):
        for g in range(size):
            for i in range(inner):
                if to_lines:
                    lines[(o * inner + i) * padded(size) + g] = cells[(o * size + g) * inner + i]
                else:
                    cells[(o * size + g) * inner + i] = lines[(o * inner + i) * padded(size) + g]


cdef float[::1] aligned_floats(Py_ssize_t count):
    """Zeros that begin on a cache line, so that no vector of costs straddles two."""
    spare = np.zeros(count + 16, np.float32)
    return spare[-spare.ctypes.data // 4 % 16:][:count]


def regroup(const uint16_t[::1] of_bin, const uint16_t[::1] bins, uint16_t[::1] groups):
    """Set `groups` to of_bin[bins]. A bin beyond the last counts as the last."""
    cdef Py_ssize_t i, last = of_bin.shape[0] - 1
    with nogil:
        for i in range(bins.shape[0]):
            groups[i] = of_bin[min(<Py_ssize_t>bins[i], last)]


def number_rows(const uint16_t[:, ::1] bins):
    """The position of each distinct row's first copy, and for each row its index among those."""
    cdef Py_ssize_t i, k, place, other, found = 0, d = bins.shape[0], n = bins.shape[1]
    cdef int bits = int(2 * n + 1).bit_length()
    cdef uint64_t[::1] hashes = np.zeros(n, np.uint64)
    cdef Py_ssize_t[::1] firsts = np.empty(n, np.intp), copies = np.empty(n, np.intp)
    cdef Py_ssize_t[::1] table = np.full(<Py_ssize_t>1 << bits, -1, np.intp)  # linear probing
    with nogil:
        for k in range(d):
            for i in range(n):
                hashes[i] = ((hashes[i] ^ hashes[i] >> 29) + bins[k, i]) * 0x9E3779B97F4A7C15ULL
        for i in range(n):
            prefetch(&table[hashes[min(i + BLOCK, n - 1)] >> (64 - bits)])
            place = hashes[i] >> (64 - bits)
            while table[place] >= 0:
                other, k = table[place], 0
                while k < d and hashes[other] == hashes[i] and bins[k, other] == bins[k, i]:
                    k += 1
                if k == d:
                    copies[i] = copies[other]
                    break
                place = (place + 1) & (table.shape[0] - 1)
            else:
                table[place], firsts[found], copies[i] = i, i, found
                found += 1
    return np.asarray(firsts)[:found], np.asarray(copies)


def step_multipliers(
    double[::1] multipliers, const int64_t[::1] counts, const double[::1] target,
    const double[::1] slack, const double[::1] weights, double step, float[::1] costs,
):
    """Add `step` times the penalty's slope to each multiplier. Returns the largest miss, in rows.

    `costs` are set to what one more row in each cell would then cost.
    """
    cdef double miss, largest = 0
    cdef Py_ssize_t c
    with nogil:
        for c in range(counts.shape[0]):
            miss = counts[c] - target[c]
            multipliers[c] += step * weights[c] * (miss - slack[c] * multipliers[c])
            costs[c] = multipliers[c] + weights[c] * (miss - slack[c] * multipliers[c] + 1)
            largest = max(largest, fabs(miss))
    return largest


@cython.final
cdef class TableKernel:
    """The loops over some tables. Threads may share one. It trusts its arguments' shapes."""

    cdef Layout layout
    cdef const int32_t[::1] sizes, axes
    cdef const int64_t[::1] axis_starts, cell_starts

    def __init__(self, sizes, axes, axis_starts, cell_starts):
        self.sizes, self.axes = sizes, axes
        self.axis_starts, self.cell_starts = axis_starts, cell_starts
        self.layout = Layout(
            &self.sizes[0], &self.axes[0], &self.axis_starts[0], &self.cell_starts[0]
        )

    def count(
        self, const uint16_t[:, ::1] codes, Py_ssize_t n_rows, const int64_t[::1] weights,
        const int32_t[::1] tables, int64_t[::1] counts,
    ):
        """Add each of the first rows, or its weight if there are any, to its cell in `tables`."""
        cdef Py_ssize_t block, first
        cdef const int64_t* own = NULL
        if weights is not None:
            own = &weights[0]
        with nogil:
            for block in range((n_rows + COUNTED - 1) // COUNTED):
                first = block * COUNTED
                count_block(
                    &self.layout, tables.shape[0], &tables[0], &codes[0, first], codes.shape[1],
                    min(<Py_ssize_t>COUNTED, n_rows - first), own + first if own else own,
                    &counts[0],
                )

    def compare(
        self, const int64_t[::1] first, const int64_t[::1] second, double scale, double sparse
    ):
        """Four sums for each table, over the cells in which two sets of counts have n > 0 rows.

        They are the two-sample chi-square, and the sums of 1, of n / (n + sparse) and of 1 / n.
        The second set has `scale` times as many rows as the first.
        """
        cdef double[:, ::1] sums = np.zeros((4, self.cell_starts.shape[0] - 1))
        cdef double n, gap
        cdef int64_t c
        cdef Py_ssize_t t
        with nogil:
            for t in range(sums.shape[1]):
                for c in range(self.cell_starts[t], self.cell_starts[t + 1]):
                    if first[c] | second[c]:
                        n, gap = first[c] + second[c], scale * first[c] - second[c]
                        sums[0, t] += gap * gap / (scale * n)
                        sums[1, t] += 1
                        sums[2, t] += n / (n + sparse)
                        sums[3, t] += 1 / n
        return np.asarray(sums)

    def redraw(
        self, uint16_t[:, ::1] codes, float[:, ::1] scores, Py_ssize_t n_rows, float[::1] costs,
        float[::1] weights, const int32_t[::1] tables, int variable, int first,
        const int32_t[:, ::1] groups, const int32_t[:, ::1] windows, const float[::1] base,
        const float[::1] bin_scores, const float[::1] pulls, const float[::1] noise, uint64_t seed,
    ):
        """Give each of the first rows a new bin of `variable`, with a chance like exp(-cost).

        The variable's groupings begin at `first`, and each of `tables` has one of them. A bin's
        cost is its `base`, plus its score times pulls @ the row's scores, plus the `costs` of the
        cells that the row would be in. A cell's cost rises by its weight with each row that joins.
        `noise` has negated Gumbel variates, from which each row takes a run at random.
        """
        cdef Pass job
        cdef int k, s = 0, n_own = groups.shape[0], size
        cdef int64_t a, n_cells, n_floats = 0
        cdef Py_ssize_t block, t
        cdef int32_t[:, ::1] slots = np.empty((tables.shape[0], 3), np.int32)
        cdef int32_t[::1] slot_starts = np.zeros(n_own + 1, np.int32)
        job.slots = <Slot*>&slots[0, 0]
        for k in range(n_own):
            size = self.sizes[first + k]
            for t in range(tables.shape[0]):
                for a in range(self.axis_starts[tables[t]], self.axis_starts[tables[t] + 1]):
                    if self.axes[a] == first + k:
                        n_cells = self.cell_starts[tables[t] + 1] - self.cell_starts[tables[t]]
                        job.slots[s] = Slot(tables[t], first + k, n_floats)
                        n_floats += padded(size) * (n_cells // size)
                        s += 1
            slot_starts[k + 1] = s
        job.width = groups.shape[1]
        cdef float[::1] space = aligned_floats(2 * n_floats + n_own * (job.width + BLOCK))
        cdef int32_t[::1] lines = np.zeros((s + 1) * BLOCK, np.int32)  # sum_lines reads ahead
        job.layout, job.n_rows, job.codes = self.layout, codes.shape[1], &codes[0, 0]
        job.scores, job.variable, job.n_variables = &scores[0, 0], variable, scores.shape[0]
        job.first, job.n_own, job.groups, job.windows = first, n_own, &groups[0, 0], &windows[0, 0]
        job.base, job.bin_scores, job.pulls = &base[0], &bin_scores[0], &pulls[0]
        job.slot_starts, job.lines = &slot_starts[0], &lines[0]
        job.costs, job.weights = &space[0], &space[n_floats]
        job.parts, job.stays = &space[2 * n_floats], &space[2 * n_floats + n_own * job.width]
        job.noise, job.noise_mask, job.state = &noise[0], 1, &seed
        while 2 * job.noise_mask + 1 + job.width <= <uint64_t>noise.shape[0]:
            job.noise_mask = 2 * job.noise_mask + 1
        with nogil:
            for k in range(s):
                transpose(&self.layout, job.slots[k], &costs[0], job.costs, True)
                transpose(&self.layout, job.slots[k], &weights[0], job.weights, True)
            for block in range((n_rows + BLOCK - 1) // BLOCK):
                find_lines(&job, block * BLOCK)
                redraw_block(&job, block * BLOCK, min(<Py_ssize_t>BLOCK, n_rows - block * BLOCK))
            for k in range(s):
                transpose(&self.layout, job.slots[k], &costs[0], job.costs, False)
