"""Counting n-grams by sorting the positions of a text.

In: word ids, each sentence ending in </s>. Out: the columns of a trie, in trie order. The steps are place, sort,
mark and emit; within a step, threads may work on separate ranges.

Positions are sorted by the words that start there. Place j of that order begins a new k-gram if it shares fewer
than k words with place j - 1 and has k words before its sentence ends. One bit per place and order marks this, so
a k-gram's row is the number of marks before it, and its suffix is the row at the place of the next position.

In "a b a b c", the positions sort to 0 (a b a), 2 (a b c), 1 (b a), 3 (b c) and 4 (c). The first two places share two
words, so only the first is marked for bigrams, and "a b" counts 2: the length of that run.
"""

from base cimport (
    AHEAD, MAX_ORDER, below_mask, count_bits, lowest_bit, prefetch, read_u32, u8, u32, u64, wide_void, writing
)
from sorting cimport sort_by_word

import numpy as np

cdef struct Marks:  # for 64 places and one order
    u64 bits
    u64 before

cdef struct Output:
    u32* words
    u32* suffixes
    u32* counts
    u32* starts

cdef struct Text:
    const u32* tokens  # followed by MAX_ORDER ids of padding
    u32* positions  # place -> position
    u32* places  # position -> place
    u8* shared
    u8* lengths
    Marks* marks  # [place // 64][k - 2]
    size_t size
    int order
    u32 eos


cdef inline void settle(const Text* text, size_t place) noexcept nogil:
    cdef u32 position = text.positions[place]
    cdef int k
    cdef u8 length = 1, going = 1
    for k in range(text.order - 1):
        going &= text.tokens[position + k] != text.eos
        length += going
    text.lengths[place] = length
    text.places[position] = <u32>place


cdef wide_void sort_group(
    const Text* text, size_t start, size_t count, int depth, u64* keys, u64* scratch, size_t limit
) noexcept nogil:
    """The places from start on share depth words. Places up to limit belong to this thread."""
    cdef u32* positions = text.positions + start
    cdef size_t i, run
    cdef u32 word
    for i in range(count):
        if start + i + AHEAD < limit:
            prefetch(text.tokens + positions[i + AHEAD] + depth)
            prefetch(text.places + positions[i + AHEAD])
        keys[i] = <u64>text.tokens[positions[i] + depth] << 32 | positions[i]
    sort_by_word(keys, scratch, count)
    positions[0] = <u32>keys[0]
    for i in range(1, count):
        positions[i] = <u32>keys[i]
        text.shared[start + i] = depth + (keys[i] >> 32 == keys[i - 1] >> 32)
    if depth + 1 == text.order:
        return
    i = 1
    while i < count:
        if text.shared[start + i] == depth:
            i += 1
            continue
        run = i - 1
        word = <u32>(keys[run] >> 32)
        while i < count and text.shared[start + i] > depth:
            i += 1
        if word != text.eos:
            sort_group(text, start + run, i - run, depth + 1, keys + run, scratch, limit)


cdef inline u32 marks_before(const Text* text, size_t place, int k) noexcept nogil:
    cdef const Marks* marks = text.marks + (place >> 6) * (text.order - 1) + k - 2
    return <u32>(marks.before + count_bits(marks.bits & ((<u64>1 << (place & 63)) - 1)))


cdef inline void find_next_places(const Text* text, size_t block, u32* next_places) noexcept nogil:
    """For each of a block's places, that of the position after its own. Starts to load what write_rows will read."""
    cdef const u32* positions = text.positions + 64 * block
    cdef size_t i
    for i in range(64):
        prefetch(text.places + positions[i + 64] + 1)
        prefetch(text.tokens + positions[i] + 2)
        next_places[i] = text.places[positions[i] + 1]
        prefetch(text.marks + <size_t>(next_places[i] >> 6) * (text.order - 1))


cdef inline u32 run_length(const Text* text, size_t place, int k, u64 block_breaks) noexcept nogil:
    """How many places from this one on share its first k words. The block's breaks are the places that share fewer."""
    cdef u64 later_breaks = block_breaks >> (place & 63) >> 1
    if later_breaks:
        return lowest_bit(later_breaks) + 1
    cdef size_t end = (place | 63) + 1
    while text.shared[end] >= k:
        end += 1
    return <u32>(end - place)


cdef wide_void write_rows(const Text* text, size_t block, int k, const u32* next_places, Output* out) noexcept nogil:
    """A row for each k-gram whose run of places begins in this block."""
    cdef const Marks* marks = text.marks + block * (text.order - 1) + k - 2
    cdef u64 unwritten = marks.bits, breaks = below_mask(text.shared + 64 * block, k)
    cdef u32 word, row = <u32>marks.before
    cdef size_t place
    while unwritten:
        place = 64 * block + lowest_bit(unwritten)
        word = out[k].words[row] = text.tokens[text.positions[place] + k - 1]
        out[k].counts[row] = run_length(text, place, k, breaks)
        # The suffix is the shorter n-gram whose run holds the next position. A unigram's row is its word.
        out[k].suffixes[row] = marks_before(text, <size_t>next_places[place & 63] + 1, k - 1) - 1 if k > 2 else word
        if k < text.order:
            out[k + 1].starts[row] = marks_before(text, place, k + 1)
        unwritten &= unwritten - 1
        row += 1


