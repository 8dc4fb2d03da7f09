"""The entry lines of ARPA and count files, to columns. Tables of word ids have a row for each position."""

from libc.math cimport INFINITY, isnan
from libc.string cimport memcpy

from base cimport LEADING_BYTES, MAX_ORDER, load64, prefetch, reading, u8, u32, u64, writing
from spans cimport Fields, Span, field_memory, line_ends, split_fields, split_into
from word_index cimport WordIndex, find_words, view_words, word_length

import numpy as np

cdef extern from "number_reading.h" nogil:
    double read_number(const u8* text, const u8* end)

cdef enum:
    BATCH = 1024
    STRETCH = 16384
    SHORT_WORD = 11

cdef struct Spelling:
    u64 head
    u32 tail
    u32 word_id


class BadLine(Exception):
    """args: the line's offset in the data."""


cdef inline size_t line_stop(const Fields* fields, size_t first) noexcept nogil:
    cdef size_t stop = first + 1
    cdef const Span* span = fields.spans + first
    while stop < fields.count and fields.text[span.end] != 10:
        if span[1].start != span.end + 1 and line_ends(fields, stop):
            break
        span += 1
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


cdef inline Spelling spelling(const u8* word, size_t length) noexcept nogil:
    """The first 11 bytes, and the length up to 12. The id is left for the caller."""
    cdef Spelling result
    length = min(length, <size_t>SHORT_WORD + 1)
    cdef const u8* mask = LEADING_BYTES + 16 - length
    result.head = load64(word) & load64(mask)
    result.tail = <u32>(load64(word + 8) & load64(mask + 8)) << 8 | <u32>length
    result.word_id = 0
    return result


cdef inline size_t spelling_slot(Spelling word, size_t slots) noexcept nogil:
    return ((word.head + word.tail) * 0x9E3779B97F4A7C15ULL >> 32) * slots >> 32


cdef class WordFinder:
    """A vocabulary behind a table that holds short words whole, so that most lookups touch one cache line."""

    cdef object owners
    cdef WordIndex index
    cdef Spelling* table
    cdef size_t slots

    def __cinit__(self, vocabulary, zeros=np.zeros):
        view_words(vocabulary, &self.index)
        self.slots = min(2 * <size_t>self.index.count + 1, <size_t>1 << 22)
        self.owners = vocabulary, zeros(self.slots * sizeof(Spelling), np.uint8)
        self.table = <Spelling*>writing(self.owners[1], 0)
        cdef Spelling word
        cdef u32 word_id = self.index.count
        with nogil:
            while word_id:  # early words, often the frequent ones, win a slot
                word_id -= 1
                if word_length(&self.index, word_id) <= SHORT_WORD:
                    word = spelling(self.index.text + self.index.offsets[word_id], word_length(&self.index, word_id))
                    word.word_id = word_id
                    self.table[spelling_slot(word, self.slots)] = word

    cdef void find(self, const u8* text, const Span* spans, size_t count, u32* ids) noexcept nogil:
        """For at most a batch."""
        cdef Spelling[BATCH] words
        cdef Span[BATCH] others
        cdef u32[BATCH] places, found
        cdef const Spelling* table = self.table
        cdef const Spelling* stored
        cdef size_t i, missed = 0, slots = self.slots
        for i in range(count):
            words[i] = spelling(text + spans[i].start, spans[i].end - spans[i].start)
            words[i].word_id = <u32>spelling_slot(words[i], slots)
            prefetch(table + words[i].word_id)
        for i in range(count):
            stored = table + words[i].word_id
            ids[i], places[missed] = stored.word_id, <u32>i
            missed += (stored.head ^ words[i].head | stored.tail ^ words[i].tail) != 0
        for i in range(missed):
            others[i] = spans[places[i]]
        find_words(&self.index, text, others, missed, found)
        for i in range(missed):
            ids[places[i]] = found[i]


cdef size_t parse_entries(Fields* fields, size_t order, float* logprobs, float* backoffs, size_t* count) noexcept nogil:
    """Leaves the words' spans at the front. Returns the first field of a bad line, or the number of fields."""
    cdef size_t k, stop, first = 0, done = 0
    while first < fields.count:
        stop = line_stop(fields, first)
        if stop - first != order + 1 and stop - first != order + 2:
            break
        logprobs[done] = field_number(fields, first)
        backoffs[done] = field_number(fields, stop - 1) if stop - first == order + 2 else 0
        if isnan(logprobs[done]) or not backoffs[done] < INFINITY:
            break
        for k in range(order):
            fields.spans[done * order + k] = fields.spans[first + 1 + k]
        done += 1
        first = stop
    count[0] = done
    return first


def parse_unigram_lines(data):
    """Returns the words as blank-separated text, the log-probabilities, and the backoffs (0 if absent)."""
    cdef Fields fields
    _owner = split_fields(data, &fields, True)
    values = np.empty((2, fields.count // 2 + 1), np.float32)
    cdef size_t count = 0
    cdef size_t stop = parse_entries(&fields, 1, <float*>writing(values[0], 0), <float*>writing(values[1], 0), &count)
    if stop < fields.count:
        raise BadLine(fields.spans[stop].start)
    return join_words(&fields, count), values[0, :count], values[1, :count]


def parse_ngram_lines(data, size_t lines, size_t order, WordFinder vocabulary not None):
    """The same for a higher order, with the words as a table of ids, NO_ROW where unknown. data is whole lines."""
    cdef Fields fields
    cdef size_t i, k, first, stop, parsed = 0, count = 0, done = 0, size = len(data)
    cdef const u8* text = <const u8*>reading(data, size)
    cdef size_t room = min(lines, size // (2 * order + 2)) + 1, span_room = 0
    table, values = np.empty((order, room), np.uint32), np.empty((2, room), np.float32)
    cdef u32* out = <u32*>writing(table, 0)
    cdef float* value = <float*>writing(values, 0)
    cdef u32[BATCH] ids
    cdef u8* memory = NULL
    with nogil:
        while done < size:  # in stretches that stay in cache
            stop = min(done + STRETCH, size)
            while stop < size and text[stop - 1] != 10:
                stop += 1
            if stop - done > span_room:
                span_room = stop - done + STRETCH
                with gil:
                    _owner = field_memory(span_room)
                    memory = <u8*>writing(_owner, 0)
            split_into(memory, text + done, stop - done, &fields, True)
            first = parse_entries(&fields, order, value + count, value + room + count, &parsed)
            if first < fields.count:
                with gil:
                    raise BadLine(done + fields.spans[first].start)
            done, first = stop, 0
            while first < parsed:
                stop = min(parsed - first, BATCH // order)
                vocabulary.find(fields.text, fields.spans + first * order, stop * order, ids)
                for k in range(order):
                    for i in range(stop):
                        out[k * room + count + first + i] = ids[i * order + k]
                first += stop
            count += parsed
    return table[:, :count], values[0, :count], values[1, :count]


def parse_count_lines(data, size_t longest):
    """Returns the words as blank-separated text, and each line's number of words and count.

    Lines with more words than `longest`, unless that is 0, are skipped.
    """
    cdef Fields fields
    _owner = split_fields(data, &fields, False)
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
            if sound and longest and stop - first > longest + 1:
                first = stop
                continue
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
