"""Finding the words behind the keys of a probing table. formats/kenlm/recovery.py explains the method."""

cimport cython
from libc.string cimport memset

from base cimport AHEAD, load64, prefetch, read_u32, reading, u8, u32, u64, writing
from kenlm_slots cimport SUFFIX_FACTOR, WORD_FACTOR, Slots, home_slot, probe, view_slots, word_product

import numpy as np

cdef extern from "kenlm_guesses.h" nogil:
    enum: GUESSES
    u32 least_remainder(u32 key, const u32* guesses, u32 inverse)

cdef enum:
    MOST_GROUP_BITS = 8
    LEAST_GROUP = 48
    FEW_PAIRS = 8
    PASSED = 2048
    PATTERNS = 1024

cdef u64 SUFFIX_INVERSE = pow(<object>SUFFIX_FACTOR, -1, 2**64)
cdef u64 WORD_INVERSE = pow(<object>WORD_FACTOR, -1, 2**64)


cdef inline bint solve_bigram(u64 key, u32 guess, u32 word_count, u32* first, u32* last) noexcept nogil:
    cdef u64 before = (key ^ guess * SUFFIX_FACTOR) * WORD_INVERSE - 1
    cdef u64 after = (key ^ word_product(guess)) * SUFFIX_INVERSE
    if before < word_count:
        first[0], last[0] = <u32>before, guess
    elif after < word_count:
        first[0], last[0] = guess, <u32>after
    return before < word_count or after < word_count


