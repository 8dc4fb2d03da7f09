"""A trie of counts in ranges of first words, which can be merged apart and joined again."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from pyngram.system.arrays import Array
from pyngram.system.basics import UNK
from pyngram.system.workspace import Spool, Workspace, slices
from pyngram.trie.columns import CountTrie, Level
from pyngram.trie.sorting import check_size, linked_level
from pyngram.trie.union import sum_counts
from pyngram.trie.words import WordList

Range: TypeAlias = CountTrie  # of the n-grams that start with some of the words, and without suffix links

NO_WORDS = WordList.of([UNK])
MERGED_AT_ONCE = 32


def row_cuts(levels: Sequence[Level], word_cuts: Sequence[int]) -> list[Array]:
    """For each level, the rows at which the ranges start, and where the last one ends."""
    cuts = [np.array(word_cuts, np.uint32)]
    for level in levels[1:]:
        cuts.append(level.starts[cuts[-1]])
    return cuts


def as_range(starts: Sequence[Array], words: Sequence[Array], counts: list[Array]) -> Range:
    """From a range's part of each column. Those of `starts` are changed, to begin at 0."""
    levels = [Level.unigrams(len(counts[0]))]
    for level_starts, level_words in zip(starts, words, strict=True):
        level_starts -= level_starts[0]
        levels.append(Level(level_starts, level_words, np.empty(0, np.uint32)))
    return CountTrie(NO_WORDS, levels, counts)


def cut_out(trie: CountTrie, first: int, stop: int) -> Range:
    """A copy."""
    rows = [slice(*cuts.tolist()) for cuts in row_cuts(trie.levels, [first, stop])]
    return as_range(
        [level.starts[part.start : part.stop + 1].copy() for level, part in zip(trie.levels[1:], rows, strict=False)],
        [level.words[part].copy() for level, part in zip(trie.levels[1:], rows[1:], strict=True)],
        [column[part].copy() for column, part in zip(trie.counts, rows, strict=True)],
    )


def over_all_words(part: Range, first_word: int, vocab: WordList) -> CountTrie:
    """With a unigram for every word, so that a row of the first level is a word's id."""
    padding = first_word, len(vocab) - first_word - len(part.counts[0])
    levels = [Level.unigrams(len(vocab)), *part.levels[1:]]
    if part.order > 1:
        levels[1] = replace(levels[1], starts=np.pad(levels[1].starts, padding, "edge"))
    return CountTrie(vocab, levels, [np.pad(part.counts[0], padding), *part.counts[1:]])


def merged(parts: list[Range], work: Workspace | None = None) -> Range:
    """The sum of the same range of several tries."""
    work = work or Workspace(threads=1)
    while len(parts) > 1:
        parts = [sum_counts(parts[some], work, linked=False) for some in slices(len(parts), MERGED_AT_ONCE)]
    return parts[0]


def joined(ranges: Iterable[Range], vocab: WordList, order: int, work: Workspace) -> CountTrie:
    spools = [Spool(work, sharing=order) for _ in range(order)]
    sizes: list[list[int]] = []
    for part in ranges:
        sizes.append(list(map(len, part.levels)))
        for spool, level, counts in zip(spools, part.levels, part.counts, strict=True):
            for column in (level.starts, level.words, counts):
                spool.push(column)
    levels: list[Level] = []
    all_counts: list[Array] = []
    for spool, rows in zip(spools, map(sum, zip(*sizes, strict=True)), strict=True):
        check_size(rows)
        parents = len(levels[-1]) if levels else len(sizes)
        starts, words, counts = work.columns([(parents + 1, np.uint32), (rows, np.uint32), (rows, np.uint64)])
        parent = row = 0
        for _ in sizes:
            part_starts, part_words, part_counts = spool.pop(), spool.pop(), spool.pop()
            starts[parent : parent + len(part_starts)] = part_starts + np.uint32(row)
            words[row : row + len(part_words)], counts[row : row + len(part_words)] = part_words, part_counts
            parent, row = parent + len(part_starts) - 1, row + len(part_words)
        levels.append(linked_level(levels, starts, words, work) if levels else Level.unigrams(rows))
        all_counts.append(counts)
    return CountTrie(vocab, levels, all_counts)
