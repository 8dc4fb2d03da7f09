"""Writing a binary file from start to end, so that it may go to a pipe, from pieces that know their positions."""

from collections.abc import Iterable
from typing import IO

import numpy as np

from pyngram.system.arrays import Array
from pyngram.system.mapping import HUGE_PAGE
from pyngram.system.workspace import Workspace


def as_bytes(data: bytes | memoryview) -> Array:
    return np.frombuffer(data, np.uint8)


def write_placed(pieces: Iterable[tuple[int, Array]], file: IO[bytes], work: Workspace) -> None:
    """The positions rise, and the gaps get zeros.

    Each write fills a huge page, which lets the page cache use one, and that speeds up scoring. A thread of its own
    for writing is slower: Linux keeps the pages that a core has just freed for that core, and new ones cost far more.
    """
    page, position = np.empty(HUGE_PAGE, np.uint8), 0

    def append(data: Array) -> None:
        nonlocal position
        while len(data):
            room = page[position % HUGE_PAGE :][: len(data)]
            room[:] = data[: len(room)]
            data, position = data[len(room) :], position + len(room)
            if position % HUGE_PAGE == 0:
                work.make_way(HUGE_PAGE)
                file.write(page.data)

    for start, piece in pieces:
        append(np.zeros(start - position, np.uint8))
        append(piece.reshape(-1).view(np.uint8))
        del piece  # before the next table is made
    file.write(page[: position % HUGE_PAGE].data)
