"""Whether a table's quotation marks are a writer's quoting, or part of its text.

Writers such as Python's csv quote every cell, or else those that need it. Most TSV files are not quoted at all, and
their first mark may come at any row. So the opening that tells it is the one that starts at the first mark.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pyngram.corpus.dialect import BLANKS, ONE_COLUMN, Dialect, Doubts
from pyngram.corpus.lines import Chunk
from pyngram.corpus.opening import joined, start_of
from pyngram.corpus.rules import Layout

WINDOW = 1 << 18  # bytes
COMMON_VOICE = {"client_id", "sentence_id", "up_votes"}  # whose quotation marks are all part of the text


class Signs(NamedTuple):
    """What some lines hold."""

    doubled: bool  # a quoted cell with "" in it, which hardly anyone types
    spanning: bool  # one with a delimiter or a line break
    needless: bool  # one with nothing that any writer quotes for
    commas: int  # those with a comma, which a spreadsheet quotes under any delimiter; -1 if such a cell is not quoted
    stray: bool  # a mark in a cell that is not quoted

    @classmethod
    def of(cls, data: bytes, delimiter: bytes, had_returns: bool, is_cut: bool) -> "Signs":
        """If the lines may be cut off, a cell may begin before them or end after them."""
        mark = re.escape(delimiter)
        end = rb'" *(?![^\n%s])' % mark + (rb"|\Z" if is_cut else b"")
        parts = re.split(rb'"(?<![^\n%s]")([^"]*(?:""[^"]*)*)(?:%s)' % (mark, end), data)
        cells, inside, outside = parts[1::2], b" ".join(parts[1::2]), b"".join(parts[0::2])
        return cls(
            doubled=b'"' in inside or b"" in cells,
            spanning=b"\n" in inside or b"\t" in inside or delimiter in inside,
            commas=-1 if b"," in outside else sum(b"," in cell for cell in cells),
            needless=not had_returns and any(map(re.compile(rb'[^",;|\t\n%s]+' % mark).fullmatch, cells)),
            stray=b'"' in outside,
        )


class Quoting:
    def __init__(self, dialect: Dialect, layout: Layout, doubts: Doubts, opening: bytes) -> None:
        self.is_used = dialect.quoting
        self._dialect, self._layout, self._doubts = dialect, layout, doubts
        self._delimiter = dialect.delimiter.replace(BLANKS, "\t").encode()
        header = opening.split(b"\n", dialect.skipped)[-2] if dialect.header and opening else b""
        if self.is_used is None and b'"' in header:
            self.is_used = True

    def watching(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        """Passes them on. `is_used` is settled before one that has a quotation mark."""
        is_guessed, is_inside = self.is_used is None, False
        for chunk in chunks:
            if is_guessed and b'"' in chunk.data and "quoting" not in self._doubts.messages:
                if self.is_used is None:
                    start = chunk.data.rfind(b"\n", 0, chunk.data.find(b'"')) + 1
                    while len(chunk.data) <= start + WINDOW and (more := next(chunks, None)):
                        chunk = joined(chunk, more)
                    self._settle(chunk, start)
                signs = Signs.of(b'"' * is_inside + chunk.data, self._delimiter, chunk.had_returns or is_inside, True)
                is_inside = bool(self.is_used) and (chunk.data.count(b'"') + is_inside) % 2 == 1
                if signs.stray if self.is_used else signs.doubled:
                    self._doubt(chunk)
            yield chunk

    def _settle(self, chunk: Chunk, start: int) -> None:
        data, dialect = start_of(chunk.data[start:], WINDOW), self._dialect
        signs = Signs.of(data, self._delimiter, chunk.had_returns, len(data) > WINDOW)
        lines = [line for line in data.split(b"\n") if line.strip()]
        width, is_single = len(dialect.names), dialect.delimiter == ONE_COLUMN
        fits_unquoted = not is_single and all(line.count(self._delimiter) + 1 == width for line in lines)
        quotes_all = not dialect.header and not chunk.data[:start].strip() and chunk.first_line <= dialect.skipped + 1
        if signs.stray:
            self.is_used, is_sure = False, True
        elif not dialect.line_breaks:  # a list, whose words may be marks alone
            self.is_used, is_sure = signs.doubled and not (signs.needless or signs.spanning), not signs.doubled
            is_sure |= self.is_used and bool(re.search(rb'\w""|""\w', data))
        elif signs.spanning:
            self.is_used, is_sure = signs.doubled or not fits_unquoted, not fits_unquoted
        elif signs.doubled or (signs.needless and quotes_all):
            self.is_used, is_sure = True, all(b'"' in line for line in lines) or not signs.needless
        elif signs.needless or COMMON_VOICE & set(dialect.names):
            self.is_used, is_sure = False, True
        else:
            self.is_used, is_sure = dialect.is_csv or signs.commas >= 0, dialect.is_csv or signs.commas > 2
        if not is_sure:
            self._doubt(chunk)

    def _doubt(self, chunk: Chunk) -> None:
        taken = "quoting, and are dropped" if self.is_used else "part of the text"
        self._doubts.note(
            "quoting",
            f"{chunk.name}: the quotation marks around cells are taken for {taken}, but some rows suggest otherwise; "
            f"give {self._layout.advice('quoting', True)} or {self._layout.advice('quoting', False)}",
        )
