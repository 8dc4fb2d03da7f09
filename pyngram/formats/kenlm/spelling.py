"""The words of a KenLM file: from its strings, or else from a word list or a .scorer's automaton, matched by hash."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pyngram._core.kenlm_probing import hash_words
from pyngram.errors import ArgumentError, warn
from pyngram.formats.kenlm.automaton import spelt_words
from pyngram.formats.kenlm.header import Header, damaged
from pyngram.formats.kenlm.sections import Automaton, Sections
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, EOS, NO_ROW, UNK, FilePath, to_bytes
from pyngram.trie.words import WordList

if TYPE_CHECKING:
    from pyngram._core.scorer import Lookup
    from pyngram._core.tokens import WordCollector

WORD_PADDING = 16
SPECIAL_WORDS = UNK, BOS, EOS


@dataclass(frozen=True)
class Spelling:
    name: str  # of the file
    listed: WordList  # by id, with a placeholder where the spelling is unknown or a word is listed again
    hashes: Array
    unnamed: Array  # ids
    repeats: Array  # ids that no look-up finds

    def words(self) -> WordList:
        return PartlySpelt(*_arrays(self.listed), UNK, self) if len(self.unnamed) else self.listed

    def known(self) -> WordList:
        return self.listed.subset(np.delete(np.arange(len(self.listed)), [*self.unnamed, *self.repeats]))

    def require(self) -> None:
        """Before work that spells words. A few missing ones are borne, since no list may have them."""
        advice = "give a list of them with --model-vocab (vocab= in Python, -vocab for ngram)"
        missing, words = len(self.unnamed), len(self.listed)
        lack = f"{self.name} was built without its words, and {missing} of {words} have no spelling"
        if missing and 2 * missing > words - len(SPECIAL_WORDS):
            raise ArgumentError(f"{lack}, which this needs; {advice}")
        if missing:
            warn(f"{lack}; those become placeholders such as {self.listed[self.unnamed[0]]} unless you {advice}")
        if len(self.repeats):
            warn(f"{self.name} lists a word twice; the unused copy becomes {self.listed[self.repeats[0]]}")


class PartlySpelt(WordList):
    """Finds any word, by its hash, but cannot spell them all."""

    def __init__(self, text: Array, offsets: Array, slots: Array, unk: str, spelling: Spelling) -> None:
        self._spelling = spelling
        self._by_hash = np.argsort(spelling.hashes, kind="stable").astype(np.uint32)
        self._by_hash = self._by_hash[~np.isin(self._by_hash, spelling.repeats)]
        self._rising = spelling.hashes[self._by_hash]
        super().__init__(text, offsets, slots, unk)

    def ids_of(self, words: WordList) -> Array:
        hashes = hash_words(words)
        places = np.minimum(self._rising.searchsorted(hashes), len(self._rising) - 1)
        return np.where(self._rising[places] == hashes, self._by_hash[places], np.uint32(NO_ROW))

    def find(self, word: str | bytes) -> int:
        found = int(self.ids_of(_word_list([to_bytes(word)]))[0])
        return -1 if found == NO_ROW else found

    def with_unk(self, unk: str) -> WordList:
        return self if unk == self.unk else PartlySpelt(*_arrays(self), unk, self._spelling)

    def spell(self, ids: Array) -> list[bytes]:
        if np.isin(ids, self._spelling.unnamed).any():
            self._spelling.require()
        return super().spell(ids)

    def add_to(self, collector: WordCollector) -> Array:
        self._spelling.require()
        return super().add_to(collector)

    def __reduce__(self) -> tuple[Any, ...]:
        return PartlySpelt, (*_arrays(self), self.unk, self._spelling)


def _arrays(words: WordList) -> tuple[Array, Array, Array]:
    return words.text, words.offsets, words.slots


def _word_list(words: list[bytes]) -> WordList:
    """Repeats keep their places."""
    offsets = np.cumsum([0, *map(len, words)], dtype=np.uint32)
    return WordList(np.frombuffer(b"".join(words) + bytes(WORD_PADDING), np.uint8), offsets, None, UNK)


class OpenFile(NamedTuple):
    """What the spellings are found from."""

    name: str
    data: memoryview
    header: Header
    sections: Sections
    word_count: int
    automaton: Automaton | None
    given_words: bytes | None


def listed_words(source: FilePath | Iterable[str | bytes]) -> bytes:
    """A user's word list, a word a line."""
    if not isinstance(source, str | os.PathLike):
        return b"\n".join(map(to_bytes, source))
    from pyngram.corpus.rules import TextRules
    from pyngram.corpus.word_lists import read_words

    words = read_words(source, TextRules(encoding="bytes"))
    return b"\n".join(words.spell(np.arange(len(words), dtype=np.uint32)))


def find_spelling(file: OpenFile, lookup: Lookup) -> Spelling:
    data, count, end = file.data, file.word_count, file.sections.end
    hashes = _stored_hashes(file)
    if file.header.has_strings:
        offered = bytes(data[end:]).split(b"\0", count)[:count]
    else:
        own = spelt_words(data, file.automaton, count) if file.automaton else b""
        offered = [*map(to_bytes, SPECIAL_WORDS), *own.split(), *(file.given_words or b"").split(b"\n")]
    offered = [word for word in offered if word and len(word.translate(None, b" \t\n\r")) == len(word)]
    candidates = _word_list(offered)
    ids = lookup.find_all(candidates)
    sources = np.full(count, -1)
    sources[ids[ids != NO_ROW]] = np.flatnonzero(ids != NO_ROW)
    nameless = np.flatnonzero(sources < 0)
    is_repeat = np.isin(hashes[nameless], hashes[sources >= 0]) if len(nameless) else np.zeros(0, bool)
    if file.header.has_strings and not (is_repeat.all() and np.array_equal(hash_words(candidates), hashes)):
        raise damaged(file.name, "its words do not match their hashes")
    if not file.header.has_strings or len(nameless):
        candidates = _word_list([offered[at] if at >= 0 else b"<word-%d>" % i for i, at in enumerate(sources.tolist())])
    return Spelling(file.name, candidates, hashes, nameless[~is_repeat], nameless[is_repeat])


def _stored_hashes(file: OpenFile) -> Array:
    """By id. That of <unk> is not in the file."""
    table, hashes = file.sections.words, np.zeros(file.word_count, np.uint64)
    if file.header.is_trie:
        hashes[1:] = np.frombuffer(file.data, np.uint64, len(hashes) - 1, table.start)
    else:
        slots = np.frombuffer(file.data, [("hash", "u8"), ("id", "u4")], table.slots, table.start)
        slots = slots[(slots["hash"] != 0) & (slots["id"] < len(hashes))]
        hashes[slots["id"]] = slots["hash"]
    hashes[0] = hash_words(_word_list([UNK.encode()]))[0]
    if not hashes.all() or (file.header.is_trie and (hashes[2:] < hashes[1:-1]).any()):
        raise damaged(file.name, "the hashes of its words make no sense")
    return hashes
