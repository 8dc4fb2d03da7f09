# The guide: it scores a recogniser's tokens, and has no idea of frames or blanks.
#
#   start(context) -> place      advance(place, token) -> places      finish(place) -> places      worth(place)
#
# Tokens may have several readings, or none. "john" may be a word or start a name in a slot, a lexicon may have two
# words for one spelling, and a Chinese word may end after any character. So each call gives a list of places, which is
# valid until the next call. words.pxd has what a word earns, and guesses.pxd has `worth`.

from libc.string cimport memset

from base cimport NO_ROW, u8, u32
from models cimport History, logprob_of
from piles cimport mixed
from places cimport (
    BLANK, ENDS_AFTER, ENDS_BEFORE, FIRST_STEP, GLUED, MAY_END, NAMED, NEW_WORD, NO_STEPS, OR_LETTER, OWES_GAP,
    PUNCTUATION, SPACED, UNSCORED, UNSEEN, UNSPACED, WIDE, Guide, Place, Step, Token, add_step, first_step, history_at,
    make_room, new_history, step_at, u16,
)
from trees cimport BETWEEN_WORDS, ROOT, SPACE, Ending, Tree, child, next_match, starts_character
from words cimport (
    after_entry, after_ids, after_owed, after_phrase, after_token, after_unseen, after_word, charge, ids_of,
    ids_of_slot, listed_word, match_after_word, names_a_slot,
)

cdef enum:
    MOST_CHARACTERS = 0xFFF0

cdef struct Readings:
    Place* places
    u32 count


cdef inline int start(Guide* guide, const u32* context, size_t count, bint gap, Place* place) except -1 nogil:
    """Forget all, and begin after some words. With `gap`, a model of letters expects a space first."""
    cdef size_t i
    guide.steps.count = guide.histories.count = 0
    make_room(guide, count + 1)
    memset(history_at(guide, 0), 0, guide.histories.width)
    memset(step_at(guide, NO_STEPS), 0, sizeof(Step))
    memset(place, 0, sizeof(Place))
    guide.steps.count = guide.histories.count = 1
    history_at(guide, 0).match = BETWEEN_WORDS if guide.matches else ROOT
    if guide.models.count and guide.boundaries:
        logprob_of(&guide.models, guide.models.starting, NULL, history_at(guide, 0))
    for i in range(count):
        place.history = after_ids(guide, place.history, context + i * guide.models.count, 0)
    history_at(guide, place.history).score = 0
    start_word(guide, place, place.history, False)
    place.flags = OWES_GAP if gap and guide.gap != UNSCORED else 0
    return 0


cdef inline void start_word(const Guide* guide, Place* place, u32 history, bint glued) noexcept nogil:
    place.history, place.match, place.ahead = history, history_at(guide, history).match, NO_ROW
    place.spelling, place.characters, place.node, place.tree = 0, 0, ROOT, 0
    place.flags = GLUED | place.flags & MAY_END if glued else OWES_GAP if guide.gap != UNSCORED else 0


cdef inline bint must_be_listed(const Guide* guide, const Place* place) noexcept nogil:
    """Whether a word outside the slots has to be in the tree, or else hot."""
    return guide.closed_vocab and not guide.by_token and not place.flags & UNSEEN


cdef inline bint may_end(const Guide* guide, const Place* place) noexcept nogil:
    return (not must_be_listed(guide, place) or listed_word(guide, place) != NO_ROW
            or match_after_word(guide, place.match) > BETWEEN_WORDS)


cdef inline bint may_go_on(const Guide* guide, const Place* place) noexcept nogil:
    if place.node != NO_ROW:
        return True
    if place.tree:
        return False
    return not must_be_listed(guide, place) or (place.match != ROOT and not guide.has_lexicon)


cdef inline void spell(const Guide* guide, Place* place, u16 symbol, bint written) noexcept nogil:
    cdef u8 letter = <u8>symbol
    place.spelling = mixed(place.spelling, letter)
    cdef u32 more = ((place.characters == 0) | starts_character(letter)) + 2 * (symbol & WIDE != 0)
    place.characters = min(place.characters + more, <u32>MOST_CHARACTERS)
    if place.node != NO_ROW:
        place.node = child(guide.trees + place.tree, place.node, letter)
    if place.match != ROOT and written:
        place.match = next_match(&guide.phrases, guide.matches, place.match, letter)


cdef inline u8 spacing(const Guide* guide, const Place* place, const Token* token) noexcept nogil:
    """For a step that follows a space."""
    cdef const Step* last = step_at(guide, place.trail)
    if token.tight and place.trail != NO_STEPS and guide.tokens[last.token].tight:
        return NEW_WORD
    return NEW_WORD | SPACED


