"""The steps of the first-order method: its residual, and an eigendecomposition in stages.

LAPACK has no long double, so neither do these. Matrices are Fortran-ordered.
"""

from cython cimport floating
from numeric cimport cloned
from hullcert._kernels.blas cimport dormtr, dstedc, dsytrd, sormtr, sstedc, ssytrd


cdef cloned fill_residual(
    Py_ssize_t count, const double* point, const double* primal, const double* objective,
    const unsigned char* on_edges, double penalty, double* out,
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double edge
    for k in range(count):
        # Arithmetic in place of a branch, which random edges would defeat.
        edge = on_edges[k]
        out[k] = (1 - edge) * (primal[k] - point[k] + penalty * objective[k]) - edge * primal[k]


def assemble_residual(
    const double[::1] point, const double[::1] primal, const double[::1] objective,
    const unsigned char[::1] on_edges, double penalty, double[::1] out,
):
    """out = where(on_edges, -primal, primal - point + penalty * objective)"""
    with nogil:
        fill_residual(
            out.shape[0], &point[0], &primal[0], &objective[0], &on_edges[0], penalty, &out[0]
        )


def tridiagonalize(floating[::1, :] matrix, floating[:, ::1] bands, floating[::1] work):
    """Reduce the lower triangle, leaving reflectors in it.

    The rows of `bands` get the diagonal, the subdiagonal and the reflectors' scales.
    """
    cdef int n = matrix.shape[0], size = work.shape[0], info
    with nogil:
        if floating is double:
            dsytrd("L", &n, &matrix[0, 0], &n, &bands[0, 0], &bands[1, 0], &bands[2, 0],
                   &work[0], &size, &info)
        else:
            ssytrd("L", &n, &matrix[0, 0], &n, &bands[0, 0], &bands[1, 0], &bands[2, 0],
                   &work[0], &size, &info)


def diagonalize(
    floating[:, ::1] bands, floating[::1, :] vectors, floating[::1] work, int[::1] indices
):
    """Put ascending eigenvalues in bands[0], and the tridiagonal matrix's vectors in `vectors`.

    `work` needs n^2 + 4n + 1 entries and `indices` 5n + 3. Returns whether LAPACK converged.
    """
    cdef int n = vectors.shape[0], size = work.shape[0], n_indices = indices.shape[0], info
    with nogil:
        if floating is double:
            dstedc("I", &n, &bands[0, 0], &bands[1, 0], &vectors[0, 0], &n, &work[0], &size,
                   &indices[0], &n_indices, &info)
        else:
            sstedc("I", &n, &bands[0, 0], &bands[1, 0], &vectors[0, 0], &n, &work[0], &size,
                   &indices[0], &n_indices, &info)
    return info == 0


def reflect(
    floating[::1, :] matrix, floating[:, ::1] bands, floating[::1, :] vectors, floating[::1] work
):
    """Turn eigenvectors of the tridiagonal matrix into those of the one that was reduced."""
    cdef int n = vectors.shape[0], count = vectors.shape[1], size = work.shape[0], info
    with nogil:
        if floating is double:
            dormtr("L", "L", "N", &n, &count, &matrix[0, 0], &n, &bands[2, 0], &vectors[0, 0], &n,
                   &work[0], &size, &info)
        else:
            sormtr("L", "L", "N", &n, &count, &matrix[0, 0], &n, &bands[2, 0], &vectors[0, 0], &n,
                   &work[0], &size, &info)
