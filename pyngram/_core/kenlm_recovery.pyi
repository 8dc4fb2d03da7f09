from collections.abc import Callable
from typing import Any

from pyngram.system.arrays import Array

class BigramSolver:
    def __init__(self, likeliest_first: Array) -> None: ...
    def solve(self, keys: Array) -> Array | None: ...

class Joiner:
    def __init__(
        self,
        data: memoryview,
        table: object,
        left_starts: Array,
        left_products: Array,
        right_starts: Array,
        right_products: Array,
        zeros: Callable[[int, Any], Array],
    ) -> None: ...
    def join(self, first: int, stop: int, part: int, parts: int) -> Array: ...

def key_parts(suffix_keys: Array, first_words: Array) -> tuple[Array, Array]: ...
