"""The perplexity of a method that is fitted to held-out text, when there is only one such text."""

from collections.abc import Callable
from dataclasses import astuple, fields, replace

import numpy as np

from pyngram.corpus.tokens import Tokens
from pyngram.scoring.forms import Forms
from pyngram.scoring.perplexity import Totals, add_up
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Trie


def cross_validated(
    fit: Callable[[list[Tokens]], Trie], halves: list[list[Tokens]], work: Workspace
) -> tuple[Totals, int]:
    """Each half is measured with a fit to the other, since a fit flatters the text that it has seen.

    Also gives the number of n-grams of the larger model.
    """
    sums, size = np.zeros(len(fields(Totals))), 0
    for fitted, measured in (halves, halves[::-1]):
        trie = fit(fitted)
        sums += astuple(add_up(Forms(trie, work.threads), measured, work))
        size = max(size, sum(trie.sizes))
        del trie
    return Totals.of(sums), size


def halves_of(held_out: list[Tokens]) -> list[list[Tokens]]:
    """The first half of the sentences, and the rest."""
    first: list[Tokens] = []
    second: list[Tokens] = []
    wanted = sum(int(tokens.is_first.sum()) for tokens in held_out) // 2
    for tokens in held_out:
        starts = np.flatnonzero(tokens.is_first)
        cut = int(starts[wanted]) if wanted < len(starts) else len(tokens.ids)
        wanted = max(wanted - len(starts), 0)
        for half, part in ((first, slice(0, cut)), (second, slice(cut, None))):
            if len(tokens.ids[part]):
                half.append(replace(tokens, ids=tokens.ids[part]))
    return [first, second]
