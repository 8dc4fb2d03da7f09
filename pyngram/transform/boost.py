"""Hot words and phrases: p'(w|h) = f(h w) p(w|h) / Z(h), where Z(h) is the sum of f(h w) p(w|h) over all words.

f(h w) is the product of the factors of the phrases that "h w" ends with. A backoff model that stores every phrase holds
this exactly. A word that is not stored after h has p(w|h) = b(h) p(w|h') and f(h w) = f(h' w), so
p'(w|h) = b(h) Z(h') / Z(h) * p'(w|h'), and the first factor is the new backoff weight.
"""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from pyngram._core.columns import from_log10, put, to_log10
from pyngram.errors import ArgumentError, warn
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, EOS, IMPOSSIBLE, to_bytes, to_str
from pyngram.system.workspace import Workspace
from pyngram.transform.normalise import filled, paired_probabilities, probabilities
from pyngram.transform.revocabulary import change_vocabulary
from pyngram.trie.columns import Block, Trie, locate
from pyngram.trie.links import gather
from pyngram.trie.union import with_placeholders
from pyngram.trie.words import joined_words, split_words

LARGEST_FACTOR = 1e12  # and its inverse the least; beyond them, rounding would spoil Z

Phrase: TypeAlias = tuple[str, ...]


@dataclass(frozen=True)
class _Order:
    """What boosting one order leaves for the next."""

    factors: Array  # f, for each row
    totals: Array  # Z, for each of the rows' contexts
    changed: Array  # for each context: is any f after it not 1? If not, its values stay as they are, to the last bit


def boosted(trie: Trie, factors: Mapping[Any, float], work: Workspace) -> Trie:
    phrases = _checked(factors, trie.order)
    trie = _with_new_words(trie, [word for phrase in phrases for word in phrase], work)
    by_length = [[phrase for phrase in phrases if len(phrase) == length] for length in range(1, trie.order + 1)]
    tables = [_word_table(trie, listed, length) for length, listed in enumerate(by_length, 1)]
    trie = filled(with_placeholders(trie, tables, work), work)
    logprobs, backoffs, order = [], [], None
    for k, (listed, table) in enumerate(zip(by_length, tables, strict=True)):
        rows = locate(trie.levels, table)
        own = np.array([phrases[phrase] for phrase in listed], np.float64)
        if order is None:
            order, level_logprobs = _boost_unigrams(trie, rows, own)
        else:
            by_row = np.argsort(rows)
            order, level_logprobs, level_backoffs = _boost_level(trie, k, rows[by_row], own[by_row], order, work)
            backoffs.append(level_backoffs)
        logprobs.append(level_logprobs)
    return Trie(trie.vocab, trie.levels, logprobs, backoffs, trie.history).after("boost", words=len(factors))


def _checked(factors: Mapping[Any, float], order: int) -> dict[Phrase, float]:
    if not isinstance(factors, Mapping):
        raise ArgumentError('give the words or phrases with their factors, such as {"zoloft": 20}')
    phrases: dict[Phrase, float] = {}
    for key, factor in factors.items():
        words = _words_of(key)
        if not isinstance(factor, numbers.Real) or not 1 / LARGEST_FACTOR <= float(factor) <= LARGEST_FACTOR:
            raise ArgumentError(f"the factor of {key!r} must be a positive number, from 1e-12 to 1e12, not {factor!r}")
        if words[-1] == BOS:
            raise ArgumentError(f"{BOS} is never predicted, so it cannot be boosted")
        if BOS in words[1:] or EOS in words[:-1]:
            raise ArgumentError(f"{key!r} can never occur: {BOS} may only open a phrase, and {EOS} only end it")
        if len(words) > order:
            raise ArgumentError(
                f"{key!r} has {len(words)} words, but a model of order {order} sees only {order} at a time; "
                f"boost {' '.join(words[-order:])!r}, or use a model of a higher order"
            )
        if phrases.setdefault(words, float(factor)) != float(factor):
            raise ArgumentError(f"{' '.join(words)!r} is listed twice, with different factors")
    return phrases


