/* pyngram.h: score with pyngram's binary models from C99 or C++, with no other file or library. MIT licence.
 *
 *     #define PYNGRAM_IMPLEMENTATION      // in one of your files, before the #include
 *     #include "pyngram.h"
 *
 *     const char *error;
 *     pyngram_model *model = pyngram_open("lm.bin", &error);
 *     pyngram_state state;
 *     pyngram_start(model, 1, &state);
 *     float logprob = pyngram_advance(model, &state, pyngram_word_id(model, "hello", 5), &state);
 *     pyngram_close(model);
 *
 * It opens the hashed and compact layouts, quantised or not. An open model never changes, so threads may share it.
 * A damaged file gives an error or wrong numbers, but no crash and no hang.
 *
 * Names that begin with pyngram_ or PYNGRAM_ are the interface. Those with pyng_ or PYNG_ are private.
 */
#ifndef PYNGRAM_H
#define PYNGRAM_H

#include <stddef.h>
#include <stdint.h>

/* The highest order that opens. A lower one makes states smaller; it must be the same in all your files. */
#ifndef PYNGRAM_MAX_ORDER
#define PYNGRAM_MAX_ORDER 32
#endif
#if PYNGRAM_MAX_ORDER < 2 || PYNGRAM_MAX_ORDER > 32
#error "PYNGRAM_MAX_ORDER must be from 2 to 32"
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef struct pyngram_model pyngram_model;

/* What the next probability depends on. Copy it with =, and compare or hash all its bytes: it has no pointers and no
   padding, and what is unused is zero. Equal states of one model give equal scores to whatever follows. */
typedef struct pyngram_state {
    uint32_t length; /* how many of the last words still matter */
    /* Private: for each length of context, what finds its longer n-grams, and its backoff weight. */
    uint32_t firsts[PYNGRAM_MAX_ORDER - 1], seconds[PYNGRAM_MAX_ORDER - 1];
    float backoffs[PYNGRAM_MAX_ORDER - 1];
} pyngram_state;

/* Maps a file, which must not change while it is open. On Windows the path is UTF-8.
   On failure returns NULL, and sets *error, unless error is NULL, to a message that you do not free. */
pyngram_model *pyngram_open(const char *path, const char **error);

/* The same for a file's bytes. They stay yours, and must outlive the model. They are used in place if their address
   is a multiple of 8 (64 is fastest), and are otherwise copied. */
pyngram_model *pyngram_open_bytes(const void *bytes, size_t size, const char **error);

/* Frees the model, which may be NULL. */
void pyngram_close(pyngram_model *model);

int pyngram_order(const pyngram_model *model);

/* The ids of the words run from 0 up to this, as in Python's lm.vocab. */
uint32_t pyngram_word_count(const pyngram_model *model);

/* The id of the unknown word. In a model that has none, it is beyond the others, and scores -100 plus the backoffs. */
uint32_t pyngram_unknown_id(const pyngram_model *model);

/* The id of a word of `size` bytes, which needs no terminator; or the unknown word's, if the model lacks it. */
uint32_t pyngram_word_id(const pyngram_model *model, const char *word, size_t size);

/* The state after <s>, or if bos is 0, the state with no context. */
void pyngram_start(const pyngram_model *model, int bos, pyngram_state *out);

/* The log10 probability of a word after a state, and the state after it. `in` and `out` may be the same.
   To end a sentence, advance by the id of "</s>". */
float pyngram_advance(const pyngram_model *model, const pyngram_state *in, uint32_t word, pyngram_state *out);

#ifdef __cplusplus
}
#endif
#endif

/* ==== The probes: finding a word, and finding an n-gram from its prefix. The Python package runs on these too. ====
 *
 * docs/formats.md describes the bytes, and the hash functions here are part of the format. The tables may come from a
 * damaged file, so every position is checked or clamped.
 */
#if (defined(PYNGRAM_IMPLEMENTATION) || defined(PYNG_WITH_PROBES)) && !defined(PYNG_PROBES_DEFINED)
#define PYNG_PROBES_DEFINED

#include <string.h>

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "pyngram needs a little-endian CPU"
#endif

#define PYNG_NO_ROW 0xFFFFFFFFu

#if defined(__GNUC__)
#define PYNG_INLINE static inline __attribute__((always_inline))
#else
#define PYNG_INLINE static inline
#endif

#if defined(__GNUC__)
/* Without the empty statement, GCC finds that a function which only prefetches has no effect, and drops its calls. */
static inline void pyng_prefetch(const void *address) {
    __builtin_prefetch(address);
    __asm__ volatile("");
}
#elif defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
static inline void pyng_prefetch(const void *address) { _mm_prefetch((const char *)address, _MM_HINT_T0); }
#elif defined(_MSC_VER) && defined(_M_ARM64)
#include <intrin.h>
static inline void pyng_prefetch(const void *address) { __prefetch(address); }
#else
static inline void pyng_prefetch(const void *address) { (void)address; }
#endif

static inline uint64_t pyng_load64(const void *from) {
    uint64_t value;
    memcpy(&value, from, 8);
    return value;
}

static inline uint32_t pyng_float_bits(float value) {
    uint32_t bits;
    memcpy(&bits, &value, 4);
    return bits;
}

static inline float pyng_bits_float(uint32_t bits) {
    float value;
    memcpy(&value, &bits, 4);
    return value;
}

