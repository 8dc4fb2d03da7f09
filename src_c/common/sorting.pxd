# Sorting 64-bit keys by their high half, a word id. Equal words keep their order.

from libc.string cimport memcpy, memset

from base cimport u32, u64

cdef enum:
    FEW_KEYS = 32
    WIDEST_DIGIT = 11


cdef inline void _sort_few(u64* keys, size_t count) noexcept nogil:
    # Ranking by comparing all pairs vectorises, and has no branch to mispredict.
    cdef u32[FEW_KEYS] words
    cdef u64[FEW_KEYS] copy
    cdef size_t i, j, padded = (count + 3) & ~(<size_t>3)
    cdef u32[FEW_KEYS] ranks
    cdef u32[FEW_KEYS] places
    for i in range(padded):
        words[i], ranks[i], places[i] = 0, 0, <u32>i
    for i in range(count):
        copy[i] = keys[i]
        words[i] = <u32>(keys[i] >> 32)
    for i in range(count):
        for j in range(padded):
            ranks[j] += <int>words[i] < <int>words[j] + (<int>i < <int>places[j])
    for i in range(count):
        keys[ranks[i]] = copy[i]


cdef inline void sort_by_word(u64* keys, u64* scratch, size_t count) noexcept nogil:
    cdef u32[1 << WIDEST_DIGIT] places
    cdef u64 first, used = 0
    cdef size_t i
    cdef bint in_order = True
    cdef unsigned bits = 0, passes, width, shift, _pass
    cdef u32 mask, total, size
    cdef u64* source = keys
    if count == 2:
        first = keys[0]
        i = (first >> 32) > (keys[1] >> 32)
        keys[0], keys[1] = keys[i], keys[1 - i]
        return
    if count <= FEW_KEYS:
        _sort_few(keys, count)
        return
    for i in range(1, count):
        used |= keys[i] | keys[i - 1]
        in_order &= (keys[i - 1] >> 32) <= (keys[i] >> 32)
    if in_order:
        return
    while bits < 32 and used >> (32 + bits):
        bits += 1
    width = WIDEST_DIGIT if count > 700 else 7
    passes = (bits + width - 1) // width
    width = (bits + passes - 1) // passes
    mask = (1u << width) - 1
    for _pass in range(passes):
        shift = 32 + _pass * width
        memset(places, 0, sizeof(u32) << width)
        for i in range(count):
            places[(source[i] >> shift) & mask] += 1
        total = 0
        for i in range(<size_t>mask + 1):
            size = places[i]
            places[i] = total
            total += size
        for i in range(count):
            size = places[(source[i] >> shift) & mask]
            places[(source[i] >> shift) & mask] = size + 1
            scratch[size] = source[i]
        source, scratch = scratch, source
    if source != keys:
        memcpy(keys, source, count * sizeof(u64))
