"""Python's way to the lookup. NumPy is imported only by the methods that return arrays, for a quick start."""

cimport cython
from cpython.number cimport PyNumber_Index
from cpython.object cimport PyObject
from cpython.pycapsule cimport PyCapsule_New
from libc.stdlib cimport free, malloc
from libc.string cimport memcmp, memcpy, memmove

from base cimport MAX_ORDER, NO_ROW, read_u32, reading, u8, u32, u64, writing
from buckets cimport extend_hash
from entry cimport Context, Follower, Followers
from layout cimport (
    FIRST, NO_WORD, Tables, find_spelling, find_word_id, find_word_ids, is_kenlm, prefetch_word, view_layout
)
from lookup cimport score_tokens, score_word
from next_words cimport score_all_words, score_by_followers
from python_words cimport Word, view_utf8, view_word
from spans cimport MAX_TEXT, TEXT_PADDING, Span, split_words
from word_index cimport WordIndex, view_words, word_length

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

cdef struct Sentence:  # of a batch
    size_t start  # in the scratch's text, which holds its bytes, or else its ids
    size_t text_size  # 0 for ids
    size_t words
    size_t end  # of its tokens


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


cdef inline bint as_flag(object value, str name) except -1:
    """Words or a state in the place of bos or eos would count as True, and be dropped."""
    if value is True or value is False:
        return value is True
    if isinstance(value, (str, bytes, list, tuple, State)):
        raise ArgumentError(
            f"{name} must be True or False, not {value!r:.80}; give a sentence as one argument, "
            "and for the state after some words, call start() and then advance() with each"
        )
    return value


