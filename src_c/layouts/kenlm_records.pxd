# KenLM's trie layout: bit-packed records, which run backwards. docs/kenlm.md describes the bytes.
#
# An n-gram is a child of its suffix, and its record holds its first word, its weights and where its children start.
# Word ids follow the words' hashes, so siblings spread evenly and a search can guess where its word is.

from base cimport bits_float, choose, float_bits, load64, prefetch, reading, u8, u32, u64
from entry cimport WINDOW, Entry, Search
from kenlm_slots cimport SIGN, load32, our_backoff

cdef enum:
    MOST_INDEXED = 1 << 20  # values of the high bits; to read more would make opening slow

cdef struct Field:
    u32 start  # in bits, within the record
    u32 bits
    u32 mask
    const u8* bins  # the float for each code, if the field is quantised

cdef struct Records:
    const u8* data
    u32 count  # one more follows them, to end the last one's children
    u32 word_count
    u32 bits
    Field word, logprob, backoff, pointer
    const u8* high_starts  # for each value of the pointers' high bits, the first record that has it, as 64 bits
    u32 high_count
    const u32* high_index  # the high bits of every 2^index_shift-th record, which leaves few to search
    int index_shift

cdef struct Hunt:  # the word, if it is there, is in the records from low up to high
    u32 low, high
    u32 least, beyond  # their words are at least the one, and below the other
    u32 word
    u32 guess


cdef inline int view_field(object field, const u8* data, Field* view) except -1:
    view.start, view.bits, view.mask = field.start, field.bits, 2 ** field.bits - 1
    view.bins = data + <size_t>field.bins if data != NULL and field.bins else NULL
    return 0


cdef inline int view_fields(object level, const u8* data, Records* view) except -1:
    view.count, view.bits = level.count, level.bits
    view_field(level.word, data, &view.word)
    view_field(level.logprob, data, &view.logprob)
    view_field(level.backoff, data, &view.backoff)
    return view_field(level.pointer, data, &view.pointer)


cdef inline int view_records(object data, object level, u32 word_count, Records* view) except -1:
    """`level` says where in the data the records lie."""
    cdef const u8* start = <const u8*>reading(data, level.end)
    view.data, view.word_count = start + <size_t>level.start, word_count
    view.high_starts, view.high_count = start + <size_t>level.high_starts, level.high_count
    return view_fields(level, start, view)


cdef inline const u8* record_address(const Records* level, u32 row) noexcept nogil:
    return level.data + (<u64>row * level.bits >> 3)


cdef inline u32 record_field(const Records* level, u32 row, const Field* field) noexcept nogil:
    cdef u64 position = <u64>row * level.bits + field.start
    return <u32>(load64(level.data + (position >> 3)) >> (position & 7)) & field.mask


cdef inline float record_logprob(const Records* level, u32 row) noexcept nogil:
    cdef u32 code = record_field(level, row, &level.logprob)
    return bits_float(load32(level.logprob.bins + 4 * code) if level.logprob.bins != NULL else code | SIGN)


cdef inline float record_backoff(const Records* level, u32 row) noexcept nogil:
    cdef u32 code = record_field(level, row, &level.backoff)
    return bits_float(load32(level.backoff.bins + 4 * code) if level.backoff.bins != NULL else code)


cdef inline u32 high_bits(const Records* level, u32 row, u32 low, u32 width) noexcept nogil:
    """Of `width` values from `low`, the last whose first record is at most this one."""
    cdef u32 half
    while width > 1:
        half = width // 2
        low += choose(load64(level.high_starts + 8 * <size_t>(low + half)) <= row, half, 0)
        width -= half
    return low


cdef inline u32 next_high_bits(const Records* level, u32 row, u32 before) noexcept nogil:
    """Given those of the record before, which are nearly always the same."""
    if before + 1 >= level.high_count or load64(level.high_starts + 8 * <size_t>(before + 1)) > row:
        return before
    return high_bits(level, row, before, level.high_count - before)


