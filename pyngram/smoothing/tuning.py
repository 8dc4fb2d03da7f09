"""Fitting discounts and interpolation weights to held-out text.

For each held-out token, p_k = own_k + weight_k p_(k-1), from the uniform distribution up. Both own_k and
weight_k are linear in that order's parameters, so a few numbers for each token tell what any parameters would give.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyngram._core.columns import add_at
from pyngram.corpus.tokens import Tokens
from pyngram.errors import warn
from pyngram.smoothing.absolute import Absolute
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.estimate import Shares
from pyngram.smoothing.held_out import Places, Visit, places_of, visit
from pyngram.smoothing.jelinek_mercer import JelinekMercer, count_buckets
from pyngram.smoothing.kneser_ney import ModifiedKneserNey
from pyngram.smoothing.method import Method
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace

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
    places = places_of(held_out, counts)
    orders = [_starting_order(counts, k, method, places[k], work) for k, method in enumerate(methods)]
    uniform = np.full(len(places[0].rows), 1 / counts.vocabulary_size)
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


def _starting_order(counts: AdjustedCounts, k: int, method: Method, places: Places, work: Workspace) -> _Order:
    """A method that can be tuned starts from the relative frequencies c / T, and moves to its parameters."""
    if not can_tune(method):
        seen = _picked(counts, k, method, 0, places, work)
        return _Order(method, seen.tokens, seen.own, 1 - seen.stored_mass)
    if isinstance(method, JelinekMercer):
        seen = _picked(counts, k, Absolute(0), 0, places, work)
        given = np.array(method.weights)[np.minimum(np.arange(BUCKETS), np.size(method.weights) - 1)]
        buckets = count_buckets(seen.totals, BUCKETS)
        weights = _Weights(method, seen.tokens, seen.own, seen.own, seen.own, seen.stored_mass, buckets, given)
        weights.move_to(np.clip(given, MARGIN, 1 - MARGIN))
        return weights
    assert isinstance(method, Absolute | ModifiedKneserNey)
    discounts = [min(discount, count) for count, discount in enumerate(method.all_discounts, 1)]
    if isinstance(method, ModifiedKneserNey):
        discounts += discounts[-1:] * (DISCOUNTS - len(discounts))
    seen = _picked(counts, k, Absolute(0), len(discounts), places, work)
    none = np.zeros(len(discounts))
    order = _Discounts(method, seen.tokens, seen.own, 1 - seen.stored_mass, seen.classes, seen.followers, none)
    order.move(np.clip(discounts, MARGIN, np.arange(1, len(discounts) + 1) - MARGIN))
    return order


class _Picked(NamedTuple):
    """What one order knows of each held-out token whose context it has seen.

    Say "the" was followed by cat 3 times, dog once and hen once, and the token is dog after "the". With no discount
    taken yet and room for three, T = 5, own = 1/5, stored_mass = 1, classes = (1, 0, 0)/5 and followers = (2, 0, 1)/5.
    """

    tokens: Array
    totals: Array
    own: Array
    stored_mass: Array
    classes: Array
    followers: Array


def _picked(counts: AdjustedCounts, k: int, method: Method, discounts: int, places: Places, work: Workspace) -> _Picked:
    def pick(block: Visit) -> _Picked:
        shares = Shares.of(block, counts.orders[k], method, counts.vocabulary_size)
        kept, denominators = shares.stored_kept, block.of_context(shares.denominators)
        row_classes = np.minimum(kept, discounts).astype(np.uint32)  # class 0 takes no discount
        followers = np.zeros((len(block.contexts), discounts + 1), np.uint32)
        add_at(followers.ravel(), block.owners * np.uint32(discounts + 1) + row_classes)
        stored_mass = block.of_context(block.sum(kept))
        if shares.withheld is not None:
            stored_mass += block.of_ngram(shares.withheld * shares.stored_flags)
        picked = _Picked(
            tokens=block.tokens,
            totals=block.of_context(shares.totals),
            own=block.of_ngram(kept) / denominators,
            stored_mass=stored_mass / denominators,
            classes=(block.of_ngram(row_classes) == np.arange(1, discounts + 1)[:, None]) / denominators,
            followers=followers[block.token_contexts, 1:].T / denominators,
        )
        return _Picked(*(values.compress(picked.totals > 0, axis=-1) for values in picked))

    parts = visit(counts.trie.levels[k], places, pick, work)
    return _Picked(*(np.ascontiguousarray(np.concatenate(values, axis=-1)) for values in zip(*parts, strict=True)))
