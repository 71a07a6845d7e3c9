# Vector types for the loops that compilers do not keep in registers unaided. Each such loop has a
# plain twin, for long double and for compilers without these types.

cdef extern from *:
    """
    #ifdef __GNUC__
    #define HC_QUADS 1
    typedef double hc_quad __attribute__((vector_size(32), aligned(8), may_alias));
    typedef float hc_floats __attribute__((vector_size(32), may_alias));
    typedef int hc_ints __attribute__((vector_size(32), may_alias));
    #define HC_QUAD(p) (*(hc_quad *)(p))
    #else
    #define HC_QUADS 0
    #endif
    """
    const bint HC_QUADS  # whether the compiler has vector types
