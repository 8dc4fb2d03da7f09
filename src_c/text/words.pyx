"""A fixed list of words with a hash index."""

from libc.stdlib cimport qsort
from libc.string cimport memcmp, memcpy

from base cimport NO_ROW, read_u32, reading, u8, u32, u64, writing
from python_words cimport Word, view_word
from word_index cimport WORD_PADDING, WordIndex, enter_all_words, find_hashed, find_word, view_words, word_length

import numpy as np

cdef struct Ranked:
    u64 count
    u64 head  # the first bytes, most significant first
    const u8* word
    u32 length
    u32 word_id


cdef int compare_ranked(const void* left, const void* right) noexcept nogil:
    cdef const Ranked* a = <const Ranked*>left
    cdef const Ranked* b = <const Ranked*>right
    if a.count != b.count:
        return -1 if a.count > b.count else 1
    if a.head != b.head:
        return -1 if a.head < b.head else 1
    cdef int difference = memcmp(a.word, b.word, min(a.length, b.length))
    return difference if difference else (a.length > b.length) - (a.length < b.length)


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
        cdef u32 i
        cdef size_t length
        with nogil:
            for i in range(self.view.count):
                length = word_length(&self.view, i)
                ids[i] = find_word(&other.view, self.view.text + self.view.offsets[i], length) if length else NO_ROW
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

    def rank(self, counts):
        """The ids by falling uint64 count, then in byte order."""
        cdef u32 i, at, count = self.view.count
        cdef const u64* frequency = <const u64*>reading(counts, 8 * <size_t>count)
        memory = np.zeros(<size_t>count * sizeof(Ranked), np.uint8)
        cdef Ranked* ranked = <Ranked*>writing(memory, 0)
        result = np.empty(count, np.uint32)
        cdef u32* ids = <u32*>writing(result, 0)
        with nogil:
            for i in range(count):
                ranked[i].count = frequency[i]
                ranked[i].word = self.view.text + self.view.offsets[i]
                ranked[i].length = <u32>word_length(&self.view, i)
                ranked[i].word_id = i
                for at in range(min(ranked[i].length, 8u)):
                    ranked[i].head |= <u64>ranked[i].word[at] << (56 - 8 * at)
            qsort(ranked, count, sizeof(Ranked), compare_ranked)
            for i in range(count):
                ids[i] = ranked[i].word_id
        return result
