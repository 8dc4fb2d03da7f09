# How a token extends a hypothesis, and what the model and the hot words make of that. Scores are natural logarithms.
#
# A finished word adds alpha * ln p(word | history) + beta. An unfinished one carries a guess, which its own score
# replaces: in an open vocabulary a penalty once no known word starts that way, and in a closed one the best unigram
# that it can still become.

from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from base cimport MAX_ORDER, NO_ROW, u8, u32, u64
from entry cimport Context
from hypotheses cimport NO_STEPS, History, Hypothesis, Pile, Step, contexts_of, history_at, mixed, recent_words
from layout cimport Tables, find_spelling
from lexicon cimport BETWEEN_WORDS, ROOT, SPACE, Match, Tree, child, next_match, starts_character
from lookup cimport score_word
from word_index cimport WORD_PADDING

cdef enum:
    USUAL_LENGTH = 6  # characters; an unknown beginning costs more beyond this
    LONGEST_WORD = 1024  # bytes; longer ones are unknown unless the lexicon has them
    IMPOSSIBLE = -90  # log10, as a model without <unk> scores unknown words
    RARE = -7  # log10, for a hot word that would be impossible
    FAR = 1000  # log10; scores stay within this, so that sums are finite whatever a file holds

cdef struct Token:  # a blank is one that spells nothing and opens no word
    const u8* text
    u32 size
    bint opens  # ends the word before it
    bint closes  # ends its own word

cdef struct Speller:
    const Token* tokens
    const Tables* tables  # NULL without a model
    int reach  # how many words back can matter
    Tree lexicon
    bint has_words  # the lexicon is not empty
    bint has_all_words  # so a word that is not in it needs no look-up
    bint closed_vocab
    Tree phrases
    const Match* matches  # NULL without hot words
    double weight  # alpha * ln 10
    double beta, unk_offset, hot_weight
    bint boundaries  # whether to score <s> and </s>
    Pile steps, histories


cdef inline double bounded(float logprob) noexcept nogil:
    return logprob if -FAR < logprob < FAR else -FAR


cdef inline void begin(Speller* speller, Hypothesis* first) noexcept nogil:
    cdef History* history = history_at(&speller.histories, 0)
    cdef int length
    memset(history, 0, speller.histories.width)
    memset(speller.steps.items, 0, sizeof(Step))
    memset(first, 0, sizeof(Hypothesis))
    speller.steps.count = speller.histories.count = 1
    first.token = first.closed = NO_ROW
    first.match = history.match = BETWEEN_WORDS if speller.matches else ROOT
    if speller.tables and speller.boundaries:
        score_word(
            speller.tables, NULL, 0, speller.tables.bos, contexts_of(history, speller.reach), &history.size, &length)


cdef inline u32 word_id(const Tables* tables, const u8* text, size_t size) noexcept nogil:
    """NO_ROW for the unknown word too. The text is padded."""
    cdef u32 found = find_spelling(tables, text, size)
    return NO_ROW if found == tables.unk else found


cdef inline u32 listed_word(const Speller* speller, const Hypothesis* hypothesis) noexcept nogil:
    return NO_ROW if hypothesis.node == NO_ROW else speller.lexicon.branches[hypothesis.node].word


cdef inline u32 unlisted_word(const Speller* speller, u32 step) noexcept nogil:
    """The model's id of the word that ends a trail, from its spelling."""
    cdef u8[LONGEST_WORD + WORD_PADDING] text
    cdef size_t at = LONGEST_WORD
    cdef const Step* steps = <const Step*>speller.steps.items
    cdef const Token* token
    memset(text + at, 0, WORD_PADDING)
    while step != NO_STEPS:
        token = speller.tokens + steps[step].token
        if token.size > at:
            return NO_ROW
        at -= token.size
        memcpy(text + at, token.text, token.size)
        step = steps[step].before if steps[step].start == NO_ROW else NO_STEPS
    return word_id(speller.tables, text + at, LONGEST_WORD - at)


cdef inline u32 match_after_word(const Speller* speller, const Hypothesis* hypothesis) noexcept nogil:
    """Beyond BETWEEN_WORDS only if the word is part of a hot phrase."""
    return next_match(&speller.phrases, speller.matches, hypothesis.match, SPACE) if speller.matches else ROOT


cdef inline bint may_close(const Speller* speller, const Hypothesis* hypothesis) noexcept nogil:
    return (not speller.closed_vocab or hypothesis.characters == 0 or listed_word(speller, hypothesis) != NO_ROW
            or match_after_word(speller, hypothesis) > BETWEEN_WORDS)


cdef inline double word_logprob(
    const Speller* speller, const Hypothesis* hypothesis, const History* before, History* after
) noexcept nogil:
    """log10, with the offset for an unknown word. Hot words count as known. Fills in the state after it."""
    cdef u32 word = listed_word(speller, hypothesis)
    cdef bint known = word != NO_ROW
    cdef int length
    if not known and not speller.has_all_words:
        word = unlisted_word(speller, hypothesis.trail)
        known = not speller.has_words and word != NO_ROW
    cdef double logprob = bounded(score_word(
        speller.tables, contexts_of(before, speller.reach), before.size, speller.tables.unk if word == NO_ROW else word,
        contexts_of(after, speller.reach), &after.size, &length))
    if after.match > BETWEEN_WORDS:
        return logprob if logprob > IMPOSSIBLE else RARE
    return logprob if known else logprob + speller.unk_offset


