"""The exchange algorithm's inner loop. smoothing/learning/classes.py has the formula."""

from libc.string cimport memset

from base cimport read_f32, read_u32, u32, writing

import numpy as np

cdef extern from "rough_logs.h" nogil:
    void add_logs(float* sums, const float* values, size_t count, float factor, float offset)

cdef float OWN_SHARE = 0.42
cdef float ENDING_PRIOR = 0.5
cdef float SIZE_PRIOR = 100


cdef struct Side:  # the words after each word, or those before it
    const u32* starts
    const u32* neighbours
    const float* weights
    float* cells  # [a neighbour's class, a word's class]
    float* totals  # for each class
    float* own  # the word in hand: its weight to each class,
    u32* touched  # the classes where that is not 0,
    size_t touched_count
    float own_total


cdef void collect(Side* side, const u32* classes, u32 word) noexcept nogil:
    cdef size_t i
    cdef u32 other
    for i in range(side.touched_count):
        side.own[side.touched[i]] = 0
    side.touched_count, side.own_total = 0, 0
    for i in range(side.starts[word], side.starts[word + 1]):
        if side.weights[i] > 0:
            other = classes[side.neighbours[i]]
            side.touched[side.touched_count] = other
            side.touched_count += side.own[other] == 0
            side.own[other] += side.weights[i]
            side.own_total += side.weights[i]


cdef void shift(Side* side, Side* opposite, size_t count, u32 home, float sign) noexcept nogil:
    """Put the word in hand into a class, or take it out. Rounding must leave nothing below 0."""
    cdef size_t i, other
    cdef float weight
    for i in range(side.touched_count):
        other = side.touched[i]
        weight = max(side.cells[other * count + home] + sign * side.own[other], 0)
        side.cells[other * count + home] = opposite.cells[home * count + other] = weight
    side.totals[home] = max(side.totals[home] + sign * side.own_total, 0)


cdef void add_gains(const Side* side, size_t count, float* gains) noexcept nogil:
    cdef size_t i
    cdef float weight
    for i in range(side.touched_count):
        weight = side.own[side.touched[i]]
        add_logs(gains, side.cells + side.touched[i] * count, count, weight, OWN_SHARE * weight)
    if side.touched_count:
        add_logs(gains, side.totals, count, -side.own_total, OWN_SHARE * side.own_total)


def exchange(words, classes, size_t fixed, sides, endings, ending_sizes, sizes):
    """Move each of the words to its best class from `fixed` up, and keep all tables in step.

    `sides` has (starts, neighbours, weights, cells, totals) for the words after, and for those before. No word may be
    its own neighbour. `ending_sizes` is [ending, class].
    """
    cdef size_t i, j, s, count = len(sizes), vocabulary = len(classes), visits = len(words)
    cdef const u32* word = read_u32(words, visits)
    cdef const u32* ending = read_u32(endings, vocabulary)
    cdef u32* home = <u32*>writing(classes, 4 * vocabulary)
    cdef float* size = <float*>writing(sizes, 4 * count)
    cdef float* by_ending = <float*>writing(ending_sizes, 4 * count * len(ending_sizes))
    scratch, touched = np.zeros((3, count), np.float32), np.zeros((2, count + 1), np.uint32)
    cdef float* gains = <float*>writing(scratch[2], 0)
    cdef Side[2] both
    cdef u32 best
    cdef float* alike
    if fixed >= count:
        raise ValueError("there is no class to move to")
    for s in range(2):
        starts, neighbours, weights, cells, totals = sides[s]
        both[s].starts = read_u32(starts, vocabulary + 1)
        both[s].neighbours = read_u32(neighbours, both[s].starts[vocabulary])
        both[s].weights = read_f32(weights, both[s].starts[vocabulary])
        both[s].cells, both[s].totals = <float*>writing(cells, 4 * count * count), <float*>writing(totals, 4 * count)
        both[s].own, both[s].touched = <float*>writing(scratch[s], 0), <u32*>writing(touched[s], 0)
        both[s].touched_count = 0
    with nogil:
        for i in range(visits):
            best, alike = home[word[i]], by_ending + ending[word[i]] * count
            for s in range(2):
                collect(&both[s], home, word[i])
                shift(&both[s], &both[1 - s], count, best, -1)
            size[best] -= 1
            alike[best] -= 1
            memset(gains, 0, 4 * count)
            for s in range(2):
                add_gains(&both[s], count, gains)
            add_logs(gains, alike, count, 1, ENDING_PRIOR)
            add_logs(gains, size, count, -1, SIZE_PRIOR)
            for j in range(fixed, count):
                if gains[j] > gains[best]:
                    best = <u32>j
            for s in range(2):
                shift(&both[s], &both[1 - s], count, best, 1)
            size[best] += 1
            alike[best] += 1
            home[word[i]] = best
