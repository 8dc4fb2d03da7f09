"""Copying the lines of an ARPA or count file whose words are all listed. No number is read or changed."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise, starmap
from typing import IO, Literal, NamedTuple

import numpy as np

from pyngram._core.filtering import WordSets, copy_lines
from pyngram._core.tokens import WordCollector
from pyngram.corpus.lines import VERBATIM, Chunk, quoted, read_chunks
from pyngram.errors import FormatError
from pyngram.formats.arpa.writer import ENDING, header, heading
from pyngram.system.arrays import Array
from pyngram.system.basics import FilePath
from pyngram.system.compression import compressor_for
from pyngram.system.inputs import Input
from pyngram.system.outputs import compressed_output, is_stream
from pyngram.system.workspace import Workspace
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


class _Piece(NamedTuple):
    """Lines that passed, for one file."""

    file: int
    order: int
    lines: int
    text: Array


def filter_file(source: Input, rule: Filter, paths: Sequence[FilePath], raw: bool, work: Workspace) -> None:
    declared: list[int] = []  # known by the time of the first piece
    pieces = _passing(source, rule, raw, declared, work)
    if len(paths) == 1 and (raw or not (is_stream(paths[0]) or compressor_for(paths[0]))):
        with compressed_output(paths[0]) as file:
            first = list(islice(pieces, 1))
            file.write(bytes(len(_header([], declared))))
            sizes = _write_sections(file, chain(first, pieces), declared)
            if not raw:
                file.seek(0)
                file.write(_header(sizes, declared))
        return
    with work.temporary_file() as waiting:  # the header that counts the lines comes first
        places: list[list[tuple[int, int, int, int]]] = [[] for _ in paths]
        for piece in pieces:
            places[piece.file].append((piece.order, piece.lines, waiting.tell(), len(piece.text)))
            with work.writing_to_disk(waiting, len(piece.text)):
                waiting.write(piece.text.data)
                waiting.flush()

        def fetched(order: int, lines: int, start: int, size: int) -> _Piece:
            waiting.seek(start)
            return _Piece(0, order, lines, np.frombuffer(waiting.read(size), np.uint8))

        for path, own in zip(paths, places, strict=True):
            with compressed_output(path) as file:
                sizes = [sum(place[1] for place in own if place[0] == k + 1) for k in range(len(declared))]
                file.write(_header(sizes, declared))
                _write_sections(file, starmap(fetched, own), declared)


def _header(sizes: list[int], declared: list[int]) -> bytes:
    """As in KenLM's files, blank lines make up for the digits that it has lost. A count file has none."""
    return b"\n" + header(sizes).ljust(len(header(declared)), b"\n") if declared else b""


def _write_sections(file: IO[bytes], pieces: Iterable[_Piece], declared: list[int]) -> list[int]:
    """Returns the number of lines of each order."""
    sizes = [0]  # a count file's lines have the order 0

    def open_sections(last: int) -> None:
        while len(sizes) <= last:
            file.write(heading(len(sizes)))
            sizes.append(0)

    for piece in pieces:
        open_sections(piece.order)
        file.write(piece.text.data)
        sizes[-1] += piece.lines
    open_sections(len(declared))
    file.write(ENDING if declared else b"")
    return sizes[1:]


def _passing(source: Input, rule: Filter, raw: bool, declared: list[int], work: Workspace) -> Iterator[_Piece]:
    def select(part: tuple[int, Chunk]) -> tuple[int, int, list[_Piece]]:
        order, chunk = part
        rows, lines, bad = rule.sets.matches(chunk.data, order, rule.exempt, rule.apart)
        if bad >= 0:
            cause = "too many words" if raw else f"expected a log-probability and a {order}-gram"
            raise FormatError(f"{chunk.where(bad)}: {cause}: {quoted(chunk.line_at(bad))}")
        if rule.apart:
            rows = rows[rows[:, 0].argsort(kind="stable")]
        cuts = [*np.flatnonzero(np.diff(rows[:, 0].astype(np.int64), prepend=-1)).tolist(), len(rows)]
        return (
            order,
            lines,
            [_Piece(rows[a, 0], order, b - a, copy_lines(chunk.data, rows[a:b])) for a, b in pairwise(cuts)],
        )

    found: dict[int, int] = {}
    chunks = read_chunks(source, VERBATIM)
    parts = ((RAW, chunk) for chunk in chunks) if raw else _sections(chunks, declared, source.name)
    for order, lines, pieces in work.map(select, parts):
        found[order] = found.get(order, 0) + lines
        yield from pieces
    for order, size in enumerate(declared, 1):
        if size != found.get(order, 0):
            raise FormatError(f"{source.name} declares {size} {order}-grams, but has {found.get(order, 0)}")


def _sections(chunks: Iterator[Chunk], declared: list[int], name: str) -> Iterator[tuple[int, Chunk]]:
    """The n-gram lines and their order. The sizes in the header are added to `declared`."""
    order = None  # 0 in the header
    for chunk in chunks:
        done = 0
        for match in [*(() if chunk.plain else HEADING.finditer(chunk.data)), None]:
            part = chunk.part(done, match and match.start()) if done or match else chunk
            if order == 0:
                declared += map(int, re.findall(rb"(?m)^ngram\s*\d+\s*=\s*(\d{1,30})", part.data))
            elif order and part.data:
                yield order, part
            if match is None:
                break
            text, done = match[0].strip(), match.end()
            if order is not None and order == len(declared) and text == b"\\end\\":
                return
            order = 0 if order is None else order + 1
            if order > len(declared) or text != (b"\\%d-grams:" % order if order else b"\\data\\"):
                raise FormatError(f"{chunk.where(match.start())}: {quoted(text)} is out of place")
    if order is None:
        raise FormatError(f"{name} has no \\data\\ line, so it is not an ARPA file")
    raise FormatError(f"{name} has no \\end\\ line: the file is cut short, so fetch or write it again")
