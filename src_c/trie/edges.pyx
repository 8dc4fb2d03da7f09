"""Sorting and searching the (parent row, word) edges of one order of a trie."""

from base cimport AHEAD, NO_ROW, choose, equal_mask, lowest_bit, prefetch, read_u32, reading, u8, u32, u64, writing
from sorting cimport sort_by_word

import numpy as np

cdef enum:
    BATCH = 128
    SCAN = 16  # rows compared at once

cdef struct Search:
    u32 low
    u32 width
    u32 word


cdef inline u32 scan(const u32* stored, size_t rows, const Search* search) noexcept nogil:
    cdef u32 i, matches = 0
    if <size_t>search.low + SCAN <= rows:
        matches = equal_mask(stored + search.low, search.word) & ((1u << search.width) - 1)
    else:
        for i in range(search.width):
            matches |= <u32>(stored[search.low + i] == search.word) << i
    return choose(matches != 0, search.low + lowest_bit(matches | 1u << SCAN), NO_ROW)


def find_children(starts, words, parents, wanted):
    """The row of each (parent, wanted word), or NO_ROW. Searches advance together, to overlap their misses."""
    cdef size_t count = len(parents), parent_count = len(starts) - 1
    cdef const u32* bounds = read_u32(starts, parent_count + 1)
    cdef const u32* stored = read_u32(words, bounds[parent_count])
    cdef const u32* parent = read_u32(parents, count)
    cdef const u32* word = read_u32(wanted, count)
    result = np.empty(count, np.uint32)
    cdef u32* out = <u32*>writing(result, 0)
    cdef Search[BATCH] searches
    cdef Search* active[BATCH + 1]
    cdef Search* search
    cdef size_t i, size, searching, still
    cdef u32 low, width, step, rows = bounds[parent_count]
    with nogil:
        while count:
            size = min(count, <size_t>BATCH)
            for i in range(size):
                prefetch(bounds + min(<size_t>parent[i], parent_count))
            searching = 0
            for i in range(size):
                low = width = 0
                if parent[i] < parent_count:
                    low = bounds[parent[i]]
                    # Ids are distinct and rising, so word w is among the first w + 1.
                    width = <u32>min(<u64>bounds[parent[i] + 1] - low, <u64>word[i] + 1)
                searches[i].low, searches[i].width, searches[i].word = low, width, word[i]
                prefetch(stored + low + width // 2)
                active[searching] = searches + i
                searching += width > SCAN
            while searching:
                still = 0
                for i in range(searching):
                    search = active[i]
                    step = search.width // 2
                    low, width = search.low, search.width - step
                    low += choose(stored[low + step] <= search.word, step, 0)
                    search.low, search.width = low, width
                    prefetch(stored + low + width // 2)
                    active[still] = search
                    still += width > SCAN
                searching = still
            for i in range(size):  # a scan usually straddles two cache lines
                prefetch(stored + searches[i].low)
                prefetch(stored + min(<size_t>searches[i].low + SCAN - 1, <size_t>rows))
            for i in range(size):
                out[i] = scan(stored, rows, searches + i)
            parent += size
            word += size
            out += size
            count -= size
    return result


def sort_edges(parents, words, u32 first_parent, u32 stop_parent):
    """Sort and merge those edges whose parent is in the range. Words must be below 2^31.

    Returns where each parent's rows start, the word of each row, and for each edge in the range
    its index in the input and its row.
    """
    cdef size_t i, count = len(parents), size = 0
    cdef const u32* parent = read_u32(parents, count)
    cdef const u32* word = read_u32(words, count)
    cdef u32 group, groups = stop_parent - first_parent, total = 0, start, end, rows = 0, previous
    starts, sources = np.zeros(<size_t>groups + 2, np.uint32), np.empty(count + 2 * AHEAD, np.uint32)
    cdef u32* bounds = <u32*>writing(starts, 0)
    cdef u32* source = <u32*>writing(sources, 0)
    cdef u32 largest = 0
    with nogil:
        for i in range(count):
            source[size] = <u32>i
            size += <u32>(parent[i] - first_parent) < groups
        for i in range(2 * <size_t>AHEAD):
            source[size + i] = source[0]
        for i in range(size):
            prefetch(bounds + (parent[source[i + AHEAD]] - first_parent + 1))
            bounds[parent[source[i]] - first_parent + 1] += 1
        for i in range(1, <size_t>groups + 1):
            largest = max(largest, bounds[i])
            total, bounds[i] = total + bounds[i], total
    memory, row_words, edge_rows = np.empty(size + largest, np.uint64), np.empty(size, "u4"), np.empty(size, "u4")
    cdef u64* keys = <u64*>writing(memory, 0)
    cdef u32* row_word = <u32*>writing(row_words, 0)
    cdef u32* edge_row = <u32*>writing(edge_rows, 0)
    with nogil:
        for i in range(size):
            prefetch(bounds + (parent[source[i + 2 * AHEAD]] - first_parent + 1))
            prefetch(keys + bounds[parent[source[i + AHEAD]] - first_parent + 1])
            group = parent[source[i]] - first_parent + 1
            keys[bounds[group]] = <u64>word[source[i]] << 32 | source[i]
            bounds[group] += 1
        start = 0
        for group in range(groups):
            end = bounds[group + 1]
            if end - start > 1:
                sort_by_word(keys + start, keys + size, end - start)
            previous = NO_ROW
            for i in range(start, end):
                rows += <u32>(keys[i] >> 32) != previous
                previous = row_word[rows - 1] = <u32>(keys[i] >> 32)
                source[i] = <u32>keys[i]
                edge_row[i] = rows - 1
            bounds[group + 1] = rows
            start = end
    return starts[:<size_t>groups + 1], row_words[:rows], sources[:size], edge_rows


def group_by(groups, size_t group_count):
    """The indices that sort small numbers stably, and the bounds of their runs."""
    cdef size_t i, count = len(groups)
    cdef const u32* group = read_u32(groups, count)
    sources, bounds = np.empty(count, np.uint32), np.zeros(group_count + 2, np.uint32)
    cdef u32* source = <u32*>writing(sources, 0)
    cdef u32* cursor = <u32*>writing(bounds, 0) + 1
    with nogil:
        for i in range(count):
            cursor[group[i] + 1] += 1
        for i in range(group_count):
            cursor[i + 1] += cursor[i]
        for i in range(count):
            source[cursor[group[i]]] = <u32>i
            cursor[group[i]] += 1
    return sources, bounds[:group_count + 1]


def ranges_of(firsts, values):
    """For each value, the last of the rising `firsts` that is not above it, or 0."""
    cdef size_t i, start, count = len(values)
    cdef u32 half, width, ranges = len(firsts)
    cdef const u32* first = read_u32(firsts, max(ranges, 1))
    cdef const u32* value = read_u32(values, count)
    result = np.zeros(count, np.uint32)
    cdef u32* out = <u32*>writing(result, 0)
    with nogil:
        start = 0
        while start < count:  # a step of many searches at a time, so that none waits for its last
            width = ranges
            while width > 1:
                half = width // 2
                for i in range(start, min(start + 1024, count)):
                    out[i] += choose(first[out[i] + half] <= value[i], half, 0)
                width -= half
            start += 1024
    return result


def ranges_of_pairs(firsts, range_of_word, words, next_words):
    """The same for pairs of words, where a first is word << 32 | next word, and the last lies above every pair.

    The search begins at range_of_word[word], which for most words is also its end.
    """
    cdef size_t i, count = len(words), size = len(range_of_word)
    cdef const u64* first = <const u64*>reading(firsts, 8)
    cdef const u32* next_word = read_u32(next_words, count)
    cdef const u32* word = read_u32(words, count)
    cdef const u8* lowest = <const u8*>reading(range_of_word, size)
    result = np.empty(count, np.uint32)
    cdef u32* out = <u32*>writing(result, 0)
    cdef u32 found
    if count and words.max() >= size:
        raise IndexError("a word is out of range")
    with nogil:
        for i in range(count):
            found = lowest[word[i]]
            while first[found + 1] <= (<u64>word[i] << 32 | next_word[i]):
                found += 1
            out[i] = found
    return result
