"""Running tasks on other threads, and taking their results in order.

concurrent.futures refuses work once the main thread has ended, although other threads and atexit handlers run on.
"""

import contextlib
import mmap
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from queue import Empty, SimpleQueue
from typing import Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

PATIENCE = 0.25  # seconds; an idle thread then ends, so that results which nobody takes cannot keep Python alive
THREAD_BYTES = (80 if "t" in getattr(sys, "abiflags", "") else 16) << 20  # without the GIL, each has a heap of its own


class _Job(Generic[Item, Result]):
    """The first thread of a process to claim it does it, so a fork does again what its parent had not finished."""

    def __init__(self, task: Callable[[Item], Result], item: Item) -> None:
        self._work = [(task, item)]
        self._claims: dict[int, object] = {}
        self._result: list[Result] = []
        self._error: list[BaseException] = []
        self._unfinished = threading.Lock()
        self._unfinished.acquire()

    def run(self, kept: type[BaseException] = BaseException) -> None:
        """An error of the `kept` kind waits for whoever takes the result."""
        if self._claims.setdefault(os.getpid(), claim := object()) is not claim:
            return
        try:
            self._result += [task(item) for task, item in self._work]
        except kept as error:
            self._error.append(error)
        self._unfinished.release()
        self._work = []

    @property
    def is_done(self) -> bool:
        return not self._unfinished.locked()

    def cancel(self) -> None:
        self._work = []

    def result(self, is_attended: Callable[[], bool]) -> Result:
        """Where Python will start no more threads, as late in its shutdown, the caller does the job."""
        while not self._unfinished.acquire(timeout=PATIENCE if is_attended() else 0):
            if not is_attended():
                self.run()
        if self._error:
            raise self._error.pop()
        return self._result.pop()


def _check_room_for_thread() -> None:
    """Under a cap on memory, Thread.start() waits for ever if the new thread gets its stack but nothing more."""
    mmap.mmap(-1, THREAD_BYTES, access=mmap.ACCESS_COPY).close()


def side_by_side(
    task: Callable[[Item], Result], items: Iterator[Item], threads: int, ahead: int, *, joining_in: bool = False
) -> Iterator[Result]:
    """On so many new threads. At most `ahead` items are drawn beyond the one whose result comes next.

    A caller that is `joining_in` does jobs itself instead of waiting. That spares much slow sleeping and waking.
    """
    queue: SimpleQueue[_Job[Item, Result] | None] = SimpleQueue()
    pending: deque[_Job[Item, Result]] = deque()
    workers: list[threading.Thread] = []

    def serve() -> None:
        with contextlib.suppress(Empty):
            while job := queue.get(timeout=PATIENCE):
                job.run()

    def is_attended() -> bool:
        return any(worker.is_alive() for worker in workers)

    def next_result() -> Result:
        with contextlib.suppress(Empty):
            while joining_in and not pending[0].is_done and (job := queue.get_nowait()):
                job.run(Exception)  # Ctrl-C does not wait its turn
        return pending.popleft().result(is_attended)

    try:
        for item in items:
            pending.append(_Job(task, item))
            queue.put(pending[-1])
            del item
            workers[:] = [worker for worker in workers if worker.is_alive()]
            if len(workers) < threads:
                with contextlib.suppress(RuntimeError, OSError):
                    _check_room_for_thread()
                    (worker := threading.Thread(target=serve, name="pyngram")).start()
                    workers.append(worker)
            if len(pending) > ahead:
                yield next_result()
        while pending:
            yield next_result()
    finally:  # without waiting: Ctrl-C must not sit out a long task
        for job in pending:
            job.cancel()
        for _ in workers:
            queue.put(None)
    for worker in workers:
        worker.join()
