"""Limits, constants and type names that the whole package shares. Quick to import: no NumPy."""

from __future__ import annotations

import operator
import os
from collections.abc import Callable

from pyngram.errors import ArgumentError
from pyngram.system.quick_typing import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import SupportsIndex, TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]
Progress: TypeAlias = Callable[[str, int, int | None], None]  # stage, done, total

MAX_ORDER = 32
MAX_ROWS = 3_000_000_000  # n-grams of one order: their hash slots must have 32-bit numbers
MAX_WORDS = 2**28 - 2
MAX_LINE = 2**29  # bytes
NO_ROW = 0xFFFFFFFF

BINARY_MAGIC = b"\x89pyngram\r\n\x1a\n"
CACHE_LINE = 64

BOS, EOS, UNK = "<s>", "</s>", "<unk>"
LOG_ZERO = -99.0
IMPOSSIBLE = -90.0  # a score below this is LOG_ZERO with some backoff weights added


def whole_number(name: str, value: SupportsIndex, least: int, most: int | None = None) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise ArgumentError(f"{name} must be a whole number, not {value!r}") from None
    if number < least or (most is not None and number > most):
        allowed = f"at least {least}" if most is None else f"from {least} to {most}"
        raise ArgumentError(f"{name} must be {allowed}, not {number}")
    return number


def checked_order(order: SupportsIndex) -> int:
    return whole_number("the order", order, 1, MAX_ORDER)


def to_bytes(word: str | bytes) -> bytes:
    return word if isinstance(word, bytes) else word.encode("utf-8", "surrogateescape")


def to_str(word: bytes) -> str:
    return word.decode("utf-8", "surrogateescape")
