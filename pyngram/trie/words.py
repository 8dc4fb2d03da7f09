"""The words of a model, numbered from 0."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, overload

import numpy as np

from pyngram._core.tokens import WordCollector
from pyngram._core.words import Words
from pyngram.errors import ArgumentError
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, EOS, MAX_WORDS, NO_ROW, UNK, to_bytes, to_str
from pyngram.system.lazy import cached
from pyngram.system.workspace import slices
from pyngram.trie.tokenizer_record import TokenizerRecord

WHITESPACE = b" \t\n\r\v\f"  # separates the words of a sentence
SEPARATORS = b" \t\n\r"  # separates those of a model: lmplz keeps the other two inside words


def split_words(text: bytes) -> list[bytes]:
    """The fields of a line that holds a model's words."""
    return re.findall(b"[^%s]+" % SEPARATORS, text)


def joined_words(words: Iterable[str | bytes], separators: bytes = SEPARATORS) -> bytes:
    """The words with blanks between them. Each must be a single word."""
    listed = list(words)
    try:
        text = to_bytes(" ".join(listed))  # type: ignore[arg-type]
    except TypeError:
        for word in listed:
            if not isinstance(word, str | bytes):
                raise ArgumentError(f"a word must be a str, not {word!r}") from None
        text = b" ".join(map(to_bytes, listed))
    if not all(listed) or len(text.translate(None, separators)) != len(text) - max(len(listed) - 1, 0):
        odd = next(word for word in listed if not word or set(to_bytes(word)) & set(separators))
        raise ArgumentError(f"a word may not be empty or hold whitespace: {odd!r}")
    return text


class WordList(Words, Sequence[str]):
    """Words and their ids, and which are special (NO_ROW if absent).

    Bytes that are not UTF-8 appear as surrogate escapes.
    """

    tokenizer: TokenizerRecord | None = None  # whose ids the words are; a model's history is what keeps it

    def __init__(self, text: Array, offsets: Array, slots: Array | None = None, unk: str | None = None) -> None:
        self.unk = unk or ("<UNK>" if UNK not in self and "<UNK>" in self else UNK)
        self.bos_id, self.eos_id, self.unk_id = (self.find(word) & NO_ROW for word in (BOS, EOS, self.unk))

    @classmethod
    def of(cls, words: Iterable[str | bytes], unk: str | None = None) -> "WordList":
        """The words in the order given, without repeats."""
        collector = WordCollector()
        collector.add(joined_words(words))
        return cls.collected(collector, unk)

    @classmethod
    def collected(cls, collector: WordCollector, unk: str | None = None) -> "WordList":
        return cls(*collector.arrays(), None, unk)

    def subset(self, ids: Array) -> "WordList":
        return WordList(*self.pick(ids.astype(np.uint32)), None, self.unk)

    def with_unk(self, unk: str) -> "WordList":
        return WordList(self.text, self.offsets, self.slots, unk)

    def extended(self, *others: Iterable[str | bytes]) -> "WordList":
        """These words, and then the new ones among the others."""
        collector = WordCollector()
        for words in (self, *others):
            if isinstance(words, WordList):
                words.add_to(collector)
            else:
                collector.add(joined_words(words))
        return WordList.collected(collector, self.unk)

    def followed_by(self, other: "WordList", ids: Array) -> "WordList":
        """These words, and then those of the other's that have the ids. None of them may be here already."""
        text, offsets = other.pick(ids)
        size = self.offsets[-1]
        if int(size) + len(text) >= NO_ROW or len(self) + len(ids) > MAX_WORDS:
            raise OverflowError("the vocabulary is beyond the limit of 268 million words or 4 GB")
        return WordList(np.append(self.text[:size], text), np.append(self.offsets[:-1], offsets + size), None, self.unk)

    def add_to(self, collector: WordCollector) -> Array:
        """The id that each word gets in the collector."""
        ids = np.empty(len(self), np.uint32)
        for part in slices(len(self)):
            offsets = self.offsets[part.start : part.stop + 1].astype(np.int64)
            ids[part] = collector.add(np.insert(self.text[offsets[0] : offsets[-1]], offsets[1:] - offsets[0], 32))
        return ids

    def ids_in(self, other: "WordList") -> Array:  # type: ignore[override]
        return other.ids_of(self)

    def ids_of(self, words: "WordList") -> Array:
        """The id here of each of those words, or NO_ROW."""
        return Words.ids_in(words, self)

    def specials(self) -> list[str]:
        return [word for word in (self.unk, BOS, EOS) if word in self]

    def mask(self, words: Iterable[str]) -> Array:
        mask = np.zeros(len(self), bool)
        mask[[self.find(word) for word in words if word in self]] = True
        return mask

    def first_not_utf8(self) -> bytes | None:
        try:
            self.text.tobytes().decode()
        except UnicodeDecodeError as error:
            word_id = int(self.offsets.searchsorted(error.start, "right")) - 1
            return to_bytes(self[min(word_id, len(self) - 1)])  # a damaged file may point outside
        return None

    def rank(self, counts: Array) -> Array:
        """The ids by falling count, then in byte order."""
        ids = self.in_byte_order()
        counts = counts[ids]
        # NumPy sorts 16 bits by radix, and few words are more frequent than that.
        ranks = np.argsort(~np.minimum(counts, 0xFFFF).astype(np.uint16), kind="stable")
        frequent = ranks[: np.count_nonzero(counts >= 0xFFFF)]
        frequent[:] = frequent[np.argsort(~counts[frequent], kind="stable")]
        ranked: Array = ids[ranks]
        return ranked

    @cached
    def strings(self) -> Array:
        """The words as an array of objects, to spell many ids at once."""
        return np.array([*self, None], object)[:-1]

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        try:
            ids = range(len(self))[index]
        except IndexError:
            raise IndexError(f"word id {index} is out of range: the vocabulary has {len(self)} words") from None
        if isinstance(ids, range):
            return list(map(to_str, self.spell(np.arange(ids.start, ids.stop, ids.step).astype(np.uint32))))
        return to_str(self.spell(np.array([ids], np.uint32))[0])

    def __iter__(self) -> Iterator[str]:
        for part in slices(len(self)):
            yield from self[part]

    def __contains__(self, word: object) -> bool:
        return isinstance(word, str | bytes) and self.find(word) >= 0

    def index(self, word: Any, start: int = 0, stop: int | None = None) -> int:
        found = self.find(word) if isinstance(word, str | bytes) else -1
        if found not in range(len(self))[start:stop]:
            raise ArgumentError(f"{word!r} is not in the vocabulary")
        return found

    def __eq__(self, other: object) -> bool:
        if isinstance(other, WordList):
            return np.array_equal(self.offsets, other.offsets) and np.array_equal(self.text, other.text)
        return isinstance(other, list | tuple) and list(self) == list(other)

    def __reduce__(self) -> tuple[Any, ...]:
        return WordList, (self.text, self.offsets, self.slots, self.unk)

    def __repr__(self) -> str:
        return f"<WordList of {len(self)} words>"
