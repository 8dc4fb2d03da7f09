"""Checking where a command will write, before its long work and before anything is lost."""

import os
import stat
from collections.abc import Mapping
from typing import Any

from pyngram.errors import ArgumentError
from pyngram.system.outputs import check_writable


def check_targets(given: Mapping[str, Any], reads: Mapping[str, str], writes: Mapping[str, str]) -> None:
    """`given` has each flag's file or files, and the others say what kind of file that is.

    An output may replace an input of its own kind, as a pruned model may replace the model, but nothing else.
    """
    inputs = [(_identity(path), kind) for flag, kind in reads.items() for path in _paths(given.get(flag))]
    taken: dict[str, str] = {}
    for flag, kind in writes.items():
        for path in _paths(given.get(flag)):
            check_writable(path)
            target = None if path == "-" else _identity(path)
            if lost := [held for source, held in inputs if target and source == target and held != kind]:
                raise ArgumentError(f"{flag} {path} would replace the {lost[0]} that the command reads")
            is_file = target or (path != "-" and not os.path.exists(path))
            if is_file and (other := taken.setdefault(os.path.realpath(path), flag)) != flag:
                raise ArgumentError(f"{other} and {flag} would both write {path}")


def _paths(value: str | list[str] | None) -> list[str]:
    return [value] if isinstance(value, str) else value or []


def _identity(path: str) -> tuple[int, int] | None:
    """Of a regular file, which stdin may be."""
    try:
        status = os.stat(0 if path == "-" else path)
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
