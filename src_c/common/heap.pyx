"""The C library's heap, which keeps what is freed for later."""

cdef extern from * nogil:
    """
    #ifdef __GLIBC__
    #include <malloc.h>
    #else
    #define malloc_trim(padding) 0
    #endif
    """
    int malloc_trim(size_t padding)


def release_free_memory():
    """Give it back to the system, after work that used many small arrays and before work that maps large ones."""
    with nogil:
        malloc_trim(0)
