"""What the hashed and compact layouts share."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from pyngram.basics import Array
from pyngram.trie import Trie

Sections: TypeAlias = Iterator[tuple[str, Array]]


class Damaged(Exception):
    """The tables contradict themselves. The binary reader adds the file's name."""


@dataclass(frozen=True)
class Layout:
    """The arrays that the compiled scorer reads."""

    name: str
    unigrams: Array
    levels: list[Any]
    bigram_starts: Array | None = None


def section(sections: Mapping[str, Array], name: str, dtype: DTypeLike, size: int | None = None) -> Array:
    data = sections.get(name)
    width = np.dtype(dtype).itemsize
    if data is None or len(data) % width or (size is not None and len(data) != size * width):
        raise Damaged(f"section {name!r} is missing or has the wrong size")
    return data.view(dtype)


def flagged_backoffs(trie: Trie, k: int, rows: slice) -> Array:
    """Backoffs in which 0 is +0.0 for a dead end, and -0.0 for an n-gram that has children."""
    if k + 1 == trie.order:
        return np.zeros(rows.stop - rows.start, np.float32)
    backoffs = trie.backoffs[k][rows] + np.float32(0)
    starts = trie.levels[k + 1].starts[rows.start : rows.stop + 1]
    backoffs[(backoffs == 0) & (starts[1:] != starts[:-1])] = -0.0
    return backoffs


def unigram_section(trie: Trie) -> Array:
    return np.stack([trie.logprobs[0], flagged_backoffs(trie, 0, slice(0, len(trie.vocab)))], axis=1).ravel()
