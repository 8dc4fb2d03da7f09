# Words as a tree of their bytes, so that a word can be followed while it is being spelt.
# Nodes are numbered level by level from the root, 0, so a node's children lie side by side.

from base cimport NO_ROW, u8, u32

cdef enum:
    ROOT = 0
    SPACE = 32
    BETWEEN_WORDS = 1  # among phrases, the node of the space that opens them all

cdef struct Branch:
    u32 first_child  # the next node's is the end of the children
    u32 word  # the id of the word that ends here, or NO_ROW
    float best  # the highest value of any word that starts this way

cdef struct Tree:
    const Branch* branches
    const u8* letters  # the byte that leads to each node

cdef struct Match:  # how far a text has come in the phrases
    u32 fallback  # the node of the longest proper suffix that also starts a phrase
    float earned  # the words of the phrases that end here
    float promised  # the share of a phrase's words that is spelt so far


cdef inline u32 child(const Tree* tree, u32 node, u8 letter) noexcept nogil:
    cdef u32 found
    for found in range(tree.branches[node].first_child, tree.branches[node + 1].first_child):
        if tree.letters[found] == letter:
            return found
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
