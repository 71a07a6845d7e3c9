# Eight floats at once. Each operation has a plain twin, for compilers without GCC's vector types.

from libc.stdint cimport int32_t

cdef extern from *:
    """
    #include <string.h>
    #if defined(__GNUC__) && !defined(__clang__)
    typedef float hc_lanes __attribute__((vector_size(32), aligned(4), may_alias));
    typedef int hc_places __attribute__((vector_size(32), aligned(4), may_alias));
    #define HC_LANES(p) (*(hc_lanes *)(p))
    #define HC_EACH ((hc_places){0, 1, 2, 3, 4, 5, 6, 7})
    #define HC_ONLY(place, x) \
        ((hc_lanes)((hc_places)((hc_lanes){0} + (x)) & (HC_EACH == (int)(place))))
    #define hc_prefetch __builtin_prefetch
    #define HC_INLINE __attribute__((always_inline)) static inline
    #else
    #define hc_prefetch(address) ((void)0)
    #define HC_INLINE static inline
    #endif

    HC_INLINE void hc_sum_lines(
            float *sum, int size, const float *x, const int *lines, int n, int step, int place,
            float start) {
        Py_ssize_t b = 0, s;
    #ifdef HC_LANES
        for (; b + 16 <= size; b += 16) {
            hc_lanes first = HC_ONLY(place - b, start), second = HC_ONLY(place - b - 8, start);
            for (s = 0; s < n; s++) {
                hc_prefetch(x + b + lines[s * step + 1]);
                first += HC_LANES(x + b + lines[s * step]);
                second += HC_LANES(x + b + lines[s * step] + 8);
            }
            HC_LANES(sum + b) = first, HC_LANES(sum + b + 8) = second;
        }
        if (b < size) {
            hc_lanes last = HC_ONLY(place - b, start);
            for (s = 0; s < n; s++) {
                hc_prefetch(x + b + lines[s * step + 1]);
                last += HC_LANES(x + b + lines[s * step]);
            }
            HC_LANES(sum + b) = last;
        }
    #else
        for (b = 0; b < size; b++) sum[b] = b == place ? start : 0;
        for (s = 0; s < n; s++) for (b = 0; b < size; b++) sum[b] += x[lines[s * step] + b];
    #endif
    }

    /* It writes whole vectors: loading a vector just after storing one of its floats stalls. */
    HC_INLINE void hc_move_in_lines(
            float *x, const float *weights, const int *lines, int n, int step, int from, int to) {
        Py_ssize_t s;
    #ifdef HC_LANES
        const hc_lanes out = HC_ONLY(from & 7, 1.0f), in = HC_ONLY(to & 7, 1.0f);
        from &= ~7, to &= ~7;
        if (from == to) for (s = 0; s < n; s++) {
            const Py_ssize_t at = lines[s * step] + to;
            HC_LANES(x + at) += (in - out) * HC_LANES(weights + at);
        }
        else for (s = 0; s < n; s++) {
            const Py_ssize_t at = lines[s * step];
            HC_LANES(x + at + from) -= out * HC_LANES(weights + at + from);
            HC_LANES(x + at + to) += in * HC_LANES(weights + at + to);
        }
    #else
        for (s = 0; s < n; s++) {
            x[lines[s * step] + from] -= weights[lines[s * step] + from];
            x[lines[s * step] + to] += weights[lines[s * step] + to];
        }
    #endif
    }

    /* A sum's last ten bits are replaced by its index, so the minimum also tells where it is. */
    HC_INLINE int hc_place_of_least(
            int size, const float *x, float scale, const float *y, const float *z, int n,
            const float *parts, const int *places, const int *windows) {
        float least[8], sums[8];
        Py_ssize_t b, c, k;
        int place;
        for (c = 0; c < 8; c++) least[c] = 3e38f;
        for (b = 0; b < size; b += 8) {
    #ifdef HC_LANES
            hc_lanes sum = HC_LANES(x + b) + scale * HC_LANES(y + b) + HC_LANES(z + b);
            sum += HC_LANES(parts + b);
            for (k = 1; k < n; k++) {
                const float *part = parts + k * size;
                const int *at = places + k * size + b, low = windows[(k * size + b) >> 3];
                if (__builtin_expect(low >= 0, 1))
                    sum += __builtin_shuffle(HC_LANES(part + low), *(hc_places *)at - low);
                else
                    sum += (hc_lanes){part[at[0]], part[at[1]], part[at[2]], part[at[3]],
                                      part[at[4]], part[at[5]], part[at[6]], part[at[7]]};
            }
            HC_LANES(sums) = (hc_lanes)(((hc_places)sum & ~1023) | (HC_EACH + (int)b));
    #else
            for (c = 0; c < 8; c++) {
                float sum = x[b + c] + scale * y[b + c] + z[b + c] + parts[b + c];
                for (k = 1; k < n; k++) sum += parts[k * size + places[k * size + b + c]];
                memcpy(&place, &sum, sizeof place);
                place = (place & ~1023) | (int)(b + c);
                memcpy(sums + c, &place, sizeof place);
            }
    #endif
            #pragma omp simd
            for (c = 0; c < 8; c++) least[c] = sums[c] < least[c] ? sums[c] : least[c];
        }
        for (c = 0; c < 4; c++) least[c] = least[c + 4] < least[c] ? least[c + 4] : least[c];
        for (c = 0; c < 2; c++) least[c] = least[c + 2] < least[c] ? least[c + 2] : least[c];
        least[0] = least[1] < least[0] ? least[1] : least[0];
        memcpy(&place, least, sizeof place);
        return place & 1023;
    }
    """
    void prefetch "hc_prefetch"(const void* address) noexcept nogil
    # Sets `total` to the sum of n lines of x, and adds `start` to total[place]. Line s has `size`
    # floats from x[lines[s * step]]. The next row's, at lines[s * step + 1], are prefetched.
    void sum_lines "hc_sum_lines"(
        float* total, int size, const float* x, const int32_t* lines, int n, int step, int place,
        float start,
    ) noexcept nogil
    # In each such line, x falls by its weight at `before`, and rises by its weight at `after`.
    void move_in_lines "hc_move_in_lines"(
        float* x, const float* weights, const int32_t* lines, int n, int step, int before, int after
    ) noexcept nogil
    # The b with the least x[b] + scale * y[b] + z[b] + sum over k < n of parts[k, places[k, b]],
    # to 14 bits. places[0, b] must be b. `size` is a multiple of 8, and at most 1,024. A window w
    # promises that the 8 places from places[k, b] lie in [w, w + 8); -1 promises nothing.
    int place_of_least "hc_place_of_least"(
        int size, const float* x, float scale, const float* y, const float* z, int n,
        const float* parts, const int32_t* places, const int32_t* windows,
    ) noexcept nogil

cdef enum:
    LANES = 8
