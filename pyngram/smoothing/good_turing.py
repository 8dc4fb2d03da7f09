"""Good-Turing with Katz backoff: p = d_c c / T.

Up to the maximum count k, d_r = ((r + 1) n_(r+1) / (r n_r) - A) / (1 - A) with A = (k + 1) n_(k+1) / n_1.
"""

from dataclasses import dataclass

import numpy as np

from pyngram._core.columns import take
from pyngram.errors import warn
from pyngram.smoothing.method import Evidence, Method
from pyngram.system.arrays import Array
from pyngram.system.basics import whole_number
from pyngram.trie.columns import Block


@dataclass(frozen=True)
class GoodTuring(Method):
    """Counts above max_count are trusted as they are. By default it is 1 for unigrams and 7 for the rest."""

    name = "good-turing"
    max_count: int | None = None

    def __post_init__(self) -> None:
        if self.max_count is not None:
            object.__setattr__(self, "max_count", whole_number("the maximum count", self.max_count, 0, 1_000_000))

    def fitted(self, evidence: Evidence) -> Method:
        k = self.max_count if self.max_count is not None else 1 if evidence.order == 1 else 7
        n = evidence.counts_of_counts(k + 1, False)
        while k and not (n[1] and n[k + 1]):
            k -= 1
        ratios = [_ratio(n, r, k) for r in range(1, k + 1)]
        if k > 1 and (unusable := [r for r, ratio in enumerate(ratios, 1) if not 0 < ratio <= 1]):
            warn(
                f"order {evidence.order}: Good-Turing gives no usable discount for counts {unusable}, which stay whole"
            )
        return FittedGoodTuring(k, tuple(ratio if 0 < ratio <= 1 else 1.0 for ratio in ratios))

    def share(self, counts: Array, totals: Array, block: Block, vocabulary_size: int) -> tuple[Array, Array]:
        ratios = np.array([1.0, *self._ratios, 1.0])
        return counts * take(ratios, np.minimum(counts, len(ratios) - 1).astype(np.uint32, copy=False)), totals

    @property
    def _ratios(self) -> tuple[float, ...]:
        return ()


@dataclass(frozen=True)
class FittedGoodTuring(GoodTuring):
    ratios: tuple[float, ...] = ()  # d_1 to d_k

    def fitted(self, evidence: Evidence) -> Method:
        return self

    @property
    def _ratios(self) -> tuple[float, ...]:
        return self.ratios

    @property
    def discounts_nothing(self) -> bool:
        return self.max_count == 0


def _ratio(n: list[int], r: int, k: int) -> float:
    common = (k + 1) * n[k + 1] / n[1]
    return ((r + 1) * n[r + 1] / (r * n[r]) - common) / (1 - common) if n[r] and common != 1 else 0
