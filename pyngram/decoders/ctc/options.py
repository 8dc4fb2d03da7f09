"""The settings of one search, by pyctcdecode's names and defaults."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias, TypedDict

from pyngram._core.search import Phrases
from pyngram.decoders.ctc.spelling import Spelling
from pyngram.decoders.weights import real_number
from pyngram.errors import ArgumentError
from pyngram.system.basics import whole_number

Hotwords: TypeAlias = Iterable[str] | None

BEAM_WIDTH = 100


class Keywords(TypedDict, total=False):
    """What every way of decoding takes, besides `beam_width` and `hotwords`."""

    beam_prune_logp: float
    token_min_logp: float
    prune_history: bool
    hotword_weight: float


@dataclass(frozen=True)
class Options:
    beam_width: int
    beam_prune_logp: float
    token_min_logp: float
    prune_history: bool
    phrases: Phrases | None
    hotword_weight: float


def search_options(
    spelling: Spelling,
    beam_width: int,
    hotwords: Hotwords,
    beam_prune_logp: float = -10.0,
    token_min_logp: float = -5.0,
    prune_history: bool = True,
    hotword_weight: float = 10.0,
) -> Options:
    if isinstance(hotwords, str | bytes):
        raise ArgumentError(f"hotwords is a list of words and phrases, such as [{hotwords!r}]")
    if isinstance(hotwords, Mapping):
        raise ArgumentError("hotwords is a list, with one hotword_weight; Model.boost takes a factor for each word")
    return Options(
        min(whole_number("beam_width", beam_width, 1), 2**31),
        real_number("beam_prune_logp", beam_prune_logp, -math.inf, 0),
        real_number("token_min_logp", token_min_logp, -math.inf, 0),
        bool(prune_history),
        None if hotwords is None else spelling.phrases(hotwords),
        real_number("hotword_weight", hotword_weight),
    )
