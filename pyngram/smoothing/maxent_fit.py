"""Finding the weights of a maximum-entropy model.

An n-gram's score is exp(the sum of its weight and its suffixes' weights). The features nest, so a round is three passes
over the columns:

1. Unigrams up: the scores, and Z(h) = Z(h') + what the words seen after h score more than they do after h'.
2. Top down: each n-gram's expected count, which less its real count is the slope of the likelihood.
3. Unigrams up: a Newton step for each weight.

With the Z held still, the n-grams that end in one word form a tree that no other word touches. Pass 2 tells each
n-gram how the longer ones in its tree will move and give way, and pass 3 how far its suffixes did move, so the step
is taken for the whole tree at once. Momentum makes up for holding the Z still.
"""

import math
from collections.abc import Callable

import numpy as np

from pyngram.errors import EstimationError
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.maxent import MaxEnt
from pyngram.smoothing.method import Method, Solved
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Block
from pyngram.trie.links import gather, scatter_add

MOST_ROUNDS = 2000
WINDOW = 4  # rounds over which the gain is judged, since momentum makes it uneven
ENOUGH_GAIN = 1e-5  # nats a token and round, at FULL_SIZE. Smaller models have cheap rounds, and go on for longer.
FULL_SIZE = 1e7  # n-grams


class Order:
    """The columns of one order. `shorter` is the order below, and `longer` the one above."""

    def __init__(self, counts: AdjustedCounts, k: int, method: MaxEnt, longer: "Order | None", work: Workspace) -> None:
        assert method.sigma2 is not None
        self.method, self.alpha, self.stiffness = method, method.alpha, 1 / method.sigma2
        self.level, self.longer, self._work = counts.trie.levels[k], longer, work
        self._context_suffixes = counts.trie.levels[max(k - 1, 0)].suffixes
        self._words = counts.predicted_words
        self.shorter: Order | None = None
        rows, contexts = len(self.level), len(self.level.starts) - 1
        self.has_weight = work.zeros(rows, bool)
        self.counts, self.scores, self.slopes, self.curvatures, self.weights, self.trial = work.columns(
            [(rows, np.float64)] * 6
        )
        self.totals, self.visits, self.normalisers, self.flows = work.columns([(contexts, np.float64)] * 4)
        self.told_slopes, self.told_curvatures = work.columns([(rows, np.float64)] * 2)
        if longer:
            longer.shorter = self
            scatter_add(self.counts, longer.level.suffixes, work, longer.counts.__getitem__)
            scatter_add(self.visits, self.level.suffixes, work, longer.totals.__getitem__)

        def count(block: Block) -> None:
            order, rows, contexts = counts.orders[k], block.rows, block.contexts
            own, stored = order.counts(rows), order.stored(rows)
            # Edited counts may be below the sum of their extensions, which no text could give.
            self.counts[rows] = np.maximum(self.counts[rows], own * self._words[block.words])
            self.has_weight[rows] = (self.counts[rows] > 0) & (True if stored is None else stored)
            self.totals[contexts] = block.sum(self.counts[rows])
            # The tokens whose whole history is this context: the others visit a longer one.
            self.visits[contexts] = np.maximum(self.totals[contexts] - self.visits[contexts], 0)

        self._each_block(count)

    def _each_block(self, task: Callable[[Block], float | None]) -> float:
        return math.fsum(filter(None, self._work.map(lambda block: task(block.opened()), self.level.blocks())))

    def score(self) -> float:
        """Pass 1, at the trial weights. Returns this order's part of what is minimised."""
        if self.shorter:
            self._lower_scores = gather(self.shorter.scores, self.level.suffixes, self._work)
            lower_normalisers = gather(self.shorter.normalisers, self._context_suffixes, self._work)
        else:
            self._lower_scores = self._words.astype(np.float64).__getitem__
            lower_normalisers = self._words.sum(dtype=np.float64, keepdims=True).__getitem__

        def score(block: Block) -> float:
            weights, lower = self.trial[block.rows], self._lower_scores(block.rows)
            self.scores[block.rows] = scores = lower * np.exp(weights)
            self.normalisers[block.contexts] = sums = lower_normalisers(block.contexts) + block.sum(scores - lower)
            own = weights * (weights * (self.stiffness / 2) - self.counts[block.rows]) + self.alpha * np.abs(weights)
            return float(own.sum() + (self.visits[block.contexts] * np.log(sums)).sum())

        return self._each_block(score)

    def find_slopes(self) -> None:
        """Pass 2. A context's flow is the sum of 1 / Z over the tokens whose history ends in it."""
        work = self._work
        work.run(self._start_flows, slices(len(self.flows)))
        if longer := self.longer:
            self.slopes[:] = self.curvatures[:] = 0
            sums = [
                (self.flows, self.level.suffixes, longer.flows),
                (self.slopes, longer.level.suffixes, longer.told_slopes),
                (self.curvatures, longer.level.suffixes, longer.told_curvatures),
            ]
            for column, links, values in sums:
                scatter_add(column, links, work, values.__getitem__)

        def find(block: Block) -> None:
            rows, flows = block.rows, block.spread(self.flows[block.contexts])
            weights, expected = self.trial[rows], flows * self.scores[rows]
            curvatures = expected
            if longer:
                expected, curvatures = expected + self.slopes[rows], np.maximum(expected + self.curvatures[rows], 0)
            slopes = expected - self.counts[rows]
            # Far from the optimum, a parabola is a poor guide to an exponential. This keeps a step below 2.
            full_step = self._best(rows, weights, slopes, curvatures) - weights
            curvatures = curvatures + np.abs(full_step) * (curvatures + self.stiffness) / 2
            self.slopes[rows], self.curvatures[rows] = slopes, curvatures
            # If the suffix moves, this weight moves the other way, as far as its penalty lets it.
            best = self._best(rows, weights, slopes, curvatures)
            sizes = np.abs(best)
            give = sizes / (sizes * self.stiffness + (self.alpha + 1e-30))
            taken_over = flows * self._lower_scores(rows)  # the suffix would count this as its own
            self.told_slopes[rows] = expected + curvatures * (best - weights) - taken_over
            self.told_curvatures[rows] = curvatures / (1 + curvatures * give) - taken_over

        self._each_block(find)

    def _start_flows(self, contexts: slice) -> None:
        np.divide(self.visits[contexts], self.normalisers[contexts], out=self.flows[contexts])

    def _best(self, rows: slice, weights: Array, slopes: Array, curvatures: Array) -> Array:
        """The least of the penalties plus a parabola that has these slopes at these weights."""
        pulls = curvatures * weights - slopes
        pulls -= np.clip(pulls, -self.alpha, self.alpha)
        best: Array = pulls * self.has_weight[rows] / (curvatures + self.stiffness)
        return best

    def step(self, momentum: float) -> None:
        """Pass 3. The slopes are used up, and their column takes how far each n-gram's sum of weights has moved."""
        moved_below = gather(self.shorter.slopes, self.level.suffixes, self._work) if self.shorter else None

        def step(rows: slice) -> None:
            start = self.trial[rows] - (moved_below(rows) if moved_below else 0)
            best = self._best(rows, start, self.slopes[rows], self.curvatures[rows])
            self.slopes[rows] = best - start
            self.trial[rows] = best + momentum * (best - self.weights[rows])
            self.weights[rows] = best

        self._work.run(step, slices(len(self.level)))

    def solved(self) -> Method:
        """In interpolated form: an n-gram keeps what it scores more than its suffix, and Z divides."""
        scores, lower, normalisers = self.scores, self._lower_scores, self.normalisers
        return Solved(
            self.method.describe(), lambda block: (scores[block.rows] - lower(block.rows), normalisers[block.contexts])
        )


