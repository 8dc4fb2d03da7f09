"""Making the levels of a trie from n-grams that come in any order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from pyngram._core.columns import add_at, owners, put, take
from pyngram._core.edges import group_by, sort_edges
from pyngram.errors import FormatError
from pyngram.system import workspace
from pyngram.system.arrays import Array, offsets
from pyngram.system.basics import MAX_ROWS, NO_ROW
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Block, Level, locate, word_table

FEWEST_RANGES, MOST_RANGES = 16, 256


def check_size(rows: int) -> None:
    if rows > MAX_ROWS:
        raise FormatError(f"{rows} n-grams of one order are beyond the limit of {MAX_ROWS}")


def sort_level(parents: Array, words: Array, parent_count: int, work: Workspace) -> tuple[Array, Array, Array]:
    """The starts and words of the level with these edges, and each edge's row. A parent of NO_ROW is no edge."""
    check_size(len(parents))
    sample = np.sort(parents[:: len(parents) // 1024 + 1])
    sample = sample[sample < parent_count]
    parts = min(work.threads, 4, len(sample), len(parents) // workspace.BLOCK)
    cuts = sorted({0, parent_count, *(int(sample[len(sample) * i // parts]) for i in range(1, parts))})
    sorted_parts = work.run(lambda bounds: sort_edges(parents, words, *bounds), list(pairwise(cuts)))
    bases = np.array(offsets(len(part[1]) for part in sorted_parts), np.uint32)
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


@dataclass
class Grouped:
    """Entries by ranges of their first word, and within a range in their own order."""

    entries: Entries
    bounds: list[int]


@dataclass
class _Stretch:
    """The n-grams of one order that begin with one range of words."""

    index: int
    first_words: slice
    rows: slice
    children: Array = field(init=False)  # of each of their parents, once it is filled
    missing: Array | None = None  # a table of the prefixes and suffixes that the trie lacked


class TrieBuilder:
    """Takes the orders one by one, and adds placeholders for missing prefixes and suffixes.

    An order is built by ranges of first words, so that the part of the trie being searched stays in cache.
    """

    def __init__(self, unigram_values: Sequence[Array], blanks: Sequence[float], summing: bool, work: Workspace):
        """`blanks` has a placeholder's value in each column. Repeats are summed, or else the last one wins."""
        self.levels = [Level.unigrams(len(unigram_values[0]))]
        self.values = [list(unigram_values)]
        self.repeats = 0
        self._blanks, self._work = blanks, work
        self._store: Callable[[Array, Array, Array], None] = add_at if summing else put
        self._choose_ranges()

    def _choose_ranges(self) -> None:
        rows_before = np.arange(len(self.levels[0]) + 1, dtype=np.uint32)
        for level in self.levels[1:]:
            rows_before = take(level.starts, rows_before)
        rows = len(self.levels[-1])
        step = max(min(workspace.BLOCK, rows // FEWEST_RANGES), workspace.BLOCK // 16, rows // MOST_RANGES, 1)
        cuts = rows_before.searchsorted(np.arange(0, len(self.levels[-1]), step, dtype=np.uint32)).tolist()
        self._cuts = sorted({0, len(self.levels[0]), *cuts})
        self._range_of_word = np.repeat(np.arange(len(self._cuts) - 1, dtype=np.uint32), np.diff(self._cuts))

    def grouped(self, entries: Entries) -> Grouped:
        """Entries of the next order, ready for add_order. Threads may call this."""
        words = [np.ascontiguousarray(row) for row in entries.table]
        sources, bounds = group_by(take(self._range_of_word, words[0]), len(self._cuts) - 1)
        table = np.empty(entries.table.shape, np.uint32)
        for position, row in enumerate(words):
            take(row, sources, out=table[position])
        return Grouped(Entries(table, [take(column, sources) for column in entries.values]), bounds.tolist())

    def add_order(self, pieces: list[Grouped]) -> None:
        """The rows are sorted by their first word, so each range of first words fills a stretch of its own.

        A trie with "a b c" must also have "a b" and "b c". If it lacks such n-grams, they are added and we start again.
        """
        columns, stretches = self._room_for(pieces)

        def fill(stretch: _Stretch) -> None:
            self._fill(stretch, self._entries_in(pieces, stretch.index), columns)

        self._work.run(fill, stretches, "sorting")
        if missing := [stretch.missing for stretch in stretches if stretch.missing is not None]:
            self._add_placeholders(np.concatenate(missing, axis=1))
            self._work.run(fill, stretches)
        starts = np.zeros(len(self.levels[-1]) + 1, np.uint32)
        np.cumsum(np.concatenate([stretch.children for stretch in stretches], out=starts[1:]), out=starts[1:])
        if repeats := len(columns[0]) - int(starts[-1]):  # they left the ends of their stretches unused
            columns = [np.concatenate([column[stretch.rows] for stretch in stretches]) for column in columns]
            self.repeats += repeats
        words, suffixes, *values = columns
        self.levels.append(Level(starts, words, suffixes))
        self.values.append(values)
        self._choose_ranges()

    def _room_for(self, pieces: list[Grouped]) -> tuple[list[Array], list[_Stretch]]:
        """Columns of words, suffix links and values, with a row for every entry."""
        bases = [sum(piece.bounds[i] for piece in pieces) for i in range(len(self._cuts))]
        check_size(bases[-1])
        columns = [np.zeros(bases[-1], dtype) for dtype in ("u4", "u4", *(column.dtype for column in self.values[0]))]
        ranges = zip(pairwise(self._cuts), pairwise(bases), strict=True)
        return columns, [_Stretch(i, slice(*words), slice(*rows)) for i, (words, rows) in enumerate(ranges)]

    def _entries_in(self, pieces: list[Grouped], i: int) -> Entries:
        parts = [(p.entries, slice(*p.bounds[i : i + 2])) for p in pieces if p.bounds[i] < p.bounds[i + 1]]
        table = np.empty((len(self.levels) + 1, sum(part.stop - part.start for _, part in parts)), np.uint32)
        np.concatenate([table[:, :0], *(entries.table[:, part] for entries, part in parts)], axis=1, out=table)
        values = [
            np.concatenate([column[:0], *(entries.values[j][part] for entries, part in parts)])
            for j, column in enumerate(self.values[0])
        ]
        return Entries(table, values)

    def _fill(self, stretch: _Stretch, entries: Entries, columns: list[Array]) -> None:
        table, below = entries.table, self.levels[-1]
        first, stop = stretch.first_words.start, stretch.first_words.stop
        for level in self.levels[1:]:  # down to the parents that begin with those words
            first, stop = int(level.starts[first]), int(level.starts[stop])
        parents = locate(self.levels, table[:-1])
        starts, words, sources, rows = sort_edges(parents, table[-1], first, stop)
        suffixes = words
        if len(self.levels) > 1:
            suffixes = below.find(take(below.suffixes[first:stop], owners(starts)), words)
        if len(sources) < len(parents) or suffixes.max(initial=0) == NO_ROW:
            lacking = [part[:, locate(self.levels, part) == NO_ROW] for part in (table[:-1], table[1:])]
            stretch.missing = np.concatenate(lacking, axis=1)
            return
        stretch.children, stretch.rows = np.diff(starts), slice(stretch.rows.start, stretch.rows.start + len(words))
        columns[0][stretch.rows], columns[1][stretch.rows] = words, suffixes
        for column, values in zip(columns[2:], entries.values, strict=True):
            column[stretch.rows] = 0
            self._store(column[stretch.rows], rows, take(values, sources))

    def _add_placeholders(self, table: Array) -> None:
        """Build the last level again with these n-grams. They go first, so that real entries win."""
        present = Entries(word_table(self.levels, slice(0, len(self.levels[-1]))), self.values.pop())
        self.levels.pop()
        self._choose_ranges()
        blanks = [np.full(table.shape[1], b, c.dtype) for b, c in zip(self._blanks, present.values, strict=True)]
        repeats = self.repeats
        self.add_order([self.grouped(Entries(table, blanks)), self.grouped(present)])
        self.repeats = repeats
