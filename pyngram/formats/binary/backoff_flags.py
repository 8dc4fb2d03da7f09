"""Both layouts tell, by the sign of a zero backoff, whether any n-gram extends this one."""

import numpy as np

from pyngram.system.arrays import Array
from pyngram.trie.columns import Level, Trie


def with_flags(backoffs: Array, children: Level, rows: slice) -> Array:
    """Backoffs in which 0 is +0.0 for a dead end, and -0.0 for an n-gram that has children."""
    flagged, starts = backoffs[rows] + np.float32(0), children.starts[rows.start : rows.stop + 1]
    flagged[(flagged == 0) & (starts[1:] != starts[:-1])] = -0.0
    return flagged


def flagged_backoffs(trie: Trie, k: int, rows: slice) -> Array:
    if k + 1 == trie.order:
        return np.zeros(rows.stop - rows.start, np.float32)
    return with_flags(trie.backoffs[k], trie.levels[k + 1], rows)


def unigram_section(trie: Trie) -> Array:
    return np.stack([trie.logprobs[0], flagged_backoffs(trie, 0, slice(0, len(trie.vocab)))], axis=1).ravel()


def unigram_columns(section: memoryview) -> tuple[list[Array], list[Array]]:
    """The start of a trie's log-probabilities, and of its backoffs."""
    pairs = np.asarray(section)
    return [pairs[0::2].copy()], [pairs[1::2] + np.float32(0)]
