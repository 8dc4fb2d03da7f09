"""The guide that users hold, for a search of their own."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from pyngram._core.guiding import GuideState, Stepper
from pyngram.corpus.tokenizer import as_tokenizer, is_tokenizer
from pyngram.decoders.folder import Parts
from pyngram.decoders.guiding.language import Context, Hotwords, Language, Slots
from pyngram.decoders.guiding.models import AnyModel, own_model
from pyngram.decoders.guiding.units import Unit
from pyngram.decoders.labels import Labels, Subwords, read_tokens
from pyngram.decoders.weights import Weights, real_number
from pyngram.decoders.whisper.fusion import Insides
from pyngram.errors import ArgumentError, import_extra
from pyngram.system.arrays import Array
from pyngram.system.basics import FilePath, whole_number
from pyngram.system.lazy import cached

if TYPE_CHECKING:
    from pyngram.decoders.whisper.processor import WhisperProcessor

TRUST = 0.5
ALPHA, BETA = 0.6, 0.0
HOTWORD_WEIGHT = 5.0
WORD_OFFSET = -2.0  # log10, for an unknown word. An unknown token has none.


class Guide:
    """Scores a recogniser's next tokens with an n-gram model, hot phrases and slots. Threads may share it.

    >>> guide = Guide(["▁a", "▁b", "</s>"], pyngram.train(["a b"], smoothing="witten-bell"))
    >>> states = guide.advance(guide.start(1), [0])
    >>> int(guide.scores(states).argmax())
    1

    `tokenizer` is a tokenizer, the path of its file, or a list of labels. Scores are weighted natural logarithms, to
    add to the recogniser's own. Over a whole text and its end they sum to alpha * ln p(text) + beta * its words + what
    the hot phrases earn. States never change, so a beam may copy, reorder and drop them.
    """

    def __init__(
        self,
        tokenizer: Labels | FilePath,
        lm: AnyModel = None,
        alpha: float | None = None,
        beta: float | None = None,
        hotwords: Hotwords = None,
        slots: Slots = None,
        *,
        unit: Unit | None = None,
        hotword_weight: float = HOTWORD_WEIGHT,
        unk_score_offset: float | None = None,
        subwords: Subwords = None,
    ) -> None:
        labels: Any = tokenizer
        is_one = isinstance(labels, str | os.PathLike) or is_tokenizer(labels) or hasattr(labels, "tokenizer")
        self._tokenizer = as_tokenizer(labels) if is_one else None
        self._alphabet = read_tokens(self._tokenizer or labels, subwords)
        self._language = language = Language(Parts(self._alphabet, own_model(lm), unit=unit), free_text=True)
        if self._tokenizer:  # labels may go on after the model's tokens, but a tokenizer must be the very one
            language.models.check_tokenizer(self._tokenizer)
        self._alpha, self._beta = ALPHA, BETA
        if unk_score_offset is None:
            unk_score_offset = WORD_OFFSET if language.unit == "word" else 0
        hot, hot_weight = language.hot_tree(hotwords), real_number("hotword_weight", hotword_weight)
        self._has_hotwords = hot is not None
        self._rules = language.rules(Weights(1, 0, unk_score_offset), hot, hot_weight, language.filled(slots))
        if alpha is not None:
            self.alpha = alpha
        if beta is not None:
            self.beta = beta

    @property
    def unit(self) -> Unit | None:
        """What the model's words are: "word" or "token", or None without a model."""
        return self._language.unit

    @property
    def alpha(self) -> float:
        """The weight of the natural logarithm of the model's probability."""
        return self._alpha

    @alpha.setter
    def alpha(self, value: float) -> None:
        self._alpha = real_number("alpha", value)

    @property
    def beta(self) -> float:
        """What each word adds, or with a model of tokens each token."""
        return self._beta

    @beta.setter
    def beta(self, value: float) -> None:
        self._beta = real_number("beta", value)

    def __repr__(self) -> str:
        model = f"a model of {self.unit}s" if self.unit else "no model"
        return f"<Guide of {len(self._alphabet.labels)} tokens, {model}, alpha {self.alpha:g}, beta {self.beta:g}>"

    def start(self, n: int = 1, context: Context = None) -> list[GuideState]:
        """So many states at the start of a sentence, or after the text in `context`."""
        if isinstance(context, str) and self._tokenizer and self.unit == "token":
            context = self._tokenizer.encode([context])[0]
        return [self._stepper().start(*self._language.start(context))] * whole_number("n", n, 0)

    def scores(self, states: Iterable[GuideState], tokens: Any = None) -> Array:
        """What each token would add after each state, as float32 [states, tokens].

        It is far quicker to score a few candidates, given as `tokens` with a row for each state.
        """
        return self._weighted(*self._parts(states, tokens))

    def advance(self, states: Iterable[GuideState], tokens: Any) -> list[GuideState]:
        """The state after each state's token. After the end token it is that of a new sentence."""
        listed, stepper = _listed(states), self._stepper()
        pairs = zip(listed, _ids(tokens, len(listed), 1).tolist(), strict=True)
        end = self._alphabet.end
        return [self.start()[0] if token == end else stepper.advance(state, token) for state, token in pairs]

    def finish(self, states: Iterable[GuideState]) -> Array:
        """What ending the sentence adds after each state, as float32 [states]. The end token has the same score."""
        listed = _listed(states)
        return self._weighted(*self._scored(listed, np.full((len(listed), 1), -1, np.int64)))[:, 0]

    def logits_processor(self, model: Any, *, trust: float = TRUST) -> "WhisperProcessor":
        """For `model.generate(..., logits_processor=[...])`, where `model` is transformers' Whisper.

        `trust` is how likely the speech is to be of the n-gram model's kind. At 1, the guide never stands back.
        """
        import_extra("torch", "whisper")
        import_extra("transformers", "whisper")
        from pyngram.decoders.whisper.processor import WhisperProcessor

        return WhisperProcessor(self._insides, model, trust)

    @cached
    def _insides(self) -> Insides:
        return Insides(self, self._parts, self._alphabet, self._has_hotwords)

    def _parts(
        self, states: Iterable[GuideState], tokens: Any = None, unknown: Array | None = None
    ) -> tuple[Array, Array]:
        """The model's natural logarithms with no weight, and what beta and the hot phrases add.

        `unknown` gets which tokens lead into a word that the model lacks.
        """
        listed, count = _listed(states), len(self._alphabet.labels)
        if tokens is None:
            return self._scored(listed, np.broadcast_to(np.arange(count, dtype=np.int64), (len(listed), count)))
        return self._scored(listed, _ids(tokens, len(listed), 2), unknown)

    def _scored(self, states: list[GuideState], tokens: Array, unknown: Array | None = None) -> tuple[Array, Array]:
        model, bonus = np.empty(tokens.shape, np.float32), np.empty(tokens.shape, np.float32)
        stepper, first_row = self._stepper(), dict[tuple[int, bytes], int]()
        for row, state in enumerate(states):
            same = first_row.setdefault((id(state), tokens[row].tobytes() if tokens.strides[0] else b""), row)
            if same == row or unknown is not None:
                flags = None if unknown is None else unknown[row]
                stepper.score(state, np.ascontiguousarray(tokens[row]), self._beta, model[row], bonus[row], flags)
            else:
                model[row], bonus[row] = model[same], bonus[same]
        return model, bonus

    def _weighted(self, model: Array, bonus: Array) -> Array:
        model *= np.float32(self._alpha)
        model += bonus
        return model

    def _stepper(self) -> Stepper:
        return Stepper(self._rules, -1 if self._alphabet.end is None else self._alphabet.end)


def _listed(states: Iterable[GuideState]) -> list[GuideState]:
    if not isinstance(states, Iterable):
        raise ArgumentError("states is a list, even for one; start(1) gives such a list")
    return list(states)


def _ids(tokens: Any, rows: int, dimensions: int) -> Array:
    ids = np.asarray(tokens.cpu() if hasattr(tokens, "cpu") else tokens)
    if ids.ndim != dimensions or len(ids) != rows:
        expected = f"an id for each of the {rows} states" if dimensions == 1 else f"a row for each of the {rows} states"
        raise ArgumentError(f"tokens must have {expected}, but has the shape {ids.shape}")
    if ids.size and (ids.dtype.kind not in "iu" or ids.astype(np.int64).min() < 0):
        raise ArgumentError(f"tokens must be whole numbers from 0 up, not {ids.min()}")
    return ids.astype(np.int64)
