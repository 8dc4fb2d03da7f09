"""Rows and sentences that are Python objects, to records. JSON lines become such rows."""

import json
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain
from operator import getitem, itemgetter
from typing import Any, TypeVar

import numpy as np

from pyngram.corpus.fields import ID_NAMES, Fields, plain_name
from pyngram.corpus.lines import BYTES, VERBATIM, Chunk, quoted
from pyngram.corpus.records import Records
from pyngram.corpus.rules import TextRules
from pyngram.errors import ArgumentError, FormatError
from pyngram.system import inputs
from pyngram.system.basics import MAX_LINE, to_bytes, to_str
from pyngram.trie.words import WHITESPACE, WordList, joined_words

Item = TypeVar("Item")

decode_json = json.JSONDecoder(strict=False).decode  # a raw tab in a string does no harm


def batches(items: Iterable[Item], size_of: Callable[[Item], int]) -> Iterator[list[Item]]:
    """Small at first, so that the first results of a slow source come soon."""
    batch, size, limit = [], 0, 256
    for item in items:
        batch.append(item)
        size += size_of(item) + 1
        if size >= min(limit, inputs.READ_SIZE):
            yield batch
            batch, size, limit = [], 0, min(2 * limit, inputs.READ_SIZE)
    if batch:
        yield batch


def line_of(sentence: Any, rules: TextRules, words: WordList | None) -> bytes:
    """A str, bytes, words or ids as the text of one record. `words` gives the meaning of ids."""
    if isinstance(sentence, str):
        line = to_bytes(sentence)
    elif not isinstance(sentence, bytes):
        tokens = sentence.tolist() if hasattr(sentence, "tolist") else list(sentence)
        if rules.tokenizer and tokens and isinstance(tokens[0], numbers.Integral):
            raise ArgumentError("these are token ids already, so give vocab_size= in place of the tokenizer")
        line = joined_words(_spelt(tokens, words), WHITESPACE)
    elif rules.encoding in (BYTES, VERBATIM):
        line = sentence
    else:
        line = sentence.decode(rules.encoding or "utf-8").encode()
    if len(line) > MAX_LINE:
        raise ArgumentError(f"longer than the limit of {MAX_LINE >> 20} MB")
    return line.replace(b"\r", b" ").replace(b"\n", b"\r")


def _spelt(tokens: list[Any], words: WordList | None) -> list[Any]:
    if not tokens or not isinstance(tokens[0], numbers.Integral):
        return tokens
    if words is None:
        raise ArgumentError("token ids need vocab_size= or vocab=")
    ids = np.array(tokens)
    if ids.dtype.kind not in "iu" or ids.min() < 0 or ids.max() >= len(words):
        raise ArgumentError(f"token ids must be whole numbers from 0 to {len(words) - 1}")
    spelt: list[Any] = words.strings[ids].tolist()
    return spelt


def is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and value != value) or type(value).__name__ == "NAType"


def field_names(row: Any, rules: TextRules) -> list[Any]:
    """Of a row's fields. One inside another is asked for as outer.inner."""
    if not isinstance(row, Mapping):
        return list(range(1, len(row) + 1))
    inner = [field for field in (rules.field, rules.weight_field) if isinstance(field, str) and field not in row]
    return [*row, *(field for field in inner if "." in field and field.partition(".")[0] in row)]


def _getter(name: Any, first_row: Any) -> Callable[[Any], Any]:
    if not isinstance(first_row, Mapping):
        return itemgetter(name - 1)
    if name in first_row:
        return itemgetter(name)
    path = [int(step) if step.isdigit() else step for step in name.split(".")]
    return lambda row: reduce(getitem, path, row)


@dataclass(frozen=True)
class RowReader:
    """Reads rows that have the fields of the first."""

    rules: TextRules
    words: WordList | None
    getters: dict[str, tuple[Any, Callable[[Any], Any]]]  # the name and getter of the text, id and weight

    @classmethod
    def of(cls, row: Any, rules: TextRules, words: WordList | None, where: str) -> "RowReader":
        names = field_names(row, rules)
        chosen = vars(Fields.among(names, rules, where)).items()
        return cls(rules, words, {role: (names[at], _getter(names[at], row)) for role, at in chosen if at is not None})

    def size_of(self, row: Any) -> int:
        """Roughly what it takes to hold a row, which may have much more than its text."""
        try:
            return len(self.getters["text"][1](row)) + 256
        except (LookupError, TypeError):
            return 256

    def records(self, rows: Sequence[Any], place: Records) -> Records:
        """`place` says where the rows came from."""
        texts = self._column("text", rows, place)
        try:
            data = to_bytes("\n".join([*texts, ""])).replace(b"\r", b" ")
        except (TypeError, UnicodeError):
            data = b""
        if data.count(b"\n") != len(rows):  # not all of them are simple
            data = b"".join([self._line(text, place, at) + b"\n" for at, text in enumerate(texts)])
        ids = self._column("id", rows, place) if "id" in self.getters else None
        records = replace(place, data=data.replace(b"\0", b" "), lines=len(rows), ids=ids)
        return records.weighted(self._column("weight", rows, place)) if "weight" in self.getters else records

    def _column(self, role: str, rows: Sequence[Any], place: Records) -> list[Any]:
        name, get = self.getters[role]
        values: list[Any] = []
        waiting = iter(rows)
        while len(values) < len(rows):
            try:
                values.extend(map(get, waiting))
            except (LookupError, TypeError):
                if role != "id":
                    raise FormatError(f"{place.where_line(len(values))}: there is no field {name!r}") from None
                values.append(None)
        return values

    def _line(self, text: Any, place: Records, at: int) -> bytes:
        if is_missing(text):
            return b""
        try:
            if isinstance(text, Mapping | bool):
                hint = "; name a field inside it as --field outer.inner" * isinstance(text, Mapping)
                raise TypeError(f"the field {self.getters['text'][0]!r} is not text: {text!r:.60}{hint}")
            return line_of(str(text) if isinstance(text, numbers.Real) else text, self.rules, self.words)
        except (TypeError, ValueError, LookupError) as error:
            raise FormatError(f"{place.where_line(at)}: {error}") from None


def json_records(chunks: Iterable[Chunk], rules: TextRules, words: WordList | None) -> Iterator[Records]:
    reader = None
    for chunk in chunks:
        rows, place = _parsed(Records.of(chunk, rules))
        if rows:
            reader = reader or RowReader.of(_first_with_id(rows), rules, words, chunk.name)
            yield reader.records(rows, place)


def _first_with_id(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """The first row may lack an id that others have."""
    names = dict.fromkeys(chain.from_iterable(rows))
    return rows[0] | {name: None for name in names if name not in rows[0] and plain_name(name) in ID_NAMES}


def _parsed(place: Records) -> tuple[list[Any], Records]:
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
            if not isinstance(row, dict | str):
                raise ValueError("expected an object")
        except (ValueError, RecursionError) as error:
            raise FormatError(
                f"{place.where_line(at)}: not a line of JSON ({getattr(error, 'msg', error)}): "
                f"{quoted(to_bytes(line))}; for plain text, give --format text"
            ) from None
        rows.append(row if isinstance(row, dict) else {"text": row})
        source_lines.append(at)
    return rows, replace(place, source_lines=np.array(source_lines))
