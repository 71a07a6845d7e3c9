# What a compiled separation oracle implements, in any .pyx; polytope_oracle.pyx is the model.
#
# An extension type fills in a Separator for one precision, and offers `publish` of it as its
# property `capsule`. Each search gets its own instance, so that it may hold workspace.

from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New


cdef enum:
    INSIDE = 0  # x is in the set, whatever the rounding errors were
    CUT = 1  # `cut` is written; x breaks it, or is within rounding error of doing so
    SLAB = 2  # `opposite` is written too: a valid cut with the normal negated

# x has `dimension` numbers. A cut a @ y <= b is written as a, then b, then `witness_size` numbers
# from which the oracle can later derive that cut exactly.
ctypedef int (*separate_function)(
    void* state, const void* x, void* cut, void* opposite) except -1 nogil

cdef struct Separator:
    separate_function separate
    void* state
    Py_ssize_t itemsize  # of the numbers: double or long double
    Py_ssize_t dimension
    Py_ssize_t witness_size
    bint needs_gil


cdef inline object publish(Separator* separator):
    return PyCapsule_New(separator, b"hullcert.Separator", NULL)


cdef inline Separator* separator_of(kernel) except NULL:
    # Valid as long as `kernel` lives.
    return <Separator*>PyCapsule_GetPointer(kernel.capsule, b"hullcert.Separator")
