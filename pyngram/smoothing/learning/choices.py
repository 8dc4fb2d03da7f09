"""Held-out tokens as choices, and the fit of one order's network to them.

In backoff form the likelihood splits by order. A token reaches this order if its next longer n-gram is not stored. It
is then a choice between the escape and the context's words, less those that the longer context would have predicted:

    cost = log(escape + the sum of score exp f) - log(the chosen one's part of that)

A context of more than DRAWS rows is sampled: the chosen word, and others in proportion to their scores. Each then
counts with 1 / DRAWS of the context's total score, which leaves the best f what it was.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyngram._core.columns import owners, running_sums, segment_sums, take
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.held_out import Places, Visit, visit
from pyngram.smoothing.learning.network import MOST_CORRECTION, Correction, Learner, Network
from pyngram.smoothing.learning.orders import NextOrder
from pyngram.system.arrays import Array
from pyngram.system.basics import NO_ROW
from pyngram.system.workspace import Workspace, slices

DRAWS = 8
STEPS_AN_EPOCH = 800
LEAST_BATCH = 64
LEAST_TOKENS = 1000
CHECK_SHARE, MOST_CHECKS = 8, 20_000  # one token in so many is kept out of the fit, to check it
MOST_EXTRA_CAUTION = 0.07  # in log-odds
DOUBT = 2500  # a fit to this many tokens is applied at half strength, since other text will differ from them
STRENGTHS = (1, 0.75, 0.5, 0.25)


class Effort(NamedTuple):
    hidden: tuple[int, ...]  # the network's layers
    tokens: int  # at most
    epochs: int


@dataclass(frozen=True)
class HeldOut:
    words: Array
    contexts: list[Array]  # for each order: rows of the trie of counts, or NO_ROW


class Choices(NamedTuple):
    """Of some tokens. Their options lie side by side."""

    features: Array  # for each option
    scores: Array
    is_chosen: Array
    is_seen: Array
    sizes: Array  # for each token
    escapes: Array

    @property
    def owners(self) -> Array:
        return owners(np.append(np.uint32(0), np.cumsum(self.sizes, dtype=np.uint32)))

    def _sums(self, values: Array) -> Array:
        return segment_sums(self.owners, values, len(self.sizes))

    def gains(self, corrections: Array) -> Array:
        """For each token, in nats, over f = 0."""
        totals = self.escapes + self._sums(self.scores * np.exp(corrections))
        gains: Array = self._sums(corrections * self.is_chosen) - np.log(
            totals / (self.escapes + self._sums(self.scores))
        )
        return gains

    def slopes(self, corrections: Array) -> Array:
        """Of the mean cost, by each option's f."""
        tokens, scores = self.owners, self.scores * np.exp(np.minimum(corrections, 30))
        totals = self.escapes + segment_sums(tokens, scores, len(self.sizes)).astype(np.float32)
        slopes: Array = (scores / take(totals + np.float32(1e-30), tokens) - self.is_chosen) / np.float32(
            len(self.sizes)
        )
        return slopes

    def caution(self, corrections: Array) -> float:
        """What to take from the seen n-grams' f, so that as many unseen ones are expected as with f = 0, or more.

        New text is less like a corpus than its own tokens are, most of all if the corpus is small and on one subject.
        """
        low, high, wanted = 0.0, float(MOST_CORRECTION), self._expected_unseen(np.zeros_like(corrections))
        for _ in range(12):
            middle = (low + high) / 2
            is_bolder = self._expected_unseen(corrections - middle * self.is_seen) < wanted
            low, high = (middle, high) if is_bolder else (low, middle)
        return low + min(low / 2, MOST_EXTRA_CAUTION)

    def _expected_unseen(self, corrections: Array) -> float:
        scores = self.scores * np.exp(corrections)
        return float((1 - self._sums(scores * self.is_seen) / (self.escapes + self._sums(scores))).sum())


def _is_stored(counts: AdjustedCounts, k: int, contexts: Array, words: Array) -> Array:
    found = np.zeros(len(words), bool)
    if k < counts.trie.order:
        rows = counts.trie.levels[k].find(contexts, words)
        present = np.flatnonzero(rows != NO_ROW)
        stored = counts.orders[k].stored(rows[present])
        found[present] = (counts.orders[k].counts(rows[present]) > 0) & (True if stored is None else stored)
    return found


