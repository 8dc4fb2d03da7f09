# The hashed layout. Its probes are those of pyngram.h, which explains them.

from base cimport u32, u64
from entry cimport Entry

cdef extern from "portable.h" nogil:
    enum:
        BUCKET_WORDS "PYNG_BUCKET_WORDS"
        INNER_SLOTS "PYNG_INNER_SLOTS"
        TOP_SLOTS "PYNG_TOP_SLOTS"

    ctypedef struct HashedLevel "pyng_hashed_level":
        const u64* buckets
        u64 bucket_count
        u32 slots

    u32 extend_hash "pyng_extend_hash"(u32 prefix_hash, u32 word)
    u64 home_bucket "pyng_home_bucket"(u32 code, u64 bucket_count)
    u64 edge_key "pyng_edge_key"(u32 parent_slot, u32 word)
    u64 passed_bit "pyng_passed_bit"(u32 code)
    u64 without_passed_bits "pyng_without_passed_bits"(u64 key)
    const u64* first_probe "pyng_first_probe"(const HashedLevel* level, u32 code)
    void prefetch_probes "pyng_prefetch_probes"(const HashedLevel* level, u32 code)
    bint find_hashed_edge "pyng_find_hashed_edge"(
        const HashedLevel* level, u32 parent_slot, u32 word, u32 code, bint alone, Entry* entry
    )
