# Word -> id in a KenLM file, which knows a word by its MurmurHash64A alone. <unk> is id 0, with no stored hash.

from base cimport LEADING_BYTES, NO_ROW, choose, load64, prefetch, u8, u32, u64
from kenlm_slots cimport Slots, home_slot, load32, probe
from spans cimport Span

cdef extern from *:
    const u64 MURMUR "0xC6A4A7935BD1E995ULL"
    const u64 UNK_HASH "0xEA91E7561F5B392BULL"

cdef enum:
    WORD_BATCH = 64

cdef struct HashedWords:
    Slots table  # probing: hash and id. trie: the hashes of ids 1 and up, in rising order
    u32 count
    bint is_trie


cdef inline u64 murmur(const u8* word, size_t length) noexcept nogil:
    """Reads up to 7 bytes past a word of under 8."""
    cdef u64 code = length * MURMUR, part
    cdef size_t at = 0, rest = length & 7
    while at + 8 <= length:
        part = load64(word + at) * MURMUR
        code = (code ^ (part ^ part >> 47) * MURMUR) * MURMUR
        at += 8
    if rest:
        part = load64(word + length - 8) >> (64 - 8 * rest) if at else load64(word) & load64(LEADING_BYTES + 16 - rest)
        code = (code ^ part) * MURMUR
    code = (code ^ code >> 47) * MURMUR
    return code ^ code >> 47


cdef inline u64 hash_at(const HashedWords* words, long long place) noexcept nogil:
    return load64(words.table.data + 8 * place)


cdef inline long long guess_place(const HashedWords* words, u64 code, long long place, u64 seen) noexcept nogil:
    """Hashes spread evenly, so the one seen at a place tells how far off that is."""
    cdef long long distance = (<long long>(code >> 32) - <long long>(seen >> 32)) * words.count + 0x80000000LL
    return max(0, min(place + (distance >> 32), <long long>words.count - 2))


cdef inline long long copy_in_use(const HashedWords* words, u64 code) noexcept nogil:
    """The place of a word that is listed twice. Its n-grams belong to the copy that KenLM's search meets first.

    That is an interpolation search, and its steps are only the same in float32.
    """
    cdef long long place = 0, start = 0, stop = <long long>words.count - 1
    cdef u64 seen, below = 0, above = <u64>-1
    cdef float share
    while start < stop:
        share = <float>(code - below) / <float>(above - below)
        place = min(start + <long long><float>(share * <float>(stop - start)), stop - 1)
        seen = hash_at(words, place)
        if seen == code:
            break
        if seen < code:
            start, below = place + 1, seen
        else:
            stop, above = place, seen
    return place


cdef inline u32 find_from(const HashedWords* words, u64 code, long long place) noexcept nogil:
    """In a trie."""
    cdef long long last = <long long>words.count - 2
    while place > 0 and hash_at(words, place - 1) >= code:
        place -= 1
    while place < last and hash_at(words, place) < code:
        place += 1
    if place < last and hash_at(words, place + 1) == code:
        place = copy_in_use(words, code)
    return <u32>place + 1 if hash_at(words, place) == code and last >= 0 else unless_unk(code)


cdef inline u32 find_in_table(const HashedWords* words, u64 code, const u8* home) noexcept nogil:
    """The empty word hashes to 0, which is the key of an empty slot."""
    cdef const u8* slot = probe(&words.table, home, code)
    cdef u32 word = load32(slot + 8)
    return word if load64(slot) == code and code != 0 and word < words.count else unless_unk(code)


cdef inline u32 unless_unk(u64 code) noexcept nogil:
    return choose(code == UNK_HASH, 0, NO_ROW)


cdef inline u32 find_by_hash(const HashedWords* words, const u8* word, size_t length) noexcept nogil:
    cdef u64 code = murmur(word, length)
    if not words.is_trie:
        return find_in_table(words, code, home_slot(&words.table, code))
    cdef long long place = guess_place(words, code, 0, 0)
    for _ in range(3):
        place = guess_place(words, code, place, hash_at(words, place))
    return find_from(words, code, place)


cdef inline void find_all_by_hash(
    const HashedWords* words, const u8* text, const Span* spans, size_t count, u32* ids
) noexcept nogil:
    """The same for many, in stages, so that their cache misses overlap."""
    cdef u64[WORD_BATCH] codes
    cdef long long[WORD_BATCH] places
    cdef const u8* homes[WORD_BATCH]
    cdef size_t i, size
    while count:
        size = min(count, <size_t>WORD_BATCH)
        for i in range(size):
            codes[i] = murmur(text + spans[i].start, spans[i].end - spans[i].start)
        if not words.is_trie:
            for i in range(size):
                homes[i] = home_slot(&words.table, codes[i])
                prefetch(homes[i])
            for i in range(size):
                ids[i] = find_in_table(words, codes[i], homes[i])
        else:
            for i in range(size):
                places[i] = guess_place(words, codes[i], 0, 0)
            for _ in range(3):
                for i in range(size):
                    places[i] = guess_place(words, codes[i], places[i], hash_at(words, places[i]))
            for i in range(size):
                ids[i] = find_from(words, codes[i], places[i])
        spans += size
        ids += size
        count -= size
