"""Text -> text: markers as the tokeniser needs them, and words spelt out for a character model.

A line is a record, and a carriage return inside it ends a sentence.
"""

from libc.string cimport memchr, memcmp, memcpy

from base cimport reading, u8, writing
from spans cimport Fields, split_fields

import numpy as np

cdef enum:  # each tag is known by its length
    BOS = 3
    EOS = 4
    UNK = 5


cdef inline bint is_blank(u8 byte) noexcept nogil:
    return byte == 32 or 9 <= byte <= 13


cdef inline size_t tag_at(const u8* at, const u8* end) noexcept nogil:
    """The length of the <s>, </s> or <unk>, in any case, that starts here; or 0."""
    if end - at < BOS or at[0] != c'<':
        return 0
    if at[1] | 32 == c's' and at[2] == c'>':
        return BOS
    if end - at >= EOS and at[1] == c'/' and at[2] | 32 == c's' and at[3] == c'>':
        return EOS
    if end - at >= UNK and at[1] | 32 == c'u' and at[2] | 32 == c'n' and at[3] | 32 == c'k' and at[4] == c'>':
        return UNK
    return 0


cdef inline const u8* skip_blanks(const u8* at, const u8* end) noexcept nogil:
    while at < end and is_blank(at[0]):
        at += 1
    return at


cdef inline u8* append(u8* out, const void* text, size_t size) noexcept nogil:
    return <u8*>memcpy(out, text, size) + size


cdef u8* tidy_sentence(const u8* start, const u8* end, bint literal, u8* out, bint* stray) noexcept nogil:
    cdef const u8* at = start
    cdef size_t tag
    cdef bint marked = tag_at(start, end) == BOS or end - start >= EOS and tag_at(end - EOS, end) == EOS
    cdef const u8* paired = NULL  # the <s> after a </s>
    while at < end:
        tag = tag_at(at, end)
        if not tag:
            out[0] = at[0]
            out, at = out + 1, at + 1
            continue
        if tag == EOS and tag_at(skip_blanks(at + EOS, end), end) == BOS:
            paired = skip_blanks(at + EOS, end)
        if tag == UNK and not literal:
            out = append(append(append(out, b" ", 1), at, UNK), b" ", 1)
        elif not literal and (marked or paired != NULL and at <= paired):
            out = append(out, b"\r<s> ", 5) if tag == BOS else append(out, b" </s>\r", 6)
        else:
            if tag != UNK and at[tag - 2] == c's' and (at > start if tag == BOS else at + EOS < end):
                stray[0] |= (at == start or is_blank((at - 1)[0])) and (at + tag == end or is_blank(at[tag]))
            out = append(out, at, tag)
        at += tag
    return out


def tidy_markers(bytes data not None, bint literal):
    """Put blanks around <unk>, and make <s> and </s> lower-case words that begin and end sentences.

    They are markers if the line starts with <s> or ends with </s>, or where </s> meets <s>. Elsewhere they may be
    prose, such as HTML, and stay. With `literal`, all stay. Also returns the first line (from 0) in the middle of
    which one stays as a word of its own, or -1.
    """
    cdef const u8* at = <const u8*>reading(data, 0)
    cdef const u8* end = at + len(data)
    cdef const u8* found = <const u8*>memchr(at, c'<', end - at)
    while found != NULL and not tag_at(found, end):
        found = <const u8*>memchr(found + 1, c'<', end - found - 1)
    if found == NULL:
        return data, -1
    result = np.empty(len(data) + 2 * data.count(b"<"), np.uint8)
    cdef u8* first = <u8*>writing(result, 0)
    cdef u8* out = first
    cdef const u8* stop
    cdef long long line = 0, first_stray = -1
    cdef bint stray = False
    with nogil:
        while at < end:
            stop = at
            if not is_blank(at[0]):
                while stop < end and stop[0] != 10 and (stop[0] != 13 or literal):
                    stop += 1
                while is_blank((stop - 1)[0]):
                    stop -= 1
                out = tidy_sentence(at, stop, literal, out, &stray)
                first_stray = line if stray and first_stray < 0 else first_stray
            else:
                line += at[0] == 10
                out, stop = append(out, at, 1), at + 1
            at = stop
    return first[:out - first], first_stray


def spell_out(data, bytes unknown not None, bint chars, bytes space not None):
    """Put `space`, unless it is empty, between the words of each sentence; with `chars`, split them into UTF-8
    characters. The markers and the unknown word stay whole."""
    cdef Fields fields
    _owner = split_fields(data, &fields, False)
    cdef const char* unk = unknown
    cdef const char* between = space
    cdef size_t i, at, length, done = 0, unk_length = len(unknown), space_length = len(space)
    result = np.empty(2 * fields.size + fields.count * (space_length + 1) + 1, np.uint8)
    cdef u8* first = <u8*>writing(result, 0)
    cdef u8* out = first
    cdef const u8* word
    cdef bint is_marker, is_whole, after_word = False
    with nogil:
        for i in range(fields.count):
            for at in range(done, fields.spans[i].start):
                after_word &= fields.text[at] != 10 and fields.text[at] != 13
                out = append(out, fields.text + at, 1)
            done = fields.spans[i].end
            word, length = fields.text + fields.spans[i].start, done - fields.spans[i].start
            is_whole = tag_at(word, word + length) == length
            is_marker = is_whole and length != UNK
            if space_length and after_word and not is_marker:
                out = append(append(out, between, space_length), b" ", 1)
            after_word = not is_marker
            if not chars or is_whole or length == unk_length and memcmp(word, unk, length) == 0:
                out = append(out, word, length)
                continue
            for at in range(length):
                out[0] = 32
                out += (word[at] & 0xC0) != 0x80
                out[0] = word[at]
                out += 1
        out = append(out, fields.text + done, fields.size - done)
    return first[:out - first]
