# KenLM's probing layout: one table an order, of slots that begin with a 64-bit key. docs/kenlm.md describes the bytes.
#
# The key is a hash of the words, made from the last to the first; the words themselves are not stored.
# A search starts at the key modulo the number of slots, and steps on to the key or to an empty slot.

from libc.string cimport memcpy

from base cimport bits_float, load64, reading, u8, u32, u64
from entry cimport Entry

cdef extern from *:
    const u64 SUFFIX_FACTOR "8978948897894561157ULL"
    const u64 WORD_FACTOR "17894857484156487943ULL"
    const u32 SIGN "0x80000000u"

cdef struct Slots:
    const u8* data
    u64 count
    u32 width  # bytes


cdef inline int view_slots(object data, object table, Slots* view) except -1:
    """`table` says where in the data the slots lie."""
    view.count, view.width = table.slots, table.width
    view.data = <const u8*>reading(data, table.end) + <size_t>table.start
    return 0


cdef inline u32 load32(const u8* source) noexcept nogil:
    cdef u32 value
    memcpy(&value, source, 4)
    return value


cdef inline u64 word_product(u32 first_word) noexcept nogil:
    return (<u64>first_word + 1) * WORD_FACTOR


cdef inline u64 extend_key(u64 suffix_key, u32 first_word) noexcept nogil:
    """A unigram's key is its id."""
    return suffix_key * SUFFIX_FACTOR ^ word_product(first_word)


cdef inline const u8* home_slot(const Slots* table, u64 key) noexcept nogil:
    return table.data + key % table.count * table.width


cdef inline const u8* probe(const Slots* table, const u8* home, u64 key) noexcept nogil:
    """The slot with the key, or else one without it. A damaged table may have no empty slot."""
    cdef const u8* slot = home
    cdef const u8* end = table.data + table.count * table.width
    while min(load64(slot), load64(slot) ^ key):  # one branch for both ends of the search
        slot = slot + table.width if slot + table.width < end else table.data
        if slot == home:
            break
    return slot


cdef inline float our_backoff(u32 bits) noexcept nogil:
    """KenLM's two zeros mean the opposite of ours."""
    return bits_float(bits ^ <u32>(bits << 1 == 0) << 31)


cdef inline bint find_in_slots(
    const Slots* table, const u8* home, u64 key, u32 first_word, Entry* entry
) noexcept nogil:
    """The entry is written even on a miss. A top-order slot has no backoff, and gives one that is never used."""
    cdef const u8* slot = probe(table, home, key)
    entry.node.first, entry.node.second, entry.key = first_word, 0, key
    entry.logprob = bits_float(load32(slot + 8) | SIGN)
    entry.backoff = our_backoff(load32(slot + (12 if table.width > 12 else 8)))
    return (load64(slot) == key) & (key != 0)