static inline uint64_t pyng_min(uint64_t a, uint64_t b) { return a < b ? a : b; }

/* The value, of which the compiler then knows nothing. So it cannot turn the arithmetic that gave it into branches. */
static inline uint32_t pyng_opaque(uint32_t value) {
#if defined(__GNUC__)
    __asm__("" : "+r"(value));
#endif
    return value;
}

/* A select that compilers do not turn back into a branch. */
static inline uint32_t pyng_choose(int condition, uint32_t yes, uint32_t no) {
    return no ^ ((yes ^ no) & (0u - (uint32_t)condition));
}

/* ---- Words ----
 * They lie end to end in `text`, and an open-addressed table points at them. A slot holds id + 1 in the bits of the
 * mask, and some bits of the hash above; 0 is empty. 16 bytes can be read from the start of any word, stored or sought.
 */
typedef struct {
    const uint8_t *text;
    const uint32_t *offsets, *slots;
    size_t text_size; /* without the padding */
    uint32_t count, mask;
} pyng_words;

/* Eight of these bytes, loaded from the right place, mask the first n bytes of a word. */
static const uint8_t PYNG_LEADING_BYTES[32] = {255, 255, 255, 255, 255, 255, 255, 255,
                                               255, 255, 255, 255, 255, 255, 255, 255};

static inline uint64_t pyng_hash_word(const uint8_t *word, size_t length) {
    const uint8_t *mask = PYNG_LEADING_BYTES + 16 - pyng_min(length, 16);
    uint64_t low = (pyng_load64(word) & pyng_load64(mask)) * 0x9E3779B97F4A7C15ULL;
    uint64_t high = (pyng_load64(word + 8) & pyng_load64(mask + 8)) * 0xD6E8FEB86659FD93ULL;
    uint64_t mixed = (low ^ (low >> 32)) + high + length;
    for (size_t at = 16; at < length; at += 8)
        mixed = (mixed ^ (mixed >> 29) ^ pyng_load64(word + pyng_min(at, length - 8))) * 0x9E3779B97F4A7C15ULL;
    mixed = (mixed ^ (mixed >> 31)) * 0xBF58476D1CE4E5B9ULL;
    return mixed ^ (mixed >> 33);
}

/* 0 if the offsets are damaged. */
static inline size_t pyng_word_length(const pyng_words *words, uint32_t id) {
    uint32_t start = words->offsets[id], end = words->offsets[id + 1];
    return start <= end && end <= words->text_size ? end - start : 0;
}

static inline int pyng_is_word(const pyng_words *words, uint32_t id, const uint8_t *word, size_t length) {
    if (id >= words->count || length == 0 || pyng_word_length(words, id) != length) return 0;
    const uint8_t *stored = words->text + words->offsets[id];
    if (length > 16) return memcmp(stored, word, length) == 0;
    const uint8_t *mask = PYNG_LEADING_BYTES + 16 - length;
    return !(((pyng_load64(stored) ^ pyng_load64(word)) & pyng_load64(mask)) |
             ((pyng_load64(stored + 8) ^ pyng_load64(word + 8)) & pyng_load64(mask + 8)));
}

/* The id of a word with this hash, or PYNG_NO_ROW. */
static inline uint32_t pyng_find_word(const pyng_words *words, const uint8_t *word, size_t length, uint64_t code) {
    for (uint64_t step = 0; step <= words->mask; step++) {
        uint32_t slot = words->slots[((code >> 32) + step) & words->mask], id = (slot & words->mask) - 1;
        if (slot == 0) break;
        if ((slot ^ (uint32_t)code) <= words->mask && pyng_is_word(words, id, word, length)) return id;
    }
    return PYNG_NO_ROW;
}

/* ---- What every layout tells about a stored n-gram ----
 * A log-probability of NaN marks a placeholder: a prefix or suffix that the model itself lacks.
 * A backoff of +0.0 marks a dead end, with no longer n-gram either; a zero weight with children is -0.0.
 */
typedef struct {     /* what finds a longer n-gram, of which this one is the prefix */
    uint32_t first;  /* hashed: the slot. compact: where the children start */
    uint32_t second; /* hashed: the hash of the words. compact: where the children end */
} pyng_node;

typedef struct {
    pyng_node node;
    float logprob, backoff;
    uint64_t key; /* what finds a longer one, of which this is the suffix. hashed: the last word. compact: its rank */
} pyng_entry;

/* ---- The hashed layout: one table an order, of 64-byte buckets ----
 * An n-gram's bucket comes from its words alone, so it can be prefetched before its prefix is found.
 * Its key is (slot of the prefix, last word), so a match is exact.
 */
enum {
    PYNG_BUCKET_WORDS = 8, /* of 64 bits */
    PYNG_INNER_SLOTS = 4,  /* keys, log-probabilities, backoffs */
    PYNG_TOP_SLOTS = 5     /* keys, log-probabilities */
};

typedef struct {
    const uint64_t *buckets;
    uint64_t bucket_count;
    uint32_t slots;
} pyng_hashed_level;

static inline uint32_t pyng_extend_hash(uint32_t prefix_hash, uint32_t word) {
    uint64_t mixed = ((uint64_t)prefix_hash << 32 | word) * 0x9E3779B97F4A7C15ULL;
    return (uint32_t)((mixed ^ (mixed >> 32)) * 0xD6E8FEB86659FD93ULL >> 32);
}

