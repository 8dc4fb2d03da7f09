"""Held-out tokens, and their places in the trie of counts.

Fitting to held-out text needs only the contexts that the text visits, so those are picked out of the trie once.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from pyngram._core.columns import take
from pyngram.corpus.tokens import Tokens
from pyngram.errors import FormatError
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.system import workspace
from pyngram.system.arrays import Array
from pyngram.system.basics import NO_ROW
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Block, Level

Result = TypeVar("Result")


@dataclass(frozen=True)
class Places:
    """For each token, at one order: the row of its context and the row of its n-gram. NO_ROW if never seen."""

    contexts: Array
    rows: Array


def places_of(held_out: Iterable[Tokens], counts: AdjustedCounts, *, with_unknown: bool = False) -> list[Places]:
    """Order by order, for the tokens that a perplexity would count.

    `with_unknown` adds unknown words, up to their share of the training text. Without them, a fit that can single
    out n-grams would gain by starving those that end in <unk>.
    """
    parts = [(*tokens.translated(counts.trie.vocab), tokens.is_first) for tokens in held_out]
    ids, unknown, is_first = map(np.concatenate, zip(*parts, strict=True))
    scored = ~unknown & ~is_first & counts.predicted_words[ids]
    if not scored.any():
        raise FormatError("the held-out text has no word that the model knows")
    unigrams, unk = counts.trie.counts[0] * counts.predicted_words, counts.trie.vocab.unk_id
    if with_unknown and unk < len(unigrams) and unigrams[unk]:
        found, odds = np.flatnonzero(unknown), unigrams[unk] / max(np.delete(unigrams, unk).sum(dtype=np.float64), 1)
        wanted = min(len(found), round(odds * np.count_nonzero(scored)))
        scored[found[np.arange(wanted) * len(found) // max(wanted, 1)]] = True
    places, contexts = [], np.zeros(len(ids), np.uint32)
    for level in counts.trie.levels:
        rows = level.find(contexts, ids)
        places.append(Places(contexts[scored], rows[scored]))
        contexts = np.where(is_first, np.uint32(NO_ROW), np.roll(rows, 1))  # the n-gram that ended a token earlier
    return places


class Visit(Block):
    """A block made of scattered contexts: those that some held-out tokens follow."""

    contexts: Any  # arrays, where a plain block has slices
    rows: Any

    def __init__(self, level: Level, places: Places, tokens: Array) -> None:
        self.level, self.tokens = level, tokens
        self.contexts, indices = np.unique(places.contexts[tokens], return_inverse=True)
        firsts, rows = level.starts[self.contexts], places.rows[tokens]
        self.starts = np.zeros(len(firsts) + 1, np.uint32)
        np.cumsum(level.starts[self.contexts + 1] - firsts, out=self.starts[1:])
        skipped = firsts - self.starts[:-1]
        self.rows = np.arange(self.starts[-1], dtype=np.uint32) + self.spread(skipped)
        self.token_contexts = indices.astype(np.uint32)
        self._token_rows = np.where(rows == NO_ROW, rows, rows - self.of_context(skipped))

    def of_context(self, context_values: Array) -> Array:
        """Each token gets the value of its context."""
        return take(context_values, self.token_contexts)

    def of_ngram(self, row_values: Array) -> Array:
        """Each token gets the value of its n-gram, or 0 if that was never seen."""
        return take(row_values, self._token_rows, 0)


def visit(
    level: Level, places: Places, task: Callable[[Visit], Result], work: Workspace, rows_a_token: int = 0
) -> Iterator[Result]:
    """Run a task on the visited contexts, in their order, about BLOCK rows at a time. There is at least one result.

    If the tokens count as rows too, a context with many of them is visited more than once.
    """
    tokens = np.flatnonzero(places.contexts != NO_ROW)
    tokens = tokens[np.argsort(places.contexts[tokens], kind="stable")]
    contexts, first_tokens = np.unique(places.contexts[tokens], return_index=True)
    rows = np.full(len(tokens), rows_a_token, np.int64)
    rows[first_tokens] += level.starts[contexts + 1] - level.starts[contexts]
    cuts = [0, *(np.flatnonzero(np.diff(np.cumsum(rows) // workspace.BLOCK)) + 1).tolist(), len(tokens)]
    return work.map(lambda cut: task(Visit(level, places, tokens[cut[0] : cut[1]])), pairwise(cuts))
