# Which tokens the search tries in a frame.

from libc.math cimport INFINITY

from base cimport u32
from pruning cimport ranked

cdef extern from "softmax.h" nogil:
    const double LEAST_LOGPROB
    float highest(const float* values, size_t count)
    double log_total(const float* values, size_t count, float most)
    u32 places_from(const float* values, u32 count, float least, u32* places)

cdef enum:
    RUNNERS_UP = 4  # tokens after the likeliest that are tried even below the floor, with look-ahead
    RESCUERS = 31  # the same, in a frame whose likeliest token fits no hypothesis

cdef struct Choice:
    u32 label
    double logprob

cdef struct Chooser:
    u32 label_count
    u32 blank
    bint looks_ahead  # so the guide may forbid a token, or prefer an unlikely one at once
    double floor  # of a token's log-probability
    double gap  # the beam's; a token this far below the likeliest could hardly enter it


cdef inline u32 with_runners_up(
    const Chooser* chooser, const float* logits, float most, float least, bint astray, u32* labels, double* scratch
) noexcept nogil:
    """The labels from `least` up, the likeliest few, and the blank."""
    cdef u32 i, kept = 0, runners_up = RESCUERS if astray else RUNNERS_UP
    cdef float lowest = min(least, <float>((logits[chooser.blank] if astray else most) - chooser.gap))
    cdef u32 count = places_from(logits, chooser.label_count, lowest, labels)
    if count > runners_up + 1:
        for i in range(count):
            scratch[i] = logits[labels[i]]
        lowest = min(least, <float>ranked(scratch, count, runners_up))
    for i in range(count):
        labels[kept] = labels[i]
        kept += (logits[labels[i]] >= lowest) & (labels[i] != chooser.blank)
    labels[kept] = chooser.blank
    return kept + 1


cdef inline u32 choose_tokens(
    const Chooser* chooser, const float* logits, bint astray, u32* labels, Choice* choices
) noexcept nogil:
    """The likeliest comes first, then all above the floor. `labels` is scratch.

    A guide that looks ahead may forbid all of those, so it also gets the runners-up, and the blank, which always fits.
    Once it is `astray` it gets many more, or it would wait on blanks inside a word that nobody said.
    """
    cdef u32 i, best = 0, count
    cdef float most = highest(logits, chooser.label_count)
    cdef double rest = log_total(logits, chooser.label_count, most)
    cdef float least = -INFINITY if chooser.floor <= LEAST_LOGPROB else min(<float>(most + rest + chooser.floor), most)
    if chooser.looks_ahead:
        count = with_runners_up(chooser, logits, most, least, astray, labels, <double*>choices)
    else:
        count = places_from(logits, chooser.label_count, least, labels)
    for i in range(count):
        choices[i] = Choice(labels[i], max(<double>logits[labels[i]] - most - rest, LEAST_LOGPROB))
        best = i if logits[labels[i]] == most else best
    choices[0], choices[best] = choices[best], choices[0]
    return count
