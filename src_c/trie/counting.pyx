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
    AHEAD, MAX_ORDER, NO_ROW, below_mask, choose, count_bits, lowest_bit, prefetch, read_u32, u8, u32, u64, wide_void,
    writing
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

cdef struct Ties:  # places whose order is not yet known
    u32* places  # rising, with room for AHEAD more
    size_t count
    u64* keys
    u64* scratch

cdef struct Text:
    const u32* tokens  # followed by MAX_ORDER ids of padding
    u32* positions  # place -> position
    u32* places  # position -> place
    u8* shared
    u8* lengths  # words to the sentence's end, up to the order
    Marks* marks  # [place // 64][k - 2]
    size_t size
    int order
    u32 eos


cdef wide_void sort_by_next_word(const Text* text, Ties* ties, int depth) noexcept nogil:
    """The tied places share depth words with a neighbour. Those that share one more, and go on, stay tied."""
    cdef const u32* tokens = text.tokens + depth
    cdef u32* positions = text.positions
    cdef u8* shared = text.shared
    cdef u32* tied = ties.places
    cdef u64* keys = ties.keys
    cdef size_t i, run = 0, kept = 0, count = ties.count
    cdef u32 place, word, eos = text.eos
    cdef u8 like_last = 0, like_next
    for i in range(<size_t>AHEAD):
        tied[count + i] = tied[0]
    for i in range(count):
        prefetch(tokens + positions[tied[i + AHEAD]])
        keys[i] = <u64>tokens[positions[tied[i]]] << 32 | positions[tied[i]]
    for i in range(1, count + 1):
        if shared[tied[i]] < depth:  # also true of the padding
            sort_by_word(keys + run, ties.scratch, i - run)
            run = i
    keys[count] = <u64>NO_ROW << 32
    for i in range(count):
        place, word = tied[i], <u32>(keys[i] >> 32)
        like_next = (keys[i + 1] >> 32 == word) & (shared[tied[i + 1]] == depth)
        positions[place] = <u32>keys[i]
        shared[place] += like_last
        tied[kept] = place
        kept += (like_last | like_next) & (word != eos)
        like_last = like_next
    ties.count = kept


cdef void settle(const Text* text, size_t start, size_t stop) noexcept nogil:
    """These places are final. Until now, the cells of `places` held the positions' lengths."""
    cdef const u32* positions = text.positions
    cdef u32* places = text.places
    cdef u8* lengths = text.lengths
    cdef size_t place
    for place in range(start, stop):
        prefetch(places + positions[min(place + AHEAD, stop - 1)])
        lengths[place] = <u8>places[positions[place]]
        places[positions[place]] = <u32>place


cdef inline u32 marks_before(const Text* text, size_t place, int k) noexcept nogil:
    cdef const Marks* marks = text.marks + (place >> 6) * (text.order - 1) + k - 2
    return <u32>(marks.before + count_bits(marks.bits & ((<u64>1 << (place & 63)) - 1)))


cdef inline void find_next_places(const Text* text, size_t block, u32* next_places) noexcept nogil:
    """For each of a block's places, that of the position after its own. Starts to load what write_rows will read."""
    cdef const u32* positions = text.positions + 64 * block
    cdef size_t i, higher = text.order - 1
    for i in range(64):  # what is read of tokens and marks may straddle two cache lines
        prefetch(text.places + positions[i + 64] + 1)
        prefetch(text.tokens + positions[i] + 1)
        prefetch(text.tokens + positions[i] + higher)
        next_places[i] = text.places[positions[i] + 1]
        prefetch(text.marks + (<size_t>next_places[i] + 1 >> 6) * higher)
        prefetch(text.marks + (<size_t>next_places[i] + 1 >> 6) * higher + higher - 1)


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

    def __cinit__(self, tokens, size_t size, int order, u32 eos, zeros):
        """`zeros(size, dtype)` gives the arrays. Those that start at a cache line are the fastest."""
        cdef size_t blocks = size // 64 + 1
        self.marks = zeros(2 * blocks * (order - 1), np.uint64).reshape(blocks, order - 1, 2)
        # The padding of positions is 0, so places[1] is read even if there is no token.
        self.arrays = [tokens, zeros(64 * blocks + 128, np.uint32), zeros(size + 2, np.uint32),
                       zeros(64 * blocks + 1, np.uint8), zeros(64 * blocks, np.uint8)]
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
        cdef u32* lengths = self.text.places
        cdef u32 length = 1, order = self.text.order, eos = self.text.eos
        cdef size_t i
        with nogil:
            for i in range(start, stop):
                prefetch(cursor + tokens[min(i + 2 * AHEAD, stop)])
                prefetch(positions + cursor[tokens[min(i + AHEAD, stop)]])
                positions[cursor[tokens[i]]] = <u32>i
                cursor[tokens[i]] += 1
            for i in reversed(range(start, stop + order - 1)):
                length = choose(tokens[i] == eos, 1, length + 1)
                if i < stop:
                    lengths[i] = min(length, order)

    def sort(self, group_starts):
        """Sort each of these groups of places."""
        cdef size_t group, place, groups = len(group_starts) - 1
        cdef const u32* starts = read_u32(group_starts, groups + 1)
        cdef size_t size = starts[groups] - starts[0]
        tied, keys = np.empty(size + AHEAD, np.uint32), np.empty(size + 1 + np.diff(group_starts).max(), np.uint64)
        cdef Ties ties = Ties(<u32*>writing(tied, 0), 0, <u64*>writing(keys, 0), <u64*>writing(keys, 0) + size + 1)
        cdef const Text* text = &self.text
        cdef int depth
        with nogil:
            for group in range(groups):
                if starts[group + 1] - starts[group] > 1 and text.tokens[text.positions[starts[group]]] != text.eos:
                    for place in range(starts[group], starts[group + 1]):
                        text.shared[place] = place > starts[group]
                        ties.places[ties.count] = <u32>place
                        ties.count += 1
            for depth in range(1, text.order):
                if ties.count:
                    sort_by_next_word(text, &ties, depth)
            settle(text, starts[0], starts[groups])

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
