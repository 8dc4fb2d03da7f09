"""How well a model predicts a text."""

from dataclasses import dataclass, fields
from typing import Any

from pyngram.corpus.rules import TextRules
from pyngram.corpus.sentences import Text, TextReader
from pyngram.scoring.perplexity import TokenScorer, Totals, text_totals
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
