"""The delimiter and header of a list: words or phrases, a line for each, perhaps with numbers."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from pyngram.corpus.dialect import BLANKS, ONE_COLUMN, Dialect
from pyngram.corpus.guessing.sample import Row, Sample, are_column_numbers
from pyngram.corpus.opening import Opening
from pyngram.corpus.rules import Layout

NUMBER = rb"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
EMPTY_ROW = re.compile(rb"[\s,;]*")
NO_NAME = re.compile(r"(?i).*\d.*|\W*(nan|inf|infinity|n/?a|null)?\W*")
QUOTED_FIRST = re.compile(rb'\s*"(?:[^"]|"")+"(?!\S).*')


def list_table(
    opening: Opening,
    layout: Layout,
    known: Callable[[list[str]], bool],
    likely: Callable[[list[bytes]], str],
    blanks: bool = True,
) -> tuple[Dialect, list[bytes]]:
    """`known` tells a header by its names, and `likely` gives the delimiter of lines that have no such header.

    With `blanks`, those may split a header. Also returns the first lines below the header.
    """
    sample = Sample(opening.name, opening.data(), layout, is_list=True)
    given = [field.lower() for field in (layout.field, layout.weight_field) if isinstance(field, str)]
    headers = sample.headers(lambda cells: any(cell.lower() in given for cell in cells) or known(cells))
    if headers := [(mark, at) for mark, at in headers if mark != BLANKS or (blanks and not at) or sample.told]:
        dialect = sample.dialect(*headers[0])
    else:
        delimiter = sample.told or (
            "\t" if layout.format == "tsv" else likely(_filled(sample.data)[bool(layout.header) :])
        )
        is_header = layout.header or (layout.header is None and _has_other_header(sample.rows(delimiter), delimiter))
        dialect = sample.dialect(delimiter, 0 if is_header else None, guessed_header=is_header)
    lines = _filled(opening.data().split(b"\n", dialect.skipped)[-1])
    if dialect.quoting is None and not (dialect.header and dialect.delimiter in "\t|"):
        # A word may have quotation marks of its own, so every line must show them.
        is_quoted = len(lines) > (dialect.delimiter != ONE_COLUMN) and all(map(QUOTED_FIRST.fullmatch, lines))
        is_tsv = sample.kind and most(b"\t" in line for line in lines)  # its rows will tell
        dialect = replace(dialect, quoting=is_quoted or dialect.is_csv or (None if is_tsv else False))
    return dialect, lines


def _filled(data: bytes) -> list[bytes]:
    """Only the ends of a long line, which patterns would be slow on."""
    lines = [line for line in data.split(b"\n") if not EMPTY_ROW.fullmatch(line)]
    return [line[:200] + line[max(200, len(line) - 200) :] for line in lines]


def _has_other_header(rows: Sequence[Row], delimiter: str) -> bool:
    """The numbers that pandas gives to unnamed columns; or names in another language, above rows with a number."""
    if len(rows) > 1 and len(rows[0].cells) <= 3 and are_column_numbers(rows[0].cells):
        return not all(cell.isdigit() for row in rows[1:] for cell in row.cells)
    if delimiter not in ",;" or len(rows) < 3 or len(rows[0].cells) != 2 or any(map(NO_NAME.fullmatch, rows[0].cells)):
        return False
    return most(any(re.fullmatch(NUMBER.decode(), cell) for cell in row.cells) for row in rows[1:])


def most(answers: Iterable[object]) -> bool:
    listed = list(map(bool, answers))
    return 2 * sum(listed) > len(listed)


def before_numbers(lines: Sequence[bytes], marks: str, enough: Callable[[Iterable[object]], bool] = most) -> str | None:
    """The mark that comes before the number at the end of most lines, or after the one at their start."""
    for pattern in (rb'%(mark)s ?\s*"?%(number)s"?(?:\s|%(mark)s)*$', rb'^\s*"?%(number)s"?\s*%(mark)s.'):
        for mark in marks:
            search = re.compile(pattern % {b"mark": re.escape(mark.encode()), b"number": NUMBER}).search
            if lines and enough(map(search, lines)):
                return mark
    return None