cdef inline bytearray index_high_bits(Records* level):
    """Returns what owns the memory."""
    cdef u32 high = 0, last = max(level.high_count, 1u) - 1
    cdef u64 i, size = level.high_count if level.high_count <= MOST_INDEXED else 0
    level.index_shift = 0
    while <u64>level.count >> level.index_shift > size:
        level.index_shift += 1
    size = (<u64>level.count >> level.index_shift) + 1
    cdef bytearray memory = bytearray(4 * (size + 1))
    cdef u32* index = <u32*><char*>memory
    for i in range(1, size):
        while high < last and load64(level.high_starts + 8 * <size_t>(high + 1)) <= i << level.index_shift:
            high += 1
        index[i] = high
    index[size], level.high_index = last, index
    return memory


cdef inline u32 record_pointer(const Records* level, u32 row, u32 high) noexcept nogil:
    return <u32>(<u64>high << level.pointer.bits) | record_field(level, row, &level.pointer)


cdef inline void read_record(const Records* level, u32 row, u32 word, Entry* entry) noexcept nogil:
    cdef const u32* known = level.high_index + (<u64>row >> level.index_shift)
    cdef u32 high = high_bits(level, row, known[0], known[1] - known[0] + 1)
    entry.logprob, entry.backoff = record_logprob(level, row), our_backoff(float_bits(record_backoff(level, row)))
    entry.node.first, entry.node.second = word, float_bits(entry.backoff) == 0
    entry.key = (<u64>record_pointer(level, row + 1, next_high_bits(level, row + 1, high)) << 32
                 | record_pointer(level, row, high))


cdef inline bint begin_hunt(const Records* level, u64 children, u32 word, Hunt* hunt) noexcept nogil:
    """Returns whether there is anything to search. Pointers may be damaged, but no word has two records."""
    hunt.low, hunt.high = <u32>children, min(<u32>(children >> 32), level.count)
    hunt.word, hunt.least, hunt.beyond, hunt.guess = word, 0, level.word_count, 0
    return (hunt.low < hunt.high) & (hunt.high - hunt.low <= level.word_count) & (word < level.word_count)


cdef inline void guess_record(Hunt* hunt) noexcept nogil:
    cdef long long width = hunt.high - hunt.low
    cdef float share = <float><int>(hunt.word - hunt.least) / <float><int>(hunt.beyond - hunt.least)
    hunt.guess = hunt.low + <u32>min(<long long>(share * <float>width), width - 1)


cdef inline bint narrow(const Records* level, Hunt* hunt) noexcept nogil:
    """Look at the guess. Returns whether the hunt goes on; if not, the guess is the word's record if it has one."""
    cdef u32 seen = record_field(level, hunt.guess, &level.word)
    cdef bint below = seen < hunt.word
    hunt.low, hunt.least = choose(below, hunt.guess + 1, hunt.low), choose(below, seen + 1, hunt.least)
    hunt.high, hunt.beyond = choose(below, hunt.high, hunt.guess), choose(below, hunt.beyond, seen)
    return (seen != hunt.word) & (hunt.low < hunt.high)


cdef inline bint find_record(const Records* level, u64 children, u32 word, Entry* entry) noexcept nogil:
    cdef Hunt hunt
    cdef bint going = begin_hunt(level, children, word, &hunt)
    if not going:
        return False
    while going:
        guess_record(&hunt)
        going = narrow(level, &hunt)
    if record_field(level, hunt.guess, &level.word) != word:
        return False
    read_record(level, hunt.guess, word, entry)
    return True


cdef inline bint hunt_together(const Records* level, Search* searches, size_t count) noexcept nogil:
    """Give each search its row, and a width of 1 if it is there. They take their steps in turns, so misses overlap.

    Returns False if some n-gram continues a dead end, which build_binary now and then makes of a blank.
    """
    cdef Hunt[WINDOW] hunts
    cdef Hunt* active[WINDOW + 1]
    cdef Hunt* hunt
    cdef size_t i, going = 0, still
    cdef bint odd = False
    for i in range(count):
        searches[i].width = begin_hunt(level, searches[i].key, searches[i].prefix.first, hunts + i)
        active[going] = hunts + i
        going += searches[i].width
    while going:
        for i in range(going):
            guess_record(active[i])
            prefetch(record_address(level, active[i].guess))
        still = 0
        for i in range(going):
            hunt = active[still] = active[i]
            still += narrow(level, hunt)
        going = still
    for i in range(count):
        searches[i].row = hunts[i].guess
        searches[i].width &= record_field(level, hunts[i].guess, &level.word) == hunts[i].word
        odd |= searches[i].width & searches[i].prefix.second
    return not odd
