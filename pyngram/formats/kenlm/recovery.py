"""Getting the n-grams back from a probing file, which stores only their hashes.

A key is (the suffix's key * A) xor ((the first word + 1) * B). A and B are odd, so both products can be undone.

Bigrams need arithmetic alone. Guess one word; the key then gives the other, which is a valid id only if the guess is
right. Likely words are guessed first, so the search is short.

Longer n-grams need a join. If "x m z" is stored, then so are "x m" and "m z". So for each middle m, every known "x m"
is paired with every known "m z", and the pair's key is looked up. Each slot must be claimed, or the file is damaged.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pyngram._core.columns import claim_places, put, take
from pyngram._core.kenlm_recovery import BigramSolver, Joiner, key_parts
from pyngram.errors import warn
from pyngram.formats.kenlm.header import damaged
from pyngram.formats.kenlm.sections import Sections, Slots
from pyngram.formats.kenlm.weights import plain_weights
from pyngram.system import workspace
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Block, Level, Trie
from pyngram.trie.links import scatter_add
from pyngram.trie.sorting import sort_rows, starts_from
from pyngram.trie.words import WordList

TASK_PAIRS = 1 << 25  # a few hundredths of a second
TASK_SLOTS = 1 << 13
SAMPLED_SLOTS = 512
LONG_WAIT = 5  # seconds


def _guesses_needed(keys: Array, likeliest_first: Array) -> float:
    """For all the bigrams, judged from a sample. A bigram is solved once the likelier of its words is guessed."""
    step = len(keys) // SAMPLED_SLOTS + 1
    sample = keys[::step][keys[::step] != 0]
    if (words := BigramSolver(likeliest_first).solve(sample)) is None:
        return 0  # the file is damaged, as solving will say
    ranks = np.empty(len(likeliest_first), np.float64)
    ranks[likeliest_first] = np.arange(len(ranks))
    return float(ranks[words].min(axis=0).sum()) * step


def _warn_if_long(sections: Sections, guesses: float, name: str, threads: int) -> None:
    """Pairing bigrams grows with about the 1.6th power of their number. If no word is common, guessing takes longer."""
    slots = [table.slots for table in sections.tables]
    seconds = (2e-10 * guesses + 4e-10 * slots[0] ** 1.6 + 2e-7 * sum(slots)) / threads
    if seconds > LONG_WAIT:
        wait = f"{seconds:.0f} seconds" if seconds < 120 else f"{seconds / 60:.0f} minutes"
        warn(
            f"{name} stores only hashes, so getting its n-grams back will take roughly {wait}; "
            "convert it to another layout once if you need them often"
        )


def _cells(data: memoryview, table: Slots) -> Array:
    """A row of 32-bit cells for each slot."""
    return np.frombuffer(data, np.uint32, table.slots * table.width // 4, table.start).reshape(table.slots, -1)


def _keys(data: memoryview, table: Slots) -> Array:
    return np.ndarray((table.slots,), np.uint64, data, table.start, (table.width,))


def recover(data: memoryview, sections: Sections, vocab: WordList, name: str, work: Workspace) -> Trie:
    weights = _cells(data, sections.unigrams)[: len(vocab)].view(np.float32)
    levels, values = [Level.unigrams(len(vocab))], [plain_weights(weights[:, 0], weights[:, 1], name)]
    likeliest_first = np.argsort(-values[0][0], kind="stable")
    _warn_if_long(sections, _guesses_needed(_keys(data, sections.tables[0]), likeliest_first), name, work.threads)
    keys, first_words = levels[0].words.astype(np.uint64), levels[0].words
    for order, table in enumerate(sections.tables, 2):
        stage = f"recovering {order}-grams"
        if order == 2:
            found = _solved(_keys(data, table), likeliest_first, name, work, stage)
        else:
            found = _joined(data, table, levels[-1], keys, first_words, work, stage)
        level, slots = _level(_collected(found, table.slots, work), _keys(data, table), levels, name, work)
        keys, first_words, own_weights = _rows(_cells(data, table), slots, level, first_words, name, work)
        levels.append(level)
        values.append(own_weights)
    logprobs, backoffs = map(list, zip(*values, strict=True))
    return Trie(vocab, levels, logprobs, backoffs[:-1])


def _collected(parts: Iterator[Array], expected: int, work: Workspace) -> list[Array]:
    """Three columns, from tables of their parts."""
    columns, size = [work.zeros(expected, np.uint32) for _ in range(3)], 0
    for part in parts:
        start, size = size, size + part.shape[1]
        for i, cells in enumerate(part):
            if size > len(columns[i]):  # only where n-grams share hashes
                shorter, columns[i] = columns[i], work.zeros(2 * size, np.uint32)
                columns[i][:start] = shorter[:start]
            columns[i][start:size] = cells
    return [column[:size] for column in columns]


def _level(found: list[Array], keys: Array, levels: list[Level], name: str, work: Workspace) -> tuple[Level, Array]:
    """The next level, and the slot of each of its rows."""
    contexts, suffixes, slots = found
    _check_claims(keys, slots, len(levels) + 1, name, work)

    def edges(part: slice) -> list[Array]:
        """Backwards, so that the first of a repeated n-gram wins, as in scoring."""
        own_contexts, links, own_slots = (column[::-1][part].copy() for column in (contexts, suffixes, slots))
        return [own_contexts, take(levels[-1].words, links), links, own_slots]

    starts, (words, links, row_slots) = sort_rows(len(slots), edges, len(levels[-1]), work)
    return Level(starts, words, links), row_slots


def _rows(
    cells: Array, slots: Array, level: Level, first_words: Array, name: str, work: Workspace
) -> tuple[Array, Array, list[Array]]:
    """The key, first word and weights of each row."""
    keys, firsts = work.zeros(len(level), np.uint64), work.zeros(len(level), np.uint32)
    values = [work.zeros(len(level), np.float32) for _ in range(min(cells.shape[1] - 2, 2))]

    def read(block: Block) -> None:
        own, rows = cells.take(slots[block.rows], axis=0), block.rows
        keys[rows] = np.ascontiguousarray(own[:, :2]).view(np.uint64).ravel()
        firsts[rows] = block.spread(first_words[block.contexts])
        weights = own[:, 2:].view(np.float32)
        for column, plain in zip(values, plain_weights(weights[:, 0], weights[:, 1:2].ravel(), name), strict=False):
            column[rows] = plain

    work.run(read, level.blocks())
    return keys, firsts, [*values, np.empty(0, np.float32)][:2]


def _solved(keys: Array, likeliest_first: Array, name: str, work: Workspace, stage: str) -> Iterator[Array]:
    """The first word, last word and slot of each bigram."""
    solver = BigramSolver(likeliest_first)

    def solve(part: slice) -> Array:
        slots = np.flatnonzero(keys[part]) + part.start
        if (words := solver.solve(keys[slots])) is None:
            raise damaged(name, "a key among its 2-grams belongs to no pair of its words")
        return np.vstack([words, slots.astype(np.uint32)])

    return work.map(solve, slices(len(keys), TASK_SLOTS), stage)


def _joined(
    data: memoryview, table: Slots, below: Level, keys: Array, first_words: Array, work: Workspace, stage: str
) -> Iterator[Array]:
    """The context's row, suffix's row and slot of each n-gram of the table."""
    left_rows, left_starts = _by_suffix(below, work)
    lefts, rights = work.zeros(len(below), np.uint64), work.zeros(len(below), np.uint64)
    for rows in slices(len(below)):
        lefts[rows], rights[rows] = key_parts(keys[rows], take(first_words, left_rows[rows]))
    joiner = Joiner(data, table, left_starts, lefts, below.starts, rights, work.zeros)

    def join(task: tuple[int, int, int, int]) -> Array:
        places, suffixes, slots = joiner.join(*task)
        return np.stack([take(left_rows, places), suffixes, slots])

    tasks: list[tuple[int, int, int, int]] = []
    for middles in slices(len(left_starts) - 1):
        sizes = [np.diff(starts[middles.start : middles.stop + 1]) for starts in (left_starts, below.starts)]
        tasks += _tasks(sizes[0].astype(np.float64) * sizes[1], middles.start)
    return work.map(join, tasks, stage)


def _by_suffix(level: Level, work: Workspace) -> tuple[Array, Array]:
    """The rows, sorted by their suffixes, and where those of each suffix start."""
    cursors, rows = work.zeros(len(level.starts) - 1, np.uint32), work.zeros(len(level), np.uint32)
    scatter_add(cursors, level.suffixes, work)
    starts = starts_from(len(cursors), cursors.__getitem__, work)
    cursors[:] = starts[:-1]
    for part in slices(len(level)):
        put(rows, claim_places(cursors, level.suffixes[part]), np.arange(part.start, part.stop))
    return rows, starts


def _tasks(pairs: Array, base: int) -> Iterator[tuple[int, int, int, int]]:
    """Runs of middles with about TASK_PAIRS pairs, and parts of the middles that have more."""
    large = np.flatnonzero(pairs > TASK_PAIRS)
    work_done = np.cumsum(np.minimum(pairs, TASK_PAIRS) + 32)
    steps = work_done.searchsorted(np.arange(0, work_done[-1] if len(pairs) else 0, TASK_PAIRS))
    for first, stop in pairwise(sorted({0, len(pairs), *np.concatenate([steps, large, large + 1]).tolist()})):
        parts = min(int(pairs[first] // TASK_PAIRS) + 1, 512)
        yield from ((base + first, base + stop, part, parts) for part in range(parts))


def _check_claims(keys: Array, slots: Array, order: int, name: str, work: Workspace) -> None:
    claimed, parts = work.zeros(len(keys), bool), slices(len(keys))
    for rows in slices(len(slots)):
        put(claimed, slots[rows], np.ones(rows.stop - rows.start, bool))
    left_over = np.concatenate([keys[part][~claimed[part] & (keys[part] != 0)] for part in parts])
    if len(left_over):  # a repeated ARPA line takes a second slot
        unmatched, step = np.unique(left_over), max(len(left_over), workspace.BLOCK)
        for part in slices(len(keys), step):
            unmatched = unmatched[~np.isin(unmatched, keys[part][claimed[part]])]
        if len(unmatched):
            raise damaged(name, f"{len(left_over)} keys among its {order}-grams belong to no n-gram")
    if extra := len(slots) - np.count_nonzero(claimed):
        warn(f"{name}: {extra} {order}-grams share their hash with another; KenLM scores both alike, so both are kept")
