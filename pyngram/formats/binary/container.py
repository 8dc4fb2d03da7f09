"""Opening the binary file: a signature, aligned sections, and a table of contents at the end. Imports no NumPy."""

from __future__ import annotations

import zlib

from pyngram._core.scorer import Lookup
from pyngram.errors import FormatError
from pyngram.formats.binary.sections import FINISH, FINISH_MAGIC, LAYOUT_NAMES, START, VERSION, Damaged, view_layout
from pyngram.formats.image import Image
from pyngram.system.basics import BINARY_MAGIC, CACHE_LINE, MAX_ORDER, MAX_ROWS, MAX_WORDS
from pyngram.system.mapping import release_pages
from pyngram.system.quick_typing import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import IO, Any

    from pyngram.system.workspace import Workspace
    from pyngram.trie.columns import Trie
    from pyngram.trie.words import WordList


class BinaryImage(Image):
    def __init__(
        self,
        name: str,
        contents: dict[str, Any],
        sections: dict[str, memoryview],
        checksums: dict[str, int],
        gaps: list[memoryview] | None = None,
        path: str | None = None,
    ) -> None:
        """Only an image that was read has gaps between its sections, and may be damaged."""
        self.name, self.path, self.contents, self.sections = name, path, contents, sections
        self._checksums, self._gaps = checksums, gaps
        self.description = f"binary, format version {VERSION}, {contents['layout']} layout"
        self.unk, self.sizes, self.history = contents["unk"], tuple(contents["sizes"]), contents["history"]
        sums = [checksum.to_bytes(4, "little") for checksum in checksums.values()]
        self.fingerprint = zlib.crc32(b"".join(sums[::2])) << 32 | zlib.crc32(b"".join(sums[1::2]))
        self.layout = view_layout(contents["layout"], sections, contents["rows"])

    def lookup(self, unk: str) -> Lookup:
        return Lookup(self.layout, self.fingerprint, unk)

    def words(self) -> WordList:
        from pyngram.formats.binary.decoding import copy_words

        return copy_words(self.layout, self.unk)

    def verify(self, work: Workspace) -> None:
        from pyngram.system.compression import fastest_zlib

        if self._gaps is None:
            return
        checksums = work.run(fastest_zlib().crc32, list(self.sections.values()))
        release_pages(self.layout.unigrams)
        for name, checksum in zip(self.sections, checksums, strict=True):
            if checksum != self._checksums[name]:
                raise Damaged(f"section {name!r} fails its checksum").in_file(self.name)
        if any(map(any, self._gaps)):
            raise Damaged("the padding between sections has changed").in_file(self.name)

    def decode(self, work: Workspace) -> Trie:
        from pyngram.formats.binary.decoding import decode

        self.verify(work)
        try:
            return decode(self.layout, self.contents, work)
        except Damaged as damage:
            raise damage.in_file(self.name) from None

    def to_bytes(self) -> bytes:
        import io

        from pyngram.system.workspace import Workspace

        self.write(file := io.BytesIO(), Workspace())
        return file.getvalue()

    def write(self, file: IO[bytes], work: Workspace) -> None:
        from pyngram.formats.binary.writing import write_sections
        from pyngram.formats.placed_pieces import as_bytes

        self.verify(work)  # or new checksums would vouch for old damage
        write_sections(self.contents, [(name, as_bytes(data)) for name, data in self.sections.items()], file, work)


def is_binary(head: bytes) -> bool:
    """Also when a byte of the magic has changed, so that the damage is named."""
    return sum(a == b for a, b in zip(head, BINARY_MAGIC, strict=False)) >= len(BINARY_MAGIC) - 4


def open_binary(data: memoryview, name: str, path: str | None) -> BinaryImage:
    """Reads nothing but the table of contents."""
    try:
        return _parse(data, name, path)
    except Damaged as damage:
        raise damage.in_file(name) from None


def _parse(data: memoryview, name: str, path: str | None) -> BinaryImage:
    if len(data) < START.size + FINISH.size:
        raise Damaged("it is cut short")
    start = data[: START.size].tobytes()
    if (version := START.unpack(start)[1]) > VERSION:
        raise FormatError(f"{name} has format version {version}, newer than this pyngram's {VERSION}; upgrade pyngram")
    size, checksum, magic = FINISH.unpack(data[-FINISH.size :].tobytes())
    end = len(data) - FINISH.size - size
    if magic != FINISH_MAGIC or end < START.size:
        raise Damaged("it is cut short, or its end has changed")
    text = data[end : -FINISH.size].tobytes()
    if zlib.crc32(start + text) != checksum:
        raise Damaged("its table of contents fails its checksum")
    try:
        contents = _from_json(text)
        table = contents.pop("sections")
        _check_contents(contents, table)
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise Damaged("its table of contents makes no sense") from None
    sections, gaps, position = {}, [], START.size
    for title, length, _ in table:
        gaps.append(data[position : position + -position % CACHE_LINE])
        position += -position % CACHE_LINE + length
        sections[title] = data[position - length : position]
    if position != end:
        raise Damaged("its sections do not fill it")
    return BinaryImage(name, contents, sections, {title: checksum for title, _, checksum in table}, gaps, path)


class _JsonSettings:
    strict, object_hook, object_pairs_hook, array_hook = True, None, None, None
    parse_int, parse_float, parse_constant = int, float, float


def _from_json(text: bytes) -> Any:
    """By the compiled scanner that `json` itself uses, since a short script would wait long for that import."""
    try:
        from _json import make_scanner

        contents, end = make_scanner(_JsonSettings)(text.decode("ascii"), 0)  # type: ignore[arg-type]
        if end == len(text):
            return contents
    except Exception:  # the text or the scanner is not as expected, and `json` will know
        pass
    import json

    return json.loads(text)


def _check_contents(contents: dict[str, Any], table: list[Any]) -> None:
    def within(number: Any, most: int) -> bool:
        return type(number) is int and 0 <= number <= most

    rows, sizes = contents["rows"], contents["sizes"]
    sound = (
        contents["layout"] in LAYOUT_NAMES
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
