# Many words after one state, over any layout. Each gets the very sum that score_word gives it.
#
# After "a b", all the words start with their unigrams. Then "b w" is looked for, for each word w, and then "a b w",
# for those that had "b w". So the first order costs a search a word, and the higher ones few.

from base cimport u32, whole_void
from entry cimport GROUP, WINDOW, Context, Entry, Follower, Followers, Node, Search
from layout cimport COMPACT, HASHED, Kind, Tables, begin_searches, find_unigram, finish_search, prefetch_searches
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


cdef inline void score_by_followers(
    const Tables* tables, const Followers* lists, int listed, const Context* state, int size, float* logprobs
) noexcept nogil:
    """The same, given the followers of the shortest contexts. Only the last of those are searched for further."""
    cdef u32[WINDOW] words
    cdef float[WINDOW] scores
    cdef const Follower* follower = NULL
    cdef size_t i, some, count = 0
    cdef int k
    copy_unigrams(tables, logprobs)
    for k in range(size):
        back_off(logprobs, tables.word_count, state[k].backoff)
        if k < listed and state[k].node.first < lists[k].slots:
            follower = lists[k].listed + lists[k].starts[state[k].node.first]
            count = max(lists[k].listed + lists[k].starts[state[k].node.first + 1] - follower, 0)
            for i in range(count):
                logprobs[follower[i].word] = unless_placeholder(follower[i].logprob, logprobs[follower[i].word])
    while count and size > listed:
        some = min(count, <size_t>WINDOW)
        for i in range(some):
            words[i] = follower[i].word
        score_some_words(tables, state, size, words, some, scores)
        for i in range(some):
            logprobs[words[i]] = scores[i]
        follower, count = follower + some, count - some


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
        if tables.kind == HASHED:  # compiled apart
            take_found(tables, HASHED, k + 1, searches, &searching, logprobs)
        else:
            take_found(tables, tables.kind, k + 1, searches, &searching, logprobs)


cdef inline whole_void take_found(
    const Tables* tables, Kind kind, int length, Search* searches, size_t* searching, float* logprobs
) noexcept nogil:
    """An n-gram that is found replaces the backed-off score. Only those searches go on."""
    cdef Entry entry = Entry(Node(0, 0), 0, 0, 0)
    cdef size_t j, stop = 0, kept = 0, count = searching[0]
    cdef u32 token
    while stop < count:
        prefetch_searches(tables, length, searches, stop + GROUP, count)  # the next group loads while we work on this
        for j in range(stop, min(stop + GROUP, count)):
            if finish_search(tables, kind, length, searches + j, &entry):
                token = searches[j].token
                logprobs[token] = unless_placeholder(entry.logprob, logprobs[token])
                searches[kept].token, searches[kept].key = token, entry.key
                kept += 1
        stop += GROUP
    searching[0] = kept


cdef inline void score_by_children(
    const Tables* tables, const Context* state, int size, float* logprobs
) noexcept nogil:
    """The compact layout lists what follows each context, so nothing is searched for."""
    cdef Entry entry
    cdef u32 word, row, first
    cdef int k
    copy_unigrams(tables, logprobs)
    for k in range(size):
        back_off(logprobs, tables.word_count, state[k].backoff)
        first = state[k].node.first
        for row in range(first, first + search_width(&tables.compact[k + 1], state[k].node, tables.word_count)):
            word = last_word(tables, state, k + 1, row)
            if word < tables.word_count:
                read_entry(&tables.compact[k + 1], row, &entry)
                logprobs[word] = unless_placeholder(entry.logprob, logprobs[word])


cdef inline u32 last_word(const Tables* tables, const Context* state, int length, u32 row) noexcept nogil:
    """Of a compact row. Its key is the rank of its suffix, and so on down to a bigram, whose key is the word."""
    while length > 1:
        row = state[length - 2].node.first + read_key(&tables.compact[length], row)
        length -= 1
        row = min(row, tables.compact[length].rows)
    return read_key(&tables.compact[1], row)


cdef inline void copy_unigrams(const Tables* tables, float* logprobs) noexcept nogil:
    """Of our own layouts."""
    cdef const float* pairs = tables.unigrams
    cdef size_t word
    for word in range(tables.word_count):
        logprobs[word] = pairs[2 * word]


cdef inline void back_off(float* logprobs, size_t count, float backoff) noexcept nogil:
    cdef size_t i
    for i in range(count):
        logprobs[i] += backoff


cdef inline float unless_placeholder(float logprob, float backed_off) noexcept nogil:
    return logprob if logprob == logprob else backed_off
