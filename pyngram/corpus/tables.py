"""The one reader of tables, for texts, word lists, counts, factors and phrases. It obeys a Dialect."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise

import numpy as np

from pyngram._core.cells import join_cells, split_cells
from pyngram.corpus.dialect import Dialect, Doubts
from pyngram.corpus.lines import Chunk
from pyngram.corpus.opening import Opening, joined
from pyngram.corpus.quoting import Quoting
from pyngram.corpus.rules import Layout
from pyngram.errors import FormatError
from pyngram.system.arrays import Array
from pyngram.system.basics import MAX_LINE


@dataclass(frozen=True)
class Rows:
    """Some rows that are not empty. Each array has an entry for each row."""

    place: Chunk  # its `where_line` takes the number of a row
    cells: Array
    firsts: Array
    sizes: Array
    filled: Array  # the size without the empty cells at the end

    @classmethod
    def split(cls, chunk: Chunk, delimiter: str, quoting: bool, line_breaks: bool) -> tuple["Rows", Chunk, bool]:
        """Also the rest, from a row whose quotation is still open; and whether that one can no longer close."""
        cells, rows, used, lines, is_broken = split_cells(chunk.data, ord(delimiter), quoting, line_breaks)
        firsts, sizes, filled, row_lines = rows.T.astype(np.int64)
        rest = replace(chunk, data=chunk.data[used:], first_line=chunk.first_line + lines, lines=chunk.lines - lines)
        return (
            cls(replace(chunk, lines=len(rows), source_lines=row_lines), cells, firsts, sizes, filled),
            rest,
            is_broken,
        )

    def column(self, first: int | Array, last: int | Array | None = None) -> bytes:
        """A line for each row: its cell at this position, or all that it has from there to the last."""
        lasts = np.minimum(first if last is None else last, self.sizes - 1)
        starts = np.where(first <= lasts, self.firsts + first, len(self.cells) + 1)
        return join_cells(
            self.place.data, self.cells, starts.astype(np.uint32), (self.firsts + lasts).clip(0).astype("u4")
        )

    def listed(self, most: int | None = None) -> list[list[bytes]]:
        bounds = [0, *np.cumsum(self.sizes[:most]).tolist()]
        every = np.arange(bounds[-1], dtype=np.uint32)
        cells = join_cells(self.place.data, self.cells, every, every).split(b"\n")
        return [cells[start:stop] for start, stop in pairwise(bounds)]

    def line(self, row: int) -> bytes:
        return self.place.line_at(int(self.cells[self.firsts[row], 0]))

    def check_sizes(self, least: int, width: int, layout: Layout) -> None:
        """A row may lack cells that are not read."""
        for row in np.flatnonzero((self.sizes < least) | (self.filled > width))[:1]:
            cells = f"{self.sizes[row]} cell{'s' if self.sizes[row] > 1 else ''}"
            raise FormatError(
                f"{self.place.where_line(row)}: this row has {cells}, but the first has {width}; "
                "a cell with a delimiter or a line break in it needs quotation marks. If the file is misjudged, give "
                f"{layout.advice('delimiter', 'D')} or {layout.advice('quoting', True)}"
            )


def body_of(opening: Opening, dialect: Dialect) -> Iterator[Chunk]:
    """The lines, with blank ones for the titles and the header. Tables that were joined with cat repeat the header."""
    skipped, header = dialect.skipped, None
    for chunk in opening.chunks():
        data = chunk.data
        if skipped:
            *above, data = data.split(b"\n", skipped)
            if dialect.header and not dialect.guessed_header and len(dialect.names) > 1:
                header = above[-1] + b"\n"
            chunk, skipped = replace(chunk, first_line=chunk.first_line + skipped, lines=chunk.lines - skipped), 0
        if header and header in data:
            data = re.sub(b"(?m)^" + re.escape(header), b"\n", data)
        yield replace(chunk, data=data)


def read_table(opening: Opening, dialect: Dialect, layout: Layout, doubts: Doubts) -> Iterator[Rows]:
    waiting, tried = None, 0  # a row whose quotation is still open, and how long it was when that was last seen
    quoting, has_rows = Quoting(dialect, layout, doubts, opening.data()), False
    for chunk in chain(quoting.watching(body_of(opening, dialect)), [None]):
        waiting = joined(waiting, chunk) if waiting and chunk else waiting or chunk
        if not waiting or (chunk and len(waiting.data) < min(2 * tried, MAX_LINE)):
            continue
        rows, rest, is_broken = Rows.split(waiting, dialect.delimiter, bool(quoting.is_used), dialect.line_breaks)
        has_rows |= bool(len(rows.sizes))
        yield rows
        waiting, tried = rest if rest.data else None, len(rest.data)
        if tried and (is_broken or not chunk or tried >= MAX_LINE):
            limit = f" within {MAX_LINE >> 20} MB" * (tried >= MAX_LINE)
            raise FormatError(
                f"{rest.where()}: a quotation mark opens a cell and does not close it{limit}; inside a quoted cell, "
                f"write it twice, or give {layout.advice('quoting', False)} if such marks are part of the text"
            )
    is_told = layout.header or isinstance(layout.field, str) or isinstance(layout.weight_field, str)
    if dialect.header and not (has_rows or is_told):
        doubts.note(
            "header",
            f"{opening.name} is read as empty, since its only row is taken for a header; "
            f"give {layout.advice('header', False)} if that row is data, or else {layout.advice('header', True)}",
        )
