"""The backoff weights that make contexts sum to one. Estimation and editing both end here."""

import numpy as np

from pyngram.system.arrays import Array
from pyngram.trie.columns import Block

EPSILON = 3e-6  # less mass than this is rounding noise; the figure is SRILM's
LEAST_MASS = 1e-10


def back_off(block: Block, probs: Array, lower: Array, stored: Array, *, allow_zero: bool) -> tuple[Array, Array]:
    """weight(h) = (1 - sum of stored p(w|h)) / (1 - sum of p(w|h') over the same words).

    Returns the probability of every row, stored or backed off, and the weight of every context.
    """
    taken = block.sum(probs * stored)
    left, lower_left = 1 - taken, 1 - block.sum(lower * stored)
    nowhere_to_go = lower_left < EPSILON
    rescale = ((nowhere_to_go & (left >= EPSILON)) | (left <= -EPSILON)) & (taken > 0)
    if rescale.any():
        probs = probs / block.spread(np.where(rescale, taken, 1))
    left = np.where(left < EPSILON, 0, left) if allow_zero else np.maximum(left, LEAST_MASS)
    weights = np.where(nowhere_to_go, 1, left / np.maximum(lower_left, EPSILON))
    if not stored.all():
        probs = np.where(stored, probs, block.spread(weights) * lower)
    return probs, weights


def share_leftover(probs: Array, words: Array) -> Array:
    """Unigrams have nothing to back off to. The mass left goes to those `words` that have none, or else to all."""
    left = 1 - probs.sum()
    takers = words & (probs == 0)
    if not takers.any():
        takers = words
    elif left < 1e-12:
        return probs
    shared: Array = probs + takers * (left / np.count_nonzero(takers))
    return shared
