"""Finding the weights of a maximum-entropy model.

With x for an n-gram's weight, c for its count, and n(h) for the number of tokens whose whole history is h:

    cost = the sum of n(h) log Z(h)  +  the sum of (alpha |x| + x^2 / (2 sigma2) - c x)

The features nest, so a round is three passes over the columns. h' is h less its first word, and v is any word.

1. Unigrams up, the scores and normalisers:

       s(h w) = s(h' w) exp x(h w)          Z(h) = Z(h') + the sum over the seen w of (s(h w) - s(h' w))

2. Top down, each n-gram's expected count E. The likelihood has the slope g = E - c, and the curvature H:

       u(h)   = n(h) / Z(h) + the sum of u(v h)
       E(h w) = u(h) s(h w) + the sum of (E(v h w) + H(v h w) (x*(v h w) - x(v h w)) - u(v h) s(h w))
       H(h w) = u(h) s(h w) + the sum of (H(v h w) / (1 + H(v h w) / P(v h w))       - u(v h) s(h w))

   x* is the least of the penalties plus that parabola, and P = 1 / sigma2 + alpha / |x*| is the penalties' curvature:

       x* = shrink(H x - g) / (H + 1 / sigma2), where shrink moves a number toward 0 by alpha

3. Unigrams up, the step: x becomes x*, worked out from x less how far the weights of its suffixes have just moved.

With the Z held still, the n-grams that end in one word form a tree that no other word touches, and passes 2 and 3 are
one Newton step for that whole tree. Nesterov's momentum makes up for holding the Z still.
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
        self.method, self.alpha, self.precision = method, method.alpha, 1 / method.sigma2
        self.level, self.longer, self._work = counts.trie.levels[k], longer, work
        self._context_suffixes = counts.trie.levels[max(k - 1, 0)].suffixes
        self._words = counts.predicted_words
        self.shorter: Order | None = None
        rows, contexts = len(self.level), len(self.level.starts) - 1
        self.has_weight = work.zeros(rows, bool)
        self.counts, self.scores, self.slopes, self.curvatures, self.weights, self.lookahead = work.columns(
            [(rows, np.float64)] * 6
        )
        self.totals, self.visits, self.normalisers, self.visits_over_z = work.columns([(contexts, np.float64)] * 4)
        self.slopes_for_suffix, self.curvatures_for_suffix = work.columns([(rows, np.float64)] * 2)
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
        return math.fsum(filter(None, self._work.map(task, self.level.blocks())))

    def score(self) -> float:
        """Pass 1, at the weights that momentum looks ahead to. Returns this order's part of what is minimised."""
        if self.shorter:
            self._lower_scores = gather(self.shorter.scores, self.level.suffixes, self._work)
            lower_normalisers = gather(self.shorter.normalisers, self._context_suffixes, self._work)
        else:
            self._lower_scores = self._words.astype(np.float64).__getitem__
            lower_normalisers = self._words.sum(dtype=np.float64, keepdims=True).__getitem__

        def score(block: Block) -> float:
            weights, lower = self.lookahead[block.rows], self._lower_scores(block.rows)
            self.scores[block.rows] = scores = lower * np.exp(weights)
            self.normalisers[block.contexts] = sums = lower_normalisers(block.contexts) + block.sum(scores - lower)
            own = weights * (weights * (self.precision / 2) - self.counts[block.rows]) + self.alpha * np.abs(weights)
            return float(own.sum() + (self.visits[block.contexts] * np.log(sums)).sum())

        return self._each_block(score)

    def find_slopes(self) -> None:
        """Pass 2. `visits_over_z` is u: the sum of 1 / Z over the tokens whose history ends in a context."""
        work = self._work
        work.run(self._own_visits_over_z, slices(len(self.visits_over_z)))
        if longer := self.longer:
            self.slopes[:] = self.curvatures[:] = 0
            sums = [
                (self.visits_over_z, self.level.suffixes, longer.visits_over_z),
                (self.slopes, longer.level.suffixes, longer.slopes_for_suffix),
                (self.curvatures, longer.level.suffixes, longer.curvatures_for_suffix),
            ]
            for column, links, values in sums:
                scatter_add(column, links, work, values.__getitem__)

        def find(block: Block) -> None:
            rows, visits_over_z = block.rows, block.spread(self.visits_over_z[block.contexts])
            weights, expected = self.lookahead[rows], visits_over_z * self.scores[rows]
            curvatures = expected
            if longer:
                expected, curvatures = expected + self.slopes[rows], np.maximum(expected + self.curvatures[rows], 0)
            slopes = expected - self.counts[rows]
            # Far from the optimum, a parabola is a poor guide to an exponential. This keeps a step below 2.
            full_step = self._best(rows, weights, slopes, curvatures) - weights
            curvatures = curvatures + np.abs(full_step) * (curvatures + self.precision) / 2
            self.slopes[rows], self.curvatures[rows] = slopes, curvatures
            # If the suffix moves, this weight moves the other way, as far as its penalty lets it.
            best = self._best(rows, weights, slopes, curvatures)
            sizes = np.abs(best)
            inverse_penalty_curvatures = sizes / (sizes * self.precision + (self.alpha + 1e-30))
            counted_by_suffix = visits_over_z * self._lower_scores(rows)
            self.slopes_for_suffix[rows] = expected + curvatures * (best - weights) - counted_by_suffix
            in_series = curvatures / (1 + curvatures * inverse_penalty_curvatures)
            self.curvatures_for_suffix[rows] = in_series - counted_by_suffix

        self._each_block(find)

    def _own_visits_over_z(self, contexts: slice) -> None:
        np.divide(self.visits[contexts], self.normalisers[contexts], out=self.visits_over_z[contexts])

    def _best(self, rows: slice, weights: Array, slopes: Array, curvatures: Array) -> Array:
        """x*: the least of the penalties plus a parabola that has these slopes at these weights."""
        unshrunk = curvatures * weights - slopes
        shrunk = unshrunk - np.clip(unshrunk, -self.alpha, self.alpha)
        best: Array = shrunk * self.has_weight[rows] / (curvatures + self.precision)
        return best

    def step(self, momentum: float) -> None:
        """Pass 3. The slopes are used up, and their column takes how far each n-gram's sum of weights has moved."""
        moved_below = gather(self.shorter.slopes, self.level.suffixes, self._work) if self.shorter else None

        def step(rows: slice) -> None:
            start = self.lookahead[rows] - (moved_below(rows) if moved_below else 0)
            best = self._best(rows, start, self.slopes[rows], self.curvatures[rows])
            self.slopes[rows] = best - start
            self.lookahead[rows] = best + momentum * (best - self.weights[rows])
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
        unigrams.lookahead[unigrams.has_weight] = unigrams.weights[unigrams.has_weight] = logs - np.median(logs)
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
                order.lookahead[:] = order.weights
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
        order.lookahead[:] = order.weights
    _cost(orders)
    solved = [order.solved() for order in orders]
    for order in orders:
        order.shorter = None  # without this cycle, the columns go at once
    return solved


def _cost(orders: list[Order]) -> float:
    return sum(order.score() for order in orders)
