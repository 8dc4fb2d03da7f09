"""Filling the tables of KenLM's probing layout, and hashing words as KenLM does."""

from libc.string cimport memcpy

from base cimport AHEAD, prefetch, read_u32, reading, u8, u32, u64, writing
from kenlm_slots cimport extend_key
from kenlm_words cimport murmur
from word_index cimport WordIndex, view_words, word_length

import numpy as np

cdef enum:
    MOST_CELLS = 5


def hash_words(words):
    cdef WordIndex index
    view_words(words, &index)
    result = np.empty(index.count, np.uint64)
    cdef u64* out = <u64*>writing(result, 0)
    cdef u32 i
    with nogil:
        for i in range(index.count):
            out[i] = murmur(index.text + index.offsets[i], word_length(&index, i))
    return result


def extend_keys(suffix_keys, first_words):
    cdef size_t i, count = len(first_words)
    cdef const u64* suffix = <const u64*>reading(suffix_keys, 8 * count)
    cdef const u32* word = read_u32(first_words, count)
    result = np.empty(count, np.uint64)
    cdef u64* out = <u64*>writing(result, 0)
    with nogil:
        for i in range(count):
            out[i] = extend_key(suffix[i], word[i])
    return result


def fill_slots(part, u64 first_slot, states, slots, columns):
    """A slot gets a row's 4 bytes of each column: the halves of its key, and then its weights."""
    cdef size_t i, k, count = len(slots), cells = min(len(columns), MOST_CELLS), width = 4 * cells
    cdef u8* table = <u8*>writing(part, width * len(states))
    cdef const u32* slot = read_u32(slots, count)
    cdef const u32* column[MOST_CELLS]
    cdef u8* target
    for k in range(cells):
        column[k] = read_u32(columns[k], count)
    with nogil:
        for i in range(count):
            prefetch(table + width * (slot[min(i + AHEAD, count - 1)] - first_slot))
            target = table + width * (slot[i] - first_slot)
            for k in range(cells):
                memcpy(target + 4 * k, column[k] + i, 4)
