"""The sums of a model's contexts: measuring them, and making them one again after an edit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyngram._core.columns import from_log10, running_sums, take, to_log10
from pyngram.errors import warn
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace
from pyngram.trie.backoff import back_off
from pyngram.trie.columns import Block, Level, Trie, word_table
from pyngram.trie.convention import LMPLZ, Convention
from pyngram.trie.links import gather
from pyngram.trie.subset import select_closed

NOTICEABLE = 1e-3  # above the rounding of a file with four decimals


def fill_placeholders(level: Level, logprobs: Array, backoffs: Array, lower: Array, work: Workspace) -> None:
    """Replace each NaN, in place, by its backed-off log-probability."""
    lower_of = gather(lower, level.suffixes, work)

    def fill(block: Block) -> None:
        part = logprobs[block.rows]
        if (missing := np.isnan(part)).any():
            np.copyto(part, lower_of(block.rows) + block.opened().spread(backoffs[block.contexts]), where=missing)

    work.run(fill, level.blocks())


def filled(trie: Trie, work: Workspace) -> Trie:
    """The same scores, with a value in every row."""
    logprobs = list(trie.logprobs)
    for k in range(1, trie.order):
        if trie.sizes[k] < len(logprobs[k]):
            logprobs[k] = logprobs[k].copy()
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


def with_lower(trie: Trie, k: int, block: Block) -> tuple[Array, Array]:
    """p(w|h) and p(w|h') for a block of a filled trie."""
    lower = take(trie.logprobs[k - 1], trie.levels[k].suffixes[block.rows])
    return probabilities(trie, trie.logprobs[k][block.rows], block.words), probabilities(trie, lower, block.words)


def surplus(trie: Trie, k: int, block: Block) -> tuple[Array, Array]:
    """p(w|h) - weight(h) p(w|h'), which is zero for every word that is not stored; and the weights."""
    probs, lower = with_lower(trie, k, block)
    weights = from_log10(trie.backoffs[k - 1][block.contexts])
    return probs - block.spread(weights) * lower, weights


def running_surpluses(trie: Trie, work: Workspace) -> list[Array]:
    """What sampling needs to find a cumulative probability without a pass over the vocabulary."""
    trie = filled(trie, work)
    columns = [np.cumsum(probabilities(trie, trie.logprobs[0], trie.levels[0].words))]
    columns += [work.zeros(len(level), np.float64) for level in trie.levels[1:]]

    def accumulate(task: tuple[int, Block]) -> None:
        k, block = task
        columns[k][block.rows] = running_sums(surplus(trie, k, block.opened())[0], block.starts)

    work.run(accumulate, [(k, block) for k in range(1, trie.order) for block in trie.levels[k].blocks()])
    return columns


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
                words = word_table(trie.levels[:k], slice(row, row + 1))[:, 0].tolist()
                sums = replace(sums, worst_sum=total, worst_context=tuple(trie.vocab[word] for word in words))
    return sums


def _level_sums(
    trie: Trie, k: int, shorter_totals: Array, tolerance: float, work: Workspace
) -> tuple[Array, list[tuple[int, int, int, float]]]:
    below = trie.levels[k - 1]
    totals = work.zeros(len(below), np.float64)

    def add_up(block: Block) -> tuple[int, int, int, float]:
        block = block.opened()
        extra, weights = surplus(trie, k, block)
        sums = block.sum(extra) + weights * take(shorter_totals, below.suffixes[block.contexts])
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
    """Weights that make each context sum to one."""
    lower = probabilities(trie, trie.logprobs[0], trie.levels[0].words)
    logprobs, backoffs = trie.logprobs[:1], []
    for k in range(1, trie.order):
        lower, level_logprobs, weights = _level_backoffs(trie, k, lower, convention, work)
        logprobs.append(level_logprobs)
        backoffs.append(weights)
    return replace(trie, logprobs=logprobs, backoffs=backoffs)


def _level_backoffs(
    trie: Trie, k: int, lower: Array, convention: Convention, work: Workspace
) -> tuple[Array, Array, Array]:
    level, is_top = trie.levels[k], k + 1 == trie.order
    probs, backoffs = work.zeros(0 if is_top else len(level), np.float64), work.zeros(len(lower), np.float32)
    lower_of = gather(lower, level.suffixes, work)

    def weigh(block: Block) -> tuple[Array, Array]:
        block, logprobs = block.opened(), trie.logprobs[k][block.rows]
        own, stored = probabilities(trie, logprobs, block.words), ~np.isnan(logprobs)
        new, weights = back_off(block, own, lower_of(block.rows), stored, allow_zero=convention.allows_zero_backoff)
        backoffs[block.contexts] = to_log10(weights)
        if not is_top:
            probs[block.rows] = new
        rescaled = np.flatnonzero(stored & (new != own) if new is not own else stored[:0])
        return block.rows.start + rescaled, np.minimum(to_log10(new[rescaled]), 0)

    logprobs = trie.logprobs[k]
    for rows, values in work.map(weigh, level.blocks(), f"backoffs of order {k}"):
        if len(rows):
            logprobs = logprobs.copy() if logprobs is trie.logprobs[k] else logprobs
            logprobs[rows] = values
    return probs, logprobs, backoffs


def finished(trie: Trie, keep: Sequence[Array], work: Workspace, convention: Convention) -> Trie:
    """The flagged rows of a filled trie, as a model."""
    selected = select_closed(trie, keep, work, keep_suffixes=convention.keeps_suffixes)
    return with_new_backoffs(selected, work, convention)


def stored_rows(trie: Trie) -> list[Array]:
    return [~np.isnan(column) for column in trie.logprobs]


def renormalised(trie: Trie, work: Workspace, convention: Convention = LMPLZ) -> Trie:
    return finished(filled(trie, work), stored_rows(trie), work, convention).after("renormalize")
