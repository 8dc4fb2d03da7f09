# How a token extends the hypotheses of the CTC search. The guide hears of it unless it is silent or a repeat.

from base cimport u32
from choices cimport Choice
from guesses cimport simple_worth, worth
from guide cimport Readings, advance, advance_simply, only_spells, spell_on
from hypotheses cimport Hypothesis, total
from piles cimport Pile, mixed, reserve
from places cimport Guide, Place, Token, history_at, make_room, place_hash

cdef struct Threshold:  # what a candidate must score. It follows the best so far at a distance of `gap`
    double least
    double gap
    bint applies

cdef struct Extension:  # of some hypotheses by one token
    Guide* guide  # whose stamp has the frame
    Hypothesis* beam
    const u32* parents  # which of the beam
    size_t count
    Choice choice
    Threshold threshold
    Pile* candidates  # with room for one from each parent


cdef inline Hypothesis* next_candidate(const Pile* candidates) noexcept nogil:
    return <Hypothesis*>candidates.items + candidates.count


cdef inline Hypothesis* offer(
    const Guide* guide, Hypothesis* candidate, Choice choice, u32 end, Threshold* threshold
) noexcept nogil:
    """Complete a candidate. Returns where the next one goes, which is the same place if this one is too weak."""
    candidate.token, candidate.end = choice.label, max(candidate.end, end)
    candidate.acoustic += choice.logprob
    candidate.key = mixed(history_at(guide, candidate.place.history).text, place_hash(&candidate.place) + choice.label)
    if not threshold.applies:
        return candidate + 1
    threshold.least = max(threshold.least, total(candidate) - threshold.gap)
    return candidate + (total(candidate) >= threshold.least)


cdef inline void extend_silently(Extension* work) noexcept nogil:
    cdef const Hypothesis* beam = work.beam
    cdef const u32* parents = work.parents
    cdef Hypothesis* out = next_candidate(work.candidates)
    cdef Threshold threshold = work.threshold
    cdef Choice choice = work.choice
    cdef size_t i
    for i in range(work.count):
        out[0] = beam[parents[i]]
        out = offer(work.guide, out, choice, 0, &threshold)
    work.candidates.count, work.threshold = out - <Hypothesis*>work.candidates.items, threshold


cdef inline void extend_simply(Extension* work) noexcept nogil:
    """For a simple token, for which the guide has room."""
    cdef Guide* guide = work.guide
    cdef Choice choice = work.choice
    cdef Token token = guide.tokens[choice.label]
    cdef Hypothesis* parent
    cdef Hypothesis* out = next_candidate(work.candidates)
    cdef Threshold threshold = work.threshold
    cdef Place place
    cdef u32 end = guide.stamp.start + 1 if token.length else 0
    cdef size_t i
    for i in range(work.count):
        parent = work.beam + work.parents[i]
        if choice.label == parent.token:
            out[0] = parent[0]
        else:
            place, guide.stamp.last_end = parent.place, parent.end
            if not advance_simply(guide, &parent.place, choice.label, &token, &place):
                continue
            out.bonus = simple_worth(guide, &place)
            out.acoustic, out.end, out.place = parent.acoustic, parent.end, place
        out = offer(guide, out, choice, end, &threshold)
    work.candidates.count, work.threshold = out - <Hypothesis*>work.candidates.items, threshold


cdef inline int extend(Extension* work) except -1 nogil:
    """For any token that is not silent."""
    cdef Guide* guide = work.guide
    cdef Choice choice = work.choice
    cdef Token token = guide.tokens[choice.label]
    cdef Hypothesis* parent
    cdef Hypothesis* out = next_candidate(work.candidates)
    cdef Readings readings
    cdef u32 end = guide.stamp.start + 1 if token.length else 0
    cdef bint spells = only_spells(guide, &token)
    cdef size_t i, j
    make_room(guide, work.count)
    for i in range(work.count):
        parent = work.beam + work.parents[i]
        guide.stamp.last_end = parent.end
        if choice.label == parent.token:
            out[0] = parent[0]
            out = offer(guide, out, choice, end, &work.threshold)
        elif spells and parent.place.characters and not parent.place.flags:
            out[0] = parent[0]
            if spell_on(guide, &out.place, choice.label, &token):
                out.bonus = worth(guide, &out.place)
                out = offer(guide, out, choice, end, &work.threshold)
        else:
            advance(guide, &parent.place, choice.label, &readings)
            work.candidates.count = out - <Hypothesis*>work.candidates.items
            reserve(work.candidates, work.candidates.count + readings.count + work.count)
            make_room(guide, readings.count + work.count)
            out = next_candidate(work.candidates)
            for j in range(readings.count):
                out.acoustic, out.end, out.place = parent.acoustic, parent.end, readings.places[j]
                out.bonus = worth(guide, &out.place)
                out = offer(guide, out, choice, end, &work.threshold)
    work.candidates.count = out - <Hypothesis*>work.candidates.items
    return 0
