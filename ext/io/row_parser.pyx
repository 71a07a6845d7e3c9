"""Parses the rows of a table. Whatever is not a plain numeral is left to Python."""

import numpy as np

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_GET_SIZE, PyByteArray_Resize
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.math cimport NAN, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from numerals cimport LOGICAL, MISSING, N_KINDS, TEXT, WHOLE, Powers, fill_powers, parse_numeral

cdef enum:
    LONGEST_CELL = 100_000  # Python's csv module judges longer ones
    MOST_CACHED = 65_536
    UNPARSED = N_KINDS

cdef double FIRST_ROUNDED = 9007199254740992.0  # 2**53, from which on integers may share a double


@cython.final
cdef class RowParser:
    """Gathers each cell's value and kind, and each column's counts, examples and labels.

    `parse_cell` gives the value and kind of a word. `numeric` marks the columns that hold numbers.
    `scan` declines a row with `name` in column `name_column`, which may be a repeated header.
    A space as `delimiter` is any run of white space.

    At any time the caller may mark a column as `skipped`, which is then not parsed, or as
    `labelled`, which then keeps its text. `watch` is called with the column, value and text of each
    number that its double does not fully describe: one with a sign such as %, or a long integer.
    """

    cdef readonly bytearray values, kinds, lines  # these grow without a copy
    cdef readonly object counts, skipped, labelled
    cdef readonly list examples, labels, codes
    cdef public object watch
    cdef int64_t[:, ::1] _counts
    cdef Py_ssize_t[::1] _starts, _ends
    cdef double[::1] _row_values
    cdef unsigned char[::1] _row_kinds, _skipped, _labelled, _numeric, _worded
    cdef Powers _powers
    cdef Py_ssize_t _width, _name_column
    cdef unsigned char _delimiter
    cdef bint _ends_numerals  # whether a numeral cannot run across the delimiter
    cdef object _parse_cell
    cdef dict _cache
    cdef str _name

    def __init__(self, parse_cell, numeric, delimiter=0, name_column=-1, name=""):
        self._numeric = np.array(numeric, np.uint8)
        self._width = width = len(numeric)
        if width == 0 or name_column >= width:
            raise ValueError("a row needs a column, and the name must be in one")
        self._parse_cell, self._delimiter, self._cache = parse_cell, delimiter, {}
        self._ends_numerals = chr(delimiter) not in "0123456789.+-eE"
        self._name_column, self._name = name_column, name
        self.values, self.kinds, self.lines = bytearray(), bytearray(), bytearray()
        self._counts = self.counts = np.zeros((width, N_KINDS), np.int64)
        self._skipped = self.skipped = np.zeros(width, np.uint8)
        self._labelled = self.labelled = np.zeros(width, np.uint8)
        self._starts, self._ends = np.zeros((2, width), np.intp)
        self._row_values, self._row_kinds = np.zeros(width), np.zeros(width, np.uint8)
        self._worded, self.watch = np.zeros(width, np.uint8), None
        self.examples = [{} for _ in numeric]
        self.labels = [{} for _ in numeric]
        self.codes = [[] for _ in numeric]
        fill_powers(&self._powers)

    def scan(self, const unsigned char[::1] text, Py_ssize_t start, int64_t line, bint keeps):
        """Take the lines from `start` that are surely rows of data; return the next place and line.

        If not `keeps`, it only tests one line, and stores nothing.
        """
        cdef Py_ssize_t end, size = text.shape[0]
        if start < 0 or size == 0 or text[size - 1] != c'\n':  # every loop below stops there
            raise ValueError("the text must end in a line feed")
        while start < size:
            if text[start] == c'\n' and keeps:
                end = start
            else:
                end = self._split(&text[0], start, size)
                if end < 0 or not self._is_data(&text[0]):
                    break
                if not keeps:
                    return end + 1, line + 1
                self._keep(&text[0], line)
            start, line = end + 1, line + 1
        return start, line

    def add(self, cells, int64_t line):
        """Take a row that Python has split."""
        cdef Py_ssize_t k, at = 0
        words = [cell.encode() for cell in cells]
        cdef const unsigned char[::1] text = b"".join(words) + b"\n"
        for k in range(self._width):
            self._starts[k] = at
            at += len(words[k])
            self._ends[k], self._row_kinds[k] = at, UNPARSED
        self._parse(&text[0])
        self._keep(&text[0], line)

    cdef Py_ssize_t _split(
        self, const unsigned char* text, Py_ssize_t at, Py_ssize_t size
    ) except -2:
        """Find the cells of a line, and return its end, or -1 if it is not regular.

        Bare numerals are parsed on the way, which spares a second pass over most of a table.
        """
        cdef Py_ssize_t k = 0, start, end, stop
        cdef int kind
        cdef unsigned char delimiter = self._delimiter
        cdef bint is_spaced = delimiter == c' '
        while True:
            while text[at] == c' ' or (is_spaced and text[at] == c'\t'):
                at += 1
            if is_spaced and text[at] == c'\n':
                break
            start, stop, kind = at, at, TEXT
            if text[at] == c'"':
                at = start = at + 1
                while text[at] != c'"' and text[at] != c'\n':
                    at += 1
                if text[at] == c'\n':
                    return -1
                end, at = at, at + 1
            else:
                if k < self._width and self._ends_numerals and not self._skipped[k]:
                    kind = parse_numeral(
                        text, at, size, delimiter != c',', &self._powers, &self._row_values[k],
                        &stop,
                    )
                    at = stop
                if is_spaced:
                    while c' ' < text[at] < 128:  # Python knows the spaces beyond ASCII
                        at += 1
                else:
                    while text[at] != delimiter and text[at] != c'\n':
                        at += 1
                end = at
            if end - start > LONGEST_CELL or (k >= self._width and end > start):
                return -1
            if k < self._width:
                self._starts[k], self._ends[k] = start, end
                self._row_kinds[k] = kind if kind != TEXT and stop == end else UNPARSED
            k += 1
            if text[at] == c'\n':
                break
            if text[at] != delimiter and not (is_spaced and text[at] == c'\t'):
                return -1
            at += 1
        return at if k >= self._width else -1

    cdef int _parse(self, const unsigned char* text) except -1:
        cdef Py_ssize_t k, end, stop = 0
        cdef int kind
        for k in range(self._width):
            if self._row_kinds[k] != UNPARSED:
                continue
            if self._skipped[k]:
                self._row_values[k], self._row_kinds[k] = NAN, TEXT
                continue
            end = self._ends[k]
            while end > self._starts[k] and text[end - 1] == c' ':
                end -= 1
            kind = parse_numeral(
                text, self._starts[k], end, True, &self._powers, &self._row_values[k], &stop
            )
            if kind == TEXT or stop < end:
                word = self._word(text, k)
                if (parsed := self._cache.get(word)) is None:
                    if len(self._cache) > MOST_CACHED:
                        self._cache.clear()
                    parsed = self._cache[word] = self._parse_cell(word)
                self._row_values[k], kind = parsed
                if not 0 <= kind < N_KINDS:
                    raise ValueError(f"{kind} is no kind of cell")
                self._worded[k] = kind < LOGICAL
            self._row_kinds[k] = kind
        return 0

    cdef bint _is_data(self, const unsigned char* text) except -1:
        """Whether the split line is surely data, and not a comment, rule, header or prose."""
        cdef Py_ssize_t k
        cdef bint has_number = False, has_text = False
        cdef unsigned char first = text[self._starts[0]]
        if first == c'#' or first == c'`' or (first <= c' ' and self._is_filled(0)):
            return False
        self._parse(text)
        k = self._name_column
        if k >= 0 and self._row_kinds[k] == TEXT and self._word(text, k).strip() == self._name:
            return False
        for k in range(self._width):
            if self._numeric[k]:
                has_number |= self._row_kinds[k] < MISSING
                has_text |= self._row_kinds[k] == TEXT
        if has_number and not has_text:
            return True
        for k in range(self._width):
            if not self._is_filled(k) or text[self._starts[k]] <= c' ':
                return False
        return first not in b"-=+|:_"

    cdef int _keep(self, const unsigned char* text, int64_t line) except -1:
        cdef Py_ssize_t k
        cdef int kind
        for k in range(self._width):
            kind = self._row_kinds[k]
            self._counts[k, kind] += 1
            if self._counts[k, kind] == 1:
                self.examples[k][kind] = (line, self._word(text, k).strip())
            if self._worded[k] or (fabs(self._row_values[k]) >= FIRST_ROUNDED and kind == WHOLE):
                self._worded[k] = False
                if self.watch is not None and kind < LOGICAL:
                    self.watch(k, self._row_values[k], self._word(text, k))
            if self._labelled[k]:
                labels = <dict>self.labels[k]
                (<list>self.codes[k]).append(labels.setdefault(self._word(text, k), len(labels)))
        append(self.values, &self._row_values[0], self._width * sizeof(double))
        append(self.kinds, &self._row_kinds[0], self._width)
        return append(self.lines, &line, sizeof(line))

    cdef inline bint _is_filled(self, Py_ssize_t k) noexcept:
        return self._ends[k] > self._starts[k]

    cdef str _word(self, const unsigned char* text, Py_ssize_t k):
        cdef Py_ssize_t start = self._starts[k]
        return PyUnicode_DecodeUTF8(<const char*>&text[start], self._ends[k] - start, NULL)


cdef inline int append(bytearray store, const void* data, Py_ssize_t size) except -1:
    cdef Py_ssize_t end = PyByteArray_GET_SIZE(store)
    if PyByteArray_Resize(store, end + size) < 0:
        raise MemoryError
    memcpy(PyByteArray_AS_STRING(store) + end, data, size)
    return 0
