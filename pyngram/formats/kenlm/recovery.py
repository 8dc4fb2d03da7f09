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

from pyngram._core.columns import owners, put, take
from pyngram._core.edges import group_by
from pyngram._core.kenlm_recovery import BigramSolver, Joiner, key_parts
from pyngram.errors import warn
from pyngram.formats.kenlm.header import damaged
from pyngram.formats.kenlm.sections import Sections, Slots
from pyngram.formats.kenlm.weights import plain_weights
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Level, Trie
from pyngram.trie.from_ngrams import sort_level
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
    keys = levels[0].words.astype(np.uint64)
    first_words = levels[0].words
    for order, table in enumerate(sections.tables, 2):
        stage = f"recovering {order}-grams"
        if order == 2:
            contexts, suffixes, slots = _solved(_keys(data, table), likeliest_first, name, work, stage)
        else:
            contexts, suffixes, slots = _joined(data, table, levels[-1], keys, first_words, work, stage)
        _check_claims(_keys(data, table), slots, order, name)
        starts, words, rows = sort_level(contexts, take(levels[-1].words, suffixes), len(levels[-1]), work)
        links, row_slots = np.empty((2, len(words)), np.uint32)
        put(links, rows, suffixes)
        put(row_slots, rows[::-1].copy(), slots[::-1].copy())  # of a repeated n-gram, scoring meets the first
        cells = _cells(data, table).take(row_slots, axis=0)
        weights = cells[:, 2:].view(np.float32)
        values.append(plain_weights(weights[:, 0], weights[:, 1:2].ravel(), name))
        keys, first_words = (
            np.ascontiguousarray(cells[:, :2]).view(np.uint64).ravel(),
            take(first_words, owners(starts)),
        )
        levels.append(Level(starts, words, links))
    logprobs, backoffs = map(list, zip(*values, strict=True))
    return Trie(vocab, levels, logprobs, backoffs[:-1])


def _solved(keys: Array, likeliest_first: Array, name: str, work: Workspace, stage: str) -> Array:
    """The first word, last word and slot of each bigram."""
    solver = BigramSolver(likeliest_first)

    def solve(part: slice) -> Array:
        slots = np.flatnonzero(keys[part]) + part.start
        if (words := solver.solve(keys[slots])) is None:
            raise damaged(name, "a key among its 2-grams belongs to no pair of its words")
        return np.vstack([words, slots.astype(np.uint32)])

    return np.concatenate(work.run(solve, slices(len(keys), TASK_SLOTS), stage), axis=1)


def _joined(
    data: memoryview, table: Slots, below: Level, keys: Array, first_words: Array, work: Workspace, stage: str
) -> Array:
    """The context's row, suffix's row and slot of each n-gram of the table."""
    left_rows, left_starts = group_by(below.suffixes, len(below.starts) - 1)
    lefts, rights = key_parts(keys, take(first_words, left_rows))
    joiner = Joiner(data, table, left_starts, lefts, below.starts, rights)

    def join(task: tuple[int, int, int, int]) -> Array:
        places, suffixes, slots = joiner.join(*task)
        return np.stack([take(left_rows, places), suffixes, slots])

    tasks = list(_tasks(np.diff(left_starts).astype(np.float64) * np.diff(below.starts)))
    return np.concatenate([np.empty((3, 0), np.uint32), *work.run(join, tasks, stage)], axis=1)


def _tasks(pairs: Array) -> Iterator[tuple[int, int, int, int]]:
    """Runs of middles with about TASK_PAIRS pairs, and parts of the middles that have more."""
    large = np.flatnonzero(pairs > TASK_PAIRS)
    work_done = np.cumsum(np.minimum(pairs, TASK_PAIRS) + 32)
    steps = work_done.searchsorted(np.arange(0, work_done[-1] if len(pairs) else 0, TASK_PAIRS))
    for first, stop in pairwise(sorted({0, len(pairs), *np.concatenate([steps, large, large + 1]).tolist()})):
        parts = min(int(pairs[first] // TASK_PAIRS) + 1, 512)
        yield from ((first, stop, part, parts) for part in range(parts))


def _check_claims(keys: Array, slots: Array, order: int, name: str) -> None:
    claimed = np.zeros(len(keys), bool)
    put(claimed, slots, np.ones(len(slots), bool))
    left_over = keys[~claimed & (keys != 0)]
    if len(left_over) and not np.isin(left_over, keys[claimed]).all():  # a repeated ARPA line takes a second slot
        raise damaged(name, f"{len(left_over)} keys among its {order}-grams belong to no n-gram")
    if extra := len(slots) - np.count_nonzero(claimed):
        warn(f"{name}: {extra} {order}-grams share their hash with another; KenLM scores both alike, so both are kept")