@cython.final
cdef class BigramSolver:
    cdef object guesses
    cdef u32 word_count

    def __cinit__(self, likeliest_first):
        self.word_count = len(likeliest_first)
        words = np.resize(likeliest_first, (self.word_count // GUESSES + 1) * GUESSES).astype(np.uint32)
        as_first, as_last = key_parts(words.astype(np.uint64), words)
        self.guesses = np.stack([words, as_last.astype(np.uint32), as_first.astype(np.uint32)])

    def solve(self, keys):
        """The first and last word of each key, or None if some key is no bigram's."""
        cdef size_t i, j, at, count = len(keys), size = self.guesses.shape[1]
        cdef const u64* key = <const u64*>reading(keys, 8 * count)
        cdef const u32* word = read_u32(self.guesses, 3 * size)
        result = np.empty((2, count), np.uint32)
        cdef u32* out = <u32*>writing(result, 0)
        cdef bint solved = True
        with nogil:
            for i in range(count):
                at, solved = 0, False
                while at < size and not solved:
                    if min(least_remainder(<u32>key[i], word + size + at, <u32>WORD_INVERSE),
                           least_remainder(<u32>key[i], word + 2 * size + at, <u32>SUFFIX_INVERSE)) <= self.word_count:
                        for j in range(at, at + <size_t>GUESSES):
                            solved = solve_bigram(key[i], word[j], self.word_count, out + i, out + count + i)
                            if solved:
                                break
                    at += GUESSES
                if not solved:
                    break
        return result if solved else None


cdef struct Side:  # the n-grams that add a word on one side of a middle
    u64 product  # its part of a longer n-gram's key
    u64 place

cdef struct Filter:  # a stored key clears the bits of one pattern in one word
    u64* words
    int shift
    u64[PATTERNS] patterns

cdef struct Found:
    u64[PASSED] passed  # pairs of places that the filter let through
    size_t passed_count


def key_parts(suffix_keys, first_words):
    """What each word and each suffix puts into a longer n-gram's key."""
    return (first_words.astype(np.uint64) + 1) * np.uint64(WORD_FACTOR), suffix_keys * np.uint64(SUFFIX_FACTOR)


cdef inline bint passes(const Filter* bloom, u64 key) noexcept nogil:
    return bloom.words[key >> bloom.shift] & bloom.patterns[key % PATTERNS] == 0


cdef inline size_t next_to_pass(
    const Filter* bloom, u64 product, const Side* rights, size_t j, size_t count
) noexcept nogil:
    """Nearly all the time goes here, and the fewer instructions a pair takes, the less."""
    while j + 4 <= count and not (
        passes(bloom, product ^ rights[j].product) or passes(bloom, product ^ rights[j + 1].product)
        or passes(bloom, product ^ rights[j + 2].product) or passes(bloom, product ^ rights[j + 3].product)
    ):
        j += 4
    while j < count and not passes(bloom, product ^ rights[j].product):
        j += 1
    return j


cdef inline void group_by_top_bits(
    const u64* products, u32 start, u32 stop, int bits, u32* bounds, Side* out
) noexcept nogil:
    cdef u32 i, group
    memset(bounds, 0, 4 * ((<size_t>1 << bits) + 2))
    for i in range(start, stop):
        bounds[(products[i] >> 1 >> (63 - bits)) + 2] += 1
    for group in range(1u << bits):
        bounds[group + 2] += bounds[group + 1]
    for i in range(start, stop):
        group = <u32>(products[i] >> 1 >> (63 - bits)) + 1
        out[bounds[group]].product, out[bounds[group]].place = products[i], i
        bounds[group] += 1


@cython.final
cdef class Joiner:
    """Tries every pair of a left and a right side of the same middle against one table.

    A Bloom filter turns most pairs away. Its word is chosen by a key's top bits, which are the xor of the sides' top
    bits, so long sides are grouped by those, and the groups are paired so that one part of the filter stays in cache.
    """

    cdef object arrays
    cdef Slots table
    cdef Filter bloom
    cdef size_t middles
    cdef const u32* left_starts
    cdef const u32* right_starts
    cdef const u64* lefts
    cdef const u64* rights

    def __cinit__(self, data, table, left_starts, left_products, right_starts, right_products, zeros):
        """`zeros(size, dtype)` makes the filter's array."""
        view_slots(data, table, &self.table)
        self.bloom.shift = 64 - max(1, (table.slots // 4).bit_length())
        bloom = zeros(<u64>1 << (64 - self.bloom.shift), np.uint64)
        bloom.fill(~np.uint64(0))
        self.arrays = data, bloom, left_starts, left_products, right_starts, right_products
        self.bloom.words, self.middles = <u64*>writing(bloom, 0), len(left_starts) - 1
        self.left_starts = read_u32(left_starts, self.middles + 1)
        self.right_starts = read_u32(right_starts, self.middles + 1)
        self.lefts = <const u64*>reading(left_products, 8 * <size_t>self.left_starts[self.middles])
        self.rights = <const u64*>reading(right_products, 8 * <size_t>self.right_starts[self.middles])
        cdef size_t at
        cdef int shift
        cdef u64 key
        with nogil:
            for at in range(<size_t>PATTERNS):
                for shift in range(46, 64, 6):
                    self.bloom.patterns[at] |= <u64>1 << (word_product(<u32>at) >> shift & 63)
            for at in range(self.table.count):
                key = load64(self.table.data + at * self.table.width)
                self.bloom.words[key >> self.bloom.shift] &= ~self.bloom.patterns[key % PATTERNS]

    cdef inline u64 key_of(self, u64 pair) noexcept nogil:
        return self.lefts[pair >> 32] ^ self.rights[<u32>pair]

    cdef int look_up(self, Found* found, list results) except -1 nogil:
        """Empty the pairs that passed into the results, if the table has them."""
        cdef const u8* homes[PASSED]
        cdef u32[3 * PASSED] cells
        cdef const u8* slot
        cdef size_t i, count = 0, likely = 0
        cdef u64 key
        for i in range(found.passed_count):
            key, found.passed[likely] = self.key_of(found.passed[i]), found.passed[i]
            likely += passes(&self.bloom, key)
        for i in range(likely):
            homes[i] = home_slot(&self.table, self.key_of(found.passed[i]))
        for i in range(likely):
            prefetch(homes[min(i + AHEAD, likely - 1)])
            key = self.key_of(found.passed[i])
            slot = probe(&self.table, homes[i], key)
            cells[count], cells[count + 1] = <u32>(found.passed[i] >> 32), <u32>found.passed[i]
            cells[count + 2] = <u32>(<size_t>(slot - self.table.data) // self.table.width)
            count += 3 * ((load64(slot) == key) & (key != 0))
        found.passed_count = 0
        with gil:
            results.append((<char*>cells)[:4 * count])
        return 0

    cdef inline int try_pairs(
        self, const Side* lefts, size_t left_count, const Side* rights, size_t right_count, Found* found, list results
    ) except -1 nogil:
        cdef size_t i, j
        for i in range(left_count):
            j = 0
            while True:
                if right_count >= FEW_PAIRS:  # fewer meet the filter only in look_up, where their misses overlap
                    j = next_to_pass(&self.bloom, lefts[i].product, rights, j, right_count)
                if j == right_count:
                    break
                found.passed[found.passed_count] = lefts[i].place << 32 | rights[j].place
                found.passed_count += 1
                if found.passed_count == PASSED:
                    self.look_up(found, results)
                j += 1
        return 0

    def join(self, size_t first, size_t stop, u32 part, u32 parts):
        """For one of some parts of these middles' pairs: the left place, right place and slot of those stored."""
        left_starts, right_starts = self.arrays[2][first:stop + 1], self.arrays[4][first:stop + 1]
        most_left, most_right = int(np.diff(left_starts).max()), int(np.diff(right_starts).max())
        memory = np.empty((most_left + most_right) * sizeof(Side), np.uint8)
        cdef Side* lefts = <Side*>writing(memory, 0)
        cdef Side* rights = lefts + <size_t>most_left
        cdef u32[(1 << MOST_GROUP_BITS) + 2] left, right
        cdef u32 top, group, other, shorter
        cdef size_t middle
        cdef int bits
        cdef Found found
        cdef list results = []
        found.passed_count = 0
        with nogil:
            for middle in range(first, min(stop, self.middles)):
                shorter = min(self.left_starts[middle + 1] - self.left_starts[middle],
                              self.right_starts[middle + 1] - self.right_starts[middle])
                bits = 0
                while bits < MOST_GROUP_BITS and shorter >> bits >= 2 * LEAST_GROUP:
                    bits += 1
                group_by_top_bits(self.lefts, self.left_starts[middle], self.left_starts[middle + 1], bits, left, lefts)
                group_by_top_bits(
                    self.rights, self.right_starts[middle], self.right_starts[middle + 1], bits, right, rights)
                top = part
                while top < 1u << bits:
                    for group in range(1u << bits):
                        other = group ^ top
                        self.try_pairs(lefts + left[group], left[group + 1] - left[group],
                                       rights + right[other], right[other + 1] - right[other], &found, results)
                    top += parts
            self.look_up(&found, results)
        return np.frombuffer(b"".join(results), np.uint32).reshape(-1, 3).T.copy()
