"""The order of SRILM's ARPA files: by the bytes of the context read backwards, then by those of the word.

An order's n-grams are the children of the sorted contexts. A stable sort of them by their last word gives the next
order's contexts, so nothing is ever compared, and all columns can be files.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyngram._core.columns import add_at, claim_places, put, take
from pyngram._core.edges import sort_edges
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Block, Level, Trie, parent_rows
from pyngram.trie.sorting import starts_from


@dataclass(frozen=True)
class Listing:
    """The n-grams of one order, as they are written."""

    contexts: list[Array]  # a column of words for each position
    level: Level  # the children of those contexts, without suffix links
    rows: Array  # where each is in the trie

    def word_table(self, part: slice) -> Array:
        parents = parent_rows(self.level, np.arange(part.start, part.stop, dtype=np.uint32))
        return np.stack([*(take(column, parents) for column in self.contexts), self.level.words[part]])


def listings(trie: Trie, work: Workspace) -> Iterator[Listing]:
    ids = trie.levels[0].words
    ranks = np.empty_like(ids)
    ranks[trie.vocab.in_byte_order()] = ids
    reorder = not np.array_equal(ranks, ids)
    rows, contexts = np.zeros(1, np.uint32), list[Array]()
    for order, level in enumerate(trie.levels, 1):
        listing = Listing(contexts, *_children(level, rows, ranks if reorder else None, work))
        yield listing
        if order < trie.order:
            rows, *contexts = _by_last_word(listing, ranks, work)


def _children(level: Level, parents: Array, ranks: Array | None, work: Workspace) -> tuple[Level, Array]:
    """Those of each parent in turn; by the ranks of their words, if these differ from the ids."""
    firsts = work.computed(len(parents), np.uint32, lambda part: take(level.starts, parents[part]))
    starts = starts_from(len(parents), lambda part: take(level.starts[1:], parents[part]) - firsts[part], work)
    listed = Level(starts, work.zeros(len(level), np.uint32), np.empty(0, np.uint32))
    rows = work.zeros(len(level), np.uint32)

    def fill(block: Block) -> None:
        found = block.spread(firsts[block.contexts] - block.starts[:-1])
        found += np.arange(block.rows.start, block.rows.stop, dtype=np.uint32)
        words = take(level.words, found)
        if ranks is not None:
            sources = sort_edges(block.owners, take(ranks, words), 0, len(block.starts) - 1)[2]
            found, words = take(found, sources), take(words, sources)
        rows[block.rows], listed.words[block.rows] = found, words

    work.run(fill, listed.blocks())
    return listed, rows


def _by_last_word(listing: Listing, ranks: Array, work: Workspace) -> list[Array]:
    """The rows, and then the columns of their words."""
    words, parts = listing.level.words, slices(len(listing.rows))
    counts, cursors = np.zeros((2, len(ranks)), np.uint32)
    add_at(counts, words)
    cursors[ranks] = counts
    cursors = take(np.cumsum(cursors, dtype=np.uint32) - cursors, ranks)
    columns = [work.zeros(len(words), np.uint32) for _ in range(len(listing.contexts) + 2)]

    def move(task: tuple[slice, Array]) -> None:
        part, places = task
        for column, values in zip(columns, (listing.rows[part], *listing.word_table(part)), strict=True):
            put(column, places, values)

    work.run(move, ((part, claim_places(cursors, words[part])) for part in parts))
    return columns
