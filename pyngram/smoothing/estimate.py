"""The one estimator: adjusted counts and fitted methods -> a trie of probabilities, from the unigrams up.

Every row gets a probability, also those that are cut, since the next order interpolates with it. The rows that are
cut leave the trie at the end.
"""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyngram._core.columns import from_log10, to_log10
from pyngram.smoothing.adjust_counts import AdjustedCounts, OrderCounts
from pyngram.smoothing.method import Method, Solved
from pyngram.smoothing.recipe import Recipe
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace
from pyngram.trie.backoff import EPSILON, back_off, share_leftover
from pyngram.trie.columns import Block, Trie
from pyngram.trie.links import gather
from pyngram.trie.subset import select_closed

logger = logging.getLogger("pyngram")


@dataclass
class Shares:
    """A block's own estimates, before any lower order comes in."""

    kept: Array
    denominators: Array
    totals: Array
    stored: Array | None  # None: all rows
    withheld: Array | None  # for each row: the counts that a cut-off took from its context, and that cannot be its own

    @classmethod
    def of(cls, block: Block, order: OrderCounts, method: Method, vocabulary_size: int) -> "Shares":
        counts = order.counts(block.rows)
        totals, withheld = block.sum(counts), None
        if order.cut_off:
            lost = order.cut_off.lost(block)
            totals, withheld = totals + lost, block.spread(lost) * order.cut_off.is_exact[block.rows]
        kept, denominators = method.share(counts, totals, block, vocabulary_size)
        stored = order.stored(block.rows)
        # Backing off, an n-gram that keeps nothing would be impossible if it were stored.
        useful = counts if method.interpolates else kept
        if not useful.all():
            stored = useful > 0 if stored is None else stored & (useful > 0)
        return cls(kept, np.maximum(denominators, 1e-300), totals, stored, withheld)

    @property
    def stored_kept(self) -> Array:
        return self.kept if self.stored is None else self.kept * self.stored

    @property
    def stored_flags(self) -> Array:
        return np.ones(len(self.kept), bool) if self.stored is None else self.stored


def interpolate(block: Block, kept: Array, denominators: Array, lower: Array) -> tuple[Array, Array]:
    """p(w|h) = kept / denominator + weight(h) p(w|h'), where the weight is the mass that was not kept."""
    weights = 1 - block.sum(kept) / denominators
    probs = kept / block.spread(denominators)
    probs += block.spread(weights) * lower
    return probs, weights


def training_step(recipe: Recipe, methods: list[Method]) -> dict[str, Any]:
    """What a model's history says of its training."""
    described = [method.describe() for method in methods]
    for order, settings in enumerate(described, 1):
        logger.info("order %d: %s", order, settings)
    return {
        "step": "train",
        "smoothing": described,
        "min_count": recipe.min_counts,
        "convention": recipe.convention.name,
    }


