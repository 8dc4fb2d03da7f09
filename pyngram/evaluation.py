"""How well a model predicts a text."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pyngram.corpus.records import Records
from pyngram.corpus.rules import TextRules
from pyngram.corpus.sentences import Text, TextReader
from pyngram.corpus.tokens import Tokens
from pyngram.errors import FormatError
from pyngram.scoring.perplexity import (
    TokenScorer,
    Totals,
    perplexities,
    record_totals,
    text_totals,
    warn_if_mostly_unknown,
)
from pyngram.system.arrays import Array
from pyngram.system.basics import Progress
from pyngram.system.workspace import Workspace
from pyngram.trie.words import WordList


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


WHOLE_FIELDS = 4  # the first of an Evaluation


def evaluation_of(totals: Totals) -> Evaluation:
    return Evaluation(*(getattr(totals, field.name) for field in fields(Evaluation)))


def evaluate(
    scorer: TokenScorer,
    words: WordList,
    text: Text,
    reading: dict[str, Any],
    threads: int | None,
    progress: Progress | None,
) -> Evaluation:
    """`words` gives the meaning of sentences that come as ids."""
    work = Workspace(threads, progress=progress)
    return evaluation_of(text_totals(scorer, words, TextReader(text, TextRules(**reading), work, words), work))


def evaluate_each(
    scorer: TokenScorer,
    words: WordList,
    text: Text,
    reading: dict[str, Any],
    threads: int | None,
    progress: Progress | None,
) -> Iterator[Evaluation]:
    """As `evaluate`, for each record in turn."""
    work = Workspace(threads, progress=progress)
    corpus = TextReader(text, TextRules(**reading), work, words, prompt=True)
    for _, figures in record_figures(scorer, words, corpus, work):
        counts, values = figures[:, :WHOLE_FIELDS].astype(np.int64), figures[:, WHOLE_FIELDS:]
        yield from map(Evaluation, *counts.T.tolist(), *values.T.tolist())


def record_figures(
    scorer: TokenScorer, words: WordList, corpus: TextReader, work: Workspace
) -> Iterator[tuple[Records, Array]]:
    """Some records at a time, with a row of an Evaluation's fields for each. One thread reads nothing ahead."""

    def scored(records: Records) -> tuple[Records, Tokens, Array, Array]:
        tokens = Tokens.of(records)
        totals = record_totals(scorer, tokens, records.lines)
        if len(too_many := np.flatnonzero(totals[:, :WHOLE_FIELDS].max(axis=1) >= 2**63)):
            raise FormatError(f"{records.where_line(too_many[0])}: with this weight, its words do not fit in 64 bits")
        return records, tokens, totals.sum(axis=0), np.hstack([totals[:, : WHOLE_FIELDS + 1], perplexities(totals)])

    sums, sample = np.zeros(len(fields(Totals))), None
    for records, tokens, totals, figures in work.map(scored, corpus.chunks()):
        sums, sample = sums + totals, sample or tokens
        yield records, figures
    corpus.give_warnings()
    if sample:
        warn_if_mostly_unknown(corpus.describe(), Totals.of(sums), sample, words)
