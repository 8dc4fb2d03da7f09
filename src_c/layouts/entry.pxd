# What every layout tells about a stored n-gram.
#
# A log-probability of NaN marks a placeholder: a prefix or suffix that the model itself lacks.
# A backoff of +0.0 marks a dead end, with no longer n-gram either; a zero weight with children is -0.0.

from base cimport u32

cdef enum:
    WINDOW = 512  # tokens scored together, and so the most searches under way

cdef struct Node:
    u32 first  # hashed: the slot. compact: where the children start
    u32 second  # hashed: the hash of the words. compact: where the children end

cdef struct Entry:
    Node node
    float logprob
    float backoff
    u32 key  # what finds the same last word in the next order

cdef struct Context:  # a state has one for each length, shortest first
    Node node
    float backoff
    u32 word  # the oldest

cdef struct Search:  # for one n-gram, while many are under way
    Node prefix
    u32 key  # of its suffix
    u32 token  # where it ends in the text
    u32 row  # compact: the rows that may still hold it
    u32 width
