"""KenLM numbers a file's words in its own way. A model of token ids gets its own numbers back. Imports no NumPy."""

from __future__ import annotations

from array import array

from pyngram.system.basics import BOS, EOS, UNK
from pyngram.system.quick_typing import NamedTuple

SPECIAL_WORDS = UNK, BOS, EOS  # as training puts them, after the tokens


class Renumbering(NamedTuple):
    file_ids: memoryview  # by ours
    own_ids: memoryview  # by the file's


def renumbering(strings: memoryview, word_count: int) -> Renumbering | None:
    """If the words are just 0, 1, 2 and so on, and the special ones. Their length rules out nearly all others."""
    tokens = word_count - len(SPECIAL_WORDS)
    digits = tokens + sum(tokens - 10**power for power in range(1, len(str(tokens))))
    if tokens < 1 or len(strings) != digits + len("".join(SPECIAL_WORDS)) + word_count:
        return None
    places = dict(zip(bytes(strings).decode("latin-1").split("\0"), range(word_count), strict=False))
    try:
        file_ids = array("I", map(places.__getitem__, [*map(str, range(tokens)), *SPECIAL_WORDS]))
    except KeyError:
        return None
    return Renumbering(
        memoryview(file_ids), memoryview(array("I", sorted(range(word_count), key=file_ids.__getitem__)))
    )
