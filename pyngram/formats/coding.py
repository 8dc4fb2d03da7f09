"""Float columns as small integers, for the compact layout: exactly, or quantised."""

from typing import NamedTuple

import numpy as np

from pyngram.basics import IMPOSSIBLE, LOG_ZERO, Array
from pyngram.workspace import Workspace, slices

LEAST_BITS, MOST_BITS = 2, 24
SAMPLE = 1 << 18


class Coding(NamedTuple):
    """A field is an index into the book or, if the book is empty, the float's bits less the base."""

    book: Array
    base: int
    bits: int

    def encode(self, values: Array) -> Array:
        """The values must be in the book."""
        patterns = values.view(np.uint32)
        fields: Array = (
            self.book.view(np.uint32).searchsorted(patterns) if len(self.book) else patterns - np.uint32(self.base)
        )
        return fields


def exact_coding(values: Array) -> Coding:
    """A book of the distinct values, or their raw bits: whichever takes less room."""
    patterns = np.sort(values.view(np.uint32)) if len(values) else np.zeros(1, np.uint32)
    book = patterns[np.append(True, patterns[1:] != patterns[:-1])]
    book_bits, raw_bits = (len(book) - 1).bit_length(), int(book[-1] - book[0]).bit_length()
    if 32 * len(book) + book_bits * len(values) < raw_bits * len(values):
        return Coding(book.view(np.float32), 0, book_bits)
    return Coding(np.empty(0, np.float32), int(book[0]), raw_bits)


def quantised(values: Array, bits: int, work: Workspace) -> tuple[Array, float]:
    """At most 2^bits distinct values, and the largest change. Zeros, NaN and "impossible" keep their meaning."""
    result = np.where(values < IMPOSSIBLE, np.float32(LOG_ZERO), values)
    special = np.isnan(result) | (result == 0) | (result == LOG_ZERO)
    ordinary = result[~special]
    levels = max(1, 2**bits - len(np.unique(result[special].view(np.uint32))))
    if len(np.unique(ordinary)) <= levels:
        return result, 0.0
    centres = _centres(np.sort(ordinary), levels).astype(np.float32)
    centres[centres == 0] = np.finfo(np.float32).tiny  # zero would mark a dead end
    borders = (centres[1:] + centres[:-1]) / 2
    rounded = np.concatenate(
        work.run(lambda part: centres[borders.searchsorted(ordinary[part])], slices(len(ordinary)))
    )
    result[~special] = rounded
    return result, float(np.abs(rounded - ordinary).max())


def _centres(ordered: Array, count: int) -> Array:
    """Lloyd's algorithm. It starts between equal shares and equal steps, so that the tails get their part."""
    totals = np.concatenate([[0], np.cumsum(ordered, dtype=np.float64)])
    sample = np.append(ordered[:: len(ordered) // SAMPLE + 1], ordered[-1]).astype(np.float64)
    spread = np.linspace(0, 1, len(sample)) + (sample - sample[0]) / (sample[-1] - sample[0])
    centres: Array = np.interp(np.linspace(0, 2, 2 * count + 1)[1::2], spread, sample)
    for _ in range(30 if count <= 1 << 16 else 1):
        borders = ((centres[1:] + centres[:-1]) / 2).astype(np.float32)
        cuts = np.concatenate([[0], ordered.searchsorted(borders), [len(ordered)]])
        sizes = np.diff(cuts)
        centres = np.where(sizes > 0, np.diff(totals[cuts]) / np.maximum(sizes, 1), centres)
    return centres
