"""pyctcdecode's beam search over a pyngram model, with no kenlm installed."""

import json
import math
import os
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pyngram._core.scorer import State
from pyngram.errors import ArgumentError, FormatError, import_extra
from pyngram.model import Model, as_model, forms_of, load
from pyngram.system.basics import EOS, FilePath
from pyngram.system.outputs import write_lines

__all__ = ["build_decoder", "load_decoder"]

if TYPE_CHECKING:
    import pyctcdecode as _ctc
else:
    _ctc = import_extra("pyctcdecode", "pyctcdecode")

_USUAL_WORD_LENGTH = 6  # pyctcdecode charges an unknown prefix more beyond this
_SETTINGS = ("alpha", "beta", "unk_score_offset", "score_boundary")
_MODEL_FILE, _SETTINGS_FILE = "model.bin", "attrs.json"


class _LanguageModel(_ctc.language_model.AbstractLanguageModel):  # type: ignore[misc]
    """Scores as pyctcdecode's own LanguageModel does, so that weights tuned with KenLM stay right."""

    def __init__(
        self,
        model: Model,
        unigrams: Iterable[str] | None,
        alpha: float,
        beta: float,
        unk_score_offset: float,
        score_boundary: bool,
    ) -> None:
        self._model, self._unigrams = model, None if unigrams is None else list(unigrams)
        self._known = {word for word in (model.vocab if self._unigrams is None else self._unigrams) if word in model}
        self._known.discard(forms_of(model).unk)
        self._sorted = sorted(self._known)
        self.alpha, self.beta = alpha, beta
        self.unk_score_offset, self.score_boundary = unk_score_offset, score_boundary

    @property
    def order(self) -> int:
        return self._model.order

    def reset_params(self, **params: Any) -> None:
        for name, value in params.items():
            if name not in _SETTINGS:
                raise ArgumentError(f"unknown parameter {name!r}; there are {', '.join(_SETTINGS)}")
            if value is not None:
                setattr(self, name, value)

    def get_start_state(self) -> State:
        return self._model.start(bos=self.score_boundary)

    def score_partial_token(self, partial_token: str) -> float:
        following = bisect_left(self._sorted, partial_token)
        if following < len(self._sorted) and self._sorted[following].startswith(partial_token):
            return 0.0
        return self.unk_score_offset * max(len(partial_token), _USUAL_WORD_LENGTH) / _USUAL_WORD_LENGTH

    def score(self, prev_state: State, word: str, is_last_word: bool = False) -> tuple[float, State]:
        logprob, state = self._model.advance(prev_state, word)
        if word not in self._known and (self._known or word not in self._model):
            logprob += self.unk_score_offset
        if is_last_word and self.score_boundary:
            logprob += self._model.advance(state, EOS)[0]
        return self.alpha * logprob * math.log(10) + self.beta, state

    def save_to_dir(self, filepath: str) -> None:
        self._model.save(os.path.join(filepath, _MODEL_FILE))
        settings = {"unigrams": self._unigrams, **{name: getattr(self, name) for name in _SETTINGS}}
        write_lines(os.path.join(filepath, _SETTINGS_FILE), [json.dumps(settings, default=float).encode()])

    @classmethod
    def load_from_dir(cls, filepath: str, unigram_encoding: str | None = None) -> "_LanguageModel":
        path = Path(filepath, _SETTINGS_FILE)
        try:
            saved = json.loads(path.read_bytes())
            settings = [saved[name] for name in ("unigrams", *_SETTINGS)]
        except (ValueError, KeyError, TypeError):
            raise FormatError(f"{path} was not written by a pyngram decoder's save_to_dir") from None
        return cls(load(Path(filepath, _MODEL_FILE)), *settings)


class _Decoder(_ctc.BeamSearchDecoderCTC):  # type: ignore[misc]
    @classmethod
    def load_from_dir(cls, filepath: str, unigram_encoding: str | None = None) -> "_Decoder":
        """The stock method would go through kenlm."""
        paths = cls.parse_directory_contents(filepath)
        if paths["language_model"] is None:
            raise FormatError(f"{filepath} holds no language model")
        alphabet = _ctc.Alphabet.loads(Path(paths["alphabet"]).read_text(encoding="utf-8"))
        return cls(alphabet, _LanguageModel.load_from_dir(paths["language_model"]))


def build_decoder(
    labels: Sequence[str],
    model: Model | FilePath,
    unigrams: Iterable[str] | None = None,
    alpha: float = 0.5,
    beta: float = 1.5,
    unk_score_offset: float = -10.0,
    lm_score_boundary: bool = True,
) -> Any:
    """A BeamSearchDecoderCTC, like pyctcdecode.build_ctcdecoder's. By default the word list is the model's."""
    model = as_model(model)
    language_model = _LanguageModel(model, unigrams, alpha, beta, unk_score_offset, lm_score_boundary)
    return _Decoder(_ctc.Alphabet.build_alphabet(list(labels)), language_model)


def load_decoder(folder: FilePath) -> Any:
    """The decoder whose save_to_dir wrote this folder."""
    return _Decoder.load_from_dir(os.fspath(folder))
