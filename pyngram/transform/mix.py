"""Linear interpolation of models, and the weights that suit a held-out text."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pyngram._core.columns import from_log10, owners, put, take, to_log10
from pyngram.errors import ArgumentError
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, LOG_ZERO, NO_ROW
from pyngram.system.workspace import Workspace, slices
from pyngram.transform.normalise import fill_placeholders, finished
from pyngram.transform.revocabulary import renumbered, with_unknown_word
from pyngram.trie.columns import Level, Trie
from pyngram.trie.union import merge_level

MOST_EM_STEPS = 10_000


def checked_weights(weights: Iterable[float] | None, models: int) -> list[float]:
    """Equal ones by default. A sum that is off only by rounding, as that of .33 .33 .33 is, is put right."""
    if not models:
        raise ArgumentError("there are no models to mix")
    listed = [1 / models] * models if weights is None else [float(weight) for weight in weights]
    if len(listed) != models:
        raise ArgumentError(f"{models} models need {models} weights, not {len(listed)}")
    if not all(weight >= 0 for weight in listed):
        raise ArgumentError(f"weights may not be negative: {listed}")
    if not abs(sum(listed) - 1) <= min(0.01 * models, 0.05) + 1e-9:
        raise ArgumentError(f"the weights must sum to one, but {listed} sum to {sum(listed):g}")
    return [weight / sum(listed) for weight in listed]


def mix_tries(tries: Sequence[Trie], weights: Sequence[float], work: Workspace, *, srilm: bool = False) -> Trie:
    """Each n-gram of any model gets the weighted sum of their probabilities, each model backing off on its own."""
    unk = next((trie.vocab.unk for trie in tries if trie.vocab.unk in trie.vocab), tries[0].vocab.unk)
    tries = [with_unknown_word(trie, unk) for trie in tries]
    vocab = tries[0].vocab.with_unk(unk).extended(*(trie.vocab for trie in tries[1:]))
    known_words = [vocab.ids_in(trie.vocab) != NO_ROW for trie in tries]
    tries = [renumbered(trie, vocab, work) for trie in tries]
    levels, row_maps = _union(tries, work)
    totals = [work.zeros(len(level), np.float64) for level in levels]
    stored = [np.ones(len(vocab), bool), *(work.zeros(len(level), bool) for level in levels[1:])]
    for done, (weight, known) in enumerate(zip(weights, known_words, strict=True)):  # one at a time, to save memory
        work.report("mixing", done, len(weights))
        trie, rows = tries.pop(0), row_maps.pop(0)
        for k in range(1, trie.order):
            put(stored[k], rows[k][~np.isnan(trie.logprobs[k])], np.ones(trie.sizes[k], bool))
        for total, logprobs in zip(totals, _scores_of_rows(trie, rows, known, levels, work), strict=True):
            _add_weighted(total, logprobs, weight, work)
    del trie, rows, total, logprobs
    mixed = [_logarithms(totals.pop(0), work) for _ in levels]
    mixed[0][vocab.mask([BOS])] = LOG_ZERO
    merged = Trie(vocab, levels, mixed, mixed[:-1]).after("mix", weights=list(weights))  # backoffs come next
    return finished(merged, stored, work, srilm=srilm)


def _union(tries: Sequence[Trie], work: Workspace) -> tuple[list[Level], list[list[Array]]]:
    """The levels with every trie's rows and, for each trie and level, where its rows went."""
    levels = [tries[0].levels[0]]
    row_maps = [[levels[0].words] for _ in tries]
    for k in range(1, max(trie.order for trie in tries)):
        taking_part = [(trie, maps) for trie, maps in zip(tries, row_maps, strict=True) if k < trie.order]
        own_levels, parent_maps = [trie.levels[k] for trie, _ in taking_part], [maps[-1] for _, maps in taking_part]
        level, moved = merge_level(own_levels, parent_maps, len(levels[-1]), work)
        levels.append(level)
        for (_, maps), rows in zip(taking_part, moved, strict=True):
            maps.append(rows)
    return levels, row_maps


def _scores_of_rows(
    trie: Trie, row_maps: list[Array], known: Array, levels: list[Level], work: Workspace
) -> Iterator[Array]:
    """One model's log-probability of each row of the union, a level at a time.

    A word that it does not know is impossible as the last word, and is the model's unknown word in a history.
    """
    logprobs = np.where(trie.logprobs[0] > LOG_ZERO, trie.logprobs[0], np.float32(-np.inf))
    yield logprobs
    stand_ins = np.where(known, levels[0].words, np.uint32(trie.vocab.unk_id))
    own_rows = stand_ins if not known.all() and _unknown_word_is_a_context(trie, known) else None
    for k, level in enumerate(levels[1:], 1):
        lower, logprobs = logprobs, work.zeros(len(level), np.float32)
        logprobs.fill(np.nan)
        backoffs = work.zeros(len(lower), np.float32)
        if k < trie.order and own_rows is None:
            put(logprobs, row_maps[k], trie.logprobs[k])
            put(backoffs, row_maps[k - 1], trie.backoffs[k - 1])
        elif k < trie.order and own_rows is not None:
            backoffs = take(trie.backoffs[k - 1], own_rows, 0)
            own_rows = trie.levels[k].find(take(own_rows, owners(level.starts)), take(stand_ins, level.words))
            np.copyto(logprobs, take(trie.logprobs[k], own_rows, np.nan), where=take(known, level.words))
        fill_placeholders(level, logprobs, backoffs, lower, work)
        yield logprobs


def _unknown_word_is_a_context(trie: Trie, known: Array) -> bool:
    """If it is not, a history with it backs off just as one with a word that the model lacks."""
    unk = trie.vocab.unk_id
    if trie.order == 1 or unk == NO_ROW or not known[unk]:
        return False
    bigrams = trie.levels[1]
    return bool(trie.backoffs[0][unk] or bigrams.starts[unk] < bigrams.starts[unk + 1] or unk in bigrams.words)


def _add_weighted(totals: Array, logprobs: Array, weight: float, work: Workspace) -> None:
    def add(rows: slice) -> None:
        totals[rows] += weight * from_log10(logprobs[rows])

    work.run(add, slices(len(totals)))


def _logarithms(probs: Array, work: Workspace) -> Array:
    logprobs = work.zeros(len(probs), np.float32)
    work.run(lambda rows: np.minimum(to_log10(probs[rows]), 0, out=logprobs[rows]), slices(len(probs)))
    return logprobs


def mixed_logprobs(logprobs: Sequence[Array], weights: Sequence[float]) -> Array:
    total = sum(weight * from_log10(column) for weight, column in zip(weights, logprobs, strict=True))
    return to_log10(np.asarray(total))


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
