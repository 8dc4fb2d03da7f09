"""Making a level from edges that come in any order, within the budget.

An edge is a parent's row and a word. The edges are dealt into piles by ranges of parents, each pile is sorted in
cache, and the sorted runs are laid end to end.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from pyngram._core.columns import put, take
from pyngram._core.edges import ranges_of, sort_edges
from pyngram.errors import FormatError
from pyngram.system import workspace
from pyngram.system.arrays import Array, drained
from pyngram.system.basics import MAX_ROWS, NO_ROW
from pyngram.system.piles import Dealer, Pile, Share
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Level

Part = TypeVar("Part")
# For a slice of all edges: their parents, words, and any other columns of 32 bits. A parent of NO_ROW is no edge.
Edges: TypeAlias = Callable[[slice], Sequence[Array]]

MOST_PILES = 256  # unless the budget needs smaller ones
BYTES_PER_CELL = 64  # of budget, for each cell of a pile that a thread sorts
FEW_PARTS = 16
PROBE = 20  # edges in a row that are sampled; whole buckets of a hash table


def check_size(rows: int) -> None:
    if rows > MAX_ROWS:
        raise FormatError(f"{rows} n-grams of one order are beyond the limit of {MAX_ROWS}")


class Stretch(NamedTuple):
    """The edges of some neighbouring parents."""

    bounds: tuple[int, int]  # of the parents
    pile: Pile


class Run(NamedTuple):
    """A stretch once it is sorted: a level of its own, whose first column is the words."""

    starts: Array
    columns: Sequence[Array]


def pile_size(rows: int, columns: int, work: Workspace) -> int:
    """The rows that a pile should have, out of so many."""
    wanted = max(workspace.BLOCK, rows // MOST_PILES)
    if rows <= wanted // 4:  # spares small jobs the finding of a budget
        return wanted
    return min(wanted, max(work.budget // (BYTES_PER_CELL * columns * work.threads), workspace.BLOCK // 4))


def stretches_of(
    parts: Sequence[Part],
    edges: Callable[[Part], tuple[Array, Sequence[Array]]],
    parents: range,
    sample: Array,
    piles: int,
    work: Workspace,
) -> list[Stretch]:
    """`edges` gives a part's parents, and the columns to deal. The `sample` of parents evens the piles out.

    Edges whose parent is out of range come last.
    """
    sample = np.sort(sample[sample < parents.stop])
    even = sample[np.arange(1, piles if len(sample) else 0) * len(sample) // piles].tolist()
    cuts = [*sorted({parents.start, *even, *parents[:: 8 * workspace.BLOCK]}), parents.stop]
    dealer, firsts = Dealer(len(cuts) - 1, work), np.array(cuts[:-1], np.uint32)

    def deal(part: Part) -> list[Share]:
        own_parents, columns = edges(part)
        return dealer.deal(ranges_of(firsts, own_parents), columns)

    # A few parts are not worth more threads, each of which makes malloc hoard some megabytes.
    dealt = dealer.piles(work.run(deal, parts) if len(parts) > FEW_PARTS else list(map(deal, parts)))
    return list(map(Stretch, pairwise(cuts), dealt))


def joined(
    runs: Iterable[Run], parents: int, most_rows: int, dtypes: Sequence[Any], work: Workspace
) -> tuple[Array, list[Array]]:
    """The starts and columns of a level. A run may leave out its last columns, which then hold 0."""
    check_size(most_rows)
    starts, columns = work.zeros(parents + 1, np.uint32), [work.zeros(most_rows, dtype) for dtype in dtypes]
    parent = row = 0
    for run in runs:
        work.make_way(run.starts.nbytes + sum(part.nbytes for part in run.columns))  # piles go as the columns fill
        np.add(run.starts, np.uint32(row), out=starts[parent : parent + len(run.starts)])
        for column, part in zip(columns, run.columns, strict=False):
            column[row : row + len(part)] = part.view(column.dtype)
        parent, row = parent + len(run.starts) - 1, row + int(run.starts[-1])
    return starts, [column[:row] for column in columns]


def _stretches(size: int, edges: Edges, parents: int, work: Workspace) -> list[Stretch]:
    step = pile_size(size, len(edges(slice(0, 0))), work)
    piles = size // step + 1
    probes = range(0, size, max(size // (4 * piles), PROBE)) if piles > 1 else ()
    sample = [edges(slice(start, min(start + PROBE, size)))[0] for start in probes]

    def keyed(part: slice) -> tuple[Array, Sequence[Array]]:
        columns = edges(part)
        if columns[0].max(initial=0) >= parents:
            real = np.flatnonzero(columns[0] < parents).astype(np.uint32)
            columns = [take(np.ascontiguousarray(column), real) for column in columns]
        return columns[0], columns

    whole_sample = np.concatenate([np.empty(0, np.uint32), *sample])
    return stretches_of(slices(size, step), keyed, range(parents), whole_sample, piles, work)


def sort_rows(size: int, edges: Edges, parents: int, work: Workspace) -> tuple[Array, list[Array]]:
    """The starts of a level, and its words and other columns. Of repeated edges, the last wins."""
    dtypes = [column.dtype for column in edges(slice(0, 0))[1:]]
    stretches = _stretches(size, edges, parents, work)
    most_rows = sum(stretch.pile.size for stretch in stretches)

    def sort(stretch: Stretch) -> Run:
        own_parents, own_words, *others = stretch.pile.whole(1 + len(dtypes))
        starts, words, sources, rows = sort_edges(own_parents, own_words, *stretch.bounds)
        winners = last_of_each(sources, rows, len(words))
        return Run(starts, [words, *(take(column, winners) for column in others)])

    return joined(work.map(sort, drained(stretches)), parents, most_rows, dtypes, work)


def last_of_each(sources: Array, rows: Array, count: int) -> Array:
    """From what sort_edges() gives: for each row, the last edge that it came from."""
    if count == len(sources):
        return sources
    put(winners := np.empty(count, np.uint32), rows, sources)
    return winners


def sort_level(parents: Array, words: Array, parent_count: int, work: Workspace) -> tuple[Array, Array, Array]:
    """The starts and words of the level with these edges, and each edge's row. A parent of NO_ROW is no edge."""
    check_size(len(parents))
    rows = work.full(len(parents), NO_ROW, np.uint32)

    def edges(part: slice) -> list[Array]:
        return [parents[part], words[part], np.arange(part.start, part.stop, dtype=np.uint32)]

    def sort(stretch: Stretch) -> tuple[Run, Array, Array]:
        own_parents, own_words, places = stretch.pile.whole(3)
        starts, kept, sources, own_rows = sort_edges(own_parents, own_words, *stretch.bounds)
        return Run(starts, [kept]), take(places, sources), own_rows

    def runs() -> Iterator[Run]:
        done = 0
        for run, places, own_rows in work.map(sort, drained(_stretches(len(rows), edges, parent_count, work))):
            put(rows, places, own_rows + np.uint32(done))
            done += int(run.starts[-1])
            yield run

    starts, (row_words,) = joined(runs(), parent_count, len(rows), [np.uint32], work)
    return starts, row_words, rows


def starts_from(count: int, sizes: Callable[[slice], Array], work: Workspace) -> Array:
    """Where each of some groups starts, and where the last ends, from a function that gives a slice of their sizes."""
    starts, parts = work.zeros(count + 1, np.uint32), slices(count)
    for part, ends in zip(parts, work.map(lambda part: np.cumsum(sizes(part), dtype=np.uint32), parts), strict=True):
        np.add(ends, starts[part.start], out=starts[1:][part])
    return starts


def linked_level(levels: Sequence[Level], starts: Array, words: Array, work: Workspace) -> Level:
    """The next level, with its suffix links looked up; NO_ROW where the suffix is missing."""
    unlinked, below = Level(starts, words, words), levels[-1]
    if len(levels) == 1:
        return unlinked
    suffixes = unlinked.per_row(
        np.uint32, lambda block: below.find(block.spread(below.suffixes[block.contexts]), block.words), work
    )
    return Level(starts, words, suffixes)
