"""Results go to stdout as UTF-8, in any locale. Messages and progress bars go to stderr."""

import atexit
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from pyngram.system.basics import Progress, to_bytes
from pyngram.system.outputs import write_stdout


class _Bar:
    """One line on the terminal, for whichever stage is under way."""

    def __init__(self) -> None:
        self._stage = ""
        self._bar: Any = None
        atexit.register(self.clear)

    def __call__(self, stage: str, done: int, total: int | None) -> None:
        if stage != self._stage:
            from tqdm import tqdm

            self.clear()
            style = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}" if total else "{desc}: {n_fmt} {elapsed}"
            self._stage = stage
            self._bar = tqdm(desc=stage, total=total, leave=False, unit_scale=True, bar_format=style)
        self._bar.update(done - self._bar.n)

    def clear(self) -> None:
        if self._stage:
            self._bar.close()
            self._stage = ""


_bar = _Bar()


def progress() -> Progress | None:
    return _bar if sys.stderr.isatty() else None


def say(message: str) -> None:
    _bar.clear()
    print(message, file=sys.stderr, flush=True)


def write(data: bytes) -> None:
    _bar.clear()
    write_stdout(data)


def show(lines: Iterable[str], output: str | None = None) -> None:
    """Print a result; on stderr if the command's output file is stdout."""
    text = "".join(f"{line}\n" for line in lines)
    if output is not None and (output == "-" or output.startswith("/dev/")):
        say(text.rstrip("\n"))
    else:
        write(to_bytes(text))


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """The first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows]
