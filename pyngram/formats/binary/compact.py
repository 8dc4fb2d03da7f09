"""The compact layout, to and from the sorted trie."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pyngram._core.columns import take
from pyngram._core.compact import pack_rows, unpack_rows
from pyngram.errors import ArgumentError
from pyngram.formats.binary.backoff_flags import flagged_backoffs, unigram_columns, unigram_section
from pyngram.formats.binary.coding import Coding, exact_coding, quantised
from pyngram.formats.binary.sections import FRAME_ROWS, Damaged, Layout, PackedLevel
from pyngram.formats.binary.writing import Section
from pyngram.system.arrays import Array
from pyngram.system.mapping import release_pages
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Block, Level, Trie
from pyngram.trie.links import gather
from pyngram.trie.words import WordList

STRETCH = 1024 * FRAME_ROWS
FRAME = np.dtype(
    [("position", "u4"), ("child_base", "u4"), ("key_bits", "u1"), ("child_bits", "u1"), ("row_bits", "u1"), ("", "u1")]
)


def quantise(trie: Trie, bits: int, work: Workspace) -> Trie:
    """The values that the compact layout will hold in so many bits. Unigrams stay exact."""
    logprobs, backoffs, errors = trie.logprobs[:1], trie.backoffs[:1], [0.0]
    for k in range(1, trie.order):
        values, error = quantised(trie.logprobs[k], bits, work)
        logprobs.append(values)
        errors.append(error)
        if k + 1 < trie.order:
            values, error = quantised(_backoff_column(trie, k, work), bits, work)
            backoffs.append(values)
            errors.append(error)
    rounded = Trie(trie.vocab, trie.levels, logprobs, backoffs, trie.history)
    return rounded.after("quantise", bits=bits, largest_error=max(errors))


def _backoff_column(trie: Trie, k: int, work: Workspace) -> Array:
    return work.computed(len(trie.levels[k]), np.float32, partial(flagged_backoffs, trie, k))


def _key_column(level: Level, below: Level, size: int, work: Workspace) -> Array:
    """The place of each row's suffix among its siblings, then zeros up to the size."""
    keys, siblings_start = work.zeros(size, np.uint32), gather(below.starts, below.suffixes, work)

    def fill(block: Block) -> None:
        keys[block.rows] = level.suffixes[block.rows] - block.spread(siblings_start(block.contexts))

    work.run(fill, level.blocks())
    return keys


def size_of(trie: Trie, work: Workspace, bits: int | None = None) -> int:
    """Without packing. With bits, an estimate that leaves out the small code books."""
    size = 12 * len(trie.vocab)
    for k in range(1, trie.order):
        plan = _Plan(trie, k, work, bits)
        size += plan.frames.nbytes + 8 * plan.words + sum(coding.book.nbytes for coding in plan.codings)
    return size


def encode(trie: Trie, work: Workspace) -> Iterator[Section]:
    yield "unigrams", unigram_section(trie)
    yield "bigram starts", trie.levels[1].starts if trie.order > 1 else np.zeros(len(trie.vocab) + 1, np.uint32)
    for k in range(1, trie.order):
        work.report("packing", k - 1, trie.order - 1)
        plan = _Plan(trie, k, work)
        logprob, backoff = plan.codings
        yield f"codings {k + 1}", np.array([logprob.base, logprob.bits, backoff.base, backoff.bits], np.uint32)
        yield f"logprob book {k + 1}", logprob.book
        yield f"backoff book {k + 1}", backoff.book
        yield f"frames {k + 1}", plan.frames
        yield f"rows {k + 1}", plan.pack(work)
        del plan, logprob, backoff


