"""N-gram counts that users can read, edit, add up and train on."""

from collections.abc import ItemsView, Iterable, Iterator, MutableMapping, Sequence, ValuesView
from dataclasses import dataclass
from itertools import chain
from typing import Any, TypeAlias

import numpy as np

from pyngram.basics import BOS, EOS, MAX_WORDS, NO_ROW, UNK, FilePath, Progress, checked_order, whole_number
from pyngram.corpus import Corpus, Text, TextRules, read_words
from pyngram.errors import ArgumentError, FormatError, warn
from pyngram.formats.count_files import read_counts, write_counts
from pyngram.tally import Tally, WordCounts
from pyngram.trie import CountTrie, locate, word_table
from pyngram.vocabulary import Vocabulary, joined_words, to_bytes, to_str
from pyngram.workspace import Workspace, slices

Ngram: TypeAlias = tuple[str, ...]
Key: TypeAlias = str | Sequence[str]

LARGEST_COUNT = 2**64 - 1


@dataclass(frozen=True)
class VocabularyRules:
    """Which words a model gets."""

    fixed: Vocabulary | None = None
    most: int | None = None
    unk: str = UNK
    drop_unlisted: bool = False  # counted n-grams with other words are dropped, not counted as unknown
    byte_order: bool = False  # number the words as they sort
    listed: Vocabulary | None = None  # the fixed words as given, without the special ones that they lacked

    @classmethod
    def of(
        cls, vocab: FilePath | Iterable[str] | None, vocab_size: int | None, max_vocab: int | None, rules: TextRules
    ) -> "VocabularyRules":
        if sum(option is not None for option in (vocab, vocab_size, max_vocab)) > 1:
            raise ArgumentError("give only one of vocab, vocab_size and max_vocab")
        if joined_words([rules.unk]).decode("latin-1") in (BOS, EOS):
            raise ArgumentError(f"{rules.unk} cannot be the unknown word")
        if vocab_size is not None:
            vocab = map(str, range(whole_number("vocab_size", vocab_size, 1, MAX_WORDS - 3)))
        if vocab is None:
            return cls(None, None if max_vocab is None else whole_number("max_vocab", max_vocab, 1), rules.unk)
        listed = read_words(vocab, rules)
        return cls(listed._extended([rules.unk, BOS, EOS]), None, rules.unk, listed=listed)

    @property
    def by_id(self) -> Vocabulary | None:
        """The words that token ids may stand for."""
        return self.listed or self.fixed

    def choose(self, seen: WordCounts) -> Vocabulary:
        vocab = self.fixed if self.fixed is not None else seen.vocabulary(self.unk, self.most)
        return vocab._subset(vocab._in_byte_order()) if self.byte_order else vocab


