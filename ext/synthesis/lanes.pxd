# Eight floats at once. Each operation has a plain twin, for compilers without GCC's vector types.

from libc.stdint cimport int32_t

cdef extern from *:
    """
    #include <string.h>
    #if defined(__GNUC__) && !defined(__clang__)
    typedef float hc_lanes __attribute__((vector_size(32), aligned(4), may_alias));
    typedef int hc_places __attribute__((vector_size(32), aligned(4), may_alias));
    #define HC_LANES(p) (*(hc_lanes *)(p))
    #define hc_prefetch __builtin_prefetch
    #define HC_INLINE __attribute__((always_inline)) static inline
    #define hc_set_lanes(sum, x, scale, y, z) \
        (HC_LANES(sum) = HC_LANES(x) + (scale) * HC_LANES(y) + HC_LANES(z))
    #define hc_add_lanes(sum, x) (HC_LANES(sum) += HC_LANES(x))
    #define hc_add_chosen(sum, x, low, places) (HC_LANES(sum) += __builtin_shuffle( \
        HC_LANES((x) + (low)), HC_LANES((x) + (low) + 8), *(hc_places *)(places) - (low)))
    #else
    #define hc_prefetch(address) ((void)0)
    #define HC_INLINE static inline
    #define hc_set_lanes(sum, x, scale, y, z) \
        for (int c_ = 0; c_ < 8; c_++) (sum)[c_] = (x)[c_] + (scale) * (y)[c_] + (z)[c_]
    #define hc_add_lanes(sum, x) for (int c_ = 0; c_ < 8; c_++) (sum)[c_] += (x)[c_]
    #define hc_add_chosen(sum, x, low, places) \
        for (int c_ = 0; c_ < 8; c_++) (sum)[c_] += (x)[(places)[c_]]
    #endif

    HC_INLINE void hc_sum_lines(
            float *sum, int size, const float *x, const int *lines, int n, int step, int place,
            float start) {
        int b = 0, s;
    #ifdef HC_LANES
        const hc_places lane = {0, 1, 2, 3, 4, 5, 6, 7};
        const hc_places bits = (hc_places)((hc_lanes){0} + start);
        for (; b + 16 <= size; b += 16) {
            hc_lanes first = (hc_lanes)(bits & (lane == place - b));
            hc_lanes second = (hc_lanes)(bits & (lane == place - b - 8));
            for (s = 0; s < n; s++) {
                first += HC_LANES(x + b + lines[s * step]);
                second += HC_LANES(x + b + lines[s * step] + 8);
            }
            HC_LANES(sum + b) = first, HC_LANES(sum + b + 8) = second;
        }
        if (b < size) {
            hc_lanes last = (hc_lanes)(bits & (lane == place - b));
            for (s = 0; s < n; s++) last += HC_LANES(x + b + lines[s * step]);
            HC_LANES(sum + b) = last;
        }
    #else
        for (b = 0; b < size; b++) sum[b] = b == place ? start : 0;
        for (s = 0; s < n; s++) for (b = 0; b < size; b++) sum[b] += x[lines[s * step] + b];
    #endif
    }

    /* Each number carries its place in its last ten bits, so one minimum finds both. */
    HC_INLINE int hc_place_of_least(int n, const float *x) {
        float least[8];
        int b, c, place;
        for (c = 0; c < 8; c++) least[c] = 3e38f;
        for (b = 0; b < n / 8; b++) {
            #pragma omp simd
            for (c = 0; c < 8; c++) {
                union { float value; int bits; } own = {x[8 * b + c]};
                own.bits = (own.bits & ~1023) | (8 * b + c);
                least[c] = own.value < least[c] ? own.value : least[c];
            }
        }
        for (c = 0; c < 4; c++) least[c] = least[c + 4] < least[c] ? least[c + 4] : least[c];
        for (c = 0; c < 2; c++) least[c] = least[c + 2] < least[c] ? least[c + 2] : least[c];
        least[0] = least[1] < least[0] ? least[1] : least[0];
        memcpy(&place, least, sizeof place);
        return place & 1023;
    }
    """
    void prefetch "hc_prefetch"(const void* address) noexcept nogil
    # total = x + scale * y + z
    void set_lanes "hc_set_lanes"(
        float* total, const float* x, float scale, const float* y, const float* z
    ) noexcept nogil
    void add_lanes "hc_add_lanes"(float* total, const float* x) noexcept nogil
    # total[c] += x[places[c]], where the places are among the 16 from `low`
    void add_chosen "hc_add_chosen"(
        float* total, const float* x, int low, const int32_t* places
    ) noexcept nogil
    # The sum of n runs of x, from every step-th of `lines`, with `start` added at `place`.
    void sum_lines "hc_sum_lines"(
        float* total, int size, const float* x, const int32_t* lines, int n, int step, int place,
        float start,
    ) noexcept nogil
    # Of a multiple of 8 numbers, at most 1,024, compared by their first 14 bits.
    int place_of_least "hc_place_of_least"(int n, const float* x) noexcept nogil

cdef enum:
    LANES = 8
