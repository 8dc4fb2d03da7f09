"""Columns to the entry lines of ARPA and count files. Tables of word ids have a row for each position."""

cimport cython
from libc.math cimport isfinite
from libc.string cimport memcpy

from base cimport MAX_ORDER, prefetch, read_f32, read_u32, reading, u8, u32, u64, writing
from word_index cimport WordIndex, view_words, word_length

import numpy as np

cdef extern from "number_writing.h" nogil:
    enum:
        BATCH "DIGITS_BATCH"
    ctypedef struct Digits:
        pass
    u8* write_integer(u8* out, u64 value)
    void find_digits(const float* values, size_t count, bint exactly, Digits* out)
    u8* write_digits(u8* out, const Digits* digits, size_t i)

cdef enum:
    SPELLING = 16  # bytes: a short word, a blank, and in the last one the length of both
    LONG = 255  # in place of that length
    NUMBERS = 48  # room for those of a line

cdef struct Columns:
    const u32* ids
    const float* logprobs
    const float* backoffs
    const u64* counts
    size_t order
    size_t size
    bint exactly


@cython.final
cdef class LineFormatter:
    """Holds short words whole, so that writing one touches one cache line. Threads may share it."""

    cdef object owners
    cdef WordIndex index
    cdef u8* spellings  # for each word, and then an empty one for NO_ROW

    def __cinit__(self, vocabulary):
        view_words(vocabulary, &self.index)
        self.owners = vocabulary, np.zeros((<size_t>self.index.count + 1) * SPELLING, np.uint8)
        self.spellings = <u8*>writing(self.owners[1], 0)
        cdef u32 word
        cdef size_t length
        cdef u8* spelling = self.spellings
        for word in range(self.index.count):
            length = word_length(&self.index, word)
            spelling[SPELLING - 1] = LONG
            if 0 < length < SPELLING - 1:
                memcpy(spelling, self.index.text + self.index.offsets[word], SPELLING)
                spelling[length], spelling[SPELLING - 1] = 32, <u8>(length + 1)
            spelling += SPELLING

    def lines(self, table, logprobs=None, backoffs=None, counts=None, bint exactly=True):
        """A line for each n-gram: [logprob TAB] words [TAB backoff or count]. Values are finite, or NaN for none.

        An n-gram with no log-probability, or a count of 0, is left out, and NO_ROW stands for no word.
        """
        cdef Columns columns = Columns(NULL, NULL, NULL, NULL, table.shape[0], table.shape[1], exactly)
        columns.ids = read_u32(table, columns.order * columns.size)
        if logprobs is not None:
            columns.logprobs = read_f32(logprobs, columns.size)
        if backoffs is not None:
            columns.backoffs = read_f32(backoffs, columns.size)
        if counts is not None:
            columns.counts = <const u64*>reading(counts, 8 * columns.size)
        if not 1 <= columns.order <= MAX_ORDER:
            raise ValueError("the table has no usable order")
        cdef size_t done = 0, used = 0, room = 0, line_room = NUMBERS + SPELLING * columns.order
        cdef u8* out
        result = np.empty(0, np.uint8)
        while done < columns.size:  # again only if long words took the room
            room = max(2 * room, used + (columns.size - done + 1) * line_room)
            result, written = np.empty(room, np.uint8), result[:used]
            result[:used] = written
            out = <u8*>writing(result, 0)
            with nogil:
                used = self.write(&columns, &done, out + used, out + room - line_room) - out
        return result[:used]

    cdef u8* write(self, const Columns* columns, size_t* done, u8* out, const u8* limit) noexcept nogil:
        """Stops before a line that would start, or whose long word would end, beyond the limit."""
        cdef Digits before, after
        cdef const u8* spellings = self.spellings
        cdef const u8* spelling
        cdef const u32* ids = columns.ids
        cdef const float* logprobs = columns.logprobs
        cdef const float* backoffs = columns.backoffs
        cdef const u64* counts = columns.counts
        cdef size_t i, k, row, size, length, order = columns.order, rows = columns.size, first = done[0]
        cdef u32 word, no_word = self.index.count
        cdef u8* line
        while first < rows:
            size = min(rows - first, <size_t>BATCH)
            if logprobs != NULL:
                find_digits(logprobs + first, size, columns.exactly, &before)
            if backoffs != NULL:
                find_digits(backoffs + first, size, columns.exactly, &after)
            for i in range(size):
                row, line = first + i, out
                if out > limit:
                    done[0] = row
                    return line
                if counts != NULL and counts[row] == 0 or logprobs != NULL and logprobs[row] != logprobs[row]:
                    continue
                if logprobs != NULL:
                    out = write_digits(out, &before, i) + 1
                    (out - 1)[0] = 9
                for k in range(order):
                    prefetch(spellings + SPELLING * <size_t>min(ids[k * rows + min(row + 12, rows - 1)], no_word))
                    word = min(ids[k * rows + row], no_word)
                    spelling = spellings + SPELLING * <size_t>word
                    memcpy(out, spelling, SPELLING)
                    length = spelling[SPELLING - 1]
                    if length == LONG:
                        length = word_length(&self.index, word) + 1
                        if out > limit or length > <size_t>(limit - out):
                            done[0] = row
                            return line
                        memcpy(out, self.index.text + self.index.offsets[word], length - 1)
                        out[length - 1] = 32
                    out += length
                (out - 1)[0] = 9
                if counts != NULL:
                    out = write_integer(out, counts[row]) + 1
                elif backoffs != NULL and backoffs[row] == backoffs[row]:
                    out = write_digits(out, &after, i) + 1
                (out - 1)[0] = 10
            first += size
        done[0] = rows
        return out


def format_numbers(values):
    """A line for each float32, which reads back exactly. All that are not finite are written as -inf."""
    cdef size_t i, count = len(values)
    cdef const float* value = read_f32(values, count)
    cdef Digits digits
    result = np.empty(24 + 17 * count, np.uint8)
    cdef u8* start = <u8*>writing(result, 0)
    cdef u8* out = start
    for i in range(count):
        if i % BATCH == 0:
            find_digits(value + i, min(count - i, <size_t>BATCH), True, &digits)
        out = write_digits(out, &digits, i % BATCH) if isfinite(value[i]) else <u8*>memcpy(out, b"-inf", 4) + 4
        out[0] = 10
        out += 1
    return start[:out - start]
