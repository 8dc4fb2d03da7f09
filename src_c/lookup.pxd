# The log10 lookup, over either layout.
#
# A word starts with its unigram's log-probability. Then, order by order, it takes the longer n-gram's if there is
# one, and otherwise adds the context's backoff. Every route adds the same float32 values in this same order.
# Tries are closed under prefix and suffix, so an n-gram is looked for only if both were found.

from libc.string cimport memcpy

from base cimport MAX_ORDER, bits_float, choose, float_bits, prefetch, u8, u32
from buckets cimport HashedLevel, extend_hash, find_hashed_edge, first_probe, prefetch_probes
from entry cimport Entry, Node
from packed_rows cimport (
    PackedLevel, byte_at, end_search, find_packed_edge, halve_search, row_position, search_width
)

cdef extern from *:
    const u32 FIRST "0x80000000u"  # flag on a token that has no context
    const u32 NO_WORD "0x7FFFFFFFu"  # an unknown word, in a model without <unk>

cdef enum:
    WINDOW = 512  # tokens scored together
    SHORT_WINDOW = 12  # up to here, too few misses overlap unless we also guess the next order
    NO_WORD_LOGPROB = -100

cdef struct Tables:
    int order
    bint packed
    u32 word_count
    const float* unigrams  # log-probability and backoff of each word
    const u32* bigram_starts  # compact only
    HashedLevel[MAX_ORDER] hashed  # by order - 1
    PackedLevel[MAX_ORDER] compact

cdef struct Context:  # a state has one for each length, shortest first
    Node node
    float backoff
    u32 word  # the oldest


cdef inline bint find_unigram(const Tables* tables, u32 word, Entry* entry) noexcept nogil:
    if word >= tables.word_count:
        entry.logprob = NO_WORD_LOGPROB
        entry.backoff, entry.key, entry.node.first, entry.node.second = 0, 0, 0, 0
        return False
    entry.logprob, entry.backoff = tables.unigrams[2 * <size_t>word], tables.unigrams[2 * <size_t>word + 1]
    entry.key = word
    if tables.packed:
        entry.node.first, entry.node.second = tables.bigram_starts[word], tables.bigram_starts[word + 1]
    else:
        entry.node.first = entry.node.second = word
    return True


cdef inline float unless_placeholder(bint found, float logprob, float otherwise) noexcept nogil:
    return bits_float(choose(found & (logprob == logprob), float_bits(logprob), float_bits(otherwise)))


cdef inline void search_together(
    const PackedLevel* level, const Node* contexts, const u32* keys, size_t count, u32* rows, u32* widths
) noexcept nogil:
    cdef u32[WINDOW] active
    cdef size_t i, j, searching = 0, still
    for i in range(count):
        rows[i], widths[i] = contexts[i].first, search_width(level, contexts[i], keys[i])
        if widths[i]:
            prefetch(level.frames + ((rows[i] + widths[i] // 2) >> 6))
    for i in range(count):
        if widths[i]:
            prefetch(byte_at(level, row_position(level, rows[i] + widths[i] // 2)))
        active[searching] = <u32>i
        searching += widths[i] > 1
    while searching:
        still = 0
        for j in range(searching):
            i = active[j]
            halve_search(level, rows + i, widths + i, keys[i])
            prefetch(byte_at(level, row_position(level, rows[i] + widths[i] // 2)))
            active[still] = <u32>i
            still += widths[i] > 1
        searching = still


cdef inline void score_window(
    const Tables* tables, const u32* tokens, size_t count, float* logprobs, u8* lengths
) noexcept nogil:
    cdef Entry[WINDOW + 1] entries  # the longest match that ends at each token
    cdef u8[WINDOW + 1] matched  # its length
    cdef u32[WINDOW + 1] alive, wanted, keys, rows, widths
    cdef Node[WINDOW + 1] contexts
    cdef size_t i, j, alive_count = 0, wanted_count
    cdef int length
    cdef u32 code = 0, before = 0, word
    cdef bint found, guess = count <= SHORT_WINDOW and not tables.packed
    cdef const HashedLevel* hashed
    for i in range(count):
        word = tokens[i] & NO_WORD
        prefetch(tables.unigrams + 2 * <size_t>min(word, tables.word_count))
        if guess and i > 0 and tables.order > 1:
            before, code = code, extend_hash(tokens[i - 1] & NO_WORD, word)
            prefetch(first_probe(&tables.hashed[1], code))
            if i > 1 and tables.order > 2:
                prefetch(first_probe(&tables.hashed[2], extend_hash(before, word)))
    for i in range(count):
        matched[i] = find_unigram(tables, tokens[i] & NO_WORD, entries + i)
        logprobs[i], lengths[i] = entries[i].logprob, 1
        alive[alive_count] = <u32>i
        alive_count += matched[i]
    for length in range(1, tables.order):
        wanted_count = 0
        for j in range(alive_count):
            i = alive[j] + 1
            if i < count and not tokens[i] & FIRST:
                logprobs[i] += entries[i - 1].backoff
                wanted[wanted_count], contexts[wanted_count] = <u32>i, entries[i - 1].node
                keys[wanted_count] = entries[i].key
                wanted_count += matched[i] == length
        if wanted_count == 0:
            return
        hashed = &tables.hashed[length]
        if tables.packed:
            search_together(&tables.compact[length], contexts, keys, wanted_count, rows, widths)
        elif not guess or length > 2:
            for j in range(wanted_count):
                prefetch_probes(hashed, extend_hash(contexts[j].second, keys[j]))
        if guess and length > 1 and length + 1 < tables.order:
            for j in range(wanted_count - 1):
                code = extend_hash(extend_hash(contexts[j].second, keys[j]), keys[j + 1])
                prefetch(first_probe(hashed + 1, choose(wanted[j] + 1 == wanted[j + 1], code, 0)))
        alive_count = 0
        for j in range(wanted_count):
            i = wanted[j]
            if tables.packed:
                found = widths[j] and end_search(&tables.compact[length], contexts[j], rows[j], keys[j], entries + i)
            else:
                found = find_hashed_edge(hashed, contexts[j], keys[j], entries + i)
            logprobs[i] = unless_placeholder(found, entries[i].logprob, logprobs[i])
            lengths[i] = <u8>choose(found & (entries[i].logprob == entries[i].logprob), length + 1, lengths[i])
            matched[i] += found
            alive[alive_count] = <u32>i
            alive_count += found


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


cdef inline void prefetch_word(const Tables* tables, const Context* state, int size, u32 word) noexcept nogil:
    cdef int i
    prefetch(tables.unigrams + 2 * <size_t>min(word, tables.word_count))
    if not tables.packed:
        for i in range(size):
            prefetch_probes(&tables.hashed[i + 1], extend_hash(state[i].node.second, word))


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
        if tables.packed:
            found = find_packed_edge(&tables.compact[i + 1], state[i].node, entry.key, &entry)
        else:
            found = find_hashed_edge(&tables.hashed[i + 1], state[i].node, word, &entry)
        if found and entry.logprob == entry.logprob:
            logprob, length[0] = entry.logprob, i + 2
    out_size[0] = kept
    return logprob
