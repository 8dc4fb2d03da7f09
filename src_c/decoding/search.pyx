"""CTC beam search. In each frame, every hypothesis takes every likely token; equal ones merge; the best stay."""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, log
from libc.string cimport memcpy

from base cimport MAX_ORDER, NO_ROW, read_f32, read_u32, reading, u8, u32, u64, writing
from choices cimport Choice, Chooser, choose_tokens, highest
from entry cimport Context
from hypotheses cimport (
    NO_STEPS, History, Hypothesis, Pile, Step, drop_unused_histories, drop_unused_steps, history_at, mixed, reserve,
    shared_step, total, word_start,
)
from layout cimport Tables
from lexicon cimport BETWEEN_WORDS, ROOT, Branch, Match, Tree, letter_bit, next_match, starts_character
from lookup cimport score_word, tables_of
from prospects cimport Prospect, find_prospects, has_prospects, hopeful
from pruning cimport best_of, keep_best, keep_near_best, merge, slots_for
from spelling cimport Speller, Token, begin, bounded, conclude, extend, may_close, word_id
from word_index cimport WORD_PADDING

import numpy as np

include "lexicons.pxi"

cdef enum:
    SLACK = 16384  # steps and histories that may pile up before a sweep


def first_bad_frame(frames):
    """The first row of a float32 array that has NaN, +inf or only -inf, or else -1."""
    cdef size_t row, count = len(frames), width = frames.shape[1]
    cdef const float* values = read_f32(frames, count * width)
    with nogil:
        row = 0
        while row < count and -INFINITY < highest(values + row * width, width) < INFINITY:
            row += 1
    return <Py_ssize_t>row if row < count else -1


def look_up(lookup, list words not None):
    """The id of each word, as bytes, and its log10 probability with no context. The model must have them all."""
    cdef size_t i, size, at = 0, count = len(words)
    ids, logprobs, text = np.empty(count, np.uint32), np.empty(count, np.float32), b"".join(words) + bytes(WORD_PADDING)
    cdef u32* word = <u32*>writing(ids, 0)
    cdef float* logprob = <float*>writing(logprobs, 0)
    cdef const u8* spelt = <const u8*>reading(text, 0)
    cdef Context[MAX_ORDER] state
    cdef const Tables* tables = tables_of(lookup)
    cdef int unused
    for i in range(count):
        size = len(<bytes?>words[i])
        word[i] = word_id(tables, spelt + at, size)
        logprob[i] = <float>bounded(score_word(tables, NULL, 0, word[i], state, &unused, &unused))
        at += size
    return ids, logprobs


@cython.final
cdef class Language:
    """What all searches of a decoder share and only read. `tokens` has (bytes, opens, closes) for each label."""

    cdef Speller speller
    cdef u32 label_count, blank
    cdef object owners

    def __cinit__(self, tokens, u32 blank, lookup, Lexicon lexicon not None, bint has_all_words, bint closed):
        cdef Speller* speller = &self.speller
        cdef size_t i
        cdef bytes text
        tokens = tuple(map(tuple, tokens))
        table = np.empty(len(tokens) * sizeof(Token), np.uint8)
        self.owners, self.label_count, self.blank = (tokens, table, lookup, lexicon), len(tokens), blank
        speller.tokens = <Token*>writing(table, 0)
        for i, (text, opens, closes) in enumerate(tokens):
            (<Token*>speller.tokens)[i] = Token(text, len(text), opens, closes)
        speller.lexicon, speller.has_words, speller.has_all_words = lexicon.tree, lexicon.size > 1, has_all_words
        speller.closed_vocab, speller.reach = closed, 1
        if lookup is not None:
            speller.tables = tables_of(lookup)
            speller.reach = max(speller.tables.order - 1, 1)


