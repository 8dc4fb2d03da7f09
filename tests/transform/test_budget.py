import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from helpers import saved, zipf_text

import pyngram
from pyngram.system import workspace

EDITS = {
    "threshold": lambda lm, other, **limits: lm.prune(1e-6, **limits),
    "no suffixes": lambda lm, other, **limits: lm.prune(1e-5, keep_suffixes=False, **limits).renormalize(),
    "low probs": lambda lm, other, **limits: other.prune(low_probs=True, **limits),
    "size": lambda lm, other, **limits: lm.prune(size=sum(lm.sizes) // 2, **limits),
    "bytes": lambda lm, other, **limits: lm.prune(bytes=6 * sum(lm.sizes), layout="arpa", **limits),
    "mix": lambda lm, other, **limits: pyngram.mix([other, lm], **limits),
    "boost": lambda lm, other, **limits: lm.boost({"w1": 2, "w2 new w3": 5, "w1 w1": 0.1}, **limits),
    "vocabulary": lambda lm, other, **limits: lm.with_vocab(list(other.vocab)[::-1], **limits),
    "renormalize": lambda lm, other, **limits: lm.renormalize(**limits),
    "order": lambda lm, other, **limits: lm.with_order(3, **limits),
}


@pytest.fixture(scope="module")
def models():
    other = pyngram.train(zipf_text(300, 500, seed=1), smoothing="good-turing", max_vocab=200)
    return pyngram.train(zipf_text(500), 4, max_vocab=280), other


@pytest.mark.parametrize("name", EDITS)
def test_spilling_changes_no_byte(name, models, monkeypatch):
    expected, folders, make = saved(EDITS[name](*models)), set(), workspace.Workspace.temporary_file
    Path("temp").mkdir()
    monkeypatch.setattr(workspace.Workspace, "temporary_file", lambda self: folders.add(self._temp_dir) or make(self))
    for owner, limit, value in (
        (workspace, "BLOCK", 700),
        (workspace, "SMALL_ARRAY", 1000),
        (workspace.Workspace, "room", 0),
        (workspace.Workspace, "window", 6000),
    ):
        monkeypatch.setattr(owner, limit, value)
    assert saved(EDITS[name](*models, memory="32M", temp_dir="temp")) == expected
    assert folders == {"temp"}
    assert not list(Path("temp").iterdir())


@pytest.fixture(scope="module")
def large_models():
    ids = np.random.default_rng(0).integers(0, 150, (6000, 20)).tolist()
    text = [" ".join(f"w{word}" for word in row) for row in ids]
    return pyngram.train(text, 4, max_vocab=140), pyngram.train(text[::-1], 4, smoothing="witten-bell")


@pytest.mark.parametrize("name", EDITS)
def test_no_column_comes_from_outside_the_workspace(name, large_models, monkeypatch):
    """NumPy's own arrays are traced, and the workspace's are not."""
    monkeypatch.setattr(workspace, "BLOCK", 1 << 11)
    monkeypatch.setattr(workspace, "SMALL_ARRAY", 1 << 12)
    EDITS[name](*large_models, memory="32M")  # or what it imports and caches would be traced too
    tracemalloc.start()
    try:
        EDITS[name](*large_models, memory="32M")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * large_models[0].sizes[-1]
