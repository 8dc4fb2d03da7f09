# The compact layout. Its probes are those of pyngram.h, which explains them.

from base cimport choose, prefetch, reading, u8, u32, u64
from entry cimport WINDOW, Entry, Node, Search

cdef extern from "portable.h" nogil:
    ctypedef struct Frame "pyng_frame":
        u32 position
        u8 key_bits
        u8 child_bits

    ctypedef struct Coding "pyng_coding":
        const float* book
        u32 last
        u32 base
        u32 bits

    ctypedef struct PackedLevel "pyng_packed_level":
        const Frame* frames
        const u8* data
        u64 last_byte
        u32 rows
        Coding logprob
        Coding backoff

    u64 row_position "pyng_row_position"(const PackedLevel* level, u32 row)
    const u8* byte_at "pyng_byte_at"(const PackedLevel* level, u64 position)
    u32 read_key "pyng_read_key"(const PackedLevel* level, u32 row)
    void read_entry "pyng_read_entry"(const PackedLevel* level, u32 row, Entry* entry)
    u32 search_width "pyng_search_width"(const PackedLevel* level, Node context, u32 key)
    bint end_search "pyng_end_search"(const PackedLevel* level, Node context, u32 row, u32 key, Entry* entry)
    void prefetch_children "pyng_prefetch_children"(const PackedLevel* level, Node context)
    bint find_packed_edge "pyng_find_packed_edge"(const PackedLevel* level, Node context, u32 key, Entry* entry)


cdef inline int view_coding(object coding, Coding* view) except -1:
    book, view.base, view.bits = coding
    view.book = <const float*>reading(book, 4 * len(book)) if len(book) else NULL
    view.last = max(len(book), 1) - 1
    return 0


cdef inline int view_packed(object level, PackedLevel* view) except -1:
    view.rows = level.rows
    view.frames = <const Frame*>reading(level.frames, (<size_t>view.rows // 64 + 1) * sizeof(Frame))
    view.data = <const u8*>reading(level.data, 8)
    view.last_byte = level.data.nbytes - 8
    view_coding(level.logprob, &view.logprob)
    return view_coding(level.backoff, &view.backoff)


cdef inline void narrow_together(const PackedLevel* level, Search* searches, size_t count) noexcept nogil:
    """Bisect down to one row each. The searches take their steps in turns, so that their misses overlap."""
    cdef Search* active[WINDOW + 1]
    cdef Search* search
    cdef size_t i, searching = 0, still
    cdef u32 half
    for i in range(count):
        search = searches + i
        search.row, search.width = search.prefix.first, search_width(level, search.prefix, <u32>search.key)
        if search.width:
            prefetch(level.frames + ((search.row + search.width // 2) >> 6))
    for i in range(count):
        search = active[searching] = searches + i
        if search.width:
            prefetch(byte_at(level, row_position(level, search.row + search.width // 2)))
        searching += search.width > 1
    while searching:
        still = 0
        for i in range(searching):
            search = active[still] = active[i]
            half = search.width // 2
            search.row += choose(read_key(level, search.row + half) <= <u32>search.key, half, 0)
            search.width -= half
            prefetch(byte_at(level, row_position(level, search.row + search.width // 2)))
            still += search.width > 1
        searching = still
