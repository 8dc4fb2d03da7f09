"""The entry lines of ARPA and count files, to and from columns. Tables of word ids have a row for each position."""

from libc.math cimport INFINITY, isfinite, isnan
from libc.string cimport memcpy

from base cimport AHEAD, MAX_ORDER, prefetch, read_f32, read_u32, reading, u8, u32, u64, writing
from spans cimport Fields, Span, line_ends, split_fields
from word_index cimport WordIndex, find_words, view_words

import numpy as np

cdef extern from "decimal_text.h" nogil:
    u8* write_integer(u8* out, u64 value)
    u8* write_float(u8* out, float value, bint exactly)
    double read_number(const u8* text, const u8* end)


class BadLine(Exception):
    """args: the line's offset in the data."""


cdef inline size_t line_stop(const Fields* fields, size_t first) noexcept nogil:
    cdef size_t stop = first + 1
    while stop < fields.count and not line_ends(fields, stop):
        stop += 1
    return stop


cdef inline float field_number(const Fields* fields, size_t index) noexcept nogil:
    cdef double value = read_number(fields.text + fields.spans[index].start, fields.text + fields.spans[index].end)
    if value > 3e38 or value < -3e38:
        return INFINITY if value > 0 else -INFINITY
    return <float>value


cdef object join_words(const Fields* fields, size_t count):
    result = np.empty(fields.size + 1, np.uint8)
    cdef u8* out = <u8*>writing(result, 0)
    cdef size_t i, length, size = 0
    with nogil:
        for i in range(count):
            length = fields.spans[i].end - fields.spans[i].start + 1
            memcpy(out + size, fields.text + fields.spans[i].start, length)
            size += length
    return result[:size]


def parse_arpa_lines(data, size_t order, vocabulary):
    """Returns the words, log-probabilities and backoffs (0 if absent) of one section's lines.

    The words are a table of ids, NO_ROW where unknown; or, with no vocabulary, blank-separated text.
    """
    cdef Fields fields
    cdef WordIndex index
    _owner = split_fields(data, &fields)
    cdef size_t k, stop, first = 0, count = 0, room = fields.count // (order + 1) + 1
    logprobs, backoffs = np.empty(room, np.float32), np.zeros(room, np.float32)
    cdef float* logprob = <float*>writing(logprobs, 0)
    cdef float* backoff = <float*>writing(backoffs, 0)
    with nogil:
        while first < fields.count:
            stop = line_stop(&fields, first)
            if stop - first != order + 1 and stop - first != order + 2:
                break
            logprob[count] = field_number(&fields, first)
            if stop - first == order + 2:
                backoff[count] = field_number(&fields, stop - 1)
            if isnan(logprob[count]) or not backoff[count] < INFINITY:
                break
            for k in range(order):  # gather the words' spans at the front
                fields.spans[count * order + k] = fields.spans[first + 1 + k]
            count += 1
            first = stop
    if first < fields.count:
        raise BadLine(fields.spans[first].start)
    if vocabulary is None:
        return join_words(&fields, count * order), logprobs[:count], backoffs[:count]
    view_words(vocabulary, &index)
    found, table = np.empty(count * order, np.uint32), np.empty((order, count), np.uint32)
    cdef u32* ids = <u32*>writing(found, 0)
    cdef u32* out = <u32*>writing(table, 0)
    with nogil:
        find_words(&index, fields.text, fields.spans, count * order, ids)
        for k in range(order):
            for first in range(count):
                out[k * count + first] = ids[first * order + k]
    return table, logprobs[:count], backoffs[:count]


