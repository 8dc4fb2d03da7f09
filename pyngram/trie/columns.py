"""The sorted trie in columns, and how to walk it in blocks.

Level k has a row for each (k + 1)-gram, sorted by (row of its prefix, last word); a unigram's row is its word id.
Every trie is closed: the prefix and the suffix of a row are rows too. Where the data lacks one, the row is a
placeholder, with a log-probability of NaN or a count of 0.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from pyngram._core.columns import owners, segment_sums, take
from pyngram._core.edges import find_children
from pyngram.system import workspace
from pyngram.system.arrays import Array, drained
from pyngram.system.basics import NO_ROW
from pyngram.system.lazy import cached
from pyngram.system.workspace import Workspace
from pyngram.trie.words import WordList


@dataclass(frozen=True)
class Level:
    starts: Array  # for each row of the level before, and one more: where its children start here
    words: Array
    suffixes: Array  # the row, in the level before, of the n-gram without its first word

    @classmethod
    def unigrams(cls, size: int) -> "Level":
        return cls(np.array([0, size], np.uint32), np.arange(size, dtype=np.uint32), np.zeros(size, np.uint32))

    def __len__(self) -> int:
        return len(self.words)

    def unlinked(self) -> "Level":
        """Without the suffix links, so that their memory can go."""
        return Level(self.starts, self.words, np.empty(0, np.uint32))

    def find(self, parents: Array, words: Array) -> Array:
        return find_children(self.starts, self.words, parents, words)

    def blocks(self, times: int = 1) -> "Blocks":
        """All contexts, in runs of about BLOCK rows and at most BLOCK contexts; or so many `times` that."""
        contexts, step = len(self.starts) - 1, times * workspace.BLOCK
        by_rows = self.starts.searchsorted(np.arange(step, len(self), step, dtype=np.uint32)).tolist()
        return Blocks(self, sorted({0, contexts, *range(0, contexts, step), *by_rows}))

    def per_row(self, dtype: Any, values: Callable[["Block"], Array], work: Workspace) -> Array:
        """A column with a cell for each row, from a function that gives those of a block."""
        column = work.zeros(len(self), dtype)
        work.run(lambda block: column.__setitem__(block.rows, values(block)), self.blocks())
        return column

    def per_context(self, dtype: Any, values: Callable[["Block"], Array], work: Workspace) -> Array:
        """The same, with a cell for each row of the level before."""
        column = work.zeros(len(self.starts) - 1, dtype)
        work.run(lambda block: column.__setitem__(block.contexts, values(block)), self.blocks())
        return column


class Block:
    """Some whole contexts, and the rows that follow them."""

    def __init__(self, level: Level, contexts: slice) -> None:
        self.level, self.contexts = level, contexts
        self.starts = level.starts[contexts.start : contexts.stop + 1]
        self.rows = slice(int(self.starts[0]), int(self.starts[-1]))

    @cached
    def owners(self) -> Array:
        return owners(self.starts)

    @property
    def words(self) -> Array:
        return self.level.words[self.rows]

    def sum(self, row_values: Array) -> Array:
        """The total for each context, in float64."""
        return segment_sums(self.owners, row_values, len(self.starts) - 1)

    def spread(self, context_values: Array, out: Array | None = None) -> Array:
        """Each row gets the value of its context."""
        return take(context_values, self.owners, out=out)


class Blocks(Sequence[Block]):
    """Each block is made when it is asked for, so what it caches goes when its task ends."""

    def __init__(self, level: Level, cuts: list[int]) -> None:
        self._level, self._cuts = level, cuts

    def __len__(self) -> int:
        return len(self._cuts) - 1

    def __getitem__(self, index: int) -> Block:  # type: ignore[override]
        index = range(len(self))[index]
        return Block(self._level, slice(self._cuts[index], self._cuts[index + 1]))


class Order(NamedTuple):
    """The n-grams of one length. The highest order has neither backoffs nor children."""

    length: int
    level: Level
    logprobs: Array
    backoffs: Array | None
    children: Level | None


@dataclass(frozen=True)
class CountTrie:
    vocab: WordList
    levels: list[Level]
    counts: list[Array]  # uint32 or uint64
    disposable: bool = False  # nobody needs the list of counts after one model is estimated, so it may be emptied

    @property
    def order(self) -> int:
        return len(self.levels)

    def truncated(self, order: int) -> "CountTrie":
        return CountTrie(self.vocab, self.levels[:order], self.counts[:order])


@dataclass(frozen=True)
class Trie:
    vocab: WordList
    levels: list[Level]
    logprobs: list[Array]  # float32
    backoffs: list[Array]  # float32, for all levels but the last
    history: list[dict[str, Any]] = field(default_factory=list)  # how it was made, a step at a time
    disposable: bool = False  # nobody needs the columns after it is written, so a writer may free them as it goes

    @property
    def order(self) -> int:
        return len(self.levels)

    @cached
    def sizes(self) -> tuple[int, ...]:
        """The number of n-grams of each order, without placeholders."""
        return tuple(
            len(column) - sum(int(np.count_nonzero(np.isnan(column[rows]))) for rows in workspace.slices(len(column)))
            for column in self.logprobs
        )

    def truncated(self, order: int) -> "Trie":
        return Trie(self.vocab, self.levels[:order], self.logprobs[:order], self.backoffs[: order - 1], self.history)

    def given_up(self) -> "Trie":
        """For one last use. Of this trie, only the words, sizes and history are sure to remain."""
        sizes, last = self.sizes, replace(self, disposable=True)
        vars(last)["sizes"] = sizes
        return last

    def orders(self, *, linked: bool = True) -> Iterator[Order]:
        """From the unigrams up, with suffix links if `linked`.

        A trie that was given up is emptied by this call, so each order is freed once the loop has passed it.
        """
        own = self.taken()
        levels = own.levels if linked else [level.unlinked() for level in own.levels]
        columns = zip_longest(range(1, own.order + 1), levels, own.logprobs, own.backoffs, levels[1:])
        return drained(list(map(Order._make, columns)))

    def taken(self) -> "Trie":
        """The same trie, given up. If this one was too, the result alone now holds the columns."""
        own = replace(self, levels=[*self.levels], logprobs=[*self.logprobs], backoffs=[*self.backoffs])
        vars(own)["sizes"] = self.sizes
        if self.disposable:
            for columns in (self.levels, self.logprobs, self.backoffs):
                columns.clear()
        return own.given_up()

    def with_unk(self, unk: str) -> "Trie":
        return replace(self, vocab=self.vocab.with_unk(unk))

    def after(self, step: str, **details: Any) -> "Trie":
        return replace(self, history=[*self.history, {"step": step, **details}])


def word_table(levels: Sequence[Level], rows: slice) -> Array:
    """The words of these rows of the last level: an array of shape (order, rows)."""
    table = np.empty((len(levels), rows.stop - rows.start), np.uint32)
    current = np.arange(rows.start, rows.stop, dtype=np.uint32)
    for position in range(len(levels) - 1, 0, -1):
        table[position] = take(levels[position].words, current)
        current = parent_rows(levels[position], current)
    table[0] = current
    return table


def parent_rows(level: Level, rows: Array) -> Array:
    """The parents of some rows, which come in rising order."""
    if not len(rows):
        return rows
    first, last = level.starts.searchsorted(rows[[0, -1]], "right") - 1
    if max(int(rows[-1] - rows[0]), last - first) > 8 * len(rows):
        return (level.starts.searchsorted(rows, "right") - 1).astype(np.uint32)
    starts = level.starts[first : last + 2].copy()
    starts[0], starts[-1] = rows[0], rows[-1] + 1
    return take(owners(starts), rows - rows[0]) + np.uint32(first)


def locate(levels: Sequence[Level], table: Array) -> Array:
    """The row of each n-gram of a word table, or NO_ROW."""
    rows: Array = table[0]
    if len(table) == 1 or len(levels) == 1:  # otherwise the search refuses a word that is out of range
        return np.where(rows < len(levels[0]), rows, np.uint32(NO_ROW))
    for level, words in zip(levels[1:], table[1:], strict=False):
        rows = level.find(np.ascontiguousarray(rows), words)
    return rows


def listed_ngrams(trie: Trie, order: int) -> Iterator[tuple[tuple[str, ...], float, float]]:
    """(words, logprob, backoff) for each n-gram of one order."""
    for rows in workspace.slices(len(trie.levels[order - 1])):
        logprobs = trie.logprobs[order - 1][rows]
        backoffs = trie.backoffs[order - 1][rows] if order < trie.order else np.zeros(len(logprobs))
        stored = ~np.isnan(logprobs)
        words = trie.vocab.strings[word_table(trie.levels[:order], rows)[:, stored]].tolist()
        yield from zip(zip(*words, strict=True), logprobs[stored].tolist(), backoffs[stored].tolist(), strict=True)
