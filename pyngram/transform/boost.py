"""Hot words: p'(w|h) = f(w) p(w|h) / Z(h), where Z(h) is the sum of f(w) p(w|h) over all words.

A backoff model holds this exactly. A word that is not stored after h has p(w|h) = b(h) p(w|h'), so
p'(w|h) = b(h) Z(h') / Z(h) * p'(w|h'), and the first factor is the new backoff weight.
"""

import math
import numbers
from collections.abc import Mapping

import numpy as np

from pyngram._core.columns import take, to_log10
from pyngram.errors import ArgumentError, warn
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, IMPOSSIBLE
from pyngram.system.workspace import Workspace
from pyngram.transform.normalise import filled, probabilities, surplus
from pyngram.transform.revocabulary import change_vocabulary
from pyngram.trie.columns import Block, Trie

LARGEST_FACTOR = 1e12  # and its inverse the least; beyond them, rounding would spoil Z


def check_factor(word: str, factor: object) -> None:
    if word == BOS:
        raise ArgumentError(f"{BOS} is never predicted, so it cannot be boosted")
    if not isinstance(factor, numbers.Real) or not 1 / LARGEST_FACTOR <= float(factor) <= LARGEST_FACTOR:
        raise ArgumentError(f"the factor of {word!r} must be a positive number, from 1e-12 to 1e12, not {factor!r}")


def boosted(trie: Trie, factors: Mapping[str, float], work: Workspace) -> Trie:
    if not isinstance(factors, Mapping):
        raise ArgumentError('give the words with their factors, such as {"zoloft": 20}')
    for word, factor in factors.items():
        check_factor(word, factor)
    trie = filled(_with_new_words(trie, [word for word in factors if word not in trie.vocab], work), work)
    by_id = np.ones(len(trie.vocab))
    by_id[[trie.vocab.index(word) for word in factors]] = list(map(float, factors.values()))
    normalisers = np.array([math.fsum(by_id * probabilities(trie, trie.logprobs[0], trie.levels[0].words))])
    logprobs, backoffs = [np.minimum(_times(trie.logprobs[0], by_id / max(normalisers[0], 1e-99)), 0)], []
    logprobs[0][trie.vocab.bos_id] = trie.logprobs[0][trie.vocab.bos_id]
    for k in range(1, trie.order):
        normalisers, level_logprobs, level_backoffs = _boost_level(trie, k, by_id, normalisers, work)
        logprobs.append(level_logprobs)
        backoffs.append(level_backoffs)
    return Trie(trie.vocab, trie.levels, logprobs, backoffs, trie.history).after("boost", words=len(factors))


def _with_new_words(trie: Trie, words: list[str], work: Workspace) -> Trie:
    if not words:
        return trie
    vocab = trie.vocab.extended(words)
    if twins := [(word, twin) for word in words for twin in (word.lower(), word.upper()) if twin in trie.vocab]:
        warn("{!r} is added as a new word, though the model has {!r}; check the case".format(*twins[0]))
    return change_vocabulary(trie, vocab, None, work)


def _boost_level(trie: Trie, k: int, factors: Array, shorter: Array, work: Workspace) -> tuple[Array, Array, Array]:
    """From Z of the shorter contexts: Z of this order's, and its log-probabilities and backoffs."""
    below, level = trie.levels[k - 1], trie.levels[k]
    normalisers, backoffs = work.zeros(len(below), np.float64), work.zeros(len(below), np.float32)
    logprobs = work.zeros(len(level), np.float32)

    def boost(block: Block) -> None:
        block = block.opened()
        extra, weights = surplus(trie, k, block)
        factor, shorter_z = take(factors, block.words), take(shorter, below.suffixes[block.contexts])
        z = normalisers[block.contexts] = np.maximum(block.sum(factor * extra) + weights * shorter_z, 1e-99)
        logprobs[block.rows] = np.minimum(_times(trie.logprobs[k][block.rows], factor / block.spread(z)), 0)
        backoffs[block.contexts] = _times(trie.backoffs[k - 1][block.contexts], shorter_z / z)

    work.run(boost, level.blocks(), f"boosting order {k + 1}")
    return normalisers, logprobs, backoffs


def _times(logarithms: Array, factors: Array) -> Array:
    """What is impossible stays so."""
    return np.where(logarithms > IMPOSSIBLE, logarithms + to_log10(factors), logarithms)
