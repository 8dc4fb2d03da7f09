"""Float columns as small integers, for the compact layout: exactly, or quantised."""

from typing import NamedTuple

import numpy as np

from pyngram.system.arrays import Array
from pyngram.system.basics import IMPOSSIBLE, LOG_ZERO
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.subset import select_column

LEAST_BITS, MOST_BITS = 2, 24
SAMPLE = 1 << 18
BYTES_PER_CENTRE = 64  # while they are being fitted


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


def exact_coding(values: Array, work: Workspace) -> Coding:
    """A book of the distinct values, or their raw bits: whichever takes less room."""
    patterns = _sorted(values.view(np.uint32), work) if len(values) else np.zeros(1, np.uint32)
    firsts = _firsts(patterns, work)
    distinct = int(np.count_nonzero(firsts))
    book_bits, raw_bits = (distinct - 1).bit_length(), int(patterns[-1] - patterns[0]).bit_length()
    if 32 * distinct + book_bits * len(values) < raw_bits * len(values):
        return Coding(select_column(patterns, firsts, work).view(np.float32), 0, book_bits)
    return Coding(np.empty(0, np.float32), int(patterns[0]), raw_bits)


def _sorted(values: Array, work: Workspace) -> Array:
    """In place on a column of the workspace, which may be a file."""
    ordered = work.zeros(len(values), values.dtype)
    ordered[:] = values
    ordered.sort()
    return ordered


def _firsts(ordered: Array, work: Workspace) -> Array:
    """Flags for the first of each run of equal values."""
    firsts = work.zeros(len(ordered), bool)
    firsts[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=firsts[1:])
    return firsts


def quantised(values: Array, bits: int, work: Workspace) -> tuple[Array, float]:
    """At most 2^bits distinct values, and the largest change. Zeros, NaN and "impossible" keep their meaning."""
    result, ordinary = work.zeros(len(values), np.float32), work.zeros(len(values), bool)

    def set_specials_apart(rows: slice) -> set[int]:
        part = result[rows] = np.where(values[rows] < IMPOSSIBLE, np.float32(LOG_ZERO), values[rows])
        special = np.isnan(part) | (part == 0) | (part == LOG_ZERO)
        ordinary[rows] = ~special
        return set(np.unique(part[special].view(np.uint32)).tolist())

    levels = max(1, 2**bits - len(set().union(*work.run(set_specials_apart, slices(len(values))))))
    ordered = _sorted(select_column(result, ordinary, work), work)
    if np.count_nonzero(_firsts(ordered, work)) <= levels:
        return result, 0.0
    work.require(BYTES_PER_CENTRE * levels, f"quantising to {bits} bits")
    centres = _centres(ordered, levels, work).astype(np.float32)
    centres[centres == 0] = np.finfo(np.float32).tiny  # zero would mark a dead end
    borders = (centres[1:] + centres[:-1]) / 2

    def round_off(rows: slice) -> float:
        exact = result[rows][ordinary[rows]]
        rounded = result[rows][ordinary[rows]] = centres[borders.searchsorted(exact)]
        return float(np.abs(rounded - exact).max(initial=0))

    return result, max(work.run(round_off, slices(len(values))))


def _centres(ordered: Array, count: int, work: Workspace) -> Array:
    """Lloyd's algorithm. It starts between equal shares and equal steps, so that the tails get their part."""
    totals = work.zeros(len(ordered) + 1, np.float64)
    for rows in slices(len(ordered)):
        np.cumsum(np.append(totals[rows.start : rows.start + 1], ordered[rows]), out=totals[rows.start : rows.stop + 1])
    sample = np.append(ordered[:: len(ordered) // SAMPLE + 1], ordered[-1]).astype(np.float64)
    spread = np.linspace(0, 1, len(sample)) + (sample - sample[0]) / (sample[-1] - sample[0])
    centres: Array = np.interp(np.linspace(0, 2, 2 * count + 1)[1::2], spread, sample)
    for _ in range(30 if count <= 1 << 16 else 1):
        borders = ((centres[1:] + centres[:-1]) / 2).astype(np.float32)
        cuts = np.concatenate([[0], ordered.searchsorted(borders), [len(ordered)]])
        sizes = np.diff(cuts)
        centres = np.where(sizes > 0, np.diff(totals[cuts]) / np.maximum(sizes, 1), centres)
    return centres
