"""Perplexity, for anything that can score tokens."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from itertools import chain
from typing import Protocol

import numpy as np

from pyngram._core.figures import sentence_totals
from pyngram.corpus.sentences import TextReader, tokenised
from pyngram.corpus.tokens import UNK_TOKEN, Tokens
from pyngram.corpus.word_lists import why_unrelated
from pyngram.errors import Error, warn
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
    ends: int = 0  # the </s> that were scored

    @classmethod
    def per_sentence(cls, tokens: Tokens, scores: TokenScores) -> Array:
        """A row of the fields for each sentence."""
        return sentence_totals(tokens.ids, tokens.weights, scores.logprobs, scores.unknown, IMPOSSIBLE)

    @classmethod
    def of(cls, row: Array) -> "Totals":
        sentences, words, oovs, zeroprobs, logprob, with_oovs, ends = row.tolist()
        return cls(int(sentences), int(words), int(oovs), int(zeroprobs), logprob, with_oovs, int(ends))

    @property
    def ppl(self) -> float:
        return float(perplexities(np.array(astuple(self), float))[0])

    @property
    def ppl1(self) -> float:
        return float(perplexities(np.array(astuple(self), float))[1])

    @property
    def ppl_with_oovs(self) -> float:
        return float(perplexities(np.array(astuple(self), float))[2])


def perplexities(totals: Array) -> Array:
    """ppl, ppl1 and ppl_with_oovs, for a row of totals or for each of many."""
    _, words, oovs, zeroprobs, logprob, with_oovs, ends = totals.T
    known = words - oovs - zeroprobs
    tokens = np.stack([known + ends, known, words + ends], axis=-1)
    with np.errstate(all="ignore"):
        return np.where(tokens > 0, 10 ** (np.stack([logprob, logprob, with_oovs], axis=-1) / -tokens), np.nan)


def record_totals(scorer: TokenScorer, tokens: Tokens, records: int) -> Array:
    """A row of totals for each record: the sum over its sentences, of which it may have none."""
    totals = np.zeros((records, len(fields(Totals))))
    if tokens.owners is not None and len(tokens.ids):
        for column, values in zip(totals.T, Totals.per_sentence(tokens, scorer.score_tokens(tokens)).T, strict=True):
            column[:] = np.bincount(tokens.owners, values, records)
    return totals


def add_up(scorer: TokenScorer, batches: Iterable[Tokens], work: Workspace) -> Totals:
    def totals(tokens: Tokens) -> Array:
        sums: Array = Totals.per_sentence(tokens, scorer.score_tokens(tokens)).sum(axis=0)
        return sums

    return Totals.of(sum(work.map(totals, batches), np.zeros(len(fields(Totals)))))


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
    if vocab.tokenizer:
        return f"; its words are the ids of the tokenizer {vocab.tokenizer.tokenizer}, so give that with --tokenizer"
    words = tokens.words[UNK_TOKEN + 1 : 2000]
    longer = [word for word in words if len(word) > 1]
    # A word model may have all the letters too, but it has more than those.
    if 2 * sum(all(char in vocab for char in word) for word in longer) > len(longer) and _has_only_letters(vocab):
        return "; it looks like a character model, so use --chars"
    return why_unrelated(tokens.words, vocab, "the model")


def _has_only_letters(vocab: WordList) -> bool:
    try:
        words = [word for word in vocab[:2000] if word[0] + word[-1] not in ("<>", "[]")]
    except Error:  # a KenLM file may not have their spellings
        return False
    return 10 * sum(len(word) == 1 for word in words) >= 9 * len(words)
