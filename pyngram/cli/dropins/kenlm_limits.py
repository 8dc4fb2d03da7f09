"""KenLM's -S and -T, which lmplz and build_binary share."""

import os

from pyngram.system.machine import parse_size


def budget(size: str) -> int:
    """A bare number is KiB."""
    return parse_size(size + "K" if size[-1:].isdigit() else size)


def temp_dir(prefix: str | None) -> str | None:
    """A folder, or the start of a file's name."""
    if not prefix:
        return None
    return prefix if os.path.isdir(prefix) else os.path.dirname(prefix) or "."
