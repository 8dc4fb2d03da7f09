"""The exact word-by-word mixture of some models, and the weights that suit a text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pyngram._core.columns import from_log10
from pyngram.corpus.tokens import Tokens
from pyngram.scoring.forms import Forms
from pyngram.scoring.perplexity import TokenScores
from pyngram.system.arrays import Array
from pyngram.system.basics import LOG_ZERO
from pyngram.transform.mix import checked_weights, em_steps, mixed_logprobs

PRECISION = 1e-6


def _components(scores: Sequence[TokenScores]) -> tuple[list[Array], Array]:
    """Each model's log-probabilities, and which tokens none knows. A word that only others know is impossible."""
    unknown = np.logical_and.reduce([score.unknown for score in scores])
    return [np.where(score.unknown & ~unknown, np.float32(-np.inf), score.logprobs) for score in scores], unknown


@dataclass(frozen=True)
class MixedScorer:
    models: list[Forms]
    weights: list[float]

    @classmethod
    def of(cls, models: list[Forms], weights: Iterable[float] | None) -> "MixedScorer":
        """Without the models of weight 0, whose own words would be impossible."""
        pairs = [pair for pair in zip(models, checked_weights(weights, len(models)), strict=True) if pair[1]]
        return cls([model for model, _ in pairs], [weight for _, weight in pairs])

    def mixed(self, scores: Sequence[TokenScores]) -> TokenScores:
        logprobs, unknown = _components(scores)
        lengths = np.max([score.lengths for score in scores], axis=0)
        mixed = mixed_logprobs(logprobs, self.weights)
        # An impossible word keeps its model's own figure, such as -100 plus the backoffs.
        return TokenScores(np.where(mixed > LOG_ZERO, mixed, np.max(logprobs, axis=0)), lengths, unknown)

    def score_tokens(self, tokens: Tokens) -> TokenScores:
        return self.mixed([model.score_tokens(tokens) for model in self.models])

    def score_last_words(self, lines: list[bytes]) -> TokenScores:
        return self.mixed([model.score_last_words(lines) for model in self.models])


def likeliest_weights(models: list[Forms], batches: Iterable[Tokens]) -> list[float] | None:
    """By EM. None if no model can predict any of the words."""
    parts = []
    for tokens in batches:
        logprobs, unknown = _components([model.score_tokens(tokens) for model in models])
        probs = np.stack([from_log10(column) for column in logprobs])
        parts.append(probs.compress(~unknown & ~tokens.is_first & probs.any(axis=0), axis=1))
    probs = np.concatenate(parts, axis=1)
    if not probs.size:
        return None
    *_, (_, _, weights) = em_steps(probs, checked_weights(None, len(models)), PRECISION)
    return [float(weight) for weight in weights]
