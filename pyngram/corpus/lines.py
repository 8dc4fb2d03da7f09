"""Any text file as chunks of whole UTF-8 lines. Corpora, vocabularies, count files and ARPA all come through here."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING

from pyngram._core.tokens import survey
from pyngram.errors import ArgumentError, FormatError, warn
from pyngram.system.basics import BINARY_MAGIC, MAX_LINE
from pyngram.system.inputs import Input

if TYPE_CHECKING:
    from pyngram.system.arrays import Array

BYTES = "bytes"  # as an encoding: words need not be UTF-8
VERBATIM = "verbatim"  # the same, and BOMs and carriage returns stay, as in the tools that the drop-ins replace
PARQUET = b"PAR1\x15"
RETURNS_SEEN = 1 << 22  # a file ends its lines in CR if it has no LF in this many bytes, but for one in a cell
MANY_RETURNS = re.compile(rb"\r[^\r\n]+\r+[^\r\n]+\r+[^\r\n]")
MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


@dataclass(frozen=True)
class Chunk:
    data: bytes  # whole lines, each ending in a line feed
    name: str
    first_line: int
    lines: int
    plain: bool = False  # known to be ASCII with no NUL or backslash, so that nobody need look again
    unfinished: bool = False  # a last line that had no line feed of its own
    had_returns: bool = False  # some of its blanks were carriage returns
    source_lines: "Array | None" = None  # where each line began, from first_line; None if they follow one another
    unit: str = "line"

    def where(self, offset: int = 0) -> str:
        return self.where_line(self.data.count(b"\n", 0, offset))

    def where_line(self, index: int) -> str:
        below = index if self.source_lines is None else int(self.source_lines[index])
        return f"{self.name}, {self.unit} {self.first_line + below}"

    def line_at(self, offset: int) -> bytes:
        return self.data[self.data.rfind(b"\n", 0, offset) + 1 : self.data.find(b"\n", offset)]

    def part(self, start: int, stop: int | None = None) -> "Chunk":
        data, (lines_before, _) = self.data[start:stop], survey(memoryview(self.data)[:start])
        return Chunk(data, self.name, self.first_line + lines_before, *survey(data), self.unfinished)


def quoted(text: bytes) -> str:
    return repr(text[:60].decode("utf-8", "replace") + ("..." if len(text) > 60 else ""))


def read_chunks(source: Input, encoding: str | None) -> Iterator[Chunk]:
    """With no encoding the text must be UTF-8. A byte-order mark overrules any encoding but VERBATIM."""
    return lines_of(read_blocks(source, encoding), source.name, source.first_line, encoding)


def read_blocks(source: Input, encoding: str | None) -> Iterator[bytes]:
    """In UTF-8, but not yet checked or cut into lines."""
    if source.head.startswith(BINARY_MAGIC):
        raise FormatError(f"{source.name} is a binary pyngram model, where text was expected")
    if source.head.startswith(PARQUET):
        raise FormatError(f"{source.name} is a Parquet file, which may hold sentences, but nothing else that is read")
    codec = "utf-8"
    if encoding != VERBATIM:
        marked = (name for mark, name in MARKED_ENCODINGS.items() if source.head.startswith(mark))
        codec = next(marked, None) or codec_name(encoding)
    yield from source.blocks() if codec == "utf-8" else _recoded(source.blocks(), codec, source.name, source.first_line)


def lines_of(
    blocks: Iterator[bytes], name: str, first_line: int, encoding: str | None, unit: str = "line"
) -> Iterator[Chunk]:
    if encoding == VERBATIM:
        yield from _whole_lines(blocks, name, first_line, unit)
        return
    blocks = _with_line_feeds(blocks) if first_line == 1 else blocks
    for chunk in _without_returns(_whole_lines(blocks, name, first_line, unit)):
        if not chunk.plain and (nul := chunk.data.find(0)) >= 0:
            raise FormatError(
                f"{chunk.where(nul)}: a NUL byte, so this is not plain text; "
                "for UTF-16 without a byte-order mark, give --encoding utf-16-le or utf-16-be"
            )
        yield chunk if chunk.plain or chunk.data.isascii() else _checked(chunk, encoding)


def without_marks(lines: bytes) -> bytes:
    """Files that were joined with cat have a byte-order mark at the start of each part."""
    return lines.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")


def line_aligned_cuts(source: Input, encoding: str | None, size: int) -> list[tuple[int, int, int]]:
    """The start, stop and first line of parts of about this size; none, if the file can only be read whole."""
    is_wide = source.head.startswith(tuple(MARKED_ENCODINGS)[:-1]) or "\n".encode(codec_name(encoding)) != b"\n"
    is_overruled = encoding and source.head.startswith(codecs.BOM_UTF8)
    if source.compressed or is_wide or is_overruled or b"\n" not in source.head or not source.file.seekable():
        return []
    cuts, line = [], 1
    source.file.seek(0)
    while block := source.file.read(size) + source.file.readline(MAX_LINE):
        cuts.append((source.file.tell() - len(block), source.file.tell(), line))
        line += survey(block)[0]
    return cuts


def codec_name(encoding: str | None) -> str:
    if encoding in (None, BYTES):
        return "utf-8"
    try:
        "a".encode(str(encoding))  # refuses codecs that are not for text
        name = codecs.lookup(str(encoding)).name
    except (LookupError, ValueError):
        raise ArgumentError(f"unknown encoding {encoding!r}; try gbk, big5, shift-jis, latin-1 or utf-16") from None
    return "utf-8" if name == "utf-8-sig" else name


def _checked(chunk: Chunk, encoding: str | None) -> Chunk:
    if encoding != BYTES:
        try:
            chunk.data.decode()
        except UnicodeDecodeError as error:
            raise FormatError(
                f"{chunk.where(error.start)}: byte 0x{chunk.data[error.start]:02x} is not UTF-8; "
                "name the file's encoding with --encoding (encoding= in Python), such as gbk or latin-1"
            ) from None
    return replace(chunk, data=without_marks(chunk.data))


def _recoded(blocks: Iterable[bytes], codec: str, name: str, line: int) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(codec)()
    for block in chain(blocks, [b""]):
        state = decoder.getstate()
        try:
            data = decoder.decode(block, final=not block).encode()
        except UnicodeError as error:
            decoder.setstate(state)
            try:
                for at in range(len(block)):
                    line += decoder.decode(block[at : at + 1]).count("\n")
            except UnicodeError:
                pass
            reason = getattr(error, "reason", error)
            raise FormatError(f"{name}, line {line}: not valid {codec} ({reason}); check --encoding") from None
        line += data.count(b"\n")
        yield data


def _with_line_feeds(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """In place of carriage returns, if those are what ends this file's lines."""
    opening = bytearray()
    for block in blocks:
        opening += block
        if b"\n" in block or len(opening) >= RETURNS_SEEN:
            break
    feed = opening.find(b"\n", 0, RETURNS_SEEN)
    rows = bytes(opening[: RETURNS_SEEN if feed < 0 else feed]).split(b"\r")
    if len(rows) == 1 or (feed >= 0 and not _ends_in_a_cell(rows)):
        yield from chain([bytes(opening)], blocks)
        return
    after_return = False
    for block in filter(None, chain([bytes(opening)], blocks)):
        rest = block.removeprefix(b"\n") if after_return else block
        after_return = block.endswith(b"\r")
        yield rest.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _ends_in_a_cell(rows: list[bytes]) -> bool:
    """A spreadsheet that ends its rows in CR still breaks the lines of a quoted cell with LF."""
    is_open = rows[-1].count(b'"') % 2 == 1
    return is_open and any(mark in rows[0] and mark + b'"' in mark + rows[-1] for mark in (b",", b";", b"\t"))


