"""The sorted trie, as the tables of KenLM's probing layout."""

from collections.abc import Iterator, Sequence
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
    table = _placed(sections.words, contents.hashes[known], Level.unigrams(len(known)), work)
    _add_keys(table, contents.hashes[known])
    table.add(known.astype(np.uint32))
    yield from _pieces(table, sections.words)

    order, everything = next(orders), slice(0, len(ids))
    unigrams = np.zeros((sections.unigrams.slots, sections.unigrams.width // 4), np.float32)
    assert order.children is not None
    logprobs = _signed_logprobs(order.logprobs, _suffix_flags(order.children, work), everything)
    unigrams[ids] = np.stack([logprobs, contents.unigram_backoffs(order), *contents.rest_costs[:1]], axis=1)
    yield sections.unigrams.start, unigrams
    del order

    encoder = _Encoder(ids, work)
    for k, slots in enumerate(sections.tables, 1):
        work.report("hashing", k - 1, len(sections.tables))
        yield from _pieces(encoder.table(orders, slots, contents.rest_costs[k : k + 1]), slots)


class _Encoder:
    """Holds the key and the first word of each row of the order before."""

    def __init__(self, word_ids: Array, work: Workspace) -> None:
        self._keys, self._first_words, self._work = word_ids.astype(np.uint64), word_ids, work

    def table(self, orders: Iterator[Order], slots: Slots, rest_costs: Sequence[Array]) -> Table:
        """Of the next order. Each column is let go as soon as the table has it, so that the file can have its pages."""
        _, level, logprobs, backoffs, children = next(orders)
        self._extend(level)
        if children is None:
            del self._first_words
        table = _placed(slots, self._keys, level, self._work)
        del level
        _add_keys(table, self._keys)
        if backoffs is None or children is None:
            del self._keys
            table.add(logprobs)
            return table
        table.add_computed(partial(_signed_logprobs, logprobs, _suffix_flags(children, self._work)))
        del logprobs
        table.add_computed(partial(signed_backoffs, backoffs, children))
        for column in rest_costs:
            table.add(column)
        return table

    def _extend(self, level: Level) -> None:
        work, suffix_keys = self._work, gather(self._keys, level.suffixes, self._work)
        firsts = level.per_row(np.uint32, lambda block: block.spread(self._first_words[block.contexts]), work)
        self._first_words = firsts
        self._keys = work.computed(len(level), np.uint64, lambda rows: extend_keys(suffix_keys(rows), firsts[rows]))


def _suffix_flags(children: Level, work: Workspace) -> Array:
    suffixes, flags = children.suffixes, work.zeros(len(children.starts) - 1, np.uint8)
    work.run(lambda rows: put(flags, suffixes[rows], np.ones(rows.stop - rows.start, np.uint8)), slices(len(suffixes)))
    return flags


def _signed_logprobs(logprobs: Array, is_suffix: Array, rows: slice) -> Array:
    """Below the top order, a log-probability loses its sign if the n-gram is the suffix of another."""
    signed: Array = np.copysign(logprobs[rows], is_suffix[rows] - np.float32(0.5))
    return signed


def _placed(slots: Slots, keys: Array, level: Level, work: Workspace) -> Table:
    count = np.uint64(slots.slots)
    # NumPy divides far faster than it takes remainders.
    homes = work.computed(len(keys), np.uint32, lambda rows: keys[rows] - keys[rows] // count * count)
    return Table(Shape(slots.slots, slots.width, fill_slots, 1, SEGMENT, BATCH), homes, 1 << 32, level, work)


def _add_keys(table: Table, keys: Array) -> None:
    for half in keys.view(np.uint32).reshape(-1, 2).T:
        table.add(half)


def _pieces(table: Table, slots: Slots) -> Pieces:
    position = slots.start
    for piece in table.pieces():
        yield position, piece
        position += len(piece)
