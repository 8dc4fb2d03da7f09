"""Counts as people keep them, rewritten as lines of words and then a count."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from pyngram.corpus.dialect import BLANKS, Dialect, Doubts
from pyngram.corpus.fields import position
from pyngram.corpus.guessing.lists import before_numbers, list_table, most
from pyngram.corpus.lines import Chunk, quoted
from pyngram.corpus.opening import Opening
from pyngram.corpus.rules import Layout
from pyngram.corpus.tables import Rows, body_of, read_table
from pyngram.errors import FormatError

COUNT_NAME = re.compile(r"(?i)(.*[ _])?(counts?|freq\w*|occurrences|n|total|weight)")
WORD_NAME = re.compile(r"(?i)words?|tokens?|terms?|lemma|(n-?|uni|bi|tri)gram|phrase|(w|word|token)[ _]?\d")
PLACE_NAME = re.compile(r"(?i)|#|id|index|rank|no\.?|unnamed: 0")

COUNT = re.compile(rb"\d+(\.0)?")
GOOGLE_BOOKS = re.compile(rb"[^\t]+([\t,;][12]\d\d\d([\t,;]\d+){2,3}|(\t[12]\d\d\d,\d+,\d+)+)")
SEVERAL_NUMBERS = re.compile(rb"[^\t]*[^\d\t][^\t]*(\t[\d.]+){2,}\s*|[^\t]*[^\d\s,;]([,;] ?[\d.]+){2,}\s*")
THOUSANDS = re.compile(rb'\s*\S+\s+\d{1,3}(?:[,.]\d\d\d)+\s*|.*[,;]"?\d{1,3}(?:[,.]\d\d\d)+"?\s*')


class Columns(NamedTuple):
    """Positions, from 0 or back from -1. The words are the cells from the first to the last of each span."""

    number: int
    words: list[tuple[int, int]]


COUNT_LAST, COUNT_FIRST, RANKED = Columns(-1, [(0, -2)]), Columns(0, [(1, -1)]), Columns(-1, [(1, -2)])


def in_standard_layout(opening: Opening, layout: Layout, doubts: Doubts) -> Iterator[Chunk]:
    """The opening lines tell the layout. A line that does not fit it is an error."""
    dialect, lines = list_table(opening, layout, _is_header, _delimiter)
    sample = Rows.split(Chunk(b"\n".join([*lines, b""]), "", 0, 0), dialect.delimiter, bool(dialect.quoting), False)[0]
    rows = [cells[:filled] for cells, filled in zip(sample.listed(), sample.filled.tolist(), strict=True)]
    columns = _named(dialect, layout, opening.name) or _guessed(rows, lines, dialect, opening.name, layout, doubts)
    has_decimals = bool(rows) and all(row[-1].endswith(b".0") for row in rows)
    if columns == COUNT_LAST and dialect.delimiter in (BLANKS, "\t") and dialect.quoting is False and not has_decimals:
        return body_of(opening, dialect)
    return map(partial(_rewritten, columns, dialect), read_table(opening, dialect, layout, doubts))


def _is_header(names: list[str]) -> bool:
    odd = [name for name in names if not WORD_NAME.fullmatch(name) and not PLACE_NAME.fullmatch(name)]
    return sum(map(bool, names)) > 1 and any(map(COUNT_NAME.fullmatch, names)) and not re.search(r"\d", "".join(odd))


def _is_padded(lines: list[bytes]) -> bool:
    """Token ids and numbers fit other layouts too, but uniq -c pads its counts."""
    return all(map(partial(re.match, rb"(?=.{7} ) *\d+ "), lines)) and any(line[:1] == b" " for line in lines)


def _delimiter(lines: list[bytes]) -> str:
    """Every line must show a colon or a bar, since a word may have one of its own."""
    if most(b"\t" in line.strip() for line in lines) or _is_padded(lines):
        return BLANKS
    return before_numbers(lines, ",;") or before_numbers(lines if len(lines) > 1 else [], ":|", all) or BLANKS


def _named(dialect: Dialect, layout: Layout, name: str) -> Columns | None:
    """By the arguments or the header, if those say it."""
    names = list(dialect.names if dialect.header else [""] * len(dialect.names))
    text, count = (position(names, field, name) for field in (layout.field, layout.weight_field))
    if text is None and count is None and (not dialect.header or dialect.guessed_header):
        return None
    if "year" in map(str.lower, names) and count is None:
        raise _google_books(name)
    while dialect.header and len(names) > 2 and not names[-1]:
        names.pop()
    counts = [count] if count is not None else [at for at, cell in enumerate(names) if COUNT_NAME.fullmatch(cell)]
    if len(names) == 2 or (dialect.delimiter == BLANKS and not dialect.header and text is None):
        return COUNT_FIRST if counts == [0] or text == 1 else COUNT_LAST
    others = [at for at, cell in enumerate(names) if at not in counts and not PLACE_NAME.fullmatch(cell)]
    words = [at for at in others if WORD_NAME.fullmatch(names[at])] or (others if len(others) == 1 else [])
    if len(counts) != 1 or (text is None and not words):
        raise FormatError(
            f"{name} has the columns {', '.join(map(repr, dialect.names)):.200}; name those of the words and of the "
            f"count by {layout.advice('field', 'NAME')} and {layout.advice('weight_field', 'NAME')}"
        )
    return Columns(counts[0], [(at, at) for at in (words if text is None else [text])])


def _google_books(name: str) -> FormatError:
    return FormatError(
        f"{name} is a Google Books export, with a count for each year. Sum the years that you want into lines of "
        "words, a tab and a count, and leave out the n-grams with part-of-speech tags, which repeat the others"
    )


def _guessed(
    rows: list[list[bytes]], lines: list[bytes], dialect: Dialect, name: str, layout: Layout, doubts: Doubts
) -> Columns:
    if not rows:
        return COUNT_LAST
    firsts, lasts = (sum(bool(row[1:] and COUNT.fullmatch(row[at])) for row in rows) for at in (0, -1))
    is_spaced = dialect.delimiter == BLANKS
    columns = COUNT_FIRST if firsts > lasts or (is_spaced and _is_padded(lines)) else COUNT_LAST
    if firsts == lasts == len(rows) > 1 and _are_ranked(rows, lines, is_spaced):
        columns = RANKED
    advice = f"name the words and the count by {layout.advice('field', 'N')} and {layout.advice('weight_field', 'N')}"
    if all(map(GOOGLE_BOOKS.fullmatch, lines)):
        raise _google_books(name)
    if columns != COUNT_FIRST and not layout.delimiter and (odd := next(filter(THOUSANDS.fullmatch, lines), None)):
        raise FormatError(f"{name}: write counts as plain digits, with no separator of thousands: {quoted(odd)}")
    if all(map(SEVERAL_NUMBERS.fullmatch, lines)):
        raise FormatError(f"{name} has several columns of numbers; {advice}")
    is_mapping = re.match(rb"""\s*(Counter\()?\{\s*["'].*["']: ?\d""", b"".join(lines[:2]))
    if is_mapping or all(re.match(rb"""\W?\(['"].*['"],.*\)""", line) for line in lines):
        raise FormatError(f"{name} is JSON or Python data; write words and a count a line, or load it as counts=")
    if (
        dialect.delimiter in ",;"
        and len(rows) > 1
        and all(sum(map(bool, row)) > 2 + (columns == RANKED) for row in rows)
    ):
        raise FormatError(f"{name} has more columns than words and a count: {quoted(lines[0])}; {advice}")
    if (
        columns == COUNT_LAST
        and lines[1:]
        and all(re.fullmatch(rb"[^\t]*[^\d\s]( +\d+){2,} *", line) for line in lines)
    ):
        doubts.note(
            "columns",
            f"{name} seems to have several columns of numbers; the last is read as the count and the others as words",
        )
    return columns


def _are_ranked(rows: list[list[bytes]], lines: list[bytes], is_spaced: bool) -> bool:
    if min(map(len, rows)) < 3 or not most(not row[1].isdigit() for row in rows):
        return False
    ranks, counts = ([int(row[at].partition(b".")[0][:18]) for row in rows] for at in (0, -1))
    steps = {after - rank for rank, after in pairwise(ranks)}
    has_columns = not is_spaced or most(line.count(b"\t") == 2 for line in lines)
    if (steps == {1} and len(rows) > 2) or (has_columns and min(steps) > 0):
        return True
    # With ties: from the top, and the rank rises just where the count falls.
    pairs = pairwise(zip(ranks, counts, strict=True))
    agree = all(row == below or (row[0] < below[0] and row[1] > below[1]) for row, below in pairs)
    return (
        (has_columns or not most(b"\t" in line for line in lines))
        and agree
        and len(rows) > 2
        and ranks[0] == 1 < ranks[-1]
    )


def _rewritten(columns: Columns, dialect: Dialect, rows: Rows) -> Chunk:
    def cells(first: int, last: int) -> list[bytes]:
        return rows.column(*(rows.filled + at if at < 0 else at for at in (first, last))).split(b"\n")[:-1]

    parts = [cells(*span) for span in (*columns.words, (columns.number, columns.number))]
    lines = list(map(b" ".join, zip(*parts, strict=True)))
    data = b"\n".join([*lines, b""]).replace(b".0\n", b"\n")
    if columns == COUNT_FIRST and dialect.delimiter == BLANKS:
        data = re.sub(rb"(?m)^ \d+$", b"", data)  # uniq -c counts blank lines too
    is_whole = all(parts[-1]) and b"".join(parts[-1]).isdigit()
    bad = [] if is_whole else [at for at, count in enumerate(parts[-1]) if not COUNT.fullmatch(count)][:1]
    if columns.words[0][1] >= 0:
        bad += (rows.filled > len(dialect.names)).nonzero()[0][:1].tolist()
    if bad:
        where, line = rows.place.where_line(min(bad)), quoted(rows.line(min(bad)))
        raise FormatError(f"{where}: expected words and a whole count, as in the other lines: {line}")
    return replace(rows.place, data=data)
