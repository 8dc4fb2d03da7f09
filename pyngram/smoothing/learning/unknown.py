"""Histories with an unknown word, which a text that has none can still teach: the words seen once stand in for it.

    count(<unk> w) = the sum of count(x w) over the words x that were seen once

and so for each n-gram with such a word in its history. These add nothing to the counts of other n-grams. "v <unk>" has
no count, and is stored only as a prefix, so p(<unk>) stays what it was.
"""

import copy
from dataclasses import dataclass, replace

import numpy as np

from pyngram._core.columns import add_at, put, take
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.system.arrays import Array
from pyngram.system.basics import NO_ROW
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import CountTrie, Level, locate, parent_rows
from pyngram.trie.from_ngrams import Entries, TrieBuilder
from pyngram.trie.links import gather
from pyngram.trie.subset import with_only_words
from pyngram.trie.union import merge_level

LONGEST = 4  # words; longer ones would hardly ever be met
FEWEST_RARE_WORDS = 500  # fewer say more of their own sentences than of unknown words


def _words_of(levels: list[Level], rows: Array) -> Array:
    """The table of words of some rows of the last level, which come in rising order."""
    table = np.empty((len(levels), len(rows)), np.uint32)
    for k in reversed(range(len(levels))):
        table[k], rows = take(levels[k].words, rows), parent_rows(levels[k], rows)
    return table


def _with_rare_history(level: Level, is_plain: Array, is_rare: Array) -> Array:
    parts = slices(len(level))
    found = [np.flatnonzero(~is_plain[rows] & ~take(is_rare, level.words[rows])) + rows.start for rows in parts]
    return np.concatenate([np.zeros(0, np.intp), *found]).astype(np.uint32)


@dataclass(frozen=True)
class UnknownHistories:
    """The rows are the same for all counts of one trie, whichever tokens are held out."""

    plain_levels: list[Level]
    levels: list[Level]
    spelling: Array  # the word that stands for each word in a history
    moved: dict[int, Array]  # where the plain rows went, in the levels that have new ones
    in_text: dict[int, Array]  # flags for those plain rows
    sources: list[tuple[Array, Array]]  # plain rows, and the row with <unk> that each adds to

    @classmethod
    def of(cls, counts: AdjustedCounts, work: Workspace) -> "UnknownHistories | None":
        """None where <unk> has counts of its own or is not in the model, and where the rare words are not all there."""
        trie, unk = counts.trie, counts.trie.vocab.unk_id
        is_rare = (trie.counts[0] == 1) & counts.predicted_words
        is_rare[trie.vocab.eos_id] = False
        if unk == NO_ROW or trie.counts[0][unk] or not counts.kept_words[unk] or counts.cut_levels:
            return None
        if np.count_nonzero(is_rare) < FEWEST_RARE_WORDS or counts.orders[0].allowed is not None:
            return None
        spelling = np.where(is_rare, np.uint32(unk), trie.levels[0].words)
        builder, found = TrieBuilder([np.zeros(len(is_rare), np.uint32)], [0], True, work), []
        for k, is_plain in list(enumerate(with_only_words(trie.levels[:LONGEST], ~is_rare, work)))[1:]:
            rows = _with_rare_history(trie.levels[k], is_plain, is_rare)
            table = spelling[_words_of(trie.levels[: k + 1], rows)]
            builder.add_order([builder.grouped(Entries(table, [np.ones(len(rows), np.uint32)]))])
            found.append((rows, table))
        levels, maps = [trie.levels[0]], [trie.levels[0].words] * 2
        moved = {}
        for k, level in enumerate(trie.levels[1:], 1):
            if k < len(builder.levels):
                level, maps = merge_level([level, builder.levels[k]], maps, len(levels[-1]), work)
                moved[k] = maps[0]
            elif k == len(builder.levels):
                suffixes = work.computed(len(level), np.uint32, gather(maps[0], level.suffixes, work))
                level = Level(respaced(level.starts, maps[0], len(levels[-1]), work), level.words, suffixes)
            levels.append(level)
        in_text = {k: work.zeros(len(levels[k]), bool) for k in moved}
        for k, rows in moved.items():
            put(in_text[k], rows, work.full(len(rows), True, bool))
        sources = [(rows, locate(levels, table)) for rows, table in found]
        return cls(trie.levels, levels, spelling, moved, in_text, sources)

    def added_to(self, counts: AdjustedCounts, work: Workspace) -> AdjustedCounts:
        def merged(k: int, column: Array) -> Array:
            result, (rows, targets) = work.zeros(len(self.levels[k]), column.dtype), self.sources[k - 1]
            put(result, self.moved[k], column)
            add_at(result, targets, take(column, rows))
            return result

        other = copy.copy(counts)
        other.orders = list(counts.orders)
        for k, order in list(enumerate(counts.orders))[1 : len(self.sources) + 1]:
            raw = merged(k, order.raw)
            adjusted = raw if order.adjusted is order.raw else merged(k, order.adjusted)
            cut = None if order.cut is None else raw if order.cut is order.raw else adjusted
            other.orders[k] = replace(order, raw=raw, adjusted=adjusted, cut=cut, words=self.levels[k].words)
        other.trie = CountTrie(counts.trie.vocab, self.levels, [order.raw for order in other.orders])
        return other

    def contexts(self, k: int, plain: Array) -> Array:
        """The contexts of order k + 1 that some plain ones become, with <unk> for the words seen once."""
        if not 0 < k < LONGEST:
            return take(self.moved[k - 1], plain, NO_ROW) if k - 1 in self.moved else plain
        distinct, indices = np.unique(plain, return_inverse=True)
        rows = locate(self.levels, self.spelling[_words_of(self.plain_levels[:k], distinct[distinct != NO_ROW])])
        return take(rows, indices.astype(np.uint32), NO_ROW)


def respaced(starts: Array, moved: Array, parent_count: int, work: Workspace) -> Array:
    """The starts of a level, once rows with no children have come in between its parents."""
    result = work.zeros(parent_count + 1, np.uint32)
    put(result[1:], moved, starts[1:])
    return np.maximum.accumulate(result, out=result)
