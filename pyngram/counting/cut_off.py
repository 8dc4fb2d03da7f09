"""Whether counts were made with a cut-off. It is a fact that the user may state; else it is guessed here, aloud."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from pyngram.errors import ArgumentError, warn
from pyngram.smoothing.cut_off import lost_tokens
from pyngram.system.arrays import Array
from pyngram.system.basics import EOS, MAX_ORDER
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import CountTrie

STATING = "give --cut-off (cut_off=True) or --no-cut-off (cut_off=False)"


class OrdersSeen:
    """What one file or mapping shows."""

    def __init__(self) -> None:
        self._has_any, self._has_single = np.zeros((2, MAX_ORDER + 1), bool)

    def note(self, orders: Array, counts: Array) -> None:
        self._has_any[orders] = self._has_single[orders[counts == 1]] = True

    @property
    def sign(self) -> bool | None:
        """True if an order above the first has nothing that occurs once, False for a list of words, and else None."""
        if (self._has_any & ~self._has_single)[2:].any():
            return True
        return None if self._has_any[2:].any() else False


def sign_of_sum(signs: Iterable[bool | None]) -> bool | None:
    found = set(signs)
    return None if found == {None} else True in found


def has_cut_off(trie: CountTrie, sign: bool | None, stated: bool | None, work: Workspace) -> bool:
    """`sign` is that of the counts' sources. It is False for text, and for counts that were edited."""
    if stated not in (None, True, False):
        raise ArgumentError(f"cut_off is True, False, or None to detect it, not {stated!r}")
    if stated is not None or sign is False or not (lost := lost_tokens(trie, work)):
        return bool(stated)
    # With no markers, each order loses a token at the end of each sentence that is long enough.
    has_ends = EOS in trie.vocab and trie.counts[0][trie.vocab.eos_id]
    if not (has_ends or any(a < b for a, b in pairwise(lost.values())) or _piles_up(trie.counts[-1])):
        return False
    shares = (f"{100 * n / (n + trie.counts[k].sum(dtype=float)):.3g}% of the {k + 1}-grams" for k, n in lost.items())
    if sign:
        taken = "the counts seem to have a cut-off, which lost {} in the text; that mass goes to the lower order"
    else:
        taken = "the counts are taken to be complete, but lack {} that shorter ones count, as after a cut-off"
    warn(f"{taken.format(', '.join(shares))}. To say which they are, {STATING}")
    return bool(sign)


def _piles_up(counts: Array) -> bool:
    """Rare n-grams are the most numerous, so many that survive a cut-off lie just above it."""
    parts = [counts[rows] for rows in slices(len(counts))]
    least = min((int(part[part > 0].min()) for part in parts if part.any()), default=1)
    near = sum(int(np.count_nonzero((part > 0) & (part // 2 < least))) for part in parts)
    is_repeated = not any((part % least).any() for part in parts) and len(counts) > 1  # one text, several times
    return 4 * near > len(counts) and least > 1 and not is_repeated
