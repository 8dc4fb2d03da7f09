"""The hashed layout, to and from the sorted trie."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from pyngram._core.columns import put, take
from pyngram._core.hashed import SEGMENT_BUCKETS, TableFiller, extend_hashes, read_slots
from pyngram._core.heap import release_free_memory
from pyngram.formats.binary.backoff_flags import unigram_columns, unigram_section, with_flags
from pyngram.formats.binary.sections import BUCKET_WORDS, Damaged, Layout
from pyngram.system.arrays import Array
from pyngram.system.basics import NO_ROW
from pyngram.system.mapping import release_pages
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Block, Level, Trie
from pyngram.trie.from_ngrams import linked_level, sort_level
from pyngram.trie.words import WordList

INNER_SLOTS, TOP_SLOTS = 4, 5
LOAD_PERCENT = 72


def _slots(order: int, top: int) -> int:
    return TOP_SLOTS if order == top else INNER_SLOTS


def _buckets(rows: int, slots: int) -> int:
    return rows * 100 // (LOAD_PERCENT * slots) + 1


def size_of(rows: Sequence[int]) -> int:
    return 8 * rows[0] + sum(64 * _buckets(size, _slots(order, len(rows))) for order, size in enumerate(rows[1:], 2))


@dataclass(frozen=True)
class _Order:
    """What one table is made from."""

    level: Level  # without suffix links
    logprobs: Array
    backoffs: Array | None  # None at the top
    child_starts: Array | None


def encode(trie: Trie, work: Workspace) -> Iterator[tuple[str, Array]]:
    """Each order's columns are let go once its table is filled."""
    unigrams, slots = unigram_section(trie), trie.levels[0].words
    levels = [level.unlinked() for level in trie.levels[1:]]
    child_starts = [level.starts for level in levels[1:]]
    orders = [_Order(*columns) for columns in zip_longest(levels, trie.logprobs[1:], trie.backoffs[1:], child_starts)]
    hashes, tables = slots, len(orders)
    del levels, child_starts
    trie.dispose()
    yield "unigrams", unigrams
    for done in range(tables):
        work.report("hashing", done, tables)
        slots, hashes, backoffs = _prepare_rows(orders[0], slots, hashes, work)
        words, logprobs = orders[0].level.words, orders.pop(0).logprobs
        table = _filled_table(hashes, words, logprobs, backoffs, slots, work)
        del words, logprobs, backoffs
        yield f"buckets {done + 2}", table
        del table


def _prepare_rows(
    order: _Order, parent_slots: Array, parent_hashes: Array, work: Workspace
) -> tuple[Array, Array, Array | None]:
    """For each row: the slot of its prefix, its hash, and its flagged backoff."""
    slots, hashes = work.zeros(len(order.level), np.uint32), work.zeros(len(order.level), np.uint32)
    backoffs = None if order.backoffs is None else work.zeros(len(order.level), np.float32)

    def prepare(block: Block) -> None:
        block, rows = block.opened(), block.rows
        block.spread(parent_slots[block.contexts], out=slots[rows])
        extend_hashes(block.spread(parent_hashes[block.contexts], out=hashes[rows]), block.words)
        if backoffs is not None and order.backoffs is not None and order.child_starts is not None:
            backoffs[rows] = with_flags(order.backoffs[rows], order.child_starts[rows.start : rows.stop + 1])

    work.run(prepare, order.level.blocks())
    return slots, hashes, backoffs


def _filled_table(
    hashes: Array, words: Array, logprobs: Array, backoffs: Array | None, slots: Array, work: Workspace
) -> Array:
    """Below the top order, `slots` becomes each row's own."""
    buckets = _buckets(len(words), TOP_SLOTS if backoffs is None else INNER_SLOTS)
    table = work.zeros(BUCKET_WORDS * buckets, np.uint64)
    filler = TableFiller(table, hashes, words, logprobs, backoffs, slots)
    share = min(-(-buckets // work.threads), min(work.window, 1 << 29) // 64)
    overflow = work.run(
        lambda part: filler.fill(part.start, part.stop), slices(buckets, share + -share % SEGMENT_BUCKETS)
    )
    filler.finish([row for rows in overflow for row in rows])
    return table


def decode(layout: Layout, vocab: WordList, work: Workspace) -> Trie:
    order = len(layout.levels) + 1
    levels = [Level.unigrams(len(vocab))]
    logprobs, backoffs = unigram_columns(layout.unigrams)
    slot_rows = levels[0].words
    for k, table in enumerate(layout.levels, 1):
        work.report("unpacking", k - 1, order - 1)
        level, slot_rows, values = _empty_table(np.asarray(table), _slots(k + 1, order), levels, slot_rows, work)
        release_pages(table)
        release_free_memory()
        levels.append(level)
        logprobs.append(values[0])
        backoffs += values[1:]
    return Trie(vocab, levels, logprobs, backoffs[: order - 1])


def _empty_table(
    table: Array, width: int, levels: list[Level], parent_rows: Array, work: Workspace
) -> tuple[Level, Array, list[Array]]:
    buckets = len(table) // BUCKET_WORDS
    parents, words = np.empty((2, buckets * width), np.uint32)
    in_slots = np.empty((1 + (width == INNER_SLOTS), buckets * width), np.float32)

    def read(part: slice) -> None:
        slots = slice(part.start * width, part.stop * width)
        parent_slots, words[slots], *values = read_slots(
            table[BUCKET_WORDS * part.start : BUCKET_WORDS * part.stop], width
        )
        parents[slots] = take(parent_rows, parent_slots, NO_ROW)
        for column, part_values in zip(in_slots, values, strict=False):
            np.add(part_values, np.float32(0), out=column[slots])

    with np.errstate(invalid="ignore"):
        work.run(read, slices(buckets, 1 << 14))
    if words.max() >= len(levels[0]):
        raise Damaged("a word id is out of range")
    starts, row_words, slot_rows = sort_level(parents, words, len(levels[-1]), work)
    columns = [work.zeros(len(row_words), np.float32) for _ in in_slots]
    work.run(lambda i: put(columns[i], slot_rows, in_slots[i]), range(len(columns)))
    level = linked_level(levels, starts, row_words, work)
    if level.suffixes.max(initial=0) == NO_ROW:
        raise Damaged("an n-gram has lost its suffix")
    return level, slot_rows, columns
