# The log10 lookup, over any layout.
#
# A word starts with its unigram's log-probability. Then, order by order, it takes the longer n-gram's if there is
# one, and otherwise adds the context's backoff. Every route adds the same float32 values in this same order.
# Tries are closed under prefix and suffix, so an n-gram is looked for only if both were found.

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.string cimport memcpy

from base cimport MAX_ORDER, bits_float, choose, float_bits, u8, u32
from entry cimport GROUP, WINDOW, Context, Entry, Search
from layout cimport (
    FIRST, NO_WORD, Tables, begin_searches, find_longer, find_unigram, finish_search, prefetch_searches, prefetch_tokens
)

cdef struct Matches:  # of the tokens of a window, so far
    Entry[WINDOW] entries  # the longest n-gram that ends at each
    u8[WINDOW] lengths  # its length; a placeholder counts
    u32[WINDOW + 1] growing  # the tokens that the last order had an n-gram for
    size_t growing_count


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
    cdef Matches matches
    cdef Search[WINDOW + 1] searches
    cdef size_t search_count
    cdef int length
    prefetch_tokens(tables, tokens, count)
    match_unigrams(tables, tokens, count, &matches, logprobs, lengths)
    for length in range(1, tables.order):
        search_count = back_off_and_plan(&matches, length, tokens, count, logprobs, searches)
        if search_count == 0:
            return
        if not begin_searches(tables, length, searches, search_count, count):
            score_word_by_word(tables, tokens, count, logprobs, lengths)
            return
        take_longer(tables, length, searches, search_count, &matches, logprobs, lengths)


cdef inline void match_unigrams(
    const Tables* tables, const u32* tokens, size_t count, Matches* matches, float* logprobs, u8* lengths
) noexcept nogil:
    cdef size_t i, growing = 0
    cdef bint found
    for i in range(count):
        found = find_unigram(tables, tokens[i] & NO_WORD, matches.entries + i)
        logprobs[i], lengths[i] = matches.entries[i].logprob, 1
        matches.lengths[i], matches.growing[growing] = found, <u32>i
        growing += found
    matches.growing_count = growing


cdef inline size_t back_off_and_plan(
    const Matches* matches, int length, const u32* tokens, size_t count, float* logprobs, Search* searches
) noexcept nogil:
    """Each n-gram just found is the next token's context. That token backs off, unless a longer n-gram turns up."""
    cdef size_t j, token, planned = 0
    for j in range(matches.growing_count):
        token = matches.growing[j] + 1
        if token < count and not tokens[token] & FIRST:
            logprobs[token] += matches.entries[token - 1].backoff
            searches[planned].token = <u32>token
            searches[planned].prefix = matches.entries[token - 1].node
            searches[planned].key = matches.entries[token].key
            planned += matches.lengths[token] == length  # the suffix is there too
    return planned


cdef inline void take_longer(
    const Tables* tables, int length, const Search* searches, size_t count,
    Matches* matches, float* logprobs, u8* lengths
) noexcept nogil:
    """An n-gram that is found replaces the backed-off score, unless it is a placeholder."""
    cdef size_t j, token, growing = 0, prefetched = GROUP
    cdef bint found, is_real
    cdef float logprob
    for j in range(count):
        if j + GROUP == prefetched:  # the next group loads while we work on this one
            prefetch_searches(tables, length, searches, prefetched, count)
            prefetched += GROUP
        token = searches[j].token
        found = finish_search(tables, length, searches + j, matches.entries + token)
        logprob = matches.entries[token].logprob
        is_real = found & (logprob == logprob)
        logprobs[token] = bits_float(choose(is_real, float_bits(logprob), float_bits(logprobs[token])))
        lengths[token] = <u8>choose(is_real, length + 1, lengths[token])
        matches.lengths[token] += found
        matches.growing[growing] = <u32>token
        growing += found
    matches.growing_count = growing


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
