"""The sorted trie, to and from KenLM's, in which an n-gram is a child of its suffix and not of its prefix."""

import math
from collections import deque
from dataclasses import replace
from functools import partial

import numpy as np

from pyngram._core.columns import claim_places, put, take
from pyngram._core.kenlm_trie import pack_records, unpack_records
from pyngram.errors import warn
from pyngram.formats.kenlm import bins
from pyngram.formats.kenlm.contents import Contents, Pieces
from pyngram.formats.kenlm.header import Header, damaged
from pyngram.formats.kenlm.sections import BINS_VERSION, Records, Sections
from pyngram.formats.kenlm.weights import plain_weights, signed_backoffs
from pyngram.system import workspace
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Block, Level, Order, Trie, word_table
from pyngram.trie.from_ngrams import Entries, Grouped, TrieBuilder
from pyngram.trie.links import scatter_add
from pyngram.trie.sorting import starts_from
from pyngram.trie.words import WordList

PACKED_ROWS = 1 << 16  # a multiple of 8, so that each part starts at a byte
UNIGRAM = np.dtype([("logprob", "f4"), ("backoff", "f4"), ("pointer", "u8")])


def encode(contents: Contents, header: Header, sections: Sections, work: Workspace) -> Pieces:
    """Yields each part of the file, with its position."""
    by_id = np.argsort(contents.ids).astype(np.uint32)
    yield sections.words.start - 8, np.array([len(by_id) - 1], np.uint64)
    yield sections.words.start, contents.hashes[1:]
    books = [bins.of_order(contents, k, level, work) for k, level in enumerate(sections.levels, 1)]
    if header.is_quantised:
        yield sections.words.end, np.array([BINS_VERSION, header.logprob_bits, header.backoff_bits], np.uint8)
        yield sections.words.end + 8, np.concatenate([book for pair in books for book in pair])

    orders = contents.trie.orders()
    order = next(orders)
    pointers = _pointers(order, by_id, work)
    unigrams = np.zeros(header.counts[0] + 1, UNIGRAM)
    unigrams["logprob"][contents.ids] = order.logprobs
    unigrams["backoff"][contents.ids] = contents.unigram_backoffs(order)
    unigrams["pointer"] = np.pad(pointers, (0, len(unigrams) - len(pointers)), "edge")
    yield sections.unigrams.start, unigrams

    rows, word_starts = by_id, np.arange(len(by_id) + 1, dtype=np.uint32)
    for k, level in enumerate(sections.levels, 1):
        work.report("packing", k - 1, len(sections.levels))
        order = next(orders)
        word_starts = take(order.level.starts, word_starts)
        rows, words = _backward_order(order.level, rows, pointers, word_starts, by_id, work)
        weights = [order.logprobs]
        if order.backoffs is not None and order.children is not None:
            signed = partial(signed_backoffs, order.backoffs, order.children)
            weights.append(work.computed(len(rows), np.float32, signed))
            del signed
            pointers = _pointers(order, rows, work)
        del order
        if level.high_count:
            section_start = level.start - 8 * level.high_count - 15
            lowest = (np.arange(level.high_count, dtype=np.uint64) << np.uint64(level.pointer.bits)).astype(np.uint32)
            yield section_start, np.array([0, header.most_high_bits], np.uint8)
            yield level.high_starts, pointers.searchsorted(lowest).astype(np.uint64)
        pack = partial(_packed, level, rows, words, weights, books[k - 1], pointers)
        yield from work.map(pack, slices(level.count + 1, PACKED_ROWS))
        del pack, words, weights


def _pointers(order: Order, rows: Array, work: Workspace) -> Array:
    """Where the children of each of these rows start, in KenLM's sense and order."""
    assert order.children is not None
    counts = work.zeros(len(rows), np.uint32)
    scatter_add(counts, order.children.suffixes, work)
    return starts_from(len(rows), lambda part: take(counts, rows[part]), work)