@cython.final
cdef class Lookup:
    """A layout, ready to score. It never changes, so threads may share it."""

    cdef Tables tables
    cdef readonly u64 fingerprint
    cdef list owners

    def __cinit__(self, layout, u64 fingerprint, unk):
        if isinstance(layout, Lookup):  # a second view of its tables
            self.owners, self.fingerprint, self.tables = [layout], fingerprint, (<Lookup>layout).tables
            return
        self.owners, self.fingerprint = view_layout(layout, &self.tables), fingerprint
        self.tables.bos, self.tables.eos, self.tables.unk = [self.find(word) & NO_WORD for word in ("<s>", "</s>", unk)]
        if is_kenlm(&self.tables):  # to KenLM, a missing marker is an unknown word
            self.tables.bos, self.tables.eos = max(self.find("<s>"), 0), max(self.find("</s>"), 0)

    def capsule(self):
        return PyCapsule_New(&self.tables, "tables", NULL)

    def find(self, word):
        """The id of a str or bytes, or -1."""
        cdef Word spelt
        _owner = view_word(word, &spelt)
        cdef u32 found = find_word_id(&self.tables, spelt.start, spelt.size, spelt.code, NULL, 0)
        return -1 if found == NO_ROW else <long long>found

    def find_all(self, words):
        """The id of each word of a WordList, or NO_ROW."""
        import numpy as np
        cdef WordIndex listed
        view_words(words, &listed)
        result = np.empty(listed.count, np.uint32)
        cdef u32* ids = <u32*>writing(result, 0)
        cdef u32 i
        with nogil:
            for i in range(listed.count):
                ids[i] = find_spelling(&self.tables, listed.text + listed.offsets[i], word_length(&listed, i))
        return result

    cdef inline u32 word_id(self, object word, const Context* state=NULL, int size=0) except? 0xFFFFFFFF:
        """Of a word or an id. Also starts to load what its score after a state will need."""
        cdef Word spelt
        cdef u32 found
        if isinstance(word, (str, bytes)):
            _owner = view_word(word, &spelt)
            found = find_word_id(&self.tables, spelt.start, spelt.size, spelt.code, state, size)
            if found != NO_ROW:
                return found
            # Word by word, a missing </s> scores as it does at the end of a sentence.
            ends = state != NULL and spelt.size == 4 and memcmp(spelt.start, b"</s>", 4) == 0
            return self.tables.eos if ends else self.tables.unk
        number = word if type(word) is int else PyNumber_Index(word)
        if not 0 <= number < self.tables.word_count:
            raise ArgumentError(f"word id {number} is out of range: the vocabulary has {self.tables.word_count} words")
        prefetch_word(&self.tables, state, size, number)
        return number

    cdef inline void find_ids(self, const u8* text, const Span* spans, size_t count, u32* ids) noexcept nogil:
        cdef size_t i
        find_word_ids(&self.tables, text, spans, count, ids)
        for i in range(count):
            ids[i] = self.tables.unk if ids[i] == NO_ROW else ids[i]

    cdef inline size_t add_markers(self, u32* tokens, size_t words, bint bos, bint eos) noexcept nogil:
        """The words start at tokens[1]. Without <s>, tokens[0] is a word that nothing follows."""
        tokens[0] = FIRST | (self.tables.bos if bos else NO_WORD)
        tokens[words + 1] = self.tables.eos
        return words + 1 + eos

    cdef int score_sentence(self, object sentence, bint bos, bint eos, Scratch* scratch) except -1:
        cdef const u8* text = NULL
        cdef size_t i, size = 0, words
        if isinstance(sentence, (str, bytes)):
            _owner = view_utf8(sentence, &text, &size)
            reserve(scratch, size, size // 2 + 3)
            memcpy(scratch.text, text, size)
            words = split_words(scratch.text, size, scratch.spans)
            self.find_ids(scratch.text, scratch.spans, words, scratch.tokens + 1)
        else:
            sequence = tuple(sentence)
            words = len(sequence)
            reserve(scratch, 0, words + 2)
            for i in range(words):
                scratch.tokens[i + 1] = self.word_id(sequence[i])
        scratch.count = self.add_markers(scratch.tokens, words, bos, eos)
        score_tokens(&self.tables, scratch.tokens, scratch.count, scratch.logprobs, scratch.lengths)
        return 0

    cdef inline double sentence_total(self, object sentence, bint bos, bint eos) except? 1:
        cdef Scratch scratch
        scratch.heap = NULL
        try:
            self.score_sentence(sentence, bos, eos, &scratch)
            return total(scratch.logprobs, 1, scratch.count)
        finally:
            free(scratch.heap)

    cdef list full_scores(self, sentence, bint bos, bint eos):
        cdef Scratch scratch
        cdef size_t i
        scratch.heap = NULL
        try:
            self.score_sentence(sentence, bos, eos, &scratch)
            return [(scratch.logprobs[i], scratch.lengths[i], scratch.tokens[i] in (self.tables.unk, NO_WORD))
                    for i in range(1, scratch.count)]
        finally:
            free(scratch.heap)

    def score_many(self, list sentences not None, with_bos, with_eos):
        """Each step is taken for all the sentences together, so that the misses of different ones overlap."""
        import numpy as np
        cdef bint bos = as_flag(with_bos, "bos"), eos = as_flag(with_eos, "eos")
        cdef size_t i, size = 0, text_size = 0, room = 0, count = len(sentences)
        cdef const u8* text = NULL
        cdef Scratch scratch
        cdef u32 word
        result, memory = np.empty(count, np.float64), np.empty(count * sizeof(Sentence), np.uint8)
        cdef double* scores = <double*>writing(result, 0)
        cdef Sentence* batch = <Sentence*>writing(memory, 0)
        sentences = [s if isinstance(s, (str, bytes)) else tuple(s) for s in sentences]
        for i in range(count):
            if type(sentences[i]) is tuple:
                size = len(<tuple>sentences[i])
                batch[i], text_size, room = Sentence(text_size, 0, size, 0), text_size + 4 * size, room + size + 2
            else:
                view_utf8(sentences[i], &text, &size)
                batch[i], text_size, room = Sentence(text_size, size, 0, 0), text_size + size, room + size // 2 + 3
        scratch.heap = NULL
        try:
            reserve(&scratch, text_size, room)
            for i in range(count):
                for size in range(batch[i].words):
                    word = self.word_id(sentences[i][size])
                    memcpy(scratch.text + batch[i].start + 4 * size, &word, 4)
                if batch[i].text_size:
                    _owner = view_utf8(sentences[i], &text, &size)
                    memcpy(scratch.text + batch[i].start, text, size)
            with nogil:
                self.encode_batch(batch, count, bos, eos, &scratch, room)
                score_tokens(&self.tables, scratch.tokens, scratch.count, scratch.logprobs, scratch.lengths)
                for i in range(count):
                    scores[i] = total(scratch.logprobs, (batch[i - 1].end if i else 0) + 1, batch[i].end)
            return result
        finally:
            free(scratch.heap)

    cdef void encode_batch(
        self, Sentence* batch, size_t count, bint bos, bint eos, Scratch* scratch, size_t room
    ) noexcept nogil:
        """The ids are found into the far end of the tokens, and then move forward to stand between their markers."""
        cdef size_t i, j, words = 0
        for i in range(count):
            if batch[i].text_size:
                batch[i].words = split_words(scratch.text + batch[i].start, batch[i].text_size, scratch.spans + words)
                for j in range(words, words + batch[i].words):
                    scratch.spans[j].start += <u32>batch[i].start
                    scratch.spans[j].end += <u32>batch[i].start
                words += batch[i].words
        cdef u32* found = scratch.tokens + room - words
        cdef u32* tokens = scratch.tokens
        self.find_ids(scratch.text, scratch.spans, words, found)
        for i in range(count):
            if batch[i].text_size:
                memmove(tokens + 1, found, 4 * batch[i].words)
                found += batch[i].words
            else:
                memcpy(tokens + 1, scratch.text + batch[i].start, 4 * batch[i].words)
            tokens += self.add_markers(tokens, batch[i].words, bos, eos)
            batch[i].end = tokens - scratch.tokens
        scratch.count = tokens - scratch.tokens

    def score_last(self, list lines not None):
        """For the last word of each line: the log-probability, n-gram length, and whether it is unknown."""
        import numpy as np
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
                unknown[i] = scratch.tokens[last] & NO_WORD in (self.tables.unk, NO_WORD)
            finally:
                free(scratch.heap)
        return logprobs, lengths, flags

    def score_ids(self, ids, is_first):
        """The log-probability and n-gram length of each id, NO_ROW for none. is_first says where contexts restart."""
        import numpy as np
        if is_kenlm(&self.tables) and 0 in (self.tables.bos, self.tables.eos):
            ids = np.where(ids == NO_ROW, np.where(is_first, self.tables.bos and NO_ROW, 0), ids).astype(np.uint32)
        flagged = np.minimum(ids, np.uint32(NO_WORD)) | is_first.astype(np.uint32) << np.uint32(31)
        cdef size_t count = len(ids)
        cdef const u32* tokens = read_u32(flagged, count)
        logprobs, lengths = np.empty(count, np.float32), np.empty(count, np.uint8)
        cdef float* logprob = <float*>writing(logprobs, 0)
        cdef u8* length = <u8*>writing(lengths, 0)
        with nogil:
            score_tokens(&self.tables, tokens, count, logprob, length)
        return logprobs, lengths

    cdef inline int check_state(self, u64 model, int size) except -1:
        if model != self.fingerprint or size >= self.tables.order:
            raise ArgumentError("the state comes from another model")
        return 0

    cdef State start(self, bint bos):
        cdef int length
        cdef State state = new_state(self.fingerprint, 1)
        if bos:
            score_word(&self.tables, NULL, 0, self.tables.bos, state.contexts, &state.size, &length)
        return state

    cdef inline tuple advance(self, State state, word):
        cdef int length
        self.check_state(state.model, state.size)
        cdef u32 word_id = self.word_id(word, state.contexts, state.size)
        cdef State after = new_state(self.fingerprint, min(state.size + 1, self.tables.order - 1))
        logprob = PyFloat_FromDouble(0)
        result = logprob, after  # made while the tables load
        (<PyFloatObject*>logprob).ob_fval = score_word(
            &self.tables, state.contexts, state.size, word_id, after.contexts, &after.size, &length)
        return result

    cdef tuple advance_batch(self, states, ids):
        import numpy as np
        cdef State state, after
        cdef int length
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

    cdef State own_state(self, object state):
        if not isinstance(state, State):
            raise TypeError(f"expected a State, not {type(state).__name__}")
        self.check_state((<State>state).model, (<State>state).size)
        return state

    @property
    def word_count(self):
        return self.tables.word_count

    def fill_distributions(self, list states not None, out, list followers not None):
        """Write the log-probability of every word after each state into its row of out.

        `followers` has what list_followers made of the lowest orders, if of any.
        """
        cdef Followers[MAX_ORDER] lists
        cdef int k, listed = min(len(followers), self.tables.order - 1)
        for k in range(listed):
            starts, words = followers[k]
            lists[k] = Followers(read_u32(starts, 2), len(starts) - 2, <const Follower*>reading(words, 0))
        cdef float* logprobs = <float*>writing(out, 4 * len(states) * <size_t>self.tables.word_count)
        cdef tuple checked = tuple([self.own_state(state) for state in states])
        cdef State before
        for before in checked:
            with nogil:
                if listed:
                    score_by_followers(&self.tables, lists, listed, before.contexts, before.size, logprobs)
                else:
                    score_all_words(&self.tables, before.contexts, before.size, logprobs)
            logprobs += self.tables.word_count


include "model_api.pxi"
include "kenlm_api.pxi"
