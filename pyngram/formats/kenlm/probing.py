"""The sorted trie, as the tables of KenLM's probing layout."""

from functools import partial

import numpy as np

from pyngram._core.columns import put
from pyngram._core.kenlm_probing import extend_keys, fill_slots
from pyngram.formats.kenlm.contents import Contents, Pieces
from pyngram.formats.kenlm.sections import Sections, Slots
from pyngram.formats.kenlm.weights import signed_backoffs
from pyngram.formats.tables import Shape, Table
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Level, Order
from pyngram.trie.links import gather

SEGMENT, BATCH = 1 << 14, 4096


def encode(contents: Contents, sections: Sections, work: Workspace) -> Pieces:
    """Yields each part of the file, with its position."""
    ids, known, orders = contents.ids, np.flatnonzero(contents.hashes), contents.trie.orders()
    yield sections.words.start - 8, np.array([0, len(contents.hashes)], np.uint32)
    table = _keyed(sections.words, contents.hashes[known], Level.unigrams(len(known)), work)
    table.add(known.astype(np.uint32))
    yield from _pieces(table, sections.words)

    order, everything = next(orders), slice(0, len(ids))
    unigrams = np.zeros((sections.unigrams.slots, sections.unigrams.width // 4), np.float32)
    logprobs = _signed_logprobs(order.logprobs, _suffix_flags(order, work), everything)
    unigrams[ids] = np.stack([logprobs, contents.unigram_backoffs(order), *contents.rest_costs[:1]], axis=1)
    yield sections.unigrams.start, unigrams

    keys, first_words = ids.astype(np.uint64), ids
    for k, slots in enumerate(sections.tables, 1):
        work.report("hashing", k - 1, len(sections.tables))
        order = next(orders)
        keys, first_words = _extended(order.level, keys, first_words, work)
        table = _keyed(slots, keys, order.level, work)
        if order.children is None:
            del keys, first_words
            table.add(order.logprobs)
        else:
            table.add_computed(partial(_signed_logprobs, order.logprobs, _suffix_flags(order, work)))
            table.add_computed(partial(signed_backoffs, order))
            for column in contents.rest_costs[k : k + 1]:
                table.add(column)
        del order
        yield from _pieces(table, slots)


def _extended(level: Level, keys: Array, first_words: Array, work: Workspace) -> tuple[Array, Array]:
    """A level's keys and first words, from those of the level before."""
    firsts = level.per_row(np.uint32, lambda block: block.spread(first_words[block.contexts]), work)
    suffix_keys = gather(keys, level.suffixes, work)
    return work.computed(len(level), np.uint64, lambda rows: extend_keys(suffix_keys(rows), firsts[rows])), firsts


def _suffix_flags(order: Order, work: Workspace) -> Array:
    assert order.children is not None
    suffixes, flags = order.children.suffixes, work.zeros(len(order.level), np.uint8)
    work.run(lambda rows: put(flags, suffixes[rows], np.ones(rows.stop - rows.start, np.uint8)), slices(len(suffixes)))
    return flags


def _signed_logprobs(logprobs: Array, is_suffix: Array, rows: slice) -> Array:
    """Below the top order, a log-probability loses its sign if the n-gram is the suffix of another."""
    signed: Array = np.copysign(logprobs[rows], is_suffix[rows] - np.float32(0.5))
    return signed


def _keyed(slots: Slots, keys: Array, level: Level, work: Workspace) -> Table:
    """A table whose rows have their slots and keys."""
    count = np.uint64(slots.slots)
    # NumPy divides far faster than it takes remainders.
    homes = work.computed(len(keys), np.uint32, lambda rows: keys[rows] - keys[rows] // count * count)
    table = Table(Shape(slots.slots, slots.width, fill_slots, 1, SEGMENT, BATCH), homes, 1 << 32, level, work)
    del homes
    for half in keys.view(np.uint32).reshape(-1, 2).T:
        table.add(half)
    return table


def _pieces(table: Table, slots: Slots) -> Pieces:
    position = slots.start
    for piece in table.pieces():
        yield position, piece
        position += len(piece)
