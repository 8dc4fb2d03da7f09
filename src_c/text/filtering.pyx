"""Which lines of an ARPA or count file hold only words from one of some lists."""

cimport cython
from libc.string cimport memchr, memcpy

from base cimport NO_ROW, read_u32, u8, u32, writing
from spans cimport MAX_TEXT
from word_index cimport WORD_PADDING, WordIndex, find_word, view_words

import numpy as np

cdef enum:
    MOST_WORDS = 256  # of an n-gram
    TOO_FEW = -1  # the line is no n-gram of this order
    UNLISTED = -2

cdef enum Exempt:  # the words of a line that need not be listed
    NO_WORDS
    LAST_WORD
    ALL_WORDS


@cython.final
cdef class WordSets:
    """For each word, the rising numbers of the sets that hold it: sets[starts[word]:starts[word + 1]]."""

    cdef object owners
    cdef WordIndex index
    cdef const u32* starts
    cdef const u32* sets
    cdef u32 count

    def __cinit__(self, words, starts, sets, u32 count):
        self.owners, self.count = (words, starts, sets), count
        view_words(words, &self.index)
        self.starts = read_u32(starts, <size_t>self.index.count + 1)
        self.sets = read_u32(sets, starts.max())

    def matches(self, bytes data not None, int order, str exempt_words, bint every):
        """Rows of (set, start, stop) for the lines that pass; the lines seen; and where a bad one starts, or -1.

        A line is ARPA's for this order; with order 0, its words run up to a tab. A word like <this> always passes,
        and so do those that are exempt: "none", "last" or "all".
        Unless `every` set is wanted, a line gets one row, with the set 0.
        """
        cdef size_t size = len(data), done = 0, used = 0, lines = 0, room = size // 16
        cdef Exempt exempt = {"none": NO_WORDS, "last": LAST_WORD, "all": ALL_WORDS}[exempt_words]
        cdef bint is_bad = False
        cdef u32* out
        if size > MAX_TEXT or not data.endswith(b"\n"):
            raise ValueError("expected whole lines, of less than 2 GB")
        data += bytes(WORD_PADDING)
        cdef const u8* text = data
        rows = np.empty((0, 3), np.uint32)
        while done < size and not is_bad:
            room = 2 * room + self.count + 1
            rows, found = np.empty((room, 3), np.uint32), rows[:used]
            rows[:used] = found
            out = <u32*>writing(rows, 0)
            with nogil:
                while done < size and used + self.count < room and not is_bad:
                    is_bad = not self.match_line(text, size, &done, order, exempt, every, out, &used, &lines)
        return rows[:used], lines, <long long>done if is_bad else -1

    cdef inline bint match_line(
        self, const u8* text, size_t size, size_t* done, int order, Exempt exempt, bint every,
        u32* rows, size_t* used, size_t* lines
    ) noexcept nogil:
        cdef u32[MOST_WORDS] words
        cdef size_t start = done[0], end = <const u8*>memchr(text + start, 10, size - start) - text
        cdef size_t stop = end - (end > start and text[end - 1] == 13), i, first = 0, last = self.count
        cdef int count = 0, k
        cdef u32 candidate
        if order == 0 or skip_blanks(text + start, text + stop) < text + stop:
            count = self.needed_words(text + start, text + stop, order, exempt, words)
            if count == TOO_FEW:
                return False
            lines[0] += 1
        else:
            count = UNLISTED
        done[0] = end + 1
        if count == UNLISTED:
            return True
        if count == 0 and not every:
            last = 1
        for k in range(count):  # only the sets of the rarest word can hold them all
            if k == 0 or self.starts[words[k] + 1] - self.starts[words[k]] < last - first:
                first, last = self.starts[words[k]], self.starts[words[k] + 1]
        for i in range(first, last):
            candidate = self.sets[i] if count else <u32>i
            if self.holds(candidate, words, count):
                rows[3 * used[0]], rows[3 * used[0] + 1], rows[3 * used[0] + 2] = candidate * every, start, stop
                used[0] += 1
                if not every:
                    break
        return True

    cdef inline int needed_words(
        self, const u8* at, const u8* stop, int order, Exempt exempt, u32* ids
    ) noexcept nogil:
        """How many words a set must hold for the line to pass, or TOO_FEW or UNLISTED."""
        cdef const u8* word
        cdef int seen = 0, count = 0
        cdef bint is_unlisted = False, is_last, is_exempt
        if order:
            at = skip_word(skip_blanks(at, stop), stop)  # the log-probability
        elif memchr(at, 9, stop - at) != NULL:
            stop = <const u8*>memchr(at, 9, stop - at)
        at = skip_blanks(at, stop)
        while at < stop and (order == 0 or seen < order):
            if seen == MOST_WORDS:
                return TOO_FEW
            word, at, seen = at, skip_word(at, stop), seen + 1
            is_last = seen == order or skip_blanks(at, stop) == stop
            is_exempt = exempt == ALL_WORDS or exempt == LAST_WORD and is_last
            if not (is_unlisted or is_exempt or word[0] == c"<" and (at - 1)[0] == c">"):
                ids[count] = find_word(&self.index, word, at - word)
                is_unlisted, count = ids[count] == NO_ROW, count + 1
            at = skip_blanks(at, stop)
        return TOO_FEW if seen < order else UNLISTED if is_unlisted else count

    cdef inline bint holds(self, u32 wanted, const u32* words, int count) noexcept nogil:
        cdef size_t low, high, middle
        cdef int k
        for k in range(count):
            low, high = self.starts[words[k]], self.starts[words[k] + 1]
            while low + 1 < high:
                middle = (low + high) // 2
                low, high = (middle, high) if self.sets[middle] <= wanted else (low, middle)
            if low >= high or self.sets[low] != wanted:
                return False
        return True


cdef inline const u8* skip_blanks(const u8* at, const u8* stop) noexcept nogil:
    while at < stop and (at[0] == 32 or at[0] == 9):
        at += 1
    return at


cdef inline const u8* skip_word(const u8* at, const u8* stop) noexcept nogil:
    while at < stop and at[0] != 32 and at[0] != 9:
        at += 1
    return at


def copy_lines(bytes data not None, rows):
    """The lines that rows of (set, start, stop) point at."""
    cdef size_t i, size, count = len(rows)
    cdef const u32* row = read_u32(rows, 3 * count)
    cdef const u8* text = data
    if (rows[:, 1] > rows[:, 2]).any() or rows[:, 2].max(initial=0) > len(data):
        raise ValueError("a row points outside the text")
    result = np.empty(int((rows[:, 2] - rows[:, 1]).sum(dtype=np.int64)) + count, np.uint8)
    cdef u8* out = <u8*>writing(result, 0)
    with nogil:
        for i in range(count):
            size = row[3 * i + 2] - row[3 * i + 1]
            memcpy(out, text + row[3 * i + 1], size)
            out[size] = 10
            out += size + 1
    return result
