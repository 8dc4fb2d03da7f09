"""Mixtures of models: exact, or merged into one backoff model."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pyngram import evaluation
from pyngram._core.columns import from_log10
from pyngram.basics import LOG_ZERO, Array, Progress, whole_number
from pyngram.corpus import Corpus, Sentence, Text, TextRules, Tokens
from pyngram.errors import ArgumentError, FormatError
from pyngram.evaluation import Evaluation, TokenScores, tokenised
from pyngram.model import Model
from pyngram.transform.mix import checked_weights, em_steps, mix_tries, mixed_logprobs
from pyngram.workspace import Workspace

PRECISION = 1e-6


def _listed(models: Iterable[Model]) -> list[Model]:
    listed = list(models)
    if not listed or not all(isinstance(model, Model) for model in listed):
        raise ArgumentError("give a list of models, from pyngram.train() or pyngram.load()")
    return listed


def _weighted(listed: list[Model], weights: Iterable[float] | None) -> tuple[list[Model], list[float]]:
    """Without the models of weight 0, whose own words would be impossible."""
    pairs = [pair for pair in zip(listed, checked_weights(weights, len(listed)), strict=True) if pair[1]]
    return [model for model, _ in pairs], [weight for _, weight in pairs]


def _components(scores: Sequence[TokenScores]) -> tuple[list[Array], Array]:
    """Each model's log-probabilities, and which tokens none knows. A word that only others know is impossible."""
    unknown = np.logical_and.reduce([score.unknown for score in scores])
    return [np.where(score.unknown & ~unknown, np.float32(-np.inf), score.logprobs) for score in scores], unknown


class Mixture:
    """The exact word-by-word mixture of some models. A word that a model lacks has probability zero in that model."""

    def __init__(self, models: Iterable[Model], weights: Iterable[float] | None = None) -> None:
        listed = _listed(models)
        self._models, self._weights = _weighted(listed, weights)
        self._vocab = listed[0].vocab  # what word ids mean

    def _mixed(self, scores: Sequence[TokenScores]) -> TokenScores:
        logprobs, unknown = _components(scores)
        lengths = np.max([score.lengths for score in scores], axis=0)
        mixed = mixed_logprobs(logprobs, self._weights)
        # An impossible word keeps its model's own figure, such as -100 plus the backoffs.
        return TokenScores(np.where(mixed > LOG_ZERO, mixed, np.max(logprobs, axis=0)), lengths, unknown)

    def _score_tokens(self, tokens: Tokens) -> TokenScores:
        return self._mixed([model._score_tokens(tokens) for model in self._models])

    def _score_last_words(self, lines: list[bytes]) -> TokenScores:
        return self._mixed([model._score_last_words(lines) for model in self._models])

    def full_scores(self, sentence: Sentence, bos: bool = True, eos: bool = True) -> list[tuple[float, int, bool]]:
        """(logprob, longest ngram_length, unknown to all) for each word, and for </s>."""
        words: Any = sentence
        if not isinstance(sentence, str | bytes):
            last = len(self._vocab) - 1
            words = [
                w if isinstance(w, str | bytes) else self._vocab[whole_number("a word id", w, 0, last)] for w in words
            ]
        tables = [np.array(model.full_scores(words, bos, eos)).reshape(-1, 3).T for model in self._models]
        mixed = self._mixed([TokenScores(t[0].astype(np.float32), t[1].astype(int), t[2].astype(bool)) for t in tables])
        return list(zip(mixed.logprobs.tolist(), mixed.lengths.tolist(), mixed.unknown.tolist(), strict=True))

    def score(self, sentence: Sentence, bos: bool = True, eos: bool = True) -> float:
        """The log10 probability of a sentence."""
        return sum((logprob for logprob, _, _ in self.full_scores(sentence, bos, eos)), 0.0)

    def evaluate(
        self,
        text: Text,
        *,
        lowercase: bool = False,
        chars: bool = False,
        encoding: str | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> Evaluation:
        """As Model.evaluate."""
        vocab, work = self._vocab, Workspace(threads, progress=progress)
        return evaluation.evaluate(self, vocab, Corpus(text, TextRules(encoding, lowercase, chars), work, vocab), work)


def mix(
    models: Iterable[Model],
    weights: Iterable[float] | None = None,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Model:
    """One backoff model with the n-grams of all, each with its exact mixed probability. Weights default to equal."""
    listed, shares = _weighted(_listed(models), weights)
    work = Workspace(threads, progress=progress)
    return Model(mix_tries([model._editable(work) for model in listed], shares, work), threads)


def best_weights(
    models: Iterable[Model], text: Text, *, lowercase: bool = False, chars: bool = False, encoding: str | None = None
) -> list[float]:
    """The mixture weights under which a held-out text is likeliest, by EM. Words that no model knows are left out."""
    listed, work = _listed(models), Workspace()
    corpus = Corpus(text, TextRules(encoding, lowercase, chars), work, listed[0].vocab)
    parts = []
    for tokens in tokenised(corpus, work):
        logprobs, unknown = _components([model._score_tokens(tokens) for model in listed])
        probs = np.stack([from_log10(column) for column in logprobs])
        parts.append(probs.compress(~unknown & ~tokens.is_first & probs.any(axis=0), axis=1))
    probs = np.concatenate(parts, axis=1)
    if not probs.size:
        raise FormatError(f"{corpus.describe()} has no word that any of the models can predict")
    *_, (_, _, weights) = em_steps(probs, checked_weights(None, len(listed)), PRECISION)
    return [float(weight) for weight in weights]
