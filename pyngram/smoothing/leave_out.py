"""Held-out tokens for a corpus that comes with none: every 16th token, say, is taken out of the counts.

Tokens are picked in the order of the trie, not of the text. So this needs no second reading, and gives the same
tokens however the text was counted. Tokens that share a rare context lie side by side there, so only one of them is
taken at a time, and each is predicted from almost all the rest.
"""

import math
from collections.abc import Iterator

import numpy as np

from pyngram._core.columns import take
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.held_out import Places
from pyngram.system.arrays import Array
from pyngram.system.basics import NO_ROW
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import CountTrie, parent_rows

LEAST_STRIDE = 16
MOST_TOKENS = 400_000
MOST_COPIES = 10_000
ENOUGH_TOKENS = 60_000  # a smaller corpus is gone through again, with other tokens out


def folds(counts: AdjustedCounts, work: Workspace) -> Iterator[tuple[AdjustedCounts, list[Places]]]:
    """The counts without some tokens, and the places of those tokens."""
    trie = counts.trie
    spans = _whole_histories(trie)
    tokens = sum(float(column[rows].sum(dtype=np.float64)) for column, rows in zip(trie.counts, spans, strict=True))
    stride = max(LEAST_STRIDE, math.ceil(tokens / MOST_TOKENS))
    for first in range(min(LEAST_STRIDE, math.ceil(ENOUGH_TOKENS * stride / max(tokens, 1)))):
        left, places, rows = [], [], np.zeros(0, np.uint32)
        for level, column, span in reversed(list(zip(trie.levels, trie.counts, spans, strict=True))):
            rows = np.concatenate([rows, _every_nth(column, span, first, stride)])
            distinct, indices, times = np.unique(rows, return_inverse=True, return_counts=True)
            left.append(_less(column, distinct, times, work))
            places.append(Places(parent_rows(level, distinct)[indices], rows))
            rows = take(level.suffixes, rows)
        padded = [Places(_padded(own.contexts, len(rows)), _padded(own.rows, len(rows))) for own in places[::-1]]
        yield counts.with_counts(left[::-1]), padded
        del left


def repeats_itself(counts: AdjustedCounts) -> bool:
    """Was much of the text copied? Then a token that is taken out leaves its copies, and is nothing like new text.

    In natural text, Good-Turing's (r + 1) n_(r+1) / n_r rises with r. Copies make it fall, at a peak in the counts of
    counts. The peak must stand out from chance, and hold a fair part of the text.
    """
    n = np.array(counts.evidence(counts.trie.order - 1).counts_of_counts(MOST_COPIES + 1, True), np.float64)
    r, low, high = np.arange(2, MOST_COPIES + 1), np.maximum(n - 3 * np.sqrt(n), 0), n + 3 * np.sqrt(n + 1)
    is_peak = r * low[r] / high[r - 1] > (r + 1) * high[r + 1] / np.maximum(low[r], 1)
    return bool((is_peak & (4 * r * n[r] > n[1])).any())


def _whole_histories(trie: CountTrie) -> list[slice]:
    """The rows that hold a token with all that the model sees before it: the top order, and n-grams from <s>."""
    spans, first, stop = [slice(0, 0)], trie.vocab.bos_id, trie.vocab.bos_id + 1
    for level in trie.levels[1:]:
        first, stop = int(level.starts[first]), int(level.starts[stop])
        spans.append(slice(first, stop))
    return [*spans[:-1], slice(0, len(trie.levels[-1]))]


def _every_nth(counts: Array, span: slice, first: int, stride: int) -> Array:
    """With counts of 3, 1 and 2, the tokens' rows are 0 0 0 1 2 2, and every second from the first is 0, 0, 2."""
    found, skip = [np.zeros(0, np.uint32)], float(first)
    for part in slices(span.stop - span.start, 1 << 18):
        ends = np.cumsum(counts[span][part], dtype=np.float64)
        rows = ends.searchsorted(np.arange(skip, ends[-1], stride, dtype=np.float64), "right")
        found.append((rows + (span.start + part.start)).astype(np.uint32))
        skip = (skip - ends[-1]) % stride
    return np.concatenate(found)


def _less(counts: Array, rows: Array, times: Array, work: Workspace) -> Array:
    left = work.zeros(len(counts), counts.dtype)
    left[:] = counts
    left[rows] -= np.minimum(left[rows], times.astype(counts.dtype))
    return left


def _padded(rows: Array, size: int) -> Array:
    return np.pad(rows, (0, size - len(rows)), constant_values=NO_ROW)
