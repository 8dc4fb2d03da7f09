# The calls that every layout answers. Scoring knows no more of a layout than these, and only they tell layouts apart.
#
# `length` is that of an n-gram's prefix, so it is 1 for bigrams. An n-gram is asked for only after its prefix and its
# suffix were found.

from base cimport MAX_ORDER, NO_ROW, choose, prefetch, reading, u8, u32, u64
from buckets cimport (
    BUCKET_WORDS, INNER_SLOTS, TOP_SLOTS, HashedLevel, extend_hash, find_hashed_edge, first_probe, prefetch_probes
)
from entry cimport Context, Entry, Search
from packed_rows cimport PackedLevel, end_search, find_packed_edge, narrow_together, view_packed
from spans cimport Span
from word_index cimport WordIndex, find_hashed, find_words, is_word, likely_id, view_words

cdef extern from *:
    const u32 FIRST "0x80000000u"  # flag on a token that has no context
    const u32 NO_WORD "0x7FFFFFFFu"  # an unknown word, in a model without <unk>

cdef enum:
    FEW_TOKENS = 12  # up to here, too few misses overlap unless we also guess the next order
    NO_WORD_LOGPROB = -100

cdef enum Kind:
    HASHED
    COMPACT

cdef struct Tables:
    Kind kind
    int order
    u32 word_count
    u32 bos, eos, unk  # NO_WORD where the model lacks one
    WordIndex words
    const float* unigrams  # log-probability and backoff of each word
    const u32* bigram_starts  # compact only
    HashedLevel[MAX_ORDER] hashed  # by length
    PackedLevel[MAX_ORDER] compact


cdef inline int view_layout(object layout, Tables* tables) except -1:
    """Point at the buffers of a Python layout object, which the caller keeps alive."""
    cdef int length
    if len(layout.levels) >= MAX_ORDER:
        raise ValueError("the layout has too many orders")
    view_words(layout.words, &tables.words)
    tables.kind = COMPACT if layout.name == "compact" else HASHED
    tables.order, tables.word_count = len(layout.levels) + 1, tables.words.count
    tables.unigrams = <const float*>reading(layout.unigrams, 8 * <size_t>tables.word_count)
    if tables.kind == COMPACT:
        tables.bigram_starts = <const u32*>reading(layout.bigram_starts, 4 * (<size_t>tables.word_count + 1))
    for length, level in enumerate(layout.levels, 1):
        if tables.kind == COMPACT:
            view_packed(level, &tables.compact[length])
        else:
            tables.hashed[length].buckets = <const u64*>reading(level, 8 * BUCKET_WORDS)
            tables.hashed[length].bucket_count = level.nbytes // (8 * BUCKET_WORDS)
            tables.hashed[length].slots = TOP_SLOTS if length + 1 == tables.order else INNER_SLOTS
    return 0


cdef inline void find_word_ids(
    const Tables* tables, const u8* text, const Span* spans, size_t count, u32* ids
) noexcept nogil:
    """NO_ROW for a word that the model lacks. The text is padded."""
    find_words(&tables.words, text, spans, count, ids)


cdef inline u32 find_word_id(
    const Tables* tables, const u8* word, size_t size, u64 code, const Context* state, int state_size
) noexcept nogil:
    """The same for one word and its hash. Also starts to load its score after a state, even before the id is sure."""
    cdef u32 found = likely_id(&tables.words, code)
    prefetch_word(tables, state, state_size, found)
    if not is_word(&tables.words, found, word, size):
        found = find_hashed(&tables.words, word, size, code)
        prefetch_word(tables, state, state_size, tables.unk if found == NO_ROW else found)
    return found


cdef inline bint find_unigram(const Tables* tables, u32 word, Entry* entry) noexcept nogil:
    if word >= tables.word_count:
        entry.logprob = NO_WORD_LOGPROB
        entry.backoff, entry.key, entry.node.first, entry.node.second = 0, 0, 0, 0
        return False
    entry.logprob, entry.backoff = tables.unigrams[2 * <size_t>word], tables.unigrams[2 * <size_t>word + 1]
    entry.key = word
    if tables.kind == COMPACT:
        entry.node.first, entry.node.second = tables.bigram_starts[word], tables.bigram_starts[word + 1]
    else:
        entry.node.first = entry.node.second = word
    return True


cdef inline void prefetch_word(const Tables* tables, const Context* state, int size, u32 word) noexcept nogil:
    """Start to load what one word after a state will need."""
    cdef int i
    prefetch(tables.unigrams + 2 * <size_t>min(word, tables.word_count))
    if tables.kind == HASHED:
        for i in range(size):
            prefetch_probes(&tables.hashed[i + 1], extend_hash(state[i].node.second, word))


cdef inline bint find_longer(const Tables* tables, int length, const Context* prefix, Entry* entry) noexcept nogil:
    """One n-gram. The entry is its suffix on the way in, and the n-gram itself on the way out."""
    if tables.kind == COMPACT:
        return find_packed_edge(&tables.compact[length], prefix.node, entry.key, entry)
    return find_hashed_edge(&tables.hashed[length], prefix.node, entry.key, entry)


cdef inline void prefetch_tokens(const Tables* tables, const u32* tokens, size_t count) noexcept nogil:
    """Start to load the unigrams; in a short text also the bigrams and trigrams, found or not."""
    cdef size_t i
    cdef u32 word, bigram = 0, bigram_before
    for i in range(count):
        word = tokens[i] & NO_WORD
        prefetch(tables.unigrams + 2 * <size_t>min(word, tables.word_count))
        if tables.kind == HASHED and count <= FEW_TOKENS and i > 0 and tables.order > 1:
            bigram_before, bigram = bigram, extend_hash(tokens[i - 1] & NO_WORD, word)
            prefetch(first_probe(&tables.hashed[1], bigram))
            if i > 1 and tables.order > 2:
                prefetch(first_probe(&tables.hashed[2], extend_hash(bigram_before, word)))


cdef inline void begin_searches(
    const Tables* tables, int length, Search* searches, size_t count, size_t tokens
) noexcept nogil:
    """Do the waiting for many n-grams of one order at once, so that finish_search finds its memory in the cache."""
    cdef const HashedLevel* level = &tables.hashed[length]
    cdef size_t i
    cdef u32 longer
    if tables.kind == COMPACT:
        narrow_together(&tables.compact[length], searches, count)
        return
    if tokens > FEW_TOKENS or length > 2:
        for i in range(count):
            prefetch_probes(level, extend_hash(searches[i].prefix.second, searches[i].key))
    if tokens <= FEW_TOKENS and 1 < length < tables.order - 1:  # two neighbours may make an n-gram of the next order
        for i in range(count - 1):
            longer = extend_hash(extend_hash(searches[i].prefix.second, searches[i].key), searches[i + 1].key)
            prefetch(first_probe(level + 1, choose(searches[i].token + 1 == searches[i + 1].token, longer, 0)))


cdef inline bint finish_search(const Tables* tables, int length, const Search* search, Entry* entry) noexcept nogil:
    if tables.kind == COMPACT:
        return search.width and end_search(&tables.compact[length], search.prefix, search.row, search.key, entry)
    return find_hashed_edge(&tables.hashed[length], search.prefix, search.key, entry)