static inline uint64_t pyng_home_bucket(uint32_t code, uint64_t bucket_count) { return code * bucket_count >> 32; }

/* 0 is an empty slot. */
static inline uint64_t pyng_edge_key(uint32_t parent_slot, uint32_t word) {
    return (uint64_t)(word + 1) << 32 | parent_slot;
}

/* The top four bits of a bucket's first key say which hashes found it full and went on. */
static inline uint64_t pyng_passed_bit(uint32_t code) { return (uint64_t)1 << (60 + (code & 3)); }

static inline uint64_t pyng_without_passed_bits(uint64_t key) { return key << 4 >> 4; }

static inline const uint64_t *pyng_first_probe(const pyng_hashed_level *level, uint32_t code) {
    return level->buckets + PYNG_BUCKET_WORDS * pyng_home_bucket(code, level->bucket_count);
}

/* The second bucket is needed now and then, and costs little once the first one's page is known. */
static inline void pyng_prefetch_probes(const pyng_hashed_level *level, uint32_t code) {
    pyng_prefetch(pyng_first_probe(level, code));
    pyng_prefetch(pyng_first_probe(level, code) + PYNG_BUCKET_WORDS);
}

/* The slot with the key, counted from 1; or 0. Free of branches, since no CPU could predict them. */
static inline uint32_t pyng_match(const uint64_t *bucket, uint32_t slots, uint64_t key) {
    uint32_t match = pyng_opaque(slots == PYNG_TOP_SLOTS ? 5u * (bucket[4] == key) : 0);
    match = pyng_opaque(bucket[3] == key ? 4 : match);
    match = pyng_opaque(bucket[2] == key ? 3 : match);
    match = pyng_opaque(bucket[1] == key ? 2 : match);
    return pyng_opaque(pyng_without_passed_bits(bucket[0]) == key ? 1 : match);
}

static inline void pyng_read_slot(const pyng_hashed_level *level, uint64_t at, uint32_t slot, pyng_entry *entry) {
    const float *values = (const float *)(const void *)(level->buckets + PYNG_BUCKET_WORDS * at + level->slots);
    entry->node.first = (uint32_t)at * level->slots + slot;
    entry->logprob = values[slot];
    entry->backoff = level->slots == PYNG_INNER_SLOTS ? values[PYNG_INNER_SLOTS + slot] : 0;
}

/* A search that is `alone` branches on its result, so that the CPU guesses it and starts on the next word meanwhile.
   One of many must not, since its bucket is loaded already; so it writes the entry even on a miss. */
PYNG_INLINE int pyng_find_hashed_edge(const pyng_hashed_level *level, uint32_t parent_slot, uint32_t word,
                                      uint32_t code, int alone, pyng_entry *entry) {
    uint64_t key = pyng_edge_key(parent_slot, word), home = pyng_home_bucket(code, level->bucket_count), at = home;
    uint32_t match;
    entry->node.second = code;
    entry->key = word;
    do {
        const uint64_t *bucket = level->buckets + PYNG_BUCKET_WORDS * at;
        uint32_t went_on = (bucket[0] & pyng_passed_bit(code)) != 0;
        match = pyng_match(bucket, level->slots, key);
        if (alone && match) {
            pyng_read_slot(level, at, (uint32_t)pyng_min(match, level->slots) - 1, entry);
            return 1;
        }
        if (!pyng_opaque((match == 0) & went_on)) break;
        at = at + 1 < level->bucket_count ? at + 1 : 0;
    } while (at != home);
    if (!alone) pyng_read_slot(level, at, pyng_choose(match - 1 < level->slots, match - 1, 0), entry);
    return match != 0;
}

/* ---- The compact layout: the sorted trie, bit-packed in frames of 64 rows ----
 * A row is [key][child start][log-probability][backoff]. The key is not the word id but the rank of the n-gram's
 * suffix among its siblings, which is much smaller and sorts alike.
 */
typedef struct {
    uint32_t position;   /* in 64-bit words */
    uint32_t child_base; /* added, with the row number, to the child start field */
    uint8_t key_bits, child_bits, row_bits, unused;
} pyng_frame;

typedef struct {
    const float *book; /* NULL: the field plus base is the float's bits */
    uint32_t last, base, bits;
} pyng_coding;

typedef struct {
    const pyng_frame *frames;
    const uint8_t *data;
    uint64_t last_byte; /* the last from which 8 can be read */
    uint32_t rows;      /* one more follows them, to end the last one's children */
    pyng_coding logprob, backoff;
} pyng_packed_level;

/* In bits. */
static inline uint64_t pyng_row_position(const pyng_packed_level *level, uint32_t row) {
    const pyng_frame *frame = level->frames + (row >> 6);
    return ((uint64_t)frame->position << 6) + (row & 63) * frame->row_bits;
}

static inline const uint8_t *pyng_byte_at(const pyng_packed_level *level, uint64_t position) {
    return level->data + pyng_min(position >> 3, level->last_byte);
}

static inline uint32_t pyng_read_field(const pyng_packed_level *level, uint64_t position, uint32_t bits) {
    uint64_t mask = ((uint64_t)1 << (bits & 63)) - 1;
    return (uint32_t)(pyng_load64(pyng_byte_at(level, position)) >> (position & 7) & mask);
}

static inline uint32_t pyng_read_key(const pyng_packed_level *level, uint32_t row) {
    return pyng_read_field(level, pyng_row_position(level, row), level->frames[row >> 6].key_bits);
}

