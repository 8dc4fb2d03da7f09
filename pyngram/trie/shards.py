"""Shards: the n-grams whose word before the last lies in one range of words.

"a b c" and "a b d" share the context "a b", and go to the shard of b. So do their suffixes "b c" and "b d". A shard
thus has all that estimation needs, down to the bigrams. Its contexts are not its rows, though: "a b" as a bigram lies
in the shard of a. A shard's levels have `starts` for the contexts that it was sent, and true suffix links.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pyngram._core.columns import add_at, claim_places, put, take
from pyngram._core.edges import find_children
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Block, Level, word_table
from pyngram.trie.sorting import check_size, starts_from


@dataclass(frozen=True)
class _Move:
    """Where a block goes in columns that are sorted by shard."""

    block: Block
    sizes: Array  # of its contexts; those with no row stay behind
    context_places: Array
    row_places: Array


class Routes:
    """Between the last level of a range of first words, and the shards. Within a shard, the order is kept."""

    def __init__(self, levels: Sequence[Level], word_cuts: Sequence[int]) -> None:
        self._levels = levels
        self._shards = len(word_cuts) - 1
        self._shard_of_word = np.repeat(np.arange(self._shards, dtype=np.uint32), np.diff(word_cuts))

    def _blocks(self) -> Iterator[tuple[Block, Array, Array]]:
        """With each context's size, and its shard. Empty contexts get one beyond the last."""
        for block in self._levels[-1].blocks():
            last_words, sizes = self._levels[-2].words[block.contexts], np.diff(block.starts)
            shards = take(self._shard_of_word, last_words)
            shards[sizes == 0] = self._shards
            yield block, sizes, shards

    def cuts(self) -> tuple[Array, Array]:
        """Where each shard's contexts start, and its rows."""
        contexts, rows = np.zeros((2, self._shards + 2), np.uint32)
        for _, sizes, shards in self._blocks():
            add_at(contexts[1:], shards)
            add_at(rows[1:], shards, sizes)
        return np.cumsum(contexts[:-1], dtype=np.uint32), np.cumsum(rows[:-1], dtype=np.uint32)

    def _moves(self, context_cuts: Sequence[int] | Array, row_cuts: Sequence[int] | Array) -> Iterator[_Move]:
        next_context, next_row = (np.array(cuts[:-1], np.uint32) for cuts in (context_cuts, row_cuts))
        for block, sizes, shards in self._blocks():
            yield _Move(block, sizes, claim_places(next_context, shards), claim_places(next_row, block.spread(shards)))

    def outward(
        self, counts: Array, count_type: type, context_cuts: Array, row_cuts: Array, work: Workspace
    ) -> tuple[list[Array], Array, Array, Array]:
        """By shard: the contexts' words, a column for each position, and their sizes; the rows' words and counts."""
        contexts, rows, length = int(context_cuts[-1]), int(row_cuts[-1]), len(self._levels) - 1
        shapes = [*[(contexts, np.uint32)] * (length + 1), (rows, np.uint32), (rows, count_type)]
        *table, sizes, words, sorted_counts = work.columns(shapes)
        for move in self._moves(context_cuts, row_cuts):
            block_table = word_table(self._levels[:-1], move.block.contexts)
            for column, values in zip([*table, sizes], [*block_table, move.sizes], strict=True):
                put(column, move.context_places, values)
            put(words, move.row_places, move.block.words)
            put(sorted_counts, move.row_places, counts[move.block.rows].astype(count_type, copy=False))
        return table, sizes, words, sorted_counts

    def homeward(
        self,
        of_contexts: Array,
        context_cuts: Sequence[int] | Array,
        of_rows: Sequence[Array],
        row_cuts: Sequence[int] | Array,
        work: Workspace,
    ) -> list[Array]:
        """Values that came back by shard, in the range's own order. A context that stayed behind gets 0."""
        level = self._levels[-1]
        shapes = [(len(level.starts) - 1, of_contexts.dtype), *((len(level), column.dtype) for column in of_rows)]
        for_contexts, *for_rows = work.columns(shapes)
        for move in self._moves(context_cuts, row_cuts):
            take(of_contexts, move.context_places, 0, for_contexts[move.block.contexts])
            for column, values in zip(for_rows, of_rows, strict=True):
                take(values, move.row_places, out=column[move.block.rows])
        return [for_contexts, *for_rows]


def starts_of(sizes: Array, work: Workspace) -> Array:
    check_size(int(sizes.sum(dtype=np.uint64)))
    return starts_from(len(sizes), sizes.__getitem__, work)


class Linker:
    """Finds a shard's suffix links, order by order from the bigrams.

    Contexts arrive sorted. So among those of one length, "a b c" is found by its first word and the number of "b c".
    """

    def __init__(self, word_count: int, work: Workspace) -> None:
        self._word_count, self._work = word_count, work
        self._by_first_word: list[tuple[Array, Array]] = []  # for each length: starts, and the number of each rest
        self._below: Level | None = None

    def _numbers(self, table: Sequence[Array], contexts: slice) -> Array:
        numbers = take(self._by_first_word[0][0], table[-1][contexts])
        for (starts, rests), words in zip(self._by_first_word[1:], reversed(table[:-1]), strict=False):
            numbers = find_children(starts, rests, words[contexts], numbers)
        return numbers

    def linked(self, table: Sequence[Array], sizes: Array, words: Array) -> Level:
        """`table` has a column for each position in the contexts."""
        work, below = self._work, self._below
        rests = work.zeros(len(sizes), np.uint32)
        level = Level(starts_of(sizes, work), words, words if below is None else work.zeros(len(words), np.uint32))
        if below is not None:
            for block in level.blocks():
                rests[block.contexts] = self._numbers(table[1:], block.contexts)
                level.suffixes[block.rows] = below.find(block.spread(rests[block.contexts]), block.words)
        with_first_word = np.zeros(self._word_count, np.uint32)
        add_at(with_first_word, table[0])
        self._by_first_word.append((starts_of(with_first_word, work), rests))
        self._below = level
        return level


def with_only_words(
    levels: Sequence[Level], first_words: Sequence[Array], allowed: Array, work: Workspace
) -> list[Array]:
    """Flags for a shard's rows whose words are all allowed: the first word is, and so is the suffix."""
    flags = [allowed.copy(), *(work.zeros(len(level), bool) for level in levels[1:])]
    for k, (level, words) in enumerate(zip(levels[1:], first_words, strict=True), 1):
        for block in level.blocks():
            starts_well = block.spread(take(allowed, words[block.contexts]))
            flags[k][block.rows] = starts_well & take(flags[k - 1], level.suffixes[block.rows])
    return flags
