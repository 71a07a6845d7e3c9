# The inner loops of the point scan. A tile is WIDTH points as columns, and a panel is HEIGHT rows
# of a matrix as columns; their product fills the registers of AVX2. Compilers do not keep it there
# unaided, so doubles use vector types where the compiler has them.

from numeric cimport real
from vectors cimport HC_QUADS

cdef enum:
    HEIGHT = 4
    WIDTH = 12

cdef extern from *:
    """
    #if HC_QUADS
    #define HC_AT(row) (*(const double *)(first + (row) * row_bytes))
    #define HC_QUAD_FROM(r) ((hc_quad){HC_AT(r), HC_AT(r + 1), HC_AT(r + 2), HC_AT(r + 3)})

    HC_CLONES static void hc_load_tile(
            Py_ssize_t d, const char *first, Py_ssize_t row_bytes, Py_ssize_t column_bytes,
            const double *origin, double *tile) {
        hc_quad *out = (hc_quad *)tile;
        uintptr_t ahead = (uintptr_t)first + 48 * row_bytes;
        for (; d > 0; d--, first += column_bytes, origin++, out += 3) {
            __builtin_prefetch((const void *)ahead);
            __builtin_prefetch((const void *)(ahead + 64));
            ahead += column_bytes == 8 ? 96 : column_bytes;
            const double shift = *origin;
            out[0] = HC_QUAD_FROM(0) - shift;
            out[1] = HC_QUAD_FROM(4) - shift;
            out[2] = HC_QUAD_FROM(8) - shift;
        }
    }

    HC_CLONES static void hc_multiply_tile(
            Py_ssize_t d, const double *panel, const double *tile, double *target, int square) {
        const hc_quad *x = (const hc_quad *)tile;
        hc_quad *out = (hc_quad *)target;
        hc_quad a0 = {0}, a1 = {0}, a2 = {0}, b0 = {0}, b1 = {0}, b2 = {0};
        hc_quad c0 = {0}, c1 = {0}, c2 = {0}, e0 = {0}, e1 = {0}, e2 = {0};
        for (; d > 0; d--, panel += 4, x += 3) {
            const hc_quad x0 = x[0], x1 = x[1], x2 = x[2];
            a0 += panel[0] * x0; a1 += panel[0] * x1; a2 += panel[0] * x2;
            b0 += panel[1] * x0; b1 += panel[1] * x1; b2 += panel[1] * x2;
            c0 += panel[2] * x0; c1 += panel[2] * x1; c2 += panel[2] * x2;
            e0 += panel[3] * x0; e1 += panel[3] * x1; e2 += panel[3] * x2;
        }
        if (square) {
            out[0] += (a0 * a0 + b0 * b0) + (c0 * c0 + e0 * e0);
            out[1] += (a1 * a1 + b1 * b1) + (c1 * c1 + e1 * e1);
            out[2] += (a2 * a2 + b2 * b2) + (c2 * c2 + e2 * e2);
        } else {
            out[0] = a0; out[1] = a1; out[2] = a2; out[3] = b0; out[4] = b1; out[5] = b2;
            out[6] = c0; out[7] = c1; out[8] = c2; out[9] = e0; out[10] = e1; out[11] = e2;
        }
    }
    #else
    #define hc_load_tile(...)
    #define hc_multiply_tile(...)
    #endif
    """
    void hc_load_tile(
        Py_ssize_t d,
        const char* first,
        Py_ssize_t row_bytes,
        Py_ssize_t column_bytes,
        const double* origin,
        double* tile,
    ) noexcept nogil
    void hc_multiply_tile(
        Py_ssize_t d, const double* panel, const double* tile, double* target, bint square
    ) noexcept nogil


cdef inline void load_tile(
    Py_ssize_t count,
    Py_ssize_t d,
    const char* first,
    Py_ssize_t row_bytes,
    Py_ssize_t column_bytes,
    const real* origin,
    real* tile,
) noexcept nogil:
    # tile[:, :count] = (points[:count] - origin).T
    cdef Py_ssize_t j, p
    if real is double:
        if HC_QUADS and count == WIDTH:
            hc_load_tile(d, first, row_bytes, column_bytes, origin, tile)
            return
    for j in range(d):
        for p in range(count):
            tile[j * WIDTH + p] = (
                (<const real*>(first + p * row_bytes + j * column_bytes))[0] - origin[j]
            )


cdef inline void multiply_tile(
    Py_ssize_t d, const real* panel, const real* tile, real* out, bint square
) noexcept nogil:
    # out += ((panel.T @ tile) ** 2).sum(axis=0) if square, and otherwise out = panel.T @ tile
    cdef Py_ssize_t j, p
    cdef real a, b, c, e, x
    if real is double:
        if HC_QUADS:
            hc_multiply_tile(d, panel, tile, out, square)
            return
    for p in range(WIDTH):
        a = b = c = e = 0
        for j in range(d):
            x = tile[j * WIDTH + p]
            a += panel[j * HEIGHT] * x
            b += panel[j * HEIGHT + 1] * x
            c += panel[j * HEIGHT + 2] * x
            e += panel[j * HEIGHT + 3] * x
        if square:
            out[p] += (a * a + b * b) + (c * c + e * e)
        else:
            out[p], out[WIDTH + p], out[2 * WIDTH + p], out[3 * WIDTH + p] = a, b, c, e
