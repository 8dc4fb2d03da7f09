"""The words of a model, as users see them."""

from collections.abc import Iterator, Sequence
from typing import Any, overload

from pyngram.system.arrays import Array
from pyngram.trie.words import WordList


class Vocabulary(Sequence[str]):
    """A read-only sequence of words with a fast `index`. Bytes that are not UTF-8 appear as surrogate escapes."""

    def __init__(self, text: Array, offsets: Array, slots: Array, unk: str) -> None:
        """Stored pickles call this."""
        self._words = WordList(text, offsets, slots, unk)

    def __len__(self) -> int:
        return len(self._words)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> list[str]: ...
    def __getitem__(self, index: int | slice) -> str | list[str]:
        return self._words[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self._words)

    def __contains__(self, word: object) -> bool:
        return word in self._words

    def index(self, word: Any, start: int = 0, stop: int | None = None) -> int:
        return self._words.index(word, start, stop)

    def count(self, word: Any) -> int:
        return int(word in self._words)

    def __eq__(self, other: object) -> bool:
        return self._words == (other._words if isinstance(other, Vocabulary) else other)

    def __reduce__(self) -> tuple[Any, ...]:
        words = self._words
        if type(words) is not WordList:  # that of a KenLM file without spellings
            return vocabulary_of, (words,)
        return Vocabulary, (words.text, words.offsets, words.slots, words.unk)

    def __repr__(self) -> str:
        return f"<pyngram.Vocabulary of {len(self)} words>"


def vocabulary_of(words: WordList) -> Vocabulary:
    vocabulary = Vocabulary.__new__(Vocabulary)
    vocabulary._words = words  # noqa: SLF001
    return vocabulary


def words_of(vocabulary: Vocabulary) -> WordList:
    return vocabulary._words  # noqa: SLF001
