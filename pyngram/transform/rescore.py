"""One model's n-grams, with the probabilities that another gives them."""

from dataclasses import replace

import numpy as np

from pyngram._core.columns import take
from pyngram.system.arrays import Array
from pyngram.system.basics import NO_ROW
from pyngram.system.workspace import Workspace
from pyngram.transform.normalise import fill_placeholders
from pyngram.trie.columns import Trie


def rescored(trie: Trie, other: Trie, work: Workspace) -> Trie:
    """The contexts of `trie`, that is all its orders but the last, as `other` scores them, backing off where it must.

    A word that `other` lacks is its unknown word, or else impossible.
    """
    ids = trie.vocab.ids_in(other.vocab)
    ids[ids == NO_ROW] = other.vocab.unk_id
    rows, logprobs = ids, [_picked(other.logprobs[0], ids, -np.inf)]
    for k, level in enumerate(trie.levels[1:-1], 1):
        values, backoffs = work.zeros(len(level), np.float32), np.zeros(len(rows), np.float32)
        values[:] = np.nan
        if k < other.order:
            backoffs, parents, rows = _picked(other.backoffs[k - 1], rows, 0), rows, work.zeros(len(level), np.uint32)
            for block in level.blocks():
                found = other.levels[k].find(block.opened().spread(parents[block.contexts]), take(ids, block.words))
                rows[block.rows], values[block.rows] = found, _picked(other.logprobs[k], found, np.nan)
        else:
            rows = np.full(len(level), NO_ROW, np.uint32)
        fill_placeholders(level, values, backoffs, logprobs[-1], work)
        logprobs.append(values)
    return replace(trie, logprobs=[*logprobs, *trie.logprobs[len(logprobs) :]])


def _picked(column: Array, rows: Array, absent: float) -> Array:
    return np.where(rows == NO_ROW, np.float32(absent), take(column, rows, 0))
