from pyngram._core.scorer import Lookup

def score_terms(
    lookup: Lookup, ids: list[int], bos: bool, eos: bool
) -> list[tuple[float, int, float, list[float]]]: ...
