"""The binary file: a signature, aligned sections, and a table of contents at the end. See docs/formats.md."""

import contextlib
import io
import json
import mmap
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import IO, Any

import numpy as np

from pyngram.basics import MAX_ORDER, MAX_ROWS, MAX_WORDS, Array, FilePath, whole_number
from pyngram.errors import ArgumentError, FormatError
from pyngram.formats import compact, hashed
from pyngram.formats.coding import LEAST_BITS, MOST_BITS
from pyngram.formats.layout import Damaged, Layout, Sections, section
from pyngram.streams import BINARY_MAGIC, Input
from pyngram.trie import Trie
from pyngram.vocabulary import Vocabulary
from pyngram.workspace import CACHE_LINE, Workspace, advise_huge_pages

VERSION = 1
LAYOUTS = {"hashed": hashed, "compact": compact}
START = struct.Struct("<12sI")  # magic, version
FINISH = struct.Struct("<II8s")  # size of the contents, their checksum, magic
FINISH_MAGIC = b"pyngram."
WORD_PADDING = 16
HUGE_PAGE = 1 << 21


@dataclass(frozen=True)
class Image:
    """A model in one of the layouts, in RAM or mapped from a file."""

    name: str
    contents: dict[str, Any]
    sections: dict[str, Array]
    checksums: dict[str, int]
    gaps: tuple[Array, ...] = ()
    path: str | None = None  # if it is mapped

    @cached_property
    def vocab(self) -> Vocabulary:
        with self._naming_damage():
            size = self.contents["rows"][0]
            text, slots = section(self.sections, "words", np.uint8), section(self.sections, "word slots", np.uint32)
            if len(text) < WORD_PADDING or len(slots) <= size or len(slots) & (len(slots) - 1):
                raise Damaged("the vocabulary has the wrong size")
            offsets = section(self.sections, "word offsets", np.uint32, size + 1)
        return Vocabulary(text, offsets, slots, self.contents["unk"])

    @cached_property
    def layout(self) -> Layout:
        with self._naming_damage():
            layout: Layout = LAYOUTS[self.contents["layout"]].view(self.sections, self.contents["rows"])
            return layout

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(self.contents["sizes"])

    @property
    def history(self) -> list[dict[str, Any]]:
        return list(self.contents["history"])

    @property
    def fingerprint(self) -> int:
        """The same for the same tables, in any process."""
        sums = np.array(list(self.checksums.values()), np.uint32)
        return zlib.crc32(sums[::2].tobytes()) << 32 | zlib.crc32(sums[1::2].tobytes())

    def verify(self, work: Workspace) -> None:
        with self._naming_damage():
            for name, checksum in zip(self.sections, work.map(_checksum, list(self.sections.values())), strict=True):
                if checksum != self.checksums[name]:
                    raise Damaged(f"section {name!r} fails its checksum")
            if any(gap.any() for gap in self.gaps):
                raise Damaged("the padding between sections has changed")

    def decode(self, work: Workspace) -> Trie:
        if self.gaps:
            self.verify(work)
        with self._naming_damage():
            _check_words(self.vocab)
            trie: Trie = LAYOUTS[self.layout.name].decode(self.layout, self.vocab, work)
            if list(map(len, trie.levels)) != self.contents["rows"] or list(trie.sizes) != self.contents["sizes"]:
                raise Damaged("it does not hold the n-grams that it declares")
            if trie.sizes[0] != len(trie.vocab) or not all(c.max(initial=0) < np.inf for c in trie.backoffs):
                raise Damaged("a value is not a number")
        return replace(trie, history=self.history)

    @contextlib.contextmanager
    def _naming_damage(self) -> Iterator[None]:
        try:
            yield
        except Damaged as damage:
            raise _damaged(self.name, str(damage)) from None


def _damaged(name: str, cause: str) -> FormatError:
    return FormatError(f"{name} is damaged: {cause}; fetch or build it again")


def _check_words(vocab: Vocabulary) -> None:
    offsets, text = vocab._offsets, vocab._text[:-WORD_PADDING]
    if offsets[0] or offsets[-1] != len(text) or (offsets[1:] <= offsets[:-1]).any():
        raise Damaged("the word offsets are out of order")
    if ((text == 32) | (text - np.uint8(9) <= 4)).any():
        raise Damaged("a word holds whitespace")
    if not np.array_equal(vocab._ids_in(vocab), np.arange(len(vocab))):
        raise Damaged("the word index is wrong")


def _checksum(data: Array) -> int:
    return zlib.crc32(data.data)


def _contents(trie: Trie, layout: str) -> dict[str, Any]:
    rows = list(map(len, trie.levels))
    return {"layout": layout, "rows": rows, "sizes": list(trie.sizes), "unk": trie.vocab._unk, "history": trie.history}


def _sections(trie: Trie, layout: str, work: Workspace) -> Sections:
    yield "words", trie.vocab._text
    yield "word offsets", trie.vocab._offsets.view(np.uint8)
    yield "word slots", trie.vocab._slots.view(np.uint8)
    for name, array in LAYOUTS[layout].encode(trie, work):
        yield name, array.view(np.uint8)
        del array


def layout_size(trie: Trie, layout: str, work: Workspace, bits: int | None = None) -> int:
    """The size of the file, less a kilobyte or two of padding and contents."""
    words = trie.vocab._text.nbytes + trie.vocab._offsets.nbytes + trie.vocab._slots.nbytes
    tables = hashed.size_of(list(map(len, trie.levels))) if layout == "hashed" else compact.size_of(trie, work, bits)
    return words + tables


