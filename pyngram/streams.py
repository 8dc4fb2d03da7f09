"""Opening files to read and write: standard streams, compression, and atomic replacement."""

import contextlib
import io
import os
import re
import stat
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import IO, Any, TypeAlias, cast

from pyngram.basics import Array, FilePath
from pyngram.errors import ArgumentError, FormatError
from pyngram.workspace import Workspace

Data: TypeAlias = bytes | Array

READ_SIZE = 1 << 20
HEAD_SIZE = 1 << 16  # small, since a binary model is mapped and not read
BINARY_MAGIC = b"\x89pyngram\r\n\x1a\n"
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


def _compressor(path: FilePath) -> Callable[[Any], bytes] | None:
    suffix = os.path.splitext(path)[1].lower()
    if suffix == ".gz":
        return _gzip_member
    if suffix == ".bz2":
        import bz2

        return bz2.compress
    if suffix == ".xz":
        import lzma

        return lambda data: lzma.compress(data, preset=1)
    if suffix in (".z", ".zst", ".zip"):
        raise ArgumentError(f"{os.fspath(path)}: cannot write this kind of compression; use .gz, .bz2 or .xz")
    return None


def _gzip_member(data: Any) -> bytes:
    compressor = zlib.compressobj(4, wbits=31)  # holds no time stamp, so the bytes repeat
    return compressor.compress(data) + compressor.flush()


def check_writable(path: FilePath) -> None:
    """Fail now, rather than after the long work whose result would go there."""
    _compressor(path)
    if not _is_stream(path):
        file, temporary = _create_beside(path)
        file.close()
        os.unlink(temporary)


def _is_stream(path: FilePath) -> bool:
    name = os.fspath(path)
    if name == "-" or re.fullmatch(r"/dev/(stdout|stderr|fd/\d+)|/proc/self/fd/\d+", name):
        return True
    return os.path.exists(name) and not os.path.isfile(name) and not os.path.isdir(name)


def _create_beside(path: FilePath) -> tuple[IO[bytes], str]:
    if os.path.isdir(path):
        raise IsADirectoryError(21, "Is a directory", os.fspath(path))
    folder, name = os.path.split(os.path.realpath(path))
    temporary = os.path.join(folder, f".{name[:40]}.{os.urandom(4).hex()}.tmp")
    try:
        return open(temporary, "xb"), temporary
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


@contextlib.contextmanager
def output(path: FilePath) -> Iterator[IO[bytes]]:
    """A file that takes its name only once it is whole. Processes that mapped the old one keep it."""
    if os.fspath(path) == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if _is_stream(path):
        with open(path, "ab") as stream:
            yield stream
        return
    file, temporary = _create_beside(path)
    try:
        with file:
            yield file
        if os.path.exists(path):
            os.chmod(temporary, stat.S_IMODE(os.stat(path).st_mode))
        os.replace(temporary, os.path.realpath(path))
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
        if isinstance(error, OSError) and error.errno and error.filename in (None, temporary):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise


@contextlib.contextmanager
def compressed_output(path: FilePath) -> Iterator[IO[bytes]]:
    """output(), compressed if the name says so."""
    compress = _compressor(path)
    with output(path) as file:
        yield cast(IO[bytes], _Compressing(file, compress)) if compress else file


@dataclass(frozen=True)
class _Compressing:
    file: IO[bytes]
    compress: Callable[[Any], bytes]

    def write(self, data: bytes | memoryview) -> int:
        self.file.write(self.compress(data))
        return len(data)


def write_pieces(path: FilePath, pieces: Iterable[Callable[[], Data]], work: Workspace, stage: str | None) -> None:
    """Make the pieces on several threads and write them in order. Each is compressed as a stream of its own."""
    compress = _compressor(path)
    with output(path) as file:
        for data in work.map(lambda make: compress(make()) if compress else make(), pieces, stage):
            file.write(data if isinstance(data, bytes) else data.data)


def write_lines(path: FilePath, lines: Iterable[bytes]) -> None:
    write_pieces(path, [lambda: b"".join(line + b"\n" for line in lines)], Workspace(1), None)