static inline uint32_t pyng_read_child_start(const pyng_packed_level *level, uint32_t row) {
    const pyng_frame *frame = level->frames + (row >> 6);
    uint64_t position = pyng_row_position(level, row) + frame->key_bits;
    return pyng_read_field(level, position, frame->child_bits) + frame->child_base + row;
}

static inline float pyng_read_value(const pyng_packed_level *level, uint64_t position, const pyng_coding *coding) {
    uint32_t field = pyng_read_field(level, position, coding->bits);
    return coding->book ? coding->book[pyng_min(field, coding->last)] : pyng_bits_float(field + coding->base);
}

static inline void pyng_read_entry(const pyng_packed_level *level, uint32_t row, pyng_entry *entry) {
    const pyng_frame *frame = level->frames + (row >> 6);
    uint64_t position = pyng_row_position(level, row) + frame->key_bits + frame->child_bits;
    entry->logprob = pyng_read_value(level, position, &level->logprob);
    entry->backoff = pyng_read_value(level, position + level->logprob.bits, &level->backoff);
    entry->node.first = pyng_read_child_start(level, row);
    entry->node.second = pyng_read_child_start(level, row + 1);
}

/* How many rows from the first child may hold the key. Keys are distinct and rising, so at most key + 1. */
static inline uint32_t pyng_search_width(const pyng_packed_level *level, pyng_node context, uint32_t key) {
    if (context.first > context.second || context.second > level->rows) return 0;
    return (uint32_t)pyng_min(context.second - context.first, (uint64_t)key + 1);
}

static inline int pyng_end_search(const pyng_packed_level *level, pyng_node context, uint32_t row, uint32_t key,
                                  pyng_entry *entry) {
    if (pyng_read_key(level, row) != key) return 0;
    pyng_read_entry(level, row, entry);
    entry->key = row - context.first;
    return 1;
}

/* Starts to load some rows from the first, at most a frame's worth, and the row after them. */
static inline void pyng_prefetch_rows(const pyng_packed_level *level, uint32_t first, uint32_t count) {
    uint64_t position = pyng_row_position(level, first);
    uint64_t end = position + (pyng_min(count, 64) + 1) * level->frames[first >> 6].row_bits;
    for (uint64_t at = position >> 9 << 6; at <= pyng_min(end >> 3, level->last_byte); at += 64)
        pyng_prefetch(level->data + at);
}

static inline void pyng_prefetch_children(const pyng_packed_level *level, pyng_node context) {
    if (context.first < level->rows) pyng_prefetch_rows(level, context.first, context.second - context.first);
}

/* One search on its own, which waits for memory at each step. So it first finds the frame, by their first keys: those
   steps are the same for all words after a context, and tend to be in the cache. Then it loads the frame at once. */
static inline int pyng_find_packed_edge(const pyng_packed_level *level, pyng_node context, uint32_t key,
                                        pyng_entry *entry) {
    uint32_t end = context.first + pyng_search_width(level, context, key), frame = context.first >> 6;
    if (end == context.first) return 0;
    for (uint32_t frames = ((context.second - 1) >> 6) - frame + 1; frames > 1;) {
        uint32_t half = frames / 2, row = (frame + half) << 6;
        if (row < end && pyng_read_key(level, row) <= key) {
            frame += half;
            frames -= half;
        } else {
            frames = half;
        }
    }
    uint32_t low = context.first > frame << 6 ? context.first : frame << 6;
    uint32_t width = (uint32_t)pyng_min(end, ((uint64_t)frame + 1) << 6) - low;
    uint32_t row_bits = level->frames[frame].row_bits, key_bits = level->frames[frame].key_bits;
    uint64_t start = (uint64_t)level->frames[frame].position << 6;
    pyng_prefetch_rows(level, low, width);
    for (low &= 63; width > 1; width -= width / 2)
        low += pyng_choose(pyng_read_field(level, start + (low + width / 2) * row_bits, key_bits) <= key, width / 2, 0);
    return pyng_end_search(level, context, frame << 6 | low, key, entry);
}

#endif

/* ==== The interface's functions ==== */
#if defined(PYNGRAM_IMPLEMENTATION) && !defined(PYNG_IMPLEMENTED)
#define PYNG_IMPLEMENTED

#include <stdlib.h>
#ifdef _WIN32
#include <windows.h>
#else
#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#endif

#define PYNG_NO_WORD 0x7FFFFFFFu
#define PYNG_NO_WORD_LOGPROB (-100.0f)

typedef struct {
    const uint8_t *start;
    size_t size;
} pyng_bytes;

struct pyngram_model {
    int is_compact;
    uint32_t order, bos, eos, unk;
    pyng_words words;
    const float *unigrams;                       /* the log-probability and backoff of each word */
    const uint32_t *bigram_starts;               /* compact only */
    pyng_hashed_level hashed[PYNGRAM_MAX_ORDER]; /* by the length of the prefix */
    pyng_packed_level packed[PYNGRAM_MAX_ORDER];
    void *mapping, *copy; /* what to give back, if anything */
    size_t mapping_size;
};

/* ---- Scoring ---- */

static uint32_t pyng_id_or(const pyngram_model *model, const void *word, size_t size, uint32_t absent) {
    uint8_t padded[16] = {0};
    const uint8_t *start = size > 16 ? (const uint8_t *)word : padded;
    if (size > 0 && size <= 16) memcpy(padded, word, size);
    uint32_t id = pyng_find_word(&model->words, start, size, pyng_hash_word(start, size));
    return id == PYNG_NO_ROW ? absent : id;
}

