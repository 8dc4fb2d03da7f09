from collections.abc import Iterable, Sequence
from typing import final

from pyngram._core.scorer import Lookup
from pyngram.system.arrays import Array

_Lines = tuple[bytes, Array]

MOST_MODELS: int
UNSCORED_WORD: int

class SpellingTree:
    @property
    def size(self) -> int: ...
    def __init__(
        self,
        spellings: _Lines,
        values: Array,
        summed: bool = False,
        endings: Array | None = None,
        word_counts: Array | None = None,
        texts: _Lines | None = None,
    ) -> None: ...

class HotTree(SpellingTree):
    def __init__(self, spellings: _Lines, earns: Array, shares: Array) -> None: ...

@final
class Blend:
    def __init__(self, lookups: Iterable[Lookup], shares: Sequence[float]) -> None: ...
    def look_up(self, words: _Lines) -> tuple[Array, Array]: ...

@final
class Speller:
    def __init__(
        self,
        tokens: Iterable[tuple[bytes, bytes, int, bool, bool, bool]],
        blend: Blend,
        ids: Array,
        words: SpellingTree,
        traits: object,
    ) -> None: ...

@final
class Rules:
    def __init__(
        self,
        speller: Speller,
        weights: object,
        hot: HotTree | None,
        hot_weight: float,
        slots: Sequence[SpellingTree],
        slot_ids: Array | None,
    ) -> None: ...
    def capsule(self) -> object: ...

@final
class GuideState: ...

@final
class Stepper:
    def __init__(self, rules: Rules, end: int) -> None: ...
    def start(self, context: Array, gap: bool) -> GuideState: ...
    def advance(self, state: GuideState, token: int) -> GuideState: ...
    def score(
        self, state: GuideState, tokens: Array, beta: float, models: Array, bonuses: Array, unknown: Array | None = None
    ) -> None: ...
