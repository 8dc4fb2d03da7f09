"""A block's n-grams under modified Kneser-Ney, in the form that a network corrects.

With a for an n-gram's adjusted count, D for its discount, and q(w) for the finished lower order:

    passed(h) = the total of a after h, less the sum of (a - D) over the n-grams that are stored
    score(h w) = a - D + passed(h) q(w)              a = D = 0 for a candidate
    left(h) = 1 - the sum of q over the rows that have a score
"""

from dataclasses import dataclass

import numpy as np

from pyngram._core.columns import put, take
from pyngram._core.edges import sort_edges
from pyngram.smoothing.adjust_counts import OrderCounts
from pyngram.system.arrays import Array
from pyngram.system.lazy import cached
from pyngram.trie.columns import Block, Level


@dataclass(frozen=True)
class Contexts:
    """The totals of a block's contexts, in float32."""

    ids: Array  # their rows in the trie of counts
    totals: Array
    raw_totals: Array
    types: Array
    singles: Array  # words with an adjusted count of 1
    passed: Array


@dataclass(frozen=True)
class Rows:
    """A row with no score is backed off: it is cut, or held out, or only there as a prefix."""

    contexts: Contexts
    block: Block  # its contexts and rows are numbered from 0
    adjusted: Array
    raw: Array
    kept: Array
    has_score: Array
    lower: Array  # q
    counted: Array | None = None  # once candidates have joined: where the rows of the counts are

    @classmethod
    def of(cls, block: Block, order: OrderCounts, discounts: Array, suffixes: Array, lower: Array) -> "Rows":
        """`discounts` is for the counts 0, 1, 2, and 3 or more."""
        counts, stored = order.counts(block.rows), order.stored(block.rows)
        adjusted, raw = counts.astype(np.float32), order.counts(block.rows, raw=True).astype(np.float32)
        seen = counts > 0
        has_score = seen if stored is None else seen & stored
        given = take(discounts, np.minimum(counts, len(discounts) - 1).astype(np.uint32, copy=False))
        if stored is not None:
            given = np.where(stored, given, adjusted)
        lost = order.cut_off.lost(block) if order.cut_off else 0
        totals = block.sum(counts) + lost
        passed = np.where(totals > 0, block.sum(given) + lost, 1)
        sums = totals, block.sum(raw), block.sum(seen), block.sum(counts == 1), passed
        span = block.contexts  # a block that held-out tokens visit has an array here
        ids = np.arange(span.start, span.stop, dtype=np.uint32) if isinstance(span, slice) else span
        local = Block(Level(block.starts - block.starts[0], block.words, suffixes), slice(0, len(ids)))
        local.owners = block.owners
        contexts = Contexts(ids, *(column.astype(np.float32) for column in sums))
        return cls(contexts, local, adjusted, raw, adjusted - given, has_score, lower)

    def joined_by(self, owners: Array, words: Array, suffixes: Array, lower: Array) -> "Rows":
        """With candidates. One that is a row already stays as it is, but gets a score."""
        old, count = self.block, len(self.contexts.ids)
        edges = np.concatenate([old.owners, owners]), np.concatenate([old.words, words])
        starts, all_words, sources, rows = sort_edges(*edges, 0, count)
        places = np.empty_like(rows)
        put(places, sources, rows)
        counted, added = places[: len(old.words)], places[len(old.words) :]

        def merged(own: Array, theirs: Array | None = None) -> Array:
            column = np.zeros(len(all_words), own.dtype)
            put(column, counted, own)
            if theirs is not None:
                put(column, added, theirs)
            return column

        block = Block(Level(starts, all_words, merged(old.level.suffixes, suffixes)), slice(0, count))
        adjusted, raw, kept = map(merged, (self.adjusted, self.raw, self.kept))
        has_score = merged(self.has_score, np.ones(len(added), bool))
        return Rows(self.contexts, block, adjusted, raw, kept, has_score, merged(self.lower, lower), counted)

    @cached
    def new_words(self) -> Array:
        """m(h): about how many new words will follow in as much new text. 0 where nothing is stored."""
        expected: Array = 0.8 * self.contexts.types * (1 - 0.7 / np.maximum(self.contexts.raw_totals, 1))
        return np.where(self.block.sum(self.has_score) > 0, expected, np.float32(0))

    @cached
    def scores(self) -> Array:
        scores: Array = (self.kept + self.block.spread(self.contexts.passed) * self.lower) * self.has_score
        return scores

    @cached
    def left(self) -> Array:
        left: Array = np.maximum(1 - self.block.sum(self.lower * self.has_score), 0)
        return left
