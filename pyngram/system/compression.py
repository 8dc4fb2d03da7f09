"""gzip, bzip2, xz and zstd. A file may be several streams end to end: all are read, and anything else is refused."""

import importlib
import os
import re
import struct
import sys
import zlib
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeAlias

from pyngram.errors import ArgumentError, FormatError, MissingExtraError
from pyngram.system.basics import FilePath

Read: TypeAlias = Callable[[int], bytes]  # up to so many bytes; none only at the end

PACKED_READ = 1 << 18
GZIP_HEADER = b"\x1f\x8b\x08\0\0\0\0\0\0\xff"  # with no time stamp, so that the bytes repeat
LAST_DEFLATE_BLOCK = b"\x03\0"


@cache
def fastest_zlib() -> Any:
    """ISA-L's stand-in is several times as fast, but has no wheel for some platforms."""
    try:
        return importlib.import_module("isal.isal_zlib")
    except ImportError:
        return zlib


def _zstd() -> Any:
    name = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    try:
        return importlib.import_module(name)
    except ImportError:
        raise MissingExtraError(f"zstd needs the module {name}, which this Python lacks") from None


def decompressing(head: bytes, read: Read, name: str) -> Read | None:
    """If a stream's first bytes say that it is compressed: how to read its content. `read` gives the rest of it."""
    if head.startswith(b"\x1f\x8b"):
        gzip = importlib.import_module("gzip" if fastest_zlib() is zlib else "isal.igzip")
        return partial(_naming_faults, gzip.open(_Rewound(head, read)).read, name, fastest_zlib().error)
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", head):
        import bz2

        return partial(_naming_faults, _Streams(bz2.BZ2Decompressor, head, read).read, name, OSError)
    if head.startswith(b"\xfd7zXZ\0"):
        import lzma

        streams = _Streams(partial(lzma.LZMADecompressor, lzma.FORMAT_XZ), head, read, padded=True)
        return partial(_naming_faults, streams.read, name, lzma.LZMAError)
    if re.match(rb"\x28\xb5\x2f\xfd|[P-_]\x2a\x4d\x18", head):  # the second is a frame to skip
        zstd = _zstd()
        decompressor = partial(zstd.ZstdDecompressor, options={zstd.DecompressionParameter.window_log_max: 31})
        return partial(_naming_faults, _Streams(decompressor, head, read).read, name, zstd.ZstdError)
    return None


def _naming_faults(read: Read, name: str, damage: type[Exception], size: int) -> bytes:
    try:
        return read(size)
    except EOFError:
        raise FormatError(f"{name}: the compressed stream is cut short; fetch or write it again") from None
    except (OSError, damage) as error:
        if getattr(error, "errno", None):
            raise
        raise FormatError(f"{name}: the compressed stream is damaged ({error}); fetch it again") from None


class _Rewound:
    """A stream with its first bytes put back, since a pipe cannot seek."""

    def __init__(self, head: bytes, read: Read) -> None:
        self._head, self._read = head, read

    def read(self, size: int) -> bytes:
        """All that is asked for, as gzip expects."""
        data, self._head = self._head[:size], self._head[size:]
        while len(data) < size and (more := self._read(size - len(data))):
            data += more
        return data

    def readinto(self, buffer: memoryview) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


class _Streams:
    """The standard library's readers stop silently at a later stream that is damaged, or at xz's padding."""

    def __init__(self, new_decompressor: Callable[[], Any], head: bytes, read: Read, padded: bool = False) -> None:
        self._new_decompressor, self._read, self._padded = new_decompressor, read, padded
        self._decompressor, self._waiting = new_decompressor(), head

    def read(self, size: int) -> bytes:
        while True:
            if self._decompressor.eof:
                if not (start := self._next_stream()):
                    return b""
                self._decompressor, self._waiting = self._new_decompressor(), start
            packed = b""
            if self._decompressor.needs_input and not (packed := self._waiting or self._read(PACKED_READ)):
                raise EOFError
            self._waiting = b""
            if data := self._decompressor.decompress(packed, size):
                return bytes(data)

    def _next_stream(self) -> bytes:
        rest, zeros = self._decompressor.unused_data or self._read(PACKED_READ), 0
        while self._padded and rest.startswith(b"\0"):
            zeros += len(rest) - len(start := rest.lstrip(b"\0"))
            rest = start or self._read(PACKED_READ)
        if zeros % 4:
            raise OSError("the padding between its streams is not a multiple of four bytes")
        return bytes(rest)


class Compressor:
    """Threads `pack` the pieces of a file. One of them writes `opening`, each `in_order` piece, and `closing()`."""

    opening = b""

    def __init__(self, pack: Callable[[Any], Any]) -> None:
        self.pack = pack

    def in_order(self, piece: memoryview) -> None:
        """Sees the content of each piece."""

    def closing(self) -> bytes:
        return b""


class _Gzip(Compressor):
    """One stream of separately deflated pieces, so that a file cut between two of them is not valid."""

    opening = GZIP_HEADER

    def __init__(self) -> None:
        super().__init__(_deflate)
        self._checksum = self._size = 0

    def in_order(self, piece: memoryview) -> None:
        self._checksum, self._size = fastest_zlib().crc32(piece, self._checksum), self._size + piece.nbytes

    def closing(self) -> bytes:
        return LAST_DEFLATE_BLOCK + struct.pack("<II", self._checksum, self._size % 2**32)


def _deflate(piece: memoryview) -> bytes:
    library = fastest_zlib()
    deflater = library.compressobj(4 if library is zlib else 1, wbits=-15)
    return bytes(deflater.compress(piece) + deflater.flush(library.Z_FULL_FLUSH))


def compressor_for(path: FilePath) -> Compressor | None:
    """By the name's ending."""
    suffix = os.path.splitext(path)[1].lower()
    if suffix == ".gz":
        return _Gzip()
    if suffix == ".bz2":
        import bz2

        return Compressor(bz2.compress)
    if suffix == ".xz":
        import lzma

        return Compressor(partial(lzma.compress, preset=1))
    if suffix == ".zst":
        zstd = _zstd()
        return Compressor(partial(zstd.compress, options={zstd.CompressionParameter.checksum_flag: 1}))
    if suffix in (".z", ".zip"):
        raise ArgumentError(f"{os.fspath(path)}: cannot write this kind of compression; use .gz, .zst, .bz2 or .xz")
    return None
