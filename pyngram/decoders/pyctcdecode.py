"""pyctcdecode's beam search over a pyngram model, with no kenlm installed."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyngram._core.scorer import State
from pyngram.decoders.folder import Parts, read_folder, read_model_folder, write_folder, write_model_folder
from pyngram.decoders.labels import Alphabet, in_column_order
from pyngram.decoders.weights import Weights
from pyngram.decoders.word_list import known_words, listed_words, warn_unless_spellable
from pyngram.errors import ArgumentError, import_extra, warn
from pyngram.mixture import Mixture
from pyngram.model import Model, as_model
from pyngram.system.basics import EOS, FilePath

__all__ = ["build_decoder", "load_decoder"]

if TYPE_CHECKING:
    import pyctcdecode as _ctc
else:
    _ctc = import_extra("pyctcdecode", "pyctcdecode")

_USUAL_WORD_LENGTH = 6  # pyctcdecode charges an unknown prefix more beyond this
_SETTINGS = tuple(asdict(Weights()))


class _LanguageModel(_ctc.language_model.AbstractLanguageModel):  # type: ignore[misc]
    """Scores as pyctcdecode's own LanguageModel does, so that weights tuned with KenLM stay right."""

    def __init__(self, model: Model, unigrams: list[str] | None, weights: Weights) -> None:
        self.model, self.words = model, sorted(known_words(model, unigrams))
        self._known = set(self.words)
        self.alpha, self.beta = weights.alpha, weights.beta
        self.unk_score_offset, self.score_boundary = weights.unk_score_offset, weights.score_boundary

    def weights(self) -> Weights:
        return Weights(self.alpha, self.beta, self.unk_score_offset, self.score_boundary)

    @property
    def order(self) -> int:
        return self.model.order

    def reset_params(self, **params: Any) -> None:
        for name, value in params.items():
            if name not in _SETTINGS:
                raise ArgumentError(f"unknown parameter {name!r}; there are {', '.join(_SETTINGS)}")
            if value is not None:
                setattr(self, name, value)

    def get_start_state(self) -> State:
        return self.model.start(bos=self.score_boundary)

    def score_partial_token(self, partial_token: str) -> float:
        following = bisect_left(self.words, partial_token)
        if following < len(self.words) and self.words[following].startswith(partial_token):
            return 0.0
        return self.unk_score_offset * max(len(partial_token), _USUAL_WORD_LENGTH) / _USUAL_WORD_LENGTH

    def score(self, prev_state: State, word: str, is_last_word: bool = False) -> tuple[float, State]:
        logprob, state = self.model.advance(prev_state, word)
        if word not in self._known and (self._known or word not in self.model):
            logprob += self.unk_score_offset
        if is_last_word and self.score_boundary:
            logprob += self.model.advance(state, EOS)[0]
        return self.alpha * logprob * math.log(10) + self.beta, state

    def save_to_dir(self, filepath: FilePath) -> None:
        write_model_folder(Path(filepath), self.model, self.words, self.weights())

    @classmethod
    def load_from_dir(cls, filepath: FilePath, unigram_encoding: str | None = None) -> "_LanguageModel":
        return cls(*read_model_folder(Path(filepath), unigram_encoding))


class BeamSearchDecoderCTC(_ctc.BeamSearchDecoderCTC):  # type: ignore[misc]
    """The stock methods for folders would go through kenlm. transformers knows a decoder by this name."""

    def save_to_dir(self, filepath: FilePath) -> None:
        alphabet, lm = Alphabet(tuple(self._alphabet.labels), self._alphabet.is_bpe), self._language_model
        write_folder(filepath, Parts(alphabet, lm.model, lm.words, lm.weights()) if lm else Parts(alphabet))

    @classmethod
    def load_from_dir(cls, filepath: FilePath, unigram_encoding: str | None = None) -> "BeamSearchDecoderCTC":
        return _assembled(read_folder(filepath, unigram_encoding))


def _assembled(parts: Parts) -> BeamSearchDecoderCTC:
    if isinstance(parts.model, Mixture) or set(parts.beyond_pyctcdecode()) - {"closed_vocab=True"}:
        raise ArgumentError(
            f"the folder has {' and '.join(parts.beyond_pyctcdecode())}, which pyctcdecode's search lacks; "
            "open it with Decoder.load, or with pyngram.compat.pyctcdecode"
        )
    lm = None if parts.model is None else _LanguageModel(parts.model, parts.unigrams, parts.weights)
    warn_unless_spellable(parts.alphabet, lm.words if lm else [])
    if parts.closed_vocab:
        warn("the folder was saved with closed_vocab=True, which pyctcdecode lacks; Decoder.load would keep it")
    return BeamSearchDecoderCTC(_ctc.Alphabet(list(parts.alphabet.labels), parts.alphabet.subwords), lm)


def build_decoder(
    labels: Sequence[str] | Mapping[str, int],
    model: Model | FilePath,
    unigrams: FilePath | Iterable[str] | None = None,
    alpha: float = 0.5,
    beta: float = 1.5,
    unk_score_offset: float = -10.0,
    lm_score_boundary: bool = True,
) -> Any:
    """A BeamSearchDecoderCTC, like pyctcdecode.build_ctcdecoder's. By default the word list is the model's."""
    theirs = _ctc.Alphabet.build_alphabet(in_column_order(labels) if isinstance(labels, Mapping) else list(labels))
    weights = Weights(alpha, beta, unk_score_offset, bool(lm_score_boundary))
    alphabet = Alphabet(tuple(theirs.labels), theirs.is_bpe)
    return _assembled(Parts(alphabet, as_model(model), listed_words(unigrams), weights))


def load_decoder(folder: FilePath) -> Any:
    """The decoder in a folder that this adapter, stock pyctcdecode or pyngram's own Decoder saved."""
    return BeamSearchDecoderCTC.load_from_dir(folder)
