"""Giving a value to the rows that only stand in for a missing prefix or suffix."""

import numpy as np

from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Block, Level
from pyngram.trie.links import gather


def fill_placeholders(level: Level, logprobs: Array, backoffs: Array, lower: Array, work: Workspace) -> None:
    """Replace each NaN, in place, by its backed-off log-probability."""
    lower_of = gather(lower, level.suffixes, work)

    def fill(block: Block) -> None:
        part = logprobs[block.rows]
        if (missing := np.isnan(part)).any():
            np.copyto(part, lower_of(block.rows) + block.spread(backoffs[block.contexts]), where=missing)

    work.run(fill, level.blocks())
