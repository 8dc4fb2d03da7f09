"""Packing and unpacking the rows of the compact layout."""

from base cimport read_u32, reading, u32, u64, writing
from entry cimport Entry
from packed_rows cimport Frame, PackedLevel, read_entry, read_key, view_packed

import numpy as np


cdef inline u64 append_field(u64* data, u64 position, u64 value, u32 bits) noexcept nogil:
    if bits:
        data[position >> 6] |= value << (position & 63)
        if (position & 63) + bits > 64:
            data[(position >> 6) + 1] |= value >> (64 - (position & 63))
    return position + bits


def pack_rows(data, frames, fields, u32 logprob_bits, u32 backoff_bits):
    """Write the rows of these frames into zeroed data. fields is a uint32 table of the four fields."""
    cdef size_t row, count = fields.shape[1]
    cdef const u32* field = read_u32(fields, 4 * count)
    cdef const Frame* frame = <const Frame*>reading(frames, (count + 63) // 64 * sizeof(Frame))
    cdef u64* out = <u64*>writing(data, 0)
    cdef u64 position = <u64>frame.position << 6
    with nogil:
        for row in range(count):
            position = append_field(out, position, field[row], frame[row >> 6].key_bits)
            position = append_field(out, position, field[count + row], frame[row >> 6].child_bits)
            position = append_field(out, position, field[2 * count + row], logprob_bits)
            position = append_field(out, position, field[3 * count + row], backoff_bits)


def unpack_rows(packed, u32 start, u32 stop):
    """The key, end of children, log-probability and backoff of these rows."""
    cdef PackedLevel level
    cdef Entry entry
    view_packed(packed, &level)
    if not start <= stop <= level.rows:
        raise IndexError("the rows are out of range")
    cdef size_t i, count = stop - start
    numbers, values = np.empty((2, count), np.uint32), np.empty((2, count), np.float32)
    cdef u32* number = <u32*>writing(numbers, 0)
    cdef float* value = <float*>writing(values, 0)
    with nogil:
        for i in range(count):
            read_entry(&level, start + <u32>i, &entry)
            number[i], number[count + i] = read_key(&level, start + <u32>i), entry.node.second
            value[i], value[count + i] = entry.logprob, entry.backoff
    return numbers[0], numbers[1], values[0], values[1]
