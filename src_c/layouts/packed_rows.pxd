# The compact layout: the sorted trie, bit-packed in frames of 64 rows. docs/formats.md describes the bytes.
#
# A row is [key][child start][log-probability][backoff]. The key is not the word id but the rank of the n-gram's
# suffix among its siblings, which is much smaller and sorts alike. Every position is clamped: files get damaged.

from base cimport bits_float, choose, load64, prefetch, reading, u8, u32, u64
from entry cimport WINDOW, Entry, Node, Search

cdef struct Frame:
    u32 position  # in 64-bit words
    u32 child_base  # added, with the row number, to the child start field
    u8 key_bits
    u8 child_bits
    u8 row_bits
    u8 unused

cdef struct Coding:
    const float* book  # NULL: the field plus base is the float's bits
    u32 last
    u32 base
    u32 bits

cdef struct PackedLevel:
    const Frame* frames
    const u8* data
    u64 last_byte  # the last from which 8 can be read
    u32 rows  # one more follows them, to end the last one's children
    Coding logprob
    Coding backoff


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


cdef inline u64 row_position(const PackedLevel* level, u32 row) noexcept nogil:
    cdef const Frame* frame = level.frames + (row >> 6)
    return (<u64>frame.position << 6) + (row & 63) * frame.row_bits


cdef inline const u8* byte_at(const PackedLevel* level, u64 position) noexcept nogil:
    return level.data + min(position >> 3, level.last_byte)


cdef inline u32 read_field(const PackedLevel* level, u64 position, u32 bits) noexcept nogil:
    return <u32>(load64(byte_at(level, position)) >> (position & 7) & ((<u64>1 << (bits & 63)) - 1))


cdef inline u32 read_key(const PackedLevel* level, u32 row) noexcept nogil:
    return read_field(level, row_position(level, row), level.frames[row >> 6].key_bits)


cdef inline u32 read_child_start(const PackedLevel* level, u32 row) noexcept nogil:
    cdef const Frame* frame = level.frames + (row >> 6)
    return read_field(level, row_position(level, row) + frame.key_bits, frame.child_bits) + frame.child_base + row


cdef inline float decode_value(const Coding* coding, u32 field) noexcept nogil:
    return coding.book[min(field, coding.last)] if coding.book != NULL else bits_float(field + coding.base)


cdef inline void read_entry(const PackedLevel* level, u32 row, Entry* entry) noexcept nogil:
    cdef const Frame* frame = level.frames + (row >> 6)
    cdef u64 position = row_position(level, row) + frame.key_bits + frame.child_bits
    entry.logprob = decode_value(&level.logprob, read_field(level, position, level.logprob.bits))
    entry.backoff = decode_value(&level.backoff, read_field(level, position + level.logprob.bits, level.backoff.bits))
    entry.node.first, entry.node.second = read_child_start(level, row), read_child_start(level, row + 1)


cdef inline u32 search_width(const PackedLevel* level, Node context, u32 key) noexcept nogil:
    """How many rows from the first child may hold the key. Keys are distinct and rising, so at most key + 1."""
    if context.first > context.second or context.second > level.rows:
        return 0
    return <u32>min(<u64>context.second - context.first, <u64>key + 1)


cdef inline void halve_search(const PackedLevel* level, u32* low, u32* width, u32 key) noexcept nogil:
    cdef u32 half = width[0] // 2
    low[0] += choose(read_key(level, low[0] + half) <= key, half, 0)
    width[0] -= half


cdef inline void narrow_together(const PackedLevel* level, Search* searches, size_t count) noexcept nogil:
    """Bisect down to one row each. The searches take their steps in turns, so that their misses overlap."""
    cdef Search* active[WINDOW + 1]
    cdef Search* search
    cdef size_t i, searching = 0, still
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
            halve_search(level, &search.row, &search.width, <u32>search.key)
            prefetch(byte_at(level, row_position(level, search.row + search.width // 2)))
            still += search.width > 1
        searching = still


cdef inline bint end_search(const PackedLevel* level, Node context, u32 row, u32 key, Entry* entry) noexcept nogil:
    if read_key(level, row) != key:
        return False
    read_entry(level, row, entry)
    entry.key = row - context.first
    return True


cdef inline bint find_packed_edge(const PackedLevel* level, Node context, u32 key, Entry* entry) noexcept nogil:
    cdef u32 low = context.first, width = search_width(level, context, key)
    while width > 1:
        halve_search(level, &low, &width, key)
    return width and end_search(level, context, low, key, entry)
