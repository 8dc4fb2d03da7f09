"""What the network is told of an n-gram "h w". Counts and probabilities enter as logarithms.

    of h         the total of its adjusted counts, its raw total over that, its number of words, the share of those with
                 a count of 1, their mass in the order below, whether it starts with <s>, and its first word's count
                 and length
    of w         its adjusted and raw counts, its length, and whether it is </s>
    of h w       its adjusted and raw counts, whether the first is 1, q(w), and the adjusted count of its suffix
    of a view    its ratio and its n

Nothing here depends on how often h was predicted, or on what follows "h w". So a single token can be taken out of the
counts, and then looks just like a token of a new text.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyngram._core.columns import take
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.learning.rows import Rows
from pyngram.smoothing.learning.views import View
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import CountTrie, Level, parent_rows


def _log(values: Array, offset: float = 1) -> Array:
    shifted: Array = np.add(values, offset, dtype=np.float32)
    return np.log(shifted, out=shifted)


@dataclass(frozen=True)
class WordFacts:
    shares: Array  # u: of the adjusted unigram counts
    as_last: list[Array]
    as_first: list[Array]

    @classmethod
    def of(cls, counts: AdjustedCounts, work: Workspace) -> "WordFacts":
        trie, ids = counts.trie, counts.trie.levels[0].words
        adjusted, lengths = counts.orders[0].adjusted * counts.predicted_words, _log(np.diff(trie.vocab.offsets))
        as_last = [_log(adjusted), _log(trie.counts[0]), lengths, (ids == trie.vocab.eos_id).astype(np.float32)]
        as_first = []
        if trie.order > 1:
            after = trie.levels[1].per_context(np.float32, lambda block: block.sum(trie.counts[1][block.rows]), work)
            as_first = [_log(after), lengths, (ids == trie.vocab.bos_id).astype(np.float32)]
        return cls((adjusted / max(adjusted.sum(dtype=np.float64), 1)).astype(np.float32), as_last, as_first)


class Describer:
    """Of one order."""

    def __init__(self, trie: CountTrie, k: int, words: WordFacts, suffix_counts: Array, views: list[View]) -> None:
        self._k, self._words, self._suffix_counts, self._views = k, words, suffix_counts, views
        bounds = np.arange(len(trie.vocab) + 1, dtype=np.uint32)
        for level in trie.levels[1:k]:
            bounds = take(level.starts, bounds)
        self._contexts_by_first_word = Level(bounds, bounds[:0], bounds[:0])

    def _of_contexts(self, rows: Rows) -> list[Array]:
        if not self._k:
            return []
        contexts, totals = rows.contexts, np.maximum(rows.contexts.totals, 1)
        first_words = parent_rows(self._contexts_by_first_word, contexts.ids)
        return [
            _log(totals, 0),
            _log(contexts.raw_totals / totals, 0.01),
            _log(contexts.types),
            contexts.singles / np.maximum(contexts.types, 1),
            _log(rows.block.sum(rows.lower * (rows.adjusted > 0)), 1e-7),
            *(take(column, first_words) for column in self._words.as_first),
        ]

    def _of_ngrams(self, rows: Rows, part: slice | Array) -> list[Array]:
        block, adjusted = rows.block, rows.adjusted[part]
        features = [_log(adjusted, 0.3), _log(rows.raw[part], 0.3), adjusted == 1]
        if self._k:
            features.append(_log(rows.lower[part], 1e-12))
        if self._k > 1:
            features.append(_log(take(self._suffix_counts, block.level.suffixes[part]), 0.3))
        if self._views:
            ngrams = take(rows.contexts.ids, block.owners[part]), block.words[part], np.minimum(adjusted, 1)
            looks = [self._views[0].look(*ngrams, 1)]
            looks += [view.look(*ngrams, looks[0][0] if self._k == 1 else 1) for view in self._views[1:]]
            features += [feature for ratio, n in looks for feature in (_log(ratio, 1e-12), _log(n))]
        return features

    def features(self, rows: Rows, parts: list[slice] | list[Array]) -> Iterator[Array]:
        """[row, feature] for each of some sets of rows. The last feature is a constant 1."""
        of_contexts = self._of_contexts(rows)
        for part in parts:
            owners, words, own = rows.block.owners[part], rows.block.words[part], self._of_ngrams(rows, part)
            shared = [(column, owners) for column in of_contexts] + [(column, words) for column in self._words.as_last]
            table = np.empty((len(shared) + len(own) + 1, len(words)), np.float32)
            for line, (column, indices) in zip(table, shared, strict=False):
                take(column, indices, out=line)
            for line, values in zip(table[len(shared) :], [*own, 1], strict=True):
                line[:] = values
            yield table.T