int pyngram_order(const pyngram_model *model) { return (int)model->order; }

uint32_t pyngram_word_count(const pyngram_model *model) { return model->words.count; }

uint32_t pyngram_unknown_id(const pyngram_model *model) { return model->unk; }

uint32_t pyngram_word_id(const pyngram_model *model, const char *word, size_t size) {
    return pyng_id_or(model, word, size, size == 4 && memcmp(word, "</s>", 4) == 0 ? model->eos : model->unk);
}

/* A word starts with its unigram's log-probability. Then, order by order, it takes the longer n-gram's if there is one,
   and otherwise adds the context's backoff. The loads of all the orders are started first, so that they overlap. */
PYNG_INLINE float pyng_advance(const pyngram_model *model, int is_compact, const pyngram_state *in, uint32_t word,
                               pyngram_state *out) {
    uint32_t codes[PYNGRAM_MAX_ORDER], length = (uint32_t)pyng_min(in->length, model->order - 1), i = 0, kept = 0;
    pyng_entry entry = {{word, word}, PYNG_NO_WORD_LOGPROB, 0, word};
    int found = word < model->words.count;
    if (found) {
        entry.logprob = model->unigrams[2 * word];
        entry.backoff = model->unigrams[2 * word + 1];
        if (is_compact) {
            entry.node.first = model->bigram_starts[word];
            entry.node.second = model->bigram_starts[word + 1];
        }
    }
    for (uint32_t k = 0; k < length; k++) {
        pyng_node context = {in->firsts[k], in->seconds[k]};
        if (!is_compact) {
            codes[k] = pyng_extend_hash(context.second, word);
            pyng_prefetch_probes(&model->hashed[k + 1], codes[k]);
        } else if (k > 0) {
            pyng_prefetch_children(&model->packed[k + 1], context);
        }
    }
    float logprob = entry.logprob;
    memset(out->firsts, 0, sizeof out->firsts); /* in three parts, which compilers turn into a few plain stores */
    memset(out->seconds, 0, sizeof out->seconds);
    memset(out->backoffs, 0, sizeof out->backoffs);
    for (; found; i++) {
        if (i + 1 < model->order) {
            const pyng_packed_level *next = &model->packed[i + 1];
            if (is_compact) pyng_prefetch(next->frames + (pyng_min(entry.node.first, next->rows) >> 6));
            out->firsts[i] = entry.node.first;
            out->seconds[i] = entry.node.second;
            out->backoffs[i] = entry.backoff;
            kept = i + 1;
        }
        if (i == length) break;
        pyng_node context = {in->firsts[i], in->seconds[i]};
        if (is_compact ? !pyng_find_packed_edge(&model->packed[i + 1], context, (uint32_t)entry.key, &entry)
                       : !pyng_find_hashed_edge(&model->hashed[i + 1], context.first, word, codes[i], 1, &entry))
            break;
        logprob = entry.logprob == entry.logprob ? entry.logprob : logprob + in->backoffs[i];
    }
    for (; i < length; i++) logprob += in->backoffs[i];
    for (; kept > 0 && pyng_float_bits(out->backoffs[kept - 1]) == 0; kept--) /* dead ends */
        out->firsts[kept - 1] = out->seconds[kept - 1] = 0;
    out->length = kept;
    return logprob;
}

float pyngram_advance(const pyngram_model *model, const pyngram_state *in, uint32_t word, pyngram_state *out) {
    pyngram_state copy;
    if (in == out) {
        copy = *in;
        in = &copy;
    }
    return model->is_compact ? pyng_advance(model, 1, in, word, out) : pyng_advance(model, 0, in, word, out);
}

void pyngram_start(const pyngram_model *model, int bos, pyngram_state *out) {
    memset(out, 0, sizeof *out);
    if (bos) pyngram_advance(model, out, model->bos, out);
}

/* ---- The table of contents, which is JSON ----
 * A reader that meets something unexpected is marked as failed, and then finds nothing more.
 */
typedef struct {
    const uint8_t *at, *end;
    int failed;
} pyng_json;

static void pyng_fail(pyng_json *json) {
    json->at = json->end;
    json->failed = 1;
}

/* The next byte that is no blank, or 0 at the end. */
static int pyng_peek(pyng_json *json) {
    while (json->at < json->end && *json->at <= ' ') json->at++;
    return json->at < json->end ? *json->at : 0;
}

static int pyng_accept(pyng_json *json, int mark) {
    if (pyng_peek(json) != mark) return 0;
    json->at++;
    return 1;
}

static void pyng_expect(pyng_json *json, int mark) {
    if (!pyng_accept(json, mark)) pyng_fail(json);
}

static uint64_t pyng_number(pyng_json *json) {
    uint64_t value = 0;
    int digits = 0;
    for (pyng_peek(json); json->at < json->end && *json->at >= '0' && *json->at <= '9'; digits++)
        value = value * 10 + (uint64_t)(*json->at++ - '0');
    if (digits == 0 || digits > 18) pyng_fail(json);
    return value;
}

