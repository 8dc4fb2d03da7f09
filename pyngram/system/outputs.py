"""Writing files: standard streams, compression, and atomic replacement."""

import contextlib
import os
import re
import stat
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import IO, Any, TypeAlias, cast

from pyngram.errors import ArgumentError
from pyngram.system.arrays import Array
from pyngram.system.basics import FilePath
from pyngram.system.workspace import Workspace

Data: TypeAlias = bytes | Array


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
