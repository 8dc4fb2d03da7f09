"""Filling the tables of KenLM's probing layout, and hashing words as KenLM does."""

cimport cython
from libc.string cimport memcpy

from base cimport AHEAD, load64, prefetch, read_u32, reading, u8, u32, u64, writing
from kenlm_slots cimport extend_key
from kenlm_words cimport murmur
from word_index cimport WordIndex, view_words, word_length

import numpy as np

cdef enum:
    SEGMENT = 1 << 14  # slots; the first pass never probes from one segment into the next
    BATCH = 4096
    MOST_COLUMNS = 3

SEGMENT_SLOTS = SEGMENT


def hash_words(words):
    cdef WordIndex index
    view_words(words, &index)
    result = np.empty(index.count, np.uint64)
    cdef u64* out = <u64*>writing(result, 0)
    cdef u32 i
    with nogil:
        for i in range(index.count):
            out[i] = murmur(index.text + index.offsets[i], word_length(&index, i))
    return result


def extend_keys(suffix_keys, first_words):
    cdef size_t i, count = len(first_words)
    cdef const u64* suffix = <const u64*>reading(suffix_keys, 8 * count)
    cdef const u32* word = read_u32(first_words, count)
    result = np.empty(count, np.uint64)
    cdef u64* out = <u64*>writing(result, 0)
    with nogil:
        for i in range(count):
            out[i] = extend_key(suffix[i], word[i])
    return result


@cython.final
cdef class SlotFiller:
    """Threads fill separate segments, and finish() places what overflowed, so their number changes no byte.

    A slot gets a row's key and its 4 bytes of each column. `homes` are the keys modulo the number of slots.
    """

    cdef object arrays
    cdef u8* slots
    cdef const u64* keys
    cdef const u32* homes
    cdef const u32* columns[MOST_COLUMNS]
    cdef size_t rows, slot_count, width, column_count

    def __cinit__(self, table, keys, homes, columns):
        self.arrays = table, keys, homes, columns
        self.rows, self.column_count = len(keys), min(len(columns), MOST_COLUMNS)
        self.width = 8 + 4 * self.column_count
        self.slot_count = len(table) // self.width
        self.slots = <u8*>writing(table, (self.rows + 1) * self.width)
        self.keys, self.homes = <const u64*>reading(keys, 8 * self.rows), read_u32(homes, self.rows)
        for i in range(self.column_count):
            self.columns[i] = <const u32*>reading(columns[i], 4 * self.rows)

    cdef inline bint try_slot(self, u32 row, size_t at) noexcept nogil:
        """Free of branches: a row that finds the slot taken is written to a spare one."""
        cdef u64[MOST_COLUMNS] spare
        cdef u8* slot = self.slots + at * self.width
        cdef bint free = load64(slot) == 0
        cdef size_t i
        slot = <u8*>(<size_t>spare ^ (<size_t>spare ^ <size_t>slot) & -(<size_t>free))
        memcpy(slot, self.keys + row, 8)
        memcpy(slot + 8, self.columns[0] + row, 4)
        for i in range(1, min(self.column_count, <size_t>MOST_COLUMNS)):
            memcpy(slot + 8 + 4 * i, self.columns[i] + row, 4)
        return free

    cdef inline bint probe_on(self, u32 row, bint cross_segments) noexcept nogil:
        cdef size_t at = self.homes[row]
        while True:
            at = at + 1 if at + 1 < self.slot_count else 0
            if at % SEGMENT == 0 and not cross_segments:
                return False
            if load64(self.slots + at * self.width) == 0:
                return self.try_slot(row, at)

    def fill(self, size_t first_slot, size_t stop_slot):
        """Insert the rows whose home is in these whole segments. Returns those that did not fit.

        Within a batch, rows that find room at home go first, while the others wait for their next slots to load.
        """
        cdef u32[BATCH + 1] mine, waiting
        cdef size_t i, row, start = 0, count, waiting_count
        cdef list overflow = []
        with nogil:
            while start < self.rows:
                count = waiting_count = 0
                for row in range(start, min(start + BATCH, self.rows)):
                    mine[count] = <u32>row
                    count += self.homes[row] - first_slot < stop_slot - first_slot
                for i in range(count):
                    if i + AHEAD < count:
                        prefetch(self.slots + self.homes[mine[i + AHEAD]] * self.width)
                    waiting[waiting_count] = mine[i]
                    waiting_count += not self.try_slot(mine[i], self.homes[mine[i]])
                for i in range(waiting_count):
                    if i + AHEAD < waiting_count:
                        prefetch(self.slots + self.homes[waiting[i + AHEAD]] * self.width + 64)
                    if not self.probe_on(waiting[i], False):
                        with gil:
                            overflow.append(waiting[i])
                start += BATCH
        return overflow

    def finish(self, overflow):
        for row in sorted(overflow):
            self.probe_on(row, True)
