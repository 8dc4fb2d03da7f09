# A quick look at which hypotheses can take a token. In a closed vocabulary most cannot: the token spells no word, or
# the result falls out of the beam. Asking extend() about each would cost a branch that no CPU can predict.

from base cimport NO_ROW, u32
from hypotheses cimport Hypothesis, history_at, total
from lexicon cimport Branch, letter_bit
from spelling cimport Speller, Token

cdef struct Prospect:  # the most that a hypothesis can score after one more token, without that token's own score
    double going_on  # the look-ahead can only fall
    double ending  # a word can at best be certain
    u32 letters  # the letter_bit of all that may follow
    u32 token  # its last, which may repeat


cdef inline bint has_prospects(const Speller* speller) noexcept nogil:
    """Whether those bounds hold."""
    return speller.closed_vocab and not speller.matches and speller.weight >= 0


cdef inline void find_prospects(
    const Speller* speller, const Hypothesis* beam, size_t count, Prospect* out
) noexcept nogil:
    cdef const Branch* branch
    cdef size_t i
    for i in range(count):
        branch = speller.lexicon.branches + beam[i].node
        out[i].going_on = total(beam + i)
        out[i].ending = beam[i].acoustic + history_at(&speller.histories, beam[i].history).score
        out[i].ending -= 1e300 * ((branch.word == NO_ROW) & (beam[i].characters > 0))
        out[i].letters, out[i].token = branch.next_letters, beam[i].token


cdef inline size_t hopeful(
    const Speller* speller, const Prospect* prospects, size_t count, u32 label, double least, u32* found
) noexcept nogil:
    """List those that may score `least` with the token, or that have it already."""
    cdef const Token* token = speller.tokens + label
    cdef u32 i, size = 0, bit = letter_bit(token.text[0])
    if token.opens:
        least -= max(speller.beta, 0.0) * (1 + token.closes)
        for i in range(count):
            found[size] = i
            size += (prospects[i].ending >= least) | (prospects[i].token == label)
    elif token.size:
        for i in range(count):
            found[size] = i
            size += ((prospects[i].going_on >= least)
                     & ((prospects[i].letters & bit != 0) | (prospects[i].token == label)))
    else:
        for i in range(count):
            found[size] = i
            size += prospects[i].going_on >= least
    return size
