# A double as the shortest decimal that rounds to it, by the Schubfach method (Giulietti, 2020).
#
# The decimals that round to c 2^q fill an interval. Scaled by 10^-k, its width is from 1 to 10, so
# it holds at most one multiple of ten, which is then the shortest, and at least one integer.

from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

cdef extern from *:
    """
    static inline uint64_t high_product(uint64_t a, uint64_t b) {
    #ifdef __SIZEOF_INT128__
        return (uint64_t)((unsigned __int128)a * b >> 64);
    #else
        uint64_t a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
        uint64_t middle = a1 * b0 + (a0 * b0 >> 32);
        return a1 * b1 + (middle >> 32) + ((a0 * b1 + (uint32_t)middle) >> 32);
    #endif
    }
    """
    uint64_t high_product(uint64_t a, uint64_t b) noexcept nogil

cdef enum:
    LEAST_POWER = -324
    MOST_POWER = 292
    DIGITS = 17
    LONGEST = 48  # the bytes that writing one may touch, as digits are copied in whole blocks


cdef inline uint64_t scaled(const uint64_t* power, uint64_t value) noexcept nogil:
    """The product over 2^127, with its last bit set if anything was cut off."""
    cdef uint64_t middle = (power[0] * value >> 1) + high_product(power[1], value)
    return (high_product(power[0], value) + (middle >> 63)) | (middle << 1 != 0)


cdef inline uint64_t shortest_digits(uint64_t bits, const uint64_t* powers, int* k) noexcept nogil:
    """The digits of a positive double, to be multiplied by 10^k."""
    cdef uint64_t c = bits << 12 >> 12, hidden = <uint64_t>1 << 52
    cdef int64_t field = bits >> 52, q = max(field, 1) - 1075
    cdef bint is_lopsided = c == 0 and field > 1  # the double below is only half as far
    c += hidden * (field > 0)
    # The constants are log10(2) and log10(4 / 3) times 2^41, and log2(10) times 2^38.
    k[0] = (q * 661971961083LL - is_lopsided * 274743187321LL) >> 41
    cdef int shift = q + (-k[0] * 913124641741LL >> 38) + 2
    cdef const uint64_t* power = powers + 2 * (k[0] - LEAST_POWER)
    # The value and the ends of its interval, in quarter units. Ties round to even, so the interval
    # of an odd significand is open.
    cdef uint64_t middle = scaled(power, 4 * c << shift)
    cdef uint64_t low = scaled(power, 4 * c - 2 + is_lopsided << shift) + (c & 1)
    cdef uint64_t high = scaled(power, 4 * c + 2 << shift) - (c & 1)
    cdef uint64_t below = middle >> 2, tens = below // 10 * 10
    if below >= 10 and (low <= 4 * tens) != (4 * tens + 40 <= high):
        return tens if low <= 4 * tens else tens + 10
    if (low <= 4 * below) != (4 * below + 4 <= high):
        return below + (low > 4 * below)
    return below + (middle + (below & 1) > 4 * below + 2)


cdef inline void eight_digits(uint32_t value, unsigned char* text) noexcept nogil:
    """Write eight digits, by splitting `value` into 2, 4 and 8 parts within one integer."""
    cdef uint64_t parts = value // 10000 | <uint64_t>(value % 10000) << 32
    cdef uint64_t leading = (parts * 10486 >> 20) & 0x7F0000007FULL
    cdef int i
    parts = leading | (parts - 100 * leading) << 16
    leading = (parts * 103 >> 10) & 0x000F000F000F000FULL
    parts = (leading | (parts - 10 * leading) << 8) + 0x3030303030303030ULL
    for i in range(8):
        text[i] = <unsigned char>(parts >> 8 * i)


cdef inline int write_double(
    double value, const uint64_t* powers, unsigned char* text
) noexcept nogil:
    """Write a finite double as Python's repr does, but with no ".0". Returns its length."""
    cdef uint64_t bits = 0, number
    cdef unsigned char digits[3 * DIGITS]
    cdef int k = 0, first = 0, end = DIGITS, sign, count, point
    memcpy(&bits, &value, sizeof(bits))
    sign, text[0] = bits >> 63, c"-"
    text += sign
    if bits << 1 == 0:
        text[0] = c"0"
        return sign + 1
    number = shortest_digits(bits << 1 >> 1, powers, &k)
    memset(digits, c"0", sizeof(digits))
    digits[0] += number // 10000000000000000ULL
    eight_digits(number // 100000000 % 100000000, digits + 1)
    eight_digits(number % 100000000, digits + 9)
    while digits[first] == c"0":
        first += 1
    while digits[end - 1] == c"0":
        end -= 1
    count, point = end - first, DIGITS - first + k
    if -4 < point <= 0:
        memcpy(text, b"0.000", 5)
        memcpy(text + 2 - point, digits + first, DIGITS)
        return sign + 2 - point + count
    if 0 < point < DIGITS:
        return sign + _with_point(digits + first, count, point, text)
    count = _with_point(digits + first, count, 1, text)
    return sign + count + _exponent(point - 1, text + count)


cdef inline int _with_point(
    const unsigned char* digits, int count, int point, unsigned char* text
) noexcept nogil:
    memcpy(text, digits, DIGITS)
    text[point] = c"."
    memcpy(text + point + 1, digits + point, DIGITS)
    return count + 1 if count > point else point


cdef inline int _exponent(int power, unsigned char* text) noexcept nogil:
    cdef int size = abs(power), length = 5 if size >= 100 else 4
    text[0], text[1], text[2] = c"e", c"-" if power < 0 else c"+", c"0" + size // 100
    text[length - 2], text[length - 1] = c"0" + size // 10 % 10, c"0" + size % 10
    return length
