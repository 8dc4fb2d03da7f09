# Splitting text into words, 64 bytes at a time.
#
# Sentences split on all ASCII whitespace, as decoders split them. But lmplz keeps a form feed or vertical tab inside a
# word, so models may have such words, and what holds a model's words is split with `keep_feeds`.

from libc.string cimport memcpy, memset

from base cimport below_mask, blank_mask, lowest_bit, reading, u8, u32, u64, writing

cdef enum:
    TEXT_PADDING = 96  # blanks after a text, so that wide loads stay inside it
    MAX_TEXT = 0x7FFFFF00

cdef struct Span:
    u32 start
    u32 end

cdef struct Fields:
    const u8* text
    size_t size
    Span* spans
    size_t count


cdef inline size_t split_words(const u8* text, size_t size, Span* spans, bint keep_feeds=False) noexcept nogil:
    """The text is followed by a blank and is padded; spans has room for size / 2 + 1."""
    cdef u32* bounds = <u32*>spans
    cdef size_t base = 0, count = 0
    cdef u64 blanks, changes, blank_before = 1
    while base <= size:
        blanks = blank_mask(text + base)
        if keep_feeds:
            blanks &= ~below_mask(text + base, 13) | below_mask(text + base, 11)
        if size - base < 64:
            blanks |= ~(<u64>0) << (size - base)
        changes = blanks ^ (blanks << 1 | blank_before)
        blank_before = blanks >> 63
        while changes:
            bounds[count] = <u32>(base + lowest_bit(changes))
            count += 1
            changes &= changes - 1
        base += 64
    return count // 2


cdef inline object field_memory(size_t size):
    """Room for split_into."""
    import numpy
    if size > MAX_TEXT:
        raise OverflowError("a line may not be longer than 2 GB")
    return numpy.empty((size // 2 + 1) * sizeof(Span) + size + TEXT_PADDING, numpy.uint8)


cdef inline void split_into(
    u8* memory, const u8* text, size_t size, Fields* fields, bint keep_feeds=False
) noexcept nogil:
    """Split a padded copy of the text."""
    cdef u8* copy = memory + (size // 2 + 1) * sizeof(Span)
    memcpy(copy, text, size)
    memset(copy + size, 10, TEXT_PADDING)
    fields.spans, fields.text, fields.size = <Span*>memory, copy, size
    fields.count = split_words(copy, size, fields.spans, keep_feeds)


cdef inline object split_fields(object data, Fields* fields, bint keep_feeds=False):
    """Returns what owns the memory."""
    fields.spans, fields.text, fields.size, fields.count = NULL, NULL, len(data), 0
    owner = field_memory(fields.size)
    cdef u8* memory = <u8*>writing(owner, 0)
    cdef const u8* text = <const u8*>reading(data, fields.size)
    with nogil:
        split_into(memory, text, fields.size, fields, keep_feeds)
    return owner


cdef inline size_t line_ends(const Fields* fields, size_t index) noexcept nogil:
    """How many line ends lie between field index and the one before. The index may be the count."""
    cdef size_t at = fields.spans[index - 1].end if index else 0
    cdef size_t stop = fields.spans[index].start if index < fields.count else fields.size
    cdef size_t count = 0
    if stop == at + 1:
        return fields.text[at] == 10
    while at < stop:
        count += fields.text[at] == 10
        at += 1
    return count
