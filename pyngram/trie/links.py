"""Reading and adding along suffix links: the only random access of estimation.

A column too large for the page cache is visited one window at a time, with a sequential pass over the links for each.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pyngram._core.columns import add_at, take
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Block, Level


def gather(column: Array, links: Array, work: Workspace) -> Callable[[slice], Array]:
    """A function from a slice of rows to column[links[rows]]."""
    windows = _windows(column, work)
    if len(windows) <= 1:
        return lambda rows: take(column, links[rows])
    gathered = work.zeros(len(links), column.dtype)
    for window in windows:
        part = column[window]
        for rows in slices(len(links)):
            local = links[rows] - np.uint32(window.start)
            np.copyto(gathered[rows], take(part, local, 0), where=local < len(part))
    return gathered.__getitem__


def scatter_add(column: Array, links: Array, work: Workspace, values: Callable[[slice], Array] | None = None) -> None:
    """column[links] += values, or 1. Each cell gets its terms in row order, whatever the threads and windows."""
    parts = slices(len(links))
    _scatter(column, links, parts, work, lambda: [None] * len(parts) if values is None else work.map(values, parts))


def scatter_add_blocks(column: Array, level: Level, work: Workspace, values: Callable[[Block], Array]) -> None:
    """The same along a level's links, for values that come a block at a time."""
    blocks = level.blocks()
    _scatter(column, level.suffixes, [block.rows for block in blocks], work, lambda: work.map(values, blocks))


def _scatter(
    column: Array, links: Array, parts: Sequence[slice], work: Workspace, terms: Callable[[], Iterable[Array | None]]
) -> None:
    for window in _windows(column, work):
        for rows, term in zip(parts, terms(), strict=True):
            add_at(column[window], links[rows] - np.uint32(window.start) if window.start else links[rows], term)


def scatter_max(column: Array, links: Array, work: Workspace, values: Array) -> None:
    """Raise each cell to the highest of the values that link to it."""
    for window in _windows(column, work):
        part = column[window]
        for rows in slices(len(links)):
            local = links[rows] - np.uint32(window.start)
            higher = np.flatnonzero(values[rows] > take(part, local, np.inf))
            np.maximum.at(part, local[higher], values[rows][higher])


def _windows(column: Array, work: Workspace) -> list[slice]:
    return slices(len(column), max(1, work.window // column.itemsize))
