"""Reading count files: the words, a tab, the count."""

import re
from collections.abc import Iterator
from dataclasses import replace

from pyngram._core.parsing import BadLine, parse_count_lines
from pyngram.corpus.dialect import Doubts
from pyngram.corpus.lines import Chunk, quoted
from pyngram.corpus.opening import Opening
from pyngram.corpus.rules import TextRules
from pyngram.errors import FormatError, warn
from pyngram.formats.counts.frequency_lists import in_standard_layout
from pyngram.system.arrays import Array
from pyngram.system.basics import MAX_ORDER, FilePath
from pyngram.system.inputs import Input
from pyngram.system.workspace import Workspace

CAPITAL_MARKER = re.compile(rb"</?S>(?<!\S<S>)(?<!\S</S>)(?!\S)")


def read_counts(
    path: FilePath, order: int | None, rules: TextRules, work: Workspace
) -> Iterator[tuple[Array, Array, Array]]:
    """Some lines at a time: all their words with blanks between, and each one's order and count.

    N-grams above the order, if one is given, are skipped.
    """

    def parse(chunk: Chunk) -> tuple[Array, Array, Array]:
        data = standard_spelling(chunk.data, rules).replace(b"\f", b" ").replace(b"\v", b" ")  # blanks, as in a text
        try:
            return parse_count_lines(data, order or 0)
        except BadLine as bad:
            raise _bad_line(replace(chunk, data=data), bad.args[0]) from None

    lines, total, layout, doubts = 0, 0.0, rules.layout, Doubts()
    with Input(path, work) as source:
        opening, is_standard = Opening.of(source, layout.encoding), layout.verbatim or layout.format == "text"
        chunks = opening.chunks() if is_standard else in_standard_layout(opening, layout, doubts)
        for parsed in work.map(parse, chunks):
            yield parsed
            words, orders, counts = parsed
            lines, total = lines + len(orders), total + counts.sum(dtype=float)
            if lines > 2 and len(counts) and 2.0 * counts[-1] == total and b"total" in bytes(words[-8:]).lower():
                warn(f"{source.name} seems to end in a row of totals, which is read as a word; remove it")
    doubts.give_warnings()
    if not lines and not (order and source.head.strip()):
        warn(f"{source.name} holds no counts")


def standard_spelling(data: bytes, rules: TextRules) -> bytes:
    """Markers in lower case; and all else too, if that is asked for."""
    data = rules.folded(data)
    return (
        data
        if rules.layout.verbatim or b"S>" not in data
        else CAPITAL_MARKER.sub(lambda marker: marker[0].lower(), data)
    )


def _bad_line(chunk: Chunk, offset: int) -> FormatError:
    line = chunk.line_at(offset)
    fields = line.split()
    if len(fields) > 1 and fields[-1].isdigit():
        too_long = len(fields) > MAX_ORDER + 1
        cause = f"an n-gram may have at most {MAX_ORDER} words" if too_long else "the count does not fit in 64 bits"
    else:
        cause = "expected some words and then a count, which is a whole number from 0"
    return FormatError(f"{chunk.where(offset)}: {cause}: {quoted(line)}")
