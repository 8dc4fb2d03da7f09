"""How a guide's scores join Whisper's. In natural logarithms, a token gets

    W + alpha * ln(trust * exp(gain) + 1 - trust) + what beta and the hot phrases add,    where gain = L - I.

W is Whisper's score, L the n-gram model's and I that of Whisper's inner model. So the n-gram model takes the inner
model's place, where adding it alone would count the language twice and loop. `trust` is the probability that the text
so far is of the model's kind, and follows Bayes's rule from token to token. On other speech it falls to nearly nothing
within a word or two, and Whisper goes on alone.
"""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pyngram._core.guiding import GuideState
from pyngram.decoders.labels import Alphabet, Piece
from pyngram.system.arrays import Array
from pyngram.system.basics import to_str
from pyngram.system.lazy import cached

if TYPE_CHECKING:
    from pyngram.decoders.guiding.guide import Guide

FORGETTING = 0.02  # each token takes the trust this share of the way back, since speech may change its subject
LARGEST_GAIN = 60.0  # either way, so that exp() is finite
PUNCTUATION_GAIN = 3.0  # at most. A model of words has no opinion of it, so rare marks would gain the most.
PUNCTUATION_KINDS = 2  # with a space before it, and without


@dataclass(frozen=True)
class Insides:
    """A guide, with what its users do not see."""

    guide: "Guide"
    parts: Callable[[list[GuideState], Array, Array], tuple[Array, Array]]
    alphabet: Alphabet
    has_hotwords: bool

    @cached
    def kinds(self) -> Array:
        """A number for each token, the same where they differ only in case or are both punctuation."""
        numbers: dict[object, int] = {("", False): 0, ("", True): 1}
        return np.array([numbers.setdefault(_kind(piece), len(numbers)) for piece in self.alphabet.pieces])


def fused(
    insides: Insides,
    states: list[GuideState],
    trusts: Array,
    prior: float,
    tokens: Array,
    own: Array,
    inner: Array | None,
) -> tuple[Array, Array]:
    """The score of each row's candidates, which come best first, and the trust after each."""
    guide, unknown = insides.guide, np.zeros(tokens.shape, bool)
    model, bonus = insides.parts(states, tokens, unknown)
    trusts = np.broadcast_to(trusts[:, None], tokens.shape)
    if inner is None:
        return own + bonus, trusts
    if guide.unit == "word":
        kinds = insides.kinds[tokens]
        own, inner = _merged(kinds, model, own, inner)
        inner = np.where(kinds < PUNCTUATION_KINDS, np.maximum(inner, -PUNCTUATION_GAIN), inner)
        inner[unknown] = 0  # the model does not pay for such a word's letters, so any gibberish would gain
    gain = np.clip(np.nan_to_num(model - inner).astype(np.float64), -LARGEST_GAIN, LARGEST_GAIN)
    trusted = trusts * np.exp(gain)
    either = trusted + (1 - trusts)
    return own + guide.alpha * np.log(either) + bonus, (1 - FORGETTING) * trusted / either + FORGETTING * prior


def _merged(kinds: Array, model: Array, own: Array, inner: Array) -> tuple[Array, Array]:
    """Of tokens that the model cannot tell apart, such as "the" and "The", Whisper's favourite stands for all.

    Otherwise the subtraction would favour the odd one.
    """
    alike = (kinds[:, :, None] == kinds[:, None]) & (model[:, :, None] == model[:, None])
    is_first = alike.argmax(axis=2) == np.arange(kinds.shape[1])
    own, inner = (np.logaddexp.reduce(np.where(alike, each[:, None], -np.inf), axis=2) for each in (own, inner))
    return np.where(is_first, own, -np.inf), inner


def _kind(piece: Piece) -> tuple[str, bool] | None:
    text = to_str(piece.text)
    if not (text or piece.opens):
        return None
    is_punctuation = not text.isalnum() and all(unicodedata.category(letter)[0] in "PSZ" for letter in text)
    return "" if is_punctuation else text.lower(), piece.opens
