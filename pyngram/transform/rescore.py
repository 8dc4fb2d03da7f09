"""One model's n-grams, with the probabilities that another gives them."""

from dataclasses import replace

import numpy as np

from pyngram._core.columns import take
from pyngram.system.arrays import Array
from pyngram.system.basics import NO_ROW
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Level, Trie
from pyngram.trie.placeholders import fill_placeholders


def rescored(trie: Trie, other: Trie, work: Workspace) -> Trie:
    """The contexts of `trie`, that is all its orders but the last, as `other` scores them, backing off where it must.

    A word that `other` lacks is its unknown word, or else impossible.
    """
    ids = trie.vocab.ids_in(other.vocab)
    ids[ids == NO_ROW] = other.vocab.unk_id
    rows, logprobs = ids, [_picked(other.logprobs[0], ids, -np.inf, work)]
    for k, level in enumerate(trie.levels[1:-1], 1):
        if k < other.order:
            backoffs = _picked(other.backoffs[k - 1], rows, 0, work)
            rows = rows_in(other.levels[k], level, rows, ids, work)
            values = _picked(other.logprobs[k], rows, np.nan, work)
        else:
            backoffs, values = work.zeros(len(logprobs[-1]), np.float32), work.full(len(level), np.nan, np.float32)
        fill_placeholders(level, values, backoffs, logprobs[-1], work)
        logprobs.append(values)
    return replace(trie, logprobs=[*logprobs, *trie.logprobs[len(logprobs) :]])


def rows_in(other: Level, level: Level, parents: Array, ids: Array, work: Workspace) -> Array:
    """The row of each of a level's n-grams in another trie, from those of its `parents` and the `ids` of its words."""
    return level.per_row(
        np.uint32, lambda block: other.find(block.spread(parents[block.contexts]), take(ids, block.words)), work
    )


def _picked(column: Array, rows: Array, absent: float, work: Workspace) -> Array:
    return work.computed(len(rows), np.float32, lambda part: take(column, rows[part], absent))
