"""Text -> word ids, with a vocabulary that grows as words are met."""

from libc.string cimport memcmp, memcpy

from base cimport NO_ROW, reading, u8, u32, u64, writing
from spans cimport Fields, Span, line_ends, split_fields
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
        """The id of each word in the data."""
        cdef Fields fields
        _owner = split_fields(data, &fields)
        result = np.empty(fields.count, np.uint32)
        cdef u32* ids = <u32*>writing(result, 0)
        with nogil:
            self.number(fields.text, fields.spans, fields.count, ids)
        return result

    def add_sentences(self, data, size_t lines, u32 reserved, bint keep_blank):
        """Ids for whole lines, each as <s> words </s>, which must be this collector's words 0 and 1.

        Words with ids below `reserved` are dropped. Returns the ids, the first line (from 0) with such a word,
        and the first line with one that is not a marker at its own end of the line; -1 for none.
        """
        cdef Fields fields
        _owner = split_fields(data, &fields)
        numbered = np.empty(fields.count, np.uint32)
        result = np.empty(fields.count + 2 * lines + 2, np.uint32)
        cdef u32* ids = <u32*>writing(numbered, 0)
        cdef u32* out = <u32*>writing(result, 0)
        cdef size_t i, _end, size = 1, opened = 1
        cdef long long line = 0, first_reserved = -1, first_stray = -1
        cdef bint closed = False
        with nogil:
            self.number(fields.text, fields.spans, fields.count, ids)
            out[0] = BOS
            for i in range(fields.count + 1):
                for _end in range(line_ends(&fields, i)):
                    line += 1
                    closed = False
                    if (size > opened or keep_blank) and <size_t>line <= lines:
                        out[size], out[size + 1] = EOS, BOS
                        size += 2
                        opened = size
                if i == fields.count:
                    break
                if ids[i] >= reserved:
                    out[size] = ids[i]
                    size += 1
                    if closed and first_stray < 0:
                        first_stray = line
                    continue
                if first_reserved < 0:
                    first_reserved = line
                if ids[i] == EOS:
                    closed = True
                elif size > opened and first_stray < 0:
                    first_stray = line
        return result[:opened - 1], first_reserved, first_stray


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


def space_characters(data, bytes unknown not None):
    """Put a blank before each UTF-8 character. The sentence markers and the unknown word stay whole."""
    cdef Fields fields
    _owner = split_fields(data, &fields)
    result = np.empty(2 * fields.size, np.uint8)
    cdef u8* out = <u8*>writing(result, 0)
    cdef const char* unk = unknown
    cdef size_t i, at, length, done = 0, size = 0, unk_length = len(unknown)
    cdef const u8* word
    with nogil:
        for i in range(fields.count):
            word = fields.text + fields.spans[i].start
            length = fields.spans[i].end - fields.spans[i].start
            if (length == 3 and memcmp(word, b"<s>", 3) == 0 or length == 4 and memcmp(word, b"</s>", 4) == 0
                    or length == unk_length and memcmp(word, unk, length) == 0):
                continue
            memcpy(out + size, fields.text + done, fields.spans[i].start - done)
            size += fields.spans[i].start - done
            for at in range(length):
                out[size] = 32
                size += (word[at] & 0xC0) != 0x80
                out[size] = word[at]
                size += 1
            done = fields.spans[i].end
        memcpy(out + size, fields.text + done, fields.size - done)
    return result[:size + fields.size - done].tobytes()
