"""The loops of learned smoothing that NumPy lacks. All release the GIL."""

from libc.math cimport INFINITY

from base cimport AHEAD, prefetch, read_f32, read_u32, reading, u32, u64, writing

import numpy as np

cdef extern from "product.h" nogil:
    ctypedef struct Product:
        const float* left
        const float* right
        float* out
        size_t rows, inner, columns, row_step, inner_step
        float least
    void multiply(Product product)

cdef enum:
    COUNT_BITS = 24
    MOST_COUNT = (1 << COUNT_BITS) - 1


def product(left, right, bint rectified=False):
    """left @ right in float32, and no less than 0 if `rectified`. BLAS's sums would vary with its threads."""
    cdef Product p
    p.rows, p.inner = left.shape
    p.columns = right.shape[1]
    if right.shape[0] != p.inner:
        raise ValueError(f"cannot multiply {left.shape} by {right.shape}")
    if left.flags.f_contiguous:
        left, p.row_step, p.inner_step = left.T, 1, p.rows
    else:
        left, p.row_step, p.inner_step = np.ascontiguousarray(left), p.inner, 1
    right, result = np.ascontiguousarray(right), np.empty((p.rows, p.columns), np.float32)
    p.left, p.right = read_f32(left, p.rows * p.inner), read_f32(right, p.inner * p.columns)
    p.out, p.least = <float*>writing(result, 0), 0 if rectified else -INFINITY
    with nogil:
        multiply(p)
    return result


def leading(starts, values, groups, bounds):
    """Each group's values fall. For each query i, the places in groups[i] with a value above bounds[i].

    Returns the query and the place of each.
    """
    cdef size_t i, total = 0, count = len(groups), group_count = len(starts) - 1
    cdef const u32* start = read_u32(starts, group_count + 1)
    cdef const float* value = read_f32(values, start[group_count])
    cdef const u32* group = read_u32(groups, count)
    cdef const float* bound = read_f32(bounds, count)
    stops = np.empty(count, np.uint32)
    cdef u32* stop = <u32*>writing(stops, 0)
    cdef u32 place
    if count and groups.max() >= group_count:
        raise IndexError("a group is out of range")
    with nogil:
        for i in range(count):
            place = start[group[i]]
            while place < start[group[i] + 1] and value[place] > bound[i]:
                place += 1
            stop[i] = place
            total += place - start[group[i]]
    queries, places = np.empty(total, np.uint32), np.empty(total, np.uint32)
    cdef u32* query_out = <u32*>writing(queries, 0)
    cdef u32* place_out = <u32*>writing(places, 0)
    with nogil:
        total = 0
        for i in range(count):
            for place in range(start[group[i]], stop[i]):
                query_out[total], place_out[total] = <u32>i, place
                total += 1
    return queries, places


# A table of pairs is a column of slots, each with 40 bits of a pair's hash and then its count. 0 is an empty slot.

cdef inline u64 hash_of(u32 first, u32 second) noexcept nogil:
    cdef u64 mixed = (<u64>first << 32 | second) * 0x9E3779B97F4A7C15ULL
    return (mixed ^ mixed >> 32) * 0xD6E8FEB86659FD93ULL


cdef inline size_t home_of(u64 hashed, size_t size) noexcept nogil:
    return (hashed >> 32) * size >> 32


cdef inline size_t slot_of(const u64* slots, size_t size, u64 hashed) noexcept nogil:
    """Where the pair is, or would go. `size` if the table is full."""
    cdef size_t _, slot = home_of(hashed, size)
    for _ in range(size):
        if not slots[slot] or slots[slot] >> COUNT_BITS == hashed << COUNT_BITS >> COUNT_BITS:
            return slot
        slot = slot + 1 if slot + 1 < size else 0
    return size


def count_pairs(table, firsts, seconds):
    """Add 1 for each pair, up to 2^24 - 1. Returns for each whether it was new."""
    cdef size_t i, slot, size = len(table), count = len(firsts)
    cdef u64* slots = <u64*>writing(table, 8 * size)
    cdef const u32* first = read_u32(firsts, count)
    cdef const u32* second = read_u32(seconds, count)
    result = np.zeros(count, np.uint32)
    cdef u32* is_new = <u32*>writing(result, 0)
    cdef u64 hashed
    with nogil:
        for i in range(count):
            if i + AHEAD < count:
                prefetch(slots + home_of(hash_of(first[i + AHEAD], second[i + AHEAD]), size))
            hashed = hash_of(first[i], second[i])
            slot = slot_of(slots, size, hashed)
            if slot < size:
                is_new[i] = not slots[slot]
                slots[slot] = (slots[slot] | hashed << COUNT_BITS) + (slots[slot] & MOST_COUNT != MOST_COUNT)
    return result


def pair_counts(table, firsts, seconds):
    """The count of each pair, in float32."""
    cdef size_t i, slot, size = len(table), count = len(firsts)
    cdef const u64* slots = <const u64*>reading(table, 8 * size)
    cdef const u32* first = read_u32(firsts, count)
    cdef const u32* second = read_u32(seconds, count)
    result = np.zeros(count, np.float32)
    cdef float* out = <float*>writing(result, 0)
    with nogil:
        for i in range(count):
            if i + AHEAD < count:
                prefetch(slots + home_of(hash_of(first[i + AHEAD], second[i + AHEAD]), size))
            slot = slot_of(slots, size, hash_of(first[i], second[i]))
            if slot < size:
                out[i] = <int>(slots[slot] & MOST_COUNT)
    return result
