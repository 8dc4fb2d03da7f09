"""Packing and unpacking the records of KenLM's trie layout."""

from libc.string cimport memcpy

from base cimport choose, read_f32, reading, u8, u32, u64, writing
from kenlm_records cimport (
    Field, Records, next_high_bits, record_backoff, record_field, record_logprob, record_pointer, view_fields,
    view_records
)

import numpy as np


cdef inline u64 put_bits(u8* out, u64 position, u64* pending, u32 value, const Field* field) noexcept nogil:
    """`pending` holds the bits that the byte at this position has so far."""
    pending[0] |= <u64>(value & field.mask) << (position & 7)
    memcpy(out + (position >> 3), pending, 8)
    pending[0] >>= ((position & 7) + field.bits) & ~(<u64>7)
    return position + field.bits


def pack_records(level, words, logprobs, backoffs, pointers):
    """The bytes of some records, from columns of 32-bit cells. Each field takes the low bits of its cell."""
    cdef Records shape
    view_fields(level, NULL, &shape)
    cdef size_t i, count = len(words)
    cdef bint logprob_first = shape.logprob.start < shape.backoff.start
    cdef const Field* second = &shape.logprob if logprob_first else &shape.backoff
    cdef const Field* third = &shape.backoff if logprob_first else &shape.logprob
    cdef const u32* word = <const u32*>reading(words, 4 * count)
    cdef const u32* seconds = <const u32*>reading(logprobs if logprob_first else backoffs, 4 * count)
    cdef const u32* thirds = <const u32*>reading(backoffs if logprob_first else logprobs, 4 * count)
    cdef const u32* pointer = <const u32*>reading(pointers, 4 * count)
    result = np.empty(count * shape.bits // 8 + 8, np.uint8)
    cdef u8* out = <u8*>writing(result, 0)
    cdef u64 position = 0, pending = 0
    with nogil:
        for i in range(count):
            position = put_bits(out, position, &pending, word[i], &shape.word)
            position = put_bits(out, position, &pending, seconds[i], second)
            position = put_bits(out, position, &pending, thirds[i], third)
            position = put_bits(out, position, &pending, pointer[i], &shape.pointer)
    return result[:(position + 7) // 8]


def unpack_records(data, level, u32 start, u32 stop):
    """The word, log-probability, backoff and pointer of these records."""
    cdef Records records
    view_records(data, level, 0, &records)
    if not start <= stop <= records.count + 1:
        raise IndexError("a record is out of range")
    cdef size_t i, count = stop - start
    numbers, weights = np.empty((2, count), np.uint32), np.empty((2, count), np.float32)
    cdef u32* number = <u32*>writing(numbers, 0)
    cdef float* weight = <float*>writing(weights, 0)
    cdef u32 row, high = 0
    with nogil:
        for i in range(count):
            row = start + <u32>i
            high = next_high_bits(&records, row, high)
            number[i] = record_field(&records, row, &records.word)
            number[count + i] = record_pointer(&records, row, high)
            weight[i], weight[count + i] = record_logprob(&records, row), record_backoff(&records, row)
    return numbers[0], weights[0], weights[1], numbers[1]


def nearest_bins(bins, values):
    """For each value, the first of the rising bins that is not below it, or the one before if that is nearer."""
    cdef size_t i, count = len(values)
    cdef u32 at, half, width, last = len(bins) - 1
    cdef const float* centre = read_f32(bins, max(len(bins), 1))
    cdef const float* value = read_f32(values, count)
    result = np.empty(count, np.uint32)
    cdef u32* out = <u32*>writing(result, 0)
    with nogil:
        for i in range(count):
            at, width = 0, last + 1
            while width > 1:
                half = width // 2
                at += choose(centre[at + half - 1] < value[i], half, 0)
                width -= half
            out[i] = at - (value[i] - centre[at - (at > 0)] < centre[at] - value[i]) * (at > 0)
    return result
