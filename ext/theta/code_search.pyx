"""Tabu search for a large independent set in a strong power, which is never written down.

A vertex of the power is a word, numbered by reading its letters as digits.
"""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint64_t

cdef enum:
    CHOSEN = 2  # added to a chosen word's conflicts, to keep it out of both lists
    KICK_ODDS = 200  # one move in so many forces a word in, to leave a plateau
    SWAP_TRIES = 8  # words drawn for a move, which keeps its cost constant


@cython.final
cdef class CodeSearch:
    """Adds a free word if there is one, else swaps a word for one other, else forces one in.

    Letter a can be confused with letters[starts[a]:starts[a + 1]], which include a. The first
    moves add the words of `seed_code`, which must be independent.
    """

    cdef const int[::1] starts, letters, seed_code
    cdef int n_letters, power, n_words, size
    cdef int[::1] conflicts  # how many chosen words each word can be confused with
    cdef int[::1] rival  # the XOR of those words, which names the rival if there is just one
    cdef int[:, ::1] lists  # the words with no conflict, and those with one
    cdef int lengths[2]
    cdef int[::1] place  # of each word in its list, or in `code`
    cdef int[::1] code, saved, nearby, evicted
    cdef int64_t[::1] banned_until
    cdef uint64_t state
    cdef bint unsaved
    cdef int64_t moves
    cdef readonly int best_size
    cdef readonly int64_t idle_moves, idle_work  # since best_size last grew

    def __init__(self, starts, letters, int power, seed_code, uint64_t seed):
        self.starts, self.letters, self.seed_code = starts, letters, seed_code
        self.n_letters, self.power, self.state = len(starts) - 1, power, seed
        self.n_words = int(self.n_letters) ** int(power)
        self.conflicts, self.rival, self.code, self.saved, self.nearby, self.evicted = np.zeros(
            (6, self.n_words), np.intc
        )
        self.banned_until = np.zeros(self.n_words, np.int64)
        lists = np.empty((2, self.n_words), np.intc)
        self.place = lists[0] = np.arange(self.n_words, dtype=np.intc)
        self.lists = lists
        self.lengths[0], self.lengths[1] = self.n_words, 0

    def best_code(self):
        """The largest independent set seen."""
        self.save()
        return np.array(self.saved[:self.best_size])

    def run(self, int64_t moves, int enough, int64_t most_work):
        """Make up to `moves` moves, and return how many. Work counts the words touched."""
        cdef int64_t first = self.moves, work = 0, done
        with nogil:
            while self.moves - first < moves and self.best_size < enough and work < most_work:
                done = self.force(self.next_word())
                work += done
                self.moves += 1
                self.idle_moves += 1
                self.idle_work += done
                if self.size > self.best_size:
                    self.best_size, self.unsaved = self.size, True
                    self.idle_moves = self.idle_work = 0
        return self.moves - first

    cdef int draw(self, int count) noexcept nogil:
        # The high bits of a linear congruential generator, scaled to range(count).
        self.state = self.state * 6364136223846793005ULL + 1442695040888963407ULL
        return ((self.state >> 32) * <uint64_t> count) >> 32

    cdef int next_word(self) noexcept nogil:
        cdef int word, _
        if self.moves < self.seed_code.shape[0]:
            return self.seed_code[self.moves]
        if self.lengths[0]:
            return self.lists[0, self.draw(self.lengths[0])]
        if self.lengths[1] and self.draw(KICK_ODDS):
            for _ in range(SWAP_TRIES):
                word = self.lists[1, self.draw(self.lengths[1])]
                if self.banned_until[word] <= self.moves:
                    return word
        # Of a few random words, the one that costs least.
        cdef int best = self.draw(self.n_words)
        for _ in range(SWAP_TRIES):
            word = self.draw(self.n_words)
            if self.is_chosen(best) or (
                self.conflicts[word] < self.conflicts[best] and not self.is_chosen(word)
                and self.banned_until[word] <= self.moves
            ):
                best = word
        return best

    cdef bint is_chosen(self, int word) noexcept nogil:
        return self.place[word] < self.size and self.code[self.place[word]] == word

    cdef int64_t force(self, int word) noexcept nogil:
        # Choose `word`, dropping its rivals first. Returns the work done.
        cdef int k, count = 0
        cdef int64_t work = 1
        if self.is_chosen(word):
            return work
        if self.conflicts[word] == 1:
            self.evicted[0], count = self.rival[word], 1
        elif self.conflicts[word]:
            for k in range(self.list_nearby(word)):
                if self.is_chosen(self.nearby[k]):
                    self.evicted[count] = self.nearby[k]
                    count += 1
        if count > 1:
            self.save()
        for k in range(count):
            work += self.drop(self.evicted[k])
        self.shift(word, CHOSEN)
        self.place[word], self.code[self.size] = self.size, word
        self.size += 1
        return work + self.spread(word, 1)

    cdef int drop(self, int word) noexcept nogil:
        cdef int last = self.code[self.size - 1]
        self.code[self.place[word]] = last
        self.place[last] = self.place[word]
        self.size -= 1
        self.banned_until[word] = self.moves + 3 + self.draw(10)
        self.shift(word, -CHOSEN)
        return self.spread(word, -1)

    cdef void save(self) noexcept nogil:
        cdef int k
        if self.unsaved:
            for k in range(self.size):
                self.saved[k] = self.code[k]
            self.unsaved = False

    cdef int spread(self, int word, int change) noexcept nogil:
        cdef int k, count = self.list_nearby(word)
        for k in range(count):
            self.rival[self.nearby[k]] ^= word
            self.shift(self.nearby[k], change)
        return count

    cdef inline void shift(self, int word, int change) noexcept nogil:
        # Change a word's conflicts, and move it between the lists to match.
        cdef int before = self.conflicts[word], after = before + change, last
        self.conflicts[word] = after
        if before < 2:
            self.lengths[before] -= 1
            last = self.lists[before, self.lengths[before]]
            self.lists[before, self.place[word]] = last
            self.place[last] = self.place[word]
        if after < 2:
            self.place[word] = self.lengths[after]
            self.lists[after, self.lengths[after]] = word
            self.lengths[after] += 1

    cdef int list_nearby(self, int word) noexcept nogil:
        # Fill `nearby` with the words that `word` can be confused with, itself among them.
        cdef int count = 1, unit = 1, letter, first, degree, offset, j, k, _
        self.nearby[0] = 0
        for _ in range(self.power):
            letter = word // unit % self.n_letters
            first = self.starts[letter]
            degree = self.starts[letter + 1] - first
            for j in range(degree - 1, -1, -1):
                offset = unit * self.letters[first + j]
                for k in range(count):
                    self.nearby[j * count + k] = self.nearby[k] + offset
            count *= degree
            unit *= self.n_letters
        return count