def _backward_order(
    level: Level, parent_rows: Array, pointers: Array, word_starts: Array, by_id: Array, work: Workspace
) -> tuple[Array, Array]:
    """Our row and the first word's id, for each of KenLM's records.

    Rows with the same first word lie together, from `word_starts`. If the words take turns in the order of their ids,
    and each row takes the next free place under its suffix, then siblings come out sorted.
    """
    cursors = work.zeros(len(parent_rows), np.uint32)
    work.run(lambda part: put(cursors, parent_rows[part], pointers[part]), slices(len(cursors)))
    turns = np.cumsum(np.insert(np.diff(word_starts)[by_id], 0, 0), dtype=np.uint32)
    shifts = word_starts[by_id] - turns[:-1]
    cells = work.zeros(len(level), np.uint64)  # both results, so that one cache miss stores them

    def claim(block: Block) -> tuple[Array, Array]:
        rows = np.arange(block.rows.start, block.rows.stop, dtype=np.uint32) + block.spread(shifts[block.contexts])
        pairs = np.stack([rows, block.owners + np.uint32(block.contexts.start)], axis=1)
        return claim_places(cursors, take(level.suffixes, rows)), pairs.view(np.uint64).ravel()

    claims = map(claim, replace(level, starts=turns).blocks())
    deque(work.behind(lambda claimed: put(cells, *claimed), claims), 0)
    both = cells.view(np.uint32).reshape(-1, 2)
    return work.copy(both[:, 0]), both[:, 1]


def _packed(
    level: Records, rows: Array, words: Array, weights: list[Array], books: list[Array], pointers: Array, part: slice
) -> tuple[int, Array]:
    columns = np.zeros((4, part.stop - part.start), np.uint32)
    real = len(rows[part])  # the last record has only a pointer
    columns[0, :real] = words[part]
    for i, column in enumerate(weights):
        values = take(column, rows[part])
        columns[1 + i, :real] = bins.CODERS[i](books[i], values) if books else values.view(np.uint32)
    if level.pointer.bits:
        columns[3] = pointers[part]
    return level.start + part.start * level.bits // 8, pack_records(level, *columns)


def decode(data: memoryview, sections: Sections, vocab: WordList, name: str, work: Workspace) -> Trie:
    unigrams = np.frombuffer(data, UNIGRAM, len(vocab) + 1, sections.unigrams.start)
    weights = plain_weights(unigrams["logprob"][:-1], unigrams["backoff"][:-1], name)
    builder = TrieBuilder(weights, [math.nan, 0], False, work)
    backward, pointers = [Level.unigrams(len(vocab))], unigrams["pointer"]
    for level in sections.levels:
        work.report("unpacking", len(backward) - 1, len(sections.levels))
        falls = (pointers[1:][part] < pointers[part] for part in slices(len(pointers) - 1))
        if pointers[0] or pointers[-1] != level.count or any(part.any() for part in falls):
            raise damaged(name, f"the pointers to its {len(backward) + 1}-grams are out of order")
        words = work.zeros(level.count, np.uint32)
        backward.append(Level(pointers.astype(np.uint32, copy=False), words, words[:0]))
        pointers = work.zeros(level.count + 1, np.uint32)
        entries = partial(_entries, data, level, backward, pointers, builder, name)
        builder.add_order(work.run(entries, slices(level.count + 1, 2 * workspace.BLOCK)))
    if builder.repeats:
        warn(f"{name} holds {builder.repeats} n-grams twice; each is kept once, which can change scores")
    all_logprobs, all_backoffs = map(list, zip(*builder.values, strict=True))
    return Trie(vocab, builder.levels, all_logprobs, all_backoffs[:-1])


def _entries(
    data: memoryview,
    level: Records,
    backward: list[Level],
    pointers: Array,
    builder: TrieBuilder,
    name: str,
    part: slice,
) -> Grouped:
    """Also fills in these records' words and pointers. The last record has only a pointer."""
    words, logprobs, backoffs, pointers[part] = unpack_records(data, level, part.start, part.stop)
    rows = slice(part.start, min(part.stop, level.count))
    real = slice(rows.stop - rows.start)
    if words[real].max(initial=0) >= len(backward[0]):
        raise damaged(name, "a word id is out of range")
    backward[-1].words[rows] = words[real]
    return builder.grouped(
        Entries(word_table(backward, rows)[::-1], plain_weights(logprobs[real], backoffs[real], name))
    )
