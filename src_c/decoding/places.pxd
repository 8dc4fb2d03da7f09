# What a guide is made of, and the places that it leads through. guide.pxd has the calls.

from cpython.mem cimport PyMem_RawFree
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport uint16_t
from libc.string cimport memcpy

from base cimport u8, u32, u64
from models cimport History, Models, history_width
from piles cimport Pile, reserve
from trees cimport Match, Tree

ctypedef uint16_t u16

cdef enum:  # A symbol is a byte of a token as the model sees it, with flags from decoders/guiding/symbols.py.
    BLANK = 0x100  # it is white space
    ENDS_BEFORE = 0x200  # a word of the model ends before it, though no space is written
    ENDS_AFTER = 0x400
    PUNCTUATION = 0x800  # that the model lacks: a word by itself, which only phrases see
    OR_LETTER = 0x1000  # punctuation that is a letter in some words, as in "a.m."
    UNSPACED = 0x2000  # it starts a character before and after which a word may end
    WIDE = 0x4000  # it starts a character that says as much as three letters

cdef enum:  # flags of a place
    GLUED = 1  # no space has come since the last word
    UNSEEN = 2  # the unfinished word is punctuation
    MAY_END = 4  # the last character was unspaced
    OWES_GAP = 8  # a model of letters has yet to score the space, which it does only if a letter follows

cdef enum:  # flags of a step
    FIRST_STEP = 1  # of a word of the model, or of a slot's phrase
    NEW_WORD = 2  # of the result
    SPACED = 4  # a space is written before it
    NAMED = 8  # it ends a word of a lexicon, and has that word's number for a token

cdef enum:
    NO_STEPS = 0  # the empty trail
    UNSCORED = 0x7FFFFFFF  # for a token's word, where a model of tokens does not see it

cdef struct Token:  # a silent one has no symbols and opens no word
    const u16* symbols
    const u8* text  # what it writes
    u32 length, size  # of the symbols, and of the text
    u32 word  # in a model of tokens, or NO_ROW if that lacks it
    u8 opens  # ends the word before it
    u8 closes  # ends its own word
    u8 tight  # no space is written between two such tokens
    u8 plain  # no symbol has a flag

cdef struct Place:  # one way to read the tokens so far
    u64 spelling  # a hash of the unfinished word
    u32 history  # of the finished words
    u32 ahead  # the history after what must be scored next: this word, its slot, or a gap. NO_ROW until that is asked
    u32 node  # where the unfinished word is in its tree, or NO_ROW
    u32 match  # where the text is in the hot phrases
    u32 trail  # the last step
    u16 characters  # since the last space
    u8 tree  # 0 for the words, or else the slot
    u8 flags

cdef struct Stamp:  # when a token came, by the caller's own clock
    u32 start
    u32 last_end  # of the token before

cdef struct Step:  # a token of a trail, or the part of one where a word starts
    u32 before
    u32 token
    Stamp stamp
    u16 offset  # among the token's symbols
    u8 tree
    u8 flags

cdef struct Guide:
    const Token* tokens
    u32 token_count
    Models models
    const u32* ids  # of each word, in each model
    const Tree* trees  # of the words, and then of each slot
    const u32* slot_ids
    u32 slot_count
    u32 longest_phrase  # of the slots, in words
    Tree phrases
    const Match* matches  # NULL without hot phrases

    bint by_token  # the model's words are tokens
    u32 gap  # the word for a space in a model of letters, or UNSCORED
    bint gap_at_end  # such a model has one before </s>
    bint has_lexicon
    bint has_words  # the tree of words is not empty
    bint has_all_words  # so a word that is not in it needs no look-up
    bint closed_vocab
    bint has_marks  # some token is not plain
    bint unspaced  # a word may end at some symbols
    bint forks  # a token may have several readings though it is plain
    bint looks_ahead  # an unfinished word is charged already, by its tokens or for what it can become
    bint in_context  # that look-ahead sums over the words after the history, instead of taking a unigram
    double unknown_logprob  # the unigram's

    double weight  # alpha * ln 10
    double beta, unk_offset, hot_weight
    bint boundaries  # whether to score <s> and </s>

    # The rest belongs to one search.
    Pile steps, histories
    Pile readings  # two lists of places: each symbol leads from one to the other
    u32 most_readings
    Stamp stamp  # for the token that comes next
    u32 unread  # symbols of the last step's token that are not in the unfinished word


cdef inline int open_guide(Guide* guide, object rules) except -1:
    """Start a search's own copy, which is valid while the Rules live."""
    guide[0] = (<Guide*>PyCapsule_GetPointer(rules.capsule(), "guide"))[0]
    guide.steps.width, guide.readings.width = sizeof(Step), sizeof(Place)
    guide.histories.width = history_width(&guide.models)
    return reserve(&guide.readings, (guide.most_readings + 1) // 2)  # which takes four times as many


cdef inline void close_guide(Guide* guide) noexcept nogil:
    PyMem_RawFree(guide.steps.items)
    PyMem_RawFree(guide.histories.items)
    PyMem_RawFree(guide.readings.items)


cdef inline int make_room(Guide* guide, size_t places) except -1 nogil:
    """For what one symbol or one plain token can add to so many places. It may move all steps and histories."""
    reserve(&guide.steps, guide.steps.count + 2 * places)
    return reserve(&guide.histories, guide.histories.count + (5 + guide.slot_count) * places)


cdef inline History* history_at(const Guide* guide, size_t index) noexcept nogil:
    return <History*>(guide.histories.items + index * guide.histories.width)


cdef inline u32 new_history(Guide* guide, u32 before, bint whole) noexcept nogil:
    """A copy of one, which has the models' states only if it is `whole`."""
    cdef History* after = history_at(guide, guide.histories.count)
    if whole:
        memcpy(after, history_at(guide, before), guide.histories.width)
    else:
        after[0] = history_at(guide, before)[0]
    guide.histories.count += 1
    return <u32>guide.histories.count - 1


cdef inline Step* step_at(const Guide* guide, size_t index) noexcept nogil:
    return <Step*>guide.steps.items + index


cdef inline void add_step(Guide* guide, Place* place, u32 token, u32 offset, u8 flags) noexcept nogil:
    cdef Step* step = step_at(guide, guide.steps.count)
    step.before, step.token, step.stamp = place.trail, token, guide.stamp
    step.offset, step.tree, step.flags = offset, place.tree, flags
    place.trail = <u32>guide.steps.count
    guide.steps.count += 1


cdef inline u32 first_step(const Guide* guide, u32 step) noexcept nogil:
    """Of the word that this one is in."""
    while step != NO_STEPS and not step_at(guide, step).flags & FIRST_STEP:
        step = step_at(guide, step).before
    return step


cdef inline u64 place_hash(const Place* place) noexcept nogil:
    """Of what it holds beside its history."""
    return place.spelling + (<u64>place.flags << 56)


cdef inline u64 future_hash(const Guide* guide, const Place* place) noexcept nogil:
    """Of what it holds beside its history that can still change a score."""
    cdef u64 code = place_hash(place)
    if guide.by_token and not place.tree:
        code += (place.characters > 0) - place.spelling
    return code + (<u64>place.match << 32)
