"""Dealing rows into piles that are each small enough for RAM: the first half of sorting within a budget."""

import threading
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pyngram._core.columns import take
from pyngram._core.edges import group_by
from pyngram.system import workspace
from pyngram.system.arrays import Array, offsets
from pyngram.system.workspace import Workspace

SHELVES = 8  # neighbouring piles share their storage, which is freed when the last of them is


class Share(NamedTuple):
    """What one deal put on one shelf."""

    cells: Array  # [columns, rows]
    bounds: Array  # where the rows of each of the shelf's piles start, and where the last end


class Pile:
    """Its rows keep the order in which they came."""

    def __init__(self, shelf: list[Share], index: int, size: int) -> None:
        self._shelf, self._index, self.size = shelf, index, size

    def parts(self) -> list[Array]:
        bounded = ((cells, bounds[self._index], bounds[self._index + 1]) for cells, bounds in self._shelf)
        return [cells[:, start:stop] for cells, start, stop in bounded if start < stop]

    def whole(self, least_columns: int = 0) -> Array:
        return joined_parts(self.parts(), least_columns)

    def in_batches(self, rows: int) -> list[list[Array]]:
        """Its parts, in lists of at most twice so many rows."""
        pieces = [part[:, own] for part in self.parts() for own in workspace.slices(part.shape[1], rows)]
        starts = offsets(piece.shape[1] for piece in pieces)
        batches = groupby(zip(starts, pieces, strict=False), key=lambda pair: pair[0] // rows)
        return [[piece for _, piece in batch] for _, batch in batches]


def joined_parts(parts: list[Array], least_columns: int = 0) -> Array:
    """A copy. Where a part has fewer columns than another, its rows get 0 there."""
    columns = max([least_columns, *map(len, parts)])
    if parts and min(map(len, parts)) == columns:
        return np.concatenate(parts, axis=1, out=np.empty((columns, sum(part.shape[1] for part in parts)), np.uint32))
    starts = offsets(part.shape[1] for part in parts)
    cells = np.zeros((columns, starts[-1]), np.uint32)
    for start, part in zip(starts, parts, strict=False):
        cells[: len(part), start : start + part.shape[1]] = part
    return cells


class Dealer:
    """Threads `deal` some rows each. `piles` then puts the deals together, in the order given."""

    def __init__(self, count: int, work: Workspace) -> None:
        self._count, self._work, self._lock = count, work, threading.Lock()
        self._shelves = workspace.slices(count, max(-(-count // SHELVES), 8))
        self._start_anew()

    def _start_anew(self) -> None:
        self._unused, self._taken = [np.empty(0, np.uint32)] * len(self._shelves), [0] * len(self._shelves)

    def deal(self, piles: Array, columns: Sequence[Array]) -> list[Share]:
        """`piles` has each row's pile. The columns have cells of 32 bits."""
        sources, bounds = group_by(piles, self._count)
        dealt, shares = np.empty((len(columns), len(sources)), np.uint32), []
        for column, target in zip(columns, dealt, strict=True):
            take(np.ascontiguousarray(column).view(np.uint32), sources, out=target)
        for i, shelf in enumerate(self._shelves):
            own = bounds[shelf.start : shelf.stop + 1]
            part = dealt[:, own[0] : own[-1]]
            cells = self._room(i, part.size).reshape(part.shape)
            cells[:] = part
            shares.append(Share(cells, own - own[0]))
        return shares

    def _room(self, shelf: int, size: int) -> Array:
        """Cut from columns that double in size, since each one on disk holds a file open."""
        with self._lock:
            if len(self._unused[shelf]) < size:
                self._unused[shelf] = self._work.zeros(max(size, self._taken[shelf]), np.uint32)
            self._taken[shelf] += size
            room, self._unused[shelf] = self._unused[shelf][:size], self._unused[shelf][size:]
        return room

    def piles(self, deals: list[list[Share]]) -> list[Pile]:
        """Empties the list, so that the piles alone hold the rows."""
        piles = []
        for i, shelf in enumerate(self._shelves):
            shares = [deal[i] for deal in deals]
            bounds = sum((share.bounds for share in shares), np.zeros(shelf.stop - shelf.start + 1, np.int64))
            piles += [Pile(shares, index, size) for index, size in enumerate(np.diff(bounds).tolist())]
        deals.clear()
        self._start_anew()
        return piles