def build_image(trie: Trie, work: Workspace) -> Image:
    sections = dict(_sections(trie, "hashed", work))
    checksums = dict(zip(sections, work.run(_checksum, list(sections.values())), strict=True))
    return Image("the model", _contents(trie, "hashed"), sections, checksums)


def write_trie(trie: Trie, layout: str, file: IO[bytes], work: Workspace) -> None:
    """Each table is written, and freed, while the next is built."""
    _write(_contents(trie, layout), _sections(trie, layout, work), file, work)


def write_image(image: Image, file: IO[bytes], work: Workspace) -> None:
    if image.gaps:
        image.verify(work)  # or new checksums would vouch for old damage
    _write(image.contents, image.sections.items(), file, work)


def _write(contents: dict[str, Any], sections: Iterable[tuple[str, Array]], file: IO[bytes], work: Workspace) -> None:
    start = START.pack(BINARY_MAGIC, VERSION)
    position = file.write(start)

    def write(named: tuple[str, Array]) -> tuple[str, int, int]:
        nonlocal position
        name, data = named
        checksum = 0
        position += file.write(bytes(-position % CACHE_LINE))
        # Writes that fill whole huge pages let the page cache use them, which spares scoring many TLB misses.
        for part in np.split(data, range(-position % HUGE_PAGE, len(data), HUGE_PAGE)):
            checksum = zlib.crc32(part.data, checksum)
            position += file.write(part.data)
        return name, len(data), checksum

    table = list(work.behind(write, sections))
    text = json.dumps({**contents, "sections": table}, separators=(",", ":"), sort_keys=True).encode()
    file.write(text + FINISH.pack(len(text), zlib.crc32(start + text), FINISH_MAGIC))


def image_bytes(image: Image) -> bytes:
    file = io.BytesIO()
    write_image(image, file, Workspace())
    return file.getvalue()


def is_binary(source: Input) -> bool:
    """Also when a byte of the magic has changed, so that the damage is named."""
    return sum(a == b for a, b in zip(source.head, BINARY_MAGIC, strict=False)) >= len(BINARY_MAGIC) - 4


def chosen_layout(path: FilePath, layout: str | None, bits: int | None) -> str | None:
    """The layout of the file to write, or None for ARPA."""
    if layout is not None and layout not in LAYOUTS:
        raise ArgumentError(f"the layout must be 'hashed' or 'compact', not {layout!r}")
    if not os.fspath(path).lower().endswith(".bin"):
        if layout is not None or bits is not None:
            raise ArgumentError(f"a layout and bits are for binary models, but {os.fspath(path)} does not end in .bin")
        return None
    if bits is None:
        return layout or "hashed"
    if layout == "hashed":
        raise ArgumentError("only the compact layout can be quantised")
    whole_number("bits", bits, LEAST_BITS, MOST_BITS)
    return "compact"


def open_image(source: Input) -> Image:
    """Map the file, and read nothing but its contents. A pipe or a compressed file is read whole."""
    if source.compressed or source.size is None or source.path == "-":
        return image_from_bytes(b"".join(source.blocks()), source.name)
    mapping = mmap.mmap(source.file.fileno(), 0, access=mmap.ACCESS_READ)
    advise_huge_pages(mapping)
    return _parse(np.frombuffer(mapping, np.uint8), source.name, os.path.abspath(source.path))


def image_from_bytes(data: bytes, name: str) -> Image:
    memory = np.empty(len(data) + CACHE_LINE, np.uint8)
    aligned = memory[-memory.ctypes.data % CACHE_LINE :][: len(data)]
    aligned[:] = np.frombuffer(data, np.uint8)
    return _parse(aligned, name, None)


def _parse(data: Array, name: str, path: str | None) -> Image:
    if len(data) < START.size + FINISH.size:
        raise _damaged(name, "it is cut short")
    start = data[: START.size].tobytes()
    if (version := START.unpack(start)[1]) > VERSION:
        raise FormatError(f"{name} has format version {version}, newer than this pyngram's {VERSION}; upgrade pyngram")
    size, checksum, magic = FINISH.unpack(data[-FINISH.size :].tobytes())
    end = len(data) - FINISH.size - size
    if magic != FINISH_MAGIC or end < START.size:
        raise _damaged(name, "it is cut short, or its end has changed")
    text = data[end : -FINISH.size].tobytes()
    if zlib.crc32(start + text) != checksum:
        raise _damaged(name, "its table of contents fails its checksum")
    try:
        contents = json.loads(text)
        table = contents.pop("sections")
        _check_contents(contents, table)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise _damaged(name, "its table of contents makes no sense") from None
    sections, gaps, position = {}, [], START.size
    for title, length, _ in table:
        gaps.append(data[position : position + -position % CACHE_LINE])
        position += -position % CACHE_LINE + length
        sections[title] = data[position - length : position]
    if position != end:
        raise _damaged(name, "its sections do not fill it")
    return Image(name, contents, sections, {title: checksum for title, _, checksum in table}, tuple(gaps), path)


def _check_contents(contents: dict[str, Any], table: list[Any]) -> None:
    def within(number: Any, most: int) -> bool:
        return type(number) is int and 0 <= number <= most

    rows, sizes = contents["rows"], contents["sizes"]
    sound = (
        contents["layout"] in LAYOUTS
        and contents["unk"].encode("utf-8", "surrogateescape")
        and isinstance(contents["history"], list)
        and all(isinstance(step, dict) and "step" in step for step in contents["history"])
        and 1 <= len(rows) == len(sizes) <= MAX_ORDER
        and all(within(number, MAX_ROWS) for number in rows + sizes)
        and 1 <= rows[0] <= MAX_WORDS
        and all(isinstance(title, str) and within(size, 2**62) and within(crc, 2**32 - 1) for title, size, crc in table)
    )
    if not sound:
        raise ValueError
