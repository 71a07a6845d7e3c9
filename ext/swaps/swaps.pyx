"""Swaps between the rows of a coupling: the flip search, with the marginals held fixed.

Row i holds one score of each variable. A swap exchanges some variables between rows i and j. With
a the part of z[j] - z[i] that moves and b the part that stays, the sum of z z^T falls by
    D = a b^T + b a^T.
A swap's slope is <gradient, D>, and its curvature <M D M, D> / 2 for the metric M.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int8_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memset

from numeric cimport cloned
from prefetch cimport hc_prefetch
from random_bits cimport next_bits

cdef enum:
    LANES = 8  # rows are padded with zeros to a multiple of this, so that no loop has a remainder
    BATCH = 64  # pairs of rows drawn at once, so that their cache misses overlap
    AHEAD = 3  # pairs between a prefetch and its use
    PREFETCHED_LINES = 16  # of a row; the processor foresees the rest of a longer one
    BUCKETS = 4096  # of a counting sort, whose counts should stay in the first cache
    LONGEST_CHAIN = 6  # variables, each with its links, that one chain adds

cpdef enum Link:
    # Why a swap of one variable takes another along. A link is negated for a pair on its lower
    # bound. A swap is called loose if it heeds only FUNCTION.
    ON_BOUND = 1  # the pair is on its bound, so no swap turns it the wrong way
    FUNCTION = 2  # the pair is on its bound, and one variable is a function of the other
    RELATED = 3  # both are in one linear relation, so they move together


cdef struct Cut:
    # A split of the gap between two rows into the part a that moves and the part b that stays.
    # The variables that move are the swap's members.
    double slope
    double moved  # a M a
    double across  # a M (a + b)
    double whole  # (a + b) M (a + b)


cdef inline double curvature_of(Cut cut) noexcept nogil:
    return (cut.moved * (cut.whole - 2 * cut.across + cut.moved)
            + (cut.across - cut.moved) * (cut.across - cut.moved))


cdef inline int below(uint32_t bits, int count) noexcept nogil:
    # A uniform integer in [0, count), from random bits.
    return <int>((<uint64_t>bits * <uint64_t>count) >> 32)


cdef cloned compare(
    Py_ssize_t width, const double* first, const double* second, const double* weights,
    double* gap, double* sums,
) noexcept nogil:
    # Each row is z and then M z. Sets gap = second - first, and sums = (weights @ gap, gap M gap).
    # The width is no int, as an index that may wrap around keeps GCC from using vector loads.
    cdef double weighted[LANES]
    cdef double squared[LANES]
    cdef double step[LANES]
    cdef double pull[LANES]
    cdef int _block, c
    for c in range(LANES):
        weighted[c] = squared[c] = 0
    for _block in range(width // LANES):
        for c in range(LANES):
            step[c], pull[c] = second[c] - first[c], second[width + c] - first[width + c]
            weighted[c] += weights[c] * step[c]
            squared[c] += pull[c] * step[c]
        for c in range(LANES):
            gap[c] = step[c]
        for c in range(LANES):
            gap[width + c] = pull[c]
        first, second, weights, gap = first + LANES, second + LANES, weights + LANES, gap + LANES
    for c in range(4):
        weighted[c] += weighted[c + 4]
        squared[c] += squared[c + 4]
    sums[0] = (weighted[0] + weighted[2]) + (weighted[1] + weighted[3])
    sums[1] = (squared[0] + squared[2]) + (squared[1] + squared[3])


cdef cloned inner(int width, const double* x, const double* y, double* out) noexcept nogil:
    cdef double total[LANES]
    cdef int _block, c
    for c in range(LANES):
        total[c] = 0
    for _block in range(width // LANES):
        for c in range(LANES):
            total[c] += x[c] * y[c]
        x, y = x + LANES, y + LANES
    for c in range(4):
        total[c] += total[c + 4]
    out[0] = (total[0] + total[2]) + (total[1] + total[3])


cdef cloned add_two(
    int width, double s, const double* x, double t, const double* y, double* out
) noexcept nogil:
    # out += s x + t y
    cdef double sums[LANES]
    cdef int _block, c
    for _block in range(width // LANES):
        for c in range(LANES):
            sums[c] = out[c] + s * x[c] + t * y[c]
        for c in range(LANES):
            out[c] = sums[c]
        x, y, out = x + LANES, y + LANES, out + LANES


cdef inline void add(int width, double s, const double* x, double* out) noexcept nogil:
    add_two(width, s, x, 0, x, out)


cdef inline void clear(int width, double* x) noexcept nogil:
    cdef int l
    for l in range(width):
        x[l] = 0


cdef cloned round_to_keys(Py_ssize_t n, const double* x, int count, int* keys) noexcept nogil:
    # Keys in [0, count) that rise with x. One that is not a number gets 0.
    cdef double largest, scale, key
    cdef Py_ssize_t i
    largest = 1e-200
    for i in range(n):
        largest = max(largest, fabs(x[i]))
    scale = 0.499 * count / largest
    for i in range(n):
        key = x[i] * scale + 0.5 * count
        keys[i] = <int>(key if key > 0 else 0)


cdef inline int take_place(int* next_place) noexcept nogil:
    next_place[0] += 1
    return next_place[0] - 1


cdef class SwapSearch:
    """Proposes swaps, and makes them, lists them, or makes a share of each.

    rows[i] holds z and then M z. All d-vectors and the rows of all d x d matrices are padded to a
    multiple of 8. For variable k, order[k] lists the rows by rank, and ranks[k] is its inverse.
    Rank p lies in bin bins[k, p], which has the ranks from edges[starts[k] + bin] to the next edge.

    The objective is <M E M, E> / 2, where E is a target less the sum of z z^T. Its gradient M E M
    is given, and is kept up to date. `change` sums a b^T over the swaps that were made.
    """

    cdef double[:, :, ::1] rows
    cdef double[:, ::1] gradient, change
    cdef const double[:, ::1] metric
    cdef int[:, ::1] order, ranks
    cdef const int[:, ::1] bins, partners
    cdef const int[::1] edges
    cdef const Py_ssize_t[::1] starts
    cdef const int8_t[:, ::1] links
    cdef double[::1] gap, own, deferred, field, moved_pull
    cdef int[::1] members
    cdef uint8_t[::1] moves
    cdef int[BATCH + AHEAD] firsts, seconds
    cdef int n, d, width, depth, focus, i, j, size, variable, place
    cdef double chain_share, loose_share
    cdef Cut cut
    cdef uint64_t seed

    def __init__(self, rows, order, ranks, bins, edges, starts, metric, links, change):
        """links[k, l] says what a swap of k does about l, as `Link` has it."""
        self.rows, self.order, self.ranks = rows, order, ranks
        self.bins, self.edges, self.starts = bins, edges, starts
        self.metric, self.links, self.change = metric, links, change
        self.n, self.d, self.width = len(rows), len(order), rows.shape[2]
        self.depth = len(rows).bit_length()
        self.gap = np.zeros(2 * self.width)
        self.own, self.deferred, self.field, self.moved_pull = np.zeros((4, self.width))
        self.members, self.moves = np.zeros(self.d, np.intc), np.zeros(self.d, np.uint8)
        counts, listed = np.count_nonzero(links, axis=1), np.argsort(links == 0, 1, kind="stable")
        self.partners = np.column_stack([counts, listed]).astype(np.intc)

    def set_moves(self, double chain_share, double loose_share, int focus):
        """The shares of the proposals that look for variables to take along, and that are loose.

        A row that is to rise comes from the top of its bin, and one that is to fall from the
        bottom: from a share of it that is log-uniform between 1 and 2**-focus.
        """
        self.chain_share, self.loose_share, self.focus = chain_share, loose_share, focus

    def sort_bins(self, const int[::1] variables, const double[:, ::1] fields):
        """Order the rows in each bin of ``variables[t]`` by ``fields[t]``.

        A field is rounded to one of at most BUCKETS values, so that two counting sorts suffice.
        """
        cdef int buckets = min(self.n, BUCKETS), t, k, row, place
        cdef int[::1] by_field = np.empty(self.n, np.intc), keys = np.empty(self.n, np.intc)
        cdef int[::1] next_place = np.empty(self.n + 1, np.intc)
        with nogil:
            for t in range(variables.shape[0]):
                k = variables[t]
                round_to_keys(self.n, &fields[t, 0], buckets, &keys[0])
                memset(&next_place[0], 0, (buckets + 1) * sizeof(int))
                for row in range(self.n):
                    next_place[keys[row] + 1] += 1
                for place in range(buckets):
                    next_place[place + 1] += next_place[place]
                for row in range(self.n):
                    by_field[take_place(&next_place[keys[row]])] = row
                for place in range(self.starts[k + 1] - self.starts[k]):
                    next_place[place] = self.edges[self.starts[k] + place]
                for place in range(self.n):
                    row = by_field[place]
                    self.ranks[k, row] = take_place(&next_place[self.bins[k, self.ranks[k, row]]])
                    self.order[k, self.ranks[k, row]] = row

    def descend(
        self, double[:, ::1] gradient, const int[::1] variables, Py_ssize_t proposals,
        int n_whole, double least_gain, uint64_t seed,
    ):
        """Try `proposals` swaps of each of `variables`, and make those that gain `least_gain`.

        Only the first `n_whole` rows take part.
        """
        cdef Py_ssize_t turn, _proposal
        self.gradient, self.seed = gradient, seed
        with nogil:
            for turn in range(variables.shape[0]):
                self.begin(variables[turn])
                for _proposal in range(proposals):
                    if not self.propose(1) or max(self.i, self.j) >= n_whole:
                        continue
                    if self.cut.slope + curvature_of(self.cut) < -least_gain:
                        self.account(1)
                        self.exchange()
                self.catch_up()

    def price(
        self, double[:, ::1] gradient, const int[::1] variables, Py_ssize_t proposals,
        uint64_t seed,
        int[:, ::1] pairs, uint8_t[:, ::1] moves,  # out: the two rows, and which variables move
    ):
        """For each of `variables`, the steepest of `proposals` swaps, if any descends."""
        cdef Py_ssize_t turn, _proposal
        cdef int k
        cdef double steepest, curvature
        self.gradient, self.seed = gradient, seed
        with nogil:
            for turn in range(variables.shape[0]):
                if turn == 0 or variables[turn] != self.variable:
                    self.begin(variables[turn])
                steepest = 0
                for _proposal in range(proposals):
                    if not self.propose(0):
                        continue
                    curvature = curvature_of(self.cut)
                    if curvature > 0 and self.cut.slope < steepest * sqrt(curvature):
                        steepest = self.cut.slope / sqrt(curvature)
                        pairs[turn, 0], pairs[turn, 1] = self.i, self.j
                        for k in range(self.d):
                            moves[turn, k] = self.moves[k]

    def relax(
        self, double[:, ::1] gradient, const int[::1] variables, const int[:, ::1] pairs,
        const uint8_t[:, ::1] moves, const uint8_t[::1] several, double stretch,
        double[::1] shares, double[::1] spare,  # in and out: of each swap, and of each row's weight
    ):
        """One pass of coordinate descent, with steps `stretch` times the best, on listed swaps."""
        cdef Py_ssize_t s
        cdef int l
        cdef double step, curvature
        self.gradient = gradient
        with nogil:
            for s in range(variables.shape[0]):
                if s == 0 or variables[s] != self.variable:
                    self.catch_up()
                    self.begin(variables[s])
                self.i, self.j = pairs[s, 0], pairs[s, 1]
                if s + AHEAD < variables.shape[0]:
                    self.prefetch(pairs[s + AHEAD, 0], pairs[s + AHEAD, 1])
                self.measure_alone()
                self.keep_members(0)
                self.admit(self.variable)
                if several[s]:
                    for l in range(self.d):
                        if moves[s, l] and l != self.variable:
                            self.admit(l)
                    self.add_members()
                curvature = curvature_of(self.cut)
                step = -stretch * self.cut.slope / (2 * curvature) if curvature > 0 else 0
                step = max(min(step, spare[self.i], spare[self.j]), -shares[s])
                if step != 0:
                    shares[s] += step
                    spare[self.i] -= step
                    spare[self.j] -= step
                    self.account(step)
            self.catch_up()

    cdef void begin(self, int variable) noexcept nogil:
        self.variable, self.place = variable, BATCH
        self.refresh()

    cdef void refresh(self) noexcept nogil:
        # Sets `own` to the variable's row of the gradient, with the deferred updates included.
        cdef int k = self.variable, l
        for l in range(self.width):
            self.own[l] = self.gradient[k, l]
        add_two(self.width, self.metric[k, k], &self.deferred[0], self.deferred[k],
                &self.metric[k, 0], &self.own[0])

    cdef bint propose(self, double damping) noexcept nogil:
        # Sets the rows, the members and the cut. False if the swap would change nothing.
        cdef uint64_t bits = next_bits(&self.seed)
        cdef bint loose = <uint32_t>bits < self.loose_share * 4294967296.0
        if self.place == BATCH:
            self.draw_pairs()
        self.i, self.j = self.firsts[self.place], self.seconds[self.place]
        self.prefetch(self.firsts[self.place + AHEAD], self.seconds[self.place + AHEAD])
        self.place += 1
        self.measure_alone()
        if self.gap[self.variable] == 0:
            return False
        self.keep_members(0)
        self.enlist(self.variable, loose)
        if (bits >> 32) < self.chain_share * 4294967296.0:
            self.chain(loose, damping)
        elif self.size > 1:
            self.add_members()
        # If b is zero but for rounding, the two rows would only change places.
        return self.cut.whole - 2 * self.cut.across + self.cut.moved > 1e-13 * self.cut.moved

    cdef inline void measure_alone(self) noexcept nogil:
        # The gap, and the cut for the variable alone.
        cdef int k = self.variable
        cdef double sums[2]
        compare(self.width, &self.rows[self.i, 0, 0], &self.rows[self.j, 0, 0], &self.own[0],
                &self.gap[0], sums)
        cdef double step = self.gap[k]
        self.cut = Cut(2 * step * (sums[0] - step * self.own[k]), step * step * self.metric[k, k],
                       step * self.gap[self.width + k], sums[1])

    cdef inline void prefetch(self, int i, int j) noexcept nogil:
        cdef int line
        for line in range(min(2 * self.width // LANES, PREFETCHED_LINES)):
            hc_prefetch(&self.rows[i, 0, 0] + line * LANES)
            hc_prefetch(&self.rows[j, 0, 0] + line * LANES)

    cdef void draw_pairs(self) noexcept nogil:
        # Half the first bins are drawn uniformly, and half by their mass, since rare values carry
        # much of the variance.
        # The distance in rank to the second bin is about log-uniform.
        cdef int k = self.variable, n = self.n, depth = self.depth, t, first, second, reach, up
        cdef const int* edges = &self.edges[self.starts[k]]
        cdef const int* bins = &self.bins[k, 0]
        cdef const int* order = &self.order[k, 0]
        cdef int count = <int>(self.starts[k + 1] - self.starts[k]) - 1
        cdef uint64_t bits, more, seed = self.seed
        for t in range(0, BATCH, 2):
            bits = next_bits(&seed)
            self.firsts[t] = below(bits >> 32, count)
            self.firsts[t + 1] = bins[below(<uint32_t>bits, n)]
        for t in range(BATCH):
            first, bits, more = self.firsts[t], next_bits(&seed), next_bits(&seed)
            reach = below(bits >> 32, n) >> below(<uint32_t>bits, depth)
            up = (first == 0) | (<int>(bits & 1) & (first < count - 1))
            second = edges[first + up] + up - 1 + (2 * up - 1) * reach
            self.seconds[t] = second if <uint32_t>second < <uint32_t>n else below(more >> 32, n)
        for t in range(BATCH):
            first, second = self.firsts[t], bins[self.seconds[t]]
            self.firsts[t] = order[self.rank_in(edges + first, first < second, next_bits(&seed))]
            self.seconds[t] = order[self.rank_in(edges + second, second < first, next_bits(&seed))]
        self.seed, self.place = seed, 0

    cdef inline int rank_in(self, const int* edges, bint top, uint64_t bits) noexcept nogil:
        cdef int offset = below(bits >> 32, edges[1] - edges[0])
        offset >>= below(<uint32_t>bits, self.focus + 1)
        return edges[1] - 1 - offset if top else edges[0] + offset

    cdef inline void keep_members(self, int size) noexcept nogil:
        while self.size > size:
            self.size -= 1
            self.moves[self.members[self.size]] = 0

    cdef inline void admit(self, int k) noexcept nogil:
        self.members[self.size], self.moves[k] = k, 1
        self.size += 1

    cdef void enlist(self, int k, bint loose) noexcept nogil:
        # Adds k, and every variable whose link to a member would break if it stayed behind.
        cdef int done = self.size, l, place, link
        cdef const double* gap = &self.gap[0]
        cdef bint needed
        self.admit(k)
        while done < self.size:
            k = self.members[done]
            done += 1
            for place in range(1, self.partners[k, 0] + 1):
                l = self.partners[k, place]
                link = self.links[k, l]
                needed = gap[l] != 0 if link == RELATED else link * gap[k] * gap[l] > 0
                if needed & (self.moves[l] == 0) & ((not loose) | (abs(link) == FUNCTION)):
                    self.admit(l)

    cdef void add_members(self) noexcept nogil:
        # Extends the cut from the first member to all.
        cdef int k = self.variable, place, before, l, other
        cdef const double* gap = &self.gap[0]
        cdef const double* metric = &self.metric[k, 0]
        cdef const double* deferred = &self.deferred[0]
        cdef double lag, field, pull
        inner(self.width, deferred, gap, &lag)
        for place in range(1, self.size):
            l, pull = self.members[place], 0
            inner(self.width, &self.gradient[l, 0], gap, &field)
            field += metric[l] * lag + deferred[l] * gap[self.width + k]
            field -= gap[l] * (self.gradient[l, l] + 2 * metric[l] * deferred[l])
            for before in range(place):
                other = self.members[before]
                pull += gap[other] * self.metric[l, other]
                field -= 2 * gap[other] * (self.gradient[l, other] + metric[l] * deferred[other]
                                           + deferred[l] * metric[other])
            self.cut.slope += 2 * gap[l] * field
            self.cut.moved += gap[l] * (2 * pull + gap[l] * self.metric[l, l])
            self.cut.across += gap[l] * gap[self.width + l]

    cdef inline Cut extended(self, Cut cut, int l) noexcept nogil:
        cdef double step = self.gap[l]
        return Cut(cut.slope + 2 * step * (self.field[l] - step * self.gradient[l, l]),
                   cut.moved + step * (2 * self.moved_pull[l] + step * self.metric[l, l]),
                   cut.across + step * self.gap[self.width + l], cut.whole)

    cdef void chain(self, bint loose, double damping) noexcept nogil:
        # Kernighan and Lin: add the best variable, better or not, and keep the best prefix.
        # field is gradient @ (b - a), and moved_pull is M a.
        cdef int width = self.width, l, done = 0, best, best_size = self.size, link
        cdef const double* gap = &self.gap[0]
        cdef Cut cut = Cut(0, 0, 0, self.cut.whole), trial
        cdef double least = INFINITY, value, lowest
        self.catch_up()
        clear(width, &self.field[0])
        clear(width, &self.moved_pull[0])
        for l in range(self.d):
            if gap[l] != 0:
                add(width, gap[l], &self.gradient[l, 0], &self.field[0])
        for link in range(LONGEST_CHAIN + 1):
            while done < self.size:
                l = self.members[done]
                cut = self.extended(cut, l)
                add(width, -2 * gap[l], &self.gradient[l, 0], &self.field[0])
                add(width, gap[l], &self.metric[l, 0], &self.moved_pull[0])
                done += 1
            best, lowest = -1, INFINITY
            for l in range(self.d):
                trial = self.extended(cut, l)
                value = trial.slope + damping * curvature_of(trial)
                if (value < lowest) & (gap[l] != 0) & (self.moves[l] == 0):
                    best, lowest = l, value
            value = cut.slope + damping * curvature_of(cut)
            if link == 0 or (best >= 0 and value < least):
                least, best_size, self.cut = value, self.size, cut
            if best < 0:  # the rows have changed places, which changes nothing
                break
            self.enlist(best, loose)
        self.keep_members(best_size)

    cdef void account(self, double share) noexcept nogil:
        # Adds a share of the swap to the gradient and to `change`. Leaves M a in moved_pull.
        cdef int width = self.width, place, l
        cdef double* moved_pull = &self.moved_pull[0]
        cdef double* pull = &self.gap[width]
        cdef double* steps = &self.field[0]
        clear(width, moved_pull)
        for place in range(self.size):
            l = self.members[place]
            add(width, self.gap[l], &self.metric[l, 0], moved_pull)
            steps[place], self.gap[l] = share * self.gap[l], 0
        for place in range(self.size):
            add(width, steps[place], &self.gap[0], &self.change[self.members[place], 0])
        add(width, -1, moved_pull, pull)
        if self.size == 1:  # all such updates have the factor M[variable], so sum the other one
            add(width, steps[0], pull, &self.deferred[0])
        else:
            self.update(share, moved_pull, pull)
        self.refresh()

    cdef void exchange(self) noexcept nogil:
        cdef int i = self.i, j = self.j, place, l
        for place in range(self.size):
            l = self.members[place]
            self.rows[i, 0, l], self.rows[j, 0, l] = self.rows[j, 0, l], self.rows[i, 0, l]
            self.ranks[l, i], self.ranks[l, j] = self.ranks[l, j], self.ranks[l, i]
            self.order[l, self.ranks[l, i]], self.order[l, self.ranks[l, j]] = i, j
        add(self.width, 1, &self.moved_pull[0], &self.rows[i, 1, 0])
        add(self.width, -1, &self.moved_pull[0], &self.rows[j, 1, 0])

    cdef void update(self, double s, const double* x, const double* y) noexcept nogil:
        # gradient += s (x y^T + y x^T)
        cdef int k
        for k in range(self.d):
            add_two(self.width, s * x[k], y, s * y[k], x, &self.gradient[k, 0])

    cdef void catch_up(self) noexcept nogil:
        # Applies the deferred updates to the gradient, as one update of rank two.
        cdef double size
        inner(self.width, &self.deferred[0], &self.deferred[0], &size)
        if size > 0:
            self.update(1, &self.metric[self.variable, 0], &self.deferred[0])
            clear(self.width, &self.deferred[0])
