"""Fitting discounts and interpolation weights to held-out text.

For each held-out token, p_k = own_k + weight_k p_(k-1), from the uniform distribution up. Only the numbers of the
n-grams and contexts in that text are needed, so they are picked out of the trie once.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pyngram._core.columns import add_at, take
from pyngram.corpus.tokens import Tokens
from pyngram.errors import FormatError, warn
from pyngram.smoothing.absolute import Absolute
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.estimate import Shares
from pyngram.smoothing.jelinek_mercer import JelinekMercer, count_buckets
from pyngram.smoothing.kneser_ney import ModifiedKneserNey
from pyngram.smoothing.method import Method
from pyngram.system.arrays import Array
from pyngram.system.basics import NO_ROW
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Block

BUCKETS = 12
DISCOUNTS = 6  # for modified Kneser-Ney: held-out text can tell more counts apart than the formula does
MARGIN = 1e-3  # keeps parameters off the bounds where some word would be impossible
MOST_ROUNDS = 50
ENOUGH_GAIN = 2e-5  # nats a token


def can_tune(method: Method) -> bool:
    return method.interpolates and isinstance(method, Absolute | ModifiedKneserNey | JelinekMercer)


@dataclass
class _Order:
    """The held-out tokens whose context this order has seen, under a method whose parameters stay fixed."""

    method: Method
    tokens: Array
    own: Array
    weights: Array

    def improve(self, lower: Array, slope: Array, probs: Array) -> None:
        """Given p_(k-1), the derivative of the final probability by p_k, and the final probability."""


@dataclass
class _Discounts(_Order):
    classes: Array  # [j, token]: 1 / T if the token's n-gram takes discount j
    followers: Array  # [j, token]: the number of n-grams after its context that take discount j, over T
    discounts: Array

    def move(self, step: Array) -> None:
        assert isinstance(self.method, Absolute | ModifiedKneserNey)
        self.discounts = self.discounts + step
        for change, classes, followers in zip(step, self.classes, self.followers, strict=True):
            self.own -= change * classes
            self.weights += change * followers
        self.method = self.method.with_discounts(tuple(np.round(self.discounts, 6).tolist()))

    def improve(self, lower: Array, slope: Array, probs: Array) -> None:
        """A Newton step: the probability is linear in one order's discounts, so the likelihood is concave in them."""
        slopes = (self.followers * lower - self.classes) * (slope / probs)
        gradient, curvature = slopes.sum(axis=1), np.einsum("it,jt->ij", slopes, slopes)
        least, most = MARGIN - self.discounts, np.arange(1, len(gradient) + 1) - MARGIN - self.discounts
        step = np.zeros(len(gradient))
        for j in list(range(len(step))) * 20:  # coordinate ascent on the quadratic, which minds the bounds
            if curvature[j, j] > 0:
                step[j] = np.clip(
                    step[j] + (gradient[j] - (curvature[j] * step).sum()) / curvature[j, j], least[j], most[j]
                )
        change = np.einsum("j,jt->t", step, slopes)
        for scale in 0.5 ** np.arange(8):
            if change.min(initial=0) * scale > -1 and np.log1p(change * scale).sum() > 0:
                self.move(step * scale)
                return


@dataclass
class _Weights(_Order):
    relative: Array  # c / T
    stored_mass: Array
    buckets: Array
    mixture: Array

    def move_to(self, mixture: Array) -> None:
        self.mixture = mixture
        self.own, self.weights = mixture[self.buckets] * self.relative, 1 - mixture[self.buckets] * self.stored_mass
        self.method = JelinekMercer(np.round(mixture, 6).tolist())

    def improve(self, lower: Array, slope: Array, probs: Array) -> None:
        """An EM step: a bucket's weight is the share of its tokens that this order is expected to have produced."""
        reach = slope / probs
        reached = np.bincount(self.buckets, reach * (self.own + self.weights * lower), BUCKETS)
        passed_on = np.bincount(self.buckets, reach * lower, BUCKETS) * (1 - self.mixture)
        learnt = np.clip(1 - passed_on / np.maximum(reached, 1e-300), MARGIN, 1 - MARGIN)
        self.move_to(np.where(reached > 0, learnt, self.mixture))


