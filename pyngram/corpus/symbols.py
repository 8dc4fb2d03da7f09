"""Files of speech toolkits whose cells are always split by blanks: lexicons and symbol tables."""

import re
from collections.abc import Iterator

from pyngram.corpus.lines import quoted, read_chunks
from pyngram.errors import FormatError
from pyngram.system.basics import FilePath, to_str
from pyngram.system.inputs import Input
from pyngram.trie.words import split_words

VARIANT = re.compile(rb"(.+)\(\d+\)")  # a word's other pronunciations, as read(2)


def _rows(source: Input, encoding: str | None) -> Iterator[tuple[int, list[bytes]]]:
    for chunk in read_chunks(source, encoding):
        yield from (row for row in enumerate(map(split_words, chunk.data.split(b"\n")), chunk.first_line) if row[1])


def read_lexicon(path: FilePath, encoding: str | None = None) -> list[tuple[str, list[str], int]]:
    """Each word with the labels that spell it, and its line. A word may come again with another spelling."""
    with Input(path) as source:
        rows = [(line, cells) for line, cells in _rows(source, encoding) if not cells[0].startswith(b";;;")]
    known, entries = {cells[0] for _, cells in rows}, []
    for line, (word, *labels) in rows:
        if not labels:
            raise FormatError(f"{source.name}, line {line}: expected a word and then its labels, not {quoted(word)}")
        variant = VARIANT.fullmatch(word)
        entries.append((to_str(variant[1] if variant and variant[1] in known else word), [*map(to_str, labels)], line))
    if not entries:
        raise FormatError(f"{source.name} has no words")
    return entries


def read_symbols(path: FilePath, encoding: str | None = None) -> dict[bytes, int]:
    """Kaldi's and OpenFst's table: a symbol and its id on each line."""
    ids: dict[bytes, int] = {}
    used: set[int] = set()
    with Input(path) as source:
        for line, cells in _rows(source, encoding):
            if len(cells) != 2 or not cells[1].isdigit() or len(cells[1]) > 18:
                cause = "expected a symbol and its id"
            elif cells[0] in ids or int(cells[1]) in used:
                cause = f"an earlier line has this {'symbol' if cells[0] in ids else 'id'}"
            else:
                used.add(ids.setdefault(cells[0], int(cells[1])))
                continue
            raise FormatError(f"{source.name}, line {line}: {cause}: {quoted(b' '.join(cells))}")
    if not ids:
        raise FormatError(f"{source.name} has no symbols")
    return ids
