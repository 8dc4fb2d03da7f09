from pyngram._core.words import Words
from pyngram.system.arrays import Array

class LineFormatter:
    def __init__(self, vocabulary: Words) -> None: ...
    def lines(
        self,
        table: Array,
        logprobs: Array | None = None,
        backoffs: Array | None = None,
        counts: Array | None = None,
        exactly: bool = True,
    ) -> Array: ...

def format_numbers(values: Array) -> bytes: ...
