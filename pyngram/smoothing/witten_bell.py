"""Witten-Bell: p = c / (T + t)."""

from dataclasses import dataclass

import numpy as np

from pyngram.smoothing.method import Method
from pyngram.system.arrays import Array
from pyngram.trie.columns import Block


@dataclass(frozen=True)
class WittenBell(Method):
    """Leaves as much mass for new words as the context has shown new words."""

    name = "witten-bell"
    interpolate: bool = True

    def share(self, counts: Array, totals: Array, block: Block, vocabulary_size: int) -> tuple[Array, Array]:
        return counts.astype(np.float64), totals + block.sum(counts > 0)
