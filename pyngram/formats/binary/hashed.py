"""The hashed layout, to and from the sorted trie."""

from collections.abc import Iterator, Sequence

import numpy as np

from pyngram._core.columns import put, take
from pyngram._core.hashed import extend_hashes, fill_buckets, read_slots
from pyngram._core.heap import release_free_memory
from pyngram.formats.binary.backoff_flags import unigram_columns, unigram_section, with_flags
from pyngram.formats.binary.sections import BUCKET_WORDS, Damaged, Layout
from pyngram.formats.binary.writing import Section
from pyngram.formats.tables import Shape, Table
from pyngram.system.arrays import Array
from pyngram.system.basics import NO_ROW
from pyngram.system.mapping import release_pages
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Block, Level, Order, Trie
from pyngram.trie.sorting import linked_level, sort_rows
from pyngram.trie.words import WordList

INNER_SLOTS, TOP_SLOTS = 4, 5
LOAD_PERCENT = 72
SEGMENT, BATCH = 4096, 2048


def _slots(order: int, top: int) -> int:
    return TOP_SLOTS if order == top else INNER_SLOTS


def _buckets(rows: int, slots: int) -> int:
    return rows * 100 // (LOAD_PERCENT * slots) + 1


def size_of(rows: Sequence[int]) -> int:
    return 8 * rows[0] + sum(64 * _buckets(size, _slots(order, len(rows))) for order, size in enumerate(rows[1:], 2))


def encode(trie: Trie, work: Workspace) -> Iterator[Section]:
    yield "unigrams", unigram_section(trie)
    top, orders = trie.order, trie.orders(linked=False)
    encoder = _Encoder(next(orders).level.words, work)
    for order in range(2, top + 1):
        work.report("hashing", order - 2, top - 1)
        yield f"buckets {order}", encoder.table(orders)


class _Encoder:
    """Holds the hash and the slot of each row of the order before."""

    def __init__(self, word_ids: Array, work: Workspace) -> None:
        self._hashes, self._slots, self._work = word_ids, word_ids, work

    def table(self, orders: Iterator[Order]) -> Table:
        """Of the next order. Each column is let go as soon as the table has it: this is where loading peaks."""
        _, level, logprobs, backoffs, children = next(orders)
        table = self._placed(level, is_top=children is None)
        table.add_blocks(level, lambda block: block.spread(self._slots[block.contexts]))
        self._slots = table.slots if children is not None else np.empty(0, np.uint32)
        words = level.words
        del level
        table.add(words)
        del words
        table.add(logprobs)
        del logprobs
        if backoffs is not None and children is not None:
            table.add_computed(lambda rows: with_flags(backoffs, children, rows))
        return table

    def _placed(self, level: Level, is_top: bool) -> Table:
        def hashes_of(block: Block) -> Array:
            extend_hashes(codes := block.spread(self._hashes[block.contexts]), block.words)
            return codes

        hashes = level.per_row(np.uint32, hashes_of, self._work)
        self._hashes = np.empty(0, np.uint32) if is_top else hashes
        if is_top:
            release_free_memory()
        width = TOP_SLOTS if is_top else INNER_SLOTS
        shape = Shape(_buckets(len(level), width), 8 * BUCKET_WORDS, fill_buckets, width, SEGMENT, BATCH)
        return Table(shape, hashes, shape.buckets, level, self._work)


def decode(layout: Layout, vocab: WordList, work: Workspace) -> Trie:
    order = len(layout.levels) + 1
    levels = [Level.unigrams(len(vocab))]
    logprobs, backoffs = unigram_columns(layout.unigrams)
    slot_rows = levels[0].words
    for k, table in enumerate(layout.levels, 1):
        work.report("unpacking", k - 1, order - 1)
        level, slot_rows, values = _empty_table(np.asarray(table), _slots(k + 1, order), levels, slot_rows, work)
        release_pages(table)
        levels.append(level)
        logprobs.append(values[0])
        backoffs += values[1:]
    return Trie(vocab, levels, logprobs, backoffs[: order - 1])


def _empty_table(
    table: Array, width: int, levels: list[Level], parent_rows: Array, work: Workspace
) -> tuple[Level, Array, list[Array]]:
    """The level, the row of each slot, and the values. The top order's slots are nobody's parents."""
    size, is_inner = len(table) // BUCKET_WORDS * width, width == INNER_SLOTS

    def edges(slots: slice) -> list[Array]:
        first, stop = slots.start // width, -(-slots.stop // width)
        cells = read_slots(table[BUCKET_WORDS * first : BUCKET_WORDS * stop], width)
        parents, words, *values = (column[slots.start - first * width : slots.stop - first * width] for column in cells)
        if words.max(initial=0) >= len(levels[0]):
            raise Damaged("a word id is out of range")
        with np.errstate(invalid="ignore"):
            values = [column + np.float32(0) for column in values[: 1 + is_inner]]
        own_slots = [np.arange(slots.start, slots.stop, dtype=np.uint32)] if is_inner else []
        return [take(parent_rows, parents, NO_ROW), words, *values, *own_slots]

    starts, (words, *values) = sort_rows(size, edges, len(levels[-1]), work)
    slot_rows = work.full(size * is_inner, NO_ROW, np.uint32)
    if is_inner:
        slots = values.pop()
        work.run(lambda rows: put(slot_rows, slots[rows], np.arange(rows.start, rows.stop)), slices(len(slots)))
    level = linked_level(levels, starts, words, work)
    if level.suffixes.max(initial=0) == NO_ROW:
        raise Damaged("an n-gram has lost its suffix")
    return level, slot_rows, values
