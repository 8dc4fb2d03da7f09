"""Raw counts -> the counts that each order is estimated from, and which n-grams are stored."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pyngram._core.columns import add_at, take
from pyngram.errors import FormatError, warn
from pyngram.smoothing.cut_off import CutOff, add_lost_before, cut_offs, lost_tokens
from pyngram.smoothing.method import Evidence, Method
from pyngram.smoothing.recipe import Recipe
from pyngram.system.arrays import Array, drained
from pyngram.system.basics import BOS, EOS
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import CountTrie
from pyngram.trie.links import scatter_add
from pyngram.trie.subset import with_only_words


def fill_gaps(trie: CountTrie, work: Workspace) -> CountTrie:
    """A prefix or suffix with no count gets the sum of its extensions; the larger sum, if it is both."""
    counts, filled = list(trie.counts), 0

    def fill(k: int) -> int:
        level, longer = trie.levels[k + 1], counts[k + 1]
        as_prefix, as_suffix = work.zeros(len(counts[k]), np.uint64), work.zeros(len(counts[k]), np.uint64)
        scatter_add(as_suffix, level.suffixes, work, longer.__getitem__)
        gaps = 0
        for block in level.blocks():
            sums, own = as_prefix[block.contexts], counts[k][block.contexts]
            add_at(sums, block.owners, longer[block.rows])
            sums[:] = np.where(own > 0, own, np.maximum(sums, as_suffix[block.contexts]))
            gaps += int(np.count_nonzero(sums != own))
        counts[k] = as_prefix
        return gaps

    for k in reversed(range(trie.order - 1)):
        if not counts[k].all() and (k or _unseen_word_is_used(trie)):
            filled += fill(k)
    if filled:
        warn(f"the counts lack {filled} prefixes or suffixes of longer n-grams; each gets the sum of its extensions")
    return CountTrie(trie.vocab, trie.levels, counts) if filled else trie


def _unseen_word_is_used(trie: CountTrie) -> bool:
    unseen, bigrams = trie.counts[0] == 0, trie.levels[1]
    as_suffix = any(take(unseen, bigrams.words[rows]).any() for rows in slices(len(bigrams)))
    return as_suffix or bool(np.diff(bigrams.starts)[unseen].any())


@dataclass(frozen=True)
class OrderCounts:
    raw: Array
    adjusted: Array
    cut: Array | None  # the counts that the minimum is applied to, if it can cut anything
    min_count: int
    allowed: Array | None  # rows that hold no dropped word, if some do
    words: Array
    counted_words: Array | None  # words that count as a last word, if some that occur here do not
    cut_off: CutOff | None

    def counts(self, rows: slice | Array, raw: bool = False) -> Array:
        counts = (self.raw if raw else self.adjusted)[rows]
        return counts if self.counted_words is None else counts * take(self.counted_words, self.words[rows])

    def stored(self, rows: slice | Array) -> Array | None:
        """None if the minimum count and the vocabulary cut nothing."""
        flags = None if self.cut is None else self.cut[rows] >= min(self.min_count, np.iinfo(self.cut.dtype).max)
        if self.allowed is None:
            return flags
        return self.allowed[rows] if flags is None else flags & self.allowed[rows]


class AdjustedCounts:
    def __init__(self, trie: CountTrie, recipe: Recipe, work: Workspace) -> None:
        self.recipe, self._work = recipe, work
        self.trie = self._without_gaps(trie)
        vocab, unigrams = trie.vocab, self.trie.counts[0]
        self._counted = ~vocab.mask([BOS, *recipe.ignored_words])
        wanted = np.ones(len(vocab), bool)
        if recipe.allowed_words is not None:
            wanted &= vocab.mask(recipe.allowed_words)
        if recipe.drop_rare_words:
            wanted &= unigrams.astype(np.uint64) >= recipe.min_counts[0] * (recipe.min_counts[0] > 1)
        self.kept_words = (wanted | vocab.mask([BOS, EOS, vocab.unk])) & ~vocab.mask(recipe.ignored_words)
        self.predicted_words = self.kept_words & self._counted
        self.vocabulary_size = int(np.count_nonzero(self.predicted_words))
        if not unigrams[self._counted].any():
            raise FormatError("there is nothing to train on: no word has a count")
        self._allowed = self._rows_of_kept_words() if unigrams[~self.kept_words].any() else None
        last_words = trie.levels[1].words if trie.order > 1 else unigrams[:0]  # any last word ends some bigram
        self._mask_all = not all(take(self._counted, last_words[rows]).all() for rows in slices(len(last_words)))
        self.cut_levels = list(lost_tokens(self.trie, work)) if recipe.trust_totals else []
        self._cut_offs = cut_offs(self.trie, self.cut_levels, work)
        self.orders = self._orders(self.trie)

    def _without_gaps(self, trie: CountTrie) -> CountTrie:
        return fill_gaps(trie, self._work)

    def _rows_of_kept_words(self) -> list[Array]:
        return with_only_words(self.trie.levels, self.kept_words, self._work)

    def with_counts(self, counts: list[Array]) -> "AdjustedCounts":
        """The same words and rows with lower counts. A row whose count is now 0 was never seen."""
        other = copy.copy(self)
        other.trie = CountTrie(self.trie.vocab, self.trie.levels, counts)
        other.orders = self._orders(other.trie)
        return other

    def _orders(self, trie: CountTrie) -> list[OrderCounts]:
        """The largest first, so that the threads end together."""
        return self._work.run(lambda k: self._order(k, trie), range(trie.order)[::-1])[::-1]

    def _order(self, k: int, trie: CountTrie) -> OrderCounts:
        recipe = self.recipe
        raw = adjusted = trie.counts[k]
        if recipe.methods[k].uses_continuation_counts and k + 1 < trie.order:
            adjusted = self._continuation_counts(k, trie)
        words, least = trie.levels[k].words, recipe.min_counts[k]
        cuts = least > 1 and not (k == 0 and recipe.drop_rare_words)
        cut = (adjusted if recipe.convention.cuts_by_adjusted_counts else raw) if cuts else None
        allowed = self._allowed[k] if self._allowed else None
        counted_words = self._counted if not k or self._mask_all else None
        return OrderCounts(raw, adjusted, cut, least, allowed, words, counted_words, self._cut_offs.get(k))

    def _continuation_counts(self, k: int, trie: CountTrie) -> Array:
        """The number of distinct words before each n-gram. One with none, such as any from <s>, keeps its count."""
        raw, longer = trie.counts[k : k + 2]
        counts = self._work.zeros(len(raw), raw.dtype)
        is_seen = None if trie is self.trie else lambda rows: longer[rows] > 0
        scatter_add(counts, trie.levels[k + 1].suffixes, self._work, is_seen)
        if self.cut_levels:
            add_lost_before(counts, trie, k, self._work)
        for rows in slices(len(raw)):
            np.copyto(counts[rows], raw[rows], where=counts[rows] == 0)
        return counts

    def in_turn(self) -> Iterator[OrderCounts]:
        """For estimating. Disposable counts are let go: at once if it does not need them, and else order by order."""
        if not self.trie.disposable:
            return iter(self.orders)
        self.orders = [replace(order, raw=order.adjusted) for order in self.orders]
        self.trie.counts.clear()
        return drained(self.orders)

    def fitted_methods(self) -> list[Method]:
        """The recipe's methods, with the parameters that these counts give them."""
        return [method.fitted(self.evidence(k)) for k, method in enumerate(self.recipe.methods)]

    def evidence(self, k: int) -> Evidence:
        def counts_of_counts(most: int, raw: bool) -> list[int]:
            def tally(rows: slice) -> Array:
                histogram = np.zeros(most + 2, np.uint64)
                add_at(histogram, np.minimum(self.orders[k].counts(rows, raw), most + 1).astype(np.uint32, copy=False))
                return histogram

            parts = self._work.map(tally, slices(len(self.trie.levels[k]), 1 << 18))
            return [int(n) for n in sum(parts, np.zeros(most + 2, np.uint64))[:-1]]

        may_fall_back = self.recipe.convention.falls_back_on_discounts
        if k in self.cut_levels and may_fall_back:  # what is left of the rare n-grams would mislead
            return Evidence(k + 1, lambda most, raw: [0] * (most + 1), strict=False, cut_off=True)
        return Evidence(k + 1, counts_of_counts, strict=not may_fall_back)
