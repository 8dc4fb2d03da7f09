# What every layout tells about a stored n-gram.
#
# A log-probability of NaN marks a placeholder: a prefix or suffix that the model itself lacks.
# A backoff of +0.0 marks a dead end, with no longer n-gram either; a zero weight with children is -0.0.

from base cimport u32, u64

cdef enum:
    WINDOW = 512  # tokens scored together, and so the most searches under way
    GROUP = 10  # searches prefetched together, two lines each: a core drops prefetches beyond about 24 under way

cdef struct Node:  # what finds a longer n-gram, of which this one is the prefix
    u32 first  # hashed: the slot. compact: where the children start. KenLM's: the first word
    u32 second  # hashed: the hash of the words. compact: where the children end. KenLM's trie: whether it is a dead end

cdef struct Entry:
    Node node
    float logprob
    float backoff
    u64 key  # the same as its suffix. hashed: the last word. compact: its rank. KenLM's: its key, or its children

cdef struct Context:  # a state has one for each length, shortest first
    Node node
    float backoff
    u32 word  # the oldest

cdef struct Search:  # for one n-gram, while many are under way
    Node prefix
    u64 key  # of its suffix
    u32 token  # where it ends in the text
    u32 row  # the rows or slots that may still hold it. hashed: its hash
    u32 width
