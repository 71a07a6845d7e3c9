"""An affine map of many points, a few at a time, so that each is read from memory once."""

from cpython.mem cimport PyMem_Free
from libc.math cimport INFINITY

from dense cimport root
from numeric cimport magnitude, real
from storage cimport allocate
from tiles cimport HEIGHT, WIDTH, load_tile, multiply_tile


cdef real* pack(const real[:, :] matrix, Py_ssize_t padding) except NULL:
    # Room for a tile and one more row, then the matrix in panels under `padding` rows of zeros.
    cdef Py_ssize_t k = matrix.shape[0], d = matrix.shape[1], i, j
    cdef Py_ssize_t size = (WIDTH + 1 + padding + k) * d
    cdef real* memory = <real*>allocate(size * sizeof(real))
    cdef real* panels = memory + (WIDTH + 1) * d
    for i in range(size):
        memory[i] = 0
    for i in range(padding, padding + k):
        for j in range(d):
            panels[(i // HEIGHT * d + j) * HEIGHT + i % HEIGHT] = matrix[i - padding, j]
    return memory


def squared_norms(
    const real[:, :] points,
    const real[::1] origin,
    const real[:, :] lower,
    real[::1] out,  # out
):
    """``out = (((points - origin) @ lower.T) ** 2).sum(axis=1)``, with infinity for NaN.

    `lower` is the last rows of a lower triangular matrix, whose zeros are not multiplied.
    """
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], k = lower.shape[0]
    cdef Py_ssize_t padding = (HEIGHT - k % HEIGHT) % HEIGHT, start = 0, count, i, p
    cdef real sums[WIDTH]
    cdef real* tile = pack(lower, padding)
    cdef real* panels = tile + (WIDTH + 1) * d
    with nogil:
        while start < n:
            count = min(<Py_ssize_t>WIDTH, n - start)
            load_tile(
                count, d, <const char*>&points[start, 0], points.strides[0], points.strides[1],
                &origin[0], tile,
            )
            for p in range(WIDTH):
                sums[p] = 0
            for i in range(0, padding + k, 4):
                multiply_tile(i + HEIGHT - padding + d - k, panels + i * d, tile, sums, True)
            for p in range(count):
                out[start + p] = sums[p] if sums[p] < INFINITY else INFINITY
            start += count
    PyMem_Free(tile)


def transform(
    const real[:, :] points,
    const real[::1] origin,
    const real[:, :] matrix,
    real[:, ::1] out,  # out
):
    """``out = matrix @ (points - origin).T``.

    Returns the largest ``abs(point - origin) @ norm(matrix, axis=0)``, by which a rounding error
    in one term can show in the length of a column of `out`.
    """
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], k = matrix.shape[0]
    cdef Py_ssize_t padding = (HEIGHT - k % HEIGHT) % HEIGHT, start = 0, count, i, j, p
    cdef real product[HEIGHT * WIDTH]
    cdef real sums[WIDTH]
    cdef real largest = 0, size, total
    cdef real* tile = pack(matrix, padding)
    cdef real* norms = tile + WIDTH * d
    cdef real* panels = norms + d
    with nogil:
        for j in range(d):
            size = total = 0
            for i in range(k):
                size = max(size, magnitude(matrix[i, j]))
            for i in range(k if size > 0 else 0):
                total += (matrix[i, j] / size) * (matrix[i, j] / size)
            norms[j] = size * root(total)
        while start < n:
            count = min(<Py_ssize_t>WIDTH, n - start)
            load_tile(
                count, d, <const char*>&points[start, 0], points.strides[0], points.strides[1],
                &origin[0], tile,
            )
            for i in range(0, padding + k, 4):
                multiply_tile(d, panels + i * d, tile, product, False)
                for j in range(max(i, padding), i + HEIGHT):
                    for p in range(count):
                        out[j - padding, start + p] = product[(j - i) * WIDTH + p]
            for p in range(WIDTH):
                sums[p] = 0
            for j in range(d):
                for p in range(WIDTH):
                    sums[p] += norms[j] * max(tile[j * WIDTH + p], -tile[j * WIDTH + p])
            for p in range(count):
                largest = max(largest, sums[p])
            start += count
    PyMem_Free(tile)
    return <double>largest


def first_beyond(const double[:, :] points, double limit):
    """The row and column of the first entry that is NaN or larger than `limit`, or -1 and -1."""
    cdef Py_ssize_t i, j
    for i in range(points.shape[0]):
        for j in range(points.shape[1]):
            if not -limit <= points[i, j] <= limit:
                return i, j
    return -1, -1
