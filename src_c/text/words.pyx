"""A fixed list of words with a hash index."""

from libc.stdlib cimport qsort
from libc.string cimport memcmp, memcpy

from base cimport NO_ROW, read_u32, u8, u32, u64, writing
from python_words cimport Word, view_word
from sorting cimport sort_by_word
from spans cimport Span
from word_index cimport (
    LOOKUP_BATCH, WORD_PADDING, WordIndex, enter_all_words, find_hashed, find_words, view_words, word_length
)

import numpy as np

cdef struct Spelt:
    const u8* word
    u32 length
    u32 word_id


cdef int compare_spelt(const void* left, const void* right) noexcept nogil:
    cdef const Spelt* a = <const Spelt*>left
    cdef const Spelt* b = <const Spelt*>right
    cdef int difference = memcmp(a.word, b.word, min(a.length, b.length))
    return difference if difference else (a.length > b.length) - (a.length < b.length)


cdef inline Spelt spelt_word(const WordIndex* index, u32 word_id) noexcept nogil:
    return Spelt(index.text + index.offsets[word_id], <u32>word_length(index, word_id), word_id)


cdef void sort_spellings(
    const WordIndex* index, u64* keys, u64* scratch, size_t count, size_t depth
) noexcept nogil:
    """Byte order for the ids in the keys' low halves, whose words share `depth` bytes: three more bytes at a time.

    The scratch has twice the room of the keys.
    """
    cdef size_t i, at, run = 0
    cdef Spelt* few = <Spelt*>scratch
    cdef Spelt word
    if count < 4 or depth > 30:
        for i in range(count):
            few[i] = spelt_word(index, <u32>keys[i])
        qsort(few, count, sizeof(Spelt), compare_spelt)
        for i in range(count):
            keys[i] = few[i].word_id
        return
    for i in range(count):
        word = spelt_word(index, <u32>keys[i])
        keys[i] = word.word_id
        for at in range(depth, min(depth + 3, <size_t>word.length)):
            keys[i] |= <u64>word.word[at] << (48 - 8 * (at - depth))
    sort_by_word(keys, scratch, count)
    for i in range(1, count + 1):
        if i == count or keys[i] >> 32 != keys[run] >> 32:
            if i - run > 1:
                sort_spellings(index, keys + run, scratch, i - run, depth + 3)
            run = i


cdef class Words:
    cdef readonly object text, offsets, slots
    cdef WordIndex view

    def __cinit__(self, text, offsets, slots=None, *_subclass_arguments):
        self.text, self.offsets = text, offsets
        self.slots = np.zeros(1 << (len(offsets) * 3 // 2).bit_length(), np.uint32) if slots is None else slots
        view_words(self, &self.view)
        if slots is None:
            with nogil:
                enter_all_words(&self.view, <u32*>self.view.slots)

    def __len__(self):
        return self.view.count

    def find(self, word):
        """The id, or -1."""
        cdef Word spelt
        _owner = view_word(word, &spelt)
        cdef u32 found = find_hashed(&self.view, spelt.start, spelt.size, spelt.code)
        return -1 if found == NO_ROW else <long long>found

    def spell(self, ids):
        """The words with these ids, as bytes."""
        cdef const u32* wanted = read_u32(ids, len(ids))
        cdef size_t i
        cdef list spelt = []
        for i in range(<size_t>len(ids)):
            if wanted[i] >= self.view.count:
                raise IndexError(f"there is no word {wanted[i]}")
            spelt.append(self.spell_one(wanted[i]))
        return spelt

    cdef bytes spell_one(self, u32 word_id):
        cdef size_t length = word_length(&self.view, word_id)
        return (self.view.text + self.view.offsets[word_id])[:length] if length else b""

    def ids_in(self, Words other not None):
        """For each word here, its id in the other list, or NO_ROW."""
        result = np.empty(self.view.count, np.uint32)
        cdef u32* ids = <u32*>writing(result, 0)
        cdef Span[LOOKUP_BATCH] spans
        cdef u32 i, size, first = 0
        with nogil:
            while first < self.view.count:
                size = min(self.view.count - first, <u32>LOOKUP_BATCH)
                for i in range(size):
                    spans[i].start = min(self.view.offsets[first + i], <u32>self.view.text_size)
                    spans[i].end = spans[i].start + <u32>word_length(&self.view, first + i)
                find_words(&other.view, self.view.text, spans, size, ids + first)
                first += size
        return result

    def pick(self, ids):
        """The text and offsets of the words with these ids. The offsets must be sound."""
        cdef size_t i, count = len(ids)
        cdef const u32* wanted = read_u32(ids, count)
        offsets = np.zeros(count + 1, np.uint32)
        np.cumsum(np.diff(self.offsets)[ids], out=offsets[1:])
        cdef const u32* starts = read_u32(offsets, count + 1)
        text = np.zeros(<size_t>starts[count] + WORD_PADDING, np.uint8)
        cdef u8* out = <u8*>writing(text, 0)
        with nogil:
            for i in range(count):
                memcpy(out + starts[i], self.view.text + self.view.offsets[wanted[i]], starts[i + 1] - starts[i])
        return text, offsets

    def in_byte_order(self):
        """The ids, as their words sort."""
        keys, scratch = np.arange(self.view.count, dtype=np.uint64), np.empty((self.view.count, 2), np.uint64)
        cdef u64* key = <u64*>writing(keys, 0)
        cdef u64* room = <u64*>writing(scratch, 0)
        with nogil:
            sort_spellings(&self.view, key, room, self.view.count, 0)
        return keys.astype(np.uint32)
