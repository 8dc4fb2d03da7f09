"""The C library's heap, which keeps what is freed for later."""

cdef extern from * nogil:
    """
    #ifdef __GLIBC__
    #include <malloc.h>
    #else
    #define malloc_trim(padding) 0
    #define mallopt(parameter, value) 0
    #endif
    """
    int malloc_trim(size_t padding)
    int mallopt(int parameter, int value)
    int M_MMAP_THRESHOLD, M_TRIM_THRESHOLD


def release_free_memory():
    """Give it back to the system, after work that used many small arrays and before work that maps large ones."""
    with nogil:
        malloc_trim(0)


def set_heap_thresholds(int mapped_from, int trimmed_from):
    """In bytes: the least block that is mapped on its own, and the least free memory that goes back to the system."""
    mallopt(M_MMAP_THRESHOLD, mapped_from)
    mallopt(M_TRIM_THRESHOLD, trimmed_from)