def _words_of(key: object) -> Phrase:
    if not isinstance(key, str | bytes | tuple):
        raise ArgumentError(f"a word or phrase must be a str, not {key!r}")
    if not (words := split_words(joined_words(key) if isinstance(key, tuple) else to_bytes(key))):
        raise ArgumentError(f"a word or phrase may not be empty: {key!r}")
    return tuple(map(to_str, words))


def _with_new_words(trie: Trie, words: list[str], work: Workspace) -> Trie:
    if not (words := [word for word in words if word not in trie.vocab]):
        return trie
    if twins := [(word, twin) for word in words for twin in (word.lower(), word.upper()) if twin in trie.vocab]:
        warn("{!r} is added as a new word, though the model has {!r}; check the case".format(*twins[0]))
    return change_vocabulary(trie, trie.vocab.extended(words), None, work)


def _word_table(trie: Trie, phrases: Sequence[Phrase], length: int) -> Array:
    ids = np.array([trie.vocab.find(word) for phrase in phrases for word in phrase], np.uint32)
    return np.ascontiguousarray(ids.reshape(-1, length).T)


def _boost_unigrams(trie: Trie, words: Array, own: Array) -> tuple[_Order, Array]:
    factors, changed = np.ones(len(trie.vocab)), bool((own != 1).any())
    put(factors, words, own)
    total = max(math.fsum(factors * probabilities(trie, trie.logprobs[0], trie.levels[0].words)), 1e-99)
    logprobs = np.minimum(_times(trie.logprobs[0], factors / (total if changed else 1)), 0)
    logprobs[trie.vocab.bos_id] = trie.logprobs[0][trie.vocab.bos_id]
    return _Order(factors, np.array([total]), np.array([changed])), logprobs


def _boost_level(
    trie: Trie, k: int, rows: Array, own: Array, lower: _Order, work: Workspace
) -> tuple[_Order, Array, Array]:
    """This order's phrases are in the sorted `rows`, with their `own` factors. Also gives logprobs and backoffs."""
    below, level, is_top = trie.levels[k - 1], trie.levels[k], k + 1 == trie.order
    logprobs, backoffs = work.zeros(len(level), np.float32), work.zeros(len(below), np.float32)
    sizes = (0, 0, 0) if is_top else (len(level), len(below), len(below))
    order = _Order(*map(work.zeros, sizes, (np.float64, np.float64, bool)))
    pairs, lower_factors = paired_probabilities(trie, k, work), gather(lower.factors, level.suffixes, work)
    shorter_totals, shorter_changed = (gather(column, below.suffixes, work) for column in (lower.totals, lower.changed))

    def boost(block: Block) -> None:
        (probs, lower_probs), inherited = pairs(block), lower_factors(block.rows)
        here = slice(*rows.searchsorted(np.array([block.rows.start, block.rows.stop], np.uint32)))
        factors = inherited.copy()
        factors[rows[here] - block.rows.start] *= own[here]
        shorter_z, was_changed = shorter_totals(block.contexts), shorter_changed(block.contexts)
        unstored = np.maximum(shorter_z - block.sum(inherited * lower_probs), 0)
        z = np.maximum(block.sum(factors * probs) + from_log10(trie.backoffs[k - 1][block.contexts]) * unstored, 1e-99)
        changed = was_changed | (block.sum(factors != inherited) > 0)
        divisors, shorter_divisors = np.where(changed, z, 1), np.where(was_changed, shorter_z, 1)
        logprobs[block.rows] = np.minimum(_times(trie.logprobs[k][block.rows], factors / block.spread(divisors)), 0)
        backoffs[block.contexts] = _times(trie.backoffs[k - 1][block.contexts], shorter_divisors / divisors)
        if not is_top:
            order.factors[block.rows], order.totals[block.contexts], order.changed[block.contexts] = factors, z, changed

    work.run(boost, level.blocks(), f"boosting order {k + 1}")
    return order, logprobs, backoffs


def _times(logarithms: Array, factors: Array) -> Array:
    """What is impossible stays so."""
    return np.where(logarithms > IMPOSSIBLE, logarithms + to_log10(factors), logarithms)
