"""Mixtures of models: exact, or merged into one backoff model."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pyngram.corpus.rules import TextRules
from pyngram.corpus.sentences import Sentence, Text, TextReader, tokens_to_fit
from pyngram.corpus.word_lists import warn_if_unrelated
from pyngram.errors import ArgumentError, FormatError
from pyngram.evaluation import Evaluation, evaluate, evaluate_each
from pyngram.model import Model, forms_of
from pyngram.scoring.forms import Forms
from pyngram.scoring.mixing import MixedScorer, likeliest_weights
from pyngram.scoring.perplexity import TokenScores
from pyngram.system.basics import FilePath, Progress, whole_number
from pyngram.system.workspace import Workspace
from pyngram.transform.mix import checked_weights, mix_tries
from pyngram.trie.tokenizer_record import common_record
from pyngram.vocabulary import words_of


def _listed(models: Iterable[Model]) -> list[Model]:
    listed = list(models)
    if not listed or not all(isinstance(model, Model) for model in listed):
        raise ArgumentError("give a list of models, from pyngram.train() or pyngram.load()")
    common_record(forms_of(model).words.tokenizer for model in listed)
    for number, model in enumerate(listed[1:], 2):
        warn_if_unrelated(f"model {number}", forms_of(model).words, forms_of(listed[0]).words)
    return listed


class Mixture:
    """The exact word-by-word mixture of some models. A word that a model lacks has probability zero in that model."""

    def __init__(self, models: Iterable[Model], weights: Iterable[float] | None = None) -> None:
        listed = _listed(models)
        weights = checked_weights(weights, len(listed))
        # Stored pickles hold these three.
        self._models = [model for model, weight in zip(listed, weights, strict=True) if weight]
        self._weights = [weight for weight in weights if weight]
        self._vocab = listed[0].vocab  # what word ids mean

    def _scorer(self) -> MixedScorer:
        return MixedScorer(list(map(forms_of, self._models)), self._weights)

    def full_scores(self, sentence: Sentence, bos: bool = True, eos: bool = True) -> list[tuple[float, int, bool]]:
        """(logprob, longest ngram_length, unknown to all) for each word, and for </s>."""
        words: Any = sentence
        if not isinstance(sentence, str | bytes):
            last = len(self._vocab) - 1
            words = [
                w if isinstance(w, str | bytes) else self._vocab[whole_number("a word id", w, 0, last)] for w in words
            ]
        tables = [np.array(model.full_scores(words, bos, eos)).reshape(-1, 3).T for model in self._models]
        mixed = self._scorer().mixed(
            [TokenScores(t[0].astype(np.float32), t[1].astype(int), t[2].astype(bool)) for t in tables]
        )
        return list(zip(mixed.logprobs.tolist(), mixed.lengths.tolist(), mixed.unknown.tolist(), strict=True))

    def score(self, sentence: Sentence, bos: bool = True, eos: bool = True) -> float:
        """The log10 probability of a sentence."""
        return sum((logprob for logprob, _, _ in self.full_scores(sentence, bos, eos)), 0.0)

    def evaluate(
        self,
        text: Text,
        *,
        lowercase: bool | str = False,
        chars: bool = False,
        encoding: str | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Evaluation:
        """As Model.evaluate."""
        reading = {"lowercase": lowercase, "chars": chars, "encoding": encoding, "unk": forms_of(self._models[0]).unk}
        return evaluate(self._scorer(), words_of(self._vocab), text, reading, threads, progress)

    def evaluate_each(
        self,
        text: Text,
        *,
        lowercase: bool | str = False,
        chars: bool = False,
        encoding: str | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Iterator[Evaluation]:
        """As Model.evaluate_each."""
        reading = {"lowercase": lowercase, "chars": chars, "encoding": encoding, "unk": forms_of(self._models[0]).unk}
        return evaluate_each(self._scorer(), words_of(self._vocab), text, reading, threads, progress)


def mix(
    models: Iterable[Model],
    weights: Iterable[float] | None = None,
    *,
    threads: int | None = None,
    memory: int | str | None = None,
    temp_dir: FilePath | None = None,
    progress: Progress | None = None,
) -> Model:
    """One backoff model with the n-grams of all, each with its exact mixed probability. Weights default to equal."""
    listed = list(map(forms_of, _listed(models)))
    mixture, work = MixedScorer.of(listed, weights), listed[0].workspace(threads, memory, temp_dir, progress)
    tries = (Forms(model.source, unk=model.unk).editable(work) for model in mixture.models)  # kept by nobody else
    return Model(Forms(mix_tries(tries, mixture.weights, work), made_in=work))


def best_weights(
    models: Iterable[Model],
    text: Text,
    *,
    lowercase: bool | str = False,
    chars: bool = False,
    encoding: str | None = None,
) -> list[float]:
    """The mixture weights under which a held-out text is likeliest, by EM. Words that no model knows are left out."""
    listed, work = list(map(forms_of, _listed(models))), Workspace()
    reader = TextReader(text, TextRules(encoding, lowercase, chars, listed[0].unk), work, listed[0].words)
    if (weights := likeliest_weights(listed, tokens_to_fit(reader, work, always_bos=False))) is None:
        raise FormatError(f"{reader.describe()} has no word that any of the models can predict")
    return weights
