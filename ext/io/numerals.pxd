# Plain decimal numerals to the nearest double.

from cpython.object cimport PyObject
from libc.float cimport LDBL_MANT_DIG
from libc.math cimport isfinite
from libc.stdint cimport uint64_t

cdef extern from "Python.h":
    double PyOS_string_to_double(const char*, char**, PyObject*) except? -1

cdef enum:  # hullcert.io.cells.Kind
    WHOLE, POINT, COMMA, POINT_OR_THOUSANDS, COMMA_OR_THOUSANDS, LOGICAL, INFINITE, MISSING, TEXT
    N_KINDS

cdef enum:
    LONGEST = 63
    MOST_DIGITS = 19  # fit 64 bits
    DOUBLE_POWER = 22  # the largest power of ten that 53 bits hold
    WIDE_POWER = 27  # and that 64 bits hold


cdef inline bint round_once(
    uint64_t digits, int exponent, const long double* powers, double* value
) noexcept:
    """digits * 10**exponent, where one operation on exact operands gives it (Clinger, 1990)."""
    cdef int size = abs(exponent)
    cdef long double wide, mirrored
    if digits >> 53 == 0 and size <= DOUBLE_POWER:
        value[0] = <double>digits
        if exponent < 0:
            value[0] /= <double>powers[size]
        elif exponent > 0:
            value[0] *= <double>powers[size]
        return True
    if size > WIDE_POWER or (LDBL_MANT_DIG != 64 and LDBL_MANT_DIG != 113):
        return False
    wide = digits / powers[size] if exponent < 0 else digits * powers[size]
    value[0] = <double>wide
    # A second rounding errs only from a midpoint, which mirrors its double onto the next.
    mirrored = wide + (wide - value[0])
    return wide == value[0] or <double>mirrored != mirrored


cdef inline int parse_decimal(
    const unsigned char* text, Py_ssize_t start, Py_ssize_t end, const long double* powers,
    double* value,
) except -1:
    """The kind of a finite numeral such as -1.5e3 or 1,5, or TEXT for anything else."""
    cdef char[LONGEST + 1] spelled
    cdef uint64_t digits = 0
    cdef Py_ssize_t at, first, mark, k
    cdef int n_digits, exponent = 0, stated = 0, sign = 1, kind = WHOLE
    while end > start and text[end - 1] == c' ':
        end -= 1
    if end == start or end - start > LONGEST:
        return TEXT
    at = first = start + (text[start] == c'-' or text[start] == c'+')
    while at < end and c'0' <= text[at] <= c'9':
        digits = 10 * digits + (text[at] - c'0')
        at += 1
    if at < end and (text[at] == c'.' or text[at] == c','):
        kind, mark = POINT if text[at] == c'.' else COMMA, at
        at += 1
        while at < end and c'0' <= text[at] <= c'9':
            digits = 10 * digits + (text[at] - c'0')
            at += 1
        exponent = mark + 1 - at
        if exponent == 0:
            return TEXT
        if at == end and exponent == -3 and 1 <= mark - first <= 3 and text[first] != c'0':
            kind += POINT_OR_THOUSANDS - POINT
    if at == first:
        return TEXT
    n_digits = at - first - (kind != WHOLE)
    while n_digits > MOST_DIGITS and text[first] <= c'0':
        n_digits -= text[first] == c'0'  # leading zeros take no room
        first += 1
    if at < end:
        if text[at] | 32 != c'e' or at + 1 == end:
            return TEXT
        sign = -1 if text[at + 1] == c'-' else 1
        at += 1 + (text[at + 1] == c'-' or text[at + 1] == c'+')
        if not 1 <= end - at <= 3:
            return TEXT
        for k in range(at, end):
            if not c'0' <= text[k] <= c'9':
                return TEXT
            stated = 10 * stated + (text[k] - c'0')
    if n_digits <= MOST_DIGITS and round_once(digits, exponent + sign * stated, powers, value):
        value[0] *= 1 - 2 * (text[start] == c'-')
        return kind
    for k in range(start, end):
        spelled[k - start] = c'.' if text[k] == c',' else text[k]
    spelled[end - start] = 0
    value[0] = PyOS_string_to_double(spelled, NULL, NULL)
    return kind if isfinite(value[0]) else TEXT
