# The calls that every layout answers. Scoring knows no more of a layout than these, and only they tell layouts apart.
#
# `length` is that of an n-gram's prefix, so it is 1 for bigrams. An n-gram is asked for only after its prefix and its
# suffix were found: the one gives a node and the other a key. Ours go on from the prefix, and KenLM's from the suffix.

from base cimport MAX_ORDER, NO_ROW, bits_float, choose, float_bits, load64, prefetch, reading, u8, u32, u64
from buckets cimport (
    BUCKET_WORDS, INNER_SLOTS, TOP_SLOTS, HashedLevel, extend_hash, find_hashed_edge, first_probe, prefetch_probes
)
from entry cimport GROUP, Context, Entry, Search
from kenlm_records cimport Records, find_record, hunt_together, index_high_bits, read_record, view_records
from kenlm_slots cimport SIGN, Slots, extend_key, find_in_slots, home_slot, our_backoff, view_slots
from kenlm_words cimport HashedWords, find_all_by_hash, find_by_hash
from packed_rows cimport PackedLevel, end_search, find_packed_edge, narrow_together, prefetch_children, view_packed
from spans cimport Span
from word_index cimport WordIndex, find_hashed, find_word, find_words, is_word, likely_id, view_words

cdef extern from *:
    const u32 FIRST "0x80000000u"  # flag on a token that has no context
    const u32 NO_WORD "0x7FFFFFFFu"  # an unknown word, in a model without <unk>

cdef enum:
    FEW_TOKENS = 64  # up to here, too few misses overlap unless we also guess the next order
    NO_WORD_LOGPROB = -100

cdef enum Kind:
    HASHED
    COMPACT
    KENLM_PROBING
    KENLM_TRIE

cdef struct Tables:
    Kind kind
    int order
    u32 word_count
    u32 bos, eos, unk  # NO_WORD where the model lacks one
    WordIndex words  # ours
    HashedWords hashed_words  # KenLM's
    const u32* file_ids  # KenLM's id for each of ours, in a model of token ids; else NULL, since they are the same
    const u32* own_ids  # the reverse
    const float* unigrams  # log-probability and backoff of each word, and in some layouts more
    size_t unigram_floats
    const u32* bigram_starts  # compact only
    HashedLevel[MAX_ORDER] hashed  # by length
    PackedLevel[MAX_ORDER] compact
    Slots[MAX_ORDER] probing
    Records[MAX_ORDER] trie


cdef inline bint is_kenlm(const Tables* tables) noexcept nogil:
    return tables.kind >= KENLM_PROBING


cdef inline list view_layout(object layout, Tables* tables):
    """Point at the buffers of a Python layout object. Returns what the caller must keep alive."""
    tables.kind = <Kind><int>("hashed", "compact", "kenlm-probing", "kenlm-trie").index(layout.name)
    tables.order, tables.file_ids, tables.own_ids = len(layout.levels) + 1, NULL, NULL
    if tables.order > MAX_ORDER:
        raise ValueError("the layout has too many orders")
    if is_kenlm(tables):
        view_kenlm(layout, tables)
    else:
        view_ours(layout, tables)
    return [layout, *[index_high_bits(&tables.trie[k]) for k in range(1, tables.order) if tables.kind == KENLM_TRIE]]


cdef inline int view_ours(object layout, Tables* tables) except -1:
    cdef int length
    view_words(layout.words, &tables.words)
    tables.word_count, tables.unigram_floats = tables.words.count, 2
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


cdef inline int view_kenlm(object layout, Tables* tables) except -1:
    cdef Slots unigrams
    cdef int length
    view_slots(layout.data, layout.words, &tables.hashed_words.table)
    view_slots(layout.data, layout.unigrams, &unigrams)
    tables.word_count = tables.hashed_words.count = layout.word_count
    tables.unigrams, tables.unigram_floats = <const float*>unigrams.data, unigrams.width // 4
    if layout.renumbering:
        tables.file_ids = <const u32*>reading(layout.renumbering.file_ids, 4 * <size_t>tables.word_count)
        tables.own_ids = <const u32*>reading(layout.renumbering.own_ids, 4 * <size_t>tables.word_count)
    tables.hashed_words.is_trie = tables.kind == KENLM_TRIE
    for length, level in enumerate(layout.levels, 1):
        if tables.kind == KENLM_TRIE:
            view_records(layout.data, level, tables.word_count, &tables.trie[length])
        else:
            view_slots(layout.data, level, &tables.probing[length])
    return 0


