"""What dropping a word costs a model, and where its probability goes.

A dropped word is <unk>, and must then be spelt: a byte at a time and then its end, each at its frequency among the
model's words. By the time that w goes, so have all rarer words, and U(w) is the frequency of w and of those. So

    loss(w) = P(w) log(P(w) / (U(w) spelling(w)))
"""

import math
from dataclasses import replace

import numpy as np

from pyngram._core.columns import from_log10, to_log10
from pyngram.system.arrays import Array
from pyngram.system.basics import IMPOSSIBLE, NO_ROW
from pyngram.system.workspace import Workspace, slices
from pyngram.transform.stationary import Flows
from pyngram.trie.columns import Block, Trie
from pyngram.trie.links import gather
from pyngram.trie.subset import ends_any
from pyngram.trie.words import WordList

LEAST_LOSS = 1  # nats each time: a decoder is never the better for lacking a word, however short it is


def spelling_costs(vocab: WordList) -> Array:
    """In nats, for each word."""
    parts = [vocab.offsets[part.start : part.stop + 1] for part in slices(len(vocab))]
    counts = sum(np.bincount(vocab.text[offsets[0] : offsets[-1]], minlength=256) for offsets in parts)
    costs = to_log10(np.append(counts, len(vocab)) / (np.sum(counts) + len(vocab))) * np.float64(-math.log(10))
    letters = [
        np.add.reduceat(costs[vocab.text[offsets[0] : offsets[-1]]], offsets[:-1] - offsets[0]) for offsets in parts
    ]
    spelt: Array = np.concatenate(letters) + costs[-1]
    return spelt


def word_losses(vocab: WordList, marginals: Array) -> Array:
    """In nats, from P(w)."""
    frequencies = np.maximum(marginals, 1e-30, dtype=np.float64)
    rising = np.sort(frequencies)
    unknown = np.cumsum(rising)[rising.searchsorted(frequencies, "right") - 1]
    each_time = to_log10(frequencies / unknown) * np.float64(math.log(10)) + spelling_costs(vocab)
    losses: Array = frequencies * np.maximum(each_time, LEAST_LOSS)
    return losses


def with_dropped_mass(trie: Trie, flows: Flows, prob: float, marginal: float, work: Workspace) -> tuple[Trie, Flows]:
    """Give <unk> the unigram probability and the marginal of some words that were dropped.

    Where "h <unk>" is stored, it gains what the old backoff weight gave those words after h. In a model with no use
    for <unk>, the unigrams that stay share the probability in proportion.
    """
    unk, unigrams, logprobs, marginals = trie.vocab.unk_id, trie.logprobs[0], list(trie.logprobs), list(flows.marginals)
    if unk == NO_ROW or unigrams[unk] < IMPOSSIBLE:
        scaled = np.minimum(unigrams - to_log10(np.array([max(1 - prob, 1e-30)])), 0)
        logprobs[0] = np.where((unigrams > IMPOSSIBLE) & (trie.levels[0].words != trie.vocab.bos_id), scaled, unigrams)
        return replace(trie, logprobs=logprobs), flows
    is_unk = trie.levels[0].words == unk
    gains = is_unk * prob
    logprobs[0], marginals[0] = _plus(unigrams, gains), marginals[0] + is_unk * np.float32(marginal)
    for k in range(1, trie.order):
        if not ends_any(trie.levels[k], unk):
            break
        gains, logprobs[k], marginals[k] = _level_gains(trie, flows, k, gains, work)
    return replace(trie, logprobs=logprobs), Flows(marginals, flows.visits)


def _level_gains(trie: Trie, flows: Flows, k: int, lower: Array, work: Workspace) -> tuple[Array, Array, Array]:
    level, lower_of = trie.levels[k], gather(lower, trie.levels[k].suffixes, work)
    gains, logprobs, marginals = work.columns([(len(level), dtype) for dtype in ("f8", "f4", "f4")])

    def add(block: Block) -> None:
        rows = block.rows
        gains[rows] = lower_of(rows) * block.spread(from_log10(trie.backoffs[k - 1][block.contexts]))
        logprobs[rows] = _plus(trie.logprobs[k][rows], gains[rows])
        marginals[rows] = flows.marginals[k][rows] + gains[rows] * block.spread(flows.visits[k - 1][block.contexts])

    work.run(add, level.blocks())
    return gains, logprobs, marginals


def _plus(logprobs: Array, gains: Array) -> Array:
    return np.where(gains > 0, np.minimum(to_log10(from_log10(logprobs) + gains), 0), logprobs)
