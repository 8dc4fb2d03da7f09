# A quick look at which hypotheses can take a token. With look-ahead most cannot: the token spells no word, or the
# result falls out of the beam. Asking the guide about each would cost a branch that no CPU can predict.

from base cimport NO_ROW, u8, u32
from hypotheses cimport Hypothesis, total
from places cimport Guide, Place, Token, history_at
from trees cimport ROOT, SPACE, Branch, letter_bit

cdef struct Prospect:  # the most that a hypothesis can score after one more token, without that token's own score
    double going_on  # the look-ahead can only fall
    double straying  # into an unknown word
    double ending  # a word can at best be certain
    u32 letters  # the letter_bit of all that may follow
    u32 token  # its last, which may repeat


cdef inline bint has_prospects(const Guide* guide) noexcept nogil:
    """Whether those bounds hold."""
    return (guide.looks_ahead and guide.has_words and not (guide.by_token or guide.unspaced or guide.matches)
            and guide.weight >= 0 and (guide.closed_vocab or guide.unk_offset <= 0))


cdef inline void find_prospects(const Guide* guide, const Hypothesis* beam, size_t count, Prospect* out) noexcept nogil:
    cdef const Branch* branch
    cdef size_t i
    if guide.forks or guide.has_marks:
        find_forking_prospects(guide, beam, count, out)
        return
    for i in range(count):  # the vocabulary is closed, so all are in the tree
        branch = guide.trees.branches + beam[i].place.node
        out[i].going_on = total(beam + i)
        out[i].ending = beam[i].acoustic + history_at(guide, beam[i].place.history).score
        out[i].ending -= 1e300 * ((branch.word == NO_ROW) & (beam[i].place.characters > 0))
        out[i].letters, out[i].token = branch.next_letters, beam[i].token


cdef inline void find_forking_prospects(
    const Guide* guide, const Hypothesis* beam, size_t count, Prospect* out
) noexcept nogil:
    """The same with slots, a lexicon or punctuation."""
    cdef Branch off_the_tree = Branch(0, NO_ROW, 0, 0)
    cdef const Branch* branch
    cdef const Place* place
    cdef size_t i
    cdef u32 first_letters = 0, space = letter_bit(SPACE) if guide.forks else 0
    cdef double before, unknown = -1e300 if guide.closed_vocab else guide.weight * guide.unk_offset
    cdef double more_words = max(guide.beta, 0.0) * guide.longest_phrase
    for i in range(guide.slot_count):
        first_letters |= guide.trees[i + 1].branches[ROOT].next_letters
    for i in range(count):
        place = &beam[i].place
        branch = &off_the_tree
        if place.node != NO_ROW:
            branch = guide.trees[place.tree].branches + place.node
        before = beam[i].acoustic + history_at(guide, place.history).score
        out[i].going_on, out[i].token = total(beam + i), beam[i].token
        out[i].letters = branch.next_letters | (first_letters if place.node == ROOT else 0)
        if place.tree:
            out[i].straying, out[i].ending = -1e300, out[i].going_on + more_words
            out[i].ending -= 1e300 * ((branch.word == NO_ROW) & (place.characters > 0) & (not out[i].letters & space))
        else:
            out[i].straying = before + unknown + guide.weight * guide.unknown_logprob
            out[i].ending = before + unknown * (
                (branch.word == NO_ROW) & (place.characters > 0) & (not out[i].letters & space))


cdef inline size_t hopeful(
    const Guide* guide, const Prospect* prospects, size_t count, u32 label, double least, u32* found
) noexcept nogil:
    """List those that may score `least` with the token, or that have it already."""
    cdef const Token* token = guide.tokens + label
    cdef u32 i, size = 0, bit
    if not token.plain or (token.closes and not token.opens):
        for i in range(count):
            found[i] = i
        return count
    if token.opens:
        least -= max(guide.beta, 0.0) * (1 + token.closes)
        for i in range(count):
            found[size] = i
            size += (prospects[i].ending >= least) | (prospects[i].token == label)
    elif token.length and guide.closed_vocab:
        bit = letter_bit(<u8>token.symbols[0])
        for i in range(count):
            found[size] = i
            size += ((prospects[i].going_on >= least)
                     & ((prospects[i].letters & bit != 0) | (prospects[i].token == label)))
    elif token.length:
        bit = letter_bit(<u8>token.symbols[0])
        for i in range(count):
            found[size] = i
            size += ((prospects[i].going_on >= least) & (
                (prospects[i].letters & bit != 0) | (prospects[i].token == label) | (prospects[i].straying >= least)))
    else:
        for i in range(count):
            found[size] = i
            size += prospects[i].going_on >= least
    return size
