"""What dropping one n-gram costs a model, as relative entropy (Stolcke, 1998).

Without "h w", p(w|h) becomes b'(h) p(w|h'), where b' is the new backoff weight, and all the words that were not stored
after h, which have left(h) between them, are weighted by b' for b:

    loss(h w) = -P(h) [p(w|h) log(b'(h) p(w|h') / p(w|h)) + left(h) log(b'(h) / b(h))]
"""

import math
from collections.abc import Callable

import numpy as np

from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace
from pyngram.transform.normalise import paired_probabilities
from pyngram.trie.columns import Block, Trie

TINY = 1e-99


def entropy_losses(
    trie: Trie, k: int, stored: Array | None, histories: Array, work: Workspace
) -> Callable[[Block], Array]:
    """A function from a block of one level of a filled trie to its losses, in nats.

    `stored` flags the rows that are no placeholders, and `histories` is P(h).
    """
    pairs = paired_probabilities(trie, k, work)

    def losses(block: Block) -> Array:
        probs, lower = pairs(block)
        counted = (probs, lower) if stored is None else (probs * stored[block.rows], lower * stored[block.rows])
        left, lower_left = (block.spread(np.maximum(1 - block.sum(part), 0)) for part in counted)
        old_weight = block.spread(np.maximum(trie.backoffs[k - 1][block.contexts], -99) * np.float64(math.log(10)))
        new_weight = np.log((left + probs + TINY) / (lower_left + lower + TINY))
        gain = probs * (np.log((lower + TINY) / (probs + TINY)) + new_weight) + left * (new_weight - old_weight)
        nats: Array = np.clip(-block.spread(histories[block.contexts]) * gain, -1e30, 1e30).astype(np.float32)
        return nats

    return losses
