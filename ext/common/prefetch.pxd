# A hint that memory will be read soon. It does nothing on a compiler that has no such hint.

cdef extern from *:
    """
    #if defined(__GNUC__)
    #define hc_prefetch(address) __builtin_prefetch(address)
    #else
    #define hc_prefetch(address) ((void)0)
    #endif
    """
    void hc_prefetch(const void* address) noexcept nogil
