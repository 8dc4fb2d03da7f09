"""A trie's weights as KenLM keeps them, and back."""

from collections.abc import Sequence

import numpy as np

from pyngram._core.columns import take
from pyngram._core.scorer import Lookup
from pyngram.errors import warn
from pyngram.formats.kenlm.header import damaged
from pyngram.system.arrays import Array
from pyngram.system.basics import NO_ROW
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Block, Level, Trie, word_table


def without_placeholders(trie: Trie, work: Workspace) -> list[Array]:
    """The log-probabilities, where a missing prefix or suffix gets what backing off gives it: KenLM's "blank"."""
    logprobs = [trie.logprobs[0]]
    for k in range(1, trie.order):
        whole = trie.sizes[k] == len(trie.levels[k])
        logprobs.append(trie.logprobs[k] if whole else _backed_off(trie, k, logprobs[-1], work))
    return logprobs


def _backed_off(trie: Trie, k: int, lower: Array, work: Workspace) -> Array:
    level = trie.levels[k]
    filled = work.zeros(len(level), np.float32)

    def fill(block: Block) -> float:
        stored = trie.logprobs[k][block.rows]
        blanks = take(lower, level.suffixes[block.rows]) + block.spread(trie.backoffs[k - 1][block.contexts])
        logprobs = np.where(np.isnan(stored), blanks, stored)
        filled[block.rows] = np.minimum(logprobs, 0)
        return float(logprobs.max(initial=0))

    if max(work.run(fill, level.blocks()), default=0) > 0:
        warn(f"some missing {k + 1}-grams back off to a probability above 1, which KenLM cannot store; they get 1")
    return filled


def signed_backoffs(backoffs: Array, children: Level, rows: slice) -> Array:
    """Backoffs in which 0 is -0.0 for a dead end, and +0.0 for an n-gram that is a context."""
    signed, starts = backoffs[rows] + np.float32(0), children.starts[rows.start : rows.stop + 1]
    signed[(signed == 0) & (starts[1:] == starts[:-1])] = -0.0
    return signed


def rest_costs(trie: Trie, scorers: Sequence[tuple[Lookup, str]], work: Workspace) -> list[Array]:
    """Each n-gram's score in a model of its own order. `scorers` has those models, with their unknown words."""

    def of_order(order: int, lookup: Lookup, unk: str) -> Array:
        ids = lookup.find_all(trie.vocab)
        ids[ids == NO_ROW] = lookup.find(unk) & NO_ROW

        def score(rows: slice) -> Array:
            tokens = ids[word_table(trie.levels[:order], rows).T.ravel()]
            return lookup.score_ids(tokens, np.arange(len(tokens)) % order == 0)[0][order - 1 :: order]

        return work.computed(len(trie.levels[order - 1]), np.float32, score)

    return [of_order(order, *scorer) for order, scorer in enumerate(scorers, 1)]


def plain_weights(logprobs: Array, backoffs: Array, name: str) -> list[Array]:
    """Without the flags in their signs."""
    if np.isnan(logprobs).any() or np.isnan(backoffs).any() or (backoffs == np.inf).any():
        raise damaged(name, "a weight is not a number")
    return [np.float32(0) - np.abs(logprobs), backoffs + np.float32(0)]
