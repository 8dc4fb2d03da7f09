# The state that a decoder carries from word to word. Part of the scorer module.

cdef enum:
    INLINE_CONTEXTS = 7


@cython.final
@cython.no_gc
@cython.freelist(64)
cdef class State:
    """The words that the next probability can depend on. Immutable, hashable and picklable."""

    cdef Context* contexts
    cdef int size
    cdef u64 model  # the fingerprint of the model that made it
    cdef Context[INLINE_CONTEXTS] inline_contexts
    cdef bytearray longer_contexts

    def __init__(self):
        raise TypeError("states come from a model's start() and advance()")

    def __len__(self):
        return self.size

    def __hash__(self):
        return hash_contexts(self.contexts, self.size)

    def __eq__(self, other):
        if not isinstance(other, State):
            return NotImplemented
        cdef State that = other
        return self.model == that.model and compare_contexts(self.contexts, self.size, that.contexts, that.size) == 0

    def __repr__(self):
        return f"<pyngram.State of word ids {[self.contexts[i].word for i in reversed(range(self.size))]}>"

    def __reduce__(self):
        return _restore_state, (self.model, (<char*>self.contexts)[:self.size * sizeof(Context)])


cdef inline State new_state(u64 model, int room):
    cdef State state = State.__new__(State)
    state.model = model
    state.contexts = state.inline_contexts
    if room > INLINE_CONTEXTS:
        state.longer_contexts = bytearray(room * sizeof(Context))
        state.contexts = <Context*><char*>state.longer_contexts
    return state


def _restore_state(u64 model, bytes contexts not None):
    cdef int size = min(<size_t>len(contexts) // sizeof(Context), <size_t>MAX_ORDER - 1)
    cdef State state = new_state(model, size)
    memcpy(state.contexts, <char*>contexts, size * sizeof(Context))
    state.size = size
    return state


cdef inline Py_hash_t hash_contexts(const Context* contexts, int size) noexcept:
    cdef u32 code = size
    cdef int i
    for i in range(size):
        code = extend_hash(code, contexts[i].word)
    return code >> 1


cdef inline int compare_contexts(const Context* a, int a_size, const Context* b, int b_size) noexcept:
    cdef int i
    if a_size != b_size:
        return a_size - b_size
    for i in range(a_size):
        if a[i].word != b[i].word:
            return -1 if a[i].word < b[i].word else 1
    return 0