def tuned(counts: AdjustedCounts, methods: list[Method], held_out: Iterable[Tokens], work: Workspace) -> list[Method]:
    if not any(map(can_tune, methods)):
        warn("the held-out text is not used: only interpolated Kneser-Ney, absolute and Jelinek-Mercer can be tuned")
        return methods
    vocab = counts.trie.vocab
    parts = [(*tokens.translated(vocab), tokens.is_first) for tokens in held_out]
    ids, unknown, is_first = map(np.concatenate, zip(*parts, strict=True))
    scored = ~unknown & ~is_first & counts.predicted_words[ids]
    if not scored.any():
        raise FormatError("the held-out text has no word that the model knows")
    orders, parents = [], np.zeros(len(ids), np.uint32)
    for k, level in enumerate(counts.trie.levels):
        rows = level.find(parents, ids)
        orders.append(_picked(counts, k, methods[k], parents[scored], rows[scored], work))
        parents = np.where(is_first, np.uint32(NO_ROW), np.roll(rows, 1))
    uniform = np.full(np.count_nonzero(scored), 1 / np.count_nonzero(counts.predicted_words))
    likelihood = -np.inf
    for round_number in range(MOST_ROUNDS):
        work.report("tuning", round_number, None)
        previous, likelihood = likelihood, _improve_all(orders, uniform)
        if likelihood - previous < ENOUGH_GAIN:
            break
    return [order.method for order in orders]


def _improve_all(orders: list[_Order], uniform: Array) -> float:
    """One step for each order, from the top down. Returns the mean log-likelihood after them."""
    probs, lowers = uniform.copy(), []
    for order in orders:
        lowers.append(probs[order.tokens])
        probs[order.tokens] = order.own + order.weights * lowers[-1]
    np.maximum(probs, 1e-300, out=probs)
    slope = np.ones(len(probs))
    for order, lower in zip(reversed(orders), reversed(lowers), strict=True):
        before, token_slope, token_probs = order.own + order.weights * lower, slope[order.tokens], probs[order.tokens]
        order.improve(lower, token_slope, token_probs)
        probs[order.tokens] = np.maximum(
            token_probs + token_slope * (order.own + order.weights * lower - before), 1e-300
        )
        slope[order.tokens] = token_slope * order.weights
    return float(np.log(probs).mean())


def _picked(counts: AdjustedCounts, k: int, method: Method, parents: Array, rows: Array, work: Workspace) -> _Order:
    discounts: tuple[float, ...] = ()
    if can_tune(method) and isinstance(method, Absolute | ModifiedKneserNey):
        discounts = tuple(min(discount, j) for j, discount in enumerate(method.all_discounts, 1))
        if isinstance(method, ModifiedKneserNey):
            discounts += discounts[-1:] * (DISCOUNTS - len(discounts))
    plain = Absolute(0) if can_tune(method) else method
    tokens = np.flatnonzero(parents != NO_ROW)
    tokens = tokens[np.argsort(parents[tokens], kind="stable")]
    parents, rows = parents[tokens], rows[tokens]
    vocabulary_size = int(np.count_nonzero(counts.predicted_words))
    table = np.zeros((3 + 2 * len(discounts), len(tokens)))

    def pick(block: Block) -> None:
        part = slice(*parents.searchsorted(np.array([block.contexts.start, block.contexts.stop], np.uint32)))
        block = block.opened()
        contexts, found = parents[part] - np.uint32(block.contexts.start), rows[part] - np.uint32(block.rows.start)
        shares = Shares.of(block, counts.orders[k], plain, vocabulary_size)
        kept, denominators = shares.stored_kept, take(shares.denominators, contexts)
        own = take(kept, found, 0)
        table[:3, part] = (
            own / denominators,
            take(block.sum(kept), contexts) / denominators,
            take(shares.totals, contexts),
        )
        if discounts:
            width = len(discounts) + 1
            followers = np.zeros((len(shares.totals), width), np.uint32)
            add_at(followers.ravel(), block.owners * np.uint32(width) + np.minimum(kept, width - 1).astype(np.uint32))
            table[3 : 2 + width, part] = (np.minimum(own, width - 1) == np.arange(1, width)[:, None]) / denominators
            table[2 + width :, part] = followers[contexts, 1:].T / denominators

    work.run(pick, counts.trie.levels[k].blocks())
    tokens, table = tokens[table[2] > 0], table.compress(table[2] > 0, axis=1)
    own, stored_mass, totals = table[:3]
    if isinstance(method, JelinekMercer):
        given = np.array(method.weights)[np.minimum(np.arange(BUCKETS), np.size(method.weights) - 1)]
        weights = _Weights(method, tokens, own, own, own, stored_mass, count_buckets(totals, BUCKETS), given)
        weights.move_to(np.clip(given, MARGIN, 1 - MARGIN))
        return weights
    if not discounts:
        return _Order(method, tokens, own, 1 - stored_mass)
    classes, followers = np.split(table[3:], 2)
    order = _Discounts(method, tokens, own, 1 - stored_mass, classes, followers, np.zeros(len(discounts)))
    order.move(np.clip(discounts, MARGIN, np.arange(1, len(discounts) + 1) - MARGIN))
    return order
