"""Filling and emptying the tables of the hashed layout."""

cimport cython

from base cimport NO_ROW, choose, prefetch, read_f32, read_u32, reading, u32, u64, writing
from buckets cimport (
    BUCKET_WORDS, INNER_SLOTS, TOP_SLOTS, edge_key, extend_hash, home_bucket, passed_bit, without_passed_bits
)

import numpy as np

cdef enum:
    SEGMENT = 4096  # buckets; the first pass never probes from one segment into the next
    BATCH = 2048
    GROUP = 16  # a core drops prefetches beyond about 24 under way

SEGMENT_BUCKETS = SEGMENT


def extend_hashes(hashes, words):
    """In place: from those of the prefixes to those of the n-grams."""
    cdef size_t i, count = len(words)
    cdef const u32* word = read_u32(words, count)
    cdef u32* code = <u32*>writing(hashes, 4 * count)
    with nogil:
        for i in range(count):
            code[i] = extend_hash(code[i], word[i])


@cython.final
cdef class TableFiller:
    """Threads fill separate segments, and finish() places what overflowed, so their number changes no byte.

    `slots` holds the slot of each row's parent on the way in, and below the top order gets each row's own.
    """

    cdef object arrays
    cdef u64* buckets
    cdef const u32* codes
    cdef const u32* words
    cdef const float* logprobs
    cdef const float* backoffs
    cdef u32* slots
    cdef size_t rows
    cdef u64 bucket_count
    cdef u32 width

    def __cinit__(self, table, hashes, words, logprobs, backoffs, slots):
        self.arrays = table, hashes, words, logprobs, backoffs, slots
        self.rows, self.bucket_count = len(words), len(table) // BUCKET_WORDS
        self.buckets = <u64*>writing(table, 8 * BUCKET_WORDS * (self.rows // TOP_SLOTS + 1))
        self.codes, self.words = read_u32(hashes, self.rows), read_u32(words, self.rows)
        self.logprobs = read_f32(logprobs, self.rows)
        self.width = TOP_SLOTS if backoffs is None else INNER_SLOTS
        if backoffs is not None:
            self.backoffs = read_f32(backoffs, self.rows)
        self.slots = <u32*>writing(slots, 4 * self.rows)

    cdef inline u64* bucket(self, u64 at) noexcept nogil:
        return self.buckets + BUCKET_WORDS * at

    cdef inline u64 home(self, u32 row) noexcept nogil:
        return home_bucket(self.codes[row], self.bucket_count)

    cdef inline bint try_bucket(self, u32 row, u64 at) noexcept nogil:
        """Free of branches: a row that finds the bucket full is written to a spare one."""
        cdef u64[BUCKET_WORDS] spare
        cdef u64* bucket = self.bucket(at)
        cdef u32 used = (bucket[0] != 0) + (bucket[1] != 0) + (bucket[2] != 0) + (bucket[3] != 0)
        cdef bint fits = bucket[self.width - 1] == 0
        bucket[0] |= passed_bit(self.codes[row]) * (not fits)
        bucket = <u64*>(<size_t>spare ^ (<size_t>spare ^ <size_t>bucket) & -(<size_t>fits))
        used *= fits
        bucket[used] = edge_key(self.slots[row], self.words[row])
        cdef float* values = <float*>(bucket + self.width)
        values[used] = self.logprobs[row]
        if self.backoffs != NULL:
            values[INNER_SLOTS + used] = self.backoffs[row]
            self.slots[row] = choose(fits, <u32>at * INNER_SLOTS + used, self.slots[row])
        return fits

    cdef inline bint probe_on(self, u32 row, bint cross_segments) noexcept nogil:
        cdef u64 at = self.home(row)
        while True:
            at = at + 1 if at + 1 < self.bucket_count else 0
            if at % SEGMENT == 0 and not cross_segments:
                return False
            if self.try_bucket(row, at):
                return True

    cdef inline void prefetch_group(self, const u32* rows, size_t done, size_t count, u64 step) noexcept nogil:
        """At the start of each group of rows, start to load the buckets of the next."""
        cdef size_t i
        if done % GROUP == 0:
            for i in range(done + GROUP if done else 0, min(done + 2 * GROUP, count)):
                prefetch(self.bucket(self.home(rows[i]) + step))

    def fill(self, u64 first_bucket, u64 stop_bucket):
        """Insert the rows whose home is in these whole segments. Returns those that did not fit.

        Within a batch, rows that find room at home go first, while the others wait for their next bucket to load.
        """
        cdef u32[BATCH + 1] mine, waiting
        cdef size_t i, row, start = 0, count, waiting_count
        cdef list overflow = []
        with nogil:
            while start < self.rows:
                count = waiting_count = 0
                for row in range(start, min(start + BATCH, self.rows)):
                    mine[count] = <u32>row
                    count += self.home(<u32>row) - first_bucket < stop_bucket - first_bucket
                for i in range(count):
                    self.prefetch_group(mine, i, count, 0)
                    waiting[waiting_count] = mine[i]
                    waiting_count += not self.try_bucket(mine[i], self.home(mine[i]))
                for i in range(waiting_count):
                    self.prefetch_group(waiting, i, waiting_count, 1)
                    if not self.probe_on(waiting[i], False):
                        with gil:
                            overflow.append(waiting[i])
                start += BATCH
        return overflow

    def finish(self, overflow):
        for row in sorted(overflow):
            self.probe_on(row, True)


def read_slots(table, u32 width):
    """For each slot of these buckets: the parent's slot (NO_ROW if empty), word, log-probability and backoff."""
    cdef size_t _at, slot, count = len(table) // BUCKET_WORDS
    cdef const u64* bucket = <const u64*>reading(table, 8 * BUCKET_WORDS * count)
    keys, values = np.empty((2, count * width), np.uint32), np.zeros((2, count * width), np.float32)
    cdef u32* parent = <u32*>writing(keys, 0)
    cdef float* logprob = <float*>writing(values, 0)
    cdef u64 key
    with nogil:
        for _at in range(count):
            for slot in range(width):
                key = without_passed_bits(bucket[slot])
                parent[slot] = <u32>key | (NO_ROW + (key != 0))
                parent[count * width + slot] = <u32>(key >> 32) - (key != 0)
                logprob[slot] = (<const float*>(bucket + width))[slot]
                if width == INNER_SLOTS:
                    logprob[count * width + slot] = (<const float*>(bucket + width))[INNER_SLOTS + slot]
            bucket += BUCKET_WORDS
            parent += width
            logprob += width
    return keys[0], keys[1], values[0], values[1]
