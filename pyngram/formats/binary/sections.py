"""The sections of a binary file, as the typed views that the compiled lookup reads. Imports no NumPy."""

from __future__ import annotations

import struct
from collections.abc import Mapping, Sequence

from pyngram.errors import FormatError
from pyngram.system.quick_typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from typing import Any, Literal

VERSION = 1
START = struct.Struct("<12sI")  # magic, version
FINISH = struct.Struct("<II8s")  # size of the contents, their checksum, magic
FINISH_MAGIC = b"pyngram."

LAYOUT_NAMES = ("hashed", "compact")
WORD_PADDING = 16
BUCKET_WORDS = 8
FRAME_ROWS, FRAME_BYTES = 64, 12


class Damaged(Exception):
    """The tables contradict themselves."""

    def in_file(self, name: str) -> FormatError:
        return FormatError(f"{name} is damaged: {self}; fetch or build it again")


class WordSections(NamedTuple):
    text: memoryview
    offsets: memoryview
    slots: memoryview


class PackedLevel(NamedTuple):
    rows: int
    frames: memoryview
    data: memoryview
    logprob: tuple[memoryview, int, int]  # book, base and bits
    backoff: tuple[memoryview, int, int]


class Layout(NamedTuple):
    name: str
    words: WordSections
    unigrams: memoryview
    levels: list[Any]  # the buckets of each order, or its PackedLevel
    bigram_starts: memoryview | None = None


def view_layout(name: str, sections: Mapping[str, memoryview], rows: Sequence[int]) -> Layout:
    def section(title: str, kind: Literal["B", "I", "Q", "f"], size: int | None = None) -> Any:
        data, width = sections.get(title), struct.calcsize(kind)
        if data is None or len(data) % width or (size is not None and len(data) != size * width):
            raise Damaged(f"section {title!r} is missing or has the wrong size")
        return data.cast(kind)

    def buckets(order: int) -> Any:
        table = section(f"buckets {order}", "Q")
        if not len(table) or len(table) % BUCKET_WORDS:
            raise Damaged("a hash table has the wrong size")
        return table

    def packed(order: int) -> PackedLevel:
        size, numbers = rows[order - 1], section(f"codings {order}", "I", 4)
        frames = section(f"frames {order}", "B", (size // FRAME_ROWS + 1) * FRAME_BYTES)
        if not len(data := section(f"rows {order}", "Q")):
            raise Damaged(f"the {order}-grams have no rows")
        logprob = section(f"logprob book {order}", "f"), numbers[0], numbers[1]
        backoff = section(f"backoff book {order}", "f"), numbers[2], numbers[3]
        return PackedLevel(size, frames, data, logprob, backoff)

    words = WordSections(section("words", "B"), section("word offsets", "I", rows[0] + 1), section("word slots", "I"))
    if len(words.text) < WORD_PADDING or len(words.slots) <= rows[0] or len(words.slots).bit_count() != 1:
        raise Damaged("the vocabulary has the wrong size")
    unigrams, orders = section("unigrams", "f", 2 * rows[0]), range(2, len(rows) + 1)
    if name == "hashed":
        return Layout(name, words, unigrams, list(map(buckets, orders)))
    return Layout(name, words, unigrams, list(map(packed, orders)), section("bigram starts", "I", rows[0] + 1))
