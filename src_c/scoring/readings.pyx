"""The sum over all the ways to read a text in which a run of words may fill a slot.

A reading ends after some token, with a state of each model and a log10 mass. Readings with the same end and states
are added up. A token's probability is the mass after it over the mass before it, and both include the phrases that
are still open there.
"""

cimport cython
from libc.math cimport INFINITY, log10, pow
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy

from base cimport read_u32, reading, u8, u32, writing
from entry cimport Context
from layout cimport NO_WORD, Tables
from lookup cimport score_word, tables_of

import numpy as np

cdef enum:
    FLOOR = -1000  # stands for a log-probability of minus infinity, so that the later tokens still have ratios

cdef struct Reading:  # a State of each model follows it
    double mass
    size_t next  # with the same end, or 0

cdef struct State:  # its contexts follow it
    int size
    int padding

cdef struct Matches:  # as in phrases/matching.py
    size_t count
    const u32* starts
    const u32* lengths
    const u32* slots
    const double* whole
    const double* longer


cdef inline double log_sum(double a, double b) noexcept nogil:
    if a < b:
        a, b = b, a
    return a if b == -INFINITY else a + log10(1 + pow(10, b - a))


cdef Matches view_matches(object given, size_t tokens) except *:
    cdef size_t count = len(given.starts)
    cdef Matches matches = Matches(
        count, read_u32(given.starts, count), read_u32(given.lengths, count), read_u32(given.slots, count),
        <const double*>reading(given.whole, 8 * count), <const double*>reading(given.longer, 8 * count))
    if count and not (given.lengths.min() and (given.starts.astype(np.uint64) + given.lengths).max() <= tokens):
        raise ValueError("a match lies outside the text")
    return matches


def fewest_unknown(lacking, given):
    """The fewest of the words that the models lack that must be read as unknown, so that phrases cover the rest."""
    cdef size_t i, length, count = len(lacking)
    cdef Matches matches = view_matches(given, count)
    cdef const u8* lacks = <const u8*>reading(lacking, count)
    result, table = np.zeros(count, bool), np.zeros((2, count + 1), np.uint32)
    cdef u8* unknown = <u8*>writing(result, 0)
    cdef u32* fewest = <u32*>writing(table, 0)  # from each token on
    cdef u32* phrase = fewest + count + 1  # the length of the phrase that gives that, or 0
    cdef size_t m = matches.count
    with nogil:
        for i in reversed(range(count)):
            fewest[i] = fewest[i + 1] + lacks[i]
            while m and matches.starts[m - 1] >= i:
                m -= 1
                length = matches.lengths[m]
                if matches.whole[m] > 0 and fewest[i + length] < fewest[i] + (phrase[i] == 0):
                    fewest[i], phrase[i] = fewest[i + length], <u32>length
        i = 0
        while i < count:
            unknown[i] = lacks[i] and not phrase[i]
            i += max(phrase[i], <u32>1)
    return result


