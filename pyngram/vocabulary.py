"""The words of a model, numbered from 0."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np

from pyngram._core.tokens import WordCollector
from pyngram._core.words import Words
from pyngram.basics import BOS, EOS, NO_ROW, UNK, Array
from pyngram.errors import ArgumentError
from pyngram.workspace import slices


def to_bytes(word: str | bytes) -> bytes:
    return word if isinstance(word, bytes) else word.encode("utf-8", "surrogateescape")


def to_str(word: bytes) -> str:
    return word.decode("utf-8", "surrogateescape")


def joined_words(words: Iterable[str | bytes]) -> bytes:
    """The words with blanks between them. Each must be a single word."""
    listed = list(words)
    try:
        text = to_bytes(" ".join(listed))  # type: ignore[arg-type]
    except TypeError:
        for word in listed:
            if not isinstance(word, str | bytes):
                raise ArgumentError(f"a word must be a str, not {word!r}") from None
        text = b" ".join(map(to_bytes, listed))
    if not all(listed) or len(text.translate(None, b" \t\n\r\v\f")) != len(text) - max(len(listed) - 1, 0):
        odd = next(word for word in listed if to_bytes(word).split() != [to_bytes(word)])
        raise ArgumentError(f"a word may not be empty or hold whitespace: {odd!r}")
    return text


class Vocabulary(Words, Sequence[str]):
    """A read-only sequence of words with a fast `index`. Bytes that are not UTF-8 appear as surrogate escapes."""

    def __init__(self, text: Array, offsets: Array, slots: Array | None = None, unk: str | None = None) -> None:
        self._unk = unk or ("<UNK>" if UNK not in self and "<UNK>" in self else UNK)
        self._bos_id, self._eos_id, self._unk_id = (self._find(word) & NO_ROW for word in (BOS, EOS, self._unk))
        self._special_ids = self._bos_id, self._eos_id, self._unk_id

    @classmethod
    def _of(cls, words: Iterable[str | bytes], unk: str | None = None) -> "Vocabulary":
        """The words in the order given, without repeats."""
        collector = WordCollector()
        collector.add(joined_words(words))
        return cls._collected(collector, unk)

    @classmethod
    def _collected(cls, collector: WordCollector, unk: str | None = None) -> "Vocabulary":
        return cls(*collector.arrays(), None, unk)

    def _subset(self, ids: Array) -> "Vocabulary":
        return Vocabulary(*self._pick(ids.astype(np.uint32)), None, self._unk)

    def _with_unk(self, unk: str) -> "Vocabulary":
        return Vocabulary(self._text, self._offsets, self._slots, unk)

    def _extended(self, *others: Iterable[str | bytes]) -> "Vocabulary":
        """These words, and then the new ones among the others."""
        collector = WordCollector()
        for words in (self, *others):
            if isinstance(words, Vocabulary):
                words._add_to(collector)
            else:
                collector.add(joined_words(words))
        return Vocabulary._collected(collector, self._unk)

    def _add_to(self, collector: WordCollector) -> Array:
        """The id that each word gets in the collector."""
        ids = np.empty(len(self), np.uint32)
        for part in slices(len(self)):
            offsets = self._offsets[part.start : part.stop + 1].astype(np.int64)
            ids[part] = collector.add(np.insert(self._text[offsets[0] : offsets[-1]], offsets[1:] - offsets[0], 32))
        return ids

    def _specials(self) -> list[str]:
        return [word for word in (self._unk, BOS, EOS) if word in self]

    def _mask(self, words: Iterable[str]) -> Array:
        mask = np.zeros(len(self), bool)
        mask[[self._find(word) for word in words if word in self]] = True
        return mask

    def _first_not_utf8(self) -> bytes | None:
        try:
            self._text.tobytes().decode()
        except UnicodeDecodeError as error:
            word_id = int(self._offsets.searchsorted(error.start, "right")) - 1
            return to_bytes(self[min(word_id, len(self) - 1)])  # a damaged file may point outside
        return None

    def _in_byte_order(self) -> Array:
        return self._rank(np.zeros(len(self), np.uint64))

    @cached_property
    def _strings(self) -> Array:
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
            return list(map(to_str, self._spell(np.arange(ids.start, ids.stop, ids.step).astype(np.uint32))))
        return to_str(self._spell(np.array([ids], np.uint32))[0])

    def __iter__(self) -> Iterator[str]:
        for part in slices(len(self)):
            yield from self[part]

    def __contains__(self, word: object) -> bool:
        return isinstance(word, str | bytes) and self._find(word) >= 0

    def index(self, word: Any, start: int = 0, stop: int | None = None) -> int:
        found = self._find(word) if isinstance(word, str | bytes) else -1
        if found not in range(len(self))[start:stop]:
            raise ArgumentError(f"{word!r} is not in the vocabulary")
        return found

    def count(self, word: Any) -> int:
        return int(word in self)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Vocabulary):
            return np.array_equal(self._offsets, other._offsets) and np.array_equal(self._text, other._text)
        return isinstance(other, list | tuple) and list(self) == list(other)

    def __reduce__(self) -> tuple[Any, ...]:
        return Vocabulary, (np.array(self._text), np.array(self._offsets), np.array(self._slots), self._unk)

    def __repr__(self) -> str:
        return f"<pyngram.Vocabulary of {len(self)} words>"
