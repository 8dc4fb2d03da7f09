"""Reading files and stdin as blocks of bytes, decompressed. Imports no NumPy."""

from __future__ import annotations

import contextlib
import io
import os
import re
import select
import stat
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, TYPE_CHECKING, cast

from pyngram.errors import FormatError
from pyngram.system.basics import FilePath
from pyngram.system.compression import decompressing

if TYPE_CHECKING:
    from pyngram.system.workspace import Workspace

READ_SIZE = 1 << 20
HEAD_SIZE = 1 << 16
LOOK_AHEAD = 1 << 12
KENLM_MAGIC = b"mmap lm http://kheafield"
FOREIGN_FORMATS = {
    rb"SRILM_BINARY_NGRAM": "an SRILM binary model; turn it into ARPA with SRILM's ngram -write-lm",
    rb"SRILM_BINARY_COUNTS": "an SRILM binary count file; turn it into text with SRILM's ngram-count -write",
    rb"Trie Language Model|.{4}Darpa Trigram LM": "a Sphinx binary model; turn it into ARPA with sphinx_lm_convert",
    rb"Q?blmt[ I]+\d+ \d": "an IRSTLM binary model; turn it into ARPA with compile-lm --text=yes",
    rb"version https://git-lfs\.": "a Git LFS pointer; fetch the real file with git lfs pull",
    rb"\xd6\xfd\xb2\x7e": "an OpenFst file; use the ARPA file that it was built from",
    rb"PK\x03\x04": "a zip archive; unpack it first",
    rb".{257}ustar[\0 ][0 ][0\0]": "a tar archive; unpack it first",
    rb"\x1f\x9d": "compressed with compress (.Z); unpack it, or pipe it in through zcat",
}


class FileSpan(os.PathLike[str]):
    """A file under its name as typed; or, with a stop, some whole lines of a plain one."""

    def __init__(self, path: str, start: int = 0, stop: int | None = None, first_line: int = 1) -> None:
        self.path, self.start, self.stop, self.first_line = path, start, stop, first_line

    def __fspath__(self) -> str:
        return self.path

    def size(self) -> int:
        """Of the whole file, as it is stored."""
        return os.path.getsize(self.path)

    def open(self) -> IO[bytes]:
        """Buffered, and able to seek. It may have no file descriptor."""
        return open(self.path, "rb")


class Input:
    """A file or stdin, decompressed if its first bytes say so."""

    def __init__(self, path: FilePath, work: Workspace | None = None, large_reads: bool = False) -> None:
        """large_reads is for a model: a file's blocks grow with its size, which is faster but takes more memory."""
        self.path = os.fspath(path)
        self.name = "stdin" if self.path == "-" else self.path
        self._work = work
        span = path if isinstance(path, FileSpan) else FileSpan(self.path)
        self.file = cast(io.BufferedReader, sys.stdin.buffer if self.path == "-" else span.open())
        self.first_line = span.first_line
        self._read: Callable[[int], bytes] = partial(_read_waiting, self.file)
        self.compressed = False
        try:
            self.size = _regular_size(self.file)
            self._read_size = min(READ_SIZE, HEAD_SIZE)
            if span.stop is not None:
                self.file.seek(span.start)
                file, stop = self.file, span.stop
                self._read = lambda size: file.read(min(size, stop - file.tell()))
            self.head = self._read_head()
            if read := decompressing(self.head, self._read, self.name):
                self._read, self.compressed = read, True
                self.head = self._read_head()
            self._read_size = READ_SIZE
            if large_reads and self.size is not None:
                self._read_size = min(max(self.size // 32, READ_SIZE // 2), 2 * READ_SIZE)
            if not large_reads and self.head.startswith(KENLM_MAGIC):
                raise FormatError(f"{self.name} is a KenLM binary model, where text was expected")
            for pattern, what in FOREIGN_FORMATS.items():
                if re.match(pattern, self.head, re.DOTALL):
                    raise FormatError(f"{self.name} is {what}")
        except BaseException:
            self.close()
            raise

    def _read_head(self) -> bytes:
        head = b""
        # A person at a terminal must not be kept waiting for more than a line.
        while len(head) < 64 and not (head.endswith(b"\n") and head[0] not in b"\x1f\x89\xfd"):
            if not (more := self._next_block()):
                break
            head += more
        return head

    def _next_block(self) -> bytes:
        return self._read(self._read_size + self._to_end_of_line())

    def _to_end_of_line(self) -> int:
        """A plain file's blocks end with a line, if one ends soon, which spares their reader a copy."""
        if self.compressed or self.size is None or self._read_size < READ_SIZE // 2 or not hasattr(os, "pread"):
            return 0
        return os.pread(self.file.fileno(), LOOK_AHEAD, self.file.tell() + self._read_size).find(b"\n") + 1

    def blocks(self) -> Iterator[bytes]:
        block, done = self.head, 0
        while block:
            done = done + len(block) if self.size is None else self.file.tell()
            if self._work:
                self._work.report(f"reading {os.path.basename(self.name)}", done, self.size)
            yield block
            block = self._next_block()

    def close(self) -> None:
        if self.path != "-":
            self.file.close()

    def __enter__(self) -> Input:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _read_waiting(file: io.BufferedReader, size: int) -> bytes:
    """A pause in a non-blocking pipe, as some process launchers give, looks just like its end."""
    data = file.read1(size)
    if not data and sys.platform != "win32":
        with contextlib.suppress(io.UnsupportedOperation):
            while not os.get_blocking(file.fileno()):
                with contextlib.suppress(BlockingIOError):
                    return os.read(file.fileno(), size)
                select.select([file], [], [])
    return data or b""


def _regular_size(file: IO[bytes]) -> int | None:
    try:
        status = os.fstat(file.fileno())
    except (OSError, ValueError):
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) else None
