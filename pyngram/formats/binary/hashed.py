"""The hashed layout, to and from the sorted trie."""

from collections.abc import Iterator, Sequence

import numpy as np

from pyngram._core.columns import put, take
from pyngram._core.hashed import SEGMENT_BUCKETS, TableFiller, extend_hashes, read_slots
from pyngram.formats.binary.backoff_flags import flagged_backoffs, unigram_columns, unigram_section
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


def encode(trie: Trie, work: Workspace) -> Iterator[tuple[str, Array]]:
    yield "unigrams", unigram_section(trie)
    slots = hashes = trie.levels[0].words
    for k in range(1, trie.order):
        work.report("hashing", k - 1, trie.order - 1)
        table, slots, hashes = _fill_table(trie, k, slots, hashes, work)
        yield f"buckets {k + 1}", table
        del table


def _fill_table(trie: Trie, k: int, parent_slots: Array, parent_hashes: Array, work: Workspace) -> tuple[Array, ...]:
    level, is_top = trie.levels[k], k + 1 == trie.order
    slots, hashes = work.zeros(len(level), np.uint32), work.zeros(len(level), np.uint32)
    backoffs = None if is_top else work.zeros(len(level), np.float32)

    def prepare(block: Block) -> None:
        block = block.opened()
        slots[block.rows] = block.spread(parent_slots[block.contexts])
        hashes[block.rows] = extend_hashes(block.spread(parent_hashes[block.contexts]), block.words)
        if backoffs is not None:
            backoffs[block.rows] = flagged_backoffs(trie, k, block.rows)

    work.run(prepare, level.blocks())
    buckets = _buckets(len(level), _slots(k + 1, trie.order))
    table = work.zeros(BUCKET_WORDS * buckets, np.uint64)
    filler = TableFiller(table, hashes, level.words, trie.logprobs[k], backoffs, slots)
    share = min(-(-buckets // work.threads), min(work.window, 1 << 29) // 64)
    overflow = work.run(
        lambda part: filler.fill(part.start, part.stop), slices(buckets, share + -share % SEGMENT_BUCKETS)
    )
    filler.finish([row for rows in overflow for row in rows])
    return table, slots, hashes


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
