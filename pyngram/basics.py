"""Limits, constants and type names that the whole package shares."""

import operator
import os
from collections.abc import Callable, Iterable
from itertools import accumulate
from typing import Any, SupportsIndex, TypeAlias

from numpy.typing import NDArray

from pyngram.errors import ArgumentError

Array: TypeAlias = NDArray[Any]
FilePath: TypeAlias = str | os.PathLike[str]
Progress: TypeAlias = Callable[[str, int, int | None], None]  # stage, done, total

MAX_ORDER = 32
MAX_ROWS = 3_000_000_000  # n-grams of one order: their hash slots must have 32-bit numbers
MAX_WORDS = 2**28 - 2
MAX_LINE = 2**29  # bytes
NO_ROW = 0xFFFFFFFF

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


def offsets(sizes: Iterable[int]) -> list[int]:
    """Where each of some parts starts, and where the last ends. NumPy 1 on Windows would add these in 32 bits."""
    return list(accumulate(map(int, sizes), initial=0))
