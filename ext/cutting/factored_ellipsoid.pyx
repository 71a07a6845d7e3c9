"""An ellipsoid whose shape matrix is kept factored; ellipsoid_update.pxd has the formulas."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_New
from ellipsoid_update cimport Shape, column_start, half_width, shrink
from libc.string cimport memcpy
from numeric cimport real
from storage cimport borrow, claim


cdef class Ellipsoid:
    """An ellipsoid in the precision of `center`, which starts as a ball."""

    cdef Shape shape
    cdef list owned
    cdef Py_ssize_t itemsize
    cdef object padded, columns, diagonal

    def __init__(self, center, double radius):
        cdef Py_ssize_t j, n = len(center), size = (n + 3) // 4 * 4, item = center.itemsize
        cdef Shape* shape = &self.shape
        self.owned, self.itemsize = [], item
        shape.n, shape.size, shape.radius = n, size, radius
        self.padded, self.diagonal = np.zeros((2, size), center.dtype)
        self.padded[:n], self.diagonal[:n] = center, 1
        spare = np.zeros(column_start(size) + 8, center.dtype)
        j = (64 - <size_t>borrow([], spare, len(spare), item) % 64) % 64 // item
        self.columns = spare[j:j + column_start(size)]
        shape.center = borrow(self.owned, self.padded, size, item)
        shape.diagonal = borrow(self.owned, self.diagonal, size, item)
        shape.columns = borrow(self.owned, self.columns, column_start(size), item)
        shape.image, shape.weights = claim(self.owned, size, item), claim(self.owned, size, item)
        shape.sums, shape.axis = claim(self.owned, size + 1, item), claim(self.owned, size, item)
        for j in range(n):
            if item == sizeof(double):
                (<double*>shape.columns)[column_start(j) + j] = 1
            else:
                (<long double*>shape.columns)[column_start(j) + j] = 1

    @property
    def center(self):
        return self.padded[:self.shape.n]

    @property
    def capsule(self):
        return PyCapsule_New(&self.shape, b"hullcert.Shape", NULL)

    def factors(self):
        """U and D, with the shape matrix ``U @ diag(D) @ U.T``."""
        n = self.shape.n
        upper = np.zeros((n, n), self.columns.dtype)
        for j in range(n):
            upper[:j + 1, j] = self.columns[column_start(j):][:j + 1]
        return upper, self.diagonal[:n] * self.shape.radius * self.shape.radius

    def inflate(self, double factor):
        self.diagonal *= factor * factor

    def astype(self, dtype):
        cdef Ellipsoid copy = Ellipsoid(self.center.astype(dtype), self.shape.radius)
        copy.columns[:], copy.diagonal[:] = self.columns, self.diagonal
        return copy

    def cut(self, normals, double near=0, double far=1):
        """For each row, keep the part from `near` to `far` half-widths behind the centre.

        Returns how many cuts were made before the ellipsoid left the range of the numbers.
        """
        if not -1 <= near < far <= 1:
            raise ValueError("a cut needs -1 <= near < far <= 1")
        cdef Py_ssize_t count = len(normals)
        cdef void* rows = borrow([], normals, count * self.shape.n, self.itemsize)
        cdef list owned = []
        cdef void* normal = claim(owned, self.shape.size, self.itemsize)
        if self.itemsize == sizeof(double):
            return _cut_rows(&self.shape, count, <double*>rows, <double*>normal, near, far)
        return _cut_rows(&self.shape, count, <long double*>rows, <long double*>normal, near, far)


cdef Py_ssize_t _cut_rows(Shape* shape, Py_ssize_t count, const real* rows, real* normal,
                          double near, double far) noexcept nogil:
    cdef Py_ssize_t i
    cdef real width
    for i in range(count):
        memcpy(normal, rows + i * shape.n, shape.n * sizeof(real))
        width = half_width(shape, normal)
        if not 1e-140 < width / shape.radius < 1e140:
            return i
        shrink(shape, width, <real>near, <real>far)
    return count
