"""Writing a binary file from start to end, so that it may go to a pipe, from pieces that know their positions."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from pyngram.system.arrays import Array
from pyngram.system.mapping import HUGE_PAGE
from pyngram.system.workspace import Workspace, slices


def as_bytes(data: bytes | memoryview) -> Array:
    return np.frombuffer(data, np.uint8)


def write_placed(pieces: Iterable[tuple[int, Array]], file: IO[bytes], work: Workspace) -> None:
    """The positions rise. Each piece is written while the next is made."""

    def write(pages: Array) -> None:
        for part in slices(len(pages), 4 * HUGE_PAGE):  # a compressor copies what it is given
            work.make_way(part.stop - part.start)
            file.write(pages[part].data)

    deque(work.behind(write, filter(len, _whole_pages(pieces))), 0)


def _whole_pages(pieces: Iterable[tuple[int, Array]]) -> Iterator[Array]:
    """With zeros in the gaps. Writes that fill huge pages let the page cache use them, which speeds up scoring."""
    pending: list[Array] = []
    written = position = 0
    for start, piece in pieces:
        data = piece.reshape(-1).view(np.uint8)
        pending.append(np.zeros(start - position, np.uint8))
        position = start + len(data)
        if position - written < HUGE_PAGE:
            pending.append(data)
            continue
        written = position - position % HUGE_PAGE
        head, tail = min(-start % HUGE_PAGE, len(data)), max(written - start, 0)
        yield np.concatenate([*pending, data[:head]])
        yield data[head:tail]
        pending = [data[max(head, tail) :].copy()]
        del piece, data  # before the next table is made
    yield np.concatenate(pending)
