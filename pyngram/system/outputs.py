"""Writing files. Every byte arrives or there is an error, and a file takes its name only once it is whole."""

from __future__ import annotations

import contextlib
import errno
import os
import re
import select
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import IO, TYPE_CHECKING, Any, TypeAlias, cast

from pyngram.system.basics import FilePath
from pyngram.system.compression import Compressor, compressor_for

if TYPE_CHECKING:  # printing a result needs no NumPy
    from pyngram.system.arrays import Array
    from pyngram.system.workspace import Workspace

Data: TypeAlias = "bytes | Array"

NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


def write_stdout(data: bytes | memoryview) -> int:
    """An unbuffered stdout may take only a part, and a non-blocking one nothing at all for a while."""
    sys.stdout.flush()
    stream: Any = getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)
    whole = rest = memoryview(data).cast("B")
    while rest:
        if (written := stream.write(rest)) is None:
            select.select([], [stream], [])
        rest = rest[written or 0 :]
    stream.flush()
    return len(whole)


class _Stdout:
    write = staticmethod(write_stdout)


class Unwritten(os.PathLike[str]):
    """The name of a file whose bytes are only counted."""

    def __init__(self, path: FilePath) -> None:
        self._name, self.size = os.fspath(path), 0

    def __fspath__(self) -> str:
        return self._name

    def write(self, data: bytes | memoryview) -> int:
        self.size += (size := memoryview(data).nbytes)
        return size


def check_writable(path: FilePath) -> None:
    """Fail now, rather than after the long work whose result would go there."""
    compressor_for(path)
    if not is_stream(path):
        file, temporary = _create_beside(path)
        file.close()
        os.unlink(temporary)


def is_stream(path: FilePath) -> bool:
    name = os.fspath(path)
    if name == "-" or re.fullmatch(r"/dev/(stdout|stderr|fd/\d+)|/proc/self/fd/\d+", name):
        return True
    return os.path.exists(name) and not os.path.isfile(name) and not os.path.isdir(name)


def _create_beside(path: FilePath) -> tuple[IO[bytes], str]:
    """A hidden file which, from its first byte, nobody can read who cannot read the one that it will replace."""
    old = os.stat(path) if os.path.exists(path) else None
    if old and stat.S_ISDIR(old.st_mode):
        raise IsADirectoryError(errno.EISDIR, "Is a directory", os.fspath(path))
    if old and not (old.st_mode & 0o222 and os.access(path, os.W_OK)):
        raise PermissionError(errno.EACCES, "Permission denied: the file is read-only", os.fspath(path))
    folder, name = os.path.split(os.path.realpath(path))
    temporary = os.path.join(folder, f".{name[:40]}.{os.urandom(4).hex()}.tmp")
    try:
        file = open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, 0o600 if old else 0o666))  # noqa: SIM115
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    if old:
        _copy_access(old, file.fileno())
    return file, temporary


def _copy_access(old: os.stat_result, descriptor: int) -> None:
    """Only root may give a file away. If even the group cannot be kept, its rights are not passed to another."""
    if sys.platform != "win32":
        for owner in (-1, old.st_uid):
            with contextlib.suppress(OSError):
                os.fchown(descriptor, owner, old.st_gid)
        mode = stat.S_IMODE(old.st_mode)
        if os.fstat(descriptor).st_gid != old.st_gid:
            mode = mode & ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
        with contextlib.suppress(OSError):  # some file systems have no modes
            os.fchmod(descriptor, mode)


@contextlib.contextmanager
def output(path: FilePath) -> Iterator[IO[bytes]]:
    """A file that takes its name only once it is whole. Processes that mapped the old one keep it."""
    if isinstance(path, Unwritten):
        yield cast(IO[bytes], path)
    elif os.fspath(path) == "-":
        with _naming("stdout"):
            yield cast(IO[bytes], _Stdout())
    elif is_stream(path):
        with _naming(path), open(path, "ab") as stream:
            yield stream
    else:
        with _replacing(path) as file:
            yield file


@contextlib.contextmanager
def _replacing(path: FilePath) -> Iterator[IO[bytes]]:
    file, temporary = _create_beside(path)
    try:
        with _naming(path, temporary):
            with file:
                yield file
                if os.path.exists(path):  # or a power cut could leave an empty file in place of the old one
                    file.flush()
                    os.fsync(file.fileno())
            os.replace(temporary, os.path.realpath(path))
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
        raise


@contextlib.contextmanager
def _naming(path: FilePath, temporary: str | None = None) -> Iterator[None]:
    """The error of a failed write names no file, or else the temporary one."""
    try:
        yield
    except OSError as error:
        # While a stream is written, an input may be read, so only a lack of room is surely the output's.
        if error.errno and error.filename in (None, temporary) and (temporary or error.errno in NO_ROOM):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise


class _Compressing:
    def __init__(self, file: IO[bytes], compressor: Compressor) -> None:
        self._file, self._compressor = file, compressor

    def write(self, data: bytes | memoryview, packed: bytes | None = None) -> int:
        self._compressor.in_order(piece := memoryview(data))
        self._file.write(self._compressor.pack(piece) if packed is None else packed)
        return piece.nbytes


@contextlib.contextmanager
def _compressing(path: FilePath, compressor: Compressor) -> Iterator[_Compressing]:
    with output(path) as file:
        file.write(compressor.opening)
        yield _Compressing(file, compressor)
        file.write(compressor.closing())


def compressed_output(path: FilePath) -> contextlib.AbstractContextManager[IO[bytes]]:
    """output(), compressed if the name says so."""
    compressor = compressor_for(path)
    return cast(
        contextlib.AbstractContextManager[IO[bytes]], _compressing(path, compressor) if compressor else output(path)
    )


def write_pieces(path: FilePath, pieces: Iterable[Callable[[], Data]], work: Workspace, stage: str | None) -> None:
    """Make the pieces, and compress them, on several threads. Write them in order."""
    compressor = compressor_for(path)

    def made(make: Callable[[], Data]) -> tuple[memoryview, bytes | None]:
        data = make()
        piece = memoryview(data) if isinstance(data, bytes) else data.data
        return piece, compressor.pack(piece) if compressor else None

    if compressor:
        with _compressing(path, compressor) as compressing:
            for piece, packed in work.map(made, pieces, stage):
                compressing.write(piece, packed)
    else:
        with output(path) as file:
            for piece, _ in work.map(made, pieces, stage):
                work.make_way(piece.nbytes)
                file.write(piece)


def write_lines(path: FilePath, lines: Iterable[bytes]) -> None:
    with compressed_output(path) as file:
        file.write(b"".join(line + b"\n" for line in lines))
