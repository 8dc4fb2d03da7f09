# Word -> id. The table and its probes are those of pyngram.h, which explains them.

from libc.string cimport memset

from base cimport prefetch, reading, u8, u32, u64
from spans cimport Span

cdef enum:
    WORD_PADDING = 16  # readable bytes after any word
    MAX_WORDS = 0x0FFFFFFE
    LOOKUP_BATCH = 64

cdef extern from "portable.h" nogil:
    ctypedef struct WordIndex "pyng_words":
        const u8* text
        const u32* offsets
        const u32* slots
        size_t text_size  # without the padding
        u32 count
        u32 mask

    u64 hash_word "pyng_hash_word"(const u8* word, size_t length)
    size_t word_length "pyng_word_length"(const WordIndex* index, u32 word_id)
    bint is_word "pyng_is_word"(const WordIndex* index, u32 word_id, const u8* word, size_t length)
    u32 find_hashed "pyng_find_word"(const WordIndex* index, const u8* word, size_t length, u64 code)


cdef inline int view_words(object words, WordIndex* index) except -1:
    memset(index, 0, sizeof(WordIndex))
    text, offsets, slots = words.text, words.offsets, words.slots
    index.text = <const u8*>reading(text, WORD_PADDING)
    index.offsets = <const u32*>reading(offsets, 4 * max(len(offsets), 1))
    index.slots = <const u32*>reading(slots, 4 * max(len(slots), 1))
    index.text_size = len(text) - WORD_PADDING
    index.count = len(offsets) - 1
    index.mask = len(slots) - 1
    return 0


cdef inline u32 find_word(const WordIndex* index, const u8* word, size_t length) noexcept nogil:
    return find_hashed(index, word, length, hash_word(word, length))


cdef inline u32 likely_id(const WordIndex* index, u64 code) noexcept nogil:
    """A guess from the slots alone, without reading any word. At most the count."""
    cdef u32 step, slot = 0
    for step in range(8):
        slot = index.slots[((code >> 32) + step) & index.mask]
        if (slot ^ <u32>code) <= index.mask or slot == 0:
            break
    return min((slot & index.mask) - 1, index.count)


cdef inline void find_words(
    const WordIndex* index, const u8* text, const Span* spans, size_t count, u32* ids
) noexcept nogil:
    """find_word for many, in stages, so that their cache misses overlap."""
    cdef u64[LOOKUP_BATCH] codes
    cdef size_t i, size
    while count:
        size = min(count, <size_t>LOOKUP_BATCH)
        for i in range(size):
            codes[i] = hash_word(text + spans[i].start, spans[i].end - spans[i].start)
            prefetch(index.slots + ((codes[i] >> 32) & index.mask))
        for i in range(size):
            ids[i] = likely_id(index, codes[i])
            prefetch(index.offsets + ids[i])
        for i in range(size):
            prefetch(<const void*>(<size_t>index.text + index.offsets[ids[i]]))
        for i in range(size):
            if not is_word(index, ids[i], text + spans[i].start, spans[i].end - spans[i].start):
                ids[i] = find_hashed(index, text + spans[i].start, spans[i].end - spans[i].start, codes[i])
        spans += size
        ids += size
        count -= size


cdef inline void enter_word(u32* slots, u32 mask, u32 word_id, u64 code) noexcept nogil:
    cdef u32 at = <u32>(code >> 32) & mask
    while slots[at]:
        at = (at + 1) & mask
    slots[at] = (<u32>code & ~mask) | (word_id + 1)


cdef inline void enter_all_words(const WordIndex* index, u32* slots) noexcept nogil:
    cdef u64[LOOKUP_BATCH] codes
    cdef u32 i, size, first = 0
    while first < index.count:
        size = min(index.count - first, <u32>LOOKUP_BATCH)
        for i in range(size):
            codes[i] = hash_word(index.text + index.offsets[first + i], word_length(index, first + i))
            prefetch(slots + ((codes[i] >> 32) & index.mask))
        for i in range(size):
            enter_word(slots, index.mask, first + i, codes[i])
        first += size
