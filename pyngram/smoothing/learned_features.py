"""What learned smoothing looks at: a bucket for each n-gram, and some features of each context.

All come from the counts after a context and after its suffixes, and none from how often the context itself was
predicted. So a single token can be taken out of the counts, and then looks just like a token of a new text.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pyngram._core.columns import take
from pyngram.smoothing.absolute import discounted
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Block
from pyngram.trie.links import gather

# An n-gram's bucket is its class on each of five scales. These are the values at which a new class begins.
EDGES = {
    "count": (2, 3, 4, 6, 10, 20, 60),
    "raw count / count": (1.001, 1.5, 3),
    "count that the shorter context would predict / count": (0.001, 0.004, 0.016, 0.06, 0.25, 0.6, 1.5),
    "count of the suffix": (2, 3, 6),
    "count of the last word": (5, 50, 1000),
}
SHAPE = tuple(len(edges) + 1 for edges in EDGES.values())
BUCKETS = math.prod(SHAPE)


def bucket_terms() -> Array:
    """log s is a sum of terms: one for all, one for each class, and one for each pair of classes.

    So a bucket that held-out text seldom meets still learns from those like it. [i, bucket] is a term's number.
    """
    classes, terms, used = np.indices(SHAPE).reshape(len(SHAPE), -1), [np.zeros(BUCKETS, int)], 1
    for scales in (list(chosen) for size in (1, 2) for chosen in combinations(range(len(SHAPE)), size)):
        shape = [SHAPE[scale] for scale in scales]
        terms.append(used + np.ravel_multi_index(tuple(classes[scales]), shape))
        used += math.prod(shape)
    return np.array(terms, np.uint32)


@dataclass(frozen=True)
class Description:
    """Of a block, under modified Kneser-Ney."""

    kept: Array  # for each row
    buckets: Array
    passed: Array  # for each context: the discounts, and the whole counts of the n-grams that are cut
    features: list[Array]  # none for unigrams


class Describer:
    """Of the blocks of one order."""

    def __init__(self, counts: AdjustedCounts, k: int, discounts: tuple[float, ...], work: Workspace) -> None:
        self._order, self._discounts, self._is_unigram = counts.orders[k], discounts, k == 0
        self.vocabulary_size, self._word_counts = counts.vocabulary_size, counts.orders[0].adjusted
        if self._is_unigram:
            return
        shorter, level = counts.orders[k - 1], counts.trie.levels[k - 1]
        totals, types = work.columns([(len(level.starts) - 1, np.float32)] * 2)

        def add_up(block: Block) -> None:
            block, own = block.opened(), shorter.counts(block.rows)
            totals[block.contexts], types[block.contexts] = block.sum(own), block.sum(own > 0)

        work.run(add_up, level.blocks())
        self._suffix_counts = gather(shorter.adjusted, counts.trie.levels[k].suffixes, work)
        self._shorter_totals, self._shorter_types = (gather(column, level.suffixes, work) for column in (totals, types))

    def describe(self, block: Block) -> Description:
        adjusted, stored = self._order.counts(block.rows), self._order.stored(block.rows)
        kept = discounted(adjusted, self._discounts)
        if stored is not None:
            kept *= stored
        totals = block.sum(adjusted) + (self._order.cut_off.lost(block) if self._order.cut_off else 0)
        passed = np.where(totals > 0, totals - block.sum(kept), 1)

        totals, counts, raw = map(_at_least_one, (totals, adjusted, self._order.raw[block.rows]))
        if self._is_unigram:
            suffix_counts, shorter_totals = np.ones_like(counts), np.full_like(totals, self.vocabulary_size)
        else:
            suffix_counts = self._suffix_counts(block.rows).astype(np.float32)
            shorter_totals = _at_least_one(self._shorter_totals(block.contexts))
        predicted = suffix_counts * block.spread(totals / shorter_totals)
        word_counts = take(self._word_counts, block.words).astype(np.float32)
        buckets = _buckets(counts, raw / counts, predicted / counts, suffix_counts, word_counts)
        seen = adjusted > 0
        if self._is_unigram:  # seen words keep their part of the uniform share too, so that it can be corrected
            floors = (seen if stored is None else seen & stored) / self.vocabulary_size
            unseen_share = 1 - np.count_nonzero(floors) / self.vocabulary_size
            return Description(kept + passed * floors, buckets, passed * unseen_share, [])

        types, shorter_types = _at_least_one(block.sum(seen)), _at_least_one(self._shorter_types(block.contexts))
        log_totals = np.log(totals)
        features = [
            log_totals,
            log_totals * log_totals / 10,
            np.log(types),
            np.log(_at_least_one(block.sum(raw * seen))),
            np.log(passed.astype(np.float32) / totals + 1e-6),
            np.log(shorter_totals),
            np.log(shorter_types),
            block.sum(suffix_counts * seen).astype(np.float32) / shorter_totals,  # what its words cover there
            totals == 1,
            types == 1,
            shorter_types == 1,
        ]
        return Description(kept, buckets, passed, features)


def describers(counts: AdjustedCounts, discounts: list[tuple[float, ...]], work: Workspace) -> Iterator[Describer]:
    return (Describer(counts, k, own, work) for k, own in enumerate(discounts))


def _at_least_one(values: Array) -> Array:
    floats: Array = np.maximum(values.astype(np.float32), 1)
    return floats


def _buckets(*scales: Array) -> Array:
    buckets = np.zeros(len(scales[0]), np.uint16)
    for values, edges in zip(scales, EDGES.values(), strict=True):
        classes = np.zeros(len(values), np.uint8)
        for edge in edges:
            classes += (values >= edge).view(np.uint8)
        buckets = buckets * np.uint16(len(edges) + 1) + classes
    return buckets.astype(np.uint32)
