"""The sums of a model's contexts: measuring them, and making them one again after an edit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyngram._core.columns import from_log10, running_sums, to_log10
from pyngram.errors import warn
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace
from pyngram.trie.backoff import EPSILON, back_off
from pyngram.trie.columns import Block, Trie, word_table
from pyngram.trie.convention import LMPLZ, Convention
from pyngram.trie.links import gather
from pyngram.trie.placeholders import fill_placeholders
from pyngram.trie.subset import select_closed

NOTICEABLE = 1e-3  # above the rounding of a file with four decimals


def filled(trie: Trie, work: Workspace) -> Trie:
    """The same scores, with a value in every row."""
    logprobs = list(trie.logprobs)
    for k in range(1, trie.order):
        if trie.sizes[k] < len(logprobs[k]):
            logprobs[k] = work.copy(logprobs[k])
            fill_placeholders(trie.levels[k], logprobs[k], trie.backoffs[k - 1], logprobs[k - 1], work)
    return (
        trie
        if all(new is old for new, old in zip(logprobs, trie.logprobs, strict=True))
        else replace(trie, logprobs=logprobs)
    )


def probabilities(trie: Trie, logprobs: Array, words: Array) -> Array:
    """<s> is never predicted, whatever the file says."""
    probs = from_log10(logprobs)
    probs[words == trie.vocab.bos_id] = 0
    return probs


def paired_probabilities(trie: Trie, k: int, work: Workspace) -> Callable[[Block], tuple[Array, Array]]:
    """A function from a block of one level of a filled trie to its p(w|h) and p(w|h')."""
    lower_of = gather(trie.logprobs[k - 1], trie.levels[k].suffixes, work)
    return lambda block: (
        probabilities(trie, trie.logprobs[k][block.rows], block.words),
        probabilities(trie, lower_of(block.rows), block.words),
    )


def _surpluses(trie: Trie, k: int, work: Workspace) -> Callable[[Block], tuple[Array, Array]]:
    """The same for p(w|h) - weight(h) p(w|h'), which is zero for every word that is not stored; and the weights."""
    pairs = paired_probabilities(trie, k, work)

    def surpluses(block: Block) -> tuple[Array, Array]:
        (probs, lower), weights = pairs(block), from_log10(trie.backoffs[k - 1][block.contexts])
        return probs - block.spread(weights) * lower, weights

    return surpluses


def running_surpluses(trie: Trie, work: Workspace) -> list[Array]:
    """What sampling needs to find a cumulative probability without a pass over the vocabulary."""
    trie = filled(trie, work)

    def accumulated(k: int) -> Array:
        surpluses = _surpluses(trie, k, work)
        return trie.levels[k].per_row(np.float64, lambda block: running_sums(surpluses(block)[0], block.starts), work)

    unigrams = np.cumsum(probabilities(trie, trie.logprobs[0], trie.levels[0].words))
    return [unigrams, *map(accumulated, range(1, trie.order))]


@dataclass(frozen=True)
class Sums:
    contexts: int
    off: int
    worst_sum: float
    worst_context: tuple[str, ...]

    def __str__(self) -> str:
        context = repr(" ".join(self.worst_context)) if self.worst_context else "the unigrams"
        furthest = f"the furthest is {context}, with a sum of {self.worst_sum:.7g}"
        return f"{self.off} of {self.contexts} contexts do not sum to one; {furthest}"


def context_sums(trie: Trie, tolerance: float, work: Workspace) -> Sums:
    """Nothing follows </s>, so contexts that end in it are left out."""
    trie = filled(trie, work)
    totals = np.array([probabilities(trie, trie.logprobs[0], trie.levels[0].words).sum()])
    sums = Sums(1, int(not abs(totals[0] - 1) <= tolerance), float(totals[0]), ())
    for k in range(1, trie.order):
        totals, parts = _level_sums(trie, k, totals, tolerance, work)
        for contexts, off, row, total in parts:
            sums = replace(sums, contexts=sums.contexts + contexts, off=sums.off + off)
            if abs(total - 1) > abs(sums.worst_sum - 1):
                sums = replace(sums, worst_sum=total, worst_context=_words_in_row(trie, k - 1, row))
    return sums


def _words_in_row(trie: Trie, k: int, row: int) -> tuple[str, ...]:
    return tuple(trie.vocab[word] for word in word_table(trie.levels[: k + 1], slice(row, row + 1))[:, 0].tolist())


def _level_sums(
    trie: Trie, k: int, shorter_totals: Array, tolerance: float, work: Workspace
) -> tuple[Array, list[tuple[int, int, int, float]]]:
    below = trie.levels[k - 1]
    totals = work.zeros(len(below), np.float64)
    surpluses, shorter_of = _surpluses(trie, k, work), gather(shorter_totals, below.suffixes, work)

    def add_up(block: Block) -> tuple[int, int, int, float]:
        extra, weights = surpluses(block)
        sums = block.sum(extra) + weights * shorter_of(block.contexts)
        totals[block.contexts] = np.clip(sums, -1e99, 1e99)
        followed = below.words[block.contexts] != trie.vocab.eos_id
        gaps = np.abs(sums - 1) * followed
        worst = int(gaps.argmax())
        total = float(sums[worst]) if followed[worst] else 1.0
        return (
            int(np.count_nonzero(followed)),
            int(np.count_nonzero(gaps > tolerance)),
            block.contexts.start + worst,
            total,
        )

    return totals, work.run(add_up, trie.levels[k].blocks(), f"checking order {k + 1}")


def warn_unless_normalised(trie: Trie, work: Workspace) -> None:
    if (sums := context_sums(trie, NOTICEABLE, work)).off:
        warn(f"the result may not be a true distribution, since the input is not: {sums}")


def with_new_backoffs(trie: Trie, work: Workspace, convention: Convention = LMPLZ) -> Trie:
    """Weights that make each context sum to one. A trie with no old weights has an empty list of them."""
    lower = probabilities(trie, trie.logprobs[0], trie.levels[0].words)
    logprobs, backoffs, overfull = trie.logprobs[:1], [], []
    for k in range(1, trie.order):
        weighing = _Weighing(trie, k, lower, convention, work)
        lower = weighing.probs
        logprobs.append(weighing.logprobs)
        backoffs.append(weighing.backoffs)
        overfull += weighing.overfull
    if overfull:
        total, k, row, _ = max(overfull)
        count, context = sum(entry[-1] for entry in overfull), " ".join(_words_in_row(trie, k, row))
        outcome = "nothing is left for other words" if convention.allows_zero_backoff else "other words keep a share"
        warn(
            f"{count} of the contexts {'was' if count == 1 else 'were'} over-full: the words stored after {context!r} "
            f"alone sum to {total:.4g}. They were scaled down, and {outcome} by backoff. To change one probability "
            "and keep the rest in proportion, use boost"
        )
    return replace(trie, logprobs=logprobs, backoffs=backoffs)


class _Weighing:
    """The new columns of one level, from the probabilities of the level before."""

    def __init__(self, trie: Trie, k: int, lower: Array, convention: Convention, work: Workspace) -> None:
        level = trie.levels[k]
        self._trie, self._k, self._allow_zero = trie, k, convention.allows_zero_backoff
        self._lower_of = gather(lower, level.suffixes, work)
        self.probs = work.zeros(len(level) if k + 1 < trie.order else 0, np.float64)
        self.logprobs, self.backoffs = trie.logprobs[k], work.zeros(len(lower), np.float32)
        self.overfull: list[tuple[float, int, int, int]] = []  # a block's largest sum, its level and row, and how many
        for rows, values in work.map(self._weigh, level.blocks(), f"backoffs of order {k}"):
            if len(rows):
                self.logprobs = work.copy(self.logprobs) if self.logprobs is trie.logprobs[k] else self.logprobs
                self.logprobs[rows] = values

    def _weigh(self, block: Block) -> tuple[Array, Array]:
        """Returns the rows that had to be scaled, with their new values."""
        logprobs, lower = self._trie.logprobs[self._k][block.rows], self._lower_of(block.rows)
        own, stored = probabilities(self._trie, logprobs, block.words), ~np.isnan(logprobs)
        fitting = self._with_room_to_back_off(block, own, lower, stored)
        new, weights = back_off(block, fitting, lower, stored, allow_zero=self._allow_zero)
        self.backoffs[block.contexts] = to_log10(weights)
        if len(self.probs):
            self.probs[block.rows] = new
        rescaled = np.flatnonzero(stored & (new != own) if new is not own else stored[:0])
        return block.rows.start + rescaled, np.minimum(to_log10(new[rescaled]), 0)

    def _with_room_to_back_off(self, block: Block, probs: Array, lower: Array, stored: Array) -> Array:
        """Where the stored words take everything, the others keep what the old weight gave them, and all are scaled."""
        taken = block.sum(probs)
        if not (is_full := taken > 1 - EPSILON).any():
            return probs
        if (is_overfull := taken > 1 + NOTICEABLE).any():
            row = block.contexts.start + int(taken.argmax())
            self.overfull.append((float(taken.max()), self._k - 1, row, int(np.count_nonzero(is_overfull))))
        if self._allow_zero:
            return probs
        old = self._trie.backoffs
        weights = from_log10(old[self._k - 1][block.contexts]) if old else is_overfull
        unstored = np.minimum(weights * (1 - block.sum(lower * stored)), 1)
        scaled: Array = probs / block.spread(np.where(is_full & (unstored >= EPSILON), taken + unstored, 1))
        return scaled


def finished(trie: Trie, keep: Sequence[Array], work: Workspace, convention: Convention) -> Trie:
    """The flagged rows of a filled trie, as a model."""
    selected = select_closed(trie, keep, work, keep_suffixes=convention.keeps_suffixes)
    return with_new_backoffs(selected, work, convention)


def stored_rows(trie: Trie, work: Workspace) -> list[Array]:
    return [np.equal(column, column, out=work.zeros(len(column), bool)) for column in trie.logprobs]


def renormalised(trie: Trie, work: Workspace, convention: Convention = LMPLZ) -> Trie:
    return finished(filled(trie, work), stored_rows(trie, work), work, convention).after("renormalize")
