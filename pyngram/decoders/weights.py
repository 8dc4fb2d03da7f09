"""How much a language model counts in a search, by pyctcdecode's names and defaults."""

import math
from dataclasses import dataclass
from typing import Any

from pyngram.errors import ArgumentError

_HUGE = 1e30  # sums of anything larger could overflow


@dataclass(frozen=True)
class Weights:
    """A word adds alpha * ln(10) * (log10 p + unk_score_offset if it is unknown) + beta."""

    alpha: float = 0.5
    beta: float = 1.5
    unk_score_offset: float = -10.0
    score_boundary: bool = True  # whether <s> and </s> are scored

    def __post_init__(self) -> None:
        for name in ("alpha", "beta", "unk_score_offset"):
            object.__setattr__(self, name, real_number(name, getattr(self, name)))
        if self.score_boundary not in (True, False):
            raise ArgumentError(f"score_boundary must be true or false, not {self.score_boundary!r}")
        object.__setattr__(self, "score_boundary", bool(self.score_boundary))


def real_number(name: str, value: Any, least: float = -_HUGE, most: float = _HUGE) -> float:
    try:
        number = math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, OverflowError):
        number = math.nan
    if not least <= number <= most:
        allowed = "a finite number" if most == _HUGE else f"a number from {least:g} to {most:g}"
        raise ArgumentError(f"{name} must be {allowed}, not {value!r}")
    return number
