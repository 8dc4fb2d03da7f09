"""Copying the lines of an ARPA or count file whose words are all listed. No number is read or changed."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Literal

import numpy as np

from pyngram._core.filtering import WordSets, copy_lines
from pyngram._core.tokens import WordCollector
from pyngram.corpus.lines import VERBATIM, Chunk, quoted, read_chunks
from pyngram.errors import FormatError
from pyngram.system.arrays import Array
from pyngram.system.basics import FilePath
from pyngram.system.inputs import Input
from pyngram.system.outputs import Data, write_pieces
from pyngram.system.workspace import Spool, Workspace
from pyngram.trie.words import WordList

RAW = 0  # in place of an order: a line's words run up to a tab
# At the start of a line. The backslash comes first, since that is quick to search for.
HEADING = re.compile(rb"\\(?<![^\n]\\)(?:data\\|end\\|\d+-grams:)[^\S\n]*\n")


def word_sets(texts: Sequence[bytes]) -> WordSets:
    """A set of the words of each text."""
    collector = WordCollector()
    ids = [np.unique(collector.add(text)) for text in texts]
    words = np.concatenate([np.empty(0, np.uint32), *ids])
    by_word = words.argsort(kind="stable")
    sets = np.repeat(np.arange(len(ids), dtype=np.uint32), [len(part) for part in ids])[by_word]
    starts = words[by_word].searchsorted(np.arange(len(collector) + 1)).astype(np.uint32)
    return WordSets(WordList.collected(collector), starts, sets, len(ids))


@dataclass(frozen=True)
class Filter:
    sets: WordSets  # a line passes if one of them holds all its words
    exempt: Literal["none", "last", "all"]  # the words of a line that need not be listed
    apart: bool  # each set has a file of its own


class _Kept:
    """The lines for one file. They wait here, because the header that counts them comes first."""

    def __init__(self, work: Workspace, files: int) -> None:
        self._spool = Spool(work, files)
        self._pieces: dict[int, list[int]] = {}  # for each order, the number of lines of each piece

    def add(self, order: int, text: Array, lines: int) -> None:
        self._spool.push(text)
        self._pieces.setdefault(order, []).append(lines)

    def lines(self, order: int) -> Iterator[Data]:
        return (self._spool.pop() for _ in self._pieces.get(order, ()))

    def arpa(self, declared: list[int]) -> Iterator[Data]:
        orders = range(1, len(declared) + 1)
        # As in KenLM's files, blank lines make up for the digits that the header has lost.
        yield _header([sum(self._pieces.get(order, ())) for order in orders]).ljust(len(_header(declared)), b"\n")
        for order in orders:
            yield b"\n\\%d-grams:\n" % order
            yield from self.lines(order)
        yield b"\n\\end\\\n"


def filter_file(source: Input, rule: Filter, paths: Sequence[FilePath], raw: bool, work: Workspace) -> None:
    def select(part: tuple[int, Chunk]) -> tuple[int, int, list[tuple[int, Array, int]]]:
        order, chunk = part
        rows, lines, bad = rule.sets.matches(chunk.data, order, rule.exempt, rule.apart)
        if bad >= 0:
            cause = "too many words" if raw else f"expected a log-probability and a {order}-gram"
            raise FormatError(f"{chunk.where(bad)}: {cause}: {quoted(chunk.line_at(bad))}")
        if rule.apart:
            rows = rows[rows[:, 0].argsort(kind="stable")]
        cuts = [*np.flatnonzero(np.diff(rows[:, 0].astype(np.int64), prepend=-1)).tolist(), len(rows)]
        return order, lines, [(rows[a, 0], copy_lines(chunk.data, rows[a:b]), b - a) for a, b in pairwise(cuts)]

    declared: list[int] = []
    found: dict[int, int] = {}
    kept = [_Kept(work, len(paths)) for _ in paths]
    chunks = read_chunks(source, VERBATIM)
    parts = ((RAW, chunk) for chunk in chunks) if raw else _sections(chunks, declared, source.name)
    for order, lines, pieces in work.map(select, parts):
        found[order] = found.get(order, 0) + lines
        for file, text, count in pieces:
            kept[file].add(order, text, count)
    for order, size in enumerate(declared, 1):
        if size != found.get(order, 0):
            raise FormatError(f"{source.name} declares {size} {order}-grams, but has {found.get(order, 0)}")
    for path, file_lines in zip(paths, kept, strict=True):
        data = file_lines.lines(RAW) if raw else file_lines.arpa(declared)
        write_pieces(path, (partial(_same, piece) for piece in data), work, None)


def _sections(chunks: Iterator[Chunk], declared: list[int], name: str) -> Iterator[tuple[int, Chunk]]:
    """The n-gram lines and their order. The sizes in the header are added to `declared`."""
    order = None  # 0 in the header
    for chunk in chunks:
        done = 0
        for heading in [*(() if chunk.plain else HEADING.finditer(chunk.data)), None]:
            part = chunk.part(done, heading and heading.start()) if done or heading else chunk
            if order == 0:
                declared += map(int, re.findall(rb"(?m)^ngram\s*\d+\s*=\s*(\d{1,30})", part.data))
            elif order and part.data:
                yield order, part
            if heading is None:
                break
            text, done = heading[0].strip(), heading.end()
            if order is not None and order == len(declared) and text == b"\\end\\":
                return
            order = 0 if order is None else order + 1
            if order > len(declared) or text != (b"\\%d-grams:" % order if order else b"\\data\\"):
                raise FormatError(f"{chunk.where(heading.start())}: {quoted(text)} is out of place")
    if order is None:
        raise FormatError(f"{name} has no \\data\\ line, so it is not an ARPA file")
    raise FormatError(f"{name} has no \\end\\ line: the file is cut short, so fetch or write it again")


def _same(data: Data) -> Data:
    return data


def _header(sizes: list[int]) -> bytes:
    return b"\n\\data\\\n" + b"".join(b"ngram %d=%d\n" % pair for pair in enumerate(sizes, 1))
