"""A model that is built an order at a time, each on the finished one below. `smoothing/learned.py` has the formula.

A candidate is dropped again unless it gains LEAST_GAIN nats on as much new text, where b is its backed-off probability:

    gain = m(h) / (the probability of all unseen words after h) (p log(p / b) - p + b)
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from pyngram._core.columns import put, renumber_kept, take, to_log10
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.held_out import Places, visit
from pyngram.smoothing.learning.candidates import Bigrams, Trigrams
from pyngram.smoothing.learning.classes import Classes
from pyngram.smoothing.learning.features import Describer, WordFacts
from pyngram.smoothing.learning.network import Correction
from pyngram.smoothing.learning.rows import Rows
from pyngram.smoothing.learning.unknown import UnknownHistories, respaced
from pyngram.smoothing.learning.views import views_of
from pyngram.system.arrays import Array
from pyngram.system.basics import NO_ROW
from pyngram.system.workspace import Spool, Workspace, slices
from pyngram.trie.columns import Block, Level, Trie
from pyngram.trie.links import gather
from pyngram.trie.sorting import check_size
from pyngram.trie.subset import select_closed

Result = TypeVar("Result")

GROWING_LEVELS = (1, 2)
LEAST_GAIN = 0.005
ROWS_AT_A_TIME = 16_000  # their features stay in cache


@dataclass(frozen=True)
class Finished:
    """An order with its final probabilities. Its contexts are numbered as in the trie of counts."""

    level: Level
    probs: Array
    has_score: Array
    adjusted: Array
    backoffs: Array  # of its contexts
    moved: Array | None  # where the rows of the counts went, if candidates came in between


class Corrected(NamedTuple):
    rows: Rows
    probs: Array
    has_score: Array
    backoffs: Array


class NextOrder:
    """All that it takes to describe the rows of one order, and to correct them."""

    def __init__(self, model: "Unfinished", work: Workspace) -> None:
        counts, self.k, self._work = model.counts, len(model.finished), work
        k, lower = self.k, model.finished[-1] if model.finished else None
        self.level, self._order = counts.trie.levels[k], counts.orders[k]
        self._discounts = np.array([0, *model.discounts[k]], np.float32)
        self._suffixes, self._in_text = self.level.suffixes, model.in_text.get(k, self._order.allowed)
        self._lower: Callable[[slice], Array]
        if lower is None:
            self._lower = (counts.predicted_words / counts.vocabulary_size).astype(np.float32).__getitem__
        else:
            if (moved := lower.moved) is not None:
                self._suffixes = work.computed(len(self.level), np.uint32, gather(moved, self.level.suffixes, work))
            self._lower = gather(lower.probs, self._suffixes, work)
        views, self._candidates = [], None
        if model.classes and k in GROWING_LEVELS:
            assert lower
            views = views_of(counts, k, model.classes, model.words.shares, work)
            if counts.recipe.min_counts[k] <= 1:
                self._candidates = self._candidates_of(model, model.classes, lower)
        self.describer = Describer(counts.trie, k, model.words, lower.adjusted if lower else np.zeros(0), views)

    def _candidates_of(self, model: "Unfinished", classes: Classes, lower: Finished) -> Bigrams | Trigrams:
        if self.k == 1:
            return Bigrams(self.level, self._order.adjusted, classes, model.words.shares, lower.probs)
        return Trigrams(
            self.level, model.counts.trie.levels[1].words, lower.level, lower.probs, lower.has_score, self._work
        )

    def rows(self, block: Block) -> Rows:
        rows = Rows.of(block, self._order, self._discounts, self._suffixes[block.rows], self._lower(block.rows))
        return self._candidates.added_to(rows) if self._candidates else rows

    def _corrected(self, block: Block, correction: Correction | None) -> Corrected:
        rows = self.rows(block)
        block, scores, has_score, passed = rows.block, rows.scores, rows.has_score, rows.contexts.passed
        if correction and len(scores):
            parts = slices(len(scores), ROWS_AT_A_TIME)
            found = map(correction, self.describer.features(rows, parts), (rows.adjusted[part] > 0 for part in parts))
            scores = scores * np.exp(np.concatenate(list(found)))
        if not self.k:  # unseen words keep their share, so that the fit cannot gain by starving <unk>
            scores = scores * block.spread((block.sum(rows.scores) / (block.sum(scores) + 1e-300)).astype(np.float32))
        totals = block.sum(scores) + passed * rows.left
        probs, backoffs = scores / block.spread(totals.astype(np.float32)), passed / totals
        if self._candidates:
            has_score, backoffs = _without_weak_candidates(rows, probs, backoffs)
        backoffs = backoffs.astype(np.float32)
        return Corrected(rows, np.where(has_score, probs, block.spread(backoffs) * rows.lower), has_score, backoffs)

    def finished(self, correction: Correction | None, only: Array | None) -> Finished:
        """With all contexts, or `only` some. The others then have no probabilities."""
        level, work = self.level, self._work
        if correction is None:  # nothing vouches for what was added, so the order is plain Kneser-Ney's
            self._candidates, self._order = None, replace(self._order, allowed=self._in_text)
        backoffs = work.zeros(len(level.starts) - 1, np.float32)

        def corrected(block: Block) -> Corrected:
            found = self._corrected(block, correction)
            backoffs[block.contexts] = found.backoffs
            return found

        def each_block(task: Callable[[Block], Result]) -> Iterator[Result]:
            if only is None:
                return work.map(task, level.blocks(), f"smoothing order {self.k + 1}")
            return visit(level, Places(only, np.full_like(only, NO_ROW)), task, work)

        if self._candidates:
            return _gathered(level, each_block(lambda block: _piece(block, corrected(block))), backoffs, work)
        probs, has_score = work.zeros(len(level), np.float32), work.zeros(len(level), bool)

        def write(block: Block) -> None:
            _, probs[block.rows], has_score[block.rows], _ = corrected(block)

        list(each_block(write))
        level = Level(level.starts, level.words, self._suffixes)
        return Finished(level, probs, has_score, self._order.adjusted, backoffs, None)


def _without_weak_candidates(rows: Rows, probs: Array, backoffs: Array) -> tuple[Array, Array]:
    """Which rows keep their score, and the backoff weights once the others' mass has joined the escape."""
    block, is_added = rows.block, rows.has_score & (rows.adjusted == 0)
    escapes = backoffs * rows.left
    expected = rows.new_words / np.maximum(escapes + block.sum(probs * is_added), 1e-9)
    p, b = probs + np.float32(1e-30), block.spread(backoffs.astype(np.float32)) * rows.lower + np.float32(1e-30)
    is_weak = is_added & (block.spread(expected.astype(np.float32)) * (p * np.log(p / b) - p + b) < LEAST_GAIN)
    freed = block.sum(rows.lower * is_weak)
    joined = (escapes + block.sum(probs * is_weak)) / np.maximum(rows.left + freed, 1e-300)
    return rows.has_score & ~is_weak, np.where(freed > 0, joined, backoffs)