def parse_count_lines(data):
    """Returns the words as blank-separated text, and each line's number of words and count."""
    cdef Fields fields
    _owner = split_fields(data, &fields)
    cdef size_t at, stop, first = 0, count = 0, words = 0
    orders, counts = np.empty(fields.count // 2, np.uint8), np.empty(fields.count // 2, np.uint64)
    cdef u8* order = <u8*>writing(orders, 0)
    cdef u64* out = <u64*>writing(counts, 0)
    cdef u64 value
    cdef u8 digit
    cdef bint sound = True
    cdef Span last
    with nogil:
        while first < fields.count:
            stop = line_stop(&fields, first)
            last = fields.spans[stop - 1]
            value = 0
            for at in range(last.start, last.end):
                digit = fields.text[at] - 48
                sound &= digit <= 9 and value <= (0xFFFFFFFFFFFFFFFFULL - digit) // 10
                value = value * 10 + digit
            if not sound or not 2 <= stop - first <= MAX_ORDER + 1:
                break
            order[count], out[count] = <u8>(stop - first - 1), value
            for at in range(first, stop - 1):
                fields.spans[words] = fields.spans[at]
                words += 1
            count += 1
            first = stop
    if first < fields.count:
        raise BadLine(fields.spans[first].start)
    return join_words(&fields, words), orders[:count], counts[:count]


def format_lines(vocabulary, table, logprobs=None, backoffs=None, counts=None, bint exactly=True):
    """A line for each n-gram: [logprob TAB] words [TAB backoff or count]. Values are finite, or NaN for none.

    An n-gram with no log-probability, or a count of 0, is left out, and NO_ROW ends one early.
    The vocabulary's offsets must be sound.
    """
    cdef WordIndex index
    view_words(vocabulary, &index)
    cdef size_t order = table.shape[0], count = table.shape[1]
    cdef const u32* ids = read_u32(table, order * count)
    cdef const float* logprob = NULL
    cdef const float* backoff = NULL
    cdef const u64* number = NULL
    if logprobs is not None:
        logprob = read_f32(logprobs, count)
    if backoffs is not None:
        backoff = read_f32(backoffs, count)
    if counts is not None:
        number = <const u64*>reading(counts, 8 * count)
    cdef size_t i, k, length, room = 64 + count * (40 + order)
    cdef const u8* word
    with nogil:
        for i in range(order * count):
            if ids[i] < index.count:
                room += index.offsets[ids[i] + 1] - index.offsets[ids[i]]
    result = np.empty(room, np.uint8)
    cdef u8* start = <u8*>writing(result, 0)
    cdef u8* out = start
    with nogil:
        for i in range(count):
            if i + AHEAD < count:
                prefetch(index.text + index.offsets[min(ids[(order - 1) * count + i + AHEAD], index.count)])
            if number != NULL and number[i] == 0 or logprob != NULL and isnan(logprob[i]):
                continue
            if logprob != NULL:
                out = write_float(out, logprob[i], exactly)
                out[0] = 9
                out += 1
            for k in range(order):
                if ids[k * count + i] >= index.count:
                    break
                word = index.text + index.offsets[ids[k * count + i]]
                length = index.text + index.offsets[ids[k * count + i] + 1] - word
                memcpy(out, word, 16)
                if length > 16:
                    memcpy(out, word, length)
                out[length] = 32
                out += length + 1
            out -= 1
            out[0] = 9
            if number != NULL:
                out = write_integer(out + 1, number[i])
            elif backoff != NULL and not isnan(backoff[i]):
                out = write_float(out + 1, backoff[i], exactly)
            out[0] = 10
            out += 1
    return result[:out - start]


def format_numbers(values):
    """A line for each float32, which reads back exactly. All that are not finite are written as -inf."""
    cdef size_t i, count = len(values)
    cdef const float* value = read_f32(values, count)
    result = np.empty(24 + 17 * count, np.uint8)
    cdef u8* start = <u8*>writing(result, 0)
    cdef u8* out = start
    for i in range(count):
        out = write_float(out, value[i], True) if isfinite(value[i]) else <u8*>memcpy(out, b"-inf", 4) + 4
        out[0] = 10
        out += 1
    return start[:out - start]
