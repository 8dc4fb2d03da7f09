"""Memory straight from the system, which gets it back at once. malloc would keep it, outside any budget."""

import contextlib
import mmap
import sys
import weakref

import numpy as np

from pyngram.system.arrays import Array
from pyngram.system.mapping import HUGE_PAGE, advise_huge_pages

LEAST_REUSED = 2 * HUGE_PAGE


class _Private(mmap.mmap):
    """The memory of one array."""

    is_whole = True


class Ledger:
    """The bytes of some objects that are still alive. It takes no lock, since a fork could inherit that held."""

    def __init__(self) -> None:
        self._sizes: dict[object, int] = {}

    def add(self, owner: object, size: int) -> None:
        self._sizes[entry := object()] = size
        weakref.finalize(owner, self._sizes.pop, entry).atexit = False

    @property
    def total(self) -> int:
        return sum(self._sizes.copy().values())


class Pages:
    """Hands freed arrays out again, since a virtual machine can take a hundred times as long to supply a new page.

    What it keeps never raises the peak: for each new byte that it takes, it gives a spare one back. Only Linux can
    resize a mapping without copying it, so elsewhere it keeps nothing.
    """

    def __init__(self) -> None:
        self._spares: list[_Private] = []

    def zeros(self, size: int) -> Array:
        """An array of bytes, which all views of it keep alive."""
        reusable = sys.platform == "linux" and size >= LEAST_REUSED
        length = size + -size % HUGE_PAGE if reusable else size
        try:
            mapping, used = self._resized_spare(length) if reusable else (None, 0)
            mapping = mapping or _new_mapping(length)
        except OSError:
            raise MemoryError from None
        advise_huge_pages(mapping)
        array = np.frombuffer(mapping, np.uint8, size)
        array[:used] = 0
        if reusable:
            weakref.finalize(array, _keep, weakref.ref(self), mapping).atexit = False
        return array

    def _resized_spare(self, length: int) -> tuple[_Private | None, int]:
        """The one nearest in size, and how many of its bytes were in use before."""
        # Another thread may take it first, or may still be freeing its array.
        with contextlib.suppress(ValueError, BufferError):
            self._spares.remove(spare := min(self._spares.copy(), key=lambda spare: abs(len(spare) - length)))
            used = min(len(spare), length)
            self.release(length - used)
            spare.resize(length)
            return spare, used
        return None, 0

    def release(self, size: int) -> None:
        """Give so many spare bytes back, just before something else needs pages."""
        with contextlib.suppress(IndexError, BufferError):
            while size > 0:
                spare = self._spares.pop(0)
                size -= len(spare)
                if size <= -LEAST_REUSED:
                    spare.resize(-size - -size % HUGE_PAGE)
                    self._spares.insert(0, spare)

    def keep(self, mapping: _Private) -> None:
        self._spares.append(mapping)


def discard(column: Array, start: int, stop: int) -> None:
    """Give back the memory of a column up to `stop`, as was done up to `start`. Nobody may read those rows again."""
    mapping = getattr(getattr(column.base, "base", None), "obj", None)
    if sys.platform == "linux" and isinstance(mapping, _Private):
        first, last = (row * column.itemsize // HUGE_PAGE * HUGE_PAGE for row in (start, stop))
        if first < last:
            mapping.madvise(mmap.MADV_DONTNEED, first, last - first)
            mapping.is_whole = False


def _new_mapping(length: int) -> _Private:
    if sys.platform == "linux":  # the same, but Python will resize it
        return _Private(-1, length, mmap.MAP_PRIVATE)
    else:
        return _Private(-1, length, access=mmap.ACCESS_COPY)


def _keep(owner: weakref.ref[Pages], mapping: _Private) -> None:
    if mapping.is_whole and (pages := owner()):
        pages.keep(mapping)
