# Which tokens the search tries in a frame.

from libc.math cimport INFINITY

from base cimport u32
from pruning cimport ranked

cdef extern from "softmax.h" nogil:
    const double LEAST_LOGPROB
    float highest(const float* values, size_t count)
    double log_total(const float* values, size_t count, float most)

cdef enum:
    RUNNERS_UP = 4  # tokens after the likeliest that a closed vocabulary tries even below the floor

cdef struct Choice:
    u32 label
    double logprob

cdef struct Chooser:
    u32 label_count
    u32 blank
    bint closed_vocab
    double floor  # of a token's log-probability
    double gap  # the beam's; a token this far below the likeliest could hardly enter it


cdef inline float runner_up(const Chooser* chooser, const float* logits, float least, double* scratch) noexcept nogil:
    """The lowest logit among the likeliest few, but at least `least`."""
    cdef u32 label, count = 0
    for label in range(chooser.label_count):
        scratch[count] = logits[label]
        count += logits[label] >= least
    return least if count <= RUNNERS_UP + 1 else <float>ranked(scratch, count, RUNNERS_UP)


cdef inline u32 choose_tokens(const Chooser* chooser, const float* logits, Choice* choices) noexcept nogil:
    """The likeliest comes first, then all above the floor.

    A closed vocabulary may forbid all of those, so it also gets the runners-up, and the blank, which always fits.
    """
    cdef u32 label, i, best = 0, count = 0
    cdef u32 forced = chooser.blank if chooser.closed_vocab else chooser.label_count
    cdef float most = highest(logits, chooser.label_count)
    cdef double rest = log_total(logits, chooser.label_count, most)
    cdef float least = -INFINITY if chooser.floor <= LEAST_LOGPROB else min(<float>(most + rest + chooser.floor), most)
    if chooser.closed_vocab:
        least = min(least, runner_up(chooser, logits, <float>(most - chooser.gap), <double*>choices))
    for label in range(chooser.label_count):
        choices[count].label = label
        count += (logits[label] >= least) | (label == forced)
    for i in range(count):
        choices[i].logprob = max(<double>logits[choices[i].label] - most - rest, LEAST_LOGPROB)
        best = i if logits[choices[i].label] == most else best
    choices[0], choices[best] = choices[best], choices[0]
    return count
