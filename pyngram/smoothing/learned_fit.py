"""Fitting learned smoothing: the numbers that make held-out tokens likeliest, with a pull toward zero.

Zero is modified Kneser-Ney. The less held-out text there is, the stronger is the pull.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from pyngram._core.columns import add_at, take
from pyngram.corpus.tokens import Tokens
from pyngram.errors import ArgumentError, warn
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.held_out import Places, places_of
from pyngram.smoothing.kneser_ney import ModifiedKneserNey
from pyngram.smoothing.learned import Learned
from pyngram.smoothing.learned_features import BUCKETS, Describer, bucket_terms, describers
from pyngram.smoothing.learned_likelihood import Corrections, Picked, Sample, picked
from pyngram.smoothing.leave_out import folds, repeats_itself
from pyngram.smoothing.method import Method, Solved
from pyngram.smoothing.minimise import descend
from pyngram.system.arrays import Array, offsets
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Block

LEAST_PULL = 10.0  # 1 / the variance that is expected of a term of log s, or of a feature's effect
DOUBT = 6e6  # over the number of held-out tokens, this is added to the pull
CAUTION = 0.07  # the most that a fit without held-out text backs off beyond Kneser-Ney, in log-odds
INFORMATION = 0.1  # about what one token adds to the curvature; it only sets the scale of the first steps
MOST_ROUNDS = 36
ENOUGH_GAIN = 1e-5  # nats a token
MOST_TOKENS = 600_000  # more held-out text gains nothing that can be measured
SAMPLE_TOKENS = 1 << 16
GIVING_UP = "learned smoothing stays modified Kneser-Ney unless --tune gives it text that it has not seen"


def learned(
    counts: AdjustedCounts, plain: list[Method], held_out: Iterable[Tokens] | None, work: Workspace
) -> list[Method]:
    """`plain` is modified Kneser-Ney with its discounts set."""
    if held_out is None and (not counts.recipe.from_text or counts.cut_levels):
        raise ArgumentError(
            "learned smoothing needs held-out text: give --tune DEV (tune= in Python), "
            "or train on the text itself rather than on counts"
        )
    given = None if held_out is None else places_of(held_out, counts, with_unknown=True)
    if given is None and repeats_itself(counts):
        warn(f"the text repeats itself, so no part of it can stand for new text; {GIVING_UP}")
        return plain
    if given is not None and _was_trained_on(counts, given[-1]):
        warn(f"much of the held-out text is in the training text; {GIVING_UP}")
        return plain
    discounts = [method.all_discounts for method in plain if isinstance(method, ModifiedKneserNey)]
    samples: list[Sample] = []
    for seen, places in folds(counts, work) if given is None else [(counts, given)]:
        samples += _samples(seen, places, discounts, work)
        del seen, places
    if not samples:
        return plain
    corrections, tokens = _fit(samples, work), sum(sample.size for sample in samples)
    if held_out is None:
        _take_back_boldness(corrections, samples)
    del samples
    orders = zip(describers(counts, discounts, work), corrections, strict=True)
    return [
        Solved({"method": Learned.name, "discounts": list(own), "held_out": tokens}, partial(_shares, *order))
        for own, order in zip(discounts, orders, strict=True)
    ]


def _was_trained_on(counts: AdjustedCounts, top: Places) -> bool:
    """New text seldom meets the longest n-grams that were seen just once. The training text mostly does."""
    hits = np.count_nonzero(take(counts.trie.counts[-1], top.rows, 0) == 1)
    return counts.trie.order > 1 and bool(hits > 20 + 0.4 * len(top.rows))


def _shares(describer: Describer, numbers: Corrections, block: Block) -> tuple[Array, Array]:
    found = describer.describe(block)
    kept = found.kept * take(np.exp(numbers.log_scales), found.buckets)
    sums = block.sum(kept)
    passed = numbers.passed(found.passed, found.features, found.kept.sum(keepdims=True), sums)
    if not found.features:  # the estimator will give every word what only the unseen ones should get
        seen = kept > 0
        kept -= seen * passed / max(describer.vocabulary_size - int(seen.sum()), 1)
    return kept, sums + passed


def _take_back_boldness(corrections: list[Corrections], samples: list[Sample]) -> None:
    """New text is less like a corpus than its own tokens are, most of all if the corpus is small and on one subject.

    So an order that has learned to back off less is set back to Kneser-Ney's average, and a little beyond.
    """
    for k, numbers in enumerate(corrections):
        views = [sample.orders[k] for sample in samples]
        tokens = max(sum(len(view.tokens) for view in views), 1)
        boldness = max(sum(view.boldness(numbers) for view in views) / tokens, 0)
        numbers.theta[-1] += boldness + min(boldness / 2, CAUTION)


def _samples(
    counts: AdjustedCounts, places: list[Places], discounts: list[tuple[float, ...]], work: Workspace
) -> Iterator[Sample]:
    tokens = np.flatnonzero(counts.predicted_words[places[0].rows])
    tokens = tokens[:: len(tokens) // MOST_TOKENS + 1]
    if len(places) > 1:  # tokens after the same word share their contexts, so keep them together
        tokens = tokens[np.argsort(places[1].contexts[tokens], kind="stable")]
    parts = [tokens[part] for part in slices(len(tokens), SAMPLE_TOKENS)]
    orders: list[list[Picked]] = []
    for level, own, describer in zip(counts.trie.levels, places, describers(counts, discounts, work), strict=True):
        work.report("holding out", len(orders), len(places))
        orders.append([picked(level, Places(own.contexts[part], own.rows[part]), describer, work) for part in parts])
    for part, *views in zip(parts, *orders, strict=True):
        yield Sample(len(part), views)


class Coordinates:
    """One order's numbers as the optimiser sees them, scaled so that the cost curves about equally each way."""

    def __init__(self, views: list[Picked], pull: float) -> None:
        self._terms, self._pull = bucket_terms(), pull
        uses = np.zeros(BUCKETS)
        moments = np.zeros((len(views[0].features) + 1,) * 2)
        for view in views:
            add_at(uses, view.token_buckets, view.token_kept > 0)
            features = np.vstack([view.features, np.ones(len(view.passed))])
            visits = np.bincount(view.token_contexts, minlength=len(view.passed))
            moments += np.einsum("ic,jc->ij", features * visits, features)
        self._term_scales = 1 / np.sqrt(pull + INFORMATION * self._by_term(uses))
        # A feature is measured from its mean, and its pull is for a change of one standard deviation.
        tokens = max(moments[-1, -1], 1)
        centring = np.eye(len(moments))
        centring[-1, :-1] = -moments[-1, :-1] / tokens
        moments = np.einsum("ia,ij,jb->ab", centring, moments, centring)
        pulls = np.diag(pull * (np.diag(moments) / tokens + 0.05))
        whitening = np.linalg.inv(np.linalg.cholesky(pulls + INFORMATION * moments)).T
        self._to_theta = np.einsum("ia,ab->ib", centring, whitening)
        self._theta_pulls = np.einsum("ia,ij,jb->ab", whitening, pulls, whitening)
        self.size = len(self._term_scales) + len(moments)

    def _by_term(self, by_bucket: Array) -> Array:
        return np.bincount(self._terms.ravel(), np.tile(by_bucket, len(self._terms)))

    def corrections(self, point: Array) -> Corrections:
        terms, theta = np.split(point, [len(self._term_scales)])
        return Corrections((terms * self._term_scales)[self._terms].sum(axis=0), (self._to_theta * theta).sum(axis=1))

    def pull(self, point: Array) -> Array:
        """The gradient of the penalty, which is half of point . pull."""
        terms, theta = np.split(point, [len(self._term_scales)])
        return np.concatenate([self._pull * self._term_scales**2 * terms, (self._theta_pulls * theta).sum(axis=1)])

    def gradient(self, by: Corrections) -> Array:
        by_theta = (self._to_theta.T * by.theta).sum(axis=1)
        return np.concatenate([self._by_term(by.log_scales) * self._term_scales, by_theta])


