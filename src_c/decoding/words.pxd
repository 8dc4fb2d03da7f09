# What a finished word earns. Each call makes the history that has the word in it.
#
#   a word of the model       alpha * ln p(word | history) + beta
#   an unknown word           the same for <unk>, with an offset
#   a phrase of a slot        alpha * ln (p(slot | history) * the phrase's share) + beta for each of its words
#   the end of a hot phrase   hotword_weight * the phrase's weight, for each of its words
#
# A model of tokens scores each token as a word. Beta is then for each token, in a slot too.

from libc.string cimport memcmp, memset

from base cimport NO_ROW, u8, u32, u64
from models cimport MAX_MODELS, History, find_ids, is_known, last_words_hash, logprob_of, state_hash
from piles cimport mixed
from places cimport (
    FIRST_STEP, MAY_END, NO_STEPS, UNSEEN, Guide, Place, Step, Token, history_at, new_history, step_at
)
from trees cimport BETWEEN_WORDS, ROOT, SPACE, Ending, Tree, next_match
from word_index cimport WORD_PADDING

cdef enum:
    USUAL_LENGTH = 6  # characters; an unknown word may cost more beyond this
    LONGEST_WORD = 1024  # bytes; longer ones are unknown unless the tree has them
    IMPOSSIBLE = -90  # log10, as a model without <unk> scores unknown words
    RARE = -7  # log10, for a listed word that would be impossible


cdef inline const u32* ids_of(const Guide* guide, u32 word) noexcept nogil:
    return guide.models.unknown if word == NO_ROW else guide.ids + <size_t>word * guide.models.count


cdef inline const u32* ids_of_slot(const Guide* guide, u32 tree) noexcept nogil:
    return guide.slot_ids + (tree - 1) * guide.models.count


cdef inline bint names_a_slot(const Guide* guide, const u32* ids) noexcept nogil:
    """Such a word stands for the slot's phrases, and so no longer for itself."""
    cdef u32 tree
    for tree in range(1, guide.slot_count + 1):
        if memcmp(ids, ids_of_slot(guide, tree), guide.models.count * sizeof(u32)) == 0:
            return True
    return False


cdef inline u32 listed_word(const Guide* guide, const Place* place) noexcept nogil:
    cdef u32 word = NO_ROW if place.node == NO_ROW else guide.trees.branches[place.node].word
    return NO_ROW if guide.slot_count and names_a_slot(guide, ids_of(guide, word)) else word


cdef inline bint find_unlisted(const Guide* guide, u32 trail, u32* ids) noexcept nogil:
    """The ids of the word that ends a trail, from its spelling, and whether it is known."""
    cdef u8[LONGEST_WORD + WORD_PADDING] text
    cdef u32 i, unread = guide.unread, at = LONGEST_WORD
    cdef const Step* step
    cdef const Token* token
    memset(text + at, 0, WORD_PADDING)
    while trail != NO_STEPS:
        step = step_at(guide, trail)
        token = guide.tokens + step.token
        if token.length > at:
            return False
        at -= token.length - unread - step.offset
        for i in range(token.length - unread - step.offset):
            text[at + i] = <u8>token.symbols[step.offset + i]
        trail, unread = NO_STEPS if step.flags & FIRST_STEP else step.before, 0
    return find_ids(&guide.models, text + at, LONGEST_WORD - at, ids) and not names_a_slot(guide, ids)


cdef inline double offset_by_length(const Guide* guide, const Place* place) noexcept nogil:
    return guide.unk_offset * max(place.characters, USUAL_LENGTH) / <double>USUAL_LENGTH


cdef inline double unknown_offset(const Guide* guide, const Place* place) noexcept nogil:
    """At a flat price, one unknown word would swallow an unspaced sentence, or a whole name that a slot should take."""
    cdef bint by_length = place.flags & MAY_END or (guide.slot_count and not guide.in_context)
    return offset_by_length(guide, place) if by_length else guide.unk_offset


cdef inline double at_least_rare(double logprob) noexcept nogil:
    return logprob if logprob > IMPOSSIBLE else RARE


cdef inline u32 match_after_word(const Guide* guide, u32 match) noexcept nogil:
    """Beyond BETWEEN_WORDS only if the word is part of a hot phrase."""
    return next_match(&guide.phrases, guide.matches, match, SPACE) if guide.matches else ROOT


cdef inline void earn_phrases(const Guide* guide, History* history, u32 match) noexcept nogil:
    """Those that end with the word that led to this match."""
    history.match = match_after_word(guide, match)
    if guide.matches:
        history.score += guide.hot_weight * guide.matches[history.match].earned
        history.bonus += guide.hot_weight * guide.matches[history.match].earned


cdef inline void earn_written(const Guide* guide, History* history, const Tree* tree, u32 word) noexcept nogil:
    """The same for a word of a lexicon, whose letters the hot phrases have not yet seen."""
    cdef u32 at, match = history.match
    for at in range(tree.text_starts[word], tree.text_starts[word + 1]):
        if tree.texts[at] == SPACE or at + 1 == tree.text_starts[word + 1]:
            earn_phrases(guide, history, match)
            match = history.match
        else:
            match = next_match(&guide.phrases, guide.matches, match, tree.texts[at])


