"""Reading files and stdin as blocks of bytes, decompressed."""

import io
import os
import re
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any, cast

from pyngram.errors import FormatError
from pyngram.system.basics import FilePath
from pyngram.system.workspace import Workspace

READ_SIZE = 1 << 20
HEAD_SIZE = 1 << 16  # small, since a binary model is mapped and not read
FOREIGN_FORMATS = {
    rb"mmap lm http://kheafield": "a KenLM binary model; use the ARPA file that it was built from",
    rb"SRILM_BINARY_NGRAM": "an SRILM binary model; turn it into ARPA with SRILM's ngram -write-lm",
    rb"SRILM_BINARY_COUNTS": "an SRILM binary count file; turn it into text with SRILM's ngram-count -write",
    rb"Trie Language Model|.{4}Darpa Trigram LM": "a Sphinx binary model; turn it into ARPA with sphinx_lm_convert",
    rb"Q?blmt[ I]+\d+ \d": "an IRSTLM binary model; turn it into ARPA with compile-lm --text=yes",
    rb"version https://git-lfs\.": "a Git LFS pointer; fetch the real file with git lfs pull",
    rb"\xd6\xfd\xb2\x7e": "an OpenFst file; use the ARPA file that it was built from",
    rb"PK\x03\x04": "a zip archive; unpack it first",
    rb".{257}ustar[\0 ][0 ][0\0]": "a tar archive; unpack it first",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or pipe it in through zstdcat",
    rb"\x1f\x9d": "compressed with compress (.Z); unpack it, or pipe it in through zcat",
}


@dataclass(frozen=True)
class FileSpan(os.PathLike[str]):
    """A file under its name as typed; or, with a stop, some whole lines of a plain one."""

    path: str
    start: int = 0
    stop: int | None = None
    first_line: int = 1

    def __fspath__(self) -> str:
        return self.path


class Input:
    """A file or stdin, decompressed if its first bytes say so."""

    def __init__(self, path: FilePath, work: Workspace | None = None, large_reads: bool = False) -> None:
        """With large_reads, a file's blocks grow with its size, which is faster but takes more memory."""
        self.path = os.fspath(path)
        self.name = "stdin" if self.path == "-" else self.path
        self.first_line = path.first_line if isinstance(path, FileSpan) else 1
        self._work = work
        self.file = cast(io.BufferedReader, sys.stdin.buffer if self.path == "-" else open(path, "rb"))  # noqa: SIM115
        self._read: Callable[[int], bytes] = self.file.read1
        self.compressed = False
        try:
            self.size = _regular_size(self.file)
            self._read_size = min(READ_SIZE, HEAD_SIZE)
            if isinstance(path, FileSpan) and path.stop is not None:
                self.file.seek(path.start)
                stop = path.stop
                self._read = lambda size: self.file.read(min(size, stop - self.file.tell()))
            self.head = self._read_head()
            if opener := _decompressor(self.head):
                self._read, self.compressed = opener(_Rewound(self.head, self.file)).read, True
                self.head = self._read_head()
            self._read_size = READ_SIZE
            if large_reads and self.size is not None:
                self._read_size = min(max(self.size // 32, READ_SIZE // 2), 4 * READ_SIZE)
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
        if not self.compressed:
            return self._read(self._read_size)
        import lzma

        try:
            return self._read(self._read_size)
        except EOFError:
            raise FormatError(f"{self.name}: the compressed stream is cut short; fetch or write it again") from None
        except (OSError, zlib.error, lzma.LZMAError) as error:
            if getattr(error, "errno", None):
                raise
            raise FormatError(f"{self.name}: the compressed stream is damaged ({error}); fetch it again") from None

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

    def __enter__(self) -> "Input":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _Rewound(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot seek."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def read(self, size: int = -1, /) -> bytes:
        return self._head.read(size) or self._rest.read(size)

    def readable(self) -> bool:
        return True


def _regular_size(file: IO[bytes]) -> int | None:
    try:
        status = os.fstat(file.fileno())
    except (OSError, ValueError):
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) else None


def _decompressor(head: bytes) -> Callable[[Any], Any] | None:
    if head.startswith(b"\x1f\x8b"):
        import gzip

        return gzip.open
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", head):
        import bz2

        return bz2.open
    if head.startswith(b"\xfd7zXZ\0"):
        import lzma

        return lzma.open
    return None
