# The log10 lookup, over any layout.
#
# A word starts with its unigram's log-probability. Then, order by order, it takes the longer n-gram's if there is
# one, and otherwise adds the context's backoff. Every route adds the same float32 values in this same order.
# Tries are closed under prefix and suffix, so an n-gram is looked for only if both were found.

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.string cimport memcpy

from base cimport MAX_ORDER, bits_float, choose, float_bits, u8, u32, u64, whole_void
from entry cimport GROUP, WINDOW, Context, Entry, Node, Search
from layout cimport (
    FIRST, HASHED, NO_WORD, Kind, Tables, begin_searches, find_longer, find_unigram, finish_search, prefetch_searches,
    prefetch_tokens
)

cdef struct Window:
    float[WINDOW + 1] logprobs  # of each token so far, and a spare
    u32[WINDOW] lengths  # of the n-gram that gave that
    Search[WINDOW + 1] searches  # for the next order, from the last token to the first
    size_t search_count


cdef inline const Tables* tables_of(object lookup) except NULL:
    """For other compiled modules. They are valid while the Lookup lives."""
    return <const Tables*>PyCapsule_GetPointer(lookup.capsule(), "tables")


cdef inline void score_window(
    const Tables* tables, const u32* tokens, size_t count, float* logprobs, u8* lengths
) noexcept nogil:
    """Score all the tokens an order at a time, so that their cache misses overlap.

    For "a b c" that is a, b and c; then "a b" and "b c"; then "a b c", if both bigrams were there.
    The loops count with `n += condition`, since no CPU could predict those branches.
    """
    cdef Window window
    cdef size_t i
    cdef int length
    prefetch_tokens(tables, tokens, count)
    match_unigrams(tables, tokens, count, &window, logprobs)
    for length in range(1, tables.order):
        if window.search_count == 0:
            break
        if not begin_searches(tables, length, window.searches, window.search_count, count):
            score_word_by_word(tables, tokens, count, logprobs, lengths)
            return
        if tables.kind == HASHED and length + 1 < tables.order:  # compiled apart, with what is known of the table
            take_longer(tables, HASHED, length, False, &window)
        else:
            take_longer(tables, tables.kind, length, length + 1 == tables.order, &window)
    for i in range(count):  # a token with no context keeps its unigram's score
        logprobs[i] = bits_float(choose(tokens[i] >> 31, float_bits(logprobs[i]), float_bits(window.logprobs[i])))
        lengths[i] = <u8>window.lengths[i]


cdef inline void match_unigrams(
    const Tables* tables, const u32* tokens, size_t count, Window* window, float* unigram_logprobs
) noexcept nogil:
    cdef Entry entry
    cdef size_t i, planned = 0
    cdef u64 next_key = 0
    cdef bint found, next_goes_on = False
    window.logprobs[count] = 0
    for i in reversed(range(count)):
        found = find_unigram(tables, tokens[i] & NO_WORD, &entry)
        unigram_logprobs[i] = window.logprobs[i] = entry.logprob
        window.lengths[i] = 1
        follow(window, <u32>i, found, &entry, next_key, window.searches + planned)
        planned += found & next_goes_on
        next_goes_on, next_key = found & (tokens[i] < FIRST), entry.key
    window.search_count = planned


cdef inline whole_void take_longer(
    const Tables* tables, Kind kind, int length, bint is_top, Window* window
) noexcept nogil:
    """An n-gram that is found replaces the backed-off score, unless it is a placeholder."""
    cdef Entry entry = Entry(Node(0, 0), 0, 0, 0)
    cdef Search* search = window.searches
    cdef Search* planned = window.searches
    cdef size_t stop = 0, count = window.search_count
    cdef u32 token, next_found = 0
    cdef u64 next_key = 0
    cdef bint found, is_real
    while stop < count:
        stop = min(stop + GROUP, count)
        prefetch_searches(tables, length, window.searches, stop, count)  # the next group loads while we work on this
        while search < window.searches + stop:
            token, found = search.token, finish_search(tables, kind, length, search, &entry)
            is_real = found & (entry.logprob == entry.logprob)
            window.logprobs[token] = bits_float(
                choose(is_real, float_bits(entry.logprob), float_bits(window.logprobs[token]))
            )
            window.lengths[token] = choose(is_real, length + 1, window.lengths[token])
            if not is_top:
                follow(window, token, found, &entry, next_key, planned)
                planned += found & (next_found == token + 1)
                next_found, next_key = token * found, entry.key
            search += 1
    window.search_count = planned - window.searches


cdef inline void follow(
    Window* window, u32 token, bint found, const Entry* entry, u64 suffix_key, Search* search
) noexcept nogil:
    """An n-gram that is found is the context of the next token, which backs off unless its search then succeeds.

    The tokens are taken from last to first, so the next one has had its turn in this order.
    """
    window.logprobs[token + 1] += bits_float(choose(found, float_bits(entry.backoff), float_bits(-0.0)))
    search.token, search.prefix, search.key = token + 1, entry.node, suffix_key


cdef inline void score_tokens(
    const Tables* tables, const u32* tokens, size_t count, float* logprobs, u8* lengths
) noexcept nogil:
    """The log-probability of each token and the length of the n-gram that gave it."""
    cdef float[MAX_ORDER] kept_logprobs
    cdef u8[MAX_ORDER] kept_lengths
    cdef size_t done = 0, size, overlap = 0
    while True:
        size = min(count - done, <size_t>WINDOW)
        score_window(tables, tokens + done, size, logprobs + done, lengths + done)
        if overlap:  # these were only context here
            memcpy(logprobs + done, kept_logprobs, overlap * sizeof(float))
            memcpy(lengths + done, kept_lengths, overlap)
        if done + size == count:
            return
        overlap = tables.order - 1
        done += size - overlap
        memcpy(kept_logprobs, logprobs + done, overlap * sizeof(float))
        memcpy(kept_lengths, lengths + done, overlap)


cdef inline float score_word(
    const Tables* tables, const Context* state, int size, u32 word, Context* out, int* out_size, int* length
) noexcept nogil:
    """One word after a state. `out` has room for one context more, up to order - 1, and may not be the state."""
    cdef Entry entry
    cdef int i, kept = 0
    cdef bint found = find_unigram(tables, word, &entry)
    cdef float logprob = entry.logprob
    length[0] = 1
    for i in range(size + 1):
        if found and i + 1 < tables.order:
            out[i].node, out[i].backoff, out[i].word = entry.node, entry.backoff, state[i - 1].word if i else word
            kept = i + 1 if float_bits(entry.backoff) else kept
        if i == size:
            break
        logprob += state[i].backoff
        if not found:
            continue
        found = find_longer(tables, i + 1, state + i, &entry)
        if found and entry.logprob == entry.logprob:
            logprob, length[0] = entry.logprob, i + 2
    out_size[0] = kept
    return logprob


cdef inline void score_word_by_word(
    const Tables* tables, const u32* tokens, size_t count, float* logprobs, u8* lengths
) noexcept nogil:
    cdef Context[2][MAX_ORDER] states
    cdef int size = 0, length = 0
    cdef size_t i
    for i in range(count):
        size = 0 if tokens[i] & FIRST else size
        logprobs[i] = score_word(tables, states[i & 1], size, tokens[i] & NO_WORD, states[~i & 1], &size, &length)
        lengths[i] = <u8>length
