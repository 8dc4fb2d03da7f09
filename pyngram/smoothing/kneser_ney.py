"""Kneser-Ney: absolute discounting in which, below the top order, a count is the number of distinct words before."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from pyngram.errors import ArgumentError
from pyngram.smoothing.absolute import Absolute, discounted, ney_discount
from pyngram.smoothing.method import Evidence, Method, checked_number, fall_back
from pyngram.system.arrays import Array
from pyngram.trie.columns import Block


@dataclass(frozen=True)
class KneserNey(Absolute):
    """The original method, with one discount. `raw_discounts` estimates it from the raw counts."""

    name = "kneser-ney"
    uses_continuation_counts = True
    raw_discounts: bool = False

    def fitted(self, evidence: Evidence) -> Method:
        return self if self.discount is not None else replace(self, discount=ney_discount(evidence, self.raw_discounts))


@dataclass(frozen=True)
class ModifiedKneserNey(Method):
    """Chen and Goodman's form, with discounts for the counts 1, 2, and 3 or more.

    Where they cannot be estimated, `fallback` is used with a warning; None makes that an error.
    """

    name = "modified-kneser-ney"
    uses_continuation_counts = True
    discounts: Sequence[float] | None = None
    interpolate: bool = True
    raw_discounts: bool = False
    fallback: tuple[float, ...] | None = (0.5, 1.0, 1.5)

    def __post_init__(self) -> None:
        for field in ("discounts", "fallback"):
            if (given := getattr(self, field)) is not None:
                if not isinstance(given, Iterable) or len(given := tuple(given)) < 3:
                    raise ArgumentError(f"modified Kneser-Ney needs three discounts, not {given!r}")
                checked = tuple(checked_number(f"discount {k}", value, k) for k, value in enumerate(given, 1))
                object.__setattr__(self, field, checked)

    @property
    def all_discounts(self) -> tuple[float, ...]:
        assert self.discounts is not None
        return tuple(self.discounts)

    def with_discounts(self, discounts: tuple[float, ...]) -> Method:
        return replace(self, discounts=discounts)

    def fitted(self, evidence: Evidence) -> Method:
        if self.discounts is not None:
            return self
        n = evidence.counts_of_counts(4, self.raw_discounts)
        if all(n[1 : 5 if evidence.strict else 4]):
            y = n[1] / (n[1] + 2 * n[2])
            discounts = tuple(k - (k + 1) * y * n[k + 1] / n[k] for k in (1, 2, 3))
            if min(discounts) > 0:
                return self.with_discounts(discounts)
        return self.with_discounts(fall_back(evidence, n, self.fallback))

    def share(self, counts: Array, totals: Array, block: Block, vocabulary_size: int) -> tuple[Array, Array]:
        return discounted(counts, self.all_discounts), totals
