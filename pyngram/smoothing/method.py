"""What a smoothing method is.

A method says how much of each count an n-gram keeps, and what to divide by. The mass left over goes to the order
below, by the one backoff or interpolation routine. In the formulas c is an n-gram's count, T the total of the counts
after its context, t their number, and V the number of words that can be predicted.
"""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

from pyngram.errors import ArgumentError, EstimationError, warn
from pyngram.system.arrays import Array
from pyngram.trie.columns import Block


@dataclass(frozen=True)
class Evidence:
    """What a method may know of one order, to set its parameters."""

    order: int
    counts_of_counts: Callable[[int, bool], list[int]]  # (r, of raw counts?) -> [n_0, n_1, ..., n_r]
    strict: bool  # discounts that cannot be estimated are an error
    cut_off: bool = False  # the counts of counts are not known, and are given as zeros


@dataclass(frozen=True)
class Method(ABC):
    name: ClassVar[str]
    uses_continuation_counts: ClassVar[bool] = False

    @property
    def interpolates(self) -> bool:
        return bool(getattr(self, "interpolate", False))

    @property
    def discounts_nothing(self) -> bool:
        return False

    def fitted(self, evidence: Evidence) -> "Method":
        """The same method with every parameter set."""
        return self

    @abstractmethod
    def share(self, counts: Array, totals: Array, block: Block, vocabulary_size: int) -> tuple[Array, Array]:
        """What each n-gram keeps, and the denominator of each context."""

    def describe(self) -> dict[str, Any]:
        settings = {name: list(value) if isinstance(value, tuple) else value for name, value in asdict(self).items()}
        settings.pop("fallback", None)
        return {"method": self.name, **{name: value for name, value in settings.items() if name != "raw_discounts"}}


@dataclass(frozen=True)
class JointMethod(Method):
    """A method that is fitted to all orders together. Each order then gets a `Solved` in its place."""

    @property
    def interpolates(self) -> bool:
        return True

    def share(self, counts: Array, totals: Array, block: Block, vocabulary_size: int) -> tuple[Array, Array]:
        raise TypeError(f"{self.name} has no shares until it is fitted")


@dataclass(frozen=True)
class Solved(JointMethod):
    """One order of a joint method. Its shares are final: no convention changes how they are interpolated."""

    settings: dict[str, Any]
    shares: Callable[[Block], tuple[Array, Array]]

    def share(self, counts: Array, totals: Array, block: Block, vocabulary_size: int) -> tuple[Array, Array]:
        return self.shares(block)

    def describe(self) -> dict[str, Any]:
        return self.settings


def checked_number(name: str, value: Any, most: float = math.inf) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) <= most or math.isinf(value):
        allowed = "0 or more" if math.isinf(most) else f"from 0 to {most:g}"
        raise ArgumentError(f"{name} must be a number {allowed}, not {value!r}")
    return float(value)


def fall_back(
    evidence: Evidence, counts_of_counts: list[int], discounts: tuple[float, ...] | None
) -> tuple[float, ...]:
    seen = ", ".join(f"n{r} = {n}" for r, n in enumerate(counts_of_counts) if r)
    cause = "counts with a cut-off" if evidence.cut_off else f"the counts of counts ({seen})"
    problem = f"order {evidence.order}: {cause} give no usable discounts"
    if discounts is None or evidence.strict:
        raise EstimationError(f"{problem}; use more text, another method, or fallback discounts")
    if not evidence.cut_off:  # which has had its own warning
        warn(f"{problem}; using the fallback {', '.join(f'{discount:g}' for discount in discounts)}")
    return discounts
