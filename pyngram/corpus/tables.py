"""CSV and TSV: finding the header and the dialect in a file's opening, and reading the rows."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, takewhile

from pyngram._core.cells import BadRow, split_rows
from pyngram.corpus.fields import ID_NAMES, LIKELY_TEXT, PLAINLY_TEXT, Fields, plain_name
from pyngram.corpus.lines import Chunk
from pyngram.corpus.records import Records
from pyngram.corpus.rules import TextRules
from pyngram.errors import FormatError
from pyngram.system.basics import to_str

DELIMITERS = "\t,;|"
NO_DELIMITER = "\0"  # of a single column
OPENING_ROWS = 20
MOST_TITLES = 4
LONG_ROW = 1000  # characters
LONGEST_CELL = 1 << 25  # bytes; a longer one is taken for a quotation that was never closed
COMMON_VOICE = {"client_id", "sentence_id", "up_votes"}  # whose quotation marks are all part of the text
LAST_OF_NAME = {*PLAINLY_TEXT, "utterance", "body", "id", "label", "speaker"}  # as in "Review Text"
QUOTED_CELL = re.compile(r'(?<![^\n\t,;|])"(?:[^"]|"")*(?:"(?![^\n\t,;|])|\Z)')  # the opening may end inside one
NAME = re.compile(r"[^\W\d][\w.()/-]{0,40}( [\w.()/-]{1,20}){0,2}")


@dataclass(frozen=True)
class Table:
    delimiter: str
    names: list[str]  # the header, or else the first row
    start: int  # the lines before the first row; 0 if there is no header
    guessed: bool = False  # the header has no name that is known or given


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == NO_DELIMITER:
        return [line.strip().strip('"')]
    try:
        rows = csv.reader([line.replace("\r", " ")], delimiter=delimiter, skipinitialspace=True)
        return [cell.strip() for cell in next(rows)]
    except csv.Error:  # a cell beyond its limit
        return line.split(delimiter)


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def find_table(opening: bytes, rules: TextRules) -> Table | None:
    """None if the lines have neither a header nor columns. A row is a line, unless only quoted line breaks fit."""
    text = to_str(opening)
    return _table_of(enumerate(text.split("\n")), rules) or _table_of(_quoted_rows(text), rules)


def _quoted_rows(text: str) -> Iterator[tuple[int, str]]:
    """Each with the line that it ends on."""
    at = -1
    for row in QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\r"), text.replace("\r", " ")).split("\n"):
        at += 1 + row.count("\r")
        yield at, row


def _table_of(numbered: Iterable[tuple[int, str]], rules: TextRules) -> Table | None:
    lines = [(at, line) for at, line in numbered if line.strip(DELIMITERS + ' "')]
    lines = [(at, line) for at, line in lines[:OPENING_ROWS] if not re.match(r'"?sep=.', line)]
    given = {plain_name(field) for field in (rules.field, rules.weight_field) if isinstance(field, str)}
    known = {*PLAINLY_TEXT, *LIKELY_TEXT, *ID_NAMES, *given}
    delimiters = "\t" if rules.format == "tsv" else DELIMITERS
    rows = {delimiter: [_cells(line, delimiter) for _, line in lines] for delimiter in delimiters}
    headers = [
        Table(delimiter, cells, lines[i][0] + 1)
        for delimiter, table in rows.items()
        for i, cells in enumerate(table)
        if len(cells) > 1
        and known & set(map(plain_name, cells))
        and all(_filled(title) < _filled(cells) for title in table[:i])
        and (i == 0 or all(NAME.fullmatch(cell) for cell in cells if cell))
    ]
    if headers:  # a title may be a known name too
        return min(headers, key=lambda table: (_filled(table.names) < 2, table.start, -len(table.names)))
    if lines and plain_name(name := _cells(lines[0][1], NO_DELIMITER)[0]) in known:
        return Table(NO_DELIMITER, [name], lines[0][0] + 1)
    for delimiter, table in rows.items():
        titles = len(list(takewhile(lambda cells: cells[0] and _filled(cells) == 1, table[:MOST_TITLES])))
        for top in (titles, 0):
            body = table[top:]
            is_header = len(body) > 1 and _looks_like_header(*body[:2])
            if _has_columns(body) and (is_header or not top):
                return Table(delimiter, body[0], (lines[top][0] + 1) * is_header, is_header)
    return None


def _has_columns(rows: list[list[str]]) -> bool:
    """The last row may be cut short."""
    width = len(rows[0]) if rows else 0
    fitting = sum(len(cells) == width for cells in rows)
    is_cut = len(rows) > 1 and len(rows[-1]) < width and len("".join(rows[-1])) > LONG_ROW
    return width > 1 and 5 * (fitting + is_cut) >= 4 * len(rows)


def _looks_like_header(first: list[str], second: list[str]) -> bool:
    """Short names, unlike the cells below them: utt1 over utt2 is data."""
    pairs = list(zip(first, second, strict=False))
    if not all(NAME.fullmatch(name) for name in first if name) or any(
        above and re.sub(r"\d+", "0", above) == re.sub(r"\d+", "0", below) for above, below in pairs
    ):
        return False
    if " " not in "".join(first) or any(name.lower().split()[-1] in LAST_OF_NAME for name in first if name):
        return True
    return any(re.search(r"\d", b) and not re.search(r"\d", a) for a, b in pairs)


def _quoting(table: Table, opening: bytes) -> str:
    """Spreadsheets quote a cell that has a quotation mark, or else every cell. Most writers of TSV never quote."""
    if table.delimiter in ",;":
        return "strict"
    lines = to_str(opening).split("\n")
    quotes_all = '"' in lines[max(table.start - 1, 0)]
    if COMMON_VOICE & set(table.names) and not quotes_all and b'""' not in opening:
        return "none"
    for line in lines[table.start :]:
        cells = line.split(table.delimiter)
        # Only a whole row is evidence, since the rest may be the parts of a quoted cell.
        if len(cells) == len(table.names) and '"' in line:
            inner = [cell.strip().removeprefix('"').removesuffix('"') for cell in cells]
            is_needless = not quotes_all and any(re.fullmatch(r'"[^",;]+"', cell) for cell in cells)
            if is_needless or any('"' in cell.replace('""', "") for cell in inner):
                return "none"
    return "lenient"


def table_records(chunks: Iterable[Chunk], table: Table, opening: bytes, rules: TextRules) -> Iterator[Records]:
    chunks = iter(chunks)
    first = next(chunks)
    names = table.names if table.start else [f"{at}: {cell}" for at, cell in enumerate(table.names, 1)]
    fields, quoting = Fields.among(names, rules, first.name), _quoting(table, opening)
    columns = [at for at in (fields.text, fields.id, fields.weight) if at is not None]
    waiting = Chunk(b"", first.name, first.first_line + table.start, 0)  # a row whose quotation is still open
    *above, rest = first.data.split(b"\n", table.start)
    # Tables that were joined with cat have a header at the start of each part.
    header = above[-1] + b"\n" if above and len(names) > 1 and not table.guessed else None
    for chunk in chain([replace(first, data=rest, lines=first.lines - table.start)], chunks, [None]):
        if chunk is not None:
            data = chunk.data
            if header and header in data:
                data = re.sub(b"(?m)^" + re.escape(header), b"\n", data)
            waiting = replace(waiting, data=waiting.data + data, lines=waiting.lines + chunk.lines)
        is_last = chunk is None or len(waiting.data) - len(chunk.data) > LONGEST_CELL
        try:
            texts, source_lines, used, lines = split_rows(
                waiting.data, waiting.lines, ord(table.delimiter), quoting, len(names), columns, is_last
            )
        except BadRow as bad:
            raise _bad_row(waiting, len(names), *bad.args) from None
        ids = None if fields.id is None else texts[1]
        records = Records(
            texts[0], first.name, waiting.first_line, len(source_lines), rules=rules, source_lines=source_lines, ids=ids
        )
        yield records if fields.weight is None else records.weighted(texts[-1])
        waiting = Chunk(waiting.data[used:], first.name, waiting.first_line + lines, waiting.lines - lines)


def _bad_row(chunk: Chunk, width: int, line: int, cells: int) -> FormatError:
    if not cells:
        cause = "a quotation mark opens a cell and does not close it; inside a quoted cell, write it twice"
    else:
        cause = f"this row has {cells} cell{'s' * (cells > 1)}, but the first has {width}"
        cause += "; a cell with a delimiter or a line break in it needs quotation marks"
    return FormatError(f"{chunk.where_line(line)}: {cause}")
