"""The scoring methods of a model, with no Python frame between the caller and the lookup."""

cimport cython
from cpython.number cimport PyNumber_Index
from libc.stdlib cimport free, malloc
from libc.string cimport memcmp, memcpy

from base cimport MAX_ORDER, NO_ROW, read_f32, read_u32, reading, u8, u32, u64, writing
from buckets cimport BUCKET_WORDS, INNER_SLOTS, TOP_SLOTS, extend_hash
from lookup cimport FIRST, NO_WORD, Context, Tables, prefetch_word, score_tokens, score_word
from packed_rows cimport view_packed
from python_words cimport Word, view_utf8, view_word
from spans cimport MAX_TEXT, TEXT_PADDING, Span, split_words
from word_index cimport WordIndex, find_hashed, find_words, is_word, likely_id, view_words

import numpy as np

from pyngram.errors import ArgumentError

include "state.pxi"

cdef extern from "Python.h":
    ctypedef struct PyFloatObject:
        double ob_fval
    object PyFloat_FromDouble(double value)

cdef enum:
    STACK_WORDS = 2048

cdef struct Scratch:  # room for some text and its tokens: on the stack, if that is enough
    u64[STACK_WORDS] stack
    void* heap
    Span* spans
    u32* tokens
    float* logprobs
    u8* lengths
    u8* text
    size_t count


cdef inline int reserve(Scratch* scratch, size_t text_size, size_t tokens) except -1:
    cdef size_t size = tokens * (sizeof(Span) + 9) + text_size + TEXT_PADDING
    scratch.spans = <Span*>scratch.stack
    if size > 8 * <size_t>STACK_WORDS:
        if text_size > MAX_TEXT:
            raise ArgumentError("a sentence may not be longer than 2 GB")
        scratch.heap = malloc(size)
        if scratch.heap == NULL:
            raise MemoryError()
        scratch.spans = <Span*>scratch.heap
    scratch.tokens = <u32*>(scratch.spans + tokens)
    scratch.logprobs = <float*>(scratch.tokens + tokens)
    scratch.lengths = <u8*>(scratch.logprobs + tokens)
    scratch.text = scratch.lengths + tokens
    return 0


cdef inline double total(const float* logprobs, size_t start, size_t stop) noexcept nogil:
    cdef double result = 0
    cdef size_t i
    for i in range(start, stop):
        result += logprobs[i]
    return result


