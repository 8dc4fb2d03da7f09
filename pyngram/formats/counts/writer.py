"""Writing count files in SRILM's text format: the words, a tab, the count."""

from functools import partial
from itertools import pairwise

import numpy as np

from pyngram._core.columns import take
from pyngram._core.formatting import LineFormatter
from pyngram.system import workspace
from pyngram.system.arrays import Array
from pyngram.system.basics import NO_ROW, FilePath
from pyngram.system.outputs import Data, write_pieces
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import CountTrie, parent_rows, word_table


def write_counts(trie: CountTrie, path: FilePath, work: Workspace) -> None:
    formatter = LineFormatter(trie.vocab)

    def lines(order: int, rows: slice) -> Data:
        counts = trie.counts[order - 1][rows].astype(np.uint64)
        return formatter.lines(word_table(trie.levels[:order], rows), counts=counts)

    pieces = [
        partial(lines, order, rows)
        for order, level in enumerate(trie.levels, 1)
        for rows in slices(len(level), max(1, 2 * workspace.BLOCK // (order + 1)))
    ]
    write_pieces(path, pieces, work, "writing")


def write_interleaved_counts(trie: CountTrie, path: FilePath, work: Workspace) -> None:
    """In SRILM's order: each n-gram is followed by its extensions."""
    formatter = LineFormatter(trie.vocab)

    def lines(firsts: list[int], stops: list[int]) -> Data:
        spans = list(map(slice, firsts, stops))
        base, size = sum(rows.start for rows in spans), sum(rows.stop - rows.start for rows in spans)
        table, counts = np.full((trie.order, size), NO_ROW, np.uint32), np.zeros(size, np.uint64)
        for k, rows in enumerate(spans):
            places = _rows_before(trie, k, np.arange(rows.start, rows.stop, dtype=np.uint32)).sum(axis=0) - base
            table[: k + 1, places], counts[places] = word_table(trie.levels[: k + 1], rows), trie.counts[k][rows]
        return formatter.lines(table, counts=counts)

    piece = max(1, 4 * workspace.BLOCK // (trie.order + 1))
    samples = [np.arange(0, len(level), -(-piece // trie.order), dtype=np.uint32) for level in trie.levels]
    cuts = np.concatenate([_rows_before(trie, k, rows) for k, rows in enumerate(samples)], axis=1).T
    cuts = cuts[cuts.sum(axis=1).argsort()]
    cuts = cuts[np.unique(cuts.sum(axis=1) // piece, return_index=True)[1]]
    bounds = [*cuts.tolist(), list(map(len, trie.levels))]
    write_pieces(path, [partial(lines, *pair) for pair in pairwise(bounds)], work, "writing")


def _rows_before(trie: CountTrie, k: int, rows: Array) -> Array:
    """For some rising rows of level k, how many rows of each level are written earlier."""
    before = np.empty((trie.order, len(rows)), np.int64)
    before[k] = ancestors = descendants = rows
    for j in range(k, 0, -1):
        ancestors = parent_rows(trie.levels[j], ancestors)
        before[j - 1] = ancestors + 1
    for j in range(k + 1, trie.order):
        before[j] = descendants = take(trie.levels[j].starts, descendants)
    return before
