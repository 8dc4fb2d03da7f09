"""The threads, memory and temporary files of one piece of work."""

from __future__ import annotations

import contextlib
import errno
import math
import mmap
import os
import sys
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import IO, TYPE_CHECKING, TypeVar

import numpy as np

from pyngram.errors import BudgetError
from pyngram.system import machine
from pyngram.system.arrays import Array, offsets
from pyngram.system.basics import CACHE_LINE, FilePath, Progress, whole_number
from pyngram.system.lazy import cached
from pyngram.system.mapping import advise_huge_pages
from pyngram.system.outputs import NO_ROOM
from pyngram.system.pages import Ledger, Pages
from pyngram.system.threads import side_by_side

if TYPE_CHECKING:
    from numpy.typing import DTypeLike

Item = TypeVar("Item")
Result = TypeVar("Result")

BLOCK = 1 << 16  # rows at a time: their float64 temporaries stay in cache
LEAST_BUDGET = 32 << 20
BUDGET_PER_THREAD = 64 << 20
AHEAD, FAR_AHEAD = 4, 32  # tasks for each thread, beyond the one whose result is awaited
SMALL_ARRAY = 1 << 18  # bytes; never worth a file


def slices(size: int, step: int | None = None) -> list[slice]:
    step = step or BLOCK
    return [slice(start, min(start + step, size)) for start in range(0, size, step)]


