# The model behind a guide, which may be a mixture, and the histories that hold its state. Scores here are log10.
#
# A word is a row of ids, one for each model, with NO_ROW where a model lacks it. There it has probability zero,
# unless all lack it, and that model's state goes on as after the unknown word.

from libc.math cimport log10, pow

from base cimport MAX_ORDER, NO_ROW, u8, u32, u64
from entry cimport Context
from layout cimport Tables, find_spelling, prefetch_word
from lookup cimport score_word
from piles cimport mixed

cdef enum:
    MAX_MODELS = 64
    FAR = 1000  # scores stay within this, so that sums are finite whatever a file holds

cdef struct Models:
    u32 count  # 0 without a model
    int reach  # how many words back can matter
    const Tables** tables
    const double* shares
    const u32* starting  # the word <s>
    const u32* ending  # </s>
    const u32* unknown

cdef struct History:  # followed by hashes of the recent words, newest first, and then by a Memory for each model
    double score  # all that its words have earned
    double bonus  # the part of that which is from hot phrases
    u64 text  # a hash of all the words
    u64 recent  # a hash of those that the model can still see
    u32 match  # where they are in the hot phrases
    u32 words  # how many have earned beta

cdef struct Memory:  # a model's state, followed by `reach` contexts
    int size
    int padding


cdef inline double bounded(float logprob) noexcept nogil:
    return logprob if -FAR < logprob < FAR else -FAR


cdef inline size_t history_width(const Models* models) noexcept nogil:
    return <size_t>memory_of(models, NULL, models.count)


cdef inline u64* recent_words(const History* history) noexcept nogil:
    return <u64*>(<size_t>history + sizeof(History))


cdef inline Memory* memory_of(const Models* models, const History* history, u32 model) noexcept nogil:
    return <Memory*>(<size_t>recent_words(history) + models.reach * sizeof(u64)
                     + model * (sizeof(Memory) + models.reach * sizeof(Context)))


cdef inline Context* contexts_of(const Memory* memory) noexcept nogil:
    return <Context*>(memory + 1)


cdef inline bint find_ids(const Models* models, const u8* text, size_t size, u32* ids) noexcept nogil:
    """The word that a padded text spells, and whether any model knows it. The unknown word is not known."""
    cdef u32 model
    cdef bint known = False
    for model in range(models.count):
        ids[model] = find_spelling(models.tables[model], text, size)
        ids[model] = NO_ROW if ids[model] == models.tables[model].unk else ids[model]
        known |= ids[model] != NO_ROW
    return known


cdef inline bint is_known(const Models* models, const u32* ids) noexcept nogil:
    cdef u32 model
    for model in range(models.count):
        if ids[model] != NO_ROW:
            return True
    return False


cdef inline double one_logprob(
    const Models* models, u32 model, u32 word, const History* before, History* after
) noexcept nogil:
    cdef const Tables* tables = models.tables[model]
    cdef const Memory* old = memory_of(models, before, model)
    cdef Memory* new = memory_of(models, after, model)
    cdef Context[MAX_ORDER] unused
    cdef int length, size = old.size if before else 0
    word = tables.unk if word == NO_ROW else word
    prefetch_word(tables, contexts_of(old), size, word)
    return bounded(score_word(
        tables, contexts_of(old), size, word, contexts_of(new) if after else unused, &new.size if after else &size,
        &length))


cdef inline double logprob_of(
    const Models* models, const u32* ids, const History* before, History* after
) noexcept nogil:
    """Of a word after a history, or after NULL for none. Fills in the models' states in `after`, unless it is NULL."""
    if models.count == 1:
        return one_logprob(models, 0, ids[0], before, after)
    cdef u32 model
    cdef double logprob, most = -FAR, mass = 0
    cdef bint known = is_known(models, ids)
    for model in range(models.count):
        logprob = one_logprob(models, model, ids[model], before, after)
        if ids[model] != NO_ROW or not known:
            mass += models.shares[model] * pow(10, logprob)
            most = max(most, logprob)
    return log10(mass) if 1e-99 < mass < 1e99 else most


cdef inline double backoff_factor(const Models* models, const History* history) noexcept nogil:
    """How much likelier than its unigram a word is that never followed the history."""
    cdef u32 model
    cdef int i
    cdef float backoff
    cdef double factor = 0
    for model in range(models.count):
        backoff = 0
        for i in range(memory_of(models, history, model).size):
            backoff += contexts_of(memory_of(models, history, model))[i].backoff
        factor += models.shares[model] * pow(10, min(bounded(backoff), 99.0))
    return factor


cdef inline u64 state_hash(const Models* models, const History* history) noexcept nogil:
    cdef u64 code = 0
    cdef u32 model
    cdef int i
    cdef const Memory* memory
    for model in range(models.count):
        memory = memory_of(models, history, model)
        for i in range(memory.size):
            code = mixed(code, contexts_of(memory)[i].word + (<u64>model << 32))
    return code


cdef inline u64 last_words_hash(const Models* models, const History* before, History* after, u64 word) noexcept nogil:
    """Of a full order's worth, which is pyctcdecode's rule. Also notes them in `after`."""
    cdef u64 code = 0
    cdef int i
    for i in range(models.reach):
        recent_words(after)[i] = recent_words(before)[i - 1] if i else word
        code = mixed(code, recent_words(after)[i])
    return code
