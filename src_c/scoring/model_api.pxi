# The scoring methods of a Model, with no Python frame between the caller and the lookup. Part of the scorer module.


cdef class Scorer:
    """`source.lookup()` is called when the tables are first needed."""

    cdef object source
    cdef Lookup cached

    def __init__(self, source):
        with cython.critical_section(self):
            self.source, self.cached = source, None

    @cython.final
    cdef inline Lookup lookup(self):
        """A reference of the caller's own, so that another thread may close the model meanwhile."""
        with cython.critical_section(self):
            if self.cached is not None:
                return self.cached
            source = self.source
        cdef Lookup lookup = source.lookup()
        with cython.critical_section(self):
            if source is self.source:
                self.cached = lookup
        return lookup

    def score(self, sentence, bos=True, eos=True):
        """The log10 probability of a str, bytes, or sequence of words or ids. An unknown word scores as <unk>."""
        return self.lookup().sentence_total(sentence, as_flag(bos, "bos"), as_flag(eos, "eos"))

    def full_scores(self, sentence, bos=True, eos=True):
        """A list with (logprob, ngram_length, oov) for each word, and for </s>."""
        return self.lookup().full_scores(sentence, as_flag(bos, "bos"), as_flag(eos, "eos"))

    def start(self, bos=True):
        """The state after <s>, or with bos=False the state with no context."""
        return self.lookup().start(as_flag(bos, "bos"))

    def advance(self, State state not None, word):
        """(logprob, next state) for one word, or its id in the vocabulary."""
        return self.lookup().advance(state, word)

    def advance_batch(self, states, ids):
        """advance() for each state and word id. Returns a float32 array and a list of states."""
        return self.lookup().advance_batch(states, ids)
