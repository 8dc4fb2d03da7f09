"""Counts as people keep them, rewritten line for line as words and then a count."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

from pyngram.corpus.lines import Chunk, quoted
from pyngram.errors import FormatError

EMPTY_ROW = re.compile(rb"[\s,;]*|sep=.")
COUNT_NAME = re.compile(rb'(?i)(?:^|[\s,;_"])(?:counts?|freq\w*|occurrences|n|total)(?:$|[\s,;"])')
LAST = re.compile(rb"\s*\S.*\s\d+\s*")
FIRST = re.compile(rb"\s*(?P<count>\d+)\s+(?P<words>\S.*)")
RANKED = re.compile(rb"\s*(?P<rank>\d+)\s+(?P<words>\S.*)\s(?P<count>\d+)\s*")
WORDS, COUNT = rb'(?:"(?P<quoted>(?:[^"]|"")+)"|(?P<words>.+?))', rb'"?(?P<count>\d+)"?'
DELIMITED = [
    re.compile(rb"\s*%s\s*%s\s*%s\s*(?:%s\s*)*" % (first, delimiter, second, delimiter))
    for first, second in ((WORDS, COUNT), (COUNT, WORDS))
    for delimiter in (b",", b";")
]
GOOGLE_BOOKS = re.compile(rb"[^\t]+(\t[12]\d\d\d(\t\d+){2,3}|(\t[12]\d\d\d,\d+,\d+)+)")
THOUSANDS = re.compile(rb'\s*\S+\s+\d{1,3}(?:[,.]\d\d\d)+\s*|.*[,;]"?\d{1,3}(?:[,.]\d\d\d)+"?\s*')


def in_standard_layout(chunks: Iterable[Chunk], opening: bytes, name: str) -> Iterator[Chunk]:
    """The opening lines tell the layout. A line that does not fit it is an error."""
    numbered = [(at, line) for at, line in enumerate(opening.split(b"\n")) if not EMPTY_ROW.fullmatch(line)]
    header = next((i for i, (_, line) in enumerate(numbered[:5]) if _is_header(line)), -1)
    if any(LAST.fullmatch(line) and b"\t" in line for _, line in numbered[: max(header, 0)]):
        header = -1  # what comes before is no title
    skipped = numbered[header][0] + 1 if header >= 0 else 0
    layout = _layout([line for _, line in numbered[header + 1 :]], name)
    for chunk in chunks:
        data, skipped = b"\n" * skipped + chunk.data.split(b"\n", skipped)[-1], 0
        yield _rewritten(replace(chunk, data=data), layout) if layout else replace(chunk, data=data)


def _is_header(line: bytes) -> bool:
    return bool(COUNT_NAME.search(line) and re.search(rb"\w[\s,;\"]+\w", line)) and not re.search(rb"\d", line)


def _layout(lines: list[bytes], name: str) -> re.Pattern[bytes] | None:
    """None for the standard one."""

    def most(test: Callable[[bytes], object]) -> bool:
        return 2 * sum(map(bool, map(test, lines))) > len(lines)

    if not lines:
        return None
    if all(map(GOOGLE_BOOKS.fullmatch, lines)):
        raise FormatError(
            f"{name} is a Google Books export, with a count for each year. Sum the years that you want into lines of "
            "words, a tab and a count, and leave out the n-grams with part-of-speech tags, which repeat the others"
        )
    if all(re.fullmatch(rb"[^\t]*[^\d\t][^\t]*(\t[\d.]+){2,}\s*", line) for line in lines):
        raise FormatError(
            f"{name} has several columns of numbers; keep only the words and the count, as with cut -f1,2"
        )
    if odd := next(filter(THOUSANDS.fullmatch, lines), None):
        raise FormatError(f"{name}: write counts as plain digits, with no separator of thousands: {quoted(odd)}")
    has_tabs = most(lambda line: b"\t" in line.strip())
    if not has_tabs and (delimited := next((each for each in DELIMITED if most(each.fullmatch)), None)):
        return delimited
    ranks = [int(found["rank"][:18]) for line in lines if (found := RANKED.fullmatch(line))]
    is_numbered = len(ranks) == len(lines) >= 3 and ranks == list(range(ranks[0], ranks[0] + len(ranks)))
    if is_numbered and most(lambda line: not line.split()[1].isdigit()):
        return RANKED
    # Token ids fit both ways, but uniq -c pads its counts.
    is_padded = all(map(partial(re.match, rb"(?=.{7} ) *\d+ "), lines)) and any(line[:1] == b" " for line in lines)
    if is_padded or sum(map(bool, map(FIRST.fullmatch, lines))) > sum(map(bool, map(LAST.fullmatch, lines))):
        return FIRST
    return None


def _rewritten(chunk: Chunk, layout: re.Pattern[bytes]) -> Chunk:
    lines = chunk.data.split(b"\n")
    for at, line in enumerate(lines):
        if found := layout.fullmatch(line):
            lines[at] = b"%s\t%s" % (found["words"] or found["quoted"].replace(b'""', b'"'), found["count"])
        elif EMPTY_ROW.fullmatch(line):
            lines[at] = b""
        else:
            raise FormatError(
                f"{chunk.where_line(at)}: expected words and a whole count, as in the other lines: {quoted(line)}"
            )
    return replace(chunk, data=b"\n".join(lines))
