"""Making the levels of a trie from n-grams that come in any order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from pyngram._core.columns import add_at, owners, take
from pyngram._core.edges import ranges_of_pairs, sort_edges
from pyngram.system import workspace
from pyngram.system.arrays import Array, drained
from pyngram.system.basics import NO_ROW
from pyngram.system.piles import Dealer, Pile, Share, joined_parts
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Level, locate, parent_rows, word_table
from pyngram.trie.sorting import (
    Run,
    Stretch,
    joined,
    last_of_each,
    pile_size,
    stretches_of,
)

FEWEST_RANGES, MOST_RANGES = 16, 255
SAMPLE_STEP = 256

Grouped: TypeAlias = list[Share]


@dataclass
class Entries:
    """Some n-grams of one order: a table of word ids, and a value for each in every column. Absent columns hold 0."""

    table: Array
    values: Sequence[Array]


class _Ranges:
    """Piles for the next order, by ranges of first two words that each begin about as many rows of the last level."""

    def __init__(self, levels: Sequence[Level], work: Workspace) -> None:
        rows = len(levels[-1])
        step = max(min(workspace.BLOCK, rows // FEWEST_RANGES), workspace.BLOCK // 16, -(-rows // MOST_RANGES), 1)
        cuts = np.arange(step, rows, step, dtype=np.uint32)
        for level in levels[:1:-1]:
            cuts = parent_rows(level, cuts)
        self._cuts = cuts = np.unique(cuts)
        words, next_words = cuts, np.zeros_like(cuts)
        if len(levels) > 1:
            words, next_words = self._cuts = np.stack([parent_rows(levels[1], cuts), levels[1].words[cuts]])
        pairs = words.astype(np.uint64) << np.uint64(32) | next_words
        self._firsts = np.concatenate([np.zeros(1, np.uint64), pairs, np.full(1, 2**64 - 1, np.uint64)])
        self._range_of_word = np.repeat(
            np.arange(len(pairs) + 1, dtype=np.uint8), np.diff([0, *(words + (next_words > 0)), len(levels[0])])
        )
        self.dealer = Dealer(len(pairs) + 1, work)

    def deal(self, cells: Sequence[Array]) -> Grouped:
        words, next_words = map(np.ascontiguousarray, cells[:2])
        return self.dealer.deal(ranges_of_pairs(self._firsts, self._range_of_word, words, next_words), cells)

    def parent_cuts(self, levels: Sequence[Level]) -> list[int]:
        """Where the ranges start and end in the last level, which may have gained placeholders."""
        cuts = locate(levels, self._cuts) if len(levels) > 1 else self._cuts
        for level in levels[2:]:
            cuts = take(level.starts, cuts)
        return [0, *cuts.tolist(), len(levels[-1])]


class TrieBuilder:
    """Takes the orders one by one, and adds placeholders for missing prefixes and suffixes.

    An order is built by ranges of its first words, so that the part of the trie being searched stays in cache. Until
    then its n-grams lie in piles, as cells of 32 bits: first the words, and then the values.
    """

    def __init__(self, unigram_values: Sequence[Array], blanks: Sequence[float], summing: bool, work: Workspace):
        """`blanks` has a placeholder's value in each column. Repeats are summed, or else the last one wins."""
        self.levels = [Level.unigrams(len(unigram_values[0]))]
        self.values = [list(unigram_values)]
        self.repeats = 0
        self._blanks, self._summing, self._work = blanks, summing, work
        self._dtypes = [column.dtype for column in unigram_values]
        self._ranges = [_Ranges(self.levels, work)]  # for each order from the second

    def grouped(self, entries: Entries) -> Grouped:
        """Entries of the next order, ready for add_order. Threads may call this."""
        halves = [np.ascontiguousarray(c).view(np.uint32).reshape(-1, c.itemsize // 4).T for c in entries.values]
        cells = [*entries.table, *(half for value in halves for half in value)]
        return self._ranges[len(entries.table) - 2].deal(cells)

    def add_order(self, pieces: list[Grouped]) -> None:
        """Empties the list.

        A trie with "a b c" must also have "a b" and "b c". If it lacks such n-grams, they are added and we start again.
        """
        order, work = len(self.levels) + 1, self._work
        piles = self._ranges[order - 2].dealer.piles(pieces)
        size = sum(pile.size for pile in piles)
        stuck: list[Pile] = []
        missing: list[Grouped] = []

        def sort(stretch: Stretch) -> Run:
            cells = stretch.pile.whole(order)
            if run := self._sorted(cells, *stretch.bounds):
                return run
            lacking = [part[:, locate(self.levels, part) == NO_ROW] for part in (cells[: order - 1], cells[1:order])]
            table = np.concatenate(lacking, axis=1)
            blanks = [np.full(table.shape[1], *blank) for blank in zip(self._blanks, self._dtypes, strict=True)]
            missing.append(self.grouped(Entries(table, blanks)))
            stuck.append(stretch.pile)
            return Run(np.zeros(stretch.bounds[1] - stretch.bounds[0] + 1, np.uint32), [])

        runs = work.map(sort, self._stretches(piles, size))
        dtypes = [np.uint32] * min(order - 1, 2) + self._dtypes
        starts, (words, *values) = joined(runs, len(self.levels[-1]), size, dtypes, work)
        suffixes = words if order == 2 else values.pop(0)
        self.repeats += size - sum(pile.size for pile in stuck) - len(words)
        self.levels.append(Level(starts, words, suffixes))
        self.values.append(values)
        if stuck:
            del starts, words, suffixes, values
            self._start_again(stuck, missing)
        elif len(self._ranges) < order:
            self._ranges.append(_Ranges(self.levels, work))

    def _stretches(self, piles: list[Pile], size: int) -> Iterator[Stretch]:
        order = len(self.levels) + 1
        cuts = self._ranges[order - 2].parent_cuts(self.levels)
        wanted = pile_size(size, order + len(self._dtypes), self._work)
        for done, stretch in enumerate(map(Stretch, pairwise(cuts), drained(piles)), 1):
            yield from drained(self._split(stretch, wanted)) if stretch.pile.size > 3 * wanted else [stretch]
            self._work.report("sorting", done, len(cuts) - 1)

    def _split(self, stretch: Stretch, wanted: int) -> list[Stretch]:
        """Common words begin too many n-grams for one pile, so they are dealt again by their parents."""

        def keyed(parts: list[Array]) -> tuple[Array, Sequence[Array]]:
            cells = joined_parts(parts)
            return locate(self.levels, cells[: len(self.levels)]), list(cells)

        step, batches = max(min(SAMPLE_STEP, wanted // 16), 1), stretch.pile.in_batches(wanted)
        sample = keyed([part[:, ::step] for batch in batches for part in batch])[0]
        return stretches_of(batches, keyed, range(*stretch.bounds), sample, len(batches), self._work)

    def _sorted(self, cells: Array, first: int, stop: int) -> Run | None:
        """None if some prefix or suffix is missing."""
        order, below = len(self.levels) + 1, self.levels[-1]
        parents = locate(self.levels, cells[: order - 1])
        starts, words, sources, rows = sort_edges(parents, cells[order - 1], first, stop)
        suffixes = words if order == 2 else below.find(take(below.suffixes[first:stop], owners(starts)), words)
        if len(sources) < len(parents) or suffixes.max(initial=0) == NO_ROW:
            return None
        columns, rest = [words, suffixes][: order - 1], cells[order:]
        for dtype in self._dtypes:
            halves, rest = rest[: dtype.itemsize // 4], rest[dtype.itemsize // 4 :]
            if len(halves):
                values = np.require(np.ascontiguousarray(halves.T).view(dtype).ravel(), requirements=["ALIGNED"])
                if self._summing:
                    columns.append(np.zeros(len(words), dtype))
                    add_at(columns[-1], rows, take(values, sources))
                else:
                    columns.append(take(values, last_of_each(sources, rows, len(words))))
        return Run(starts, columns)

    def _start_again(self, stuck: list[Pile], placeholders: list[Grouped]) -> None:
        """Build the last two levels again. The placeholders go first, so that real entries win."""
        ranges = self._ranges[len(self.levels) - 2]
        pieces = self._taken_apart()
        pieces += self._work.run(lambda pile: ranges.deal(list(pile.whole())), stuck)
        stuck.clear()
        placeholders += self._taken_apart()
        repeats = self.repeats
        self.add_order(placeholders)
        self.repeats = repeats
        self.add_order(pieces)

    def _taken_apart(self) -> list[Grouped]:
        """The last level, which leaves the trie."""

        def piece(rows: slice) -> Grouped:
            return self.grouped(Entries(word_table(self.levels, rows), [column[rows] for column in self.values[-1]]))

        pieces = self._work.run(piece, slices(len(self.levels[-1])))
        del self.levels[-1], self.values[-1]
        return pieces
