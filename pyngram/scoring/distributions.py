"""The probability of every word after some states, and the likeliest words."""

from collections.abc import Iterable

import numpy as np

from pyngram._core.scorer import State
from pyngram.errors import ArgumentError
from pyngram.scoring.forms import Forms
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, whole_number


def next_logprobs(model: Forms, states: Iterable[State], out: Array | None = None) -> Array:
    if isinstance(states, State):
        raise ArgumentError("give a list of states, such as [state]")
    histories = model.lookup().histories(states)
    shape = (len(histories), len(model.words))
    if out is None:
        out = np.empty(shape, np.float32)
    elif not (isinstance(out, np.ndarray) and out.shape == shape and out.dtype == np.float32 and out.flags.carray):
        raise ArgumentError(f"out must be a writable, C-contiguous float32 array of shape {shape}")
    model.successors().fill(histories, out)
    return out


def top_k(model: Forms, states: Iterable[State], k: int) -> tuple[Array, Array]:
    logprobs = next_logprobs(model, states)
    k = min(whole_number("k", k, 1), len(model.words) - (BOS in model))
    if BOS in model:
        logprobs[:, model.words.bos_id] = np.nan  # sorts even after impossible words
    ids = np.sort(np.argpartition(-logprobs, k - 1, axis=1)[:, :k], axis=1)
    ids = np.take_along_axis(ids, np.argsort(-np.take_along_axis(logprobs, ids, 1), axis=1, kind="stable"), 1)
    return ids, np.take_along_axis(logprobs, ids, 1)
