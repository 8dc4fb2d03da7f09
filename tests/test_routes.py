"""With any options, every way to train gives the same model."""

import random
from pathlib import Path

import pytest
from helpers import FORMS, assert_same, saved, slow, write, zipf_text
from slow_arpa import SlowModel

import pyngram
from pyngram import distributed
from pyngram.cli import main
from pyngram.system import inputs, workspace

SRILM_FLAGS = {
    "good-turing": [],
    "witten-bell": ["-wbdiscount"],
    "kneser-ney": ["-ukndiscount"],
    "modified-kneser-ney": ["-kndiscount"],
}


def drawn(seed):
    """A text, its order, how it is counted, and how it is smoothed."""
    rng = random.Random(seed)
    order, (smoothing, backoff) = rng.randint(1, 5), rng.choice([*FORMS, ("maxent", False)])
    text = [line.upper() if rng.random() < 0.1 else line for line in zipf_text(rng.choice([8, 300]), 80, seed)]
    words = rng.choice([{}, {"max_vocab": rng.choice([5, 40])}, {"vocab": [f"w{i}" for i in range(0, 90, 2)]}])
    counting = {**words, **rng.choice([{}, {}, {"lowercase": True}, {"unk": "[UNK]"}, {"unk": "w1"}])}
    least = [rng.choice([1, 2, 40]), rng.choice([1, 2, 3])][:order]
    estimating = {"smoothing": smoothing, "backoff": backoff, "closed_vocab": rng.random() < 0.2}
    if len(text) > 8:
        estimating |= rng.choice([{}, {"min_count": least}, {"min_count": least}, {"tune": text[:40]}])
    return text, order, counting, estimating


def flags(options):
    words = []
    for name, value in options.items():
        value = write(name, value) if name in ("vocab", "tune") else value
        if value is not False:
            words += [f"--{name.replace('_', '-')}", *(value if isinstance(value, list) else [value][value is True :])]
    return list(map(str, words))


@pytest.fixture(scope="module")
def client():
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with pytest.importorskip("distributed").Client(**options) as client:
        yield client


@pytest.mark.parametrize("seed", range(30))
def test_text_counts_commands_and_a_budget(seed, monkeypatch):
    text, order, counting, estimating = drawn(seed)
    expected = saved(pyngram.train(text, order, **counting, **estimating))
    counts = pyngram.count(text, order, **counting)
    reading = {"lowercase": counting.get("lowercase", False)}  # for the held-out text
    assert saved(pyngram.train(counts, **reading, **estimating)) == expected
    pyngram.count(text[:5], order).write("first"), pyngram.count(text[5:], order).write("rest.gz")
    assert saved(pyngram.train(None, order, counts=["first", "rest.gz"], **counting, **estimating)) == expected
    assert saved(pyngram.train(text[5:], order, counts="first", **counting, **estimating)) == expected
    assert (
        main(["train", str(write("text", text)), *flags({"order": order, **counting, **estimating}), "--output", "m"])
        == 0
    )
    assert Path("m").read_bytes() == expected
    for name, value in (("room", 5000), ("window", 2000)):
        monkeypatch.setattr(workspace.Workspace, name, value)
    monkeypatch.setattr(workspace, "SMALL_ARRAY", 300), monkeypatch.setattr(inputs, "READ_SIZE", 1500)
    assert saved(pyngram.train("text", order, **counting, **estimating, threads=3)) == expected


@pytest.mark.parametrize("seed", range(30, 42))
def test_dask(seed, client):
    text, order, counting, estimating = drawn(seed)
    source = write("text", text) if seed % 2 else pytest.importorskip("dask.bag").from_sequence(text, npartitions=3)
    far = distributed.train(source, order, client=client, **counting, **estimating)
    assert saved(far) == saved(pyngram.train(text, order, **counting, **estimating))


@pytest.mark.parametrize("seed", range(8))
def test_drop_ins(seed):
    rng, text = random.Random(seed), write("text", zipf_text(1500, 1000, seed))
    order, least = rng.randint(2, 3), [1, rng.choice([1, 2, 3])]
    prune = [str(count - 1) for count in least]
    assert (
        main(["lmplz", "-o", str(order), "--discount_fallback", "--prune", *prune, "--text", "text", "--arpa", "m"])
        == 0
    )
    assert_same(SlowModel("m"), slow(pyngram.train(text, order, min_count=least)), 0)

    smoothing, backoff, closed = rng.choice(list(SRILM_FLAGS)), rng.random() < 0.5, rng.random() < 0.5
    given = [*SRILM_FLAGS[smoothing], *["-interpolate"] * (not backoff), *["-unk"] * (not closed)]
    given += ["-gt2min", str(least[1]), "-gt3min", str(least[1])]
    assert main(["ngram-count", "-text", "text", "-order", str(order), *given, "-lm", "m"]) == 0
    options = {"smoothing": smoothing, "backoff": backoff, "closed_vocab": closed, "min_count": least}
    assert_same(SlowModel("m"), slow(pyngram.train(text, order, convention="srilm", **options)))
