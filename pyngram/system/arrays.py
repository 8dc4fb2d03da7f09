"""NumPy arrays, as the whole package names them."""

from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import Any, TypeAlias, TypeVar

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]  # importing numpy.typing is not safe from several threads
Item = TypeVar("Item")


def offsets(sizes: Iterable[int]) -> list[int]:
    """Where each of some parts starts, and where the last ends. NumPy 1 on Windows would add these in 32 bits."""
    return list(accumulate(map(int, sizes), initial=0))


def drained(items: list[Item]) -> Iterator[Item]:
    """Empties the list as it goes, so that each item can be freed once it has been used."""
    items.reverse()
    while items:
        yield items.pop()
