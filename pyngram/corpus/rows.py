"""Rows and sentences that are Python objects, to records. JSON and Parquet become such rows."""

import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from pyngram.corpus.fields import ID_NAMES, Fields, plain_name
from pyngram.corpus.lines import BYTES, VERBATIM, without_marks
from pyngram.corpus.paths import Several, field_names, getter, text_path
from pyngram.corpus.records import Records
from pyngram.corpus.rules import TextRules
from pyngram.errors import ArgumentError, FormatError
from pyngram.system import inputs
from pyngram.system.basics import MAX_LINE, to_bytes
from pyngram.trie.words import WHITESPACE, WordList, joined_words

Item = TypeVar("Item")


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
        if rules.spelling.tokenizer and tokens and isinstance(tokens[0], numbers.Integral):
            raise ArgumentError("these are token ids already, so give vocab_size= in place of the tokenizer")
        line = joined_words(_spelt(tokens, words), WHITESPACE)
    elif rules.layout.encoding in (BYTES, VERBATIM):
        line = sentence
    else:
        line = sentence.decode(rules.layout.encoding or "utf-8").encode()
    if len(line) > MAX_LINE:
        raise ArgumentError(f"longer than the limit of {MAX_LINE >> 20} MB")
    return line.replace(b"\r", b" ").replace(b"\n", b"\r")


def as_in_a_file(lines: bytes) -> bytes:
    """No byte-order mark starts a sentence, and since no model can hold a NUL, that is a blank."""
    if not lines.isascii():
        lines = without_marks(lines).replace("\r\ufeff".encode(), b"\r")
    return lines.replace(b"\0", b" ")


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


@dataclass(frozen=True)
class RowReader:
    """Reads rows that have the fields of the first."""

    rules: TextRules
    words: WordList | None
    getters: dict[str, tuple[Any, Callable[[Any], Any]]]  # the name and getter of the text, id and weight

    @classmethod
    def of(cls, rows: Sequence[Any], rules: TextRules, words: WordList | None, where: str) -> "RowReader":
        """The first row may lack an id that others have."""
        first = rows[0]
        if isinstance(first, Mapping):
            keys = dict.fromkeys(chain.from_iterable(row for row in rows if isinstance(row, Mapping)))
            first = {**first, **{key: None for key in keys if key not in first and plain_name(key) in ID_NAMES}}
        names = field_names(first, rules.layout)
        chosen = {
            role: names[at] for role, at in vars(Fields.among(names, rules.layout, where)).items() if at is not None
        }
        chosen["text"] = text_path(chosen["text"], first)
        return cls(rules, words, {role: (name, getter(name, first)) for role, name in chosen.items()})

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
        records = replace(place, data=as_in_a_file(data), lines=len(rows), ids=ids)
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
        if isinstance(text, Several):
            return b"\r".join([self._line(each, place, at) for each in text])
        name, inner = self.getters["text"][0], text[0] if isinstance(text, list) and text else text
        try:
            if isinstance(inner, Mapping | bool):
                hint = "; name a field inside it as --field outer.inner" * isinstance(inner, Mapping)
                raise TypeError(f"the field {name!r} is not text: {text!r:.60}{hint}")
            return line_of(str(text) if isinstance(text, numbers.Real) else text, self.rules, self.words)
        except (TypeError, ValueError, LookupError) as error:
            hint = f"; for a list of sentences, give --field '{name}.*'" * ("whitespace" in str(error))
            raise FormatError(f"{place.where_line(at)}: {error}{hint}") from None


def row_records(
    rows: Iterator[Any], numbers: Iterator[int], rules: TextRules, words: WordList | None, name: str = "the rows"
) -> Iterator[Records]:
    for first in rows:
        reader = RowReader.of([first], rules, words, "the first row")
        for batch in batches(chain([first], rows), reader.size_of):
            first_number, *_ = (number for _, number in zip(batch, numbers, strict=False))
            yield reader.records(batch, Records(b"", name, first_number, 0, unit="row", rules=rules))
