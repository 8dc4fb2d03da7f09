"""Where each part of a KenLM file lies. The file stores no offset, so reader and writer both work them out here."""

from __future__ import annotations

import struct

from pyngram.formats.kenlm.header import MOST_BITS, REST_PROBING, Header, damaged, require_size
from pyngram.system.quick_typing import NamedTuple

BINS_VERSION = 2
TRIE_UNIGRAM_WIDTH = 16
MOST_SLOTS = 2**32 - 1  # of a probing table; the limit is ours
SCORER_MAGIC = b"EIRT"
# Magic, version, whether labels are bytes, alpha, beta; then OpenFst's: magic, two names, start, states, arcs.
SCORER_START = struct.Struct("<4sI?16x4x4x5s4x8s16x3q")


class Slots(NamedTuple):
    """A probing table."""

    start: int
    slots: int
    width: int

    @property
    def end(self) -> int:
        return self.start + self.slots * self.width


class Field(NamedTuple):
    start: int  # in bits, within the record
    bits: int
    bins: int = 0  # where the float for each code lies, if the field is quantised


class Records(NamedTuple):
    """One order of a trie."""

    start: int
    count: int  # type: ignore[assignment]
    word: Field
    logprob: Field
    backoff: Field
    pointer: Field
    high_starts: int  # where the table of the pointers' high bits lies
    high_count: int

    @property
    def bits(self) -> int:
        return self.pointer.start + self.pointer.bits

    @property
    def end(self) -> int:
        return self.start + ((self.count + 1) * self.bits + 7) // 8 + 8


class Sections(NamedTuple):
    """Both `words` and `unigrams` are tables of fixed-width slots, though a trie does not probe them."""

    words: Slots
    unigrams: Slots
    tables: list[Slots]  # from order 2, if the layout is probing
    levels: list[Records]  # from order 2, if it is a trie

    @property
    def end(self) -> int:
        """Where the word strings start."""
        return (self.tables or self.levels)[-1].end


class Automaton(NamedTuple):
    """What follows the KenLM file in a .scorer."""

    states: Slots
    arcs: Slots
    first_state: int
    byte_labels: bool


def _single(number: float) -> float:
    return float(struct.unpack("<f", struct.pack("<f", number))[0])


def slot_count(entries: int, multiplier: float) -> int:
    """KenLM multiplies in float32, which shows from about 5.6 M entries."""
    return max(entries + 1, int(_single(_single(multiplier) * _single(entries))))


def locate_sections(header: Header) -> Sections:
    start = len(header.packed()) + 8  # past the number of words
    return _trie_sections(header, start) if header.is_trie else _probing_sections(header, start)


def _probing_sections(header: Header, start: int) -> Sections:
    counts, weights = header.counts, 12 if header.layout == REST_PROBING else 8
    parts = [Slots(start, slot_count(counts[0], header.multiplier), 12)]
    parts.append(Slots(parts[-1].end, counts[0] + 1, weights))
    for order, count in enumerate(counts[1:], 2):
        width = 8 + (weights if order < len(counts) else 4)
        parts.append(Slots(parts[-1].end, slot_count(count, header.multiplier), width))
    return Sections(parts[0], parts[1], parts[2:], [])


def _trie_sections(header: Header, start: int) -> Sections:
    counts, words = header.counts, Slots(start, header.counts[0], 8)
    logprob_bins, backoff_bins = 4 << header.logprob_bits, 4 << header.backoff_bits
    bins_size = 8 + (len(counts) - 2) * (logprob_bins + backoff_bins) + logprob_bins if header.is_quantised else 0
    unigrams = Slots(words.end + bins_size, counts[0] + 2, TRIE_UNIGRAM_WIDTH)
    word, position, levels = Field(0, counts[0].bit_length()), unigrams.end, []
    for k, count in enumerate(counts[1:], 1):
        is_top = k + 1 == len(counts)
        if header.is_quantised:
            bins = words.end + 8 + (k - 1) * (logprob_bins + backoff_bins)
            backoff = Field(word.bits, 0) if is_top else Field(word.bits, header.backoff_bits, bins + logprob_bins)
            logprob = Field(word.bits + backoff.bits, header.logprob_bits, bins)
        else:
            logprob, backoff = Field(word.bits, 31), Field(word.bits + 31, 0 if is_top else 32)
        children = 0 if is_top else counts[k + 1]
        low_bits, high_starts, high_count = children.bit_length(), 0, 0
        if header.splits_pointers and not is_top:
            low_bits = _low_bits(count, children, header.most_high_bits)
            high_starts, high_count = position + -position % 8 + 8, (children >> low_bits) + 1
            position += 8 * high_count + 15
        pointer = Field(word.bits + logprob.bits + backoff.bits, low_bits)
        levels.append(Records(position, count, word, logprob, backoff, pointer, high_starts, high_count))
        position = levels[-1].end
    return Sections(words, unigrams, [], levels)


def _low_bits(count: int, children: int, most_high_bits: int) -> int:
    """How many bits of each pointer stay in the record, so that records and table together are smallest."""
    bits = children.bit_length()
    choices = range(bits, max(bits - most_high_bits, 0) - 1, -1)
    return min(choices, key=lambda low: 64 * (children >> low) + (count + 1) * low)


def with_trie_settings(header: Header, data: memoryview, name: str) -> Header:
    """The header, completed by the few bytes that a trie keeps before its bins and its first pointer table."""
    if header.is_quantised:
        start = locate_sections(header).words.end
        require_size(data, start + 3, name)
        version, logprob_bits, backoff_bits = data[start : start + 3]
        if version != BINS_VERSION or not (1 <= logprob_bits <= MOST_BITS and 1 <= backoff_bits <= MOST_BITS):
            raise damaged(name, "its quantisation settings make no sense")
        header = header._replace(logprob_bits=logprob_bits, backoff_bits=backoff_bits)
    if header.splits_pointers and len(header.counts) > 2:
        start = locate_sections(header).unigrams.end
        require_size(data, start + 2, name)
        if data[start]:
            raise damaged(name, "its pointer settings make no sense")
        header = header._replace(most_high_bits=data[start + 1])
    return header


def locate_automaton(data: memoryview, start: int, name: str) -> Automaton | None:
    """None if it is of a kind that we do not know."""
    require_size(data, start + SCORER_START.size, name)
    _, version, byte_labels, kind, arc_kind, first_state, state_count, arc_count = SCORER_START.unpack_from(data, start)
    if (version, kind, arc_kind) != (6, b"const", b"standard") or not 0 <= first_state < state_count or arc_count < 0:
        return None
    start += SCORER_START.size
    states = Slots(start + -start % 16, state_count, 20)
    arcs = Slots(states.end + -states.end % 16, arc_count, 16)
    require_size(data, arcs.end, name)
    return Automaton(states, arcs, first_state, byte_labels)
