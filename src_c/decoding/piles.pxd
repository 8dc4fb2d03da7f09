# Arrays that are only ever appended to. When enough has piled up, the items still in use are moved to the front.

from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.string cimport memcpy, memmove

from base cimport u32, u64

cdef enum:
    MAX_ITEMS = 0x1FFFFFFF

cdef struct Pile:
    char* items
    size_t width  # of an item, in bytes
    size_t count
    size_t room


cdef inline int reserve(Pile* pile, size_t count) except -1 nogil:
    if count <= pile.room:
        return 0
    cdef char* moved = <char*>PyMem_RawMalloc(4 * count * pile.width) if count <= MAX_ITEMS else NULL
    if moved == NULL:
        with gil:
            raise MemoryError("the search needs too much memory; narrow the beam")
    if pile.count:
        memcpy(moved, pile.items, pile.count * pile.width)
    PyMem_RawFree(pile.items)
    pile.items, pile.room = moved, 4 * count
    return 0


cdef inline void keep_marked(Pile* pile, u32* marks) noexcept nogil:
    """Each mark becomes its item's new place."""
    cdef size_t i, kept = 0
    for i in range(pile.count):
        if marks[i]:
            memmove(pile.items + kept * pile.width, pile.items + i * pile.width, pile.width)
            marks[i] = <u32>kept
            kept += 1
    pile.count = kept


cdef inline u64 mixed(u64 code, u64 more) noexcept nogil:
    code = (code ^ more) * 0x9E3779B97F4A7C15ULL + 0xD6E8FEB86659FD93ULL
    return code ^ (code >> 29)
