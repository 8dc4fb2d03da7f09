# What the CTC search holds: hypotheses, which share the guide's trails and histories.
#
# Those are only ever appended. When enough have piled up, the ones that no hypothesis uses are dropped, so memory
# follows the beam and not the length of the audio.

from libc.string cimport memset

from base cimport NO_ROW, u32, u64
from piles cimport Pile, keep_marked
from places cimport NO_STEPS, Place, Step

cdef struct Hypothesis:  # the alignments that spell one text, read in one way, and end in one token
    double acoustic  # the logarithm of their summed probability
    double bonus  # all that the guide adds
    u64 key  # hypotheses with equal keys are merged
    Place place
    u32 token
    u32 end  # the frame after the last one that spelt something


cdef inline double total(const Hypothesis* hypothesis) noexcept nogil:
    return hypothesis.acoustic + hypothesis.bonus


cdef inline u32 shared_step(const Step* steps, const Hypothesis* beam, size_t count, size_t* work) noexcept nogil:
    """The last step that is in every trail. A step comes after those before it, so the later one climbs."""
    cdef u32 shared = beam[0].place.trail, other
    cdef size_t i
    for i in range(1, count):
        other = beam[i].place.trail
        while other != shared and shared != NO_STEPS:
            shared, other = min(shared, other), steps[max(shared, other)].before
            work[0] += 1
    return shared


cdef inline void drop_unused_steps(Pile* pile, Hypothesis* beam, size_t count, u32* marks) noexcept nogil:
    cdef Step* steps = <Step*>pile.items
    cdef size_t i
    cdef u32 step
    memset(marks, 0, pile.count * sizeof(u32))
    marks[NO_STEPS] = True
    for i in range(count):
        step = beam[i].place.trail
        while not marks[step]:
            marks[step], step = True, steps[step].before
    keep_marked(pile, marks)
    for i in range(pile.count):
        steps[i].before = marks[steps[i].before]
    for i in range(count):
        beam[i].place.trail = marks[beam[i].place.trail]


cdef inline void drop_unused_histories(Pile* pile, Hypothesis* beam, size_t count, u32* marks) noexcept nogil:
    cdef size_t i
    memset(marks, 0, pile.count * sizeof(u32))
    for i in range(count):
        marks[beam[i].place.history] = True
    keep_marked(pile, marks)
    for i in range(count):
        beam[i].place.history, beam[i].place.ahead = marks[beam[i].place.history], NO_ROW
