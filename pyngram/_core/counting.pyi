from collections.abc import Callable
from typing import Any

from pyngram.system.arrays import Array

class PositionSorter:
    marks: Array
    def __init__(self, tokens: Array, size: int, order: int, eos: int, zeros: Callable[[int, Any], Array]) -> None: ...
    def place(self, start: int, stop: int, next_place: Array) -> None: ...
    def sort(self, group_starts: Array) -> None: ...
    def mark(self, first_block: int, stop_block: int) -> None: ...
    def bigram_rows(self, places: Array) -> Array: ...
    def emit(
        self,
        first_block: int,
        stop_block: int,
        words: list[Array],
        suffixes: list[Array],
        counts: list[Array],
        starts: list[Array],
    ) -> None: ...