class Estimator:
    def __init__(self, counts: AdjustedCounts, methods: list[Method], work: Workspace) -> None:
        self._counts, self._methods, self._work = counts, methods, work
        self._convention = counts.recipe.convention
        self._vocabulary_size = counts.vocabulary_size

    def estimate(self) -> Trie:
        trie, (logprobs, backoffs, stored) = self._counts.trie, self.columns()
        model = Trie(trie.vocab, trie.levels, logprobs, backoffs, [training_step(self._counts.recipe, self._methods)])
        return select_closed(model, stored, self._work, keep_suffixes=self._convention.keeps_suffixes)

    def columns(self) -> tuple[list[Array], list[Array], list[Array]]:
        """For each order: the rows' log-probabilities, the contexts' backoff weights, and which rows to store."""
        orders = self._counts.in_turn()
        probs = self._unigrams(next(orders))
        logprobs, stored = [to_log10(probs)], [self._counts.kept_words.copy()]
        backoffs: list[Array] = []
        for k in range(1, self._counts.trie.order):
            probs, *columns = self._higher_order(k, next(orders), probs)
            for collected, column in zip((logprobs, backoffs, stored), columns, strict=True):
                collected.append(column)
        return logprobs, backoffs, stored

    def _unigrams(self, counts: OrderCounts) -> Array:
        words = self._counts.predicted_words
        block = Block(self._counts.trie.levels[0], slice(0, 1))
        shares = Shares.of(block, counts, self._methods[0], self._vocabulary_size)
        uniform = words / max(self._vocabulary_size, self._counts.recipe.vocab_pad)
        if self._only_interpolates(self._methods[0], shares):
            return interpolate(block, shares.stored_kept, shares.denominators, uniform)[0]
        probs = self._leaving_mass(0, block, shares, uniform) * shares.stored_flags
        return share_leftover(from_log10(to_log10(probs)), words)  # what the rounded values leave

    def _higher_order(self, k: int, counts: OrderCounts, lower_probs: Array) -> tuple[Array, Array, Array, Array]:
        level, method, work = self._counts.trie.levels[k], self._methods[k], self._work
        is_top = k + 1 == len(self._methods)
        probs = work.zeros(0 if is_top else len(level), np.float64)
        logprobs, backoffs = work.zeros(len(level), np.float32), work.zeros(len(level.starts) - 1, np.float32)
        stored = work.zeros(len(level), bool)
        lower_of = gather(lower_probs, level.suffixes, work)

        def estimate(block: Block) -> None:
            shares = Shares.of(block, counts, method, self._vocabulary_size)
            lower = lower_of(block.rows)
            if self._only_interpolates(method, shares):
                block_probs, weights = interpolate(block, shares.stored_kept, shares.denominators, lower)
            else:
                own = self._leaving_mass(k, block, shares, lower)
                allow_zero = self._convention.allows_zero_backoff
                block_probs, weights = back_off(block, own, lower, shares.stored_flags, allow_zero=allow_zero)
            logprobs[block.rows] = np.minimum(to_log10(block_probs), 0)
            backoffs[block.contexts] = to_log10(np.abs(weights))
            stored[block.rows] = True if shares.stored is None else shares.stored
            if not is_top:
                probs[block.rows] = block_probs

        work.run(estimate, level.blocks(), f"smoothing order {k + 1}")
        return probs, logprobs, backoffs, stored

    def _only_interpolates(self, method: Method, shares: Shares) -> bool:
        """Otherwise some mass is for unseen words alone, and the backoff weights must be worked out from the rest."""
        all_share = self._convention.shares_cut_mass_with_all and shares.withheld is None
        return isinstance(method, Solved) or (method.interpolates and all_share)

    def _leaving_mass(self, k: int, block: Block, shares: Shares, lower: Array) -> Array:
        """The rows' probabilities, such that a context leaves some mass to back off with, if it has unseen words.

        Counts of 3 and 1 that are not discounted would take 3/4 and 1/4, and make every other word impossible. So the
        denominator rises by whole counts until something is left: they take 3/5 and 1/5.
        """
        method, stored = self._methods[k], shares.stored_flags
        has_unseen = self._has_unseen_words(block, stored)
        denominators = shares.denominators
        plain_frequencies = method.discounts_nothing and self._counts.recipe.min_counts[k] <= 1
        if not (plain_frequencies and self._convention.allows_zero_backoff):
            shortfall = block.sum(shares.stored_kept) / (1 - EPSILON) - denominators
            denominators = denominators + np.ceil(np.maximum(shortfall, 0)) * has_unseen
        own = shares.kept / block.spread(denominators)
        if not method.interpolates:
            return own
        # Interpolation hands part of the leftover back to the seen words. Where that is all of it, do without.
        mixed = interpolate(block, shares.kept, shares.denominators, lower)[0]
        if shares.withheld is not None:
            mixed -= shares.withheld / block.spread(shares.denominators) * lower
        leaves_nothing = block.sum(mixed * stored) > 1 - EPSILON
        return np.where(block.spread(leaves_nothing & has_unseen), own, mixed)

    def _has_unseen_words(self, block: Block, stored: Array) -> Array:
        if len(stored) < self._vocabulary_size:  # the whole block has fewer rows than there are words
            return np.ones(len(block.starts) - 1, bool)
        return block.sum(stored) < self._vocabulary_size
