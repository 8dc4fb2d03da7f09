# The methods of the kenlm module that must run at compiled speed. Part of the scorer module.


@cython.final
cdef class MutableState:
    """kenlm.State: empty when made, and filled in place."""

    cdef Context[MAX_ORDER] contexts
    cdef int size
    cdef u64 model

    def __hash__(self):
        return hash_contexts(self.contexts, self.size)

    def __richcmp__(self, other, int operator):
        if not isinstance(other, MutableState):
            return NotImplemented
        cdef MutableState that = other
        cdef int order = compare_contexts(self.contexts, self.size, that.contexts, that.size)
        return (order < 0, order <= 0, order == 0, order != 0, order > 0, order >= 0)[operator]

    def __copy__(self):
        cdef MutableState copy = MutableState.__new__(MutableState)
        memcpy(copy.contexts, self.contexts, self.size * sizeof(Context))
        copy.size, copy.model = self.size, self.model
        return copy

    def __deepcopy__(self, memo=None):
        return self.__copy__()

    def __reduce__(self):
        return _restore_mutable_state, (self.model, (<char*>self.contexts)[:self.size * sizeof(Context)])


def _restore_mutable_state(u64 model, bytes contexts not None):
    cdef State stored = _restore_state(model, contexts)
    cdef MutableState state = MutableState.__new__(MutableState)
    memcpy(state.contexts, stored.contexts, stored.size * sizeof(Context))
    state.size, state.model = stored.size, model
    return state


@cython.final
cdef class FullScoreReturn:
    cdef readonly float log_prob
    cdef readonly int ngram_length
    cdef readonly bint oov

    def __cinit__(self, float log_prob, int ngram_length, bint oov):
        self.log_prob, self.ngram_length, self.oov = log_prob, ngram_length, oov

    def __repr__(self):
        return f"FullScoreReturn({self.log_prob!r}, {self.ngram_length!r}, {self.oov!r})"


cdef class KenlmScorer:
    cdef Scorer scorer

    def __cinit__(self):
        self.scorer = Scorer(None)

    def __init__(self, Scorer scorer not None):
        self.scorer = scorer

    def score(self, sentence, bint bos=True, bint eos=True):
        """The log10 probability of a sentence."""
        return self.scorer.lookup().sentence_total(sentence, bos, eos)

    def NullContextWrite(self, MutableState state not None):
        """Make the state empty."""
        state.size = 0

    def BeginSentenceWrite(self, MutableState state not None):
        """Make the state that after <s>."""
        cdef int length
        cdef Lookup lookup = self.scorer.lookup()
        state.model = lookup.fingerprint
        score_word(&lookup.tables, NULL, 0, lookup.tables.bos, state.contexts, &state.size, &length)

    @cython.final
    cdef inline float step(self, MutableState state, word, MutableState out, int* length, u32* word_id) except? 1:
        cdef Context[MAX_ORDER] copy
        cdef int size = state.size
        cdef const Context* contexts = state.contexts
        cdef Lookup lookup = self.scorer.lookup()
        if size:
            lookup.check_state(state.model, size)
        if state is out:
            contexts = <const Context*>memcpy(copy, contexts, size * sizeof(Context))
        word_id[0] = lookup.word_id(word, contexts, size)
        out.model = lookup.fingerprint
        return score_word(&lookup.tables, contexts, size, word_id[0], out.contexts, &out.size, length)

    def BaseScore(self, MutableState in_state not None, word, MutableState out_state not None):
        """The log10 probability of a word after in_state. Overwrites out_state."""
        cdef int length
        cdef u32 word_id
        return self.step(in_state, word, out_state, &length, &word_id)

    def BaseFullScore(self, MutableState in_state not None, word, MutableState out_state not None):
        """BaseScore, with the n-gram's length and whether the word is unknown."""
        cdef int length = 0
        cdef u32 word_id = 0
        cdef float logprob = self.step(in_state, word, out_state, &length, &word_id)
        return FullScoreReturn(logprob, length, word_id == self.scorer.lookup().tables.unk)