class Counts(MutableMapping[Ngram, int]):
    """A mapping from n-grams to 64-bit counts. A key is a sequence of words, or a str with blanks between them.

    As in a Counter, an n-gram that is absent has the count 0. Setting a count changes that n-gram alone.
    """

    def __init__(self, order: int = 3) -> None:
        self._order = checked_order(order)
        self._words, self._rules = VocabularyRules(), TextRules()
        self._trie: CountTrie | None = None
        self._edits: dict[Ngram, int] = {}  # laid over the trie until something needs it whole

    @classmethod
    def _of(cls, trie: CountTrie, words: VocabularyRules, rules: TextRules | None = None) -> "Counts":
        counts = cls(trie.order)
        counts._trie, counts._rules = trie, rules or TextRules()
        counts._words = VocabularyRules(
            None if words.fixed is None and words.most is None else trie.vocab, unk=words.unk
        )
        return counts

    @classmethod
    def read(cls, *paths: FilePath, order: int | None = None, encoding: str | None = None) -> "Counts":
        """The sum of count files in SRILM's text format. By default the order is that of the longest n-gram."""
        return cls._of(
            gather_counts(None, paths, order, TextRules(encoding), VocabularyRules(), Workspace()), VocabularyRules()
        )

    @property
    def order(self) -> int:
        return self._order

    def write(self, path: FilePath, *, threads: int | None = None, progress: Progress | None = None) -> None:
        """Write SRILM's text format; .gz, .bz2 or .xz compresses it."""
        work = Workspace(threads, progress=progress)
        write_counts(self._whole(work), path, work)

    def increment(self, ngram: Key, by: int = 1) -> int:
        """Add to one count, and return the new one."""
        self[ngram] = total = self[ngram] + by
        return total

    def __getitem__(self, ngram: Key) -> int:
        key = _key(ngram)
        return self._edits[key] if key in self._edits else self._stored(key)

    def _stored(self, key: Ngram) -> int:
        if self._trie is None or not 1 <= len(key) <= self._order:
            return 0
        ids = np.array([[self._trie.vocab._find(word) & NO_ROW] for word in key], np.uint32)
        row = locate(self._trie.levels, ids)[0]
        return 0 if row == NO_ROW else int(self._trie.counts[len(key) - 1][row])

    def __setitem__(self, ngram: Key, count: int) -> None:
        key = _key(ngram)
        if not 1 <= len(key) <= self._order:
            raise ArgumentError(f"{key} does not fit counts of order {self._order}")
        joined_words(key)
        if self._words.fixed is not None and (unlisted := [word for word in key if word not in self._words.fixed]):
            raise ArgumentError(f"{unlisted[0]!r} is not in the fixed vocabulary of these counts")
        self._edits[key] = whole_number("a count", count, 0, LARGEST_COUNT)

    def __delitem__(self, ngram: Key) -> None:
        if ngram not in self:
            raise KeyError(ngram)
        self[ngram] = 0

    def __contains__(self, ngram: Any) -> bool:
        return self[ngram] > 0

    def get(self, ngram: Key, default: Any = 0, /) -> Any:
        return self[ngram] or default

    def setdefault(self, ngram: Key, default: Any = 0, /) -> int:
        return self[ngram] or self.increment(ngram, default)

    def pop(self, ngram: Key, default: Any = 0, /) -> Any:
        if not (count := self[ngram]):
            return default
        self[ngram] = 0
        return count

    def clear(self) -> None:
        self._trie, self._edits = None, {}

    def __len__(self) -> int:
        stored = sum(int(np.count_nonzero(column)) for column in self._trie.counts) if self._trie else 0
        return stored + sum(bool(count) - bool(self._stored(key)) for key, count in self._edits.items())

    def __iter__(self) -> Iterator[Ngram]:
        return (ngram for ngram, _ in self._pairs())

    def items(self) -> ItemsView[Ngram, int]:
        return _Items(self)

    def values(self) -> ValuesView[int]:
        return _Values(self)

    def _pairs(self) -> Iterator[tuple[Ngram, int]]:
        trie, edits = self._trie, dict(self._edits)
        for order, column in enumerate(trie.counts if trie else (), 1):
            assert trie
            for rows in slices(len(column)):
                words = trie.vocab._strings[word_table(trie.levels[:order], rows)].tolist()
                pairs = zip(zip(*words, strict=True), column[rows].tolist(), strict=True)
                yield from (pair for pair in pairs if pair[1] and pair[0] not in edits)
        yield from (pair for pair in edits.items() if pair[1])

    def __add__(self, other: "Counts") -> "Counts":
        if not isinstance(other, Counts):
            return NotImplemented
        if self._order != other._order:
            raise ArgumentError(f"counts of orders {self._order} and {other._order} cannot be added")
        same = self._words.fixed is not None and self._words.fixed == other._words.fixed
        words = self._words if same else VocabularyRules(unk=self._words.unk)
        return Counts._of(
            gather_counts(None, [self, other], self._order, TextRules(), words, Workspace()), words, self._rules
        )

    def __copy__(self) -> "Counts":
        copy = Counts(self._order)
        vars(copy).update(vars(self), _edits=dict(self._edits))
        return copy

    def __repr__(self) -> str:
        return f"<pyngram.Counts of order {self._order} with {len(self)} n-grams>"

    def _add_to(self, tally: Tally) -> None:
        if self._trie:
            counts = list(self._trie.counts)
            for order in {len(key) for key in self._edits}:
                ids = [
                    [self._trie.vocab._find(word) & NO_ROW for word in key] for key in self._edits if len(key) == order
                ]
                rows = locate(self._trie.levels, np.array(ids, np.uint32).T.copy())
                counts[order - 1] = counts[order - 1].copy()
                counts[order - 1][rows[rows != NO_ROW]] = 0
            tally.add_trie(CountTrie(self._trie.vocab, self._trie.levels, counts))
        if edits := {key: count for key, count in self._edits.items() if count}:
            orders, values = np.array(list(map(len, edits))), np.array(list(edits.values()), np.uint64)
            tally.add_lines(joined_words(chain.from_iterable(edits)), orders, values)

    def _whole(self, work: Workspace) -> CountTrie:
        if self._trie is None or self._edits:
            self._trie, self._edits = gather_counts(None, [self], self._order, TextRules(), self._words, work), {}
        return self._trie


