"""The decoder that users hold."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from pyngram._core.search import Search
from pyngram.decoders.ctc.frames import FrameReader, split_batch
from pyngram.decoders.ctc.options import BEAM_WIDTH, Hotwords, Keywords, Options, search_options
from pyngram.decoders.ctc.spelling import Spelling
from pyngram.decoders.ctc.stream import Stream
from pyngram.decoders.ctc.tuning import ErrorRate, Tuning, best_weights
from pyngram.decoders.folder import Parts, read_folder, write_folder
from pyngram.decoders.labels import Labels, read_labels
from pyngram.decoders.weights import Weights
from pyngram.decoders.word_list import listed_words
from pyngram.errors import ArgumentError
from pyngram.model import Model, as_model, forms_of
from pyngram.system.arrays import Array
from pyngram.system.basics import FilePath, Progress, whole_number
from pyngram.system.workspace import Workspace, slices

if TYPE_CHECKING:
    from typing_extensions import Unpack

_UTTERANCES_A_TASK = 16


class Beam(NamedTuple):
    """One of the n best texts. Scores are natural logarithms, and `score` is the sum of the other two."""

    text: str
    score: float
    acoustic_score: float
    lm_score: float  # with alpha, beta and hot words applied
    words: list[tuple[str, tuple[int, int]]]  # each with its first frame, and the one after its last


class Decoder:
    """A CTC beam search with an n-gram model. It scores as pyctcdecode does, and threads may share it.

    >>> decoder = Decoder(["", " ", "a", "b"], pyngram.train(["a ab"]))
    >>> decoder.decode(numpy.eye(4)[[2, 1, 2, 2, 0, 3]])
    'a ab'

    `labels` is a list in column order or a mapping to columns; `blank` names the blank, or gives its column.
    `closed_vocab` allows only known words: the model's, or those of them in `unigrams`.

    Every way of decoding takes `beam_width=100`, `beam_prune_logp=-10`, `token_min_logp=-5`, `prune_history`,
    `hotwords=None` and `hotword_weight=10`.
    """

    _weights: Weights

    def __init__(
        self,
        labels: Labels,
        lm: Model | FilePath | None = None,
        alpha: float = Weights.alpha,
        beta: float = Weights.beta,
        closed_vocab: bool = False,
        *,
        blank: str | int | None = None,
        unigrams: FilePath | Iterable[str] | None = None,
        unk_score_offset: float = Weights.unk_score_offset,
        lm_score_boundary: bool = Weights.score_boundary,
    ) -> None:
        if lm is None and unigrams is not None:
            raise ArgumentError("unigrams are words of a model, and there is no model")
        alphabet, weights = read_labels(labels, blank), Weights(alpha, beta, unk_score_offset, lm_score_boundary)
        model = None if lm is None else Model(forms_of(as_model(lm)))  # of its own, since the caller may close lm
        self.__setstate__(Parts(alphabet, model, listed_words(unigrams), weights, bool(closed_vocab)))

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
        self, logprobs: Any, beam_width: int = BEAM_WIDTH, hotwords: Hotwords = None, **more: "Unpack[Keywords]"
    ) -> str:
        """The best text for [frames, labels] of logits, log-probabilities or probabilities."""
        options = search_options(self._spelling, beam_width, hotwords, **more)
        return self._beams(logprobs, self._weights, options, 1)[0].text

    def decode_beams(
        self,
        logprobs: Any,
        beam_width: int = BEAM_WIDTH,
        hotwords: Hotwords = None,
        *,
        n_best: int | None = None,
        **more: "Unpack[Keywords]",
    ) -> list[Beam]:
        """The texts that the search ends with, or the `n_best` of them, best first."""
        more.setdefault("prune_history", False)
        options = search_options(self._spelling, beam_width, hotwords, **more)
        most = options.beam_width if n_best is None else min(whole_number("n_best", n_best, 1), options.beam_width)
        return self._beams(logprobs, self._weights, options, most)

    def decode_batch(
        self,
        utterances: Any,
        lengths: Iterable[int] | None = None,
        *,
        beam_width: int = BEAM_WIDTH,
        hotwords: Hotwords = None,
        threads: int | None = None,
        **more: "Unpack[Keywords]",
    ) -> list[str]:
        """decode() of each of a list, or of a padded array with `lengths`. By default all usable cores work on it."""
        options = search_options(self._spelling, beam_width, hotwords, **more)
        return self._texts(split_batch(utterances, lengths), self._weights, options, Workspace(threads))

    def stream(self, beam_width: int = BEAM_WIDTH, hotwords: Hotwords = None, **more: "Unpack[Keywords]") -> Stream:
        """Start an utterance whose frames come piece by piece."""
        options = search_options(self._spelling, beam_width, hotwords, **more)
        return Stream(Search(self._spelling.language, self._weights, options), self._reader(), self._spelling)

    def tune(
        self,
        utterances: Any,
        texts: Iterable[str],
        lengths: Iterable[int] | None = None,
        *,
        beam_width: int = BEAM_WIDTH,
        hotwords: Hotwords = None,
        threads: int | None = None,
        progress: Progress | None = None,
        **more: "Unpack[Keywords]",
    ) -> Tuning:
        """Set alpha and beta to those with the lowest word error rate on held-out utterances, and report it."""
        if self._model is None:
            raise ArgumentError("there is no model, so there are no weights to tune")
        options = search_options(self._spelling, beam_width, hotwords, **more)
        batch, work, weights = split_batch(utterances, lengths), Workspace(threads), self._weights
        error_rate = ErrorRate(texts, len(batch), self._spelling)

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
        return Parts(self._alphabet, self._model, self._unigrams, self._weights, self._spelling.closed_vocab)

    def __setstate__(self, parts: Parts) -> None:
        self._alphabet, self._model, self._weights = parts.alphabet, parts.model, parts.weights
        self._unigrams = parts.unigrams or None  # pyctcdecode saves an empty list where it had none
        self._spelling = Spelling(parts.alphabet, parts.model, self._unigrams, parts.closed_vocab)

    def _reader(self) -> FrameReader:
        return FrameReader(len(self._alphabet.labels))

    def _beams(self, logprobs: Any, weights: Weights, options: Options, most: int) -> list[Beam]:
        search = Search(self._spelling.language, weights, options)
        for block in self._reader().read(logprobs):
            search.feed(block)
        return [
            Beam(self._spelling.join([word for word, _ in words]), acoustic + bonus, acoustic, bonus, words)
            for acoustic, bonus, words in search.finish(most)
        ]

    def _texts(self, batch: list[Array], weights: Weights, options: Options, work: Workspace) -> list[str]:
        def text(number: int) -> str:
            try:
                return self._beams(batch[number], weights, options, 1)[0].text
            except ArgumentError as error:
                raise ArgumentError(f"utterance {number}: {error}") from None

        # Handing one short utterance to a thread costs as much as decoding it.
        step = max(1, min(_UTTERANCES_A_TASK, len(batch) // (4 * work.threads)))
        parts = work.run(lambda part: [*map(text, range(part.start, part.stop))], slices(len(batch), step))
        return [text for part in parts for text in part]
