"""The symbol table inside one of OpenFst's binary files, of any type. Only the file's opening is read."""

import os
import struct
from typing import IO, NamedTuple

from pyngram.errors import FormatError
from pyngram.system.basics import FilePath

FST_MAGIC, TABLE_MAGIC = b"\xd6\xfd\xb2\x7e", b"\x74\xfb\xb2\x7e"
HEADER = struct.Struct("<iiQqqq")  # after the types: version, flags, properties, start state, states, arcs
INPUT_TABLE, OUTPUT_TABLE = 1, 2  # flags
HAS_INPUT_EPSILONS = 1 << 24  # a property
LONGEST_STRING = 1 << 20


class StoredSymbols(NamedTuple):
    name: bytes
    ids: dict[bytes, int]
    backs_off_by_epsilon: bool  # the graph is known to


def is_fst(path: FilePath) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(len(FST_MAGIC)) == FST_MAGIC


def read_fst_symbols(path: FilePath) -> StoredSymbols:
    """The output table, which names the words; or the input table, if that is the only one."""
    with open(path, "rb") as file:
        try:
            _magic, _kind, _arc_kind = file.read(len(FST_MAGIC)), _string(file), _string(file)
            _, flags, properties, *_ = HEADER.unpack(file.read(HEADER.size))
            tables = [_table(file) for flag in (INPUT_TABLE, OUTPUT_TABLE) if flags & flag]
        except (struct.error, ValueError):
            raise FormatError(f"{os.fspath(path)} is an OpenFst file, but cut short or damaged") from None
    if not tables or not tables[-1][1]:
        raise FormatError(f"{os.fspath(path)} holds no symbol table; give the words.txt that goes with it")
    return StoredSymbols(*tables[-1], bool(properties & HAS_INPUT_EPSILONS))


def _string(file: IO[bytes]) -> bytes:
    (size,) = struct.unpack("<I", file.read(4))
    if size > LONGEST_STRING:
        raise ValueError
    return file.read(size)


def _table(file: IO[bytes]) -> tuple[bytes, dict[bytes, int]]:
    if file.read(len(TABLE_MAGIC)) != TABLE_MAGIC:
        raise ValueError
    name, (_, size) = _string(file), struct.unpack("<qQ", file.read(16))
    ids = {_string(file): struct.unpack("<Q", file.read(8))[0] for _ in range(size)}
    if len(set(ids.values())) < size:
        raise ValueError
    return name, ids


def table_bytes(name: bytes, ids: dict[bytes, int]) -> bytes:
    entries = (struct.pack(f"<I{len(symbol)}sq", len(symbol), symbol, number) for symbol, number in ids.items())
    opening = struct.pack(f"<I{len(name)}sqq", len(name), name, max(ids.values()) + 1, len(ids))
    return b"".join([TABLE_MAGIC, opening, *entries])
