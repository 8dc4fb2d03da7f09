"""Choosing the slots of a hash table, and sorting rows by its parts. formats/tables.py explains the method."""

cimport cython
from libc.string cimport memcpy

from base cimport AHEAD, prefetch, read_u32, reading, u8, u32, u64, writing

cdef enum:
    LARGEST_BATCH = 4096
    USED = 15  # the bits of a bucket's state that count its rows
    PARTS = 256

MOST_PARTS = PARTS


@cython.final
cdef class Placer:
    """Linear probing, on one byte of state for each bucket. A row's home is its code * scale / 2^32.

    A state's top four bits say which codes, modulo 4, found the bucket full and went on. Threads place separate
    segments, and finish() places what overflowed, so their number changes no slot.
    """

    cdef object arrays
    cdef u8* states
    cdef const u32* codes
    cdef u32* slots
    cdef size_t rows, batch
    cdef u64 buckets, scale, segment_mask
    cdef u32 width

    def __cinit__(self, states, codes, slots, u64 scale, u32 width, u64 segment, size_t batch):
        self.arrays = states, codes, slots
        self.rows, self.buckets, self.scale, self.width = len(codes), len(states), scale, width
        self.segment_mask, self.batch = segment - 1, min(batch, <size_t>LARGEST_BATCH)
        self.states = <u8*>writing(states, self.rows // width + 1)
        self.codes, self.slots = read_u32(codes, self.rows), <u32*>writing(slots, 4 * self.rows)

    cdef inline bint probe_on(self, u32 row, bint cross_segments) noexcept nogil:
        cdef u32 code = self.codes[row]
        cdef u64 at = code * self.scale >> 32
        while True:
            at = at + 1 if at + 1 < self.buckets else 0
            if at & self.segment_mask == 0 and not cross_segments:
                return False
            if try_bucket(self.states, at, self.width, code, self.slots + row):
                return True

    def place(self, u64 first_bucket, u64 stop_bucket):
        """The rows whose home is in these whole segments. Returns those that did not fit.

        Within a batch, rows that find room at home go first.
        """
        cdef u32[LARGEST_BATCH + AHEAD + 1] mine, waiting
        cdef size_t i, row, start = 0, count, waiting_count
        cdef u8* states = self.states
        cdef const u32* codes = self.codes
        cdef u32* slots = self.slots
        cdef u64 scale = self.scale
        cdef u32 width = self.width
        cdef list overflow = []
        with nogil:
            while start < self.rows:
                count = waiting_count = 0
                for row in range(start, min(start + self.batch, self.rows)):
                    mine[count] = <u32>row
                    count += (codes[row] * scale >> 32) - first_bucket < stop_bucket - first_bucket
                for i in range(<size_t>AHEAD):
                    mine[count + i] = <u32>start
                for i in range(count):
                    prefetch(states + (codes[mine[i + AHEAD]] * scale >> 32))
                    row = waiting[waiting_count] = mine[i]
                    waiting_count += not try_bucket(states, codes[row] * scale >> 32, width, codes[row], slots + row)
                for i in range(waiting_count):
                    if not self.probe_on(waiting[i], False):
                        with gil:
                            overflow.append(waiting[i])
                start += self.batch
        return overflow

    def finish(self, overflow):
        for row in sorted(overflow):
            self.probe_on(row, True)


cdef inline bint try_bucket(u8* states, u64 at, u32 width, u32 code, u32* slot) noexcept nogil:
    """Free of branches: the slot is written even if the bucket is full."""
    cdef u32 state = states[at]
    cdef u32 fits = (state & USED) < width
    slot[0] = <u32>at * width + (state & USED)
    states[at] = <u8>(state + fits | (16 << (code & 3)) & fits - 1)
    return fits


def deal_cells(parts, cells, cursors, out):
    """Each cell of 32 bits goes to the cursor of its part, which then moves on. The cursors given do not."""
    cdef size_t i, count = len(parts)
    cdef const u8* part = <const u8*>reading(parts, count)
    cdef const u32* cell = <const u32*>reading(cells, 4 * count)
    cdef u32* target = <u32*>writing(out, 4 * count)
    cdef u32[PARTS] cursor
    cdef u32 at
    memcpy(cursor, read_u32(cursors, PARTS), sizeof(cursor))
    with nogil:
        for i in range(count):
            at = cursor[part[i]]
            cursor[part[i]] = at + 1
            prefetch(<const void*>(<size_t>(target + at) + 128))
            target[at] = cell[i]
