"""The terms of each word's score, from the same lookup that scoring uses."""

from base cimport MAX_ORDER, u32
from entry cimport Context
from layout cimport NO_WORD, Tables
from lookup cimport score_word, tables_of


def score_terms(lookup, list ids not None, bint bos, bint eos):
    """For each word id (-1 if unknown), and for </s>: (score, its n-gram's length, its n-gram's own value, weights).

    The weights are those of the contexts of each length from 1 on. The length is 0 if the model has no entry at all.
    """
    cdef const Tables* tables = tables_of(lookup)
    cdef Context[2][MAX_ORDER] states
    cdef Context* state
    cdef Context* after
    cdef int size = 0, next_size = 0, length = 0, unused = 0, i
    cdef Py_ssize_t position
    cdef u32 word
    cdef float logprob, own
    terms = []
    if bos:
        score_word(tables, NULL, 0, tables.bos, states[0], &size, &length)
    for position in range(len(ids) + eos):
        state, after = states[position & 1], states[~position & 1]
        word = tables.eos if position == len(ids) else tables.unk if ids[position] < 0 else ids[position]
        if word != NO_WORD and word >= tables.word_count:
            raise ValueError("a word id is out of range")
        logprob = score_word(tables, state, size, word, after, &next_size, &length)
        own = score_word(tables, state, length - 1, word, after, &unused, &length)  # with no context left to pay for
        terms.append((logprob, 0 if word == NO_WORD else length, own, [state[i].backoff for i in range(size)]))
        size = next_size
    return terms
