"""N-gram counts that users can read, edit, add up and train on."""

from collections.abc import ItemsView, Iterator, Mapping, MutableMapping, Sequence, ValuesView
from typing import Any, TypeAlias

import numpy as np

from pyngram.corpus.rules import TextRules
from pyngram.corpus.source import Corpus, Text, unwrapped
from pyngram.corpus.word_lists import WordSource
from pyngram.counting.cut_off import OrdersSeen
from pyngram.counting.gathering import gather_table
from pyngram.counting.table import CountTable, Ngram
from pyngram.counting.word_choice import VocabularyRules
from pyngram.errors import ArgumentError
from pyngram.formats.counts.reader import standard_spelling
from pyngram.formats.counts.writer import write_counts
from pyngram.system.basics import (
    UNK,
    FilePath,
    Progress,
    checked_order,
    to_bytes,
    to_str,
    whole_number,
)
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import CountTrie, Level
from pyngram.trie.tokenizer_record import TokenizerRecord, first_steps
from pyngram.trie.words import joined_words
from pyngram.vocabulary import vocabulary_of, words_of

Key: TypeAlias = str | Sequence[str]

LARGEST_COUNT = 2**64 - 1


class Counts(MutableMapping[Ngram, int]):
    """A mapping from n-grams to 64-bit counts. A key is a sequence of words, or a str with blanks between them.

    As in a Counter, an n-gram that is absent has the count 0. Setting a count changes that n-gram alone.
    """

    def __init__(self, order: int = 3) -> None:
        self._table = CountTable(checked_order(order))

    @classmethod
    def read(cls, *paths: FilePath | Corpus, order: int | None = None, encoding: str | None = None) -> "Counts":
        """The sum of count files in SRILM's text format. By default the order is that of the longest n-gram."""
        rules = TextRules(encoding)
        table = gather_table(None, paths, order, rules, VocabularyRules.of(None, None, None, rules), Workspace())
        counts = cls(table.order)
        counts._table = table
        return counts

    @property
    def order(self) -> int:
        return self._table.order

    def write(self, path: FilePath, *, threads: int | None = None, progress: Progress | None = None) -> None:
        """Write SRILM's text format; .gz, .bz2 or .xz compresses it."""
        work = Workspace(threads, progress=progress)
        write_counts(self._table.whole(work), path, work)

    def increment(self, ngram: Key, by: int = 1) -> int:
        """Add to one count, and return the new one."""
        self[ngram] = total = self[ngram] + by
        return total

    def __getitem__(self, ngram: Key) -> int:
        return self._table.count(_key(ngram))

    def __setitem__(self, ngram: Key, count: int) -> None:
        key = _key(ngram)
        if not 1 <= len(key) <= self._table.order:
            raise ArgumentError(f"{key} does not fit counts of order {self._table.order}")
        joined_words(key)
        fixed = self._table.words.fixed
        if fixed is not None and (unlisted := [word for word in key if word not in fixed]):
            raise ArgumentError(f"{unlisted[0]!r} is not in the fixed vocabulary of these counts")
        self._table.edits[key] = whole_number("a count", count, 0, LARGEST_COUNT)
        self._table.cut_off = False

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
        self._table.trie, self._table.edits = None, {}

    def __len__(self) -> int:
        return self._table.size()

    def __iter__(self) -> Iterator[Ngram]:
        return (ngram for ngram, _ in self._table.pairs())

    def items(self) -> ItemsView[Ngram, int]:
        return _Items(self)

    def values(self) -> ValuesView[int]:
        return _Values(self)

    def __add__(self, other: "Counts") -> "Counts":
        if not isinstance(other, Counts):
            return NotImplemented
        ours, theirs = self._table, table_of(other)
        if ours.order != theirs.order:
            raise ArgumentError(f"counts of orders {ours.order} and {theirs.order} cannot be added")
        same = ours.words.fixed is not None and ours.words.fixed == theirs.words.fixed
        words = ours.words if same else VocabularyRules(unk=ours.words.unk)
        return counts_of(gather_table(None, [ours, theirs], ours.order, ours.rules, words, Workspace()))

    def __copy__(self) -> "Counts":
        return counts_of(self._table.copy())

    def __repr__(self) -> str:
        return f"<pyngram.Counts of order {self._table.order} with {len(self)} n-grams>"

    def __getstate__(self) -> dict[str, Any]:
        """Arrays and public classes only, so that stored pickles tie down nothing else."""
        table, trie = self._table, self._table.trie
        return {
            "order": table.order,
            "fixed": table.words.fixed and vocabulary_of(table.words.fixed),
            "unk": table.words.unk,
            "reading": {name: getattr(table.rules.spelling, name) for name in ("lowercase", "chars", "space")},
            "vocab": trie and vocabulary_of(trie.vocab),
            "levels": trie and [(level.starts, level.words, level.suffixes) for level in trie.levels],
            "counts": trie and trie.counts,
            "edits": table.edits,
            "most": table.words.most,
            "cut_off": table.cut_off,
            "history": first_steps(table.words.fixed.tokenizer if table.words.fixed else None),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _migrated(state) if "_order" in state else state
        words = VocabularyRules(state["fixed"] and words_of(state["fixed"]), state.get("most"), state["unk"])
        if words.fixed:
            words.fixed.tokenizer = TokenizerRecord.in_history(state.get("history", []))
        self._table = CountTable(state["order"], words, TextRules(**state["reading"]), None, state["edits"])
        self._table.cut_off = state.get("cut_off", False)
        if state["vocab"] is not None:
            levels = [Level(*columns) for columns in state["levels"]]
            self._table.trie = CountTrie(words_of(state["vocab"]), levels, state["counts"])


def _migrated(old: dict[str, Any]) -> dict[str, Any]:
    """Release 0.1 pickled its private objects."""
    trie = old["_trie"]
    return {
        "order": old["_order"],
        "fixed": old["_words"].fixed,
        "unk": old["_words"].unk,
        "reading": {name: vars(old["_rules"])[name] for name in ("lowercase", "chars")},
        "vocab": trie and trie.vocab,
        "levels": trie and [(level.starts, level.words, level.suffixes) for level in trie.levels],
        "counts": trie and trie.counts,
        "edits": old["_edits"],
    }


def table_of(counts: Counts) -> CountTable:
    return counts._table  # noqa: SLF001


def table_from(counts: Mapping[Any, int], order: int, rules: TextRules) -> CountTable:
    """Of Counts, or of any mapping with such keys, such as a Counter. Keys that are spelt differently add up."""
    if isinstance(counts, Counts):
        return table_of(counts)
    edits: dict[Ngram, int] = {}
    for ngram, count in counts.items():
        if not isinstance(ngram, str | tuple) or not (key := _key(ngram)):
            raise ArgumentError(f"a key of counts is a str or a tuple of words, not {ngram!r}")
        if len(key) > order:
            continue
        key = _key(to_str(standard_spelling(joined_words(key), rules)))
        so_far = edits.get(key, 0)
        edits[key] = so_far + whole_number(f"the count of {ngram!r}", count, 0, LARGEST_COUNT - so_far)
    seen = OrdersSeen()
    seen.note(np.fromiter(map(len, edits), np.intp), np.fromiter(edits.values(), np.uint64))
    return CountTable(max(map(len, edits), default=1), edits=edits, cut_off=seen.sign)


def counts_of(table: CountTable) -> Counts:
    counts = Counts(table.order)
    counts._table = table  # noqa: SLF001
    return counts


class _Items(ItemsView[Ngram, int]):
    _mapping: Counts

    def __iter__(self) -> Iterator[tuple[Ngram, int]]:
        return table_of(self._mapping).pairs()


class _Values(ValuesView[int]):
    _mapping: Counts

    def __iter__(self) -> Iterator[int]:
        return (count for _, count in table_of(self._mapping).pairs())


def _key(ngram: Key) -> Ngram:
    return tuple(map(to_str, to_bytes(ngram).split())) if isinstance(ngram, str) else tuple(ngram)


def count(
    text: Text,
    order: int = 3,
    *,
    vocab: WordSource | None = None,
    vocab_size: int | None = None,
    max_vocab: int | None = None,
    unk: str = UNK,
    lowercase: bool | str = False,
    chars: bool = False,
    encoding: str | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    temp_dir: FilePath | None = None,
    progress: Progress | None = None,
) -> Counts:
    """Count the n-grams of a text, up to this order. The arguments are those of `train`."""
    text, rules = unwrapped(text, TextRules(encoding, lowercase, chars, unk))
    words = VocabularyRules.of(vocab, vocab_size, max_vocab, rules)
    work = Workspace(threads, memory, temp_dir, progress)
    return counts_of(gather_table(text, (), checked_order(order), rules, words, work))
