# A table of bounded size with the cuts seen last, each once. Rows are replaced by the clock
# algorithm: one that was seen again since the hand last passed gets a second chance.

from libc.stdint cimport uint64_t
from libc.string cimport memcpy
from numeric cimport real


cdef struct Pool:
    Py_ssize_t reserved  # the first rows are the caller's, and are never replaced
    Py_ssize_t count  # the rows in use
    Py_ssize_t hand  # the row to consider replacing next
    char* seen_again  # since the hand last passed
    Py_ssize_t* buckets  # the last row with each hash
    int bits  # of a hash


cdef inline void keep(
    Pool* pool, real[:, ::1] table, real[::1] keys, const real* row, real key, Py_ssize_t n
) noexcept nogil:
    # `row` starts with a normal of n entries, which `key` identifies, and an offset.
    cdef double mixed = key + row[n]
    cdef uint64_t code = 0
    memcpy(&code, &mixed, sizeof(double))
    cdef Py_ssize_t* bucket = pool.buckets + (code * 0x9E3779B97F4A7C15ULL >> (64 - pool.bits))
    cdef Py_ssize_t slot = bucket[0]
    if slot and keys[slot] == key and table[slot, n] == row[n]:
        pool.seen_again[slot] = True
        return
    while True:
        slot = pool.hand
        pool.hand = slot + 1 if slot + 1 < table.shape[0] else pool.reserved
        if not pool.seen_again[slot]:
            break
        pool.seen_again[slot] = False
    memcpy(&table[slot, 0], row, table.shape[1] * sizeof(real))
    keys[slot], bucket[0] = key, slot
    pool.count = max(pool.count, slot + 1)
