"""Additive smoothing: p = (c + delta) / (T + delta V) for seen n-grams, and the rest back off."""

from dataclasses import dataclass

from pyngram.smoothing.method import Method, checked_number
from pyngram.system.arrays import Array
from pyngram.trie.columns import Block


@dataclass(frozen=True)
class Additive(Method):
    """Adds delta to every count."""

    name = "additive"
    delta: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "delta", checked_number("delta", self.delta, 1e30))

    @property
    def discounts_nothing(self) -> bool:
        return self.delta == 0

    def share(self, counts: Array, totals: Array, block: Block, vocabulary_size: int) -> tuple[Array, Array]:
        return counts + self.delta * (counts > 0), totals + self.delta * vocabulary_size
