from collections.abc import Sequence
from typing import Any, final

from pyngram._core.scorer import Lookup
from pyngram.system.arrays import Array

def fewest_unknown(lacking: Array, given: Any) -> Array: ...

@final
class Readings:
    def __init__(self, lookups: list[Lookup], weights: Sequence[float], ids: Array, lacks: Array) -> None: ...
    def scores(self, is_first: Array, is_word: Array, given: Any) -> tuple[Array, Array]: ...
