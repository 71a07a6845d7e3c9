"""Makes a separator of a Python oracle, or of a function that gives a value and a subgradient."""

import numpy as np

from dense cimport norm
from libc.math cimport INFINITY
from libc.string cimport memcpy
from numeric cimport dot, magnitude, real
from separator cimport CUT, INSIDE, Separator, publish
from storage cimport borrow


cdef object ndarray = np.ndarray


cdef class CallbackSeparator:
    """Takes the usual answer directly, and gives any other to ``read(answer, x)``.

    That raises, or returns the vector and the number in one array. The cut of a function is its
    tangent, g @ y - f(y) <= g @ x - f(x), with x and f(x) as the witness.
    """

    cdef Separator separator
    cdef object callback, read, x, dtype
    cdef void* x_data
    cdef bint is_function

    def __init__(self, callback, read, Py_ssize_t n, dtype, bint is_function):
        self.callback, self.read, self.is_function = callback, read, is_function
        self.x = np.zeros(n, dtype)
        self.dtype = self.x.dtype
        cdef Py_ssize_t item = self.x.itemsize
        self.x_data = borrow([], self.x, n, item)
        self.separator = Separator(_in_double, <void*>self, item, n, is_function * (n + 1), True)
        if item != sizeof(double):
            self.separator.separate = _in_long_double

    @property
    def capsule(self):
        return publish(&self.separator)


cdef int _in_double(void* self, const void* x, void* cut, void* other) except -1 nogil:
    with gil:
        return _separate(<CallbackSeparator>self, <double*>x, <double*>cut)


cdef int _in_long_double(void* self, const void* x, void* cut, void* other) except -1 nogil:
    with gil:
        return _separate(<CallbackSeparator>self, <long double*>x, <long double*>cut)


cdef int _separate(CallbackSeparator self, const real* x, real* cut) except -1:
    cdef Py_ssize_t n = self.separator.dimension
    memcpy(self.x_data, x, n * sizeof(real))
    answer = self.callback(self.x.copy())  # the callback may keep or change its argument
    if answer is None and not self.is_function:
        return INSIDE
    if not (_take(self, answer, cut) and (self.is_function or dot(n, cut, x) > cut[n])):
        checked = self.read(answer, self.x)
        memcpy(cut, borrow([], checked, n + 1, sizeof(real)), (n + 1) * sizeof(real))
    if self.is_function:
        memcpy(cut + n + 1, x, n * sizeof(real))
        cut[2 * n + 1], cut[n] = cut[n], dot(n, cut, x) - cut[n]
    return CUT


cdef bint _take(CallbackSeparator self, answer, real* cut) except -1:
    # Copies a finite vector and number from a pair, if they are plain and lose no digits.
    cdef Py_ssize_t n = self.separator.dimension
    if type(answer) is not tuple or len(<tuple>answer) != 2:
        return False
    vector, number = <tuple>answer
    if self.is_function:
        vector, number = number, vector
    if type(vector) is not ndarray or vector.ndim != 1 or len(vector) != n:
        return False
    cdef bint whole = vector.dtype is not self.dtype and vector.dtype.kind in "biu"
    if not (vector.dtype is self.dtype or whole or vector.dtype.char in "efd"):
        return False
    if not (isinstance(number, float) or (type(number) is int and abs(number) < 2**53)):
        return False
    vector = np.ascontiguousarray(vector, self.dtype)
    memcpy(cut, borrow([], vector, n, sizeof(real)), n * sizeof(real))
    cut[n] = <double>number
    return norm(n, cut) < (2.0**52 if whole else INFINITY) and magnitude(cut[n]) < INFINITY
