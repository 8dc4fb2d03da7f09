"""The likelihood of held-out tokens under learned smoothing, and its gradient.

All that it needs of a context is what its n-grams keep in each bucket. That is picked out of the trie once, and is
far smaller than the trie.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyngram._core.columns import add_at, take
from pyngram.smoothing.held_out import Places, Visit, visit
from pyngram.smoothing.learned_features import BUCKETS, Describer
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Level

TINY = 1e-30


class Corrections(NamedTuple):
    """One order's numbers, or the gradient by them."""

    log_scales: Array  # for each bucket
    theta: Array  # for each feature, and last a constant

    def passed(self, plain: Array, features: Sequence[Array] | Array, plain_sums: Array, sums: Array) -> Array:
        """Unigrams leave the same share as ever for unseen words, so that the fit cannot gain by starving <unk>."""
        if not len(features):
            same_share: Array = plain * (sums + TINY) / (plain_sums + TINY)
            return same_share
        exponents = np.full(len(plain), self.theta[-1], np.float32)
        for weight, feature in zip(self.theta.astype(np.float32), features, strict=False):
            exponents += weight * feature
        corrected: Array = plain * np.exp(np.clip(exponents, -20, 20), dtype=np.float64)
        return corrected


class Picked(NamedTuple):
    """One order's view of the tokens whose context it has seen. A cell is a context's n-grams in one bucket."""

    tokens: Array
    token_contexts: Array
    token_buckets: Array
    token_kept: Array
    cell_contexts: Array
    cell_buckets: Array
    cell_kept: Array
    kept: Array  # for each context
    passed: Array
    features: Array  # [feature, context]

    def corrected(self, numbers: Corrections) -> tuple[Array, Array, Array]:
        """What each cell keeps, each context's sum of that, and what the context passes on."""
        cell_kept = self.cell_kept * take(np.exp(numbers.log_scales), self.cell_buckets)
        sums = _sums(self.cell_contexts, cell_kept, len(self.passed))
        return cell_kept, sums, numbers.passed(self.passed, self.features, self.kept, sums)

    def boldness(self, numbers: Corrections) -> float:
        """How far the log-odds of backing off have fallen, summed over the tokens."""
        _, sums, passed = self.corrected(numbers)
        falls = np.log((sums + TINY) / (self.kept + TINY) * (self.passed + TINY) / (passed + TINY))
        return float(take(falls, self.token_contexts).sum())


def picked(level: Level, places: Places, describer: Describer, work: Workspace) -> Picked:
    def pick(block: Visit) -> Picked:
        found = describer.describe(block)
        cells, row_cells = np.unique(block.owners.astype(np.int64) * BUCKETS + found.buckets, return_inverse=True)
        return Picked(
            block.tokens.astype(np.uint32),
            block.token_contexts,
            block.of_ngram(found.buckets),
            block.of_ngram(found.kept),
            (cells // BUCKETS).astype(np.uint32),
            (cells % BUCKETS).astype(np.uint32),
            np.bincount(row_cells, found.kept).astype(np.float64),
            block.sum(found.kept),
            found.passed,
            np.array(found.features, np.float32).reshape(len(found.features), len(found.passed)),
        )

    pieces, contexts = visit(level, places, pick, work), 0
    for piece in pieces:  # number the contexts through
        piece.token_contexts[:] += contexts
        piece.cell_contexts[:] += contexts
        contexts += len(piece.passed)
    joined = [np.concatenate(values, axis=-1) for values in zip(*pieces, strict=True)]
    columns = work.columns([(values.size, values.dtype) for values in joined], lasting=True)
    for column, values in zip(columns, joined, strict=True):
        column[:] = values.ravel()
    return Picked(*(column.reshape(values.shape) for column, values in zip(columns, joined, strict=True)))


@dataclass(frozen=True)
class Sample:
    """Some held-out tokens. Samples add up, so each can be small, and have a thread."""

    size: int
    orders: list[Picked]

    def cost(self, corrections: list[Corrections]) -> tuple[float, list[Corrections]]:
        """Minus the log-likelihood, and its gradient."""
        probs, steps = np.ones(self.size), []  # below the unigrams: a constant for unseen words, and 0 for the rest
        probs[self.orders[0].tokens] = self.orders[0].token_kept == 0
        for order, numbers in zip(self.orders, corrections, strict=True):
            cell_kept, sums, passed = order.corrected(numbers)
            scales, totals = np.exp(numbers.log_scales), sums + passed + TINY
            own = order.token_kept * take(scales, order.token_buckets) / take(totals, order.token_contexts)
            from_below = take(passed / totals, order.token_contexts) * take(probs, order.tokens)
            probs[order.tokens] = own + from_below
            steps.append((order, cell_kept, sums, passed, totals, own, from_below))

        # As in EM: `blame` is the chance that a token came from this order or below, and the rest follows from it.
        blame, gradients = np.ones(self.size), []
        for order, cell_kept, sums, passed, totals, own, from_below in reversed(steps):
            reached = take(blame, order.tokens)
            passed_on = reached * from_below / np.maximum(own + from_below, 1e-300)
            blame[order.tokens] = passed_on
            by_total = _sums(order.token_contexts, reached, len(totals)) / totals
            by_exponent = by_total * passed - _sums(order.token_contexts, passed_on, len(totals))
            if not len(order.features):  # what the unigrams pass on grows with their sum, and has no exponent
                by_total, by_exponent = by_total + by_exponent / (sums + TINY), np.zeros(1)
            by_scale = _sums(order.cell_buckets, cell_kept * take(by_total, order.cell_contexts), BUCKETS)
            by_scale -= _sums(order.token_buckets, reached - passed_on, BUCKETS)
            by_theta = [*((feature * by_exponent).sum() for feature in order.features), by_exponent.sum()]
            gradients.append(Corrections(by_scale, np.array(by_theta)))
        return -float(np.log(np.maximum(probs, 1e-300)).sum()), gradients[::-1]


def _sums(indices: Array, values: Array, size: int) -> Array:
    sums = np.zeros(size)
    add_at(sums, indices, values)
    return sums
