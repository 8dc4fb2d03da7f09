"""Kaldi's G.carpa, for rescoring lattices: the n-grams as one array of 32-bit cells, depth first.

A unigram has a record, and so has an n-gram that is extended or has a backoff weight. A record is its log-probability,
backoff and number of extensions, and then for each of those its label and a link. The link says how far on the
extension's own record lies; or, if it has none, is its log-probability with the lowest bit cleared.
"""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pyngram._core.columns import take
from pyngram.formats.graphs.selection import Selection, by_label, flagged_rows, natural, selected
from pyngram.system.arrays import Array
from pyngram.system.outputs import Data
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Block, Trie

HEAD = 3  # cells of a record before its extensions
FAR = 1 << 30  # cells; a link so far goes through the overflow table
PIECE = 1 << 21  # bytes


@dataclass(frozen=True)
class _Sizes:
    """In cells, for each row of one order."""

    own: Array  # of its record, or 0
    whole: Array  # with the records of all its extensions


def pieces(trie: Trie, labels: Array, work: Workspace) -> Iterator[Callable[[], Data]]:
    has_label, words = labels != 0, trie.vocab
    orders = selected(trie, has_label, has_label, has_label, work)
    sizes = _measured(orders, work)
    cells = work.zeros(int(sizes[0].whole.sum()), np.uint32)
    positions = _unigram_positions(labels, sizes[0].whole)
    unigrams = work.zeros(int(labels.max()) + 1, np.int64)
    unigrams[labels[has_label]] = positions[has_label] + 1
    _fill_heads(cells, positions, orders.pop(0), sizes[0], slice(0, len(labels)))
    far = [np.empty((2, 0), np.int64)]
    while orders:
        work.report("writing", trie.order - len(orders), trie.order)
        order, parents = orders.pop(0), (positions, sizes.pop(0).own)
        positions = work.zeros(len(order.level) * bool(orders), np.int64)
        fill = partial(_fill_links, cells, labels, parents, order, sizes[0] if orders else None, positions)
        far += work.run(fill, order.level.blocks())
    links, targets = np.concatenate(far, axis=1)
    cells[np.sort(links)] = (-1 - 2 * np.arange(len(links))).astype(np.uint32)

    unk = int(labels[words.unk_id]) if words.unk in words else 0
    facts = b"".join(map(_sized, [int(labels[words.bos_id]), int(labels[words.eos_id]), unk or -1, trie.order]))
    yield partial(bytes, b"\0B<ConstArpaLm> <LmInfo> %s</LmInfo> " % facts)
    yield from _section(b"LmStates", struct.pack("<bq", 8, len(cells)), cells)
    yield from _section(b"LmUnigram", _sized(len(unigrams)), unigrams)
    yield from _section(b"LmOverflow", _sized(len(links)), targets[np.argsort(links)] + 1)
    yield partial(bytes, b"</ConstArpaLm> ")


def _sized(number: int) -> bytes:
    return struct.pack("<bi", 4, number)


def _section(name: bytes, size: bytes, values: Array) -> Iterator[Callable[[], Data]]:
    yield partial(bytes, b"<%s> %s" % (name, size))
    for part in slices(values.nbytes, PIECE):
        yield partial(values.view(np.uint8).__getitem__, part)
    yield partial(bytes, b"</%s> " % name)


def _measured(orders: list[Selection], work: Workspace) -> list[_Sizes]:
    """For all the orders that have records."""
    if len(orders) == 1:
        return [_Sizes(*[HEAD * orders[0].is_held.astype(np.int64)] * 2)]
    sizes: list[_Sizes] = []
    for k in reversed(range(len(orders) - 1)):
        rows = len(orders[k].level)
        measured = _Sizes(*work.columns([(rows, np.uint32), (rows, np.int64)]))
        measure = partial(_measure, orders[k], orders[k + 1], sizes[0] if sizes else None, k == 0, measured)
        work.run(measure, orders[k + 1].level.blocks())
        sizes.insert(0, measured)
    return sizes


def _measure(
    order: Selection, longer: Selection, longer_sizes: _Sizes | None, always: bool, sizes: _Sizes, block: Block
) -> None:
    assert order.backoffs is not None
    rows, extensions = block.contexts, block.sum(longer.is_held[block.rows])
    has_record = order.is_held[rows] & (always | (extensions > 0) | (order.backoffs[rows] != 0))
    sizes.own[rows] = has_record * (HEAD + 2 * extensions)
    below = block.sum(longer_sizes.whole[block.rows].astype(np.float64)) if longer_sizes else 0
    sizes.whole[rows] = sizes.own[rows] + below


def _unigram_positions(labels: Array, whole: Array) -> Array:
    ids, positions = np.argsort(labels, kind="stable"), np.empty(len(labels), np.int64)
    positions[ids] = np.cumsum(whole[ids]) - whole[ids]
    return positions


def _fill_heads(cells: Array, positions: Array, order: Selection, sizes: _Sizes, rows: slice) -> None:
    has_record = sizes.own[rows] > 0
    at = positions[rows][has_record]
    cells[at] = natural(order.logprobs[rows][has_record]).view(np.uint32)
    if order.backoffs is not None:
        cells[at + 1] = natural(order.backoffs[rows][has_record]).view(np.uint32)
    cells[at + 2] = (sizes.own[rows][has_record] - HEAD) // 2


def _fill_links(
    cells: Array,
    word_labels: Array,
    parents: tuple[Array, Array],
    order: Selection,
    sizes: _Sizes | None,
    positions: Array,
    block: Block,
) -> Array:
    """Enter a block's n-grams in the records of their prefixes, whose positions and sizes are given, and place their
    own. Returns the cells and the targets of the links that reach too far."""
    rows, owners = flagged_rows(block, order.is_held[block.rows])
    starts, labels, places = by_label(owners, take(word_labels, take(block.words, rows)), len(block.starts) - 1)
    rows, eldest = take(rows, places), take(starts, owners)  # the owners were in order already
    parent_at, parent_size = (take(column[block.contexts], owners) for column in parents)
    at = parent_at + HEAD + 2 * (np.arange(len(rows)) - eldest)
    cells[at] = labels
    links = natural(take(order.logprobs[block.rows], rows)).view(np.uint32) & ~np.uint32(1)
    if sizes is None:
        cells[at + 1] = links
        return np.empty((2, 0), np.int64)
    whole = take(sizes.whole[block.rows], rows)
    before = np.cumsum(whole) - whole
    distances = parent_size + before - take(before, eldest)
    cells[at + 1] = np.where(whole > 0, (2 * distances + 1).astype(np.uint32), links)
    positions[block.rows][rows] = parent_at + distances
    _fill_heads(cells, positions, order, sizes, block.rows)
    is_far = (whole > 0) & (distances >= FAR)
    return np.stack([at[is_far] + 1, (parent_at + distances)[is_far]])
