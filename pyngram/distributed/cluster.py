"""The little that we ask of Dask."""

import contextlib
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from pyngram._core.heap import release_free_memory, set_heap_thresholds
from pyngram.errors import ArgumentError, import_extra
from pyngram.system.basics import FilePath
from pyngram.system.workspace import LEAST_BUDGET, Workspace

FAN_IN = 8
USUAL_MAPPED_BLOCK = 1 << 17  # bytes, in glibc
_running: set[object] = set()


@dataclass(frozen=True)
class TaskLimits:
    memory: int | str | None = None
    temp_dir: FilePath | None = None

    def workspace(self) -> Workspace:
        return Workspace(1, self.memory, self.temp_dir)  # Dask supplies the threads


@contextlib.contextmanager
def reusing_heap() -> Iterator[None]:
    """For a task. Dask has glibc give every freed block straight back, and new pages for each would triple our time."""
    setting = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not setting.isdecimal():
        yield
        return
    _running.add(task := object())
    set_heap_thresholds(8 << 20, 32 << 20)
    try:
        yield
    finally:
        _running.discard(task)
        if not _running:
            set_heap_thresholds(USUAL_MAPPED_BLOCK, min(int(setting), 2**31 - 1))
            release_free_memory()


def reduced(tasks: list[Any], combine: Callable[[list[Any]], Any]) -> Any:
    delayed = import_extra("dask", "dask").delayed
    while len(tasks) > 1:
        tasks = [delayed(combine)(tasks[start : start + FAN_IN]) for start in range(0, len(tasks), FAN_IN)]
    return tasks[0]


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Any]:
    distributed = import_extra("distributed", "dask")
    if isinstance(client, str):
        with distributed.Client(client, set_as_default=False) as opened:
            yield opened
        return
    if client is None:
        try:
            client = distributed.get_client()
        except ValueError:
            raise ArgumentError("there is no Dask client: make one, or give client= a scheduler's address") from None
    yield client


def threads_of(client: Any) -> int:
    """Of all the workers that it has now."""
    return max(1, sum(client.nthreads().values()))


def most_parts(threads: int) -> int:
    """Each part of one step sends something to each part of the next, so beyond this number parts grow instead."""
    return max(1024, 64 * threads)


def memory_per_thread(client: Any) -> int | None:
    """Half of what Dask allows a task on the smallest worker, if it sets limits."""
    limits = client.run(_memory_per_thread, on_error="ignore").values()
    return max(min(limits) // 2, 2 * LEAST_BUDGET) if limits and all(limits) else None


def _memory_per_thread(dask_worker: Any) -> int:
    return int((dask_worker.memory_manager.memory_limit or 0) // dask_worker.state.nthreads)
