"""The probability of every word after some states, and the likeliest words."""

from collections.abc import Iterable

import numpy as np

from pyngram._core.scorer import State
from pyngram.errors import ArgumentError
from pyngram.formats.kenlm.image import KenlmImage
from pyngram.scoring.followers import followers
from pyngram.scoring.forms import Forms
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, LOG_ZERO, whole_number

BLOCK = 1 << 18  # scores that top_k holds at a time


def _listed(states: Iterable[State]) -> list[State]:
    if isinstance(states, State):
        raise ArgumentError("give a list of states, such as [state]")
    return list(states)


def _fill(model: Forms, states: list[State], out: Array, bos_logprob: float) -> Array:
    model.lookup().fill_distributions(states, out, followers(model, len(states)))
    if isinstance(model.source, KenlmImage):  # of a word that it lists twice, only one copy can be spelt
        out[:, model.source.spelling.repeats] = LOG_ZERO
    if BOS in model:
        out[:, model.lookup().find(BOS)] = bos_logprob
    return out


def next_logprobs(model: Forms, states: Iterable[State], out: Array | None = None) -> Array:
    listed = _listed(states)
    shape = (len(listed), model.lookup().word_count)
    if out is None:
        out = np.empty(shape, np.float32)
    elif not (isinstance(out, np.ndarray) and out.shape == shape and out.dtype == np.float32 and out.flags.carray):
        raise ArgumentError(f"out must be a writable, C-contiguous float32 array of shape {shape}")
    return _fill(model, listed, out, -np.inf)


def top_k(model: Forms, states: Iterable[State], k: int) -> tuple[Array, Array]:
    listed, words = _listed(states), model.lookup().word_count
    k = min(whole_number("k", k, 1), words - (BOS in model))
    best_ids, best = np.empty((len(listed), k), np.intp), np.empty((len(listed), k), np.float32)
    step = max(BLOCK // words, 1)
    block = np.empty((min(step, len(listed)), words), np.float32)
    for first in range(0, len(listed), step):
        rows = slice(first, first + step)
        logprobs = _fill(model, listed[rows], block[: len(best[rows])], np.nan)  # <s> sorts after impossible words
        ids = np.sort(np.argpartition(-logprobs, k - 1, axis=1)[:, :k], axis=1)
        ranks = np.argsort(-np.take_along_axis(logprobs, ids, 1), axis=1, kind="stable")
        best_ids[rows] = np.take_along_axis(ids, ranks, 1)
        best[rows] = np.take_along_axis(logprobs, best_ids[rows], 1)
    return best_ids, best