cdef class Scorer:
    """A subclass supplies _prepare(), which calls _attach() when the tables are first needed."""

    cdef Tables tables
    cdef WordIndex words
    cdef u32 bos, eos, unk
    cdef u64 fingerprint
    cdef object owners
    cdef bint attached

    def _attach(self, vocabulary, layout, u64 fingerprint):
        cdef Tables* tables = &self.tables
        cdef int k
        if self.attached:
            return
        self.owners, self.fingerprint = (vocabulary, layout), fingerprint
        view_words(vocabulary, &self.words)
        self.bos, self.eos, self.unk = [min(word, NO_WORD) for word in vocabulary._special_ids]
        if len(layout.levels) >= MAX_ORDER:
            raise ValueError("the layout has too many orders")
        tables.order, tables.word_count = len(layout.levels) + 1, self.words.count
        tables.packed = layout.name == "compact"
        tables.unigrams = read_f32(layout.unigrams, 2 * <size_t>self.words.count)
        if tables.packed:
            tables.bigram_starts = read_u32(layout.bigram_starts, <size_t>self.words.count + 1)
        for k, level in enumerate(layout.levels, 1):
            if tables.packed:
                view_packed(level, &tables.compact[k])
            else:
                tables.hashed[k].buckets = <const u64*>reading(level, 8 * BUCKET_WORDS)
                tables.hashed[k].bucket_count = level.nbytes // (8 * BUCKET_WORDS)
                tables.hashed[k].slots = TOP_SLOTS if k + 1 == tables.order else INNER_SLOTS
        self.attached = True

    @cython.final
    cdef inline int ready(self) except -1:
        if not self.attached:
            self._prepare()
            if not self.attached:
                raise RuntimeError("the model has no tables")
        return 0

    @cython.final
    cdef inline u32 word_id(self, object word, const Context* state=NULL, int size=0) except? 0xFFFFFFFF:
        """Also starts to load what the word's score after a state will need, even before the id is sure."""
        cdef Word spelt
        cdef u32 found
        if isinstance(word, (str, bytes)):
            _owner = view_word(word, &spelt)
            found = likely_id(&self.words, spelt.code)
            prefetch_word(&self.tables, state, size, found)
            if is_word(&self.words, found, spelt.start, spelt.size):
                return found
            found = find_hashed(&self.words, spelt.start, spelt.size, spelt.code)
            if found == NO_ROW:  # word by word, a missing </s> scores as it does at the end of a sentence
                ends = state != NULL and spelt.size == 4 and memcmp(spelt.start, b"</s>", 4) == 0
                found = NO_WORD if ends else self.unk
        else:
            number = word if type(word) is int else PyNumber_Index(word)
            if not 0 <= number < self.words.count:
                raise ArgumentError(f"word id {number} is out of range: the vocabulary has {self.words.count} words")
            found = number
        prefetch_word(&self.tables, state, size, found)
        return found

    @cython.final
    cdef inline size_t encode_text(self, u8* text, size_t size, Span* spans, u32* tokens) noexcept nogil:
        cdef size_t i, count = split_words(text, size, spans)
        find_words(&self.words, text, spans, count, tokens)
        for i in range(count):
            tokens[i] = self.unk if tokens[i] == NO_ROW else tokens[i]
        return count

    @cython.final
    cdef inline size_t add_markers(self, u32* tokens, size_t words, bint bos, bint eos) noexcept nogil:
        """The words start at tokens[1]. Without <s>, tokens[0] is a word that nothing follows."""
        tokens[0] = FIRST | (self.bos if bos else NO_WORD)
        tokens[words + 1] = self.eos
        return words + 1 + eos

    @cython.final
    cdef int score_sentence(self, object sentence, bint bos, bint eos, Scratch* scratch) except -1:
        cdef const u8* text = NULL
        cdef size_t i, size = 0, words
        self.ready()
        if isinstance(sentence, (str, bytes)):
            _owner = view_utf8(sentence, &text, &size)
            reserve(scratch, size, size // 2 + 3)
            memcpy(scratch.text, text, size)
            words = self.encode_text(scratch.text, size, scratch.spans, scratch.tokens + 1)
        else:
            sequence = tuple(sentence)
            words = len(sequence)
            reserve(scratch, 0, words + 2)
            for i in range(words):
                scratch.tokens[i + 1] = self.word_id(sequence[i])
        scratch.count = self.add_markers(scratch.tokens, words, bos, eos)
        score_tokens(&self.tables, scratch.tokens, scratch.count, scratch.logprobs, scratch.lengths)
        return 0

    @cython.final
    cdef inline double sentence_total(self, object sentence, bint bos, bint eos) except? 1:
        cdef Scratch scratch
        scratch.heap = NULL
        try:
            self.score_sentence(sentence, bos, eos, &scratch)
            return total(scratch.logprobs, 1, scratch.count)
        finally:
            free(scratch.heap)

    def score(self, sentence, bint bos=True, bint eos=True):
        """The log10 probability of a str, bytes, or sequence of words or ids. An unknown word scores as <unk>."""
        return self.sentence_total(sentence, bos, eos)

    def full_scores(self, sentence, bint bos=True, bint eos=True):
        """A list with (logprob, ngram_length, oov) for each word, and for </s>."""
        cdef Scratch scratch
        cdef size_t i
        scratch.heap = NULL
        try:
            self.score_sentence(sentence, bos, eos, &scratch)
            return [(scratch.logprobs[i], scratch.lengths[i], scratch.tokens[i] in (self.unk, NO_WORD))
                    for i in range(1, scratch.count)]
        finally:
            free(scratch.heap)

    def _score_many(self, list sentences not None, bint bos, bint eos):
        cdef size_t i, j, size = 0, text_size = 0, room = 0, at = 0, words, count = len(sentences)
        cdef const u8* text = NULL
        cdef Scratch scratch
        self.ready()
        result, sizes = np.empty(count, np.float64), np.empty(count, np.int64)
        cdef double* scores = <double*>writing(result, 0)
        cdef long long* extent = <long long*>writing(sizes, 0)  # bytes of text; ~count for ids; then the end token
        cdef u32 word
        sentences = [s if isinstance(s, (str, bytes)) else tuple(s) for s in sentences]
        for i in range(count):
            sentence = sentences[i]
            if type(sentence) is tuple:
                size = len(<tuple>sentence)
                extent[i], text_size, room = ~(<long long>size), text_size + 4 * size, room + size + 2
            else:
                view_utf8(sentence, &text, &size)
                extent[i], text_size, room = size, text_size + size, room + size // 2 + 3
        scratch.heap = NULL
        try:
            reserve(&scratch, text_size, room)
            for i in range(count):
                sentence = sentences[i]
                if extent[i] < 0:
                    for item in <tuple>sentence:
                        word = self.word_id(item)
                        memcpy(scratch.text + at, &word, 4)
                        at += 4
                else:
                    _owner = view_utf8(sentence, &text, &size)
                    memcpy(scratch.text + at, text, size)
                    at += size
            with nogil:
                at = j = 0
                for i in range(count):
                    if extent[i] < 0:
                        words = ~extent[i]
                        memcpy(scratch.tokens + j + 1, scratch.text + at, 4 * words)
                        at += 4 * words
                    else:
                        words = self.encode_text(scratch.text + at, extent[i], scratch.spans, scratch.tokens + j + 1)
                        at += extent[i]
                    j += self.add_markers(scratch.tokens + j, words, bos, eos)
                    extent[i] = j
                score_tokens(&self.tables, scratch.tokens, j, scratch.logprobs, scratch.lengths)
                for i in range(count):
                    scores[i] = total(scratch.logprobs, (extent[i - 1] if i else 0) + 1, extent[i])
            return result
        finally:
            free(scratch.heap)

    def _score_last(self, list lines not None):
        """For the last word of each line: the log-probability, n-gram length, and whether it is unknown."""
        cdef size_t i, last, count = len(lines)
        logprobs, lengths, flags = np.empty(count, np.float32), np.empty(count, np.uint8), np.empty(count, bool)
        cdef float* logprob = <float*>writing(logprobs, 0)
        cdef u8* length = <u8*>writing(lengths, 0)
        cdef u8* unknown = <u8*>writing(flags, 0)
        cdef Scratch scratch
        for i in range(count):
            scratch.heap = NULL
            try:
                self.score_sentence(lines[i], False, False, &scratch)
                last = scratch.count - 1
                logprob[i], length[i] = scratch.logprobs[last], scratch.lengths[last]
                unknown[i] = scratch.tokens[last] & NO_WORD in (self.unk, NO_WORD)
            finally:
                free(scratch.heap)
        return logprobs, lengths, flags

    def _score_ids(self, ids, is_first):
        """The log-probability and n-gram length of each id, NO_ROW for none. is_first says where contexts restart."""
        self.ready()
        flagged = np.minimum(ids, np.uint32(NO_WORD)) | is_first.astype(np.uint32) << np.uint32(31)
        cdef size_t count = len(ids)
        cdef const u32* tokens = read_u32(flagged, count)
        logprobs, lengths = np.empty(count, np.float32), np.empty(count, np.uint8)
        cdef float* logprob = <float*>writing(logprobs, 0)
        cdef u8* length = <u8*>writing(lengths, 0)
        with nogil:
            score_tokens(&self.tables, tokens, count, logprob, length)
        return logprobs, lengths

    @cython.final
    cdef inline int check_state(self, u64 model, int size) except -1:
        if model != self.fingerprint or size >= self.tables.order:
            raise ArgumentError("the state comes from another model")
        return 0

    def start(self, bint bos=True):
        """The state after <s>, or with bos=False the state with no context."""
        cdef int length
        self.ready()
        cdef State state = new_state(self.fingerprint, 1)
        if bos:
            score_word(&self.tables, NULL, 0, self.bos, state.contexts, &state.size, &length)
        return state

    def advance(self, State state not None, word):
        """(logprob, next state) for one word, or its id in the vocabulary."""
        cdef int length
        self.ready()
        self.check_state(state.model, state.size)
        cdef u32 word_id = self.word_id(word, state.contexts, state.size)
        cdef State after = new_state(self.fingerprint, min(state.size + 1, self.tables.order - 1))
        logprob = PyFloat_FromDouble(0)
        result = logprob, after  # made while the tables load
        (<PyFloatObject*>logprob).ob_fval = score_word(
            &self.tables, state.contexts, state.size, word_id, after.contexts, &after.size, &length)
        return result

    def advance_batch(self, states, ids):
        """advance() for each state and word id. Returns a float32 array and a list of states."""
        cdef State state, after
        cdef int length
        self.ready()
        cdef list before = list(states), result = []
        cdef Py_ssize_t i, count = len(before)
        ids = np.asarray(ids)
        if ids.shape != (count,) or count and ids.dtype.kind not in "iu":
            raise ArgumentError(f"{count} states need {count} integer word ids")
        if count:
            self.word_id(ids.min())
            self.word_id(ids.max())
        ids, logprobs = ids.astype(np.uint32), np.empty(count, np.float32)
        cdef const u32* word = read_u32(ids, count)
        cdef float* logprob = <float*>writing(logprobs, 0)
        for i in range(-8, count):
            if i + 8 < count:
                state = self.own_state(before[i + 8])
                prefetch_word(&self.tables, state.contexts, state.size, word[i + 8])
            if i >= 0:
                state = before[i]
                after = new_state(self.fingerprint, min(state.size + 1, self.tables.order - 1))
                logprob[i] = score_word(
                    &self.tables, state.contexts, state.size, word[i], after.contexts, &after.size, &length)
                result.append(after)
        return logprobs, result

    @cython.final
    cdef State own_state(self, object state):
        if not isinstance(state, State):
            raise TypeError(f"expected a State, not {type(state).__name__}")
        self.check_state((<State>state).model, (<State>state).size)
        return state

    def _histories(self, states):
        """A row of word ids for each state, oldest first, filled with NO_ROW on the left."""
        self.ready()
        cdef list listed = list(states)
        cdef size_t i, width = self.tables.order - 1
        cdef int k
        result = np.full((len(listed), width), NO_ROW, np.uint32)
        cdef u32* out = <u32*>writing(result, 0)
        for i in range(<size_t>len(listed)):
            state = self.own_state(listed[i])
            for k in range(state.size):
                out[(i + 1) * width - 1 - k] = state.contexts[k].word
        return result


include "kenlm_api.pxi"
