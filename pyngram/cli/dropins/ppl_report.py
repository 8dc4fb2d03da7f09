"""The report of ngram -ppl. Scripts cut it by line and field, so it has not a word more than SRILM's."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import fields
from itertools import compress, pairwise
from typing import Any

import numpy as np

from pyngram._core.columns import from_log10
from pyngram.cli.console import write
from pyngram.cli.dropins.srilm import text_rules
from pyngram.corpus.sentences import TextReader, tokenised
from pyngram.corpus.tokens import Tokens
from pyngram.model import Model
from pyngram.scoring.forms import Forms
from pyngram.scoring.mixing import MixedScorer
from pyngram.scoring.perplexity import TokenScorer, TokenScores, Totals
from pyngram.slots.scorer import SlotScorer
from pyngram.system.arrays import Array
from pyngram.system.basics import IMPOSSIBLE, NO_ROW, to_bytes
from pyngram.system.workspace import Workspace
from pyngram.trie.words import WordList


def _figure(value: float) -> bytes:
    return b"undefined" if math.isnan(value) else b"%.7g" % (value + 0.0)


def _summary(row: Array) -> bytes:
    result = Totals.of(row)
    counts = b"%d sentences, %d words, %d OOVs\n%d zeroprobs" % (
        result.sentences,
        result.words,
        result.oovs,
        result.zeroprobs,
    )
    return b"%s, logprob= %s ppl= %s ppl1= %s\n" % (counts, *map(_figure, (result.logprob, result.ppl, result.ppl1)))


class PplReport:
    def __init__(self, scorer: TokenScorer, given: Mapping[str, Any], listed: WordList | None) -> None:
        self._scorer, self._listed, self._rules = scorer, listed, text_rules(given)
        self._path, self._debug = given["-ppl"], given.get("-debug", 0)
        self._models, self._weights = [scorer] if isinstance(scorer, Forms) else [], [1.0]
        if isinstance(scorer, MixedScorer | SlotScorer):
            self._models, self._weights = scorer.models, scorer.weights
        self._scores_unknown = "-unk" in given and any(self._rules.unk in model for model in self._models)

    def write(self, work: Workspace) -> None:
        totals = np.zeros(len(fields(Totals)))
        batches = tokenised(TextReader(self._path, self._rules, work), work, allow_empty=True)
        for sums, text in work.map(self._judge, batches):
            totals += sums
            write(text)
        write(b"file %s: %s" % (os.fsencode(self._path), _summary(totals)))

    def _judge(self, tokens: Tokens) -> tuple[Array, bytes]:
        scores = self._scorer.score_tokens(tokens)
        unknown, logprobs = scores.unknown, scores.logprobs
        if self._listed is not None:  # a listed word that the model lacks is known, and impossible
            ids = tokens.words.ids_in(self._listed)[tokens.ids]
            lacking = unknown & (ids != NO_ROW) & (ids != self._listed.unk_id)
            unknown, logprobs = unknown & ~lacking, np.where(lacking, np.float32(-np.inf), logprobs)
        scores = TokenScores(logprobs, scores.lengths, unknown & (not self._scores_unknown))
        rows = Totals.per_sentence(tokens, scores)
        return rows.sum(axis=0), b"".join(self._details(tokens, scores, unknown, rows)) if self._debug > 0 else b""

    def _details(self, tokens: Tokens, scores: TokenScores, unknown: Array, rows: Array) -> Iterator[bytes]:
        words = tokens.words.spell(tokens.ids)
        bounds = [*np.flatnonzero(tokens.is_first).tolist(), len(words)]
        present = np.ones(len(words), bool) if tokens.weights is None else tokens.weights > 0
        lines = self._word_lines(tokens, words, present, scores, unknown) if self._debug > 1 else []
        for (start, stop), row in zip(pairwise(bounds), rows, strict=True):
            yield b" ".join(words[start + 1 : stop - 1]) + b"\n"
            shown = lines[start + 1 : stop]
            if self._debug > 2:
                totals = self._vocabulary_sums(words[start + 1 : stop], bool(present[start]))
                shown = [b"%s / %.7g\n" % (line[:-1], total) for line, total in zip(shown, totals, strict=True)]
            yield from compress(shown, present[start + 1 : stop])
            yield _summary(row) + b"\n"

    def _word_lines(
        self, tokens: Tokens, words: list[bytes], present: Array, scores: TokenScores, unknown: Array
    ) -> list[bytes]:
        shown = np.array([*words, None], object)[:-1]
        shown[unknown] = to_bytes(self._rules.unk)
        shown[~present] = b""
        tags = np.full(len(words), b"", object)
        names = np.array([b"[%dgram]" % length for length in range(33)], object)
        for model in self._models:
            tags += names[(scores if len(self._models) == 1 else model.score_tokens(tokens)).lengths]
        tags[scores.unknown] = b"[OOV]"
        logprobs = np.where(scores.unknown | (scores.logprobs < IMPOSSIBLE), np.float32(-np.inf), scores.logprobs)
        has_more = ~np.roll(tokens.is_first, 1) & np.roll(present, 2)
        more = np.array([b"", b"..."], object)[has_more.astype(int)]
        columns = (shown, np.roll(shown, 1), more, tags, from_log10(logprobs), logprobs + np.float32(0))
        return [
            b"\tp( %s | %s %s) \t= %s %.7g [ %.7g ]\n" % line
            for line in zip(*(c.tolist() for c in columns), strict=True)
        ]

    def _vocabulary_sums(self, words: list[bytes], bos: bool) -> list[float]:
        totals = np.zeros(len(words))
        for model, weight in zip(map(Model, self._models), self._weights, strict=True):
            state = model.start(bos)
            for i, word in enumerate(words):
                totals[i] += weight * from_log10(model.next_logprobs([state])[0]).sum()
                state = model.advance(state, word)[1]
        return [float(total) for total in totals]
