# Words as a tree of their bytes, so that a word can be followed while it is being spelt.
# Nodes are numbered level by level from the root, 0, so a node's children lie side by side.

from base cimport NO_ROW, load64, lowest_bit, u8, u32, u64

cdef enum:
    ROOT = 0
    SPACE = 32
    BETWEEN_WORDS = 1  # among phrases, the node of the space that opens them all

cdef struct Branch:
    u32 first_child  # the next node's is the end of the children
    u32 word  # the number of the first word that ends here, or NO_ROW
    float best  # the highest value of the words that start this way, or their sum
    u32 next_letters  # the letter_bit of each child

cdef struct Ending:  # what a spelling of a lexicon or a slot stands for
    u32 word  # in a slot, the phrase
    float logprob  # log10 of a phrase's share of its slot
    u32 word_count  # of a phrase
    u32 more  # whether the next ending has the same spelling

cdef struct Tree:
    const Branch* branches
    const u8* letters  # the byte that leads to each node, and eight more
    const Ending* endings  # NULL where each word is its own spelling
    const u8* texts  # with a lexicon, how each word is written, and a line feed after it
    const u32* text_starts

cdef struct Match:  # how far a text has come in the phrases
    u32 fallback  # the node of the longest proper suffix that also starts a phrase
    float earned  # the words of the phrases that end here
    float promised  # the share of a phrase's words that is spelt so far


cdef inline u32 letter_bit(u8 letter) noexcept nogil:
    return <u32>1 << (letter & 31)


cdef inline u32 child(const Tree* tree, u32 node, u8 letter) noexcept nogil:
    """Compares eight letters at a time: subtracting one from each byte borrows first where the byte is zero."""
    cdef u32 at = tree.branches[node].first_child, stop = tree.branches[node + 1].first_child
    cdef u64 ones = 0x0101010101010101ULL, differences, zeros
    while at < stop:
        differences = load64(tree.letters + at) ^ (ones * letter)
        zeros = (differences - ones) & ~differences & (ones << 7)
        if zeros:
            at += lowest_bit(zeros) >> 3
            return at if at < stop else NO_ROW
        at += 8
    return NO_ROW


cdef inline u32 next_match(const Tree* tree, const Match* matches, u32 node, u8 letter) noexcept nogil:
    """A step of Aho and Corasick's automaton."""
    cdef u32 found = child(tree, node, letter)
    while found == NO_ROW and node != ROOT:
        node = matches[node].fallback
        found = child(tree, node, letter)
    return ROOT if found == NO_ROW else found


cdef inline bint starts_character(u8 letter) noexcept nogil:
    return letter & 0xC0 != 0x80
