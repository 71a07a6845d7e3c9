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
    NOT_DIGITS = 100_000_000


cdef struct Powers:  # of ten, all exact
    double narrow[DOUBLE_POWER + 1]
    long double wide[WIDE_POWER + 1]


cdef inline void fill_powers(Powers* powers) noexcept:
    cdef int k
    for k in range(WIDE_POWER + 1):
        powers.wide[k] = 10 * powers.wide[k - 1] if k else 1
    for k in range(DOUBLE_POWER + 1):
        powers.narrow[k] = <double>powers.wide[k]


cdef inline bint round_once(
    uint64_t digits, int exponent, const Powers* powers, double* value
) noexcept:
    """Set digits * 10**exponent if one operation on exact operands gives it (Clinger, 1990)."""
    cdef int size = abs(exponent)
    cdef long double wide, mirrored
    if digits >> 53 == 0 and size <= DOUBLE_POWER:
        value[0] = <double>digits
        if exponent < 0:
            value[0] /= powers.narrow[size]
        elif exponent > 0:
            value[0] *= powers.narrow[size]
        return True
    if size > WIDE_POWER or (LDBL_MANT_DIG != 64 and LDBL_MANT_DIG != 113):
        return False
    wide = digits / powers.wide[size] if exponent < 0 else digits * powers.wide[size]
    value[0] = <double>wide
    # Rounding twice is wrong only if `wide` is midway between two doubles. Exactly then, the
    # reflection of `value` about `wide` is a double too.
    mirrored = wide + (wide - value[0])
    return wide == value[0] or <double>mirrored != mirrored


cdef inline uint64_t eight_digits(const unsigned char* text) noexcept:
    """The value of eight digits, or NOT_DIGITS. All are converted at once, in one integer."""
    cdef uint64_t word = 0, ones = 0x0101010101010101ULL
    cdef int k
    for k in range(8):  # compiles to one load
        word |= <uint64_t>text[k] << 8 * k
    word ^= c'0' * ones
    if (word | (word + 6 * ones)) & (0xF0 * ones):  # a byte above 9
        return NOT_DIGITS
    word = (10 * word + (word >> 8)) & 0x00FF00FF00FF00FFULL
    word = (100 * word + (word >> 16)) & 0x0000FFFF0000FFFFULL
    return (10_000 * word + (word >> 32)) & 0xFFFFFFFFULL


cdef inline bint is_sign(unsigned char byte) noexcept:
    return (byte == c'-') | (byte == c'+')  # without a branch, as signs come at random


cdef inline int parse_numeral(
    const unsigned char* text, Py_ssize_t start, Py_ssize_t end, bint takes_comma,
    const Powers* powers, double* value, Py_ssize_t* stop,
) except -1:
    """The kind of the finite numeral, such as -1.5e3 or 1,5, that ``text[start:end]`` begins with.

    `stop` gets the place after it. If there is none, the kind is TEXT.
    """
    cdef char[LONGEST + 1] spelled
    cdef uint64_t digits = 0, more
    cdef Py_ssize_t at, first, mark = 0, k, n_digits, exponent = 0
    cdef int stated = 0, sign = 1, kind = WHOLE
    if start == end:
        return TEXT
    at = first = start + is_sign(text[start])
    while at < end and c'0' <= text[at] <= c'9':
        digits = 10 * digits + (text[at] - c'0')
        at += 1
    if at < end and (text[at] == c'.' or (takes_comma and text[at] == c',')):
        kind, mark = POINT if text[at] == c'.' else COMMA, at
        at += 1
        while at + 8 <= end and (more := eight_digits(text + at)) != NOT_DIGITS:
            digits = 100_000_000 * digits + more
            at += 8
        while at < end and c'0' <= text[at] <= c'9':
            digits = 10 * digits + (text[at] - c'0')
            at += 1
        exponent = mark + 1 - at
        if exponent == 0:
            return TEXT
    if at == first:
        return TEXT
    n_digits = at - first - (kind != WHOLE)
    if at < end and text[at] | 32 == c'e':
        at += 1
        if at < end and is_sign(text[at]):
            sign = -1 if text[at] == c'-' else 1
            at += 1
        k = at
        while at < min(end, k + 3) and c'0' <= text[at] <= c'9':
            stated = 10 * stated + (text[at] - c'0')
            at += 1
        if at == k:
            return TEXT
    elif exponent == -3 and 1 <= mark - first <= 3 and text[first] != c'0':
        kind += POINT_OR_THOUSANDS - POINT
    if at - start > LONGEST:
        return TEXT
    stop[0] = at
    while n_digits > MOST_DIGITS and text[first] <= c'0':
        n_digits -= text[first] == c'0'  # leading zeros take no room
        first += 1
    if n_digits <= MOST_DIGITS and round_once(digits, exponent + sign * stated, powers, value):
        value[0] *= 1 - 2 * (text[start] == c'-')
        return kind
    for k in range(start, at):
        spelled[k - start] = c'.' if text[k] == c',' else text[k]
    spelled[at - start] = 0
    value[0] = PyOS_string_to_double(spelled, NULL, NULL)
    return kind if isfinite(value[0]) else TEXT