class Workspace:
    """Columns come from here: in RAM up to half of the budget, and after that as mapped temporary files.

    The other half is for the vocabulary and for each thread's block. The files have no name, so they go away
    however the process ends. A column is freed when nothing refers to it, and its pages serve the next one.

    Whatever has a cell for each n-gram must be such a column, and is worked on a block at a time:

        doubled = work.computed(len(counts), np.uint64, lambda rows: 2 * counts[rows])
        work.run(task, level.blocks())
    """

    def __init__(
        self,
        threads: int | None = None,
        memory: int | str | None = None,
        temp_dir: FilePath | None = None,
        progress: Progress | None = None,
    ) -> None:
        self._stated_threads = None if threads is None else whole_number("threads", threads, 1, 4096)
        self._stated_budget = None if memory is None else machine.parse_size(memory)
        self._temp_dir = temp_dir
        self._progress = progress
        self._pages, self._held, self._on_disk = Pages(), Ledger(), Ledger()
        self.reserved = 0
        if temp_dir is not None and not os.path.isdir(temp_dir):
            raise FileNotFoundError(errno.ENOENT, "No such folder for temporary files", os.fspath(temp_dir))
        if self._stated_budget is not None:
            self.require(LEAST_BUDGET, "any work")

    def later(
        self,
        threads: int | None = None,
        memory: int | str | None = None,
        temp_dir: FilePath | None = None,
        progress: Progress | None = None,
    ) -> Workspace:
        """For work on what this one made. Limits that are not given anew hold on, and so does a stated budget's use."""
        later = Workspace(
            self._stated_threads if threads is None else threads,
            self._stated_budget if memory is None else memory,
            self._temp_dir if temp_dir is None else temp_dir,
            progress,
        )
        if self._stated_budget is not None:  # a budget that is found leaves out what is in use anyway
            later._held, later._on_disk, later.reserved = self._held, self._on_disk, self.reserved
        return later

    @cached
    def threads(self) -> int:
        """No more than the budget feeds, be it stated or found. Small jobs never ask, which spares them the finding."""
        wanted = self._stated_threads or machine.usable_cores()
        return 1 if wanted == 1 else max(1, min(wanted, self.budget // BUDGET_PER_THREAD))

    @cached
    def budget(self) -> int:
        return self._stated_budget or max(LEAST_BUDGET, machine.allocatable_memory() * 3 // 4)

    @cached
    def window(self) -> int:
        """Bytes of a mapped column that can be touched at random and stay in the page cache."""
        return max(LEAST_BUDGET, machine.free_memory() // (2 * self.threads))

    @property
    def room(self) -> int:
        """Bytes that columns may take in RAM."""
        return min(self.budget // 2, self.budget * 7 // 8 - self.reserved)

    def require(self, size: int, purpose: str) -> None:
        if size > self.budget:
            raise BudgetError(
                f"a memory budget of {self.budget / 2**20:.0f}M is too small for {purpose}, "
                f"which needs at least {-(-size // 2**20)}M"
            )

    def reserve(self, size: int, purpose: str) -> None:
        """Set aside memory for what cannot go to disk."""
        self.require(size + LEAST_BUDGET // 2, purpose)
        self.reserved = size

    def zeros(self, size: int, dtype: DTypeLike) -> Array:
        return self.columns([(size, dtype)])[0]

    def resident(self, size: int, dtype: DTypeLike) -> Array:
        """Zeros that stay in RAM, since they are touched at random. The caller sees to it that they fit."""
        return self._in_memory(size * np.dtype(dtype).itemsize).view(dtype)

    def scratch(self, size: int) -> Array:
        """Zeroed bytes for one task. Like a block's other arrays they come from malloc, unless they are many."""
        return np.zeros(size, np.uint8) if size <= 64 * BLOCK else self.zeros(size, np.uint8)

    def full(self, size: int, value: float, dtype: DTypeLike) -> Array:
        return self.computed(size, dtype, lambda _: value)

    def copy(self, column: Array) -> Array:
        return self.computed(len(column), column.dtype, column.__getitem__)

    def computed(self, size: int, dtype: DTypeLike, values: Callable[[slice], Array | float]) -> Array:
        """A column, from a function that gives the values of a slice of its rows."""
        column = self.zeros(size, dtype)
        self.run(lambda rows: column.__setitem__(rows, values(rows)), slices(size))
        return column

    def concatenated(self, blocks: Iterable[bytes]) -> Array:
        """A column of bytes whose number is not known until the last has come."""
        spool, sizes = Spool(self), []
        for block in blocks:
            spool.push(np.frombuffer(block, np.uint8))
            sizes.append(len(block))
        column = self.zeros(sum(sizes), np.uint8)
        for start, stop in pairwise(offsets(sizes)):
            column[start:stop] = spool.pop()
        return column

    def columns(self, shapes: Sequence[tuple[int, DTypeLike]], *, lasting: bool = False) -> list[Array]:
        """Zeroed arrays, aligned to cache lines. On disk they share one file. `lasting` ones leave room for others."""
        sizes = [int(size) * np.dtype(dtype).itemsize for size, dtype in shapes]
        if sum(sizes) < SMALL_ARRAY or self.fits(sum(sizes) * (4 if lasting else 1)):
            pieces = [self._in_memory(size) for size in sizes]
        else:
            starts = offsets(size + -size % CACHE_LINE for size in sizes)
            mapped = self._in_file(starts[-1])
            pieces = [mapped[start : start + size] for start, size in zip(starts, sizes, strict=False)]
        return [piece.view(dtype) for piece, (_, dtype) in zip(pieces, shapes, strict=True)]

    def fits(self, size: int) -> bool:
        return self._held.total + size <= self.room

    def hold(self, owner: object, size: int) -> None:
        """Count some RAM against the budget for as long as its owner lives."""
        self.make_way(size)
        self._held.add(owner, size)

    def make_way(self, size: int) -> None:
        """Before so many bytes are taken other than as a column, as by a file that is written."""
        self._pages.release(size)

    def _in_memory(self, size: int) -> Array:
        if size < SMALL_ARRAY:
            memory = np.zeros(size + CACHE_LINE, np.uint8)
            return memory[-memory.ctypes.data % CACHE_LINE :][:size]
        array = self._pages.zeros(size)
        self._held.add(array, size)
        return array

    def _in_file(self, size: int) -> Array:
        with self.temporary_file() as file, self.writing_to_disk(file, 0):
            # Claim the blocks now: running out of them under a mapping would kill the process.
            if sys.platform == "linux":
                os.posix_fallocate(file.fileno(), 0, size)
            else:
                for part in slices(size, 1 << 20):
                    file.write(bytes(part.stop - part.start))
                file.flush()
            mapping = mmap.mmap(file.fileno(), size)
        advise_huge_pages(mapping)
        self._on_disk.add(mapping, size)
        return np.frombuffer(mapping, np.uint8)

    def temporary_file(self) -> IO[bytes]:
        import tempfile

        return tempfile.TemporaryFile(prefix="pyngram-", dir=self._temp_dir)

    @contextlib.contextmanager
    def writing_to_disk(self, file: IO[bytes], size: int) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in NO_ROOM:
                raise
            import tempfile

            folder = os.fspath(self._temp_dir or tempfile.gettempdir())
            advice = (
                f"after {self._on_disk.total / 2**20:.0f} MB of temporary files; choose another folder with --temp-dir"
            )
            raise OSError(error.errno, f"{error.strerror} {advice}", folder) from None
        self._on_disk.add(file, size)

    def report(self, stage: str | None, done: int, total: int | None) -> None:
        if stage and self._progress:
            self._progress(stage, done, total)

    def map(self, task: Callable[[Item], Result], items: Iterable[Item], stage: str | None = None) -> Iterator[Result]:
        """Results in order, from threads that run only a little ahead. Items are drawn on the caller's thread."""
        return self._mapped(task, items, stage, AHEAD)

    def run(self, task: Callable[[Item], Result], items: Iterable[Item], stage: str | None = None) -> list[Result]:
        """The results are all kept, so where the items are there already, the threads may run far ahead."""
        return list(self._mapped(task, items, stage, FAR_AHEAD if isinstance(items, Sequence) else AHEAD // 2))

    def _mapped(
        self, task: Callable[[Item], Result], items: Iterable[Item], stage: str | None, ahead_per_thread: int
    ) -> Iterator[Result]:
        total = len(items) if isinstance(items, Sequence) else None
        waiting = iter(items)
        first = list(islice(waiting, 0 if self._stated_threads == 1 else 2))
        everything = chain(first, waiting)
        results = (
            side_by_side(task, everything, self.threads - 1, ahead_per_thread * self.threads, joining_in=True)
            if len(first) == 2 and self.threads > 1
            else map(task, everything)
        )
        for done, result in enumerate(results, 1):
            self.report(stage, done, total)
            yield result

    def behind(self, task: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Results in order from a single thread, which works on one item while the next is made."""
        return side_by_side(task, iter(items), 1, 1) if self.threads > 1 else map(task, items)


class Spool:
    """A queue of arrays, which moves to a file once it would take a quarter of the room."""

    def __init__(self, work: Workspace, sharing: int = 1) -> None:
        """`sharing` is the number of spools that share that quarter."""
        self._work, self._sharing = work, sharing
        self._entries: deque[Array | tuple[tuple[int, ...], DTypeLike]] = deque()
        self._file: IO[bytes] | None = None
        self._size = 0
        self._reading = False

    def push(self, array: Array) -> None:
        """All pushes come before the first pop."""
        self._size += array.nbytes
        if self._file is None and self._size * self._sharing <= self._work.room // 4:
            self._entries.append(array)
            return
        if self._file is None:
            self._file = self._work.temporary_file()
            weakref.finalize(self, _close_quietly, self._file)
        with self._work.writing_to_disk(self._file, array.nbytes):
            self._file.write(np.ascontiguousarray(array).ravel().data)
            self._file.flush()
        self._entries.append((array.shape, array.dtype))

    def pop(self) -> Array:
        entry = self._entries.popleft()
        if isinstance(entry, np.ndarray):
            return entry
        assert self._file is not None
        if not self._reading:
            self._file.seek(0)
            self._reading = True
        shape, dtype = entry
        data = self._file.read(math.prod(shape) * np.dtype(dtype).itemsize)
        if not self._entries:
            self._file.close()
        return np.frombuffer(data, dtype).reshape(shape)


def _close_quietly(file: IO[bytes]) -> None:
    with contextlib.suppress(OSError):  # after a full disk, closing tries the write again
        file.close()
