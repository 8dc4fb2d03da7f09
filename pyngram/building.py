"""Making the levels of a trie from n-grams that come in any order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pyngram._core.columns import add_at, put, take
from pyngram._core.edges import sort_edges
from pyngram.basics import MAX_ROWS, NO_ROW, Array
from pyngram.errors import FormatError
from pyngram.trie import Block, Level, locate, word_table
from pyngram.workspace import BLOCK, Workspace


def check_size(rows: int) -> None:
    if rows > MAX_ROWS:
        raise FormatError(f"{rows} n-grams of one order are beyond the limit of {MAX_ROWS}")


def sort_level(parents: Array, words: Array, parent_count: int, work: Workspace) -> tuple[Array, Array, Array]:
    """The starts and words of the level with these edges, and each edge's row. A parent of NO_ROW is no edge."""
    check_size(len(parents))
    sample = np.sort(parents[:: len(parents) // 1024 + 1])
    sample = sample[sample < parent_count]
    parts = min(work.threads, 4, len(sample), len(parents) // BLOCK)
    cuts = sorted({0, parent_count, *(int(sample[len(sample) * i // parts]) for i in range(1, parts))})
    sorted_parts = work.run(lambda bounds: sort_edges(parents, words, *bounds), list(pairwise(cuts)))
    bases = np.cumsum([0, *(len(part[1]) for part in sorted_parts)]).astype(np.uint32)
    starts, row_words = np.zeros(parent_count + 1, np.uint32), np.empty(bases[-1], np.uint32)
    rows = np.full(len(parents), NO_ROW, np.uint32)

    def join(i: int) -> None:
        part_starts, part_words, sources, part_rows = sorted_parts[i]
        np.add(part_starts[1:], bases[i], out=starts[cuts[i] + 1 : cuts[i + 1] + 1])
        row_words[bases[i] : bases[i + 1]] = part_words
        part_rows += bases[i]
        put(rows, sources, part_rows)

    work.run(join, range(len(sorted_parts)))
    return starts, row_words, rows


def linked_level(levels: Sequence[Level], starts: Array, words: Array, work: Workspace) -> Level:
    """The next level, with its suffix links looked up; NO_ROW where the suffix is missing."""
    if len(levels) == 1:
        return Level(starts, words, words)
    below = levels[-1]
    level = Level(starts, words, work.zeros(len(words), np.uint32))

    def link(block: Block) -> None:
        parent_suffixes = block.opened().spread(below.suffixes[block.contexts])
        level.suffixes[block.rows] = below.find(parent_suffixes, block.words)

    work.run(link, level.blocks())
    return level


@dataclass
class Entries:
    """Some n-grams of one order: a table of word ids, and a value for each in every column."""

    table: Array
    values: Sequence[Array]


class TrieBuilder:
    """Takes the orders one by one, and adds placeholders for missing prefixes and suffixes."""

    def __init__(self, unigram_values: Sequence[Array], blanks: Sequence[float], summing: bool, work: Workspace):
        """`blanks` has a placeholder's value in each column. Repeats are summed, or else the last one wins."""
        self.levels = [Level.unigrams(len(unigram_values[0]))]
        self.values = [list(unigram_values)]
        self.repeats = 0
        self._blanks, self._work = blanks, work
        self._store: Callable[[Array, Array, Array], None] = add_at if summing else put

    def add_order(self, pieces: list[Entries]) -> None:
        """The list is used up."""
        located = self._work.run(self._locate, pieces)
        missing = [
            table[:, rows == NO_ROW]
            for piece, found in zip(pieces, located, strict=True)
            for table, rows in zip((piece.table[:-1], piece.table[1:]), found, strict=True)
            if rows.max(initial=0) == NO_ROW
        ]
        if missing:
            self._add_placeholders(np.concatenate(missing, axis=1))
            located = self._work.run(self._locate, pieces)
        nothing = np.empty(0, np.uint32)
        sources = [[suffixes for _, suffixes in located]]
        sources += [[piece.values[i] for piece in pieces] for i in range(len(self._blanks))]
        parents = np.concatenate([nothing, *(parents for parents, _ in located)])
        last_words = np.concatenate([nothing, *(piece.table[-1] for piece in pieces)])
        del located, pieces[:]
        starts, words, rows = sort_level(parents, last_words, len(self.levels[-1]), self._work)
        del parents, last_words
        columns = [np.zeros(len(words), column.dtype) for column in (nothing, *self.values[0])]

        def fill(i: int) -> None:
            done = 0
            for values in sources[i]:
                (self._store if i else put)(columns[i], rows[done : done + len(values)], values)
                done += len(values)

        self._work.run(fill, range(len(columns)))
        self.repeats += len(rows) - len(words)
        self.levels.append(Level(starts, words, columns[0]))
        self.values.append(columns[1:])

    def _locate(self, piece: Entries) -> tuple[Array, Array]:
        parents = locate(self.levels, piece.table[:-1])
        parent_suffixes = take(self.levels[-1].suffixes, parents, NO_ROW)
        return parents, self.levels[-1].find(parent_suffixes, piece.table[-1])

    def _add_placeholders(self, table: Array) -> None:
        """Build the last level again with these n-grams. They go first, so that real entries win."""
        present = Entries(word_table(self.levels, slice(0, len(self.levels[-1]))), self.values.pop())
        self.levels.pop()
        blanks = [np.full(table.shape[1], b, c.dtype) for b, c in zip(self._blanks, present.values, strict=True)]
        repeats = self.repeats
        self.add_order([Entries(table, blanks), present])
        self.repeats = repeats
