# What both layouts tell about a stored n-gram.
#
# A log-probability of NaN marks a placeholder: a prefix or suffix that the model itself lacks.
# A backoff of +0.0 marks a dead end, with no longer n-gram either; a zero weight with children is -0.0.

from base cimport u32

cdef struct Node:
    u32 first  # hashed: the slot. compact: where the children start
    u32 second  # hashed: the hash of the words. compact: where the children end

cdef struct Entry:
    Node node
    float logprob
    float backoff
    u32 key  # what finds the same last word in the next order
