"""Dropping rows from a trie."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pyngram._core.columns import renumber_kept, take
from pyngram.system.arrays import Array, offsets
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Level, Trie
from pyngram.trie.links import gather, scatter_add


def has_any(level: Level, flags: Array, work: Workspace) -> Array:
    """For each row of the level before: is any of its children flagged?"""
    if flags.all():
        found: Array = np.not_equal(level.starts[1:], level.starts[:-1], out=work.zeros(len(level.starts) - 1, bool))
        return found
    return level.per_context(bool, lambda block: block.sum(flags[block.rows]) > 0, work)


def ends_any(level: Level, word: int) -> bool:
    """Is this the last word of any of its n-grams?"""
    return any(word in level.words[rows] for rows in slices(len(level)))


def rows_ending_in(level: Level, word: int, work: Workspace) -> Array:
    parts = slices(len(level))
    bases = offsets(work.map(lambda rows: int(np.count_nonzero(level.words[rows] == word)), parts))
    found = work.zeros(bases[-1], np.uint32)
    for rows, (first, stop) in zip(parts, pairwise(bases), strict=True):
        if first < stop:
            found[first:stop] = rows.start + np.flatnonzero(level.words[rows] == word)
    return found


def is_suffix_of_any(below: Level, level: Level, flags: Array, work: Workspace) -> Array:
    """For each row of the level below: is it the suffix of a flagged row?"""
    users = work.zeros(len(below), np.uint32)
    scatter_add(users, level.suffixes, work, flags.__getitem__)
    found: Array = np.not_equal(users, 0, out=work.zeros(len(users), bool))
    return found


def close(
    levels: Sequence[Level], keep: Sequence[Array], work: Workspace, *, prefixes: bool = True, suffixes: bool = True
) -> None:
    """Also keep the prefixes, and suffixes, of what is kept. Changes the flags in place."""
    for k in range(len(levels) - 1, 0, -1):
        if keep[k - 1].all():
            continue
        if prefixes:
            np.logical_or(keep[k - 1], has_any(levels[k], keep[k], work), out=keep[k - 1])
        if suffixes:
            np.logical_or(keep[k - 1], is_suffix_of_any(levels[k - 1], levels[k], keep[k], work), out=keep[k - 1])


def with_only_words(levels: Sequence[Level], allowed: Array, work: Workspace) -> list[Array]:
    """Flags for the rows whose words are all allowed."""
    flags = [allowed.copy()]
    for level in levels[1:]:
        flags.append(
            level.per_row(
                bool, lambda block: block.spread(flags[-1][block.contexts]) & take(allowed, block.words), work
            )
        )
    return flags


def select_closed(trie: Trie, keep: Sequence[Array], work: Workspace, *, keep_suffixes: bool) -> Trie:
    """The flagged rows with their prefixes, and their suffixes: as n-grams, or else only as placeholders."""
    if all(flags.all() for flags in keep):
        return trie
    close(trie.levels, keep, work, suffixes=keep_suffixes)
    if keep_suffixes:
        return select(trie, keep, work)
    rows = list(map(work.copy, keep))
    close(trie.levels, rows, work)
    selected = select(trie, rows, work)
    logprobs = [
        _blanked(column, select_column(flags, row_flags, work), work)
        for column, flags, row_flags in zip(selected.logprobs[1:], keep[1:], rows[1:], strict=True)
    ]
    return replace(selected, logprobs=[selected.logprobs[0], *logprobs])


def _blanked(logprobs: Array, stored: Array, work: Workspace) -> Array:
    """With placeholders in the rows that are not stored."""
    if stored.all():
        return logprobs
    return work.computed(len(stored), "f4", lambda rows: np.where(stored[rows], logprobs[rows], np.float32(np.nan)))


def select(trie: Trie, keep: Sequence[Array], work: Workspace) -> Trie:
    """The flagged rows, which must be closed under prefix and suffix. Dropped unigrams leave the vocabulary."""
    if all(flags.all() for flags in keep):
        return trie
    vocab = trie.vocab if keep[0].all() else trie.vocab.subset(np.flatnonzero(keep[0]))
    word_map = renumber_kept(keep[0], 0)
    row_map = None if keep[0].all() else word_map
    levels = [Level.unigrams(len(vocab))]
    for k in range(1, trie.order):
        level = trie.levels[k]
        if row_map is not None or not keep[k].all():
            level, row_map = _select_level(level, keep[k - 1], keep[k], word_map, row_map, work)
        elif vocab is not trie.vocab:
            level = replace(level, words=_renumbered(level.words, word_map, work))
        levels.append(level)
    logprobs = [select_column(column, flags, work) for column, flags in zip(trie.logprobs, keep, strict=True)]
    backoffs = [select_column(column, flags, work) for column, flags in zip(trie.backoffs, keep, strict=False)]
    return Trie(vocab, levels, logprobs, backoffs, trie.history)


def _renumbered(words: Array, word_map: Array, work: Workspace) -> Array:
    return work.computed(len(words), np.uint32, lambda rows: take(word_map, words[rows]))


def _kept_before(flags: Array, parts: Sequence[slice]) -> list[int]:
    return offsets(int(np.count_nonzero(flags[part])) for part in parts)


def select_column(column: Array, flags: Array, work: Workspace) -> Array:
    """The flagged values: the column itself, if that is all of them."""
    if flags.all():
        return column
    parts = slices(len(column))
    bases = _kept_before(flags, parts)
    kept = work.zeros(bases[-1], column.dtype)
    work.run(
        lambda i: np.compress(flags[parts[i]], column[parts[i]], out=kept[bases[i] : bases[i + 1]]), range(len(parts))
    )
    return kept


def _select_level(
    level: Level, keep_parents: Array, keep: Array, word_map: Array, parent_map: Array | None, work: Workspace
) -> tuple[Level, Array | None]:
    """The new level, and where each row went. A map is None if no row moves."""
    blocks = level.blocks()
    parent_bases = _kept_before(keep_parents, [block.contexts for block in blocks])
    bases = _kept_before(keep, [block.rows for block in blocks])
    kept = Level(*work.columns([(parent_bases[-1] + 1, "u4"), (bases[-1], "u4"), (bases[-1], "u4")]))
    row_map = work.zeros(len(level), np.uint32)
    new_suffixes = level.suffixes.__getitem__ if parent_map is None else gather(parent_map, level.suffixes, work)

    def move(i: int) -> None:
        block = blocks[i]
        flags, rows = keep[block.rows], slice(bases[i], bases[i + 1])
        row_map[block.rows] = renumber_kept(flags, bases[i])
        kept.words[rows] = take(word_map, block.words.compress(flags))
        kept.suffixes[rows] = new_suffixes(block.rows).compress(flags)
        sizes = block.sum(flags).compress(keep_parents[block.contexts])
        kept.starts[parent_bases[i] + 1 : parent_bases[i + 1] + 1] = bases[i] + np.cumsum(sizes)

    work.run(move, range(len(blocks)))
    return kept, None if len(kept) == len(level) else row_map
