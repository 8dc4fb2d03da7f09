# What a place is worth: its history's score, and a guess for the unfinished word, which the word's own score replaces.
#
# With look-ahead, the guess is what the word can still become: the best unigram, the share of a slot's list, or in
# context the summed probability. Without, it is pyctcdecode's: a penalty once no known word starts that way.

from libc.math cimport log10, pow

from base cimport NO_ROW, u32
from models cimport FAR, History, backoff_factor, logprob_of
from places cimport OWES_GAP, UNSEEN, Guide, Place, history_at
from trees cimport ROOT, Branch
from words cimport after_owed, after_token, at_least_rare, ids_of, offset_by_length, unknown_offset

cdef enum:
    NEGLIGIBLE = -3  # log10 of a branch's share of the unigrams, below which its words are taken to back off
    MOST_WAITING = 1024  # branches


cdef inline double mass_in_context(const Guide* guide, const History* history, u32 node) noexcept nogil:
    """log10 of the summed probability of the words that start this way. The work does not grow with their number."""
    cdef u32[MOST_WAITING] waiting
    cdef const Branch* branches = guide.trees.branches
    cdef u32 below, count = 1
    cdef double mass = 0, rest = 0, least = branches[node].best + NEGLIGIBLE
    waiting[0] = node
    while count:
        count -= 1
        node = waiting[count]
        if branches[node].word != NO_ROW:
            mass += pow(10, logprob_of(&guide.models, ids_of(guide, branches[node].word), history, NULL))
        for below in range(branches[node].first_child, branches[node + 1].first_child):
            if branches[below].best > least and count < MOST_WAITING:
                waiting[count] = below
                count += 1
            else:
                rest += pow(10, branches[below].best)
    mass += rest * backoff_factor(&guide.models, history) if rest else 0
    return min(log10(mass), <double>FAR) if mass > 0 else -FAR


cdef inline double unknown_ahead(const Guide* guide, const Place* place, const History* history) noexcept nogil:
    """log10, for a word that has left the tree."""
    cdef double logprob = guide.unknown_logprob
    if guide.in_context:
        logprob = logprob_of(&guide.models, guide.models.unknown, history, NULL)
    if place.match != ROOT:
        return at_least_rare(logprob)
    return logprob + (unknown_offset(guide, place) if guide.in_context else offset_by_length(guide, place))


cdef inline double promised(const Guide* guide, const Place* place) noexcept nogil:
    """For the unfinished hot phrase."""
    return guide.hot_weight * guide.matches[place.match].promised if guide.matches else 0


cdef inline double quick_guess(const Guide* guide, const Place* place) noexcept nogil:
    """For a word of the model that has begun, where that needs no look-up."""
    if place.node != NO_ROW:
        return guide.weight * guide.trees.branches[place.node].best if guide.looks_ahead else 0
    return 0 if place.match != ROOT else offset_by_length(guide, place)


cdef inline double guess(const Guide* guide, const Place* place, const History* history) noexcept nogil:
    if place.node == ROOT or not guide.models.count or guide.by_token or place.flags & UNSEEN:
        return 0
    if place.node == NO_ROW and guide.looks_ahead:
        return guide.weight * unknown_ahead(guide, place, history) if guide.has_words and not guide.closed_vocab else 0
    if guide.in_context:
        return guide.weight * mass_in_context(guide, history, place.node)
    return quick_guess(guide, place)


cdef inline const History* paid_history(Guide* guide, Place* place) noexcept nogil:
    """With the slot or gap that the place owes."""
    return history_at(guide, after_owed(guide, place) if place.tree or place.flags & OWES_GAP else place.history)


cdef inline double worth(Guide* guide, Place* place) noexcept nogil:
    """Adds up to one history, for which `advance` has left room."""
    cdef const History* history = paid_history(guide, place)
    if place.tree:
        return history.score + promised(guide, place) + guide.weight * guide.trees[place.tree].branches[place.node].best
    return history.score + (promised(guide, place) + guess(guide, place, history))


cdef inline double simple_worth(Guide* guide, Place* place) noexcept nogil:
    """`worth` after `advance_simply`, unless the guide looks ahead in context. It is small enough to be inlined."""
    if place.flags and place.ahead == NO_ROW:
        place.ahead = after_token(guide, place.history, guide.gap)
    cdef double ahead = promised(guide, place)
    if place.node != ROOT and guide.models.count and not guide.by_token:
        ahead += quick_guess(guide, place)
    return history_at(guide, place.ahead if place.flags else place.history).score + ahead
