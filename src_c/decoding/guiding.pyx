"""Sets up a guide from Python, and runs it for searches that go token by token. guide.pxd says what a guide does."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_RawFree
from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport INFINITY, exp, log, log10, log1p
from libc.stdint cimport int64_t
from libc.string cimport memcmp, memcpy, memset

from base cimport NO_ROW, read_f32, read_u32, reading, u8, u32, u64, writing
from guesses cimport paid_history, promised, worth
from guide cimport Readings, advance, advance_simply, finish, is_simple, start
from layout cimport Tables
from lookup cimport tables_of
from models cimport MAX_MODELS, History, Models, find_ids, logprob_of
from piles cimport Pile, mixed, reserve
from places cimport (
    FIRST_STEP, NO_STEPS, UNSCORED, UNSEEN, Guide, Place, Step, Token, close_guide, future_hash, history_at,
    make_room, open_guide, step_at, u16,
)
from trees cimport BETWEEN_WORDS, ROOT, Branch, Ending, Match, Tree, letter_bit, next_match, starts_character
from word_index cimport WORD_PADDING
from words cimport LONGEST_WORD, after_word

import numpy as np

include "trees.pxi"
include "stepping.pxi"

cdef enum:
    SPARE_READINGS = 64  # of one token, beyond those that a lexicon and the slots call for

MOST_MODELS = MAX_MODELS
UNSCORED_WORD = UNSCORED


@cython.final
cdef class Blend:
    """The Lookups of some models, and the share of each. There may be none."""

    cdef Models models
    cdef const Tables* tables[MAX_MODELS]
    cdef double[MAX_MODELS] shares
    cdef u32[3][MAX_MODELS] markers
    cdef tuple lookups

    def __cinit__(self, lookups, shares):
        cdef u32 i
        self.lookups = tuple(lookups)
        if len(self.lookups) > MAX_MODELS:
            raise ValueError("there are too many models")
        self.models = Models(len(self.lookups), 1, &self.tables[0], &self.shares[0],
                             &self.markers[0][0], &self.markers[1][0], &self.markers[2][0])
        for i in range(self.models.count):
            self.tables[i], self.shares[i] = tables_of(self.lookups[i]), shares[i]
            self.markers[0][i], self.markers[1][i], self.markers[2][i] = self.tables[i].bos, self.tables[i].eos, NO_ROW
            self.models.reach = max(self.models.reach, self.tables[i].order - 1)

    def look_up(self, words):
        """For each of some Lines, a row of its ids, and its log10 probability with no context."""
        cdef size_t i, count = len(words.starts) - 1
        ids, logprobs = np.empty((count, self.models.count), np.uint32), np.zeros(count, np.float32)
        text = words.data + bytes(WORD_PADDING)
        cdef const u32* starts = read_u32(words.starts, count + 1)
        cdef const u8* spelt = <const u8*>reading(text, starts[count])
        cdef u32* word = <u32*>writing(ids, 0)
        cdef float* logprob = <float*>writing(logprobs, 0)
        with nogil:
            for i in range(count if self.models.count else 0):
                find_ids(&self.models, spelt + starts[i], starts[i + 1] - starts[i] - 1, word)
                logprob[i] = <float>logprob_of(&self.models, word, NULL, NULL)
                word += self.models.count
        return ids, logprobs


@cython.final
cdef class Speller:
    """What all the searches of one decoder share. decoders/guiding/language.py says what the `traits` mean.

    `tokens` has (text, uint16 symbols, word, opens, closes, tight) for each label. `ids` has a row for each word.
    """

    cdef Guide guide
    cdef SpellingTree words
    cdef object owners

    def __cinit__(self, tokens, Blend blend not None, ids, SpellingTree words not None, traits):
        cdef Guide* guide = &self.guide
        cdef Token* token
        cdef size_t i, j
        cdef bytes text, symbols
        tokens = tuple(map(tuple, tokens))
        table = np.empty(len(tokens) * sizeof(Token), np.uint8)
        self.words, self.owners = words, (tokens, table, blend, ids)
        guide.tokens, guide.token_count = <Token*>writing(table, 0), len(tokens)
        for i, (text, symbols, word, opens, closes, tight) in enumerate(tokens):
            token = <Token*>guide.tokens + i
            token[0] = Token(<const u16*><const char*>symbols, text, len(symbols) // 2, len(text), word, opens, closes,
                             tight, True)
            for j in range(token.length):
                token.plain &= token.symbols[j] < 0x100
            guide.has_marks |= not token.plain
        guide.models, guide.ids = blend.models, read_u32(ids, 0)
        guide.by_token, guide.gap, guide.gap_at_end = traits.by_token, traits.gap, traits.gap_at_end
        guide.has_lexicon, guide.has_words = words.tree.endings != NULL, words.size > 1
        guide.has_all_words, guide.closed_vocab = traits.has_all_words, traits.closed_vocab
        guide.unspaced, guide.in_context = traits.unspaced, traits.in_context
        if guide.models.count:
            guide.unknown_logprob = logprob_of(&guide.models, guide.models.unknown, NULL, NULL)


@cython.final
cdef class Rules:
    """A speller with the weights, hot phrases and slots of some searches, which only read it."""

    cdef Guide guide
    cdef object owners

    def __cinit__(self, Speller speller not None, weights, HotTree hot, double hot_weight, slots, slot_ids):
        cdef Guide* guide = &self.guide
        cdef SpellingTree tree
        cdef size_t i, endings = 0
        trees = (speller.words, *slots)
        table = bytearray(len(trees) * sizeof(Tree))
        self.guide, self.owners = speller.guide, (speller, hot, trees, table, slot_ids)
        guide.trees, guide.slot_count = <Tree*><char*>table, len(trees) - 1
        for i, tree in enumerate(trees):
            (<Tree*>guide.trees)[i], endings = tree.tree, max(endings, tree.most_endings)
            guide.longest_phrase = max(guide.longest_phrase, tree.longest_phrase)
        if slots:
            guide.slot_ids = read_u32(slot_ids, guide.slot_count * guide.models.count)
        if hot is not None:
            guide.phrases, guide.matches, guide.hot_weight = hot.tree, hot.matches, hot_weight
        guide.weight, guide.beta = weights.alpha * log(10), weights.beta
        guide.unk_offset, guide.boundaries = weights.unk_score_offset, weights.score_boundary
        guide.forks = guide.slot_count or guide.has_lexicon or guide.unspaced
        guide.looks_ahead = guide.forks or guide.closed_vocab or guide.in_context or guide.by_token
        guide.most_readings = SPARE_READINGS + 2 * (endings + 1) * len(trees)

    def capsule(self):
        return PyCapsule_New(&self.guide, "guide", NULL)
