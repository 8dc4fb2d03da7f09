"""Which n-grams a graph holds, with what values, and in what order."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyngram._core.columns import take
from pyngram._core.edges import sort_edges
from pyngram.system.arrays import Array
from pyngram.system.basics import LOG_ZERO
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Block, Level, Trie
from pyngram.trie.placeholders import fill_placeholders
from pyngram.trie.subset import has_any


@dataclass(frozen=True)
class Selection:
    """One order. A placeholder is held, with its backed-off probability, only if it is the prefix of what is held."""

    level: Level
    logprobs: Array
    backoffs: Array | None
    is_held: Array
    is_extended: Array | None  # by an n-gram that is held


def selected(trie: Trie, may_begin: Array, may_follow: Array, may_go_on: Array, work: Workspace) -> list[Selection]:
    """The flags say which words may come first, which may come later, and which may have another after them."""
    held, leads_on, logprobs = [may_begin.copy()], may_begin & may_go_on, list(trie.logprobs)
    for k, level in enumerate(trie.levels[1:], 1):
        held.append(_following(level, leads_on, may_follow, work))
        if k + 1 < trie.order:
            leads_on = _following(level, leads_on, may_follow & may_go_on, work)
        if trie.sizes[k] < len(level):
            logprobs[k] = work.copy(logprobs[k])
            fill_placeholders(level, logprobs[k], trie.backoffs[k - 1], logprobs[k - 1], work)
    orders: list[Selection] = []
    for k in reversed(range(trie.order)):
        extended = has_any(orders[0].level, orders[0].is_held, work) if orders else None
        backoffs = trie.backoffs[k] if orders else None
        if trie.sizes[k] < len(held[k]):
            held[k] = _without_idle_placeholders(held[k], trie.logprobs[k], extended, work)
        orders.insert(0, Selection(trie.levels[k], logprobs[k], backoffs, held[k], extended))
    return orders


def _following(level: Level, contexts: Array, words: Array, work: Workspace) -> Array:
    return level.per_row(bool, lambda block: block.spread(contexts[block.contexts]) & take(words, block.words), work)


def _without_idle_placeholders(held: Array, logprobs: Array, extended: Array | None, work: Workspace) -> Array:
    def needed(rows: slice) -> Array:
        flags: Array = held[rows] & (~np.isnan(logprobs[rows]) | (extended is not None and extended[rows]))
        return flags

    return work.computed(len(held), bool, needed)


def natural(log10s: Array) -> Array:
    """Natural logarithms, rounded as Kaldi rounds them from an ARPA file. No zero has a sign."""
    finite = np.where(np.isinf(log10s), np.float32(LOG_ZERO), log10s)
    converted: Array = (finite.astype(np.float64) * math.log(10)).astype(np.float32) + np.float32(0)
    return converted


class Sorted(NamedTuple):
    starts: Array  # for each context, and one more
    labels: Array
    sources: Array  # where each came from


def by_label(contexts: Array, labels: Array, context_count: int) -> Sorted:
    starts, labels, sources, _ = sort_edges(contexts, labels, 0, context_count)
    return Sorted(starts, labels, sources)


def flagged_rows(block: Block, flags: Array) -> tuple[Array, Array]:
    """Those of a block, counted from its first; and the context of each."""
    rows = np.flatnonzero(flags).astype(np.uint32)
    return rows, take(block.owners, rows)