class _Plan:
    """The widths of one level's fields, frame by frame. The last frame is filled up with rows that have no children."""

    def __init__(self, trie: Trie, k: int, work: Workspace, value_bits: int | None = None) -> None:
        self._trie, self._k = trie, k
        self._values = [trie.logprobs[k], _backoff_column(trie, k, work)]
        if value_bits is None:
            self.codings = work.run(partial(exact_coding, work=work), self._values)
        else:
            self.codings = [Coding(np.empty(0), 0, bits) for bits in (value_bits, value_bits * (k + 1 < trie.order))]
        self.frames = work.zeros(len(trie.levels[k]) // FRAME_ROWS + 1, FRAME)
        self._keys = _key_column(trie.levels[k], trie.levels[k - 1], len(self.frames) * FRAME_ROWS, work)
        self._stretches = slices(len(self._keys), STRETCH)
        self.words = 1
        for frames in work.map(self._measure, self._stretches):
            ends = np.cumsum(frames["row_bits"], dtype=np.int64) + (self.words - 1)  # 64 rows of n bits are n words
            frames["position"] = ends - frames["row_bits"]
            self.words = int(ends[-1]) + 1
        if self.words >= 2**32:
            raise ArgumentError(f"the {k + 1}-grams are beyond the compact layout's limit of 32 GB an order")

    def _keys_and_children(self, stretch: slice) -> tuple[Array, Array]:
        trie, k = self._trie, self._k
        children = np.zeros(stretch.stop - stretch.start, np.int64)
        if k + 1 < trie.order:
            last = np.minimum(np.arange(stretch.start, stretch.stop, dtype=np.uint32), np.uint32(len(trie.levels[k])))
            children = take(trie.levels[k + 1].starts, last).astype(np.int64) - last
        return self._keys[stretch].reshape(-1, FRAME_ROWS), children.reshape(-1, FRAME_ROWS)

    def _frames(self, stretch: slice) -> Array:
        return self.frames[stretch.start // FRAME_ROWS : stretch.stop // FRAME_ROWS]

    def _measure(self, stretch: slice) -> Array:
        keys, children = self._keys_and_children(stretch)
        frames, least = self._frames(stretch), children.min(axis=1)
        frames["child_base"] = least.astype(np.uint32)
        frames["key_bits"] = np.frexp(keys.max(axis=1))[1]
        frames["child_bits"] = np.frexp(children.max(axis=1) - least)[1]
        frames["row_bits"] = frames["key_bits"] + frames["child_bits"] + sum(coding.bits for coding in self.codings)
        return frames

    def pack(self, work: Workspace) -> Array:
        data = work.zeros(self.words, np.uint64)

        def pack(stretch: slice) -> None:
            keys, children = self._keys_and_children(stretch)
            fields = np.zeros((4, keys.size), np.uint32)
            fields[0], fields[1] = keys.ravel(), (children - children.min(axis=1, keepdims=True)).ravel()
            for field, coding, values in zip(fields[2:], self.codings, self._values, strict=True):
                field[: len(values[stretch])] = coding.encode(values[stretch])
            pack_rows(data, self._frames(stretch).view(np.uint8), fields, self.codings[0].bits, self.codings[1].bits)

        work.run(pack, self._stretches)
        return data


def decode(layout: Layout, vocab: WordList, work: Workspace) -> Trie:
    levels = [Level.unigrams(len(vocab))]
    logprobs, backoffs = unigram_columns(layout.unigrams)
    starts = np.array(layout.bigram_starts)
    for packed in layout.levels:
        work.report("unpacking", len(levels) - 1, len(layout.levels))
        if starts[0] or starts[-1] != packed.rows or (starts[1:] < starts[:-1]).any():
            raise Damaged("the child offsets are out of order")
        level, starts, level_logprobs, level_backoffs = _unpack_level(packed, levels[-1], starts, work)
        release_pages(packed.data)
        levels.append(level)
        logprobs.append(level_logprobs)
        backoffs.append(level_backoffs)
    return Trie(vocab, levels, logprobs, backoffs[:-1])


def _unpack_level(
    packed: PackedLevel, below: Level, starts: Array, work: Workspace
) -> tuple[Level, Array, Array, Array]:
    level = Level(starts, work.zeros(packed.rows, np.uint32), work.zeros(packed.rows, np.uint32))
    next_starts = work.zeros(packed.rows + 1, np.uint32)
    logprobs, backoffs = work.zeros(packed.rows, np.float32), work.zeros(packed.rows, np.float32)

    def unpack(block: Block) -> None:
        rows = block.rows
        keys, next_starts[1:][rows], logprobs[rows], flagged = unpack_rows(packed, rows.start, rows.stop)
        with np.errstate(invalid="ignore"):
            np.add(flagged, np.float32(0), out=backoffs[rows])
        shorter = below.suffixes[block.contexts]
        first, stop = (block.spread(take(bounds, shorter)) for bounds in (below.starts, below.starts[1:]))
        same_context = block.owners[1:] == block.owners[:-1]
        if (keys >= stop - first).any() or (same_context & (keys[1:] <= keys[:-1])).any():
            raise Damaged("a key is out of range")
        level.suffixes[rows] = first + keys
        level.words[rows] = take(below.words, level.suffixes[rows])

    work.run(unpack, level.blocks())
    return level, next_starts, logprobs, backoffs
