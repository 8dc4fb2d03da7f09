"""The decoder that users hold."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from pyngram._core.search import Search
from pyngram.decoders.ctc.frames import FrameReader, split_batch
from pyngram.decoders.ctc.options import Keywords, Options, batch_options, search_options
from pyngram.decoders.ctc.stream import Stream, warn_if_cut_short
from pyngram.decoders.ctc.tuning import ErrorRate, Tuning, best_weights
from pyngram.decoders.ctc.words import Word, Wording
from pyngram.decoders.folder import Parts, read_folder, write_folder
from pyngram.decoders.guiding.language import Hotwords, Language
from pyngram.decoders.guiding.lexicon import LexiconSource, read_spellings
from pyngram.decoders.guiding.models import AnyModel, own_model
from pyngram.decoders.guiding.units import Unit
from pyngram.decoders.labels import Alphabet, Labels, Subwords, read_labels
from pyngram.decoders.weights import Weights
from pyngram.decoders.word_list import listed_words
from pyngram.errors import ArgumentError
from pyngram.system.arrays import Array
from pyngram.system.basics import FilePath, Progress, whole_number
from pyngram.system.workspace import Workspace, slices

if TYPE_CHECKING:
    from typing_extensions import Unpack

Check: TypeAlias = Callable[[], None] | None  # raises to stop a search

_UTTERANCES_A_TASK = 16


class _Beam(NamedTuple):
    text: str
    score: float
    acoustic_score: float
    lm_score: float  # with alpha, beta and hot words applied
    words: list[tuple[str, tuple[int, int]]]  # each with its first frame, and the one after its last


class Beam(_Beam):
    """One of the n best texts. Scores are natural logarithms, and `score` is the sum of the other two."""

    @property
    def slots(self) -> list[tuple[str, str]]:
        """Each slot that was filled, with its phrase, as in ("<contact>", "ann lee"). It is no item of the tuple."""
        return list(vars(self).get("_slots", ()))


class Decoder:
    """A CTC beam search with an n-gram model. It scores as pyctcdecode does, and threads may share it.

    >>> decoder = Decoder(["", " ", "a", "b"], pyngram.train(["a ab"]))
    >>> decoder.decode(numpy.eye(4)[[2, 1, 2, 2, 0, 3]])
    'a ab'

    `labels` is a list in column order or a mapping to columns; `blank` names the blank, or gives its column.
    `closed_vocab` allows only known words: the model's, or those of them in `unigrams`. `unit` says whether the
    model's words are "word" or "token", if they should not tell it. `lexicon` gives the labels that spell each word.

    Every way of decoding takes `context`, `slots`, `hotwords`, `hotword_weight=10`, `beam_width=100`,
    `beam_prune_logp=-10`, `token_min_logp=-5` and `prune_history`. With slots, the two limits are wider by default.
    """

    _weights: Weights

    def __init__(
        self,
        labels: Labels | Alphabet,
        lm: AnyModel = None,
        alpha: float = Weights.alpha,
        beta: float = Weights.beta,
        closed_vocab: bool = False,
        *,
        blank: str | int | None = None,
        unigrams: FilePath | Iterable[str] | None = None,
        unk_score_offset: float = Weights.unk_score_offset,
        lm_score_boundary: bool = Weights.score_boundary,
        unit: Unit | None = None,
        lexicon: LexiconSource | None = None,
        subwords: Subwords = None,
    ) -> None:
        if lm is None and unigrams is not None:
            raise ArgumentError("unigrams are words of a model, and there is no model")
        alphabet = read_labels(labels, blank, subwords)
        weights = Weights(alpha, beta, unk_score_offset, lm_score_boundary)
        spellings = None if lexicon is None else read_spellings(lexicon, alphabet)
        self.__setstate__(
            Parts(alphabet, own_model(lm), listed_words(unigrams), weights, bool(closed_vocab), unit, spellings)
        )

    @property
    def unit(self) -> Unit | None:
        """What the model's words were taken for: "word" or "token", or None without a model."""
        return self._language.unit

    @property
    def labels(self) -> list[str]:
        """As they were understood: the blank is "", and words end at " " or start at "▁"."""
        return list(self._alphabet.labels)

    @property
    def alpha(self) -> float:
        """The weight of the natural logarithm of a word's probability."""
        return self._weights.alpha

    @alpha.setter
    def alpha(self, value: float) -> None:
        self._weights = replace(self._weights, alpha=value)

    @property
    def beta(self) -> float:
        """What each word adds."""
        return self._weights.beta

    @beta.setter
    def beta(self, value: float) -> None:
        self._weights = replace(self._weights, beta=value)

    def __repr__(self) -> str:
        return f"<Decoder of {len(self.labels)} labels, alpha {self.alpha:g}, beta {self.beta:g}, model {self._model}>"

    def decode(
        self, logprobs: Any, beam_width: int | None = None, hotwords: Hotwords = None, **more: "Unpack[Keywords]"
    ) -> str:
        """The best text for [frames, labels] of logits, log-probabilities or probabilities."""
        options = search_options(self._language, beam_width, hotwords, **more)
        return self._beams(logprobs, self._weights, options, 0)[0].text

    def decode_beams(
        self,
        logprobs: Any,
        beam_width: int | None = None,
        hotwords: Hotwords = None,
        *,
        n_best: int | None = None,
        **more: "Unpack[Keywords]",
    ) -> list[Beam]:
        """The texts that the search ends with, or the `n_best` of them, best first."""
        more.setdefault("prune_history", False)
        options = search_options(self._language, beam_width, hotwords, **more)
        width = options.pruning.beam_width
        most = width if n_best is None else min(whole_number("n_best", n_best, 1), width)
        return self._beams(logprobs, self._weights, options, most)

    def decode_words(
        self,
        logprobs: Any,
        text: str | None = None,
        *,
        beam_width: int | None = None,
        hotwords: Hotwords = None,
        **more: "Unpack[Keywords]",
    ) -> list[Word]:
        """The words of the best text, or of the given one, each with its frames and a confidence from 0 to 1."""
        options, blocks = self._options(beam_width, hotwords, more), list(FrameReader(self._alphabet).read(logprobs))
        logits = np.concatenate([np.empty((0, len(self._alphabet.labels)), np.float32), *blocks])
        rater = self._wording.rater(more.get("context"))
        rater.add_frames(logits)
        if text is None:
            search = options.search(self._weights)
            for block in blocks:
                search.feed(block)
            _, _, _, words, fills, _ = search.results(1)[0]
            warn_if_cut_short(search)
            rater.add_words(words, fills, options.slots.names)
        else:
            rater.add_words(self._wording.aligned(logits, text))
        return rater.take(ended=True)

    def decode_batch(
        self,
        utterances: Any,
        lengths: Iterable[int] | None = None,
        *,
        beam_width: int | None = None,
        hotwords: "Hotwords | Iterable[Hotwords]" = None,
        threads: int | None = None,
        **more: "Unpack[Keywords]",
    ) -> list[str]:
        """decode() of each of a list, or of a padded array with `lengths`. By default all usable cores work on it.

        `context`, `slots` and `hotwords` are for all, or are lists with an item for each utterance.
        """
        batch = split_batch(utterances, lengths)
        options = batch_options(self._language, len(batch), beam_width, hotwords, **more)
        return self._texts(batch, self._weights, options, Workspace(threads))

    def stream(self, beam_width: int | None = None, hotwords: Hotwords = None, **more: "Unpack[Keywords]") -> Stream:
        """Start an utterance whose frames come piece by piece."""
        options, wording = self._options(beam_width, hotwords, more), self._wording
        return Stream(options, self._weights, lambda: wording.rater(more.get("context")))

    def tune(
        self,
        utterances: Any,
        texts: Iterable[str],
        lengths: Iterable[int] | None = None,
        *,
        beam_width: int | None = None,
        hotwords: "Hotwords | Iterable[Hotwords]" = None,
        threads: int | None = None,
        progress: Progress | None = None,
        **more: "Unpack[Keywords]",
    ) -> Tuning:
        """Set alpha and beta to those with the lowest word error rate on held-out utterances, and report it."""
        if self._model is None:
            raise ArgumentError("there is no model, so there are no weights to tune")
        batch, work, weights = split_batch(utterances, lengths), Workspace(threads), self._weights
        options = batch_options(self._language, len(batch), beam_width, hotwords, **more)
        error_rate = ErrorRate(texts, len(batch), self._language.spelling)

        def trial(alpha: float, beta: float) -> float:
            return error_rate.of(self._texts(batch, replace(weights, alpha=alpha, beta=beta), options, work))

        best = best_weights(trial, (weights.alpha, weights.beta), progress)
        self._weights = replace(weights, alpha=best.alpha, beta=best.beta)
        return best

    def save(self, folder: FilePath) -> None:
        """Write a folder that `load` and pyctcdecode both read."""
        write_folder(folder, self.__getstate__())

    @classmethod
    def load(cls, folder: FilePath) -> "Decoder":
        """Open a folder that `save` or pyctcdecode wrote, such as a Hugging Face model with a language model."""
        decoder = cls.__new__(cls)
        decoder.__setstate__(read_folder(folder))
        return decoder

    def __getstate__(self) -> Parts:
        return replace(self._parts, weights=self._weights, unit=self._language.unit)

    def __setstate__(self, parts: Parts) -> None:
        self._parts = replace(parts, unigrams=parts.unigrams or None)  # pyctcdecode saves an empty list for none
        self._alphabet, self._model, self._weights = parts.alphabet, parts.model, parts.weights
        self._language = Language(self._parts)
        self._wording = Wording(self._language, parts.model)

    def _options(self, beam_width: int | None, hotwords: Hotwords, more: Keywords) -> Options:
        """For the ways of decoding that read the context again, to rate words."""
        if isinstance(more.get("context"), Iterator):
            more["context"] = list(more["context"])
        return search_options(self._language, beam_width, hotwords, **more)

    def _searched(self, logprobs: Any, weights: Weights, options: Options, check: Check = None) -> Search:
        search = options.search(weights)
        for block in FrameReader(self._alphabet).read(logprobs):
            search.feed(block, check)
        return search

    def _beams(self, logprobs: Any, weights: Weights, options: Options, most: int, check: Check = None) -> list[Beam]:
        """If `most` is 0, the best alone, without its words."""
        beams, search = [], self._searched(logprobs, weights, options, check)
        for acoustic, bonus, text, words, fills, _ in search.results(max(most, 1), most > 0):
            beams.append(Beam(text.removeprefix(" "), acoustic + bonus, acoustic, bonus, words))
            if fills:
                vars(beams[-1])["_slots"] = options.named(fills)
        warn_if_cut_short(search)
        return beams

    def _texts(self, batch: list[Array], weights: Weights, options: list[Options], work: Workspace) -> list[str]:
        return [beams[0].text for beams in self._batch(batch, weights, options, work, 0)]

    def _batch(
        self, batch: list[Array], weights: Weights, options: list[Options], work: Workspace, most: int
    ) -> list[list[Beam]]:
        abandoned = threading.Event()

        def check() -> None:
            if abandoned.is_set():
                raise CancelledError

        def beams(number: int) -> list[Beam]:
            try:
                return self._beams(batch[number], weights, options[number], most, check)
            except ArgumentError as error:
                raise ArgumentError(f"utterance {number}: {error}") from None

        # Handing one short utterance to a thread costs as much as decoding it.
        step = max(1, min(_UTTERANCES_A_TASK, len(batch) // (4 * work.threads)))
        try:
            parts = work.run(lambda part: [*map(beams, range(part.start, part.stop))], slices(len(batch), step))
        finally:
            abandoned.set()  # after Ctrl-C or an error, the other threads stop too
        return [found for part in parts for found in part]


def reweighted(decoder: Decoder, weights: Weights | None = None) -> Decoder:
    """A decoder with weights of its own, which shares all that is compiled. For the package's own front ends."""
    twin = Decoder.__new__(Decoder)
    vars(twin).update(vars(decoder), _weights=weights or decoder._weights)  # noqa: SLF001
    return twin


def beams_of_batch(decoder: Decoder, utterances: Any, threads: int | None, **settings: Any) -> list[list[Beam]]:
    """All the texts that each utterance's search ends with. For the package's own front ends."""
    batch = split_batch(utterances, None)
    options = batch_options(decoder._language, len(batch), **settings)  # noqa: SLF001
    most = max((one.pruning.beam_width for one in options), default=1)
    return decoder._batch(batch, decoder._weights, options, Workspace(threads), most)  # noqa: SLF001