cdef inline u32 own_id(const Tables* tables, u32 found) noexcept nogil:
    return tables.own_ids[found] if tables.own_ids != NULL and found < tables.word_count else found


cdef inline u32 find_spelling(const Tables* tables, const u8* word, size_t size) noexcept nogil:
    """A word's id, or NO_ROW if the model lacks it. The word is padded."""
    if is_kenlm(tables):
        return own_id(tables, find_by_hash(&tables.hashed_words, word, size))
    return find_word(&tables.words, word, size)


cdef inline void find_word_ids(
    const Tables* tables, const u8* text, const Span* spans, size_t count, u32* ids
) noexcept nogil:
    """The same for the words of a text."""
    cdef size_t i
    if is_kenlm(tables):
        find_all_by_hash(&tables.hashed_words, text, spans, count, ids)
        for i in range(count if tables.own_ids != NULL else 0):
            ids[i] = own_id(tables, ids[i])
    else:
        find_words(&tables.words, text, spans, count, ids)


cdef inline u32 find_word_id(
    const Tables* tables, const u8* word, size_t size, u64 code, const Context* state, int state_size
) noexcept nogil:
    """The same for one word and its hash. Also starts to load its score after a state, even before the id is sure."""
    cdef u32 found
    if is_kenlm(tables):
        found = own_id(tables, find_by_hash(&tables.hashed_words, word, size))
    else:
        found = likely_id(&tables.words, code)
        prefetch_word(tables, state, state_size, found)
        if is_word(&tables.words, found, word, size):
            return found
        found = find_hashed(&tables.words, word, size, code)
    prefetch_word(tables, state, state_size, tables.unk if found == NO_ROW else found)
    return found


cdef inline const float* unigram_of(const Tables* tables, u32 word) noexcept nogil:
    return tables.unigrams + tables.unigram_floats * min(word, tables.word_count)


cdef inline bint find_unigram(const Tables* tables, u32 word, Entry* entry) noexcept nogil:
    if word >= tables.word_count:
        entry.logprob = NO_WORD_LOGPROB
        entry.backoff, entry.key, entry.node.first, entry.node.second = 0, 0, 0, 0
        return False
    if tables.file_ids != NULL:
        word = tables.file_ids[word]
    cdef const float* unigram = unigram_of(tables, word)
    entry.logprob, entry.backoff = unigram[0], unigram[1]
    entry.key = entry.node.first = entry.node.second = word
    if tables.kind == COMPACT:
        entry.node.first, entry.node.second = tables.bigram_starts[word], tables.bigram_starts[word + 1]
    elif tables.kind == KENLM_PROBING:
        entry.logprob, entry.backoff = bits_float(float_bits(unigram[0]) | SIGN), our_backoff(float_bits(unigram[1]))
    elif tables.kind == KENLM_TRIE:
        entry.backoff = our_backoff(float_bits(unigram[1]))
        entry.node.second = float_bits(entry.backoff) == 0
        entry.key = load64(unigram + 6) << 32 | <u32>load64(unigram + 2)
    return True


cdef inline void prefetch_word(const Tables* tables, const Context* state, int size, u32 word) noexcept nogil:
    """Start to load what one word after a state will need."""
    cdef int i
    cdef u64 key = word
    prefetch(unigram_of(tables, word))
    if tables.kind == HASHED:
        for i in range(size):
            prefetch_probes(&tables.hashed[i + 1], extend_hash(state[i].node.second, word))
    elif tables.kind == COMPACT:
        for i in range(1, size):
            prefetch_children(&tables.compact[i + 1], state[i].node)
    elif tables.kind == KENLM_PROBING:
        for i in range(size):
            key = extend_key(key, state[i].node.first)
            prefetch(home_slot(&tables.probing[i + 1], key))


cdef inline bint find_longer(const Tables* tables, int length, const Context* prefix, Entry* entry) noexcept nogil:
    """One n-gram. The entry is its suffix on the way in, and the n-gram itself on the way out."""
    cdef const Slots* table = &tables.probing[length]
    cdef u64 key
    if tables.kind == HASHED:
        code = extend_hash(prefix.node.second, <u32>entry.key)
        return find_hashed_edge(&tables.hashed[length], prefix.node.first, <u32>entry.key, code, True, entry)
    if tables.kind == COMPACT:
        return find_packed_edge(&tables.compact[length], prefix.node, <u32>entry.key, entry)
    if tables.kind == KENLM_TRIE:
        return find_record(&tables.trie[length], entry.key, prefix.node.first, entry)
    key = extend_key(entry.key, prefix.node.first)
    return find_in_slots(table, home_slot(table, key), key, prefix.node.first, entry)