/* What stands between the quotes, with its escapes. */
static pyng_bytes pyng_string(pyng_json *json) {
    pyng_bytes text;
    pyng_expect(json, '"');
    text.start = json->at;
    while (json->at < json->end && *json->at != '"') json->at += *json->at == '\\' && json->end - json->at > 1 ? 2 : 1;
    text.size = (size_t)(json->at - text.start);
    pyng_expect(json, '"');
    return text;
}

static int pyng_spells(pyng_bytes text, const char *name) {
    return text.size == strlen(name) && memcmp(text.start, name, text.size) == 0;
}

static void pyng_skip_value(pyng_json *json) {
    size_t depth = 0;
    for (int mark; (mark = pyng_peek(json)) != 0 && (depth > 0 || (mark != ',' && mark != '}'));) {
        if (mark == '[' || mark == '{') depth++;
        if (mark == ']' || mark == '}') depth--;
        if (mark == '"') pyng_string(json);
        else json->at++;
    }
}

/* A reader at the value of one of the table's keys. */
static pyng_json pyng_member(pyng_json json, const char *key) {
    pyng_expect(&json, '{');
    while (!json.failed) {
        int is_wanted = pyng_spells(pyng_string(&json), key);
        pyng_expect(&json, ':');
        if (is_wanted) break;
        pyng_skip_value(&json);
        pyng_expect(&json, ',');
    }
    return json;
}

/* The character that an escape stands for. The text begins after the backslash, and moves past the escape. */
static uint32_t pyng_unescape(pyng_bytes *text) {
    static const char letters[] = "bfnrt", meanings[] = "\b\f\n\r\t";
    size_t size = text->start[0] == 'u' && text->size >= 5 ? 5 : 1;
    const char *letter = (const char *)memchr(letters, text->start[0], 5);
    uint32_t code = size == 5 ? 0 : letter ? (uint32_t)meanings[letter - letters] : text->start[0];
    for (size_t i = 1; i < size; i++) code = code << 4 | ((text->start[i] + 9u * (text->start[i] >> 6)) & 15);
    text->start += size;
    text->size -= size;
    return code;
}

/* A string's UTF-8, which takes no more room than the string. U+DC80 to U+DCFF stand for bytes that are not UTF-8. */
static size_t pyng_decode_string(pyng_bytes text, uint8_t *out) {
    size_t size = 0;
    uint32_t high = 0; /* the first of a surrogate pair */
    while (text.size > 0) {
        uint32_t code = *text.start++;
        text.size--;
        if (code != '\\' || text.size == 0) {
            out[size++] = (uint8_t)code;
            continue;
        }
        code = pyng_unescape(&text);
        if (high && code >> 10 == 0x37) code = 0x10000 + ((high & 1023) << 10 | (code & 1023));
        high = code >> 10 == 0x36 ? code : 0;
        if (high) continue;
        int more = code < 0x80 || code >> 8 == 0xDC ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
        out[size++] = (uint8_t)(more ? 0xFF80u >> more | code >> 6 * more : code);
        while (more--) out[size++] = (uint8_t)(0x80 | (code >> 6 * more & 63));
    }
    return size;
}

/* ---- Opening ---- */

enum { PYNG_START_SIZE = 16, PYNG_FINISH_SIZE = 16, PYNG_WORD_PADDING = 16 };

typedef struct {
    pyng_bytes tables; /* the file, up to its contents */
    pyng_json contents, sections;
    int is_damaged;
} pyng_file;

static uint32_t pyng_load32(const uint8_t *from) {
    uint32_t value;
    memcpy(&value, from, 4);
    return value;
}

static uint32_t pyng_crc32(uint32_t crc, const uint8_t *bytes, size_t size) {
    crc = ~crc;
    while (size--) {
        crc ^= *bytes++;
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (0xEDB88320u & (0u - (crc & 1)));
    }
    return ~crc;
}

/* Whether a section's title is the name, or with an order, the name and that, as in "rows 3". */
static int pyng_is_titled(pyng_bytes title, const char *name, uint32_t order) {
    char full[32];
    size_t size = strlen(name);
    memcpy(full, name, size);
    if (order > 0) full[size++] = ' ';
    if (order > 9) full[size++] = (char)('0' + order / 10);
    if (order > 0) full[size++] = (char)('0' + order % 10);
    full[size] = 0;
    return pyng_spells(title, full);
}

/* A section, which must hold from `least` to `most` items of `width` bytes. */
static pyng_bytes pyng_section(pyng_file *file, const char *name, uint32_t order, size_t width, uint64_t least,
                               uint64_t most) {
    pyng_json json = file->sections;
    pyng_bytes found = {NULL, 0};
    uint64_t position = PYNG_START_SIZE;
    pyng_expect(&json, '[');
    do {
        pyng_expect(&json, '[');
        pyng_bytes title = pyng_string(&json);
        pyng_expect(&json, ',');
        uint64_t start = (position + 63) / 64 * 64, size = pyng_number(&json);
        pyng_expect(&json, ',');
        pyng_number(&json); /* the checksum, which only a pass over the whole file could test */
        pyng_expect(&json, ']');
        position = start + size;
        if (position > file->tables.size) pyng_fail(&json);
        if (!json.failed && pyng_is_titled(title, name, order)) {
            found.start = file->tables.start + start;
            found.size = (size_t)size;
        }
    } while (pyng_accept(&json, ','));
    if (json.failed || position != file->tables.size || !found.start || found.size % width != 0 ||
        found.size / width < least || found.size / width > most)
        file->is_damaged = 1;
    return found;
}

