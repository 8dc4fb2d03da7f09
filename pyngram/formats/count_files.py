"""Count files in SRILM's text format: the words, a tab, the count."""

from functools import partial

import numpy as np

from pyngram._core.lines import BadLine, format_lines, parse_count_lines
from pyngram.basics import MAX_ORDER, Array, FilePath
from pyngram.corpus import TextRules
from pyngram.errors import FormatError
from pyngram.streams import Data, Input, write_pieces
from pyngram.tally import Tally
from pyngram.text import Chunk, quoted, read_chunks
from pyngram.trie import CountTrie, word_table
from pyngram.workspace import BLOCK, Workspace, slices


def read_counts(path: FilePath, tally: Tally, rules: TextRules, work: Workspace) -> None:
    def parse(chunk: Chunk) -> tuple[Array, Array, Array]:
        data = rules.folded(chunk.data)
        try:
            return parse_count_lines(data)
        except BadLine as bad:
            raise _bad_line(Chunk(data, chunk.name, chunk.first_line, chunk.lines), bad.args[0]) from None

    with Input(path, work) as source:
        for parsed in work.map(parse, read_chunks(source, rules.encoding)):
            tally.add_lines(*parsed)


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


def write_counts(trie: CountTrie, path: FilePath, work: Workspace) -> None:
    def lines(order: int, rows: slice) -> Data:
        counts = trie.counts[order - 1][rows].astype(np.uint64)
        return format_lines(trie.vocab, word_table(trie.levels[:order], rows), counts=counts)

    pieces = [
        partial(lines, order, rows)
        for order, level in enumerate(trie.levels, 1)
        for rows in slices(len(level), 2 * BLOCK // (order + 1))
    ]
    write_pieces(path, pieces, work, "writing")
