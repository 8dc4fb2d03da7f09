"""CTC beam search. In each frame, every hypothesis takes every likely token; equal ones merge; the best stay.

It maximises ln (the summed probability of a text's alignments) + what the guide gives the text.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawFree
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.math cimport INFINITY
from libc.string cimport memcpy

from base cimport NO_ROW, read_f32, read_u32, u8, u32
from choices cimport Choice, Chooser, choose_tokens, highest
from extending cimport Extension, Threshold, extend, extend_silently, extend_simply, next_candidate
from guesses cimport worth
from guide cimport Readings, drop_last_word, end_last_word, finish, is_simple, start
from hypotheses cimport Hypothesis, drop_unused_histories, drop_unused_steps, shared_step, total
from piles cimport Pile, mixed, reserve
from places cimport (
    FIRST_STEP, NAMED, NEW_WORD, NO_STEPS, SPACED, Guide, Place, Step, Token, close_guide, first_step,
    future_hash, history_at, make_room, open_guide, step_at,
)
from prospects cimport Prospect, find_prospects, has_prospects, hopeful
from pruning cimport best_of, keep_best, keep_near_best, keep_outside_slots, merge, slots_for
from trees cimport SPACE, Tree, starts_character

include "transcript.pxi"

cdef enum:
    SLACK = 16384  # steps and histories that may pile up before a sweep
    PATIENCE = 1 << 19  # tries of a token between two looks for Ctrl-C
    FALLBACKS = 8  # hypotheses outside the slots that stay, however far a phrase leads
    FREE_STEPS = 4096  # that any search for settled words may walk
    STEPS_A_TRY = 4  # that it may walk beyond those, for each try of a token since the last


def first_bad_frame(frames):
    """The first row of a float32 array that has NaN, +inf or only -inf, or else -1."""
    cdef size_t row, count = len(frames), width = frames.shape[1]
    cdef const float* values = read_f32(frames, count * width)
    with nogil:
        row = 0
        while row < count and -INFINITY < highest(values + row * width, width) < INFINITY:
            row += 1
    return <Py_ssize_t>row if row < count else -1


@cython.final
cdef class Search:
    """The search through one utterance, for one thread at a time. Words come out as (text, (start, end frame))."""

    cdef Guide guide
    cdef object rules
    cdef Chooser chooser
    cdef Transcript transcript
    cdef Pile beam, candidates, leaders, choices, prospects, scratch
    cdef size_t width, sweep_at
    cdef size_t tries, settle_at  # the work so far, and when to look for settled words again
    cdef double gap
    cdef bint prune_history
    cdef bint lossy  # whether anything has been pruned yet
    cdef readonly bint cut_short  # whether the last results left out an unfinished word or phrase
    cdef u32 frame
    cdef u32 only_token  # the last frame's, if it had just one

    def __cinit__(self, rules, u32 blank, bytes errors not None, pruning, context, bint gap):
        """`context` has a row of ids for each word before. `errors` is how to decode bytes that are not UTF-8."""
        cdef Guide* guide = &self.guide
        open_guide(guide, rules)
        self.rules, self.transcript = rules, Transcript(errors)
        self.transcript.guide = guide
        self.width, self.gap = pruning.beam_width, -pruning.beam_prune_logp
        self.chooser = Chooser(guide.token_count, blank, guide.looks_ahead, pruning.token_min_logp, self.gap)
        self.prune_history, self.only_token, self.sweep_at = pruning.prune_history, NO_ROW, SLACK
        self.prospects.width = sizeof(Prospect)
        self.beam.width = self.candidates.width = self.leaders.width = sizeof(Hypothesis)
        self.choices.width, self.scratch.width = sizeof(Choice), sizeof(u32)
        reserve(&self.choices, guide.token_count)
        reserve(&self.scratch, guide.token_count)
        reserve(&self.beam, 1)
        cdef Hypothesis* first = self.hypotheses()
        start(guide, read_u32(context, len(context) * guide.models.count), len(context), gap, &first.place)
        first.acoustic, first.token, first.end, first.bonus = 0, NO_ROW, 0, worth(guide, &first.place)
        self.beam.count = 1

    def __dealloc__(self):
        PyMem_RawFree(self.beam.items)
        PyMem_RawFree(self.candidates.items)
        PyMem_RawFree(self.leaders.items)
        PyMem_RawFree(self.choices.items)
        PyMem_RawFree(self.prospects.items)
        PyMem_RawFree(self.scratch.items)
        close_guide(&self.guide)

    cdef inline Hypothesis* hypotheses(self) noexcept nogil:
        return <Hypothesis*>self.beam.items

    cdef inline int extend_beam(self, size_t choice_count, bint drops_weak) except -1 nogil:
        """Make the candidates. With look-ahead far more tokens are tried, so weak ones go before they merge."""
        cdef Guide* guide = &self.guide
        cdef size_t j, count = self.beam.count
        self.candidates.count = 0
        reserve(&self.candidates, choice_count * count if not guide.looks_ahead else count)
        reserve(&self.prospects, count)
        reserve(&self.scratch, count)
        self.only_token = (<Choice*>self.choices.items).label if choice_count == 1 else NO_ROW
        guide.stamp.start = self.frame
        cdef Prospect* prospects = <Prospect*>self.prospects.items
        cdef u32* parents = <u32*>self.scratch.items
        cdef bint sifts = choice_count > 1 and has_prospects(guide)
        cdef u8 flags = 0
        cdef const Token* token
        cdef Extension work
        work.guide, work.beam, work.candidates = guide, self.hypotheses(), &self.candidates
        work.parents, work.count, work.threshold = parents, count, Threshold(-INFINITY, self.gap, drops_weak)
        for j in range(count if guide.has_marks else 0):
            flags |= work.beam[j].place.flags
        if sifts:
            find_prospects(guide, work.beam, count, prospects)
        else:
            for j in range(count):
                parents[j] = <u32>j
        for j in range(choice_count):
            work.choice = (<Choice*>self.choices.items)[j]
            token = guide.tokens + work.choice.label
            if sifts:
                work.count = hopeful(
                    guide, prospects, count, work.choice.label, work.threshold.least - work.choice.logprob, parents)
            reserve(&self.candidates, self.candidates.count + work.count)
            if not (token.length or token.opens):
                extend_silently(&work)
            elif is_simple(guide, token, flags):
                make_room(guide, work.count)
                extend_simply(&work)
            else:
                extend(&work)
            self.tries += work.count
        return 0

    cdef inline int narrow(self) except -1 nogil:
        """Merge and prune the candidates. Returns whether any was pruned."""
        cdef Hypothesis* found = <Hypothesis*>self.candidates.items
        self.merge_candidates(True)
        cdef size_t distinct = self.candidates.count
        cdef size_t count = keep_near_best(found, distinct, self.gap)
        self.candidates.count = keep_best(found, count, self.width, <double*>self.scratch.items)
        return self.candidates.count < distinct

    cdef inline bint lacks_fallbacks(self) noexcept nogil:
        """Whether an unfinished phrase leads the candidates, and few are left if it comes to nothing."""
        cdef const Hypothesis* found = <Hypothesis*>self.candidates.items
        cdef size_t i, outside = 0
        for i in range(self.candidates.count):
            outside += found[i].place.tree == 0
        return outside < FALLBACKS and found[best_of(found, self.candidates.count)].place.tree != 0

    cdef inline int keep_fallbacks(self, Pile* pile) except -1 nogil:
        cdef Hypothesis* found = <Hypothesis*>pile.items
        reserve(&self.scratch, slots_for(pile.count))
        pile.count = keep_best(found, keep_outside_slots(found, pile.count), FALLBACKS, <double*>self.scratch.items)
        return 0

    cdef int add_fallbacks(self, size_t choice_count) except -1 nogil:
        """Extend the best hypotheses outside the slots again, with no phrase to compete with. Uses up the beam."""
        self.leaders, self.candidates = self.candidates, self.leaders
        self.keep_fallbacks(&self.beam)
        self.extend_beam(choice_count, False)
        self.merge_candidates(True)
        self.keep_fallbacks(&self.candidates)
        reserve(&self.candidates, self.candidates.count + self.leaders.count)
        memcpy(next_candidate(&self.candidates), self.leaders.items, self.leaders.count * sizeof(Hypothesis))
        self.candidates.count += self.leaders.count
        return self.merge_candidates(False)  # one that was found twice has the same alignments

    cdef inline int merge_candidates(self, bint add_up) except -1 nogil:
        reserve(&self.scratch, slots_for(self.candidates.count))
        self.candidates.count = merge(
            <Hypothesis*>self.candidates.items, self.candidates.count, <u32*>self.scratch.items, add_up)
        return 0

    cdef inline void drop_old_differences(self) noexcept nogil:
        """Of hypotheses that differ only in words that the model can no longer see, keep the best."""
        cdef Hypothesis* one
        cdef size_t i
        for i in range(self.beam.count):
            one = self.hypotheses() + i
            one.key = mixed(
                history_at(&self.guide, one.place.history).recent, future_hash(&self.guide, &one.place) + one.token)
        self.beam.count = merge(self.hypotheses(), self.beam.count, <u32*>self.scratch.items, False)

    cdef inline int sweep_if_due(self) except -1 nogil:
        cdef Guide* guide = &self.guide
        if guide.steps.count + guide.histories.count <= self.sweep_at:
            return 0
        reserve(&self.scratch, max(guide.steps.count, guide.histories.count))
        drop_unused_steps(&guide.steps, self.hypotheses(), self.beam.count, <u32*>self.scratch.items)
        drop_unused_histories(&guide.histories, self.hypotheses(), self.beam.count, <u32*>self.scratch.items)
        self.sweep_at = 4 * (guide.steps.count + guide.histories.count) + SLACK
        self.transcript.forget()
        return 0

    cdef int take_frame(self, const float* logits) except -1 nogil:
        cdef Choice* first = <Choice*>self.choices.items
        cdef size_t i, count = choose_tokens(&self.chooser, logits, False, <u32*>self.scratch.items, first)
        self.lossy |= count < self.chooser.label_count
        if count == 1 and first.label == self.only_token:  # as in a pause: nothing can merge or change its rank
            for i in range(self.beam.count):
                self.hypotheses()[i].acoustic += first.logprob
                self.hypotheses()[i].end += self.guide.tokens[first.label].length > 0
            self.tries += self.beam.count
            return 0
        self.sweep_if_due()
        self.extend_beam(count, self.guide.looks_ahead)
        if (<Hypothesis*>self.candidates.items).token != first.label:  # the likeliest token spells no known word
            count = choose_tokens(&self.chooser, logits, True, <u32*>self.scratch.items, first)
            self.extend_beam(count, self.guide.looks_ahead)
        self.lossy |= self.narrow()
        if self.guide.slot_count and self.lacks_fallbacks():
            self.add_fallbacks(count)
        self.beam, self.candidates = self.candidates, self.beam
        if self.prune_history and self.lossy:  # a search that is exact stays so
            self.drop_old_differences()
        return 0

    def feed(self, frames, check=None):
        """Take float32 logits [frames, labels] in which first_bad_frame finds nothing.

        Now and then it looks for Ctrl-C, and calls `check`, which may raise.
        """
        cdef size_t stop, row = 0, count = len(frames), labels = self.guide.token_count
        cdef const float* logits = read_f32(frames, count * labels)
        while row < count:
            PyErr_CheckSignals()
            if check is not None:
                check()
            stop = self.tries + PATIENCE
            with nogil:
                while row < count and self.tries < stop:
                    self.take_frame(logits + row * labels)
                    self.frame, row = self.frame + 1, row + 1

    def take_settled(self):
        """(text, words, fills) that can no longer change. They are left out of all later results.

        Where the hypotheses have differed for long, it looks only as often as the frames pay for.
        """
        cdef Guide* guide = &self.guide
        cdef size_t work = 0
        if self.tries < self.settle_at:
            return "", [], []
        cdef Step* last = step_at(guide, shared_step(step_at(guide, 0), self.hypotheses(), self.beam.count, &work))
        while last.before != NO_STEPS and (last.offset or ~last.flags & (FIRST_STEP | NEW_WORD)):
            last, work = step_at(guide, last.before), work + 1
        self.settle_at = self.tries + (work - min(work, <size_t>FREE_STEPS)) // STEPS_A_TRY
        if last.before == NO_STEPS:
            return "", [], []
        self.settle_at += self.transcript.path.count // FREE_STEPS * FREE_STEPS  # what is left is written afresh
        self.transcript.follow(last.before)
        settled = self.transcript.text(), self.transcript.words(last.stamp.last_end), self.transcript.fills()
        last.before = NO_STEPS
        self.transcript.forget()
        return settled

    def best_so_far(self):
        """The text after the settled one."""
        cdef Guide* guide = &self.guide
        cdef Readings readings
        cdef u32 i, best = 0
        self.sweep_if_due()
        cdef Place place = self.hypotheses()[best_of(self.hypotheses(), self.beam.count)].place
        end_last_word(guide, &place, &readings)
        for i in range(readings.count):
            if history_at(guide, readings.places[i].history).score > history_at(
                    guide, readings.places[best].history).score:
                best = i
        if readings.count == 0:
            drop_last_word(guide, &place)
        self.transcript.follow(readings.places[best].trail if readings.count else place.trail)
        return self.transcript.text()

    cdef int conclude(self, bint drop_unfinished) except -1 nogil:
        """Make the candidates of the end."""
        cdef Guide* guide = &self.guide
        cdef Hypothesis parent
        cdef Hypothesis* candidate
        cdef Readings readings
        cdef size_t i, j
        self.candidates.count = 0
        for i in range(self.beam.count):
            parent = self.hypotheses()[i]
            if drop_unfinished:
                parent.end = step_at(guide, first_step(guide, parent.place.trail)).stamp.last_end
                drop_last_word(guide, &parent.place)
            finish(guide, &parent.place, &readings)
            reserve(&self.candidates, self.candidates.count + readings.count)
            for j in range(readings.count):
                candidate = next_candidate(&self.candidates)
                candidate.acoustic, candidate.end, candidate.place = parent.acoustic, parent.end, readings.places[j]
                candidate.bonus = history_at(guide, candidate.place.history).score
                candidate.key = history_at(guide, candidate.place.history).text
                self.candidates.count += 1
        return 0

    def results(self, size_t most, bint in_full=True):
        """If the utterance ends here, at most so many texts, best first, each in its best reading.

        Each is (acoustic score, bonus, text, words, fills, columns). Unless it is `in_full`, the lists are empty.
        The search can go on afterwards.
        """
        cdef size_t i
        with nogil:
            self.sweep_if_due()
            self.conclude(False)
            self.cut_short = self.candidates.count == 0
            if self.cut_short:
                self.conclude(True)
            self.narrow()
        cdef const Hypothesis* found = <Hypothesis*>self.candidates.items
        cdef Transcript transcript = self.transcript
        if most == 1:
            ranking = [(0, best_of(found, self.candidates.count))]
        else:
            ranking = sorted([(-total(found + i), i) for i in range(self.candidates.count)])
        texts = {}
        for _, i in ranking:
            transcript.follow(found[i].place.trail)
            if (text := transcript.text()) not in texts:
                lists = [[], [], []]
                if in_full:
                    lists = [transcript.words(found[i].end), transcript.fills(), transcript.columns()]
                texts[text] = (found[i].acoustic, found[i].bonus, text, *lists)
            if <size_t>len(texts) >= most:
                break
        return list(texts.values())
