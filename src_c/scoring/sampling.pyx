"""Random words from a model's exact distribution, over the sorted trie. A draw takes no pass over the vocabulary."""

from base cimport MAX_ORDER, read_f32, read_u32, reading, u32, u64, writing

import numpy as np

cdef extern from "logarithm.h" nogil:
    double quick_exp10(double x)

cdef struct Level:
    const u32* starts
    const u32* words
    const u32* suffixes
    const float* backoffs
    const double* surplus


cdef inline u32 rows_up_to(const Level* level, u32 parent, u32 word) noexcept nogil:
    """The first row of the parent's children that lies after the word."""
    cdef u32 middle, low = level.starts[parent], high = level.starts[parent + 1]
    while low < high:
        middle = low + (high - low) // 2
        if level.words[middle] <= word:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline double uniform(u64* seed) noexcept nogil:
    seed[0] += 0x9E3779B97F4A7C15ULL  # SplitMix64, so that a seed means the same under any NumPy
    cdef u64 mixed = (seed[0] ^ (seed[0] >> 30)) * 0xBF58476D1CE4E5B9ULL
    mixed = (mixed ^ (mixed >> 27)) * 0x94D049BB133111EBULL
    return ((mixed ^ (mixed >> 31)) >> 11) / 9007199254740992.0


cdef class Sampler:
    """A history is held as rows[k], the row of its last k words, for k from 0 (the root) to its depth."""

    cdef object owners
    cdef Level[MAX_ORDER] levels
    cdef int order
    cdef u32 word_count, eos

    def __cinit__(self, trie, surplus):
        """surplus: running totals in each context of p(w|h) - backoff(h) p(w|h')."""
        cdef int k
        self.owners, self.order, self.word_count = (trie, surplus), trie.order, len(trie.vocab)
        self.eos = trie.vocab.eos_id
        for k, level in enumerate(trie.levels):
            size = len(level.words)
            self.levels[k].starts, self.levels[k].words = read_u32(level.starts, 1), read_u32(level.words, size)
            self.levels[k].suffixes = read_u32(level.suffixes, size)
            if k + 1 < self.order:
                self.levels[k].backoffs = read_f32(trie.backoffs[k], size)
            self.levels[k].surplus = <const double*>reading(surplus[k], 8 * size)

    cdef int extend(self, u32* rows, int depth, u32 word) noexcept nogil:
        """Append a word to a history. Returns the new depth."""
        cdef u32 row = 0
        cdef int k
        depth = min(depth, self.order - 2)
        while depth >= 0:
            row = rows_up_to(&self.levels[depth], rows[depth], word)
            if row > self.levels[depth].starts[rows[depth]] and self.levels[depth].words[row - 1] == word:
                break
            depth -= 1
        row -= 1
        for k in range(depth, -1, -1):
            rows[k + 1] = row
            row = self.levels[k].suffixes[row]
        return depth + 1

    cdef double mass_up_to(self, const u32* rows, const double* weights, int depth, u32 word) noexcept nogil:
        cdef double mass = self.levels[0].surplus[word]
        cdef int k
        cdef u32 row
        for k in range(1, depth + 1):
            mass *= weights[k]
            row = rows_up_to(&self.levels[k], rows[k], word)
            if row > self.levels[k].starts[rows[k]]:
                mass += self.levels[k].surplus[row - 1]
        return mass

    cdef u32 draw(self, const u32* rows, int depth, u64* seed) noexcept nogil:
        """Invert the cumulative distribution by bisection over word ids."""
        cdef double[MAX_ORDER] weights
        cdef u32 middle, low = 0, high = self.word_count - 1
        cdef int k
        cdef float backoff
        for k in range(1, depth + 1):
            backoff = self.levels[k - 1].backoffs[rows[k]]
            weights[k] = quick_exp10(min(backoff, <float>99)) if backoff > -98 else 0
        cdef double target = self.mass_up_to(rows, weights, depth, high)
        if not target > 0:
            return self.eos
        target *= uniform(seed)
        while low < high:
            middle = low + (high - low) // 2
            if self.mass_up_to(rows, weights, depth, middle) > target:
                high = middle
            else:
                low = middle + 1
        return low

    def sample(self, history, size_t limit, u64 seed):
        """Draw words after a history, until </s> or the limit. Returns their ids and the next seed."""
        cdef size_t i, count = 0, width = len(history)
        cdef const u32* words = read_u32(history, width)
        cdef u32[MAX_ORDER + 1] rows
        cdef int depth = 0
        result = np.empty(limit, np.uint32)
        cdef u32* out = <u32*>writing(result, 0)
        rows[0] = 0
        with nogil:
            for i in range(width):
                depth = self.extend(rows, depth, words[i])
            while count < limit:
                out[count] = self.draw(rows, depth, &seed)
                if out[count] == self.eos:
                    break
                depth = self.extend(rows, depth, out[count])
                count += 1
        return result[:count], seed
