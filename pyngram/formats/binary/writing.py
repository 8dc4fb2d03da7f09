"""Writing the binary file: a signature, aligned sections, and a table of contents at the end."""

import json
from collections.abc import Iterable, Iterator
from typing import IO, Any, TypeAlias

import numpy as np

from pyngram.formats.binary.sections import FINISH, FINISH_MAGIC, START, VERSION
from pyngram.formats.placed_pieces import as_bytes, write_placed
from pyngram.formats.tables import Table
from pyngram.system.arrays import Array
from pyngram.system.basics import BINARY_MAGIC, CACHE_LINE
from pyngram.system.compression import fastest_zlib
from pyngram.system.workspace import Workspace

Section: TypeAlias = tuple[str, Array | Table]


def write_sections(contents: dict[str, Any], sections: Iterable[Section], file: IO[bytes], work: Workspace) -> None:
    def pieces() -> Iterator[tuple[int, Array]]:
        start, crc32 = START.pack(BINARY_MAGIC, VERSION), fastest_zlib().crc32
        yield 0, as_bytes(start)
        position, table = len(start), []
        for name, data in sections:
            position, checksum = position + -position % CACHE_LINE, 0
            for part in data.pieces() if isinstance(data, Table) else [data.view(np.uint8)]:
                yield position, part
                position, checksum = position + len(part), crc32(part.data, checksum)
            table.append((name, data.nbytes, checksum))
            del data, part  # before the next section is made
        text = json.dumps({**contents, "sections": table}, separators=(",", ":"), sort_keys=True).encode()
        yield position, as_bytes(text + FINISH.pack(len(text), crc32(start + text), FINISH_MAGIC))

    write_placed(pieces(), file, work)
