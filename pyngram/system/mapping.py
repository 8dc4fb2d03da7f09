"""Files and bytes as memory that is scored in place. Quick to import: no NumPy."""

import mmap
import os
import sys
from collections.abc import Callable

from pyngram.system.basics import FilePath

HEAD_SIZE = 64
HUGE_PAGE = 1 << 21


def _advise(mapping: mmap.mmap, advice: int) -> None:
    try:  # noqa: SIM105 (contextlib is slow to import)
        mapping.madvise(advice)
    except OSError:
        pass


def advise_huge_pages(mapping: mmap.mmap) -> None:
    if sys.platform == "linux":
        _advise(mapping, mmap.MADV_HUGEPAGE)


def mapped(path: FilePath, is_wanted: Callable[[bytes], bool]) -> memoryview | None:
    """A regular file whose first bytes are wanted. It stays mapped for as long as any view of it lives."""
    if os.fspath(path) == "-" or not os.path.isfile(path):
        return None
    with open(path, "rb", buffering=0) as file:
        start, head = file.tell(), file.read(HEAD_SIZE)
        file.seek(start)  # on macOS and the BSDs, all that open /dev/stdin share one position
        if start or not is_wanted(head):
            return None
        mapping = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    advise_huge_pages(mapping)
    return memoryview(mapping)


def copied(data: bytes) -> memoryview:
    """The same for bytes in memory. The copy starts at a page, as a file would."""
    mapping = mmap.mmap(-1, max(len(data), 1), access=mmap.ACCESS_COPY)
    advise_huge_pages(mapping)
    mapping.write(data)
    return memoryview(mapping)[: len(data)]


def release_pages(view: memoryview) -> None:
    """After a pass over a mapped file, stop counting it as this process's memory. The page cache keeps it."""
    if sys.platform == "linux" and view.readonly and isinstance(view.obj, mmap.mmap):
        _advise(view.obj, mmap.MADV_DONTNEED)