/* A section of exactly so many items. */
static const void *pyng_array(pyng_file *file, const char *name, uint32_t order, size_t width, uint64_t count) {
    return pyng_section(file, name, order, width, count, count).start;
}

static void pyng_view_words(pyng_file *file, uint32_t count, pyngram_model *model) {
    pyng_bytes text = pyng_section(file, "words", 0, 1, PYNG_WORD_PADDING, UINT64_MAX);
    pyng_bytes slots = pyng_section(file, "word slots", 0, 4, (uint64_t)count + 1, UINT32_MAX);
    model->words.text = text.start;
    model->words.text_size = text.size - PYNG_WORD_PADDING;
    model->words.offsets = (const uint32_t *)pyng_array(file, "word offsets", 0, 4, (uint64_t)count + 1);
    model->words.slots = (const uint32_t *)(const void *)slots.start;
    model->words.count = count;
    model->words.mask = (uint32_t)(slots.size / 4 - 1);
    if (model->words.mask & (model->words.mask + 1)) file->is_damaged = 1;
    model->unigrams = (const float *)pyng_array(file, "unigrams", 0, 8, count);
    if (model->is_compact)
        model->bigram_starts = (const uint32_t *)pyng_array(file, "bigram starts", 0, 4, (uint64_t)count + 1);
}

static void pyng_view_hashed(pyng_file *file, uint32_t order, int is_top, pyng_hashed_level *level) {
    pyng_bytes table = pyng_section(file, "buckets", order, 8 * PYNG_BUCKET_WORDS, 1, UINT32_MAX);
    level->buckets = (const uint64_t *)(const void *)table.start;
    level->bucket_count = table.size / (8 * PYNG_BUCKET_WORDS);
    level->slots = is_top ? PYNG_TOP_SLOTS : PYNG_INNER_SLOTS;
}

static void pyng_view_coding(pyng_bytes book, const uint32_t *base_and_bits, pyng_coding *coding) {
    coding->book = book.size ? (const float *)(const void *)book.start : NULL;
    coding->last = (uint32_t)(book.size / 4 - 1);
    coding->base = base_and_bits[0];
    coding->bits = base_and_bits[1];
}

static void pyng_view_packed(pyng_file *file, uint32_t order, uint32_t rows, pyng_packed_level *level) {
    const uint32_t *codings = (const uint32_t *)pyng_array(file, "codings", order, 4, 4);
    pyng_bytes data = pyng_section(file, "rows", order, 8, 1, UINT64_MAX);
    level->frames = (const pyng_frame *)pyng_array(file, "frames", order, sizeof(pyng_frame), rows / 64 + 1);
    level->data = data.start;
    level->last_byte = data.size - 8;
    level->rows = rows;
    if (file->is_damaged) return;
    pyng_view_coding(pyng_section(file, "logprob book", order, 4, 0, UINT32_MAX), codings, &level->logprob);
    pyng_view_coding(pyng_section(file, "backoff book", order, 4, 0, UINT32_MAX), codings + 2, &level->backoff);
}

/* These return what is wrong, or NULL. */

static const char *pyng_find_contents(const uint8_t *bytes, size_t size, pyng_file *file) {
    if (size < 12 || memcmp(bytes, "\x89pyngram\r\n\x1a\n", 12) != 0)
        return "it is not an uncompressed pyngram binary model; make one with: pyngram convert MODEL --output lm.bin";
    if (size < PYNG_START_SIZE + PYNG_FINISH_SIZE) return "the model is damaged: it is cut short";
    if (pyng_load32(bytes + 12) > 1) return "the model's format is newer than this pyngram.h";
    const uint8_t *finish = bytes + size - PYNG_FINISH_SIZE;
    size_t contents_size = pyng_load32(finish);
    if (memcmp(finish + 8, "pyngram.", 8) != 0 || contents_size > size - PYNG_START_SIZE - PYNG_FINISH_SIZE)
        return "the model is damaged: it is cut short, or its end has changed";
    pyng_json contents = {finish - contents_size, finish, 0};
    if (pyng_crc32(pyng_crc32(0, bytes, PYNG_START_SIZE), contents.at, contents_size) != pyng_load32(finish + 4))
        return "the model is damaged: its table of contents fails its checksum";
    file->tables.start = bytes;
    file->tables.size = (size_t)(contents.at - bytes);
    file->contents = contents;
    file->sections = pyng_member(contents, "sections");
    file->is_damaged = 0;
    return NULL;
}

static const char *pyng_view_tables(pyng_file *file, pyngram_model *model) {
    pyng_json layout = pyng_member(file->contents, "layout"), listed = pyng_member(file->contents, "rows");
    pyng_bytes name = pyng_string(&layout);
    uint64_t rows[PYNGRAM_MAX_ORDER];
    model->is_compact = pyng_spells(name, "compact");
    pyng_expect(&listed, '[');
    do {
        if (model->order == PYNGRAM_MAX_ORDER) return "the model's order is above PYNGRAM_MAX_ORDER";
        rows[model->order] = pyng_number(&listed);
        if (rows[model->order++] > 3000000000u) pyng_fail(&listed);
    } while (pyng_accept(&listed, ','));
    if (listed.failed || rows[0] < 1 || rows[0] > 0x0FFFFFFE || !(model->is_compact || pyng_spells(name, "hashed")))
        return "the model is damaged: its table of contents makes no sense";
    pyng_view_words(file, (uint32_t)rows[0], model);
    for (uint32_t k = 1; k < model->order; k++) {
        if (model->is_compact) pyng_view_packed(file, k + 1, (uint32_t)rows[k], &model->packed[k]);
        else pyng_view_hashed(file, k + 1, k + 1 == model->order, &model->hashed[k]);
    }
    return file->is_damaged ? "the model is damaged: a section is missing or has the wrong size" : NULL;
}

