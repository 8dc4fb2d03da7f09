"""Counts as people keep them, rewritten line for line as words and then a count."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TypeAlias

from pyngram.corpus.lines import Chunk, quoted
from pyngram.errors import FormatError, warn
from pyngram.system.basics import to_bytes, to_str

Layout: TypeAlias = Callable[[bytes], bytes | None]  # a line in the standard layout, or None if it does not fit

EMPTY_ROW = re.compile(rb"[\s,;]*|sep=.")
COUNT_NAME = re.compile(rb"(?i)(.*[ _])?(counts?|freq\w*|occurrences|n|total|weight)")
WORD_NAME = re.compile(rb"(?i)words?|tokens?|terms?|lemma|(n-?|uni|bi|tri)gram|phrase|(w|word|token)[ _]?\d")
PLACE_NAME = re.compile(rb"(?i)|#|id|index|rank|no\.?|unnamed: 0")
TWO_NAMES = re.compile(r"(?i)[^\d,;]+[,;](?!\W*(nan|inf|infinity|n/?a|null)\W*$)[^\d,;]+")

LAST = re.compile(rb"\s*\S.*\s\d+\s*")
FIRST = re.compile(rb"\s*(?P<count>\d+)\s+(?P<words>\S.*)")
RANKED = re.compile(
    rb'\s*(?P<rank>\d+)(?:\s+|[,;])(?:"(?P<quoted>(?:[^"]|"")+)"(?=[,;])|(?P<words>\S.*))[\s,;](?P<count>\d+)\s*'
)
WORDS, COUNT = rb'(?:"(?P<quoted>(?:[^"]|"")+)"|(?P<words>.+?))', rb'"?(?P<count>\d+)(?:\.0)?"?'
DELIMITED = [
    re.compile(rb"\s*%s\s*%s\s*%s\s*(?:%s\s*)*" % (first, delimiter, second, delimiter))
    for first, second in ((WORDS, COUNT), (COUNT, WORDS))
    for delimiter in (b",", b";")
]
# Every line must show these, since a word may have a colon or quotation marks of its own.
DECORATED = [
    re.compile(rb"\s*(?P<words>\S.*?)(?::\s*|\|)(?P<count>\d+)\s*"),
    re.compile(rb'\s*"(?P<quoted>(?:[^"]|"")+)"\s+%s\s*' % COUNT),
    re.compile(rb"\s*(?P<words>\S.*?)\s+(?P<count>\d+)\.0\s*"),
]
GOOGLE_BOOKS = re.compile(rb"[^\t]+([\t,;][12]\d\d\d([\t,;]\d+){2,3}|(\t[12]\d\d\d,\d+,\d+)+)")
SEVERAL_NUMBERS = re.compile(rb"[^\t]*[^\d\t][^\t]*(\t[\d.]+){2,}\s*|[^\t]*[^\d\s,;]([,;] ?[\d.]+){2,}\s*")
THOUSANDS = re.compile(rb'\s*\S+\s+\d{1,3}(?:[,.]\d\d\d)+\s*|.*[,;]"?\d{1,3}(?:[,.]\d\d\d)+"?\s*')


def in_standard_layout(chunks: Iterable[Chunk], opening: bytes, name: str) -> Iterator[Chunk]:
    """The opening lines tell the layout. A line that does not fit it is an error."""
    numbered = [(at, line) for at, line in enumerate(opening.split(b"\n")) if not EMPTY_ROW.fullmatch(line)]
    lines = [line for _, line in numbered]
    header = next((i for i, line in enumerate(lines[:5]) if _is_header(line)), -1)
    if any(LAST.fullmatch(line) and b"\t" in line for line in lines[: max(header, 0)]):
        header = -1  # what comes before is no title
    named = _named_layout(lines[header], name) if header >= 0 else None
    if header < 0 and _has_unknown_header(lines):
        header = 0
    skipped = numbered[header][0] + 1 if header >= 0 else 0
    layout = named or _layout(lines[header + 1 :], name)
    for chunk in chunks:
        data, skipped = b"\n" * skipped + chunk.data.split(b"\n", skipped)[-1], 0
        yield _rewritten(replace(chunk, data=data), layout) if layout else replace(chunk, data=data)


def _delimiter(header: bytes) -> str | None:
    return next((mark for mark in "\t;,|" if ord(mark) in header), None)


def _cells(line: bytes, delimiter: str | None) -> list[bytes]:
    if delimiter is None or b'"' not in line or (delimiter == "\t" and not line.endswith(b'"')):
        cells = line.split(delimiter.encode() if delimiter else None)
    else:
        try:
            cells = list(map(to_bytes, next(csv.reader([to_str(line)], delimiter=delimiter, skipinitialspace=True))))
        except csv.Error:  # a cell beyond its limit
            cells = []
    return [cell.strip() for cell in cells]


def _names(header: bytes) -> list[bytes]:
    return [cell.strip(b'"') for cell in _cells(header.rstrip(b" \t,;"), _delimiter(header))]


def _is_header(line: bytes) -> bool:
    names = _names(line)
    odd = [name for name in names if not WORD_NAME.fullmatch(name) and not PLACE_NAME.fullmatch(name)]
    return len(names) > 1 and any(map(COUNT_NAME.fullmatch, names)) and not re.search(rb"\d", b"".join(odd))


def _has_unknown_header(lines: list[bytes]) -> bool:
    """One in another language; or the numbers that pandas gives to unnamed columns, above words."""
    if len(lines) > 1 and re.fullmatch(rb"[,\t]?0[,\t]1|[,\t]0", lines[0]):
        return not all(re.fullmatch(rb"[\d\s,]+", line) for line in lines)
    return len(lines) > 2 and bool(TWO_NAMES.fullmatch(to_str(lines[0])))


def _named_layout(header: bytes, name: str) -> Layout | None:
    """None for words and then a count, whose lines speak for themselves."""
    names, delimiter = _names(header), _delimiter(header)
    if b"year" in map(bytes.lower, names):
        raise _google_books(name)
    counts = [at for at, cell in enumerate(names) if COUNT_NAME.fullmatch(cell)]
    if len(names) == 2 and (counts != [0] or delimiter is None):
        return partial(_matched, FIRST) if counts == [0] else None
    others = [at for at, cell in enumerate(names) if at not in counts and not PLACE_NAME.fullmatch(cell)]
    words = [at for at in others if WORD_NAME.fullmatch(names[at])] or (others if len(others) == 1 else [])
    if len(counts) != 1 or not words:
        raise FormatError(f"{name} has the columns {quoted(header)}; keep only the words and the count, as with cut")

    def layout(line: bytes) -> bytes | None:
        cells = _cells(line, delimiter)
        if len(cells) <= max(words + counts) or any(cells[len(names) :]):
            return None
        count = re.fullmatch(COUNT, cells[counts[0]])
        return count and b"%s\t%s" % (b" ".join([cells[at] for at in words]), count["count"])

    return layout


def _google_books(name: str) -> FormatError:
    return FormatError(
        f"{name} is a Google Books export, with a count for each year. Sum the years that you want into lines of "
        "words, a tab and a count, and leave out the n-grams with part-of-speech tags, which repeat the others"
    )


def _layout(lines: list[bytes], name: str) -> Layout | None:
    """None for the standard one."""
    if not lines:
        return None
    pattern = _pattern(lines)
    _check_readable(lines, pattern, name)
    if not pattern and len(lines) > 1 and all(re.fullmatch(rb"[^\t]*[^\d\s]( +\d+){2,} *", line) for line in lines):
        warn(f"{name} seems to have several columns of numbers; the last is read as the count and the others as words")
    return pattern and partial(_matched, pattern)


def _check_readable(lines: list[bytes], pattern: re.Pattern[bytes] | None, name: str) -> None:
    if all(map(GOOGLE_BOOKS.fullmatch, lines)):
        raise _google_books(name)
    if pattern is not FIRST and (odd := next(filter(THOUSANDS.fullmatch, lines), None)):
        raise FormatError(f"{name}: write counts as plain digits, with no separator of thousands: {quoted(odd)}")
    if all(map(SEVERAL_NUMBERS.fullmatch, lines)):
        raise FormatError(
            f"{name} has several columns of numbers; keep only the words and the count, as with cut -f1,2"
        )
    is_mapping = re.match(rb"""\s*(Counter\()?\{\s*["'].*["']: ?\d""", b"".join(lines[:2]))
    if is_mapping or all(re.match(rb"""\W?\(['"].*['"],.*\)""", line) for line in lines):
        raise FormatError(f"{name} is JSON or Python data; write words and a count a line, or load it as counts=")
    if pattern in (RANKED, *DELIMITED) and len(lines) > 1 and all(_has_more_cells(pattern, line) for line in lines):
        raise FormatError(
            f"{name} has more columns than words and a count: {quoted(lines[0])}; "
            "keep only those, or name them in a header, as word,pos,count"
        )


def _has_more_cells(pattern: re.Pattern[bytes], line: bytes) -> bool:
    found = pattern.fullmatch(line)
    return bool(found and re.search(rb"[^,;][,;][^,;]", found["words"] or b""))


def _pattern(lines: list[bytes]) -> re.Pattern[bytes] | None:
    def most(test: Callable[[bytes], object]) -> bool:
        return 2 * sum(map(bool, map(test, lines))) > len(lines)

    has_tabs = most(lambda line: b"\t" in line.strip())
    ranked = [found for line in lines if (found := RANKED.fullmatch(line))]
    if len(ranked) == len(lines) > 1 and most(lambda line: not re.match(rb"\s*\d+[\s,;]+\d+[\s,;]", line)):
        ranks, counts = ([int(found[part][:18]) for found in ranked] for part in ("rank", "count"))
        steps = {after - rank for rank, after in pairwise(ranks)}
        has_columns = most(lambda line: 2 in map(line.count, (b"\t", b",", b";")))
        if (steps == {1} and len(lines) > 2) or (has_columns and min(steps) > 0):
            return RANKED
        if (has_columns or not has_tabs) and _rank_with_ties(ranks, counts):
            return RANKED
    # Token ids and numbers fit other layouts too, but uniq -c pads its counts.
    if all(map(partial(re.match, rb"(?=.{7} ) *\d+ "), lines)) and any(line[:1] == b" " for line in lines):
        return FIRST
    if not has_tabs and (delimited := next((each for each in DELIMITED if most(each.fullmatch)), None)):
        return delimited
    for each in DECORATED[has_tabs:]:
        if len(lines) > 1 and all(map(each.fullmatch, lines)):
            return each
    return FIRST if sum(map(bool, map(FIRST.fullmatch, lines))) > sum(map(bool, map(LAST.fullmatch, lines))) else None


def _rank_with_ties(ranks: list[int], counts: list[int]) -> bool:
    """From the top, and the rank rises just where the count falls."""
    rows = zip(ranks, counts, strict=True)
    agree = all(row == below or (row[0] < below[0] and row[1] > below[1]) for row, below in pairwise(rows))
    return agree and len(ranks) > 2 and ranks[0] == 1 < ranks[-1]


def _matched(pattern: re.Pattern[bytes], line: bytes) -> bytes | None:
    if found := pattern.fullmatch(line):
        words = found.groupdict().get("words") or found["quoted"].replace(b'""', b'"')
        return b"%s\t%s" % (words, found["count"])
    return b"" if pattern is FIRST and re.fullmatch(rb" *\d+ ", line) else None  # uniq -c counts blank lines too


def _rewritten(chunk: Chunk, layout: Layout) -> Chunk:
    lines = chunk.data.split(b"\n")
    for at, line in enumerate(lines):
        if (standard := layout(line)) is None and not EMPTY_ROW.fullmatch(line):
            raise FormatError(
                f"{chunk.where_line(at)}: expected words and a whole count, as in the other lines: {quoted(line)}"
            )
        lines[at] = standard or b""
    return replace(chunk, data=b"\n".join(lines))
