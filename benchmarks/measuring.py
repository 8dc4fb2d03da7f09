"""Timing things in turns, and the rows of the report."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

PYNGRAM = [sys.executable, "-m", "pyngram"]
PAUSE = 3  # seconds; until a virtual machine gives freed pages back to its host, they are far cheaper than new ones
Word = str | int | float | Path


@dataclass(frozen=True)
class Row:
    """Less is better for both figures, so the ratio is the peer's over ours."""

    work: str
    ours: float
    peer_name: str
    peer: float
    unit: str

    @property
    def ratio(self) -> float:
        return self.peer / self.ours

    def __str__(self) -> str:
        ours, peer = (
            f"{figure:.{4 if figure >= 100 else 3}g} {self.unit}".strip() for figure in (self.ours, self.peer)
        )
        return f"| {self.work} | {ours} | {self.peer_name} | {peer} | {self.ratio:.2f}x |"


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float  # peak resident
    disk_megabytes: float = 0
    inner_seconds: float = 0  # without starting Python and importing


@dataclass
class Bench:
    corpus: Path
    scratch: Path
    repeats: int

    def file(self, name: str, make: Callable[[Path], object]) -> Path:
        """A file that several rows need, made once."""
        path = self.scratch / name
        if not path.exists():
            make(path)
        return path

    def in_turns(self, *contenders: Callable[[], Usage]) -> list[Usage]:
        """The median time and the highest memory of each."""
        rounds = [[run() for run in contenders] for _ in range(self.repeats)]
        return [
            Usage(
                statistics.median(usage.seconds for usage in runs),
                max(usage.megabytes for usage in runs),
                max(usage.disk_megabytes for usage in runs),
                statistics.median(usage.inner_seconds for usage in runs),
            )
            for runs in zip(*rounds, strict=True)
        ]

    def loops_in_turns(self, *loops: Callable[[], object]) -> list[float]:
        """The median seconds of each, after one pass that brings its pages in."""
        rounds = [[_timed(loop) for loop in loops] for _ in range(2 * self.repeats + 2)]
        return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


def _timed(loop: Callable[[], object]) -> float:
    start = time.perf_counter()
    loop()
    return time.perf_counter() - start


def settle(writes: Sequence[Path] = (), pause: float = PAUSE) -> None:
    """Before a timed run: remove what it writes, finish earlier writing, and let freed pages go cold."""
    for path in writes:
        path.unlink(missing_ok=True)
    os.sync()
    time.sleep(pause)


def capped(megabytes: int) -> list[Word]:
    """Goes before a command, and limits its private memory."""
    return ["sh", "-c", f'ulimit -d {megabytes << 10} && exec "$@"', "sh"]


def process(*command: Word, writes: Sequence[Path] = (), watch_disk: Path | None = None, pause: float = PAUSE) -> Usage:
    """Run a whole process. Only one that is not timed, or that takes few new pages, may do without the pause."""
    settle(writes, pause)
    free = least_free = shutil.disk_usage(watch_disk).free if watch_disk else 0
    with tempfile.NamedTemporaryFile("r") as peak, tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        # GNU time, because a child's own peak starts at the size of this process.
        child = subprocess.Popen(["time", "-f%M", "-o", peak.name, *map(str, command)], stdout=log, stderr=log)
        while watch_disk and child.poll() is None:
            least_free = min(least_free, shutil.disk_usage(watch_disk).free)
            time.sleep(0.02)
        status, seconds = child.wait(), time.perf_counter() - start
        if status:
            log.seek(0)
            sys.exit(f"{' '.join(map(str, command))} failed:\n{log.read()[-2000:]}")
        return Usage(seconds, int(peak.read()) / 1024, (free - least_free) / 2**20)


def ours(*arguments: Word, output: Path) -> Usage:
    return process(*PYNGRAM, *arguments, "--output", output, writes=[output])
