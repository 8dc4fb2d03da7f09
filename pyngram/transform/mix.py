"""Linear interpolation of models, and the weights that suit a held-out text."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pyngram._core.columns import from_log10, put, to_log10
from pyngram.errors import ArgumentError
from pyngram.system.arrays import Array
from pyngram.system.basics import LOG_ZERO
from pyngram.system.workspace import Workspace, slices
from pyngram.transform.normalise import fill_placeholders, finished
from pyngram.transform.revocabulary import renumbered, with_unknown_word
from pyngram.trie.columns import Level, Trie
from pyngram.trie.union import merge_level

MOST_EM_STEPS = 10_000


def checked_weights(weights: Iterable[float] | None, models: int) -> list[float]:
    """Equal ones by default. A sum that is off only by the rounding of printed weights is put right."""
    if not models:
        raise ArgumentError("there are no models to mix")
    listed = [1 / models] * models if weights is None else [float(weight) for weight in weights]
    if len(listed) != models:
        raise ArgumentError(f"{models} models need {models} weights, not {len(listed)}")
    if not all(weight >= 0 for weight in listed):
        raise ArgumentError(f"weights may not be negative: {listed}")
    if not abs(sum(listed) - 1) <= 1e-4:
        raise ArgumentError(f"the weights must sum to one, but {listed} sum to {sum(listed):g}")
    return [weight / sum(listed) for weight in listed]


def mix_tries(tries: Sequence[Trie], weights: Sequence[float], work: Workspace, *, srilm: bool = False) -> Trie:
    """Each n-gram of any model gets the weighted sum of their probabilities, each model backing off on its own."""
    unk = next((trie.vocab.unk for trie in tries if trie.vocab.unk in trie.vocab), tries[0].vocab.unk)
    tries = [with_unknown_word(trie, unk) for trie in tries]
    vocab = tries[0].vocab.with_unk(unk).extended(*(trie.vocab for trie in tries[1:]))
    tries = [renumbered(trie, vocab, work) for trie in tries]
    levels, stored = [Level.unigrams(len(vocab))], [np.ones(len(vocab), bool)]
    row_maps = [levels[0].words] * len(tries)
    views = [np.where(trie.logprobs[0] > LOG_ZERO, trie.logprobs[0], np.float32(-np.inf)) for trie in tries]
    logprobs = [_weighted_sum(views, weights, work)]
    logprobs[0][levels[0].words == vocab.bos_id] = LOG_ZERO
    order = max(trie.order for trie in tries)
    for k in range(1, order):
        work.report("mixing", k - 1, order - 1)
        parent_maps = [rows if k < trie.order else rows[:0] for trie, rows in zip(tries, row_maps, strict=True)]
        own_levels = [trie.levels[k] if k < trie.order else _NO_LEVEL for trie in tries]
        level, row_maps = merge_level(own_levels, parent_maps, len(levels[-1]), work)
        stored.append(np.zeros(len(level), bool))
        for i, trie in enumerate(tries):
            view, backoffs = np.full(len(level), np.nan, np.float32), np.zeros(len(levels[-1]), np.float32)
            if k < trie.order:
                put(view, row_maps[i], trie.logprobs[k])
                put(backoffs, parent_maps[i], trie.backoffs[k - 1])
                stored[k] |= ~np.isnan(view)
            fill_placeholders(level, view, backoffs, views[i], work)
            views[i] = view
        levels.append(level)
        logprobs.append(_weighted_sum(views, weights, work))
    del views, row_maps, tries
    mixed = Trie(vocab, levels, logprobs, logprobs[:-1]).after("mix", weights=list(weights))  # backoffs come next
    return finished(mixed, stored, work, srilm=srilm)


_NO_LEVEL = Level(np.zeros(1, np.uint32), np.empty(0, np.uint32), np.empty(0, np.uint32))


def mixed_logprobs(logprobs: Sequence[Array], weights: Sequence[float]) -> Array:
    total = sum(weight * from_log10(column) for weight, column in zip(weights, logprobs, strict=True))
    return to_log10(np.asarray(total))


def _weighted_sum(columns: Sequence[Array], weights: Sequence[float], work: Workspace) -> Array:
    mixed = work.zeros(len(columns[0]), np.float32)

    def add(rows: slice) -> None:
        np.minimum(mixed_logprobs([column[rows] for column in columns], weights), 0, out=mixed[rows])

    work.run(add, slices(len(mixed)))
    return mixed


def em_steps(probs: Array, weights: Sequence[float], precision: float) -> Iterator[tuple[Array, float, Array]]:
    """For probs[model, token]: the weights, their perplexity and the next weights, until none moves by more."""
    current = np.array(weights)
    for _ in range(MOST_EM_STEPS):
        mixture = np.maximum(np.einsum("m,mt->t", current, probs), 1e-300)
        updated = current * np.einsum("mt,t->m", probs, 1 / mixture)
        updated /= updated.sum()
        yield current, math.exp(-np.log(mixture).mean()), updated
        if np.abs(updated - current).max() <= precision:
            return
        current = updated
