# Many words after one state, over any layout. Each gets the very sum that score_word gives it.
#
# After "a b", all the words start with their unigrams. Then "b w" is looked for, for each word w, and then "a b w",
# for those that had "b w". So the first order costs a search a word, and the higher ones few.

from base cimport bits_float, choose, float_bits, u32
from entry cimport GROUP, WINDOW, Context, Entry, Search
from layout cimport COMPACT, Tables, begin_searches, find_unigram, finish_search, prefetch_searches, unigram_of
from packed_rows cimport read_entry, read_key, search_width


cdef inline void score_words(
    const Tables* tables, const Context* state, int size, const u32* words, size_t count, float* logprobs
) noexcept nogil:
    """The log-probability of each listed word."""
    cdef size_t done = 0
    while done < count:
        score_some_words(tables, state, size, words + done, min(count - done, <size_t>WINDOW), logprobs + done)
        done += WINDOW


cdef inline void score_all_words(const Tables* tables, const Context* state, int size, float* logprobs) noexcept nogil:
    """The log-probability of every word, by id."""
    cdef u32[WINDOW] words
    cdef u32 i, count, done = 0
    if tables.kind == COMPACT:
        score_by_children(tables, state, size, logprobs)
        return
    while done < tables.word_count:
        count = min(tables.word_count - done, <u32>WINDOW)
        for i in range(count):
            words[i] = done + i
        score_some_words(tables, state, size, words, count, logprobs + done)
        done += count


cdef inline void score_some_words(
    const Tables* tables, const Context* state, int size, const u32* words, size_t count, float* logprobs
) noexcept nogil:
    """At most a window of them, an order at a time, so that their cache misses overlap."""
    cdef Search[WINDOW + 1] searches
    cdef Entry entry
    cdef size_t i, searching = 0
    cdef int k
    cdef bint found
    for i in range(count):
        found = find_unigram(tables, words[i], &entry)
        logprobs[i], searches[searching].token, searches[searching].key = entry.logprob, <u32>i, entry.key
        searching += found
    for k in range(size):
        back_off(logprobs, count, state[k].backoff)
        for i in range(searching):
            searches[i].prefix = state[k].node
        begin_searches(tables, k + 1, searches, searching, WINDOW)
        searching = take_found(tables, k + 1, searches, searching, logprobs)


cdef inline size_t take_found(
    const Tables* tables, int length, Search* searches, size_t count, float* logprobs
) noexcept nogil:
    """An n-gram that is found replaces the backed-off score. Its search goes on; returns how many do."""
    cdef Entry entry
    cdef size_t j, kept = 0, prefetched = GROUP
    cdef u32 token
    cdef bint found
    entry.logprob, entry.key = 0, 0
    for j in range(count):
        if j + GROUP == prefetched:
            prefetch_searches(tables, length, searches, prefetched, count)
            prefetched += GROUP
        token, found = searches[j].token, finish_search(tables, length, searches + j, &entry)
        logprobs[token] = unless_placeholder(found, entry.logprob, logprobs[token])
        searches[kept].token, searches[kept].key = token, entry.key
        kept += found
    return kept


cdef inline void score_by_children(
    const Tables* tables, const Context* state, int size, float* logprobs
) noexcept nogil:
    """The compact layout lists what follows each context, so nothing is searched for."""
    cdef Entry entry
    cdef u32 word, row, first
    cdef int k
    for word in range(tables.word_count):
        logprobs[word] = unigram_of(tables, word)[0]
    for k in range(size):
        back_off(logprobs, tables.word_count, state[k].backoff)
        first = state[k].node.first
        for row in range(first, first + search_width(&tables.compact[k + 1], state[k].node, tables.word_count)):
            word = last_word(tables, state, k + 1, row)
            if word < tables.word_count:
                read_entry(&tables.compact[k + 1], row, &entry)
                logprobs[word] = unless_placeholder(True, entry.logprob, logprobs[word])


cdef inline u32 last_word(const Tables* tables, const Context* state, int length, u32 row) noexcept nogil:
    """Of a compact row. Its key is the rank of its suffix, and so on down to a bigram, whose key is the word."""
    while length > 1:
        row = state[length - 2].node.first + read_key(&tables.compact[length], row)
        length -= 1
        row = min(row, tables.compact[length].rows)
    return read_key(&tables.compact[1], row)


cdef inline void back_off(float* logprobs, size_t count, float backoff) noexcept nogil:
    cdef size_t i
    for i in range(count):
        logprobs[i] += backoff


cdef inline float unless_placeholder(bint found, float logprob, float backed_off) noexcept nogil:
    return bits_float(choose(found & (logprob == logprob), float_bits(logprob), float_bits(backed_off)))
