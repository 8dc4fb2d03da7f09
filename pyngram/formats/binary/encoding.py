"""From a trie to the sections of a binary file, and to the file."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from pyngram.formats.binary import compact, hashed
from pyngram.formats.binary.container import BinaryImage
from pyngram.formats.binary.writing import Section, write_sections
from pyngram.formats.tables import Table
from pyngram.system.compression import fastest_zlib
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Trie


def _contents(trie: Trie, layout: str) -> dict[str, Any]:
    rows = list(map(len, trie.levels))
    return {"layout": layout, "rows": rows, "sizes": list(trie.sizes), "unk": trie.vocab.unk, "history": trie.history}


def _sections(trie: Trie, layout: str, work: Workspace) -> Iterator[Section]:
    yield "words", trie.vocab.text
    yield "word offsets", trie.vocab.offsets
    yield "word slots", trie.vocab.slots
    yield from (hashed.encode if layout == "hashed" else compact.encode)(trie, work)


def layout_size(trie: Trie, layout: str, work: Workspace, bits: int | None = None) -> int:
    """The size of the file, less a kilobyte or two of padding and contents."""
    words = trie.vocab.text.nbytes + trie.vocab.offsets.nbytes + trie.vocab.slots.nbytes
    tables = hashed.size_of(list(map(len, trie.levels))) if layout == "hashed" else compact.size_of(trie, work, bits)
    return words + tables


def build_image(trie: Trie, work: Workspace) -> BinaryImage:
    contents, sections, checksums = _contents(trie, "hashed"), {}, {}
    for name, data in _sections(trie, "hashed", work):
        whole = work.zeros(data.nbytes, np.uint8) if isinstance(data, Table) else data.view(np.uint8)
        sections[name], checksums[name] = whole.data, 0
        for piece in data.pieces(whole) if isinstance(data, Table) else [whole]:
            checksums[name] = fastest_zlib().crc32(piece.data, checksums[name])
    return BinaryImage("the model", contents, sections, checksums)


def write_trie(trie: Trie, layout: str, file: IO[bytes], work: Workspace) -> None:
    write_sections(_contents(trie, layout), _sections(trie, layout, work), file, work)
