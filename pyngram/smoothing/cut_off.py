"""Counts made with a cut-off, as in Web 1T: the rare n-grams are gone, but shorter ones still count them.

If "the" has 1000, and only "the cat" (100) and "the dog" (60) are left, then 840 tokens after "the" are lost. They
belong in its total, and were all words other than cat and dog, so their mass backs off.
"""

from dataclasses import dataclass

import numpy as np

from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Block, CountTrie
from pyngram.trie.links import scatter_add
from pyngram.trie.subset import with_only_words


@dataclass(frozen=True)
class CutOff:
    """Of one order."""

    context_counts: Array
    counts: Array
    is_exact: Array  # not so for an n-gram with the unknown word: it stands for many, and some of them were cut

    def lost(self, block: Block) -> Array:
        return _lost_after(block, self.context_counts, self.counts)


def cut_offs(trie: CountTrie, levels: list[int], work: Workspace) -> dict[int, CutOff]:
    is_exact = with_only_words(trie.levels, ~trie.vocab.mask([trie.vocab.unk]), work) if levels else []
    return {k: CutOff(trie.counts[k - 1], trie.counts[k], is_exact[k]) for k in levels}


def _lost_after(block: Block, context_counts: Array, counts: Array) -> Array:
    """For each context, the tokens after it that no n-gram accounts for."""
    lost: Array = np.maximum(context_counts[block.contexts] - block.sum(counts[block.rows]), 0)
    return lost


def add_lost_before(continuations: Array, trie: CountTrie, k: int, work: Workspace) -> None:
    """Count each token whose word before was cut as one more distinct word: no longer n-gram will predict it."""
    raw, left = trie.counts[k], work.zeros(len(continuations), np.uint64)
    scatter_add(left, trie.levels[k + 1].suffixes, work, trie.counts[k + 1].__getitem__)
    for rows in slices(len(raw)):
        continuations[rows] += raw[rows] - np.minimum(left[rows], raw[rows]).astype(raw.dtype)


def lost_tokens(trie: CountTrie, work: Workspace) -> dict[int, float]:
    """For each level that has n-grams and has lost some, how many tokens those were."""
    return {k: lost for k in range(1, trie.order) if trie.counts[k].any() and (lost := _lost_tokens(trie, k, work))}


def _lost_tokens(trie: CountTrie, k: int, work: Workspace) -> float:
    def lost(block: Block) -> float:
        goes_on = trie.levels[k - 1].words[block.contexts] != trie.vocab.eos_id
        return float((_lost_after(block, trie.counts[k - 1], trie.counts[k]) * goes_on).sum())

    return sum(work.map(lost, trie.levels[k].blocks()))
