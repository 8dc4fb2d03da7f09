"""Listing the words that follow each context, which a hashed table cannot tell without being asked for every word."""

from base cimport AHEAD, prefetch, reading, u32, u64, writing
from buckets cimport BUCKET_WORDS, INNER_SLOTS, TOP_SLOTS, without_passed_bits
from entry cimport Follower


def list_followers(table, bint is_top, u32 word_count, starts, followers):
    """Fill zeroed columns: `starts`, with two cells more than the table below has slots, and 64 bits a row."""
    cdef size_t at, slot, width = TOP_SLOTS if is_top else INNER_SLOTS, count = table.nbytes // (8 * BUCKET_WORDS)
    cdef const u64* buckets = <const u64*>reading(table, 8 * BUCKET_WORDS * count)
    cdef size_t parents = len(starts) - 2, rows = len(followers)
    cdef u32* cursors = <u32*>writing(starts, 4 * (parents + 2)) + 1
    cdef Follower* out = <Follower*>writing(followers, rows * sizeof(Follower))
    cdef const u64* bucket
    cdef u32 parent, word
    cdef int placing
    with nogil:
        for placing in range(2):  # first they are counted
            for at in range(count):
                bucket = buckets + BUCKET_WORDS * at
                for slot in range(width):
                    if at + AHEAD < count:
                        prefetch(cursors + min(<size_t><u32>bucket[BUCKET_WORDS * AHEAD + slot], parents))
                    parent, word = <u32>bucket[slot], <u32>(without_passed_bits(bucket[slot]) >> 32) - 1
                    if parent >= parents or word >= word_count:  # empty, or damaged
                        continue
                    if not placing:
                        cursors[parent + 1] += 1
                    elif cursors[parent] < rows:
                        out[cursors[parent]] = Follower(word, (<const float*>(bucket + width))[slot])
                        cursors[parent] += 1
            for at in range(0 if placing else parents):
                cursors[at + 1] = <u32>min(<size_t>cursors[at + 1] + cursors[at], rows)
