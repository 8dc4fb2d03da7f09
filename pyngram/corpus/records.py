"""Records: a text, with perhaps an id and a weight. Every format is read into these."""

import numbers
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyngram._core.cells import split_first_words
from pyngram.corpus.lines import Chunk
from pyngram.corpus.rules import TextRules
from pyngram.errors import FormatError
from pyngram.system.arrays import Array
from pyngram.system.basics import to_str

LARGEST_WEIGHT = 10**15
WEIGHT = re.compile(r"\+?(\d{1,16})(?:\.(?!000$)0*)?")  # 1.000 is a thousand in much of the world


@dataclass(frozen=True, kw_only=True)
class Records(Chunk):
    """`data` has a line for each record. A carriage return in it ends a sentence, unless the rules are verbatim."""

    rules: TextRules
    ids: bytes | list[Any] | None = None  # as lines, or as they came from JSON or Python
    weights: Array | None = None

    @classmethod
    def of(cls, chunk: Chunk, rules: TextRules) -> "Records":
        return cls(**{**vars(chunk), "plain": False}, rules=rules)

    def listed_ids(self) -> list[Any] | None:
        return list(map(str.strip, to_str(self.ids).split("\n")[:-1])) if isinstance(self.ids, bytes) else self.ids

    def weighted(self, values: bytes | Sequence[Any]) -> "Records":
        """With these weights, which are lines of text or Python values."""
        listed = values.split(b"\n")[:-1] if isinstance(values, bytes) else values
        return replace(self, weights=_weights(listed, self.where_line))

    def without_weightless(self) -> "Records":
        """A record of weight 0 is blanked, so that its words stay out of the vocabulary."""
        if self.weights is None or self.weights.all():
            return self
        lines = self.data.split(b"\n")
        for at in np.flatnonzero(self.weights == 0).tolist():
            lines[at] = b""
        return replace(self, data=b"\n".join(lines))


def _weights(values: Sequence[Any], where: Callable[[int], str]) -> Array:
    kinds = set(map(type, values))
    if kinds == {bytes} and all(values) and b"".join(values).isdigit() and max(map(len, values)) < 16:
        return np.array(list(map(int, values)), np.uint64)
    weights = list(values) if kinds == {int} else list(map(_whole, values))
    if weights and not 0 <= min(weights) <= max(weights) <= LARGEST_WEIGHT:
        at = next(at for at, weight in enumerate(weights) if not 0 <= weight <= LARGEST_WEIGHT)
        value = to_str(values[at]) if isinstance(values[at], bytes) else values[at]
        raise FormatError(f"{where(at)}: a weight must be a whole number from 0 to 10^15, not {value!r:.60}")
    return np.array(weights, np.uint64)


def _whole(value: Any) -> int:
    """-1 if it is not."""
    if isinstance(value, str | bytes):
        found = WEIGHT.fullmatch((to_str(value) if isinstance(value, bytes) else value).strip())
        return int(found[1]) if found else -1
    is_number = isinstance(value, numbers.Real)
    return int(value) if is_number and value % 1 == 0 else -1


def line_records(chunks: Iterable[Chunk], rules: TextRules, has_ids: bool, has_weights: bool) -> Iterator[Records]:
    """A record a line: perhaps an id, then perhaps a weight, and then the text."""
    for chunk in chunks:
        records = Records.of(chunk, rules)
        if has_ids:
            ids, records = _split_first(records)
            records = replace(records, ids=ids)
        if has_weights:
            weights, rest = _split_first(records)
            if has_ids and rest.lines < records.lines:
                blank = [line.strip() for line in records.data.split(b"\n")].index(b"")
                raise FormatError(f"{records.where_line(blank)}: there is no weight after the id")
            records = rest.weighted(weights)
        yield records


def _split_first(records: Records) -> tuple[bytes, Records]:
    firsts, data, kept = split_first_words(records.data, records.lines)
    source_lines = kept if records.source_lines is None else records.source_lines[kept]
    return firsts, replace(records, data=data, lines=len(kept), source_lines=source_lines)