cdef inline void charge(const Guide* guide, History* history, double logprob, u32 words) noexcept nogil:
    history.score += guide.weight * logprob + guide.beta * words
    history.words += words


cdef inline u32 after_ids(Guide* guide, u32 before, const u32* ids, double offset) noexcept nogil:
    """For a token or a slot."""
    cdef u32 index = new_history(guide, before, False)
    cdef History* after = history_at(guide, index)
    charge(guide, after, logprob_of(&guide.models, ids, history_at(guide, before), after) + offset, 0)
    after.recent = state_hash(&guide.models, after)
    return index


cdef inline u32 after_token(Guide* guide, u32 before, u32 word) noexcept nogil:
    cdef u32 index = after_ids(guide, before, ids_of(guide, word), guide.unk_offset * (word == NO_ROW))
    history_at(guide, index).text = mixed(history_at(guide, before).text, word)
    charge(guide, history_at(guide, index), 0, 1)
    return index


cdef inline u32 after_unseen(Guide* guide, const Place* place) noexcept nogil:
    """For a word that only the hot phrases see."""
    cdef u32 index = new_history(guide, place.history, True)
    earn_phrases(guide, history_at(guide, index), place.match)
    return index


cdef inline double word_logprob(
    const Guide* guide, const Place* place, const History* before, History* after
) noexcept nogil:
    """log10, with the offset for an unknown word. Hot words count as known."""
    cdef u32[MAX_MODELS] unlisted
    cdef u32 word = listed_word(guide, place)
    cdef const u32* ids = ids_of(guide, word)
    cdef bint known = word != NO_ROW
    if not known and not guide.has_all_words and find_unlisted(guide, place.trail, unlisted):
        ids, known = unlisted, not guide.has_words
    cdef double logprob = logprob_of(&guide.models, ids, before, after)
    if after.match > BETWEEN_WORDS:
        return at_least_rare(logprob)
    return logprob if known else logprob + unknown_offset(guide, place)


cdef inline u32 after_word(Guide* guide, Place* place) noexcept nogil:
    """For the unfinished word, with no lexicon or slot. The place remembers it, since a search will ask again."""
    if place.ahead != NO_ROW:
        return place.ahead
    cdef bint unseen = guide.by_token or place.flags & UNSEEN
    place.ahead = after_unseen(guide, place) if unseen else new_history(guide, place.history, False)
    cdef const History* before = history_at(guide, place.history)
    cdef History* after = history_at(guide, place.ahead)
    after.text = mixed(before.text, place.spelling)
    if unseen:
        return place.ahead
    earn_phrases(guide, after, place.match)
    if guide.models.count:
        charge(guide, after, word_logprob(guide, place, before, after), 1)
    if guide.looks_ahead:
        after.recent = state_hash(&guide.models, after)
    else:
        after.recent = last_words_hash(&guide.models, before, after, place.spelling)
    return place.ahead


cdef inline u32 after_entry(Guide* guide, const Place* place, u32 word) noexcept nogil:
    """For a word of the lexicon. If the model lacks it, it is <unk> with no offset."""
    cdef u32 index = new_history(guide, place.history, not guide.models.count)
    cdef const History* before = history_at(guide, place.history)
    cdef History* after = history_at(guide, index)
    cdef double logprob
    after.text = mixed(before.text, word)
    if guide.matches:
        earn_written(guide, after, guide.trees, word)
    if guide.models.count:
        logprob = logprob_of(&guide.models, ids_of(guide, word), before, after)
        logprob = logprob if is_known(&guide.models, ids_of(guide, word)) else at_least_rare(logprob)
        charge(guide, after, logprob, 1)
    after.recent = state_hash(&guide.models, after)
    return index


cdef inline u32 after_owed(Guide* guide, Place* place) noexcept nogil:
    """For the word that the place owes: its slot's, or else a gap."""
    if place.ahead == NO_ROW and place.tree:
        place.ahead = after_ids(guide, place.history, ids_of_slot(guide, place.tree), 0)
    elif place.ahead == NO_ROW:
        place.ahead = after_token(guide, place.history, guide.gap)
    return place.ahead


cdef inline u32 after_phrase(Guide* guide, Place* place, const Ending* ending) noexcept nogil:
    """For a phrase of the place's slot."""
    cdef u32 index = new_history(guide, after_owed(guide, place), True)
    cdef History* after = history_at(guide, index)
    after.text = mixed(after.text, (<u64>place.tree << 32) + ending.word if guide.has_lexicon else place.spelling)
    if not guide.has_lexicon:
        earn_phrases(guide, after, place.match)
    elif guide.matches:
        earn_written(guide, after, guide.trees + place.tree, ending.word)
    charge(guide, after, ending.logprob, 0 if guide.by_token else ending.word_count)
    return index