cdef class PositionSorter:
    cdef Text text
    cdef list arrays
    cdef readonly object marks

    def __cinit__(self, tokens, size_t size, int order, u32 eos):
        cdef size_t blocks = size // 64 + 1
        self.marks = np.zeros((blocks, order - 1, 2), np.uint64)
        # The padding of positions is 0, so places[1] is read even if there is no token.
        self.arrays = [tokens, np.zeros(64 * blocks + 128, np.uint32), np.zeros(size + 2, np.uint32),
                       np.zeros(64 * blocks + 1, np.uint8), np.zeros(64 * blocks, np.uint8)]
        self.text.tokens = read_u32(tokens, size + MAX_ORDER)
        self.text.positions = <u32*>writing(self.arrays[1], 0)
        self.text.places = <u32*>writing(self.arrays[2], 0)
        self.text.shared = <u8*>writing(self.arrays[3], 0)
        self.text.lengths = <u8*>writing(self.arrays[4], 0)
        self.text.marks = <Marks*>writing(self.marks, 0)
        self.text.size, self.text.order, self.text.eos = size, order, eos

    def place(self, size_t start, size_t stop, next_place):
        """Group these positions by their word. next_place says where each word's go, and is used up."""
        cdef u32* cursor = <u32*>writing(next_place, 0)
        cdef const u32* tokens = self.text.tokens
        cdef u32* positions = self.text.positions
        cdef size_t i
        with nogil:
            for i in range(start, stop):
                prefetch(cursor + tokens[i + AHEAD])
                prefetch(positions + cursor[tokens[i + AHEAD // 2]])
                positions[cursor[tokens[i]]] = <u32>i
                cursor[tokens[i]] += 1

    def sort(self, group_starts):
        """Sort each of these groups of places."""
        cdef size_t group, i, done, groups = len(group_starts) - 1
        cdef const u32* starts = read_u32(group_starts, groups + 1)
        cdef size_t largest = np.diff(group_starts).max()
        memory = np.empty(2 * largest, np.uint64)
        cdef u64* keys = <u64*>writing(memory, 0)
        cdef const Text* text = &self.text
        cdef size_t count, limit = starts[groups]
        with nogil:
            for group in range(groups):
                count = starts[group + 1] - starts[group]
                done = starts[group]
                if count > 1 and text.tokens[text.positions[done]] != text.eos:
                    sort_group(text, done, count, 1, keys, keys + largest, limit)
                for i in range(done, done + count):
                    if i + AHEAD < limit:
                        prefetch(text.tokens + text.positions[i + AHEAD])
                        prefetch(text.places + text.positions[i + AHEAD])
                    settle(text, i)

    def mark(self, size_t first_block, size_t stop_block):
        """Set the marks, and put their number where the caller will make a running total."""
        cdef const Text* text = &self.text
        cdef Marks* marks = text.marks + first_block * (text.order - 1)
        cdef size_t block
        cdef int k
        with nogil:
            for block in range(first_block, stop_block):
                for k in range(2, text.order + 1):
                    marks.bits = below_mask(text.shared + 64 * block, k) & ~below_mask(text.lengths + 64 * block, k)
                    marks.before = count_bits(marks.bits)
                    marks += 1

    def bigram_rows(self, places):
        """The number of bigrams before each of these places."""
        cdef size_t i, count = len(places)
        cdef const u32* wanted = read_u32(places, count)
        result = np.empty(count, np.uint32)
        cdef u32* rows = <u32*>writing(result, 0)
        for i in range(count):
            rows[i] = marks_before(&self.text, wanted[i], 2)
        return result

    def emit(self, size_t first_block, size_t stop_block, list words, list suffixes, list counts, list starts):
        """Write the rows that begin in these blocks. Each list has an array for each order from 2."""
        cdef const Text* text = &self.text
        cdef Output[MAX_ORDER + 1] out
        cdef u32[2][64] next_places  # of this block and the next, by turns
        cdef size_t block
        cdef int k
        for k in range(2, text.order + 1):
            out[k].words = <u32*>writing(words[k - 2], 0)
            out[k].suffixes = <u32*>writing(suffixes[k - 2], 0)
            out[k].counts = <u32*>writing(counts[k - 2], 0)
            out[k].starts = <u32*>writing(starts[k - 2], 0)
        with nogil:
            find_next_places(text, first_block, next_places[first_block & 1])
            for block in range(first_block, stop_block):
                find_next_places(text, block + 1, next_places[(block + 1) & 1])
                for k in range(2, text.order + 1):
                    write_rows(text, block, k, next_places[block & 1], out)
