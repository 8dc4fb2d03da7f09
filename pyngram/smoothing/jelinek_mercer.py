"""Jelinek-Mercer: p = w c / T + (1 - w) p(lower order), down to the uniform distribution."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pyngram.errors import ArgumentError
from pyngram.smoothing.method import Method, checked_number
from pyngram.system.arrays import Array
from pyngram.trie.columns import Block


def count_buckets(totals: Array, buckets: int) -> Array:
    """0 for contexts seen once, 1 for 2 or 3 times, 2 for 4 to 7, and so on; the last takes the rest."""
    indices: Array = np.clip(np.frexp(totals)[1] - 1, 0, buckets - 1)
    return indices


@dataclass(frozen=True)
class JelinekMercer(Method):
    """The weight of this order's own estimate: one number, or one for each bucket of context counts (1, 2-3, 4-7...).

    `tune=` learns the weights by EM.
    """

    name = "jelinek-mercer"
    weights: float | Sequence[float] = 0.5

    def __post_init__(self) -> None:
        given = self.weights if isinstance(self.weights, Iterable) else [self.weights]
        weights = tuple(checked_number("an interpolation weight", weight, 1) for weight in given)
        if not weights:
            raise ArgumentError("Jelinek-Mercer needs at least one weight")
        object.__setattr__(self, "weights", weights)

    @property
    def interpolates(self) -> bool:
        return True

    def share(self, counts: Array, totals: Array, block: Block, vocabulary_size: int) -> tuple[Array, Array]:
        weights = np.array(self.weights)
        return counts * block.spread(weights[count_buckets(totals, len(weights))]), totals