cdef inline void prefetch_tokens(const Tables* tables, const u32* tokens, size_t count) noexcept nogil:
    """Start to load the unigrams; in a short text also the bigrams and trigrams, found or not."""
    cdef size_t i
    cdef u32 word, bigram = 0
    cdef u64 key
    for i in range(count):
        prefetch(unigram_of(tables, tokens[i] & NO_WORD))
    if count > FEW_TOKENS or tables.order < 3:
        return
    if tables.kind == HASHED:
        for i in range(1, count):
            word = tokens[i] & NO_WORD
            prefetch(first_probe(&tables.hashed[2], extend_hash(bigram, word) if i > 1 else 0))
            bigram = extend_hash(tokens[i - 1] & NO_WORD, word)
            prefetch(first_probe(&tables.hashed[1], bigram))
    elif tables.kind == KENLM_PROBING:
        for i in range(1, count):
            key = extend_key(tokens[i] & NO_WORD, tokens[i - 1] & NO_WORD)
            prefetch(home_slot(&tables.probing[1], key))
            prefetch(home_slot(&tables.probing[2], extend_key(key, tokens[i - 2] & NO_WORD) if i > 1 else 0))


cdef inline bint begin_searches(
    const Tables* tables, int length, Search* searches, size_t count, size_t tokens
) noexcept nogil:
    """Find where many n-grams of one order would lie. Layouts that must search for that let the misses overlap.

    Returns False if the layout marks a dead end wrongly, so that only scoring word by word gives KenLM's result.
    """
    cdef size_t i
    if tables.kind == KENLM_TRIE:
        return hunt_together(&tables.trie[length], searches, count)
    if tables.kind == COMPACT:
        narrow_together(&tables.compact[length], searches, count)
        return True
    if tables.kind == KENLM_PROBING:
        for i in range(count):
            searches[i].key = extend_key(searches[i].key, searches[i].prefix.first)
            searches[i].row = <u32>(searches[i].key % tables.probing[length].count)
    else:
        for i in range(count):
            searches[i].row = extend_hash(searches[i].prefix.second, <u32>searches[i].key)
    prefetch_searches(tables, length, searches, 0, count)
    if tokens <= FEW_TOKENS and 1 < length < tables.order - 1:
        for i in range(count - 1):
            prefetch_joined(tables, length + 1, searches + i + 1, searches + i)
    return True


cdef inline void prefetch_searches(
    const Tables* tables, int length, const Search* searches, size_t first, size_t count
) noexcept nogil:
    """One group of them, from the first."""
    cdef const Slots* table = &tables.probing[length]
    cdef size_t i, stop = min(first + GROUP, count)
    if tables.kind == HASHED:
        for i in range(first, stop):
            prefetch_probes(&tables.hashed[length], searches[i].row)
    elif tables.kind == KENLM_PROBING:
        for i in range(first, stop):
            prefetch(table.data + <size_t>searches[i].row * table.width)
            prefetch(table.data + <size_t>searches[i].row * table.width + 64)


cdef inline void prefetch_joined(
    const Tables* tables, int length, const Search* left, const Search* right
) noexcept nogil:
    """If the two are neighbours, as "a b c" and "b c d" are, then "a b c d" may be wanted next."""
    cdef u64 neighbours = -(<u64>(left.token + 1 == right.token))
    if tables.kind == HASHED:
        prefetch(first_probe(&tables.hashed[length], extend_hash(left.row, <u32>right.key) & <u32>neighbours))
    else:
        prefetch(home_slot(&tables.probing[length], extend_key(right.key, left.prefix.first) & neighbours))


cdef inline bint finish_search(
    const Tables* tables, Kind kind, int length, const Search* search, Entry* entry
) noexcept nogil:
    """`kind` is that of the tables."""
    cdef const Slots* table = &tables.probing[length]
    if kind == HASHED:
        return find_hashed_edge(&tables.hashed[length], search.prefix.first, <u32>search.key, search.row, False, entry)
    if kind == COMPACT:
        return search.width and end_search(&tables.compact[length], search.prefix, search.row, <u32>search.key, entry)
    if kind == KENLM_PROBING:
        home = table.data + <size_t>search.row * table.width
        return find_in_slots(table, home, search.key, search.prefix.first, entry)
    if search.width:
        read_record(&tables.trie[length], search.row, search.prefix.first, entry)
    return search.width
