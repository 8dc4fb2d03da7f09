"""The sorted trie, as the tables of KenLM's probing layout."""

from collections.abc import Sequence

import numpy as np

from pyngram._core.columns import put, take
from pyngram._core.kenlm_probing import SEGMENT_SLOTS, SlotFiller, extend_keys
from pyngram.formats.kenlm.contents import Contents, Pieces
from pyngram.formats.kenlm.sections import Sections, Slots
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Block, Level


def encode(contents: Contents, sections: Sections, work: Workspace) -> Pieces:
    """Yields each part of the file, with its position."""
    ids = contents.ids
    known = np.flatnonzero(contents.hashes)
    yield sections.words.start - 8, np.array([0, len(contents.hashes)], np.uint32)
    yield sections.words.start, _filled(sections.words, contents.hashes[known], [known.astype(np.uint32)], work)
    unigrams = np.zeros((sections.unigrams.slots, sections.unigrams.width // 4), np.float32)
    unigrams[ids] = np.stack(_weights(contents, 0, work), axis=1)
    yield sections.unigrams.start, unigrams
    keys, first_words = ids.astype(np.uint64), ids
    for k, table in enumerate(sections.tables, 1):
        work.report("hashing", k - 1, len(sections.tables))
        keys, first_words = _extended(contents.take_level(k), keys, first_words, work)
        yield table.start, _filled(table, keys, _weights(contents, k, work), work)


def _extended(level: Level, keys: Array, first_words: Array, work: Workspace) -> tuple[Array, Array]:
    """A level's keys and first words, from those of the level before."""
    new_keys, new_first_words = work.zeros(len(level), np.uint64), work.zeros(len(level), np.uint32)

    def extend(block: Block) -> None:
        new_first_words[block.rows] = block.opened().spread(first_words[block.contexts])
        new_keys[block.rows] = extend_keys(take(keys, level.suffixes[block.rows]), new_first_words[block.rows])

    work.run(extend, level.blocks())
    return new_keys, new_first_words


def _weights(contents: Contents, k: int, work: Workspace) -> list[Array]:
    """Below the top order, a log-probability loses its sign if the n-gram is the suffix of another."""
    logprobs, *backoffs = contents.take_weights(k, work)
    if not backoffs:
        return [logprobs]
    suffixes = contents.trie.levels[k + 1].suffixes
    is_suffix, signed = work.zeros(len(logprobs), np.uint8), work.zeros(len(logprobs), np.float32)

    def mark(rows: slice) -> None:
        put(is_suffix, suffixes[rows], np.ones(rows.stop - rows.start, np.uint8))

    def sign(rows: slice) -> None:
        np.copysign(logprobs[rows], is_suffix[rows] - np.float32(0.5), out=signed[rows])

    work.run(mark, slices(len(suffixes)))
    work.run(sign, slices(len(signed)))
    return [signed, *backoffs, *contents.rest_costs[k : k + 1]]


def _filled(table: Slots, keys: Array, columns: Sequence[Array], work: Workspace) -> Array:
    homes, slots = work.zeros(len(keys), np.uint32), np.uint64(table.slots)

    def find_homes(rows: slice) -> None:
        homes[rows] = keys[rows] - keys[rows] // slots * slots  # NumPy divides far faster than it takes remainders

    work.run(find_homes, slices(len(keys)))
    data = work.zeros(table.end - table.start, np.uint8)
    filler = SlotFiller(data, keys, homes, columns)
    share = min(-(-table.slots // work.threads), min(work.window, 1 << 29) // table.width)
    overflow = work.run(
        lambda part: filler.fill(part.start, part.stop), slices(table.slots, share + -share % SEGMENT_SLOTS)
    )
    filler.finish([row for rows in overflow for row in rows])
    return data