def choices(order: NextOrder, counts: AdjustedCounts, tokens: HeldOut, most: int, work: Workspace) -> Iterator[Choices]:
    k, words = order.k, tokens.words
    longer = tokens.contexts[k + 1] if k + 1 < counts.trie.order else np.full_like(words, NO_ROW)
    reach = np.flatnonzero((tokens.contexts[k] != NO_ROW) & ~_is_stored(counts, k + 1, longer, words))
    reach = reach[np.arange(min(most, len(reach))) * len(reach) // max(min(most, len(reach)), 1)]
    words, longer = words[reach], longer[reach]
    luck = np.random.default_rng(k).random((len(reach), DRAWS), np.float32)

    def options(visited: Visit) -> Choices:
        rows, contexts = order.rows(visited), visited.token_contexts
        block, totals = rows.block, rows.block.sum(rows.scores)
        firsts, stops = take(block.starts, contexts)[:, None], take(block.starts[1:], contexts)[:, None]
        chosen = block.level.find(contexts, words[visited.tokens])
        chosen[~take(rows.has_score, chosen, False)] = NO_ROW
        picked = firsts + np.arange(DRAWS, dtype=np.uint32)
        is_chosen, is_large = picked == chosen[:, None], (stops - firsts > DRAWS).ravel()
        ends = block.owners + running_sums(rows.scores, block.starts) / block.spread(totals + 1e-300) / 2
        drawn = ends.searchsorted(contexts[is_large, None] + luck[visited.tokens[is_large]] / 2, "right")
        drawn[:, 0] = np.where(chosen[is_large] == NO_ROW, drawn[:, 0], chosen[is_large])
        picked[is_large], is_chosen[is_large] = drawn, (chosen[is_large, None] != NO_ROW) & (np.arange(DRAWS) == 0)
        is_option = (picked < stops) & take(rows.has_score, picked.ravel(), False).reshape(picked.shape)
        if not k:  # unigrams have no escape
            is_option &= chosen[:, None] != NO_ROW
        token_of = np.nonzero(is_option)[0]
        is_option[is_option] = ~_is_stored(
            counts, k + 1, longer[visited.tokens[token_of]], block.words[picked[is_option]]
        )
        token_of, picked, sizes = np.nonzero(is_option)[0], picked[is_option], is_option.sum(axis=1, dtype=np.uint32)
        scores = np.where(is_large[token_of], totals[contexts[token_of]] / DRAWS, rows.scores[picked])
        escapes = (rows.contexts.passed * rows.left * (k > 0))[contexts[sizes > 0]]
        features = np.ascontiguousarray(next(order.describer.features(rows, [picked])))
        return Choices(
            features,
            scores.astype(np.float32),
            is_chosen[is_option],
            rows.adjusted[picked] > 0,
            sizes[sizes > 0],
            escapes.astype(np.float32),
        )

    return visit(order.level, Places(tokens.contexts[k][reach], np.full_like(words, NO_ROW)), options, work, DRAWS * 2)


class Sample:
    """The choices of one order, in columns."""

    def __init__(self, pieces: Iterator[Choices], most: int, work: Workspace) -> None:
        """`most` is a bound on the number of tokens."""
        features, size, others = None, 0, []
        for piece in pieces:
            if features is None:
                width = piece.features.shape[1]
                features = work.zeros(most * DRAWS * width, np.float32).reshape(-1, width)
            features[size : (size := size + len(piece.features))] = piece.features
            others.append(piece[1:])
        assert features is not None
        self.all = Choices(features[:size], *map(np.concatenate, zip(*others, strict=True)))
        self._starts = np.append(np.uint32(0), np.cumsum(self.all.sizes, dtype=np.uint32))

    def of(self, tokens: Array) -> Choices:
        sizes = self.all.sizes[tokens]
        skipped = self._starts[tokens] - (np.cumsum(sizes, dtype=np.uint32) - sizes)
        options = skipped.repeat(sizes)
        options += np.arange(len(options), dtype=np.uint32)
        scores, is_chosen, is_seen = (take(column, options) for column in self.all[1:4])
        return Choices(
            self.all.features.take(options, axis=0), scores, is_chosen, is_seen, sizes, self.all.escapes[tokens]
        )

    def standardise(self, tokens: Array) -> tuple[Array, Array]:
        """Give each feature but the constant a mean of 0 and a spread of 1, judged by some tokens."""
        some, features = self.of(tokens).features, self.all.features
        means, spreads = some.mean(axis=0, dtype=np.float64), some.std(axis=0, dtype=np.float64)
        means, scales = (
            means.astype(np.float32),
            np.where(spreads > 1e-4, 1 / np.maximum(spreads, 0.2), 0).astype(np.float32),
        )
        means[-1], scales[-1] = 0, 1
        for rows in slices(len(features), 4096):
            features[rows] -= means
            features[rows] *= scales
        return means, scales


def fitted(sample: Sample, effort: Effort, is_own_text: bool, report: Callable[[int, int], None]) -> Correction | None:
    count, rng = len(sample.all.sizes), np.random.default_rng(0)
    if count < LEAST_TOKENS:
        return None
    checks, tokens = np.split(np.argsort(rng.random(count)), [min(count // CHECK_SHARE, MOST_CHECKS)])
    means, scales = sample.standardise(tokens[:MOST_CHECKS])
    batches = slices(len(tokens), max(len(tokens) // STEPS_AN_EPOCH, LEAST_BATCH))
    learner = Learner([len(means), *effort.hidden], effort.epochs * len(batches), rng)
    for epoch in range(effort.epochs):
        report(epoch, effort.epochs)
        tokens = tokens[np.argsort(rng.random(len(tokens)))]
        for batch in batches:
            some = sample.of(tokens[batch])
            learner.step(learner.gradient(some.features, some.slopes))
    best = _checked(learner.network.times(count / (count + DOUBT)), sample.of(checks), is_own_text)
    return best and Correction(best.network.for_raw_features(means, scales), best.caution)


def _checked(network: Network, check: Choices, is_own_text: bool) -> Correction | None:
    """The network at the strength that does best on other tokens. None unless it gains more than chance would."""
    weaker = map(network.times, STRENGTHS)
    tried = [Correction(each, check.caution(each(check.features)) if is_own_text else 0) for each in weaker]
    best = max(tried, key=lambda each: check.gains(each(check.features, check.is_seen)).sum())
    gains = check.gains(best(check.features, check.is_seen))
    return best if gains.mean() > 2 * gains.std() / math.sqrt(len(gains)) else None
