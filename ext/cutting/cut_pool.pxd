# A table of bounded size with the cuts seen last, each once.

from libc.stdint cimport uint64_t
from libc.string cimport memcpy
from numeric cimport real
from short_vectors cimport short_dot


cdef struct Pool:
    void* rows  # capacity x width; each starts with a cut's normal and offset
    Py_ssize_t n, width, capacity
    Py_ssize_t reserved  # the first rows are the caller's, and are never replaced
    Py_ssize_t count  # the rows in use
    Py_ssize_t hand  # the row to consider replacing next
    char* seen_again  # since the hand last passed
    void* probe  # n numbers in general position
    void* keys  # probe @ normal, for each row
    Py_ssize_t* buckets  # the last row with each hash
    int bits  # of a hash


cdef inline void keep(Pool* pool, const real* row) noexcept nogil:
    cdef real* rows = <real*>pool.rows
    cdef real* keys = <real*>pool.keys
    cdef real key = short_dot(pool.n, <real*>pool.probe, row)
    cdef double mixed = key + row[pool.n]
    cdef uint64_t code = 0
    memcpy(&code, &mixed, sizeof(double))
    cdef Py_ssize_t* bucket = pool.buckets + (code * 0x9E3779B97F4A7C15ULL >> (64 - pool.bits))
    cdef Py_ssize_t slot = bucket[0]
    if slot and keys[slot] == key and rows[slot * pool.width + pool.n] == row[pool.n]:
        pool.seen_again[slot] = True
        return
    while True:
        slot = pool.hand
        pool.hand = slot + 1 if slot + 1 < pool.capacity else pool.reserved
        if not pool.seen_again[slot]:
            break
        pool.seen_again[slot] = False
    memcpy(rows + slot * pool.width, row, pool.width * sizeof(real))
    keys[slot], bucket[0] = key, slot
    pool.count = max(pool.count, slot + 1)
