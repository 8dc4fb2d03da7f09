# The scoring methods of a Model, with no Python frame between the caller and the lookup. Part of the scorer module.


cdef extern from *:
    """
    #ifdef Py_GIL_DISABLED
    #define SEATS 64
    #define own_seat(seats) PyTuple_GET_ITEM(seats, PyThread_get_thread_ident() * 0x9E3779B97F4A7C15ULL >> 58)
    #else
    #define SEATS 1
    #define own_seat(seats) PyTuple_GET_ITEM(seats, 0)
    #endif
    """
    const int SEATS
    PyObject* own_seat(PyObject* seats)


@cython.final
cdef class Seat:
    """Without the GIL, threads that share a lock or a reference count wait for each other at every call.

    So they spread over seats, and each seat has a lock and a Lookup of its own.
    """

    cdef Lookup lookup
    cdef u8[128] _apart  # from the next seat's cache lines


cdef class Scorer:
    """`source.lookup()` is called when the tables are first needed."""

    cdef object source
    cdef tuple seats

    def __cinit__(self):
        self.seats = tuple([Seat.__new__(Seat) for _ in range(SEATS)])

    def __init__(self, source):
        cdef Seat seat
        with cython.critical_section(self):
            self.source = source
        for seat in self.seats:
            with cython.critical_section(seat):
                seat.lookup = None

    @cython.final
    cdef inline Lookup lookup(self):
        """A reference of the caller's own, so that another thread may close the model meanwhile."""
        cdef Seat seat = <Seat>own_seat(<PyObject*>self.seats)
        with cython.critical_section(seat):
            if seat.lookup is not None:
                return seat.lookup
        return self.first_lookup(seat)

    @cython.final
    cdef Lookup first_lookup(self, Seat seat):
        with cython.critical_section(self):
            source = self.source
        cdef Lookup shared = source.lookup()
        cdef Lookup lookup = Lookup(shared, shared.fingerprint, None) if SEATS > 1 else shared
        with cython.critical_section(self, seat):
            if source is self.source:
                seat.lookup = lookup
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