cdef inline void open_word(const Guide* guide, Place* place) noexcept nogil:
    """Before the first letter. The same letters are another text after no space, and another reading in a slot."""
    place.spelling = (place.flags & GLUED | place.tree << 1) << 8
    place.flags &= MAY_END


cdef inline bint score_token(Guide* guide, Place* place, const Token* token) noexcept nogil:
    """For a model of tokens, which does not see those of a slot. False if a closed vocabulary forbids it."""
    if token.word == UNSCORED:
        return True
    if place.tree:
        place.history, place.ahead = new_history(guide, place.history, True), NO_ROW
        charge(guide, history_at(guide, place.history), 0, 1)
        return True
    place.history, place.ahead = after_token(guide, place.history, token.word), NO_ROW
    return token.word != NO_ROW or not guide.closed_vocab


cdef inline void pay_gap(Guide* guide, Place* before, Place* place) noexcept nogil:
    if before.flags & OWES_GAP:
        place.history = after_owed(guide, before)
    place.ahead = NO_ROW


cdef inline bint end_simply(Guide* guide, Place* before, Place* place) noexcept nogil:
    if before.characters == 0:
        return True
    if not may_end(guide, before):
        return False
    start_word(guide, place, before.ahead if before.ahead != NO_ROW else after_word(guide, before), False)
    return True


cdef inline bint is_simple(const Guide* guide, const Token* token, u8 flags) noexcept nogil:
    """Whether the token has one reading at most, after a place with these flags."""
    return token.plain and not guide.forks and not flags & (GLUED | UNSEEN | MAY_END)


cdef inline bint advance_simply(
    Guide* guide, Place* before, u32 label, const Token* token, Place* place
) noexcept nogil:
    """`advance` for that common case, with no lists. `place` is a copy of `before`, and the caller has made room."""
    cdef u32 i
    cdef Place spelt
    if token.opens and not end_simply(guide, before, place):
        return False
    if token.length:
        if place.flags:
            place.history = after_token(guide, place.history, guide.gap) if place.ahead == NO_ROW else place.ahead
        place.ahead, place.flags = NO_ROW, 0
        add_step(guide, place, label, 0, 0 if place.characters else FIRST_STEP | spacing(guide, place, token))
        for i in range(token.length):
            spell(guide, place, <u8>token.symbols[i], True)
        if guide.closed_vocab and not may_go_on(guide, place):
            return False
    if guide.by_token and not score_token(guide, place, token):
        return False
    if not token.closes:
        return True
    spelt = place[0]  # so that the caller's place can stay in registers
    return end_simply(guide, &spelt, place)


cdef inline Place* another(const Guide* guide, Readings* readings, const Place* place) noexcept nogil:
    """A copy at the end of the list. A full list gives up its last."""
    readings.count = min(readings.count + 1, guide.most_readings)
    readings.places[readings.count - 1] = place[0]
    return readings.places + readings.count - 1


cdef inline int next_list(Guide* guide, const Readings* before, Readings* after) except -1 nogil:
    cdef Place* first = <Place*>guide.readings.items
    after.places, after.count = first + guide.most_readings if before.places == first else first, 0
    return make_room(guide, 1)


cdef inline void pass_space(Guide* guide, Place* place) noexcept nogil:
    """Show the hot phrases the end of a word, where the model's word goes on."""
    if guide.matches and not guide.has_lexicon:
        place.history, place.ahead = after_unseen(guide, place), NO_ROW
        place.match = history_at(guide, place.history).match


cdef inline int add_listed_endings(Guide* guide, Place* before, bint glued, Readings* after) except -1 nogil:
    """Each word or phrase that is spelt so, and the longer ones that have a space here."""
    cdef const Tree* tree = guide.trees + before.tree
    cdef u32 history, first = tree.branches[before.node].word, number = first
    cdef const Ending* ending
    cdef Place* place
    while number != NO_ROW:
        make_room(guide, 1)
        ending = tree.endings + number
        if before.tree:
            history = after_phrase(guide, before, ending)
        elif guide.slot_count and names_a_slot(guide, ids_of(guide, ending.word)):
            history = NO_ROW
        elif number != first:
            history = after_entry(guide, before, ending.word)
        else:
            history = before.ahead = after_entry(guide, before, ending.word) if before.ahead == NO_ROW else before.ahead
        if history != NO_ROW:
            place = another(guide, after, before)
            if guide.has_lexicon:
                add_step(guide, place, ending.word, 0, NAMED)
            start_word(guide, place, history, glued)
        number = number + 1 if ending.more else NO_ROW
    if (number := child(tree, before.node, SPACE)) != NO_ROW:
        place = another(guide, after, before)
        place.spelling, place.node, place.characters = mixed(place.spelling, SPACE), number, 0
        place.flags = GLUED | place.flags & MAY_END if glued else 0
        place.ahead = place.ahead if place.tree else NO_ROW
        pass_space(guide, place)
    return 0