@cython.final
cdef class Readings:
    """One text under a mixture of models. `ids` and `lacks` have a row for each model, with a column for each token
    and then for each slot. A model that lacks a column has its unknown word's id there."""

    cdef list owners
    cdef const Tables** tables
    cdef const double* log_weights
    cdef const u32* ids
    cdef const u8* lacks
    cdef size_t models, columns, state_size, reading_size
    cdef u8* pool  # of readings, by offset. That at 0 is scratch
    cdef size_t used, room, spare

    def __cinit__(self, list lookups not None, weights, ids, lacks):
        self.models, self.columns = len(lookups), ids.shape[1]
        pointers, log_weights = np.zeros(self.models, np.uintp), np.log10(np.array(weights, np.float64))
        self.owners = [tuple(lookups), pointers, log_weights, ids, lacks]
        self.tables = <const Tables**>writing(pointers, 0)
        self.log_weights = <const double*>reading(log_weights, 8 * self.models)
        self.ids = read_u32(ids, self.models * self.columns)
        self.lacks = <const u8*>reading(lacks, self.models * self.columns)
        for m in range(self.models):
            self.tables[m] = tables_of(lookups[m])
            self.state_size = max(self.state_size, sizeof(State) + self.tables[m].order * sizeof(Context))
        self.reading_size = sizeof(Reading) + self.models * self.state_size
        self.new_reading()

    def __dealloc__(self):
        free(self.pool)

    cdef inline Reading* at(self, size_t offset) noexcept nogil:
        return <Reading*>(self.pool + offset)

    cdef inline State* state(self, size_t offset, size_t model) noexcept nogil:
        return <State*>(self.pool + offset + sizeof(Reading) + model * self.state_size)

    cdef Py_ssize_t new_reading(self) except -1 nogil:
        cdef size_t offset = self.spare
        cdef u8* grown
        if offset:
            self.spare = self.at(offset).next
            return offset
        if self.used == self.room:
            grown = <u8*>realloc(self.pool, 2 * self.room + 16 * self.reading_size)
            if grown == NULL:
                with gil:
                    raise MemoryError()
            self.pool, self.room = grown, 2 * self.room + 16 * self.reading_size
        self.used += self.reading_size
        return self.used - self.reading_size

    cdef double advance(self, size_t offset, size_t column, u8* longest) noexcept nogil:
        """The log-probability of a column after a reading, or after nothing at offset 0. Its states go to scratch."""
        cdef double total = -INFINITY, unknown = -INFINITY, logprob
        cdef bint is_known = False
        cdef State* before
        cdef State* after
        cdef int length
        cdef size_t m
        for m in range(self.models):
            before, after = self.state(offset, m), self.state(0, m)
            logprob = self.log_weights[m] + score_word(
                self.tables[m], <Context*>(before + 1), before.size if offset else 0,
                min(self.ids[m * self.columns + column], NO_WORD), <Context*>(after + 1), &after.size, &length)
            longest[0] = max(longest[0], <u8>length)
            if self.lacks[m * self.columns + column]:
                unknown = log_sum(unknown, logprob)
            else:
                total, is_known = log_sum(total, logprob), True
        total = total if is_known else unknown
        return total if total > FLOOR else FLOOR

    cdef bint equals_scratch(self, size_t offset) noexcept nogil:
        cdef size_t m
        cdef int k
        for m in range(self.models):
            if self.state(offset, m).size != self.state(0, m).size:
                return False
            for k in range(self.state(0, m).size):
                if (<Context*>(self.state(offset, m) + 1))[k].word != (<Context*>(self.state(0, m) + 1))[k].word:
                    return False
        return True

    cdef int keep(self, size_t* first, double mass) except -1 nogil:
        """Add the scratch to the readings with one end."""
        cdef size_t offset = first[0]
        while offset and not self.equals_scratch(offset):
            offset = self.at(offset).next
        if offset:
            self.at(offset).mass = log_sum(self.at(offset).mass, mass)
            return 0
        offset = self.new_reading()
        memcpy(self.pool + offset, self.pool, self.reading_size)
        self.at(offset)[0], first[0] = Reading(mass, first[0]), offset
        return 0

    cdef void release(self, size_t offset) noexcept nogil:
        cdef size_t following
        while offset:
            following = self.at(offset).next
            self.at(offset).next, self.spare = self.spare, offset
            offset = following

    def scores(self, is_first, is_word, given):
        """The log-probability and longest n-gram of each token. Those that are not `is_word` need a phrase."""
        cdef size_t i, m, last, offset, first_match = 0, count = len(is_first)
        cdef Matches matches = view_matches(given, count)
        if count > self.columns or matches.count and count + given.slots.max() >= self.columns:
            raise ValueError("there are too few columns")
        cdef const u8* starts_sentence = <const u8*>reading(is_first, count)
        cdef const u8* stands_alone = <const u8*>reading(is_word, count)
        logprobs, lengths = np.zeros(count, np.float32), np.ones(count, np.uint8)
        lists, masses = np.zeros(count + 1, np.uintp), np.full(count, -np.inf)
        cdef float* logprob = <float*>writing(logprobs, 0)
        cdef u8* length = <u8*>writing(lengths, 0)
        cdef size_t* ending_before = <size_t*>writing(lists, 0)
        cdef double* mass_after = <double*>writing(masses, 0)
        cdef double mass
        with nogil:
            for i in range(count):
                if starts_sentence[i] or i == 0:
                    self.release(ending_before[i])
                    self.advance(0, i, length + i)
                    self.keep(ending_before + i + 1, 0)
                    mass_after[i] = 0
                    continue
                while first_match < matches.count and matches.starts[first_match] < i:
                    first_match += 1
                offset = ending_before[i]
                while offset:
                    if stands_alone[i]:
                        mass = self.at(offset).mass + self.advance(offset, i, length + i)
                        mass_after[i] = log_sum(mass_after[i], mass)
                        self.keep(ending_before + i + 1, mass)
                    for m in range(first_match, matches.count):
                        if matches.starts[m] != i:
                            break
                        mass = self.at(offset).mass + self.advance(offset, count + matches.slots[m], length + i)
                        last = i + matches.lengths[m] - 1
                        mass_after[last] = log_sum(mass_after[last], mass + log10(matches.whole[m] + matches.longer[m]))
                        if matches.whole[m] > 0:
                            self.keep(ending_before + last + 1, mass + log10(matches.whole[m]))
                    offset = self.at(offset).next
                self.release(ending_before[i])
                mass = mass_after[i] - mass_after[i - 1]
                logprob[i] = <float>(mass if mass > FLOOR / 2 else -INFINITY)
        return logprobs, lengths