class Objective:
    """The cost of the samples plus the penalty, as a function of all orders' coordinates in a row."""

    def __init__(self, samples: list[Sample], work: Workspace) -> None:
        self._samples, self._work = samples, work
        pull = LEAST_PULL + DOUBT / sum(sample.size for sample in samples)
        by_order = zip(*(sample.orders for sample in samples), strict=True)
        self._orders = [Coordinates(list(views), pull) for views in by_order]
        *self._cuts, self.size = offsets(order.size for order in self._orders)[1:]

    def _split(self, point: Array) -> Iterator[tuple[Coordinates, Array]]:
        return zip(self._orders, np.split(point, self._cuts), strict=True)

    def corrections(self, point: Array) -> list[Corrections]:
        return [order.corrections(part) for order, part in self._split(point)]

    def __call__(self, point: Array) -> tuple[float, Array]:
        corrections = self.corrections(point)
        costs, gradients = zip(*self._work.map(lambda sample: sample.cost(corrections), self._samples), strict=True)
        totals = [Corrections(*map(np.add.reduce, zip(*own, strict=True))) for own in zip(*gradients, strict=True)]
        gradient = np.concatenate([order.gradient(by) for order, by in zip(self._orders, totals, strict=True)])
        pull = np.concatenate([order.pull(part) for order, part in self._split(point)])
        return sum(costs) + float((point * pull).sum()) / 2, gradient + pull


def _fit(samples: list[Sample], work: Workspace) -> list[Corrections]:
    objective, enough = Objective(samples, work), ENOUGH_GAIN * sum(sample.size for sample in samples)
    costs, best = [], np.zeros(objective.size)
    for cost, point in islice(descend(objective, best), MOST_ROUNDS):
        costs.append(cost)
        best = point
        work.report("learning", len(costs), MOST_ROUNDS)
        if len(costs) > 2 and costs[-3] - cost < 2 * enough:
            break
    return objective.corrections(best)