cdef inline int add_endings(Guide* guide, Place* before, bint glued, Readings* after) except -1 nogil:
    """The readings in which the unfinished word ends here, with a space unless it is `glued` to the next."""
    cdef Place* place
    make_room(guide, 1)
    if before.characters == 0:
        place = another(guide, after, before)
        if not glued and place.flags & GLUED and place.node == ROOT:
            start_word(guide, place, place.history, False)
        elif not glued and place.flags & GLUED:
            place.flags = 0
    elif before.tree or (guide.has_lexicon and not before.flags & UNSEEN):
        add_listed_endings(guide, before, glued, after)
    elif may_end(guide, before):
        after_word(guide, before)
        start_word(guide, another(guide, after, before), before.ahead, glued)
    return 0


cdef inline int end_words(Guide* guide, Readings* readings, bint glued) except -1 nogil:
    cdef Readings before = readings[0]
    cdef u32 i
    next_list(guide, &before, readings)
    for i in range(before.count):
        add_endings(guide, before.places + i, glued, readings)
    return 0


cdef inline int end_unspaced_words(Guide* guide, Readings* readings, u16 symbol) except -1 nogil:
    """Before a character, a word may end or go on if the character or the one before it is unspaced."""
    cdef Readings before = readings[0]
    cdef Place* place
    cdef u32 i
    next_list(guide, &before, readings)
    for i in range(before.count):
        make_room(guide, 1)
        place = another(guide, readings, before.places + i)
        if place.characters and (symbol & UNSPACED or place.flags & MAY_END):
            pass_space(guide, place)
            add_endings(guide, before.places + i, True, readings)
    return 0


cdef inline void add_letter(
    Guide* guide, const Place* before, u32 label, u32 offset, u16 symbol, Readings* after
) noexcept nogil:
    cdef Place place = before[0]
    cdef bint first = place.characters == 0 and place.node == ROOT, unseen = symbol & PUNCTUATION and not place.tree
    cdef u8 flags = FIRST_STEP if first else 0
    if guide.has_lexicon:
        if symbol & PUNCTUATION and not (first and unseen or place.flags & UNSEEN):
            return
        flags |= NEW_WORD | SPACED if first and not (unseen and place.flags & GLUED) else 0
    elif place.characters == 0 and not place.flags & GLUED:
        flags |= spacing(guide, &place, guide.tokens + label)
    elif place.characters == 0 and not symbol & PUNCTUATION and (symbol & UNSPACED or place.flags & MAY_END):
        flags |= NEW_WORD
    if first:
        open_word(guide, &place)
    if starts_character(<u8>symbol):
        place.flags = MAY_END if symbol & UNSPACED else 0
    if unseen:
        place.flags, place.node = UNSEEN, NO_ROW
    place.ahead = place.ahead if place.tree else NO_ROW
    spell(guide, &place, symbol, unseen or not guide.has_lexicon)
    if may_go_on(guide, &place) and (offset or not guide.by_token or score_token(guide, &place, guide.tokens + label)):
        if flags or offset == 0:
            add_step(guide, &place, label, offset, flags)
        another(guide, after, &place)


cdef inline int add_letters(
    Guide* guide, Place* before, u32 label, u32 offset, u16 symbol, Readings* after
) except -1 nogil:
    """A first letter starts a word, and a phrase in each slot that has one."""
    cdef Place place = before[0]
    cdef u32 tree, other
    make_room(guide, 1 + guide.slot_count)
    if before.characters or before.node != ROOT:
        add_letter(guide, before, label, offset, symbol, after)
        return 0
    pay_gap(guide, before, &place)
    add_letter(guide, &place, label, offset, symbol, after)
    for tree in range(1, guide.slot_count + 1):
        if child(guide.trees + tree, ROOT, <u8>symbol) == NO_ROW:
            continue
        if before.ahead == NO_ROW:  # between words it holds the first of the slots' histories, which lie in a row
            before.ahead = <u32>guide.histories.count
            for other in range(1, guide.slot_count + 1):
                after_ids(guide, before.history, ids_of_slot(guide, other), 0)
        place.tree, place.ahead = tree, NO_ROW if before.flags & OWES_GAP else before.ahead + tree - 1
        add_letter(guide, &place, label, offset, symbol, after)
    return 0


cdef inline int take_letter(Guide* guide, Readings* readings, u32 label, u32 offset) except -1 nogil:
    cdef Readings before = readings[0]
    cdef u32 i
    next_list(guide, &before, readings)
    for i in range(before.count):
        add_letters(guide, before.places + i, label, offset, guide.tokens[label].symbols[offset], readings)
    return 0


