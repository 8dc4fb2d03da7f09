"""The interface of pyctcdecode 0.5, over pyngram's compiled search. It needs neither pyctcdecode nor kenlm.

Where pyctcdecode is installed, the decoder is a subclass of its own, since transformers checks for that.
"""

# The classes here read one another's insides.
# ruff: noqa: SLF001

import os
from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any, TypeAlias

from pyngram.decoders.ctc.decoder import Decoder, beams_of_batch, reweighted
from pyngram.decoders.folder import FILES, read_folder
from pyngram.decoders.guiding.language import Hotwords
from pyngram.decoders.labels import Labels, read_labels
from pyngram.decoders.weights import Weights
from pyngram.errors import ArgumentError
from pyngram.mixture import Mixture
from pyngram.model import Model
from pyngram.system.basics import FilePath

__all__ = ["Alphabet", "BeamSearchDecoderCTC", "LanguageModel", "build_ctcdecoder"]

try:
    from pyctcdecode import BeamSearchDecoderCTC as _Stock
except ImportError:
    _Stock = object

_Frames: TypeAlias = list[tuple[str, tuple[int, int]]]

_CONTEXT_WORDS = 64  # more than any model can see


class Alphabet:
    """Labels in which the blank is "", and words end at " ", or with `is_bpe` start at "▁"."""

    def __init__(self, labels: Iterable[str], is_bpe: bool) -> None:
        self._read = read_labels(labels, subwords="▁" if is_bpe else False)

    @classmethod
    def build_alphabet(cls, labels: Labels) -> "Alphabet":
        """From labels in any form that `Decoder` takes."""
        return cls._of(read_labels(labels))

    @classmethod
    def _of(cls, read: Any) -> "Alphabet":
        alphabet = cls.__new__(cls)
        alphabet._read = read
        return alphabet

    @property
    def labels(self) -> list[str]:
        return list(self._read.labels)

    @property
    def is_bpe(self) -> bool:
        return self._read.subwords


class LanguageModel:
    """A model with its weights, which may be set later. `kenlm_model` is a model of pyngram or of kenlm, or a path."""

    def __init__(
        self,
        kenlm_model: Any,
        unigrams: Iterable[str] | None = None,
        alpha: float = Weights.alpha,
        beta: float = Weights.beta,
        unk_score_offset: float = Weights.unk_score_offset,
        score_boundary: bool = Weights.score_boundary,
    ) -> None:
        self._model, self._unigrams = _opened(kenlm_model), unigrams
        self.alpha, self.beta = alpha, beta
        self.unk_score_offset, self.score_boundary = unk_score_offset, score_boundary

    def reset_params(self, **params: Any) -> None:
        """Set any of alpha, beta, unk_score_offset and score_boundary that is not None."""
        given = {name: value for name, value in params.items() if value is not None}
        vars(self).update(asdict(replace(self._weights(), **given)))

    def _weights(self) -> Weights:
        return Weights(self.alpha, self.beta, self.unk_score_offset, self.score_boundary)


def _opened(model: Any) -> Model | Mixture | FilePath:
    """kenlm's models can only say where their file is."""
    return os.fsdecode(model.path) if hasattr(model, "BaseScore") else model


