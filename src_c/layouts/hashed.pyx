"""Filling and emptying the tables of the hashed layout."""

from base cimport AHEAD, NO_ROW, prefetch, read_u32, reading, u8, u32, u64, wide_void, writing
from buckets cimport BUCKET_WORDS, INNER_SLOTS, TOP_SLOTS, edge_key, extend_hash, without_passed_bits

import numpy as np


def extend_hashes(hashes, words):
    """In place: from those of the prefixes to those of the n-grams."""
    cdef size_t count = len(words)
    cdef const u32* word = read_u32(words, count)
    cdef u32* code = <u32*>writing(hashes, 4 * count)
    with nogil:
        extend_each(code, word, count)


cdef wide_void extend_each(u32* code, const u32* word, size_t count) noexcept nogil:
    cdef size_t i
    for i in range(count):
        code[i] = extend_hash(code[i], word[i])


def fill_buckets(part, u64 first_bucket, states, slots, columns):
    """The columns are the parents' slots, words, log-probabilities and, below the top order, backoffs."""
    cdef size_t i, count = len(slots), buckets = len(states)
    cdef bint is_top = len(columns) == 3
    cdef u64* table = <u64*>writing(part, 8 * BUCKET_WORDS * buckets)
    cdef const u8* state = <const u8*>reading(states, buckets)
    cdef const u32* slot = read_u32(slots, count)
    cdef const u32* parent = read_u32(columns[0], count)
    cdef const u32* word = read_u32(columns[1], count)
    cdef const u32* logprob = read_u32(columns[2], count)
    cdef const u32* backoff = read_u32(columns[len(columns) - 1], count)
    cdef u32 at, width = TOP_SLOTS if is_top else INNER_SLOTS
    cdef u64* bucket
    with nogil:
        for i in range(count):
            prefetch(table + BUCKET_WORDS * (bucket_of(slot[min(i + AHEAD, count - 1)], is_top) - first_bucket))
            at = bucket_of(slot[i], is_top)
            bucket, at = table + BUCKET_WORDS * (at - first_bucket), slot[i] - at * width
            bucket[at] = edge_key(parent[i], word[i])
            (<u32*>(bucket + width))[at] = logprob[i]
            if not is_top:
                (<u32*>(bucket + width))[INNER_SLOTS + at] = backoff[i]
        for i in range(buckets):
            table[BUCKET_WORDS * i] |= <u64>(state[i] >> 4) << 60


cdef inline u32 bucket_of(u32 slot, bint is_top) noexcept nogil:
    return slot // <u32>TOP_SLOTS if is_top else slot // <u32>INNER_SLOTS


def read_slots(table, u32 width):
    """For each slot of these buckets: the parent's slot (NO_ROW if empty), word, log-probability and backoff."""
    cdef size_t _at, slot, count = len(table) // BUCKET_WORDS
    cdef const u64* bucket = <const u64*>reading(table, 8 * BUCKET_WORDS * count)
    keys, values = np.empty((2, count * width), np.uint32), np.zeros((2, count * width), np.float32)
    cdef u32* parent = <u32*>writing(keys, 0)
    cdef float* logprob = <float*>writing(values, 0)
    cdef u64 key
    with nogil:
        for _at in range(count):
            for slot in range(width):
                key = without_passed_bits(bucket[slot])
                parent[slot] = <u32>key | (NO_ROW + (key != 0))
                parent[count * width + slot] = <u32>(key >> 32) - (key != 0)
                logprob[slot] = (<const float*>(bucket + width))[slot]
                if width == INNER_SLOTS:
                    logprob[count * width + slot] = (<const float*>(bucket + width))[INNER_SLOTS + slot]
            bucket += BUCKET_WORDS
            parent += width
            logprob += width
    return keys[0], keys[1], values[0], values[1]
