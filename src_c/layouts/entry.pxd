# What every layout tells about a stored n-gram. pyngram.h explains the values, and the fields in our own layouts.

from base cimport u32, u64

cdef enum:
    WINDOW = 512  # tokens scored together, and so the most searches under way
    GROUP = 16  # searches prefetched together, two lines each: a core drops prefetches when too many are under way

cdef extern from "portable.h":
    ctypedef struct Node "pyng_node":  # what finds a longer n-gram, of which this one is the prefix
        u32 first  # KenLM's: the first word
        u32 second  # KenLM's trie: whether it is a dead end

    ctypedef struct Entry "pyng_entry":
        Node node
        float logprob
        float backoff
        u64 key  # the same, for one of which this is the suffix. KenLM's: its key, or its children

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

cdef struct Follower:  # of a context
    u32 word
    float logprob

cdef struct Followers:  # of all the contexts of one length in the hashed layout, by their slots
    const u32* starts
    size_t slots
    const Follower* listed