static const char *pyng_find_special_words(const pyng_file *file, pyngram_model *model) {
    pyng_json json = pyng_member(file->contents, "unk");
    pyng_bytes escaped = pyng_string(&json);
    if (json.failed) return "the model is damaged: its table of contents makes no sense";
    uint8_t *unk = (uint8_t *)malloc(escaped.size + 1);
    if (!unk) return "out of memory";
    model->unk = pyng_id_or(model, unk, pyng_decode_string(escaped, unk), PYNG_NO_WORD);
    model->bos = pyng_id_or(model, "<s>", 3, PYNG_NO_WORD);
    model->eos = pyng_id_or(model, "</s>", 4, PYNG_NO_WORD);
    free(unk);
    return NULL;
}

static const char *pyng_view_model(const uint8_t *bytes, size_t size, pyngram_model *model) {
    pyng_file file;
    if ((uintptr_t)bytes % 8 != 0) {
        model->copy = malloc(size + 64);
        if (!model->copy) return "out of memory";
        bytes = (const uint8_t *)memcpy((uint8_t *)model->copy + (64 - (uintptr_t)model->copy % 64), bytes, size);
    }
    const char *problem = pyng_find_contents(bytes, size, &file);
    if (!problem) problem = pyng_view_tables(&file, model);
    return problem ? problem : pyng_find_special_words(&file, model);
}

#ifdef _WIN32
static const char *pyng_map(const char *path, pyngram_model *model) {
    int length = MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, path, -1, NULL, 0);
    if (length <= 0) return "the path is not UTF-8";
    wchar_t *wide = (wchar_t *)malloc((size_t)length * sizeof(wchar_t));
    if (!wide) return "out of memory";
    MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, path, -1, wide, length);
    HANDLE file = CreateFileW(wide, GENERIC_READ, FILE_SHARE_READ, NULL, OPEN_EXISTING, FILE_ATTRIBUTE_NORMAL, NULL);
    int is_absent = GetLastError() == ERROR_FILE_NOT_FOUND || GetLastError() == ERROR_PATH_NOT_FOUND;
    free(wide);
    if (file == INVALID_HANDLE_VALUE) return is_absent ? "there is no such file" : "the file cannot be opened";
    LARGE_INTEGER size;
    HANDLE view = GetFileSizeEx(file, &size) ? CreateFileMappingW(file, NULL, PAGE_READONLY, 0, 0, NULL) : NULL;
    if (view) {
        model->mapping = MapViewOfFile(view, FILE_MAP_READ, 0, 0, 0);
        model->mapping_size = (size_t)size.QuadPart;
        CloseHandle(view);
    }
    CloseHandle(file);
    return model->mapping ? NULL : "the file cannot be mapped: it is empty, too large, or no regular file";
}

static void pyng_unmap(pyngram_model *model) { UnmapViewOfFile(model->mapping); }
#else
static const char *pyng_map(const char *path, pyngram_model *model) {
    struct stat status;
    void *mapping = MAP_FAILED;
    int file = open(path, O_RDONLY | O_NONBLOCK); /* or a named pipe would wait for a writer */
    if (file < 0) return errno == ENOENT ? "there is no such file" : "the file cannot be opened";
    if (fstat(file, &status) == 0 && S_ISREG(status.st_mode) && (uint64_t)status.st_size == (size_t)status.st_size) {
        model->mapping_size = (size_t)status.st_size;
        mapping = mmap(NULL, model->mapping_size, PROT_READ, MAP_SHARED, file, 0);
    }
    close(file);
    if (mapping == MAP_FAILED) return "the file cannot be mapped: it is empty, too large, or no regular file";
#ifdef MADV_HUGEPAGE
    madvise(mapping, model->mapping_size, MADV_HUGEPAGE);
#endif
    model->mapping = mapping;
    return NULL;
}

static void pyng_unmap(pyngram_model *model) { munmap(model->mapping, model->mapping_size); }
#endif

void pyngram_close(pyngram_model *model) {
    if (!model) return;
    if (model->mapping) pyng_unmap(model);
    free(model->copy);
    free(model);
}

static pyngram_model *pyng_unless(const char *problem, pyngram_model *model, const char **error) {
    if (error) *error = problem;
    if (problem) pyngram_close(model);
    return problem ? NULL : model;
}

pyngram_model *pyngram_open_bytes(const void *bytes, size_t size, const char **error) {
    pyngram_model *model = (pyngram_model *)calloc(1, sizeof *model);
    return pyng_unless(model ? pyng_view_model((const uint8_t *)bytes, size, model) : "out of memory", model, error);
}

pyngram_model *pyngram_open(const char *path, const char **error) {
    pyngram_model *model = (pyngram_model *)calloc(1, sizeof *model);
    const char *problem = model ? pyng_map(path, model) : "out of memory";
    if (!problem) problem = pyng_view_model((const uint8_t *)model->mapping, model->mapping_size, model);
    return pyng_unless(problem, model, error);
}

#endif