@cython.final
cdef class Search:
    """The search through one utterance, for one thread at a time. Words come out as (text, (start, end frame))."""

    cdef Speller speller
    cdef Chooser chooser
    cdef Language language
    cdef Phrases phrases
    cdef Pile beam, candidates, choices, prospects, scratch
    cdef size_t width, sweep_at
    cdef double gap
    cdef bint prune_history
    cdef bint lossy  # whether anything has been pruned yet
    cdef u32 frame
    cdef u32 only_token  # the last frame's, if it had just one

    def __cinit__(self, Language language not None, weights, options):
        cdef Speller* speller = &self.speller
        self.language, self.speller, self.phrases = language, language.speller, options.phrases
        speller.weight, speller.beta = weights.alpha * log(10), weights.beta
        speller.unk_offset, speller.boundaries = weights.unk_score_offset, weights.score_boundary
        if self.phrases is not None:
            speller.phrases, speller.matches = self.phrases.tree, self.phrases.matches
            speller.hot_weight = options.hotword_weight
        self.width, self.gap = options.beam_width, -options.beam_prune_logp
        self.chooser = Chooser(
            language.label_count, language.blank, speller.closed_vocab, options.token_min_logp, self.gap)
        self.prune_history, self.only_token, self.sweep_at = options.prune_history, NO_ROW, SLACK
        self.prospects.width = sizeof(Prospect)
        self.beam.width = self.candidates.width = sizeof(Hypothesis)
        self.choices.width, self.scratch.width, speller.steps.width = sizeof(Choice), sizeof(u32), sizeof(Step)
        speller.histories.width = sizeof(History) + speller.reach * (sizeof(u64) + sizeof(Context))
        reserve(&self.choices, language.label_count)
        reserve(&self.scratch, language.label_count)
        self.make_room(1)
        begin(speller, self.hypotheses())
        self.beam.count = 1

    def __dealloc__(self):
        PyMem_RawFree(self.beam.items)
        PyMem_RawFree(self.candidates.items)
        PyMem_RawFree(self.choices.items)
        PyMem_RawFree(self.prospects.items)
        PyMem_RawFree(self.scratch.items)
        PyMem_RawFree(self.speller.steps.items)
        PyMem_RawFree(self.speller.histories.items)

    cdef inline Hypothesis* hypotheses(self) noexcept nogil:
        return <Hypothesis*>self.beam.items

    cdef inline int make_room(self, size_t candidates) except -1 nogil:
        reserve(&self.beam, candidates)
        reserve(&self.prospects, self.beam.count)
        reserve(&self.candidates, candidates)
        reserve(&self.scratch, slots_for(candidates))
        reserve(&self.speller.steps, self.speller.steps.count + candidates)
        return reserve(&self.speller.histories, self.speller.histories.count + 2 * candidates)

    cdef inline Py_ssize_t extend_beam(self, size_t choice_count) except -1 nogil:
        """Make the candidates. A closed vocabulary tries far more tokens, so it drops weak ones before they merge."""
        self.make_room(choice_count * self.beam.count)
        self.only_token = (<Choice*>self.choices.items).label if choice_count == 1 else NO_ROW
        cdef Speller* speller = &self.speller
        cdef Hypothesis* beam = self.hypotheses()
        cdef Hypothesis* out = <Hypothesis*>self.candidates.items
        cdef Prospect* prospects = <Prospect*>self.prospects.items
        cdef u32* parents = <u32*>self.scratch.items
        cdef double least = -INFINITY, gap = self.gap if speller.closed_vocab else INFINITY
        cdef bint sifts = choice_count > 1 and has_prospects(speller)
        cdef size_t i, j, count = self.beam.count
        cdef Choice choice
        if sifts:
            find_prospects(speller, beam, count, prospects)
        for j in range(choice_count):
            choice = (<Choice*>self.choices.items)[j]
            if sifts:
                count = hopeful(speller, prospects, self.beam.count, choice.label, least - choice.logprob, parents)
            for i in range(count):
                if extend(speller, beam + (parents[i] if sifts else i), choice.label, self.frame, out):
                    out.acoustic += choice.logprob
                    out.key = mixed(history_at(&speller.histories, out.history).text, out.spelling + out.token)
                    least = max(least, total(out) - gap)
                    out += total(out) >= least
        return out - <Hypothesis*>self.candidates.items

    cdef inline void narrow(self, size_t count) noexcept nogil:
        """Merge and prune the beam."""
        cdef size_t distinct = merge(self.hypotheses(), count, <u32*>self.scratch.items, True)
        count = keep_near_best(self.hypotheses(), distinct, self.gap)
        self.beam.count = keep_best(self.hypotheses(), count, self.width, <double*>self.scratch.items)
        self.lossy |= self.beam.count < distinct

    cdef inline void drop_old_differences(self) noexcept nogil:
        """Of hypotheses that differ only in words that the model can no longer see, keep the best."""
        cdef Hypothesis* one
        cdef size_t i
        for i in range(self.beam.count):
            one = self.hypotheses() + i
            one.key = mixed(history_at(&self.speller.histories, one.history).recent,
                            one.spelling + one.token + (<u64>one.match << 32))
        self.beam.count = merge(self.hypotheses(), self.beam.count, <u32*>self.scratch.items, False)

    cdef inline int sweep(self) except -1 nogil:
        cdef Speller* speller = &self.speller
        reserve(&self.scratch, max(speller.steps.count, speller.histories.count))
        drop_unused_steps(&speller.steps, self.hypotheses(), self.beam.count, <u32*>self.scratch.items)
        drop_unused_histories(&speller.histories, self.hypotheses(), self.beam.count, <u32*>self.scratch.items)
        self.sweep_at = 4 * (speller.steps.count + speller.histories.count) + SLACK
        return 0

    cdef int advance(self, const float* logits) except -1 nogil:
        cdef Choice* first = <Choice*>self.choices.items
        cdef size_t i, count = choose_tokens(&self.chooser, logits, False, <u32*>self.scratch.items, first)
        self.lossy |= count < self.chooser.label_count
        if count == 1 and first.label == self.only_token:  # as in a pause: nothing can merge or change its rank
            for i in range(self.beam.count):
                self.hypotheses()[i].acoustic += first.logprob
                self.hypotheses()[i].end += self.speller.tokens[first.label].size > 0
            return 0
        if self.speller.steps.count + self.speller.histories.count > self.sweep_at:
            self.sweep()
        count = self.extend_beam(count)
        if (<Hypothesis*>self.candidates.items).token != first.label:  # the likeliest token spells no known word
            count = self.extend_beam(choose_tokens(&self.chooser, logits, True, <u32*>self.scratch.items, first))
        self.beam, self.candidates = self.candidates, self.beam
        self.narrow(count)
        if self.prune_history and self.lossy:  # a search that is exact stays so
            self.drop_old_differences()
        return 0

    def feed(self, frames):
        """Take float32 logits [frames, labels] in which first_bad_frame finds nothing."""
        cdef size_t row, count = len(frames), labels = self.language.label_count
        cdef const float* logits = read_f32(frames, count * labels)
        with nogil:
            for row in range(count):
                self.advance(logits + row * labels)
                self.frame += 1

    cdef list words(self, u32 step, u32 end):
        cdef const Step* steps = <const Step*>self.speller.steps.items
        cdef const Token* token
        cdef size_t size = 0
        cdef u32 at = step
        cdef list found = []
        while at != NO_STEPS:
            size, at = size + self.speller.tokens[steps[at].token].size, steps[at].before
        text = bytearray(size)
        cdef char* spelt = text
        cdef size_t stop = size
        while step != NO_STEPS:
            token = self.speller.tokens + steps[step].token
            size -= token.size
            memcpy(spelt + size, token.text, token.size)
            if steps[step].start != NO_ROW:
                found.append((spelt[size:stop].decode("utf-8", "surrogateescape"), (steps[step].start, end)))
                stop, end = size, steps[step].last_end
            step = steps[step].before
        return found[::-1]

    cdef void drop_unfinished_word(self, Hypothesis* hypothesis) noexcept nogil:
        cdef const Step* steps = <const Step*>self.speller.steps.items
        cdef Step first = steps[word_start(steps, hypothesis.trail)]
        hypothesis.trail, hypothesis.end, hypothesis.characters = first.before, first.last_end, 0

    def take_settled(self):
        """The words that can no longer change. They are left out of all later results."""
        cdef Step* steps = <Step*>self.speller.steps.items
        cdef Step* last = steps + word_start(steps, shared_step(steps, self.hypotheses(), self.beam.count))
        settled = self.words(last.before, last.last_end)
        last.before = NO_STEPS
        return settled

    def best_so_far(self):
        cdef Hypothesis best = self.hypotheses()[best_of(self.hypotheses(), self.beam.count)]
        if not may_close(&self.speller, &best):
            self.drop_unfinished_word(&best)
        return self.words(best.trail, best.end)

    def finish(self, size_t most):
        """End the search. Gives (acoustic score, bonus, words) for at most so many texts, best first."""
        cdef size_t i, count = 0
        self.make_room(self.beam.count)
        cdef Hypothesis* beam = self.hypotheses()
        with nogil:
            for i in range(self.beam.count):
                if may_close(&self.speller, beam + i):
                    beam[count] = beam[i]
                    count += 1
            if count == 0:  # the audio stops inside a word
                count = self.beam.count
                for i in range(count):
                    self.drop_unfinished_word(beam + i)
            for i in range(count):
                conclude(&self.speller, beam + i)
            self.narrow(count)
            count = self.beam.count = keep_best(beam, self.beam.count, max(most, 1u), <double*>self.scratch.items)
        ranking = sorted([(-total(beam + i), i) for i in range(count)])
        return [(beam[i].acoustic, beam[i].bonus, self.words(beam[i].trail, beam[i].end)) for _, i in ranking]
