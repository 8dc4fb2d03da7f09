"""Reading count files: the words, a tab, the count."""

from collections.abc import Iterator
from dataclasses import replace

from pyngram._core.parsing import BadLine, parse_count_lines
from pyngram.corpus.lines import Chunk, quoted, read_chunks
from pyngram.corpus.rules import TextRules
from pyngram.errors import FormatError, warn
from pyngram.system.arrays import Array
from pyngram.system.basics import MAX_ORDER, FilePath
from pyngram.system.inputs import Input
from pyngram.system.workspace import Workspace


def read_counts(path: FilePath, rules: TextRules, work: Workspace) -> Iterator[tuple[Array, Array, Array]]:
    """Some lines at a time: all their words with blanks between, and each one's order and count."""

    def parse(chunk: Chunk) -> tuple[Array, Array, Array]:
        data = rules.folded(chunk.data)
        try:
            return parse_count_lines(data)
        except BadLine as bad:
            raise _bad_line(replace(chunk, data=data), bad.args[0]) from None

    lines = 0
    with Input(path, work) as source:
        for parsed in work.map(parse, read_chunks(source, rules.encoding)):
            yield parsed
            lines += len(parsed[1])
    if not lines:
        warn(f"{source.name} holds no counts")


def _bad_line(chunk: Chunk, offset: int) -> FormatError:
    line = chunk.line_at(offset)
    fields = line.split()
    if len(fields) > MAX_ORDER + 1:
        cause = f"an n-gram may have at most {MAX_ORDER} words"
    elif len(fields) > 1 and fields[-1].isdigit():
        cause = "the count does not fit in 64 bits"
    else:
        cause = "expected some words and then a count, which is a whole number from 0"
    return FormatError(f"{chunk.where(offset)}: {cause}: {quoted(line)}")
