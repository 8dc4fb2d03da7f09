# The ways in which a list of hypotheses gets shorter. Each works in place and returns the new count.

from libc.math cimport exp, log1p
from libc.string cimport memset

from base cimport u32
from hypotheses cimport Hypothesis, total


cdef inline size_t slots_for(size_t count) noexcept nogil:
    cdef size_t size = 16
    while size < 4 * count:
        size *= 2
    return size


cdef inline size_t merge(Hypothesis* beam, size_t count, u32* slots, bint add_up) noexcept nogil:
    """Of those with one key the best stays. With `add_up` it also takes the probability of the others."""
    cdef size_t i, at, kept = 0, mask = slots_for(count) - 1
    cdef Hypothesis* twin
    cdef double low, high
    memset(slots, 0, (mask + 1) * sizeof(u32))
    for i in range(count):
        at = (beam[i].key >> 32) & mask
        while slots[at] and beam[slots[at] - 1].key != beam[i].key:
            at = (at + 1) & mask
        if not slots[at]:
            beam[kept] = beam[i]
            kept += 1
            slots[at] = <u32>kept
            continue
        twin = beam + slots[at] - 1
        low, high = min(twin.acoustic, beam[i].acoustic), max(twin.acoustic, beam[i].acoustic)
        if total(beam + i) > total(twin):
            twin[0] = beam[i]
        if add_up:
            twin.acoustic = high + log1p(exp(low - high))
    return kept


cdef inline size_t best_of(const Hypothesis* beam, size_t count) noexcept nogil:
    cdef size_t i, best = 0
    cdef double most = total(beam)
    for i in range(1, count):
        if total(beam + i) > most:
            best, most = i, total(beam + i)
    return best


cdef inline size_t keep_near_best(Hypothesis* beam, size_t count, double gap) noexcept nogil:
    cdef double least = total(beam + best_of(beam, count)) - gap
    cdef size_t i, kept = 0
    for i in range(count):
        beam[kept] = beam[i]
        kept += total(beam + i) >= least
    return kept


cdef inline size_t keep_outside_slots(Hypothesis* beam, size_t count) noexcept nogil:
    cdef size_t i, kept = 0
    for i in range(count):
        beam[kept] = beam[i]
        kept += beam[i].place.tree == 0
    return kept


cdef inline double ranked(double* values, size_t count, size_t rank) noexcept nogil:
    """The value that `rank` others would precede in falling order, by quickselect. Shuffles the values."""
    cdef size_t i, above, equal, first = 0
    cdef double pivot, value
    while True:
        pivot, above = values[(first + count) // 2], first
        for i in range(first, count):  # always swapping is cheaper than a branch that cannot be foreseen
            value = values[i]
            values[i], values[above] = values[above], value
            above += value > pivot
        if rank < above:
            count = above
            continue
        equal = above
        for i in range(above, count):
            value = values[i]
            values[i], values[equal] = values[equal], value
            equal += not value < pivot
        if rank < equal:
            return pivot
        first = equal


cdef inline size_t keep_best(Hypothesis* beam, size_t count, size_t width, double* scores) noexcept nogil:
    if count <= width:
        return count
    cdef size_t i, kept = 0, ties = width
    cdef bint tied
    for i in range(count):
        scores[i] = total(beam + i)
    cdef double least = ranked(scores, count, width - 1)
    for i in range(width):
        ties -= scores[i] > least
    for i in range(count):
        tied = total(beam + i) == least and ties > 0
        ties -= tied
        beam[kept] = beam[i]
        kept += tied | (total(beam + i) > least)
    return kept