def orders_of(counts: AdjustedCounts, work: Workspace) -> list[Order]:
    """With the unigrams' weights at their log-counts, centred on the median, and all others at zero."""
    tokens = float(counts.orders[0].counts(slice(None)).sum(dtype=np.float64))
    orders: list[Order] = []
    for k, method in reversed(list(enumerate(counts.recipe.methods))):
        assert isinstance(method, MaxEnt)
        orders.insert(0, Order(counts, k, method.for_tokens(tokens), orders[0] if orders else None, work))
    unigrams = orders[0]
    if len(logs := np.log(unigrams.counts[unigrams.has_weight])):
        unigrams.trial[unigrams.has_weight] = unigrams.weights[unigrams.has_weight] = logs - np.median(logs)
    return orders


def maximum_entropy(counts: AdjustedCounts, work: Workspace) -> list[Method]:
    if counts.cut_levels:
        raise EstimationError("maxent needs all the counts, and these were made with a cut-off; use the default method")
    orders = orders_of(counts, work)
    size = sum(len(order.level) for order in orders)
    enough = WINDOW * ENOUGH_GAIN * min(size / FULL_SIZE, 1) * max(orders[0].totals[0], 1)
    costs, run, percent = [_cost(orders)], 0, 0
    for _ in range(MOST_ROUNDS):
        for order in reversed(orders):
            order.find_slopes()
        for order in orders:
            order.step(run / (run + 3))
        cost, run = _cost(orders), run + 1
        if not cost <= costs[-1]:  # the momentum overshot
            for order in orders:
                order.trial[:] = order.weights
            cost, run = _cost(orders), 0
        costs.append(cost)
        gain = costs[max(len(costs) - 1 - WINDOW, 0)] - cost
        if gain <= enough:
            break
        # The gains fall about geometrically.
        whole = max(costs[0] - cost, gain)
        percent = max(percent, int(100 * math.log(whole / gain) / math.log(whole / enough)))
        work.report("fitting maximum entropy", percent, 100)
    for order in orders:
        order.trial[:] = order.weights
    _cost(orders)
    solved = [order.solved() for order in orders]
    for order in orders:
        order.shorter = None  # without this cycle, the columns go at once
    return solved


def _cost(orders: list[Order]) -> float:
    return sum(order.score() for order in orders)