cdef inline u64 recent_hash(const Speller* speller, const History* before, History* after, u64 word) noexcept nogil:
    """Of the words that can still matter: the model's state. pyctcdecode's rule takes a full order's worth."""
    cdef u64 code = 0
    cdef int i
    if speller.closed_vocab:
        for i in range(after.size):
            code = mixed(code, contexts_of(after, speller.reach)[i].word)
    else:
        for i in range(speller.reach):
            recent_words(after)[i] = recent_words(before)[i - 1] if i else word
            code = mixed(code, recent_words(after)[i])
    return code


cdef inline u32 closed_history(Speller* speller, Hypothesis* hypothesis) noexcept nogil:
    """The history with the unfinished word in it. The hypothesis remembers it, since many frames will ask."""
    if hypothesis.characters == 0:
        return hypothesis.history
    if hypothesis.closed != NO_ROW:
        return hypothesis.closed
    hypothesis.closed = <u32>speller.histories.count
    speller.histories.count += 1
    cdef const History* before = history_at(&speller.histories, hypothesis.history)
    cdef History* after = history_at(&speller.histories, hypothesis.closed)
    after.score, after.text = before.score, mixed(before.text, hypothesis.spelling)
    after.match = match_after_word(speller, hypothesis)
    if speller.matches:
        after.score += speller.hot_weight * speller.matches[after.match].earned
    if speller.tables:
        after.score += speller.weight * word_logprob(speller, hypothesis, before, after) + speller.beta
    after.recent = recent_hash(speller, before, after, hypothesis.spelling)
    return hypothesis.closed


cdef inline void start_word(const Speller* speller, Hypothesis* hypothesis, u32 history) noexcept nogil:
    hypothesis.history, hypothesis.match = history, history_at(&speller.histories, history).match
    hypothesis.spelling, hypothesis.characters, hypothesis.node = 0, 0, ROOT


cdef inline void spell(Speller* speller, Hypothesis* hypothesis, u32 frame) noexcept nogil:
    """Add the bytes of its token."""
    cdef const Token* token = speller.tokens + hypothesis.token
    cdef u32 i
    (<Step*>speller.steps.items)[speller.steps.count] = Step(
        hypothesis.trail, hypothesis.token, NO_ROW if hypothesis.characters else frame, hypothesis.end)
    hypothesis.trail, hypothesis.end = <u32>speller.steps.count, frame + 1
    speller.steps.count += 1
    for i in range(token.size):
        hypothesis.spelling = mixed(hypothesis.spelling, token.text[i])
        hypothesis.characters += i == 0 or starts_character(token.text[i])
        if hypothesis.node != NO_ROW:
            hypothesis.node = child(&speller.lexicon, hypothesis.node, token.text[i])
        if hypothesis.match != ROOT:
            hypothesis.match = next_match(&speller.phrases, speller.matches, hypothesis.match, token.text[i])


cdef inline double guess(const Speller* speller, const Hypothesis* hypothesis) noexcept nogil:
    """For the unfinished word and phrase."""
    cdef double promised = speller.hot_weight * speller.matches[hypothesis.match].promised if speller.matches else 0
    if hypothesis.characters == 0 or not speller.tables:
        return promised
    if hypothesis.node != NO_ROW and speller.closed_vocab:
        return promised + speller.weight * speller.lexicon.branches[hypothesis.node].best
    if hypothesis.node != NO_ROW or hypothesis.match != ROOT:
        return promised
    if speller.closed_vocab:
        return -INFINITY
    return speller.unk_offset * max(hypothesis.characters, <u32>USUAL_LENGTH) / <double>USUAL_LENGTH


cdef inline bint extend(Speller* speller, Hypothesis* parent, u32 label, u32 frame, Hypothesis* out) noexcept nogil:
    """All but the acoustic score, or False if a closed vocabulary forbids it. Adds up to a step and two histories."""
    cdef const Token* token = speller.tokens + label
    out[0] = parent[0]
    out.token = label
    if label == parent.token or not (token.size or token.opens):
        out.end = frame + 1 if token.size else out.end
        return True
    out.closed = NO_ROW
    if token.opens:
        if not may_close(speller, parent):
            return False
        start_word(speller, out, closed_history(speller, parent))
    if token.size:
        spell(speller, out, frame)
    if token.closes:
        if not may_close(speller, out):
            return False
        start_word(speller, out, closed_history(speller, out))
        out.closed = NO_ROW
    out.bonus = history_at(&speller.histories, out.history).score + guess(speller, out)
    return out.bonus > -INFINITY


cdef inline void conclude(Speller* speller, Hypothesis* hypothesis) noexcept nogil:
    """End the last word and the sentence. Adds up to one history."""
    cdef Context[MAX_ORDER] unused
    cdef int size, length
    start_word(speller, hypothesis, closed_history(speller, hypothesis))
    cdef const History* history = history_at(&speller.histories, hypothesis.history)
    hypothesis.bonus, hypothesis.key = history.score, history.text
    if speller.tables and speller.boundaries:
        hypothesis.bonus += speller.weight * bounded(score_word(
            speller.tables, contexts_of(history, speller.reach), history.size, speller.tables.eos,
            unused, &size, &length))
