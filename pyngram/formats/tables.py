"""Making a hash table a part at a time, for our hashed layout and KenLM's probing one.

A table is too large for any cache, and perhaps for RAM, so it is never filled at random:

1. Each row is given its slot. That needs only a byte for each bucket.
2. The rows are sorted by the part of the table that their slot is in, a column at a time.
3. Each part is filled in cache and handed on, and the memory of its rows is given back.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from pyngram._core.columns import add_at
from pyngram._core.tables import MOST_PARTS, Placer, deal_cells
from pyngram.system import workspace
from pyngram.system.arrays import Array
from pyngram.system.pages import discard
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Block, Level

Part = TypeVar("Part")

LONG_BLOCKS = 4  # so little is done to each row that usual ones would spend their time in Python
PART_BYTES = 32  # for each row of a block


class Shape(NamedTuple):
    """`fill` gets a zeroed part, its first bucket, its buckets' states, and its rows' slots and columns.

    The last two fields decide which of two rows gets a slot, so they are part of a file's bytes.
    """

    buckets: int
    bucket_bytes: int
    fill: Callable[[Array, int, Array, Array, list[Array]], None]
    width: int  # slots in a bucket
    segment: int  # buckets, a power of two
    batch: int  # rows


class Table:
    def __init__(self, shape: Shape, codes: Array, scale: int, level: Level, work: Workspace) -> None:
        """For the rows of a level. A row's home is the bucket code * scale / 2^32."""
        self._shape, self._work, self.nbytes = shape, work, shape.buckets * shape.bucket_bytes
        self._states, self.slots = work.zeros(shape.buckets, np.uint8), work.zeros(len(codes), np.uint32)
        self._place(Placer(self._states, codes, self.slots, scale, shape.width, shape.segment, shape.batch))
        step = max(PART_BYTES * workspace.BLOCK // shape.bucket_bytes, -(-shape.buckets // MOST_PARTS))
        self._parts, self._blocks = slices(shape.buckets, step), [block.rows for block in level.blocks(LONG_BLOCKS)]
        self._part_of_row = work.zeros(len(codes), np.uint8)
        self._count_rows(np.uint32(step * shape.width))
        self._columns: list[Array] = []

    def _place(self, placer: Placer) -> None:
        buckets, work = self._shape.buckets, self._work
        share = min(-(-buckets // work.threads), work.window, 1 << 27) if buckets > workspace.BLOCK else buckets
        shares = slices(buckets, share + -share % self._shape.segment)
        overflow = work.run(lambda own: placer.place(own.start, own.stop), shares)
        placer.finish([row for rows in overflow for row in rows])

    def _count_rows(self, part_slots: np.uint32) -> None:
        """Where each part's rows will lie, and among them each block's."""
        counts = np.zeros((len(self._blocks), MOST_PARTS), np.uint32)

        def count(i: int) -> None:
            parts = self._part_of_row[self._blocks[i]] = self.slots[self._blocks[i]] // part_slots
            add_at(counts[i], parts)

        self._work.run(count, range(len(counts)))
        self._bounds = np.cumsum(np.insert(counts.sum(axis=0, dtype=np.uint32), 0, 0), dtype=np.uint32)
        self._cursors = self._bounds[:-1] + np.cumsum(counts, axis=0, dtype=np.uint32) - counts

    def add(self, column: Array) -> None:
        """A column with cells of 32 bits, which the caller may then let go."""
        self.add_computed(column.__getitem__)

    def add_computed(self, cells: Callable[[slice], Array]) -> None:
        self._deal(self._blocks, cells)

    def add_blocks(self, level: Level, cells: Callable[[Block], Array]) -> None:
        self._deal(level.blocks(LONG_BLOCKS), cells)

    def _deal(self, blocks: Sequence[Part], cells: Callable[[Part], Array]) -> None:
        column = self._work.zeros(len(self.slots), np.uint32)

        def deal(i: int) -> None:
            parts = self._part_of_row[self._blocks[i]]
            deal_cells(parts, np.ascontiguousarray(cells(blocks[i])), self._cursors[i], column)

        self._work.run(deal, range(len(blocks)))
        self._columns.append(column)

    def pieces(self, whole: Array | None = None) -> Iterator[Array]:
        """The table's bytes, once. They are parts of `whole`, if that is given."""
        self.add(self.slots)
        columns, work, size = self._columns, self._work, self._shape.bucket_bytes
        del self._columns, self._part_of_row, self.slots

        def filled(i: int) -> Array:
            buckets, rows = self._parts[i], slice(*self._bounds[i : i + 2].tolist())
            first, stop = buckets.start * size, buckets.stop * size
            part = work.scratch(stop - first) if whole is None else whole[first:stop]
            *cells, slots = (column[rows] for column in columns)
            self._shape.fill(part, buckets.start, self._states[buckets], slots, cells)
            return part

        work.make_way(0 if whole is None else self.nbytes)
        for i, part in enumerate(work.map(filled, range(len(self._parts)))):
            for column in columns:
                discard(column, int(self._bounds[i]), int(self._bounds[i + 1]))
            yield part