class _Items(ItemsView[Ngram, int]):
    _mapping: Counts

    def __iter__(self) -> Iterator[tuple[Ngram, int]]:
        return self._mapping._pairs()


class _Values(ValuesView[int]):
    _mapping: Counts

    def __iter__(self) -> Iterator[int]:
        return (count for _, count in self._mapping._pairs())


def _key(ngram: Key) -> Ngram:
    return tuple(map(to_str, to_bytes(ngram).split())) if isinstance(ngram, str) else tuple(ngram)


def _warn_if_mostly_unlisted(seen: WordCounts, vocab: Vocabulary) -> None:
    total = seen.counts[~seen.words._mask([BOS, EOS])].sum(dtype=np.float64)
    unlisted = seen.counts[seen.words._ids_in(vocab) == NO_ROW].sum(dtype=np.float64)
    if unlisted > 0.9 * total:
        warn(f"{unlisted:.0f} of {total:.0f} words of the text are not in the given vocabulary, and count as unknown")


def gather_counts(
    text: Text | None,
    counted: Iterable["FilePath | Counts"],
    order: int | None,
    rules: TextRules,
    words: VocabularyRules,
    work: Workspace,
) -> CountTrie:
    """The sum of a text's counts, count files and Counts. With no order, that of the longest n-gram given."""
    order = None if order is None else checked_order(order)
    tally, counted = Tally(work), list(counted)
    if text is not None:
        corpus = Corpus(text, rules, work, words.by_id)
        if not tally.add_text(corpus) and not counted:
            raise FormatError(f"{corpus.describe()} is empty: there is no sentence to count")
        corpus.give_warnings()
    for source in counted:
        if isinstance(source, Counts):
            source._add_to(tally)
        else:
            read_counts(source, tally, rules, work)
    vocab = words.choose(seen := tally.word_counts())
    if words.fixed is not None:
        _warn_if_mostly_unlisted(seen, vocab)
    del seen
    return tally.count(vocab, order or max(tally.longest, 1), drop_unlisted=words.drop_unlisted)


def count(
    text: Text,
    order: int = 3,
    *,
    vocab: FilePath | Iterable[str] | None = None,
    vocab_size: int | None = None,
    max_vocab: int | None = None,
    unk: str = UNK,
    lowercase: bool = False,
    chars: bool = False,
    encoding: str | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    temp_dir: FilePath | None = None,
    progress: Progress | None = None,
) -> Counts:
    """Count the n-grams of a text, up to this order. The arguments are those of `train`."""
    rules = TextRules(encoding, lowercase, chars, unk)
    words = VocabularyRules.of(vocab, vocab_size, max_vocab, rules)
    work = Workspace(threads, memory, temp_dir, progress)
    return Counts._of(gather_counts(text, (), checked_order(order), rules, words, work), words, rules)
