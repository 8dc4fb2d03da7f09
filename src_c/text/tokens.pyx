"""Text -> word ids, with a vocabulary that grows as words are met."""

from libc.string cimport memcpy

from base cimport NO_ROW, reading, u8, u32, u64, writing
from spans cimport Fields, Span, split_fields
from word_index cimport (
    MAX_WORDS, WORD_PADDING, WordIndex, enter_all_words, enter_word, find_hashed, find_words, hash_word, view_words
)

import numpy as np

cdef enum:
    BOS = 0
    EOS = 1
    STRETCH = 1024  # words looked up between checks for room


cdef class WordCollector:
    """Numbers words in the order it meets them. For one thread at a time."""

    cdef readonly object text, offsets, slots
    cdef WordIndex view

    def __cinit__(self):
        self.text = np.zeros(WORD_PADDING, np.uint8)
        self.offsets = np.zeros(1, np.uint32)
        self.slots = np.zeros(2, np.uint32)
        view_words(self, &self.view)

    def __len__(self):
        return self.view.count

    def arrays(self):
        """The text and offsets of the words so far."""
        cdef size_t used = self.view.offsets[self.view.count]
        text = np.zeros(used + WORD_PADDING, np.uint8)
        text[:used] = self.text[:used]
        return text, self.offsets[:self.view.count + 1].copy()

    cdef int make_room(self, size_t words, size_t text_size) except -1:
        cdef u32 count = self.view.count
        if words > MAX_WORDS or text_size >= NO_ROW:
            raise OverflowError("the vocabulary is beyond the limit of 268 million words or 4 GB")
        if text_size > self.view.text_size:
            self.text = np.concatenate([self.text, np.zeros(text_size, np.uint8)])
        cdef bint rehash = 2 * words > self.view.mask
        if rehash:
            self.slots = np.zeros(1 << (<object>(2 * words)).bit_length(), np.uint32)
            self.offsets = np.concatenate([self.offsets[:count + 1], np.zeros(len(self.slots) // 2, np.uint32)])
        view_words(self, &self.view)
        self.view.count = count
        if rehash:
            with nogil:
                enter_all_words(&self.view, <u32*>self.view.slots)
        return 0

    cdef int number(self, const u8* text, const Span* spans, size_t count, u32* ids) except -1 nogil:
        cdef WordIndex* view = &self.view
        cdef size_t i, size, length, text_size
        cdef u64 code
        while count:
            size = min(count, <size_t>STRETCH)
            text_size = <size_t>view.offsets[view.count] + spans[size - 1].end - spans[0].start
            if 2 * (view.count + size) > view.mask or text_size > view.text_size:
                with gil:
                    self.make_room(view.count + size, text_size)
            find_words(view, text, spans, size, ids)
            for i in range(size):
                if ids[i] != NO_ROW:
                    continue
                length = spans[i].end - spans[i].start
                code = hash_word(text + spans[i].start, length)
                ids[i] = find_hashed(view, text + spans[i].start, length, code)
                if ids[i] == NO_ROW:
                    ids[i] = view.count
                    memcpy(<u8*>view.text + view.offsets[view.count], text + spans[i].start, length)
                    (<u32*>view.offsets)[view.count + 1] = view.offsets[view.count] + <u32>length
                    enter_word(<u32*>view.slots, view.mask, view.count, code)
                    view.count += 1
            spans += size
            ids += size
            count -= size
        return 0

    def add(self, data):
        """The id of each word in the data, which may be any that a model can have."""
        cdef Fields fields
        _owner = split_fields(data, &fields, True)
        result = np.empty(fields.count, np.uint32)
        cdef u32* ids = <u32*>writing(result, 0)
        with nogil:
            self.number(fields.text, fields.spans, fields.count, ids)
        return result

    def add_sentences(self, data, size_t most, u32 reserved, bint keep_blank, bint keep_feeds, u8 sentence_end):
        """Ids for up to `most` sentences, each as <s> words </s>, which must be this collector's words 0 and 1.

        A line feed or the byte `sentence_end` ends one. Words with ids below `reserved` are dropped. Returns the ids;
        each sentence's line, from 0; whether it began with <s> and whether it ended with </s>; and the first line
        with a reserved word, or -1.
        """
        cdef Fields fields
        _owner = split_fields(data, &fields, keep_feeds)
        numbered = np.empty(fields.count, np.uint32)
        result = np.empty(fields.count + 2 * most + 2, np.uint32)
        lines, marked = np.empty(most, np.uint32), np.empty((most, 2), bool)
        cdef u32* ids = <u32*>writing(numbered, 0)
        cdef u32* out = <u32*>writing(result, 0)
        cdef u32* line_of = <u32*>writing(lines, 0)
        cdef u8* has_marker = <u8*>writing(marked, 0)
        cdef size_t i, at, gap = 0, size = 1, opened = 1, sentences = 0
        cdef long long line = 0, first_reserved = -1
        cdef bint has_bos = False, has_eos = False
        with nogil:
            self.number(fields.text, fields.spans, fields.count, ids)
            out[0] = BOS
            for i in range(fields.count + 1):
                for at in range(gap, fields.spans[i].start if i < fields.count else fields.size):
                    if fields.text[at] != 10 and fields.text[at] != sentence_end:
                        continue
                    if (size > opened or keep_blank) and sentences < most:
                        line_of[sentences] = <u32>line
                        has_marker[2 * sentences], has_marker[2 * sentences + 1] = has_bos, has_eos
                        out[size], out[size + 1] = EOS, BOS
                        sentences += 1
                        size = opened = size + 2
                    line += fields.text[at] == 10
                    has_bos = has_eos = False
                if i == fields.count:
                    break
                gap, has_eos = fields.spans[i].end, ids[i] == EOS
                if ids[i] >= reserved:
                    out[size] = ids[i]
                    size += 1
                else:
                    has_bos |= ids[i] == BOS and size == opened
                    first_reserved = line if first_reserved < 0 else first_reserved
        return result[:opened - 1], lines[:sentences], marked[:sentences], first_reserved


def survey(data):
    """The number of line feeds, and whether all is ASCII with no NUL or backslash. One pass, without the GIL."""
    cdef size_t i, start = 0, total = 0, size = len(data)
    cdef const u8* text = <const u8*>reading(data, size)
    cdef u8 part, odd = 0
    with nogil:
        while start < size:
            part = 0
            for i in range(start, min(start + 240, size)):
                part += text[i] == 10
                odd |= (<signed char>text[i] <= 0) | (text[i] == 92)
            total += part
            start += 240
    return total, not odd
