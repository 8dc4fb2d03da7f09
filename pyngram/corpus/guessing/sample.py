"""The first rows of a table under each delimiter that it may have, and the header among them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from pyngram.corpus.dialect import BLANKS, ONE_COLUMN, Dialect
from pyngram.corpus.lines import Chunk
from pyngram.corpus.rules import Layout
from pyngram.corpus.tables import Rows
from pyngram.system.basics import to_str

DELIMITERS = "\t|;,"
MOST_ROWS, MOST_TITLES = 100, 20
SURE = 2  # known names make a header; one alone may be a word of the first row
NAME = re.compile(r"[^\W\d][\w.()/-]{0,40}( [\w.()/-]{1,20}){0,2}")
SEPARATOR_LINE = re.compile(rb'\s*"?sep=([^\w\n"])"?[\t,;]*\n')  # Excel's
TABLE_NAME = re.compile(r"(?i)\.([ct]sv)(\.(gz|bz2|xz|zstd?))?$")


class Row(NamedTuple):
    cells: list[str]
    line: int  # from 0

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def last_line(self) -> int:
        return self.line + "".join(self.cells).count("\r")

    @property
    def has_names(self) -> bool:
        return all(NAME.fullmatch(cell) for cell in self.cells if cell)


class Sample:
    """What the user has said holds: nothing else is offered. In a list, a row is a line."""

    def __init__(self, name: str, data: bytes, layout: Layout, is_list: bool) -> None:
        self.name, self.layout, self._is_list = name, layout, is_list
        found = SEPARATOR_LINE.match(data)
        self._skipped = found[0].count(b"\n") if found else 0
        self.data = data[found.end() :] if found else data
        self.told = layout.delimiter or (to_str(found[1]) if found and found[1].isascii() else None)
        self.told = BLANKS if is_list and self.told == " " else self.told
        usual = "\t" if layout.format == "tsv" else DELIMITERS + BLANKS * is_list
        self.delimiters = self.told or usual + ONE_COLUMN
        suffix = TABLE_NAME.search(name)
        self.kind = layout.format if layout.format in ("csv", "tsv") else suffix and suffix[1].lower()
        self.rows = cache(self._rows)

    def _rows(self, delimiter: str) -> list[Row]:
        """Quoting is not settled yet, so it is followed wherever the rows look the better for it."""

        def split(data: bytes, quoting: bool, line_breaks: bool) -> tuple[list[Row], bool, bool]:
            rows, rest, is_broken = Rows.split(Chunk(data, "", 0, 0), delimiter, quoting, line_breaks)
            assert rows.place.source_lines is not None
            pairs = zip(rows.listed(MOST_ROWS), rows.place.source_lines.tolist(), strict=False)
            found = [Row([to_str(cell).strip(" \t") for cell in cells], self._skipped + at) for cells, at in pairs]
            return (
                [row for row in found if row.cells[1:] or row.cells[0].strip(DELIMITERS + ' "')],
                bool(rest.data),
                is_broken,
            )

        quoting = self.layout.quoting is not False
        by_line = split(self.data, quoting, False)[0]
        if self._is_list or not quoting:
            return by_line
        rows, is_open, is_broken = split(self.data, True, True)
        if is_open and not is_broken:  # the opening ends inside a cell
            *rows, last = split(self.data + b'"\n', True, True)[0] or [Row([""], 0)]
            rows.append(Row(last.cells + [""] * (len(rows[-1].cells) - len(last.cells) if rows else 0), last.line))
        return by_line if is_broken or share_fitting(by_line) > share_fitting(rows) else rows

    def headers(self, known: Callable[[list[str]], int]) -> list[tuple[str, int]]:
        """The delimiter and place of each row that has known names and only titles above it, the likeliest first."""
        found = []
        for delimiter in self.delimiters if self.layout.header is not False else "":
            for at, row in enumerate(rows := self.rows(delimiter)[: 1 if delimiter == ONE_COLUMN else MOST_TITLES]):
                may_be_alone = at == 0 and delimiter in (self.told, ONE_COLUMN)
                if (row.cells[1:] or may_be_alone) and known(row.cells) and self._are_titles(rows[:at], row):
                    found.append(((row.filled < 2, row.line, delimiter == BLANKS, -len(row.cells)), delimiter, at))
        return [(delimiter, at) for _, delimiter, at in sorted(found)]

    def _are_titles(self, above: Sequence[Row], header: Row) -> bool:
        if self._is_list:
            return len(above) < 6 and not any(row.cells[1:] and row.cells[-1].isdigit() for row in above)
        return not above or (header.has_names and all(row.filled < header.filled for row in above))

    def dialect(self, delimiter: str, header: int | None, **more: Any) -> Dialect:
        """With the header at this place among the rows."""
        row = next(iter(self.rows(delimiter)[header or 0 :]), Row([""], 0))
        quoting = self.layout.quoting
        if quoting is None and delimiter in ",;":
            quoting = True
        skipped = self._skipped if header is None else row.last_line + 1
        made = Dialect("table", False, delimiter, tuple(row.cells), skipped, header is not None, quoting=quoting)
        return replace(
            made, line_breaks=not self._is_list, is_csv=self.kind == "csv" and delimiter == ONE_COLUMN, **more
        )


def share_fitting(rows: Sequence[Row]) -> float:
    """Of the rows that have as many cells as the first."""
    return sum(len(row.cells) == len(rows[0].cells) for row in rows) / len(rows) if rows else 0


def are_column_numbers(cells: Iterable[str]) -> bool:
    """The header that pandas writes for columns with no names: 0,1 or, with an index, ,0,1."""
    first, *rest = cells
    numbers = [first, *rest] if first else rest
    return bool(rest) and numbers == list(map(str, range(len(numbers))))
