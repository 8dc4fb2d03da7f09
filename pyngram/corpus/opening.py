"""A file whose start can be looked at before it is read."""

import codecs
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice

from pyngram.corpus.lines import PARQUET, Chunk, lines_of, read_blocks
from pyngram.system.inputs import Input

OPENING = 1 << 15  # bytes
FIRST_LINES = 20


def first_lines(data: bytes, most: int = FIRST_LINES) -> list[bytes]:
    """Those that are not blank."""
    return [line[0] for line in islice(re.finditer(rb"(?m)^[^\S\n]*\S.*", data), most)]


def joined(first: Chunk, second: Chunk) -> Chunk:
    return replace(
        first,
        data=first.data + second.data,
        lines=first.lines + second.lines,
        plain=first.plain and second.plain,
        unfinished=second.unfinished,
        had_returns=first.had_returns or second.had_returns,
    )


def start_of(data: bytes, size: int) -> bytes:
    """The lines that start within this size."""
    return data[: data.find(b"\n", size) + 1 or None]


class Opening:
    """What it shows never depends on how the bytes came, so a file, a pipe and a list are read alike.

    If it is `prompt`, its writer may wait for the score of each line, and `lines` gives only the first.
    """

    def __init__(self, name: str, blocks: Iterator[bytes], first_line: int, encoding: str | None, prompt: bool) -> None:
        self.name, self.blocks, self.prompt = name, blocks, prompt
        self.parquet: Input | None = None  # such a file has no lines
        self._line, self._encoding, self._chunks = first_line, encoding, self._later_lines()
        self._first: Chunk | None = None

    @classmethod
    def of(cls, source: Input, encoding: str | None, prompt: bool = False) -> "Opening":
        opening = cls(
            source.name, read_blocks(source, encoding), source.first_line, encoding, prompt and not source.size
        )
        opening.parquet = source if source.head.startswith(PARQUET) else None
        return opening

    def as_lines(self, blocks: Iterator[bytes], unit: str = "line") -> Iterator[Chunk]:
        return lines_of(blocks, self.name, self._line, self._encoding, unit)

    def _later_lines(self) -> Iterator[Chunk]:
        yield from self.as_lines(self.blocks)

    def head(self) -> bytes:
        """The first bytes, even of a file that is one endless line. Ask for it before any lines."""
        seen = head = b""
        for block in self.blocks:
            seen += block
            head = seen.removeprefix(codecs.BOM_UTF8).lstrip()
            is_telling = len(head) >= 256 or b":" in head or (head and head[:1] not in b"[{\xef")
            if is_telling or (self.prompt and seen.endswith(b"\n") and head.strip() not in (b"[", b"{")):
                break
        self.blocks = chain([seen], self.blocks)
        return head[:256]

    def _gathered(self, is_enough: Callable[[bytes], object]) -> bytes:
        while not (self._first and is_enough(self._first.data)) and (more := next(self._chunks, None)):
            self._first = joined(self._first, more) if self._first else more
        return self._first.data if self._first else b""

    def blank_start(self) -> Iterator[Chunk]:
        """Gives up the blank lines at the start, as they come."""
        for block in self.blocks:
            if block.strip() or not block.endswith(b"\n"):
                self.blocks = chain([block], self.blocks)
                return
            yield Chunk(b"\n" * block.count(b"\n"), self.name, self._line, block.count(b"\n"))
            self._line += block.count(b"\n")

    def lines(self) -> list[bytes]:
        """The first that are not blank."""
        most = 1 if self.prompt else FIRST_LINES
        data = self._gathered(lambda data: len(data.lstrip()) > OPENING or len(first_lines(data, most)) == most)
        return first_lines(start_of(data.lstrip(), OPENING), most)

    def data(self) -> bytes:
        """The first lines, as they stand."""
        data = self._gathered(lambda data: len(data.lstrip()) > OPENING)
        return start_of(data, len(data) - len(data.lstrip()) + OPENING)

    def chunks(self) -> Iterator[Chunk]:
        """All of it."""
        first, self._first = self._first, None
        return chain([first] if first else [], self._chunks)