class _Piece(NamedTuple):
    """A block's rows, without the candidates that were dropped."""

    contexts: Array
    sizes: Array
    counted_rows: Array | slice
    moved: Array
    columns: list[Array]


def _piece(block: Block, found: Corrected) -> _Piece:
    rows, keep = found.rows, found.has_score.copy()
    assert rows.counted is not None
    keep[rows.counted] = True
    kept = np.flatnonzero(keep).astype(np.uint32)
    columns = rows.block.words, rows.block.level.suffixes, found.probs, found.has_score, rows.adjusted
    moved = take(renumber_kept(keep, 0), rows.counted)
    return _Piece(
        rows.contexts.ids, rows.block.sum(keep), block.rows, moved, [take(column, kept) for column in columns]
    )


def _gathered(counted: Level, pieces: Iterator[_Piece], backoffs: Array, work: Workspace) -> Finished:
    starts, moved = work.zeros(len(counted.starts), np.uint32), work.zeros(len(counted), np.uint32)
    spool, spans, size = Spool(work), [], 0
    for piece in pieces:
        starts[piece.contexts + 1], moved[piece.counted_rows] = piece.sizes, piece.moved + np.uint32(size)
        spans.append(slice(size, size := size + len(piece.columns[0])))
        check_size(size)
        for column in piece.columns:
            spool.push(column)
    columns = [work.zeros(size, dtype) for dtype in (np.uint32, np.uint32, np.float32, bool, np.float32)]
    for span in spans:
        for column in columns:
            column[span] = spool.pop()
    words, suffixes, probs, has_score, adjusted = columns
    level = Level(np.cumsum(starts, out=starts), words, suffixes)
    return Finished(level, probs, has_score, adjusted, backoffs, moved)


class Unfinished:
    """The orders so far. With `classes`, the bigrams and trigrams get views and candidates."""

    def __init__(
        self,
        counts: AdjustedCounts,
        discounts: list[tuple[float, ...]],
        classes: Classes | None,
        unknown: UnknownHistories | None,
        work: Workspace,
    ) -> None:
        counts, self.in_text = (unknown.added_to(counts, work), unknown.in_text) if unknown else (counts, {})
        self.counts, self.discounts, self.classes, self._work = counts, discounts, classes, work
        self.words = WordFacts.of(counts, work)
        self.finished: list[Finished] = []

    def trie(self) -> Trie:
        """Uses up the orders."""
        work, logprobs, backoffs, stored, moved = self._work, [], [], [], None
        levels: list[Level] = []
        while self.finished:
            order = self.finished.pop(0)
            level, weights = order.level, _in_log10(order.backoffs, np.inf, work)
            if moved is not None:
                level = Level(respaced(level.starts, moved, len(levels[-1]), work), level.words, level.suffixes)
                counted, weights = weights, work.zeros(len(levels[-1]), np.float32)
                put(weights, moved, counted)
            moved = order.moved
            levels.append(level)
            logprobs.append(_in_log10(order.probs, 0, work))
            backoffs.append(weights)
            stored.append(order.has_score)
        stored[0] = self.counts.kept_words.copy()
        trie = Trie(self.counts.trie.vocab, levels, logprobs, backoffs[1:])
        return select_closed(trie, stored, work, keep_suffixes=self.counts.recipe.convention.keeps_suffixes)


def _in_log10(column: Array, most: float, work: Workspace) -> Array:
    work.run(
        lambda rows: np.minimum(to_log10(column[rows].astype(np.float64)), most, out=column[rows]), slices(len(column))
    )
    return column
