"""Reading and adding along suffix links: the only random access of estimation.

A column too large for the page cache is visited one window at a time, with a sequential pass over the links for each.
"""

from collections.abc import Callable

import numpy as np

from pyngram._core.columns import add_at, take
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace, slices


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
    blocks = slices(len(links))
    for window in _windows(column, work):
        terms = [None] * len(blocks) if values is None else work.map(values, blocks)
        for rows, term in zip(blocks, terms, strict=True):
            add_at(column[window], links[rows] - np.uint32(window.start) if window.start else links[rows], term)


def _windows(column: Array, work: Workspace) -> list[slice]:
    return slices(len(column), max(1, work.window // column.itemsize))
