"""Perplexity, for anything that can score tokens."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Protocol

import numpy as np

from pyngram.corpus.sentences import TextReader, tokenised
from pyngram.corpus.tokens import UNK_TOKEN, Tokens
from pyngram.errors import warn
from pyngram.system.arrays import Array
from pyngram.system.basics import IMPOSSIBLE
from pyngram.system.workspace import Workspace
from pyngram.trie.words import WordList


@dataclass(frozen=True)
class TokenScores:
    """One entry for each token, <s> too."""

    logprobs: Array
    lengths: Array  # of the n-gram used
    unknown: Array


class TokenScorer(Protocol):
    def score_tokens(self, tokens: Tokens) -> TokenScores: ...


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

    @property
    def ppl(self) -> float:
        return _perplexity(self.logprob, self.words - self.oovs - self.zeroprobs + self.sentences)

    @property
    def ppl1(self) -> float:
        return _perplexity(self.logprob, self.words - self.oovs - self.zeroprobs)

    @property
    def ppl_with_oovs(self) -> float:
        return _perplexity(self.logprob_with_oovs, self.words + self.sentences)


def _perplexity(logprob: float, tokens: int) -> float:
    if tokens <= 0:
        return math.nan
    return math.inf if -logprob / tokens > 308 else float(10 ** (-logprob / tokens))


def add_up(scorer: TokenScorer, batches: Iterable[Tokens], work: Workspace) -> Totals:
    def totals(tokens: Tokens) -> Array:
        sums: Array = Totals.per_sentence(tokens, scorer.score_tokens(tokens)).sum(axis=0)
        return sums

    return Totals.of(sum(work.map(totals, batches), np.zeros(6)))


def text_totals(scorer: TokenScorer, vocab: WordList, corpus: TextReader, work: Workspace) -> Totals:
    batches = tokenised(corpus, work)
    first = next(batches)
    totals = add_up(scorer, chain([first], batches), work)
    warn_if_mostly_unknown(corpus.describe(), totals, first, vocab)
    return totals


def warn_if_mostly_unknown(name: str, totals: Totals, sample: Tokens, vocab: WordList) -> None:
    if 2 * totals.oovs > totals.words:
        warn(f"{name}: {totals.oovs} of {totals.words} words are unknown to the model{_why_unknown(sample, vocab)}")


def _why_unknown(tokens: Tokens, vocab: WordList) -> str:
    unknown = [word for word in tokens.words[UNK_TOKEN + 1 : 2000] if word not in vocab]
    for hint, is_explained in (
        ("the model's words are in lower case, so use --lowercase", lambda word: word.lower() in vocab),
        ("the model's words are in upper case", lambda word: word.upper() in vocab),
        ("it looks like a character model, so use --chars", lambda word: all(char in vocab for char in word)),
    ):
        if 2 * sum(map(is_explained, unknown)) > len(unknown):
            return f"; {hint}"
    return ""
