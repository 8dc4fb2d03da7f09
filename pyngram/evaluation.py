"""Perplexity, for anything that can score tokens."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Protocol

import numpy as np

from pyngram.basics import IMPOSSIBLE, Array
from pyngram.corpus import UNK_TOKEN, Corpus, Tokens
from pyngram.errors import FormatError, warn
from pyngram.text import Chunk
from pyngram.vocabulary import Vocabulary
from pyngram.workspace import Workspace


@dataclass(frozen=True)
class TokenScores:
    """One entry for each token, <s> too."""

    logprobs: Array
    lengths: Array  # of the n-gram used
    unknown: Array


class TokenScorer(Protocol):
    def _score_tokens(self, tokens: Tokens) -> TokenScores: ...


@dataclass(frozen=True)
class Evaluation:
    """`logprob`, `ppl` and `ppl1` leave out unknown and impossible words, as SRILM does; `ppl1` also does not count
    the ends of sentences. `ppl_with_oovs` scores every token, as KenLM does. With nothing to average, each is NaN."""

    sentences: int
    words: int
    oovs: int
    zeroprobs: int
    logprob: float
    ppl: float
    ppl1: float
    ppl_with_oovs: float


@dataclass(frozen=True)
class Totals:
    sentences: int = 0
    words: int = 0
    oovs: int = 0
    zeroprobs: int = 0
    logprob: float = 0.0
    logprob_with_oovs: float = 0.0

    @classmethod
    def per_sentence(cls, tokens: Tokens, scores: TokenScores) -> Array:
        """A row of the fields for each sentence."""
        is_first = tokens.is_first
        starts = np.flatnonzero(is_first)
        logprobs = np.where(is_first, 0, scores.logprobs.astype(np.float64))
        impossible = (logprobs < IMPOSSIBLE) & ~scores.unknown
        counted = np.where(impossible | scores.unknown, 0, logprobs)
        sums = [
            np.add.reduceat(values, starts, dtype=np.float64)
            for values in (scores.unknown, impossible, counted, logprobs)
        ]
        return np.stack([np.ones(len(starts)), np.diff(starts, append=len(logprobs)) - 2, *sums], axis=1)

    @classmethod
    def of(cls, row: Array) -> "Totals":
        sentences, words, oovs, zeroprobs, logprob, with_oovs = row.tolist()
        return cls(int(sentences), int(words), int(oovs), int(zeroprobs), logprob, with_oovs)

    def evaluation(self) -> Evaluation:
        scored = self.words - self.oovs - self.zeroprobs
        return Evaluation(
            self.sentences,
            self.words,
            self.oovs,
            self.zeroprobs,
            self.logprob,
            _perplexity(self.logprob, scored + self.sentences),
            _perplexity(self.logprob, scored),
            _perplexity(self.logprob_with_oovs, self.words + self.sentences),
        )


def _perplexity(logprob: float, tokens: int) -> float:
    if tokens <= 0:
        return math.nan
    return math.inf if -logprob / tokens > 308 else float(10 ** (-logprob / tokens))


def tokenised(corpus: Corpus, work: Workspace, *, allow_empty: bool = False) -> Iterator[Tokens]:
    def tokenise(chunk: Chunk) -> Tokens:
        return Tokens.of(corpus, chunk)

    empty = True
    for tokens in work.map(tokenise, corpus.chunks()):
        if len(tokens.ids):
            empty = False
            yield tokens
    if empty and not allow_empty:
        raise FormatError(f"{corpus.describe()} is empty: there is no sentence to score")
    corpus.give_warnings()


def add_up(scorer: TokenScorer, batches: Iterable[Tokens], work: Workspace) -> Totals:
    def totals(tokens: Tokens) -> Array:
        sums: Array = Totals.per_sentence(tokens, scorer._score_tokens(tokens)).sum(axis=0)
        return sums

    return Totals.of(sum(work.map(totals, batches), np.zeros(6)))


def evaluate(scorer: TokenScorer, vocab: Vocabulary, corpus: Corpus, work: Workspace) -> Evaluation:
    batches = tokenised(corpus, work)
    first = next(batches)
    totals = add_up(scorer, chain([first], batches), work)
    warn_if_mostly_unknown(corpus.describe(), totals, first, vocab)
    return totals.evaluation()


def warn_if_mostly_unknown(name: str, totals: Totals, sample: Tokens, vocab: Vocabulary) -> None:
    if 2 * totals.oovs > totals.words:
        warn(f"{name}: {totals.oovs} of {totals.words} words are unknown to the model{_why_unknown(sample, vocab)}")


def _why_unknown(tokens: Tokens, vocab: Vocabulary) -> str:
    unknown = [word for word in tokens.words[UNK_TOKEN + 1 : 2000] if word not in vocab]
    for hint, is_explained in (
        ("the model's words are in lower case, so use --lowercase", lambda word: word.lower() in vocab),
        ("the model's words are in upper case", lambda word: word.upper() in vocab),
        ("it looks like a character model, so use --chars", lambda word: all(char in vocab for char in word)),
    ):
        if 2 * sum(map(is_explained, unknown)) > len(unknown):
            return f"; {hint}"
    return ""
