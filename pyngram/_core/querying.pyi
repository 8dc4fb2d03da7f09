from pyngram._core.scorer import Lookup

def query_lines(
    lookup: Lookup, data: bytes, open_line: bytes, markers: bool, words: bool, sentences: bool
) -> tuple[bytes, bytes, bytes, int, int, bytes]: ...
