"""Checksums of whole mapped files, each worked out once in a process. Quick to import: no NumPy."""

import os
import time
import zlib

Stamp = tuple[int, ...]

SETTLED = 2  # seconds; within a file system's tick, two versions of a file may have one time
STEP = 1 << 26  # bytes between chances for Ctrl-C
_known: dict[Stamp, int] = {}


def stamp_of(path: str | None) -> Stamp | None:
    """What changes whenever the file does, or None if it is too new for that to be sure."""
    try:
        status = os.stat(path) if path and os.name == "posix" else None  # elsewhere a writer can set all the times
    except OSError:
        return None
    if status is None or time.time() - status.st_ctime < SETTLED:
        return None
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def checksum_of(data: memoryview, stamp: Stamp | None) -> int:
    """`stamp` is the file's, from just after it was mapped."""
    if stamp in _known:
        return _known[stamp]
    checksum = 0
    for start in range(0, len(data), STEP):
        checksum = zlib.crc32(data[start : start + STEP], checksum)
    if stamp:
        _known[stamp] = checksum
    return checksum
