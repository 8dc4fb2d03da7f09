"""JSON lines, to rows. A JSON document is first put on lines, so that it is never held whole."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pyngram._core.cells import JsonLines
from pyngram.corpus.lines import Chunk, quoted
from pyngram.corpus.opening import Opening
from pyngram.corpus.records import Records
from pyngram.corpus.rows import RowReader
from pyngram.corpus.rules import TextRules
from pyngram.errors import FormatError
from pyngram.system.basics import to_bytes, to_str
from pyngram.trie.words import WordList

decode_json = json.JSONDecoder(strict=False).decode  # a raw tab in a string does no harm


def is_json_object(line: bytes) -> bool:
    """Or a damaged one."""
    return bool(re.match(rb'\s*\{\s*"(?:[^"\\]|\\.)*"\s*:', line))


def document_lines(opening: Opening) -> Iterator[Chunk]:
    """A line for each element of an array, or for each of a run of objects."""

    def blocks() -> Iterator[bytes]:
        opening.head()  # so that the first block has all of a byte-order mark
        splitter = JsonLines()
        try:
            yield splitter.converted(next(opening.blocks).removeprefix(codecs.BOM_UTF8))
            yield from map(splitter.converted, opening.blocks)
        except LookupError:
            raise FormatError(
                f"{opening.name} is not one JSON array, nor a run of objects; "
                "give --format jsonl for JSON lines, or --format text"
            ) from None
        if splitter.is_open:
            raise FormatError(f"{opening.name} ends before its last bracket is closed, so it may be cut short")

    return opening.as_lines(blocks(), unit="record")


def json_records(chunks: Iterable[Chunk], rules: TextRules, words: WordList | None) -> Iterator[Records]:
    reader, has_positions = None, isinstance(rules.layout.field, int)
    for chunk in chunks:
        rows, place = _parsed(Records.of(chunk, rules), has_positions)
        if rows:
            reader = reader or RowReader.of(rows, rules, words, chunk.name)
            yield reader.records(rows, place)


def _parsed(place: Records, has_positions: bool) -> tuple[list[Any], Records]:
    """A string is a sentence. So is a list, of words, unless fields are given by their position."""
    try:  # one call is three times as fast as one a line
        rows = decode_json(to_str(b"[%s]" % memoryview(place.data.replace(b"\n", b","))[:-1]))
        if len(rows) == place.lines and set(map(type, rows)) == {dict}:
            return rows, place
    except (ValueError, RecursionError):
        pass
    rows, source_lines = [], []
    for at, line in enumerate(to_str(place.data).split("\n")):
        if not line.strip():
            continue
        try:
            row = decode_json(line)
            if not isinstance(row, dict | str | list):
                raise ValueError("expected an object")
        except (ValueError, RecursionError) as error:
            raise FormatError(
                f"{place.where_line(at)}: not a {place.unit} of JSON ({getattr(error, 'msg', error)}): "
                f"{quoted(to_bytes(line.strip()))}; for plain text, give {place.rules.layout.advice('format', 'text')}"
            ) from None
        rows.append(row if isinstance(row, dict) or (has_positions and isinstance(row, list)) else {"text": row})
        source_lines.append(at)
    return rows, replace(place, source_lines=np.array(source_lines))
