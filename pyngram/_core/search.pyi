from collections.abc import Iterable
from typing import TypeAlias, final

from pyngram._core.scorer import Lookup
from pyngram.system.arrays import Array

_Words: TypeAlias = list[tuple[str, tuple[int, int]]]

def first_bad_frame(frames: Array) -> int: ...
def look_up(lookup: Lookup, words: list[bytes]) -> tuple[Array, Array]: ...

class Lexicon:
    def __init__(self, words: list[bytes], ids: Array, values: Array) -> None: ...

class Phrases(Lexicon):
    def __init__(self, phrases: Iterable[list[bytes]]) -> None: ...

@final
class Language:
    def __init__(
        self,
        tokens: Iterable[tuple[bytes, bool, bool]],
        blank: int,
        lookup: Lookup | None,
        lexicon: Lexicon,
        has_all_words: bool,
        closed: bool,
    ) -> None: ...

@final
class Search:
    def __init__(self, language: Language, weights: object, options: object) -> None: ...
    def feed(self, frames: Array) -> None: ...
    def take_settled(self) -> _Words: ...
    def best_so_far(self) -> _Words: ...
    def finish(self, most: int) -> list[tuple[float, float, _Words]]: ...
