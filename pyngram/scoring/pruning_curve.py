"""What a model's perplexity and its file's size come to, for a range of cuts."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pyngram.corpus.tokens import Tokens
from pyngram.scoring.forms import Forms
from pyngram.scoring.perplexity import TokenScores, add_up
from pyngram.scoring.sizing import ModelFile
from pyngram.system.basics import IMPOSSIBLE
from pyngram.system.workspace import Workspace
from pyngram.transform.dropped_words import spelling_costs
from pyngram.transform.normalise import filled
from pyngram.transform.prune import Pruning
from pyngram.transform.ranking import Ranking
from pyngram.trie.words import WordList

POINTS = 9
LEAST_SHARE = 1 / 256  # of the n-grams, where words may go too


@dataclass(frozen=True)
class Point:
    size: int
    share: float
    ppl: float
    bytes: int
    words: int


class _Spelling:
    """Scores with a model that has lost some of these words. Each of them is <unk>, and is then spelt."""

    def __init__(self, model: Forms, words: WordList) -> None:
        self._model, self._words = model, words
        self._logprobs = (spelling_costs(words) / -math.log(10)).astype(np.float32)

    def score_tokens(self, tokens: Tokens) -> TokenScores:
        scores, (ids, unknown) = self._model.score_tokens(tokens), tokens.translated(self._words)
        logprobs, dropped = scores.logprobs.copy(), scores.unknown & ~unknown
        logprobs[dropped] = (
            np.where(logprobs[dropped] > IMPOSSIBLE, logprobs[dropped], 0) + self._logprobs[ids[dropped]]
        )
        return TokenScores(logprobs, scores.lengths, unknown)


def pruning_curve(
    model: Forms, pruning: Pruning, file: ModelFile, held_out: Sequence[Tokens], work: Workspace
) -> Iterator[Point]:
    """From the whole model down to little more than what cannot be pruned, in equal ratios."""
    whole = filled(model.editable(work), work)
    ranking = Ranking.of(whole, levels := pruning.whole_levels(whole), work, pruning.file)
    total = len(ranking)
    least = min(total, max(ranking.least * 3 // 2, 0 if levels else round(LEAST_SHARE * total)))
    for size in sorted({round(size) for size in np.geomspace(least, total, POINTS).tolist()}, reverse=True):
        trie = pruning.finished(ranking.cut(size, work), whole, work)
        ppl = add_up(_Spelling(Forms(trie, made_in=work), whole.vocab), held_out, work).ppl
        yield Point(sum(trie.sizes), sum(trie.sizes) / total, ppl, file.size_of(trie, work), len(trie.vocab))
