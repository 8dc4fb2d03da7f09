"""The counts of one shard (see trie/shards.py), for the one estimator; and the little that is summed over shards."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pyngram._core.columns import add_at
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.good_turing import GoodTuring
from pyngram.smoothing.method import Evidence, Method
from pyngram.smoothing.recipe import Recipe
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import CountTrie, Level
from pyngram.trie.shards import with_only_words
from pyngram.trie.words import WordList

LARGEST_DISCOUNTED = 7  # count, unless Good-Turing is given a larger one


@dataclass(frozen=True)
class UnigramCounts:
    raw: Array
    words_before: Array  # the number of bigrams that end in each word

    @classmethod
    def of_range(cls, counts: CountTrie, count_type: type[np.unsignedinteger]) -> "UnigramCounts":
        raw, words_before = counts.counts[0].astype(count_type), np.zeros(len(counts.vocab), count_type)
        if counts.order > 1:
            add_at(words_before, counts.levels[1].words)
        return cls(raw, words_before)

    def __add__(self, other: "UnigramCounts") -> "UnigramCounts":
        return UnigramCounts(self.raw + other.raw, self.words_before + other.words_before)


class ShardCounts(AdjustedCounts):
    """All the unigrams, and the shard's part of each higher order. `first_words` are those of its contexts."""

    def __init__(
        self,
        vocab: WordList,
        unigrams: UnigramCounts,
        levels: Sequence[Level],
        counts: Sequence[Array],
        first_words: Sequence[Array],
        recipe: Recipe,
        work: Workspace,
    ) -> None:
        self._unigrams, self._first_words = unigrams, first_words
        super().__init__(CountTrie(vocab, [Level.unigrams(len(vocab)), *levels], [unigrams.raw, *counts]), recipe, work)

    def _without_gaps(self, trie: CountTrie) -> CountTrie:
        return trie  # a text leaves none

    def _rows_of_kept_words(self) -> list[Array]:
        return with_only_words(self.trie.levels, self._first_words, self.kept_words, self._work)

    def _continuation_counts(self, k: int, trie: CountTrie) -> Array:
        if k:
            return super()._continuation_counts(k, trie)
        return np.where(self._unigrams.words_before > 0, self._unigrams.words_before, self._unigrams.raw)

    def counts_of_counts(self, with_unigrams: bool) -> Array:
        """To sum over the shards, of which just one gives the unigrams: [order, adjusted or raw, count]."""
        given = [method.max_count or 0 for method in self.recipe.methods if isinstance(method, GoodTuring)]
        most = max([LARGEST_DISCOUNTED, *given]) + 1
        table = np.zeros((self.trie.order, 2, most + 1), np.int64)
        for k in range(0 if with_unigrams else 1, self.trie.order):
            table[k] = [self.evidence(k).counts_of_counts(most, raw) for raw in (False, True)]
        return table


def fitted_methods(recipe: Recipe, counts_of_counts: Array) -> list[Method]:
    def look_up(k: int, most: int, raw: bool) -> list[int]:
        assert most < counts_of_counts.shape[2]
        return list(map(int, counts_of_counts[k, int(raw), : most + 1]))

    strict = not recipe.convention.falls_back_on_discounts
    return [method.fitted(Evidence(k + 1, partial(look_up, k), strict)) for k, method in enumerate(recipe.methods)]
