"""Everything that decides how counts become a model."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from pyngram.errors import ArgumentError
from pyngram.smoothing.absolute import Absolute
from pyngram.smoothing.additive import Additive
from pyngram.smoothing.good_turing import GoodTuring
from pyngram.smoothing.jelinek_mercer import JelinekMercer
from pyngram.smoothing.kneser_ney import KneserNey, ModifiedKneserNey
from pyngram.smoothing.learned import Grown, Learned
from pyngram.smoothing.maxent import MaxEnt
from pyngram.smoothing.method import JointMethod, Method
from pyngram.smoothing.witten_bell import WittenBell
from pyngram.system.basics import whole_number
from pyngram.trie.convention import LMPLZ, Convention, convention_named

Smoothing: TypeAlias = str | Method | Sequence[str | Method]

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        ModifiedKneserNey,
        KneserNey,
        WittenBell,
        GoodTuring,
        Absolute,
        Additive,
        JelinekMercer,
        MaxEnt,
        Learned,
        Grown,
    )
}


@dataclass(frozen=True)
class Recipe:
    methods: list[Method]  # one an order
    min_counts: list[int]
    convention: Convention = LMPLZ
    drop_rare_words: bool = False  # words under the minimum count leave the vocabulary
    ignored_words: tuple[str, ...] = ()  # left out of the model and of every total
    allowed_words: Sequence[str] | None = None  # n-grams with other words are cut, as if they were rare
    vocab_pad: int = 0  # the uniform distribution is over at least this many words, as with lmplz
    trust_totals: bool = False  # the counts may have a cut-off, so a context's own count is its total
    from_text: bool = True  # the counts are a text's, so that some of their tokens can serve as held-out text

    def __post_init__(self) -> None:
        joint = next((method for method in self.methods if isinstance(method, JointMethod)), None)
        if joint and any(method.name != joint.name for method in self.methods):
            raise ArgumentError(f"{joint.name} fits all orders together, so it cannot be combined with another method")

    @classmethod
    def of(
        cls, order: int, smoothing: Smoothing, backoff: bool, min_count: int | Sequence[int] | None, convention: str
    ) -> "Recipe":
        details = convention_named(convention)
        if min_count is None:
            min_count = details.default_min_counts[:order]
        methods = [_method(method, backoff) for method in per_order("smoothing methods", smoothing, order)]
        least = [whole_number("a minimum count", n, 0, 2**63) for n in per_order("minimum counts", min_count, order)]
        return cls(methods, least, details)

    def for_words(self, are_given: bool, ignored: str | None) -> "Recipe":
        """`ignored` is the unknown word of a closed vocabulary. Words that the user listed stay, however rare."""
        drops = not are_given and self.convention.drops_rare_words
        return replace(self, drop_rare_words=drops, ignored_words=() if ignored is None else (ignored,))


def per_order(name: str, values: Any, order: int) -> list[Any]:
    """One value for each order; the last repeats."""
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not 1 <= len(listed) <= order:
        raise ArgumentError(f"{len(listed)} {name} were given for a model of order {order}")
    return listed + listed[-1:] * (order - len(listed))


def method_class(name: object) -> type[Method]:
    if not isinstance(name, str) or name not in METHODS:
        raise ArgumentError(f"unknown smoothing {name!r}; choose from {', '.join(METHODS)}")
    return METHODS[name]


def _method(given: object, backoff: bool) -> Method:
    method = given if isinstance(given, Method) else method_class(given)()
    if not backoff or not method.interpolates:
        return method
    if not isinstance(method, Absolute | ModifiedKneserNey | WittenBell):
        raise ArgumentError(f"{method.name} always interpolates, so it has no backoff form")
    return replace(method, interpolate=False)
