"""Rows of delimited text, with each double in the fewest digits that read back as itself."""

from libc.math cimport isfinite
from libc.stdint cimport uint64_t
from libc.string cimport memcpy
from shortest cimport LEAST_POWER, LONGEST, MOST_POWER, write_double

import numpy as np

NUMBER_BYTES = LONGEST


def _powers_of_ten():
    """For each k, the two halves of the 126 leading bits of 10**-k, plus one."""
    halves = []
    for k in range(LEAST_POWER, MOST_POWER + 1):
        power = int("1" + "0" * abs(k))
        size = power.bit_length()
        leading = (power << 126 >> size if k <= 0 else (<object>1 << 125 + size) // power) + 1
        halves += [leading >> 63, leading & 0x7FFFFFFFFFFFFFFF]
    return np.array(halves, np.uint64)


cdef const uint64_t[::1] _POWERS = _powers_of_ten()


def write_rows(
    const double[:, ::1] cells, const unsigned char[::1] is_word, const unsigned char[::1] words,
    const Py_ssize_t[::1] starts, const unsigned char[::1] delimiter, unsigned char[::1] text,
):
    """Fill `text`, and return how many bytes that took.

    In a column that `is_word`, the cell j stands for ``words[starts[j]:starts[j + 1]]``.
    """
    cdef Py_ssize_t i, k, j, length, used = 0, d = cells.shape[1], gap = delimiter.shape[0]
    cdef double cell
    if is_word.shape[0] != d or gap == 0:
        raise ValueError("each column needs its flag, and the cells a delimiter")
    with nogil:
        for i in range(cells.shape[0]):
            for k in range(d):
                cell, length = cells[i, k], LONGEST
                if not (0 <= cell < starts.shape[0] - 1 if is_word[k] else isfinite(cell)):
                    raise ValueError("a cell is neither a word nor a finite number")
                if is_word[k]:
                    j = <Py_ssize_t>cell
                    length = starts[j + 1] - starts[j]
                if used + length + gap > text.shape[0]:
                    raise ValueError("the rows do not fit")
                if not is_word[k]:
                    length = write_double(cell, &_POWERS[0], &text[used])
                elif length:
                    memcpy(&text[used], &words[starts[j]], length)
                used += length
                if k == d - 1:
                    text[used], length = c"\n", 1
                elif gap == 1:
                    text[used], length = delimiter[0], 1
                else:
                    length = gap
                    memcpy(&text[used], &delimiter[0], gap)
                used += length
    return used
