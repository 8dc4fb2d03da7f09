"""From a trie to the sections of a binary file, and to the file."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from pyngram.formats.binary import compact, hashed
from pyngram.formats.binary.container import BinaryImage
from pyngram.formats.binary.writing import Section, write_sections
from pyngram.system.compression import fastest_zlib
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Trie


def _contents(trie: Trie, layout: str) -> dict[str, Any]:
    rows = list(map(len, trie.levels))
    return {"layout": layout, "rows": rows, "sizes": list(trie.sizes), "unk": trie.vocab.unk, "history": trie.history}


def _sections(trie: Trie, layout: str, work: Workspace) -> Iterator[Section]:
    yield Section.of("words", trie.vocab.text)
    yield Section.of("word offsets", trie.vocab.offsets)
    yield Section.of("word slots", trie.vocab.slots)
    yield from (hashed.encode if layout == "hashed" else compact.encode)(trie, work)


def layout_size(trie: Trie, layout: str, work: Workspace, bits: int | None = None) -> int:
    """The size of the file, less a kilobyte or two of padding and contents."""
    words = trie.vocab.text.nbytes + trie.vocab.offsets.nbytes + trie.vocab.slots.nbytes
    tables = hashed.size_of(list(map(len, trie.levels))) if layout == "hashed" else compact.size_of(trie, work, bits)
    return words + tables


def build_image(trie: Trie, work: Workspace) -> BinaryImage:
    contents, sections, checksums = _contents(trie, "hashed"), {}, {}
    for name, size, pieces in _sections(trie, "hashed", work):
        data, position, checksum = work.zeros(size, np.uint8), 0, 0
        for piece in pieces:
            work.make_way(len(piece))
            data[position : position + len(piece)] = piece
            position, checksum = position + len(piece), fastest_zlib().crc32(piece.data, checksum)
        sections[name], checksums[name] = data.data, checksum
    return BinaryImage("the model", contents, sections, checksums)


def write_trie(trie: Trie, layout: str, file: IO[bytes], work: Workspace) -> None:
    write_sections(_contents(trie, layout), _sections(trie, layout, work), file, work)