cdef inline int take_letter_or_mark(Guide* guide, Readings* readings, u32 label, u32 offset) except -1 nogil:
    """For punctuation of one byte, which is also a letter where a known word goes on with it."""
    cdef Readings marked, before = readings[0]
    cdef Place[4] ended
    cdef Place* place
    cdef u16 symbol = guide.tokens[label].symbols[offset]
    cdef u32 i, j
    next_list(guide, &before, readings)
    for i in range(before.count):
        place = before.places + i
        make_room(guide, 1)
        if not place.tree and place.node != NO_ROW and child(guide.trees, place.node, <u8>symbol) != NO_ROW:
            add_letter(guide, place, label, offset, <u8>symbol, readings)
        marked = Readings(&ended[0], 0)
        add_endings(guide, place, True, &marked)  # with no lexicon, that is two at most
        for j in range(marked.count):
            add_letters(guide, ended + j, label, offset, symbol, readings)
    before = readings[0]
    next_list(guide, &before, readings)
    for i in range(before.count):
        place = before.places + i
        if place.tree or place.flags & UNSEEN:
            add_endings(guide, place, True, readings)
        else:
            another(guide, readings, place)
    return 0


cdef inline int take_symbol(Guide* guide, Readings* readings, u32 label, u32 offset) except -1 nogil:
    cdef const Token* token = guide.tokens + label
    cdef u16 symbol = token.symbols[offset]
    guide.unread = token.length - offset if offset else 0
    if symbol & BLANK:
        return end_words(guide, readings, False)
    if symbol & OR_LETTER:
        return take_letter_or_mark(guide, readings, label, offset)
    if symbol & ENDS_BEFORE:
        end_words(guide, readings, True)
    elif guide.unspaced and starts_character(<u8>symbol) and not (guide.has_lexicon and offset):
        end_unspaced_words(guide, readings, symbol)
    take_letter(guide, readings, label, offset)
    guide.unread = token.length - offset - 1
    return end_words(guide, readings, True) if symbol & ENDS_AFTER else 0


cdef inline bint only_spells(const Guide* guide, const Token* token) noexcept nogil:
    """Whether the token has one reading at most inside a word with no flags, even with slots or a lexicon."""
    return token.plain and not (token.opens or token.closes or guide.by_token)


cdef inline bint spell_on(Guide* guide, Place* place, u32 label, const Token* token) noexcept nogil:
    """`advance` for that case. The caller has made room."""
    cdef u32 i
    for i in range(token.length):
        spell(guide, place, <u8>token.symbols[i], not guide.has_lexicon)
    if not may_go_on(guide, place):
        return False
    place.ahead = place.ahead if place.tree else NO_ROW
    add_step(guide, place, label, 0, 0)
    return True


cdef inline int advance(Guide* guide, Place* before, u32 label, Readings* after) except -1 nogil:
    """Take a token that is not silent."""
    cdef const Token* token = guide.tokens + label
    cdef u32 i, kept = 0
    after[0] = Readings(before, 1)
    if token.opens:
        end_words(guide, after, False)
    for i in range(token.length):
        take_symbol(guide, after, label, i)
    guide.unread = 0
    if guide.by_token and not token.length:
        make_room(guide, after.count)
        for i in range(after.count):
            after.places[kept] = after.places[i]
            kept += score_token(guide, after.places + kept, token)
        after.count = kept
    if token.closes:
        end_words(guide, after, False)
    return make_room(guide, after.count)


cdef inline int end_last_word(Guide* guide, Place* before, Readings* after) except -1 nogil:
    """The readings that are not inside a word or phrase when the tokens stop here."""
    cdef u32 i, kept = 0
    after[0] = Readings(before, 1)
    end_words(guide, after, False)
    for i in range(after.count):
        after.places[kept] = after.places[i]
        kept += after.places[i].node == ROOT
    after.count = kept
    return 0


cdef inline void drop_last_word(const Guide* guide, Place* place) noexcept nogil:
    place.trail = step_at(guide, first_step(guide, place.trail)).before
    start_word(guide, place, place.history, False)


cdef inline int finish(Guide* guide, Place* before, Readings* after) except -1 nogil:
    """End the last word and the sentence. Each reading's score is then that of its history."""
    cdef Place* place
    cdef const History* old
    cdef u32 i
    end_last_word(guide, before, after)
    make_room(guide, after.count)
    for i in range(after.count if guide.models.count and guide.boundaries else 0):
        place = after.places + i
        if guide.gap_at_end:
            pay_gap(guide, place, place)
        old, place.history = history_at(guide, place.history), new_history(guide, place.history, False)
        history_at(guide, place.history).score += guide.weight * logprob_of(
            &guide.models, guide.models.ending, old, NULL)
    return 0
