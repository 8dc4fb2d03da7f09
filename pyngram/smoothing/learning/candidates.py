"""Unseen n-grams that may be worth storing. m(h) is about how many new words will follow h in as much new text.

Trigrams: take "h w" if its suffix is stored, and m(h) p(w | h less its first word) > LEAST_TRIGRAM.

Bigrams: rho says how much likelier the class c of w is after h than anywhere. With u(w) for w's share of the adjusted
unigram counts, pi(c) for the sum of u over c, t for the number of words after h, and n for numbers of distinct bigrams:

    rho0 = (n(class of h, c) / pi(c) + 100) / (n(class of h, all) + 100)                s = t / (t + 1.5)
    rho  = (max(n(h, c) - 0.9, 0) / pi(c) + (100 + 0.3 t) (s rho0 + 1 - s)) / (100 + 1.3 t)

Take "h w" if m(h) u(w) (rho log rho - rho + 1 + 0.15 rho) > LEAST_BIGRAM. That is what storing it should gain, so it
also takes pairs that are far less likely than backing off says.
"""

from dataclasses import dataclass

import numpy as np

from pyngram._core.columns import add_at, owners, take
from pyngram._core.edges import sort_edges
from pyngram._core.learning import leading
from pyngram.smoothing.learning.classes import Classes
from pyngram.smoothing.learning.rows import Rows
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Block, Level

LEAST_BIGRAM = 0.01
LEAST_TRIGRAM = 0.06
PRIOR = 100


@dataclass(frozen=True)
class Ranking:
    """Groups of items, each by falling value."""

    starts: Array
    items: Array
    values: Array

    @classmethod
    def of(cls, groups: Array, group_count: int, values: Array) -> "Ranking":
        values = values.astype(np.float32)
        items = np.argsort(groups.astype(np.uint64) << np.uint64(32) | ~values.view(np.uint32)).astype(np.uint32)
        starts = np.zeros(group_count + 1, np.uint32)
        add_at(starts[1:], groups)
        return cls(np.cumsum(starts, dtype=np.uint32), items, take(values, items))

    def above(self, groups: Array, weights: Array, least: float) -> tuple[Array, Array]:
        """Each i, with each item of groups[i] whose value times weights[i] is above `least`."""
        queries, places = leading(self.starts, self.values, groups, least / np.maximum(weights, 1e-9))
        return queries, take(self.items, places)


def _gain(rho: Array) -> Array:
    gain: Array = rho * (np.log(rho) - 0.85) + 1
    return gain


class Bigrams:
    def __init__(self, level: Level, counts: Array, classes: Classes, shares: Array, probs: Array) -> None:
        self._classes, self._size, self._probs = classes.of, np.uint32(classes.size), probs
        self._words = Ranking.of(classes.of, classes.size, shares)
        self._masses = np.maximum(np.bincount(classes.of, shares, classes.size), 1e-12).astype(np.float32)
        pairs = np.zeros((classes.size, classes.size), np.uint32)
        for block in level.blocks():
            cells = block.spread(self._classes[block.contexts]) * self._size + take(self._classes, block.words)
            add_at(pairs.ravel(), cells, counts[block.rows] > 0)
        rho0 = (pairs / self._masses + PRIOR) / (pairs.sum(axis=1, keepdims=True) + PRIOR)
        self._rho0, self._largest = rho0.astype(np.float32).ravel(), np.zeros(classes.size, np.float32)
        np.maximum.at(self._largest, classes.of, shares)
        # Most words are rare, and need to try only the few classes whose first word could pass.
        hopes = self._largest * np.maximum(_gain(rho0), _gain(np.ones(1)))
        self._hopes = Ranking.of(
            np.arange(classes.size, dtype=np.uint32).repeat(classes.size), classes.size, hopes.ravel()
        )

    def added_to(self, rows: Rows) -> Rows:
        contexts, new_words, seen = rows.contexts, rows.new_words, rows.adjusted > 0
        own_classes = take(self._classes, contexts.ids)
        hopeful, cells = self._hopes.above(own_classes, new_words, LEAST_BIGRAM)
        tried = np.concatenate([rows.block.owners[seen], hopeful])
        targets = np.concatenate([take(self._classes, rows.block.words[seen]), cells % self._size])
        starts, targets, sources, pairs = sort_edges(tried, targets, 0, len(own_classes))
        tried, n = owners(starts), np.zeros(len(targets), np.float32)
        add_at(n, pairs, sources < np.count_nonzero(seen))
        t, rho0 = take(contexts.types, tried), take(self._rho0, take(own_classes, tried) * self._size + targets)
        by_class = (t * rho0 + 1.5) / (t + 1.5)
        rho = (np.maximum(n - 0.9, 0) / take(self._masses, targets) + (PRIOR + 0.3 * t) * by_class) / (PRIOR + 1.3 * t)
        chosen, words = self._words.above(targets, take(new_words, tried) * _gain(rho), LEAST_BIGRAM)
        return rows.joined_by(take(tried, chosen), words, words, take(self._probs, words))


class Trigrams:
    def __init__(
        self, level: Level, last_words: Array, bigrams: Level, probs: Array, has_score: Array, work: Workspace
    ) -> None:
        """`last_words` is of the contexts of the level. The rest is of the finished bigrams."""
        self._bigrams, self._probs, self._last_words = bigrams, probs, last_words
        most = np.zeros(len(bigrams.starts) - 1, np.float32)  # no m(h) is above this
        for block in level.blocks():
            np.maximum.at(most, last_words[block.contexts], np.diff(block.starts).astype(np.float32) * 0.8)

        def hopeful(block: Block) -> tuple[Array, Array]:
            could_pass = block.spread(most[block.contexts]) * probs[block.rows] > 0.99 * LEAST_TRIGRAM
            found = np.flatnonzero(could_pass & has_score[block.rows]).astype(np.uint32)
            return found + np.uint32(block.rows.start), take(block.owners, found) + np.uint32(block.contexts.start)

        self._rows, firsts = map(np.concatenate, zip(*work.map(hopeful, bigrams.blocks()), strict=True))
        self._ranking = Ranking.of(firsts, len(most), take(probs, self._rows))

    def added_to(self, rows: Rows) -> Rows:
        last_words = take(self._last_words, rows.contexts.ids)
        chosen, items = self._ranking.above(last_words, rows.new_words, LEAST_TRIGRAM)
        suffixes = take(self._rows, items)
        return rows.joined_by(chosen, take(self._bigrams.words, suffixes), suffixes, take(self._probs, suffixes))