class BeamSearchDecoderCTC(_Stock):  # type: ignore[misc]
    """transformers knows a decoder by this name, and reads its `_alphabet`, `_model_key` and `model_container`.

    Ways of decoding also take what `Decoder`'s do, such as `context=` and `slots=`.
    """

    _model_key = b""

    def __init__(self, alphabet: Alphabet, language_model: LanguageModel | None = None) -> None:
        if not isinstance(language_model, LanguageModel | None):
            raise ArgumentError(
                f"the language model must be this module's LanguageModel, not {language_model!r:.60}; "
                "for several models, give that a pyngram.Mixture"
            )
        read = (alphabet if isinstance(alphabet, Alphabet) else Alphabet(alphabet.labels, alphabet.is_bpe))._read
        if language_model is None:
            self._adopt(Decoder(read))
        else:
            self._adopt(Decoder(read, language_model._model, unigrams=language_model._unigrams))
            self.model_container[self._model_key] = language_model

    def _adopt(self, decoder: Decoder) -> "BeamSearchDecoderCTC":
        parts = decoder.__getstate__()
        weighted = None if parts.model is None else LanguageModel(parts.model, parts.unigrams, **asdict(parts.weights))
        self._decoder, self._alphabet = decoder, Alphabet._of(parts.alphabet)
        self.model_container = {self._model_key: weighted}
        return self

    @classmethod
    def from_decoder(cls, decoder: Decoder) -> "BeamSearchDecoderCTC":
        """The same search with the weights that it has now. Neither changes with the other."""
        return cls.__new__(cls)._adopt(reweighted(decoder))

    @property
    def _language_model(self) -> LanguageModel | None:
        return self.model_container[self._model_key]

    def _weighted(self) -> Decoder:
        model = self._language_model
        return self._decoder if model is None else reweighted(self._decoder, model._weights())

    def __repr__(self) -> str:
        return f"BeamSearchDecoderCTC({self._weighted()!r})"

    def __deepcopy__(self, memo: object) -> "BeamSearchDecoderCTC":
        """transformers copies a processor to print or save it, and nothing need be compiled again for that."""
        return self.from_decoder(self._weighted())

    def reset_params(
        self,
        alpha: float | None = None,
        beta: float | None = None,
        unk_score_offset: float | None = None,
        lm_score_boundary: bool | None = None,
    ) -> None:
        """Set the weights that are given."""
        if model := self._language_model:
            model.reset_params(
                alpha=alpha, beta=beta, unk_score_offset=unk_score_offset, score_boundary=lm_score_boundary
            )

    def cleanup(self) -> None:
        """Nothing is left to do: a model goes with its decoder."""

    @classmethod
    def clear_class_models(cls) -> None:
        """Nothing is left to do: the class holds no models."""

    def decode(
        self,
        logits: Any,
        beam_width: int | None = None,
        beam_prune_logp: float | None = None,
        token_min_logp: float | None = None,
        hotwords: Hotwords = None,
        hotword_weight: float | None = None,
        lm_start_state: str | None = None,
        **more: Any,
    ) -> str:
        """The best text."""
        more |= _options(beam_prune_logp, token_min_logp, hotword_weight, lm_start_state)
        return self._weighted().decode(logits, beam_width, hotwords, **more)

    def decode_beams(
        self,
        logits: Any,
        beam_width: int | None = None,
        beam_prune_logp: float | None = None,
        token_min_logp: float | None = None,
        prune_history: bool = False,
        hotwords: Hotwords = None,
        hotword_weight: float | None = None,
        lm_start_state: str | None = None,
        **more: Any,
    ) -> list[tuple[str, str | None, _Frames, float, float]]:
        """(text, last state, words with their frames, acoustic score, whole score). A state is the text so far."""
        more |= _options(beam_prune_logp, token_min_logp, hotword_weight, lm_start_state)
        beams = self._weighted().decode_beams(logits, beam_width, hotwords, prune_history=prune_history, **more)
        earlier = "".join(f"{word} " for word in (lm_start_state or "").split()[-_CONTEXT_WORDS:])
        has_model = self._language_model is not None
        return [
            (beam.text, earlier + beam.text if has_model else None, beam.words, beam.acoustic_score, beam.score)
            for beam in beams
        ]

    def decode_batch(
        self,
        pool: Any,
        logits_list: Any,
        beam_width: int | None = None,
        beam_prune_logp: float | None = None,
        token_min_logp: float | None = None,
        hotwords: Hotwords = None,
        hotword_weight: float | None = None,
        **more: Any,
    ) -> list[str]:
        """The best text of each. Threads do the work: as many as the pool has processes, or without one, cores."""
        more |= _options(beam_prune_logp, token_min_logp, hotword_weight)
        decoder = self._weighted()
        return decoder.decode_batch(logits_list, beam_width=beam_width, hotwords=hotwords, threads=_size(pool), **more)

    def decode_beams_batch(
        self,
        pool: Any,
        logits_list: Any,
        beam_width: int | None = None,
        beam_prune_logp: float | None = None,
        token_min_logp: float | None = None,
        prune_history: bool = False,
        hotwords: Hotwords = None,
        hotword_weight: float | None = None,
        **more: Any,
    ) -> list[list[tuple[str, _Frames, float, float]]]:
        """decode_beams() of each, without the states."""
        more |= _options(beam_prune_logp, token_min_logp, hotword_weight)
        batch = beams_of_batch(
            self._weighted(),
            logits_list,
            _size(pool),
            beam_width=beam_width,
            hotwords=hotwords,
            prune_history=prune_history,
            **more,
        )
        return [[(beam.text, beam.words, beam.acoustic_score, beam.score) for beam in beams] for beams in batch]

    def save_to_dir(self, filepath: FilePath) -> None:
        """As `Decoder.save`."""
        self._weighted().save(filepath)

    @classmethod
    def load_from_dir(cls, filepath: FilePath, unigram_encoding: str | None = None) -> "BeamSearchDecoderCTC":
        """Open a folder that pyctcdecode or pyngram saved."""
        decoder = Decoder.__new__(Decoder)
        decoder.__setstate__(read_folder(filepath, unigram_encoding))
        return cls.from_decoder(decoder)

    @classmethod
    def load_from_hf_hub(cls, model_id: str, cache_dir: str | None = None, **kwargs: Any) -> "BeamSearchDecoderCTC":
        """Download the decoder's files from a model on the Hugging Face hub. It needs huggingface_hub."""
        from huggingface_hub import snapshot_download

        kwargs.setdefault("allow_patterns", FILES)
        return cls.load_from_dir(snapshot_download(model_id, cache_dir=cache_dir, **kwargs))


def _options(
    beam_prune_logp: float | None, token_min_logp: float | None, hotword_weight: float | None, state: object = None
) -> dict[str, Any]:
    if not isinstance(state, str | None):
        raise ArgumentError(f"lm_start_state is a state from decode_beams, or the text before, not {state!r:.60}")
    names = "beam_prune_logp", "token_min_logp", "hotword_weight", "context"
    given = zip(names, (beam_prune_logp, token_min_logp, hotword_weight, state), strict=True)
    return {name: value for name, value in given if value is not None}


def _size(pool: Any) -> int | None:
    return getattr(pool, "_processes", None)


def build_ctcdecoder(
    labels: Labels,
    kenlm_model_path: Model | Mixture | FilePath | None = None,
    unigrams: Iterable[str] | None = None,
    alpha: float = Weights.alpha,
    beta: float = Weights.beta,
    unk_score_offset: float = Weights.unk_score_offset,
    lm_score_boundary: bool = Weights.score_boundary,
    **more: Any,
) -> BeamSearchDecoderCTC:
    """The labels, the model and any further arguments are those of `Decoder`."""
    more |= {"unk_score_offset": unk_score_offset, "lm_score_boundary": lm_score_boundary}
    model = _opened(kenlm_model_path)
    known = None if model is None else unigrams  # pyctcdecode ignores them without a model
    return BeamSearchDecoderCTC.from_decoder(Decoder(labels, model, alpha, beta, unigrams=known, **more))
