"""From a trie to the sections of a binary file, and to the file."""

import io
import json
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import IO, Any

import numpy as np

from pyngram.formats.binary import compact, hashed
from pyngram.formats.binary.container import FINISH, FINISH_MAGIC, START, VERSION, BinaryImage
from pyngram.system.basics import BINARY_MAGIC, CACHE_LINE
from pyngram.system.compression import fastest_zlib
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Trie

HUGE_PAGE = 1 << 21


def _contents(trie: Trie, layout: str) -> dict[str, Any]:
    rows = list(map(len, trie.levels))
    return {"layout": layout, "rows": rows, "sizes": list(trie.sizes), "unk": trie.vocab.unk, "history": trie.history}


def _sections(trie: Trie, layout: str, work: Workspace) -> Iterator[tuple[str, memoryview]]:
    yield "words", trie.vocab.text.data
    yield "word offsets", trie.vocab.offsets.view(np.uint8).data
    yield "word slots", trie.vocab.slots.view(np.uint8).data
    for name, array in (hashed.encode if layout == "hashed" else compact.encode)(trie, work):
        yield name, array.view(np.uint8).data
        del array


def layout_size(trie: Trie, layout: str, work: Workspace, bits: int | None = None) -> int:
    """The size of the file, less a kilobyte or two of padding and contents."""
    words = trie.vocab.text.nbytes + trie.vocab.offsets.nbytes + trie.vocab.slots.nbytes
    tables = hashed.size_of(list(map(len, trie.levels))) if layout == "hashed" else compact.size_of(trie, work, bits)
    return words + tables


def build_image(trie: Trie, work: Workspace) -> BinaryImage:
    contents = _contents(trie, "hashed")
    sections = dict(_sections(trie, "hashed", work))
    checksums = dict(zip(sections, work.run(fastest_zlib().crc32, list(sections.values())), strict=True))
    return BinaryImage("the model", contents, sections, checksums)


def write_trie(trie: Trie, layout: str, file: IO[bytes], work: Workspace) -> None:
    """Each table is written, and freed, while the next is built."""
    _write(_contents(trie, layout), _sections(trie, layout, work), file, work)


def write_image(image: BinaryImage, file: IO[bytes], work: Workspace) -> None:
    image.verify(work)  # or new checksums would vouch for old damage
    _write(image.contents, image.sections.items(), file, work)


def _write(
    contents: dict[str, Any], sections: Iterable[tuple[str, memoryview]], file: IO[bytes], work: Workspace
) -> None:
    start = START.pack(BINARY_MAGIC, VERSION)
    position = file.write(start)

    def write(named: tuple[str, memoryview]) -> tuple[str, int, int]:
        nonlocal position
        name, data = named
        checksum = 0
        position += file.write(bytes(-position % CACHE_LINE))
        # Writes that fill whole huge pages let the page cache use them, which spares scoring many TLB misses.
        for first, stop in pairwise([0, *range(-position % HUGE_PAGE, len(data), HUGE_PAGE), len(data)]):
            checksum = fastest_zlib().crc32(data[first:stop], checksum)
            position += file.write(data[first:stop])
        return name, len(data), checksum

    table = list(work.behind(write, sections))
    text = json.dumps({**contents, "sections": table}, separators=(",", ":"), sort_keys=True).encode()
    file.write(text + FINISH.pack(len(text), fastest_zlib().crc32(start + text), FINISH_MAGIC))


def image_bytes(image: BinaryImage) -> bytes:
    file = io.BytesIO()
    write_image(image, file, Workspace())
    return file.getvalue()
