# Memory for kernels. An extension type cannot be fused, so it keeps untyped pointers from `claim`
# and `borrow`, and casts them in its fused functions.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_Malloc


cdef inline void* allocate(size_t n_bytes) except NULL:
    # The caller frees it with PyMem_Free.
    cdef void* memory = PyMem_Malloc(n_bytes)
    if memory == NULL:
        raise MemoryError(f"could not allocate {n_bytes} bytes")
    return memory


cdef inline void* claim(list owner, Py_ssize_t count, Py_ssize_t itemsize) except NULL:
    # Zeroed storage on a cache line, which lives as long as `owner`.
    cdef bytearray block = bytearray(count * itemsize + 64)
    cdef char* start = block
    owner.append(block)
    return start + (64 - <size_t>start % 64) % 64


cdef inline void* borrow(list owner, array, Py_ssize_t count, Py_ssize_t itemsize) except? NULL:
    # The data of a C-ordered array of `count` items, which `owner` keeps alive.
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* data = view.buf
    cdef bint fits = view.itemsize == itemsize and view.len == count * itemsize
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError(f"a kernel needs an array of {count} items of {itemsize} bytes")
    owner.append(array)
    return data