def _without_returns(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """One that is left is part of a line's end, or else a blank."""
    warned = False
    for chunk in chunks:
        if b"\r" not in chunk.data:
            yield chunk
            continue
        data = chunk.data.replace(b"\r\n", b"\n")
        if not warned and b"\r" in data and (many := MANY_RETURNS.search(data)):
            warned = True
            warn(
                f"{replace(chunk, data=data).where(many.start())}: the carriage returns in this line are read as "
                "blanks, since the file has line feeds; if they end sentences, convert them with tr '\\r' '\\n'"
            )
        yield replace(chunk, data=data.replace(b"\r", b" "), had_returns=b"\r" in data)


def _whole_lines(blocks: Iterable[bytes], name: str, line: int, unit: str) -> Iterator[Chunk]:
    unfinished: list[bytes] = []
    waiting = 0
    for block in blocks:
        if cut := block.rfind(b"\n") + 1:
            is_whole = cut == len(block) and not waiting
            data = block if is_whole else b"".join([*unfinished, memoryview(block)[:cut]])
            unfinished, waiting = [], 0
            lines, plain = survey(data)
            yield Chunk(data, name, line, lines, plain, unit=unit)
            line += lines
        unfinished.append(block[cut:])
        waiting += len(block) - cut
        if waiting > MAX_LINE:
            raise FormatError(f"{name}, {unit} {line}: longer than the limit of {MAX_LINE >> 20} MB")
    if waiting:
        yield Chunk(b"".join([*unfinished, b"\n"]), name, line, 1, unfinished=True, unit=unit)
