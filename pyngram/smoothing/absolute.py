"""Absolute discounting: p = (c - D) / T."""

from dataclasses import dataclass, replace

import numpy as np

from pyngram._core.columns import take
from pyngram.smoothing.method import Evidence, Method, checked_number, fall_back
from pyngram.system.arrays import Array
from pyngram.trie.columns import Block


def discounted(counts: Array, discounts: tuple[float, ...]) -> Array:
    """c - D, with the first discount for c = 1, the second for c = 2, and so on; the last serves all the rest."""
    classes = np.minimum(counts, len(discounts)).astype(np.uint32, copy=False)
    kept: Array = counts - take(np.array([0.0, *discounts]), classes)
    return np.maximum(kept, 0) if any(discount > k for k, discount in enumerate(discounts, 1)) else kept


def ney_discount(evidence: Evidence, raw: bool) -> float:
    """D = n1 / (n1 + 2 n2)."""
    n = evidence.counts_of_counts(2, raw)
    return n[1] / (n[1] + 2 * n[2]) if n[1] and n[2] else fall_back(evidence, n, (0.5,))[0]


@dataclass(frozen=True)
class Absolute(Method):
    """Takes one discount from every count. By default it is n1 / (n1 + 2 n2)."""

    name = "absolute"
    discount: float | None = None
    interpolate: bool = True

    def __post_init__(self) -> None:
        if self.discount is not None:
            object.__setattr__(self, "discount", checked_number("the discount", self.discount))

    @property
    def all_discounts(self) -> tuple[float, ...]:
        assert self.discount is not None
        return (self.discount,)

    @property
    def discounts_nothing(self) -> bool:
        return self.discount == 0

    def with_discounts(self, discounts: tuple[float, ...]) -> Method:
        return replace(self, discount=discounts[0])

    def fitted(self, evidence: Evidence) -> Method:
        return self if self.discount is not None else replace(self, discount=ney_discount(evidence, False))

    def share(self, counts: Array, totals: Array, block: Block, vocabulary_size: int) -> tuple[Array, Array]:
        return discounted(counts, self.all_discounts), totals
