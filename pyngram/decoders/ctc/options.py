"""The settings of one search, by pyctcdecode's names and defaults."""

import math
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple, TypedDict

from pyngram._core.guiding import HotTree
from pyngram._core.search import Search
from pyngram.decoders.guiding.language import Context, Filled, Hotwords, Language, Slots, Start
from pyngram.decoders.weights import Weights, real_number
from pyngram.errors import ArgumentError
from pyngram.system.basics import whole_number


class Pruning(NamedTuple):
    beam_width: int
    beam_prune_logp: float
    token_min_logp: float
    prune_history: bool = True


USUAL = Pruning(100, -10.0, -5.0)
# Lexicons and models of tokens charge a word as it is spelt, so a rare one falls further behind on the way.
BY_SPELLING = Pruning(100, -12.0, -5.0)
# An acoustic model that has never heard a name is sure of the wrong letters, so the right ones lie far down.
WITH_SLOTS = Pruning(300, -25.0, -12.0)
_FIELDS = {"hotwords": ["hot"], "slots": ["slots", "pruning"], "context": ["start"]}  # that each argument sets


class Keywords(TypedDict, total=False):
    """What every way of decoding takes, besides `beam_width` and `hotwords`."""

    beam_prune_logp: float | None
    token_min_logp: float | None
    prune_history: bool
    hotword_weight: float
    slots: Any  # Slots, or in a batch also a list of them
    context: Any


class Options(NamedTuple):
    language: Language
    pruning: Pruning
    hot: HotTree | None
    hotword_weight: float
    slots: Filled
    start: Start

    def search(self, weights: Weights) -> Search:
        alphabet = self.language.alphabet
        rules = self.language.rules(weights, self.hot, self.hotword_weight, self.slots)
        errors = b"replace" if alphabet.has_bytes else b"surrogateescape"
        return Search(rules, alphabet.blank, errors, self.pruning, *self.start)

    def named(self, fills: list[tuple[int, str, int]]) -> list[tuple[str, str]]:
        return [(self.slots.names[slot], phrase) for slot, phrase, _ in fills]


def search_options(
    language: Language,
    beam_width: int | None,
    hotwords: Hotwords,
    beam_prune_logp: float | None = None,
    token_min_logp: float | None = None,
    prune_history: bool = True,
    hotword_weight: float = 10.0,
    slots: Slots = None,
    context: Context = None,
) -> Options:
    filled = language.filled(slots)
    usual = WITH_SLOTS if filled.names else BY_SPELLING if language.lexicon or language.unit == "token" else USUAL
    pruning = Pruning(
        usual.beam_width if beam_width is None else min(whole_number("beam_width", beam_width, 1), 2**31),
        _limit("beam_prune_logp", beam_prune_logp, usual.beam_prune_logp),
        _limit("token_min_logp", token_min_logp, usual.token_min_logp),
        bool(prune_history),
    )
    hot, weight = language.hot_tree(hotwords), real_number("hotword_weight", hotword_weight)
    return Options(language, pruning, hot, weight, filled, language.start(context))


def _limit(name: str, value: float | None, usual: float) -> float:
    return usual if value is None else real_number(name, value, -math.inf, 0)


def batch_options(language: Language, count: int, beam_width: int | None, hotwords: Any, **more: Any) -> list[Options]:
    """For each utterance. `hotwords`, `slots` and `context` may be lists with an item for each."""
    if isinstance(hotwords, Iterator):
        hotwords = list(hotwords)
    given = {"hotwords": hotwords, "slots": more.pop("slots", None), "context": more.pop("context", None)}
    apart = {name: items for name, items in given.items() if _is_for_each(name, items)}
    shared: dict[str, Any] = given | dict.fromkeys(apart)
    for name, items in apart.items():
        if len(items) != count:
            raise ArgumentError(f"there are {count} utterances, but {name} is a list for {len(items)}")
    # What is shared, or is given for several utterances, is compiled once.
    common = search_options(language, beam_width, **shared, **more)
    nothing: dict[str, Any] = dict.fromkeys(given)
    made: dict[tuple[int, ...], Options] = {(): common}
    options = []
    for number in range(count):
        own = {name: items[number] for name, items in apart.items()}
        if (key := tuple(map(id, own.values()))) not in made:
            try:
                alone = search_options(language, beam_width, **(nothing | own), **more)
            except ArgumentError as error:
                raise ArgumentError(f"utterance {number}: {error}") from None
            made[key] = common._replace(**{field: getattr(alone, field) for name in own for field in _FIELDS[name]})
        options.append(made[key])
    return options


def _is_for_each(name: str, given: object) -> bool:
    """A list of strings is one list of hot words."""
    if not isinstance(given, list | tuple):
        return False
    lists = (item for item in given if not isinstance(item, str | bytes))
    return name != "hotwords" or any(item is None or isinstance(item, Collection) for item in lists)
