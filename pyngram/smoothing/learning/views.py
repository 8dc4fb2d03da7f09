"""Evidence from similar n-grams. A view puts the contexts into groups, and the words into classes.

Of the distinct seen n-grams, let n fall into the same group and class as this one, and N into the same group, with k
different classes. This n-gram itself is left out of all three, so that a seen one and a candidate are judged alike.
With pi for the class's share of the adjusted unigram counts, the class is likelier there than anywhere by

    ratio = (max(n - 0.75, 0) / pi + (0.75 k + 1) base) / (N + 1)

    order   group                        class                  base
    2       the first word's class       the word's class       1
    2       the first word               the word's class       the ratio of the first view
    2       the first word's class       the word itself        the ratio of the first view
    3       the classes of both words    the word's class       1
    3       the first word alone         the word itself        1
"""

import numpy as np

from pyngram._core.columns import add_at, take
from pyngram._core.learning import count_pairs, pair_counts
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.learning.classes import Classes
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Block, Level

DISCOUNT = 0.75


class View:
    def __init__(
        self, groups: Classes, targets: Classes, shares: Array, level: Level, counts: Array, work: Workspace
    ) -> None:
        """`groups` is of the contexts of the level."""
        self._groups, self._targets = groups.of, targets.of
        masses = np.bincount(targets.of, shares, targets.size)
        self._inverse_masses = take((1 / np.maximum(masses, 1e-12)).astype(np.float32), targets.of)
        self._table = work.zeros(min(len(level), groups.size * targets.size) * 3 // 2 + 1, np.uint64)
        self._totals, self._types = work.columns([(groups.size, np.uint32)] * 2)
        for block in level.blocks():
            seen = counts[block.rows] > 0
            own = block.spread(self._groups[block.contexts])[seen]
            add_at(self._totals, own)
            add_at(self._types, own, count_pairs(self._table, own, take(self._targets, block.words[seen])))

    def look(self, contexts: Array, words: Array, is_seen: Array, base: Array | float) -> tuple[Array, Array]:
        """The ratio and n of some n-grams."""
        groups = take(self._groups, contexts)
        n = pair_counts(self._table, groups, take(self._targets, words)) - is_seen
        totals = take(self._totals, groups).astype(np.float32) - is_seen
        types = take(self._types, groups).astype(np.float32) - is_seen * (n == 0)
        own = np.maximum(n - DISCOUNT, 0) * take(self._inverse_masses, words)
        return (own + (DISCOUNT * types + 1) * base) / (totals + 1), n


def views_of(counts: AdjustedCounts, k: int, classes: Classes, shares: Array, work: Workspace) -> list[View]:
    """For bigrams or trigrams."""
    levels, words = counts.trie.levels, Classes.each_alone(len(shares))
    pairs = [(classes, classes), (words, classes), (classes, words)]
    if k == 2:

        def both_classes(block: Block) -> Array:
            firsts = block.spread(classes.of[block.contexts])
            return firsts * np.uint32(classes.size) + take(classes.of, block.words)

        by_classes = levels[1].per_row(np.uint32, both_classes, work)
        by_first_word = levels[1].per_row(np.uint32, lambda block: block.spread(words.of[block.contexts]), work)
        pairs = [(Classes(by_classes, classes.size**2), classes), (Classes(by_first_word, words.size), words)]
    return work.run(lambda pair: View(*pair, shares, levels[k], counts.orders[k].adjusted, work), pairs)
