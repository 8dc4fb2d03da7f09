# What the search holds: hypotheses, and the trails and histories that they share.
#
# Trails and histories are only ever appended. When enough have piled up, those still in use are moved to the front,
# so memory follows the beam and not the length of the audio.

from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.string cimport memcpy, memmove, memset

from base cimport NO_ROW, u32, u64
from entry cimport Context

cdef enum:
    NO_STEPS = 0  # the empty trail
    MAX_ITEMS = 0x1FFFFFFF

cdef struct Hypothesis:  # the alignments that spell one text and end in one token
    double acoustic  # the logarithm of their summed probability
    double bonus  # all that the model and the hot words add
    u64 spelling  # a hash of the unfinished word
    u64 key  # hypotheses with equal keys are merged
    u32 token
    u32 history  # of the finished words
    u32 closed  # the history if the unfinished word ends here; NO_ROW until that is asked
    u32 characters  # in the unfinished word
    u32 node  # where that is in the lexicon, or NO_ROW
    u32 match  # where the text is in the hot phrases
    u32 trail  # the last step
    u32 end  # the frame after the last one that spelt something

cdef struct Step:  # a token of a trail
    u32 before
    u32 token
    u32 start  # its frame if it starts a word, or else NO_ROW
    u32 last_end  # the end of the token before

cdef struct History:  # followed by hashes of the recent words, newest first, and then by the model's contexts
    double score
    u64 text  # a hash of all the words
    u64 recent  # a hash of those that the model can still see
    u32 match
    int size  # of the model's state

cdef struct Pile:  # a growing array
    char* items
    size_t width  # of an item, in bytes
    size_t count
    size_t room


cdef inline int reserve(Pile* pile, size_t count) except -1 nogil:
    if count <= pile.room:
        return 0
    cdef char* moved = <char*>PyMem_RawMalloc(4 * count * pile.width) if count <= MAX_ITEMS else NULL
    if moved == NULL:
        with gil:
            raise MemoryError("the search needs too much memory; narrow the beam")
    if pile.count:
        memcpy(moved, pile.items, pile.count * pile.width)
    PyMem_RawFree(pile.items)
    pile.items, pile.room = moved, 4 * count
    return 0


cdef inline double total(const Hypothesis* hypothesis) noexcept nogil:
    return hypothesis.acoustic + hypothesis.bonus


cdef inline u64 mixed(u64 code, u64 more) noexcept nogil:
    code = (code ^ more) * 0x9E3779B97F4A7C15ULL + 0xD6E8FEB86659FD93ULL
    return code ^ (code >> 29)


cdef inline History* history_at(const Pile* histories, size_t index) noexcept nogil:
    return <History*>(histories.items + index * histories.width)


cdef inline u64* recent_words(const History* history) noexcept nogil:
    return <u64*>(history + 1)


cdef inline Context* contexts_of(const History* history, int reach) noexcept nogil:
    return <Context*>(recent_words(history) + reach)


cdef inline u32 word_start(const Step* steps, u32 step) noexcept nogil:
    """The first step of the word that this one is in."""
    while step != NO_STEPS and steps[step].start == NO_ROW:
        step = steps[step].before
    return step


cdef inline u32 shared_step(const Step* steps, const Hypothesis* beam, size_t count) noexcept nogil:
    """The last step that is in every trail. A step comes after those before it, so the later one climbs."""
    cdef u32 shared = beam[0].trail, other
    cdef size_t i
    for i in range(1, count):
        other = beam[i].trail
        while other != shared:
            shared, other = min(shared, other), steps[max(shared, other)].before
    return shared


cdef inline void keep_marked(Pile* pile, u32* marks) noexcept nogil:
    """Each mark becomes its item's new place."""
    cdef size_t i, kept = 0
    for i in range(pile.count):
        if marks[i]:
            memmove(pile.items + kept * pile.width, pile.items + i * pile.width, pile.width)
            marks[i] = <u32>kept
            kept += 1
    pile.count = kept


cdef inline void drop_unused_steps(Pile* pile, Hypothesis* beam, size_t count, u32* marks) noexcept nogil:
    cdef Step* steps = <Step*>pile.items
    cdef size_t i
    cdef u32 step
    memset(marks, 0, pile.count * sizeof(u32))
    marks[NO_STEPS] = True
    for i in range(count):
        step = beam[i].trail
        while not marks[step]:
            marks[step], step = True, steps[step].before
    keep_marked(pile, marks)
    for i in range(pile.count):
        steps[i].before = marks[steps[i].before]
    for i in range(count):
        beam[i].trail = marks[beam[i].trail]


cdef inline void drop_unused_histories(Pile* pile, Hypothesis* beam, size_t count, u32* marks) noexcept nogil:
    cdef size_t i
    memset(marks, 0, pile.count * sizeof(u32))
    for i in range(count):
        marks[beam[i].history] = True
    keep_marked(pile, marks)
    for i in range(count):
        beam[i].history, beam[i].closed = marks[beam[i].history], NO_ROW
