# The hashed layout: one table an order, of 64-byte buckets. docs/formats.md describes the bytes.
#
# An n-gram's bucket comes from its words alone, so it can be prefetched before its prefix is found.
# Its key is (slot of the prefix, last word), so a match is exact.

from base cimport choose, prefetch, u32, u64
from entry cimport Entry

cdef enum:
    BUCKET_WORDS = 8  # of 64 bits
    INNER_SLOTS = 4  # keys, log-probabilities, backoffs
    TOP_SLOTS = 5  # keys, log-probabilities

cdef struct HashedLevel:
    const u64* buckets
    u64 bucket_count
    u32 slots


cdef inline u32 extend_hash(u32 prefix_hash, u32 word) noexcept nogil:
    cdef u64 mixed = (<u64>prefix_hash << 32 | word) * 0x9E3779B97F4A7C15ULL
    return <u32>((mixed ^ (mixed >> 32)) * 0xD6E8FEB86659FD93ULL >> 32)


cdef inline u64 home_bucket(u32 code, u64 bucket_count) noexcept nogil:
    return code * bucket_count >> 32


cdef inline u64 edge_key(u32 parent_slot, u32 word) noexcept nogil:
    return <u64>(word + 1) << 32 | parent_slot  # 0 is an empty slot


cdef inline u64 passed_bit(u32 code) noexcept nogil:
    """The top four bits of a bucket's first key say which hashes found it full and went on."""
    return <u64>1 << (60 + (code & 3))


cdef inline u64 without_passed_bits(u64 key) noexcept nogil:
    return key << 4 >> 4


cdef inline const u64* first_probe(const HashedLevel* level, u32 code) noexcept nogil:
    return level.buckets + BUCKET_WORDS * home_bucket(code, level.bucket_count)


cdef inline void prefetch_probes(const HashedLevel* level, u32 code) noexcept nogil:
    """The second bucket is needed now and then, and costs little once the first one's page is known."""
    prefetch(first_probe(level, code))
    prefetch(first_probe(level, code) + BUCKET_WORDS)


cdef inline bint find_hashed_edge(
    const HashedLevel* level, u32 parent_slot, u32 word, u32 code, Entry* entry
) noexcept nogil:
    """The entry is written even on a miss: that spares a branch which no CPU could predict."""
    cdef u32 match
    cdef u64 key = edge_key(parent_slot, word), at = home_bucket(code, level.bucket_count)
    cdef u64 probes_left = level.bucket_count
    cdef const u64* bucket
    while True:
        bucket = level.buckets + BUCKET_WORDS * at
        match = ((without_passed_bits(bucket[0]) == key) + 2 * (bucket[1] == key) | 3 * (bucket[2] == key)
                 | 4 * (bucket[3] == key))
        if level.slots == TOP_SLOTS:
            match |= 5 * (bucket[4] == key)
        probes_left -= 1
        if not (match == 0) & (bucket[0] & passed_bit(code) != 0) & (probes_left != 0):
            break
        at = at + 1 if at + 1 < level.bucket_count else 0
    cdef u32 slot = choose(match - 1 < level.slots, match - 1, 0)
    cdef const float* values = <const float*>(bucket + level.slots)
    entry.node.first, entry.node.second = <u32>at * level.slots + slot, code
    entry.logprob = values[slot]
    entry.backoff = values[INNER_SLOTS + slot] if level.slots == INNER_SLOTS else 0
    entry.key = word
    return match != 0
