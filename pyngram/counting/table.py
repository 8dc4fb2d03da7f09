"""Counts that can be edited: a trie, and the changes that are laid over it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TypeAlias

import numpy as np

from pyngram.corpus.rules import TextRules
from pyngram.counting.tally import Tally
from pyngram.counting.word_choice import VocabularyRules
from pyngram.system.basics import NO_ROW
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import CountTrie, locate, word_table
from pyngram.trie.words import joined_words

Ngram: TypeAlias = tuple[str, ...]


@dataclass
class CountTable:
    order: int
    words: VocabularyRules = field(default_factory=VocabularyRules)
    rules: TextRules = field(default_factory=TextRules)  # how its text was read
    trie: CountTrie | None = None
    edits: dict[Ngram, int] = field(default_factory=dict)  # until something needs the trie whole
    cut_off: bool | None = False  # the sign of one that its files or mappings show: see cut_off.py

    @classmethod
    def of(
        cls, trie: CountTrie, words: VocabularyRules, rules: TextRules, cut_off: bool | None = False
    ) -> "CountTable":
        return cls(trie.order, words.settled(trie.vocab), rules, trie, cut_off=cut_off)

    def copy(self) -> "CountTable":
        return replace(self, edits=dict(self.edits))

    def count(self, ngram: Ngram) -> int:
        return self.edits[ngram] if ngram in self.edits else self._stored(ngram)

    def _stored(self, key: Ngram) -> int:
        if self.trie is None or not 1 <= len(key) <= self.order:
            return 0
        ids = np.array([[self.trie.vocab.find(word) & NO_ROW] for word in key], np.uint32)
        row = locate(self.trie.levels, ids)[0]
        return 0 if row == NO_ROW else int(self.trie.counts[len(key) - 1][row])

    def size(self) -> int:
        stored = sum(int(np.count_nonzero(column)) for column in self.trie.counts) if self.trie else 0
        return stored + sum(bool(count) - bool(self._stored(key)) for key, count in self.edits.items())

    def pairs(self) -> Iterator[tuple[Ngram, int]]:
        trie, edits = self.trie, dict(self.edits)
        for order, column in enumerate(trie.counts if trie else (), 1):
            assert trie
            for rows in slices(len(column)):
                words = trie.vocab.strings[word_table(trie.levels[:order], rows)].tolist()
                pairs = zip(zip(*words, strict=True), column[rows].tolist(), strict=True)
                yield from (pair for pair in pairs if pair[1] and pair[0] not in edits)
        yield from (pair for pair in edits.items() if pair[1])

    def add_to(self, tally: Tally) -> None:
        if self.trie:
            counts = list(self.trie.counts)
            for order in {len(key) for key in self.edits}:
                ids = [[self.trie.vocab.find(word) & NO_ROW for word in key] for key in self.edits if len(key) == order]
                rows = locate(self.trie.levels, np.array(ids, np.uint32).T.copy())
                counts[order - 1] = counts[order - 1].copy()
                counts[order - 1][rows[rows != NO_ROW]] = 0
            tally.add_trie(CountTrie(self.trie.vocab, self.trie.levels, counts))
        if edits := {key: count for key, count in self.edits.items() if count}:
            orders, values = np.array(list(map(len, edits))), np.array(list(edits.values()), np.uint64)
            tally.add_lines(joined_words(chain.from_iterable(edits)), orders, values)

    def whole(self, work: Workspace) -> CountTrie:
        if self.trie is None or self.edits:
            self.add_to(tally := Tally(work))
            self.trie, self.edits = tally.count(self.words.choose(tally.word_counts()), self.order), {}
        return self.trie
