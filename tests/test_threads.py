"""One model from many threads. With the GIL these tests are mild; .ci/pythons also runs them without it."""

import pickle
import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from helpers import SAMPLE, zipf_text

import pyngram
from pyngram.compat import kenlm
from pyngram.formats.saving import LAYOUTS

THREADS = 8


@pytest.fixture(autouse=True)
def eager_switching():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


def at_once(task):
    """task(number) on each thread, all let go together."""
    gate = threading.Barrier(THREADS)

    def run(number):
        gate.wait()
        return task(number)

    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(run, range(THREADS)))


def text(lines, seed):
    """Not ASCII, since a str makes and keeps its UTF-8 when that is first asked for."""
    return [line.replace("w1", "é") for line in zipf_text(lines, seed=seed)]


def walk(model, line):
    state, steps = model.start(), []
    for word in line.split():
        logprob, state = model.advance(state, word)
        steps.append((logprob, state))
    return steps


def uses(model, lines):
    def states():
        return [state for _, state in walk(model, " ".join(lines[:5]))]

    return [
        lambda: [model.score(line) for line in lines],
        lambda: [model.full_scores(line) for line in lines],
        lambda: [[logprob for logprob, _ in walk(model, line)] for line in lines],
        lambda: model.score_batch(lines).tolist(),
        lambda: model.advance_batch(states(), range(len(states())))[0].tolist(),
        lambda: model.evaluate(lines).ppl,
        lambda: model.next_logprobs(states()).tobytes(),
        lambda: model.generate(5, seed=1),
        lambda: [model.vocab.index(word) for word in model.vocab],
        lambda: list(model.ngrams(2)),
        lambda: model.prune(1e-4).score_batch(lines).tolist(),
        lambda: pickle.loads(pickle.dumps(model)).score(lines[0]),
    ]


@pytest.mark.parametrize("layout", [None, *LAYOUTS])
def test_every_use_gives_what_it_gives_on_one_thread(layout):
    """Each round has a new model, so the threads also race to build whatever is built on first use."""
    fresh = partial(pyngram.train, text(300, seed=0), 4)
    if layout:
        fresh().save("m.bin", layout=layout)
        fresh = partial(pyngram.load, "m.bin")
    expected = dict(enumerate(use() for use in uses(fresh(), text(40, seed=1))))

    def in_any_order(shared, seed, number):
        order = random.Random(seed * THREADS + number).sample(range(len(shared)), len(shared))
        return {index: shared[index]() for index in order}

    for seed in range(2):
        assert at_once(partial(in_any_order, uses(fresh(), text(40, seed=1)), seed)) == [expected] * THREADS


@pytest.mark.parametrize("layout", LAYOUTS)
def test_closing_a_model_in_use_ends_each_thread_cleanly(lm, layout):
    lm.save("m.bin", layout=layout)
    line = SAMPLE.read_text()
    expected = pyngram.load("m.bin").score(line)

    def use_or_close(model, number):
        with pytest.raises(pyngram.ArgumentError, match="closed"):
            for turn in range(10**6):
                assert (model.score_batch([line])[0] if number % 2 else model.score(line)) == expected
                if turn == 3:
                    model.close()

    for _ in range(20):
        at_once(partial(use_or_close, pyngram.load("m.bin")))


def test_a_kenlm_state_that_threads_overwrite_stays_usable(lm):
    """Its content is then anyone's, but never a reason to crash."""
    lm.save("m.bin", layout="compact")
    model, states, words = kenlm.Model("m.bin"), [kenlm.State(), kenlm.State()], SAMPLE.read_text().split()
    model.BeginSentenceWrite(states[0])
    model.BeginSentenceWrite(states[1])

    def overwrite(number):
        return all(model.BaseScore(states[number % 2], word, states[i % 2]) < 0 for i, word in enumerate(words))

    assert all(at_once(overwrite))


FIRST_USES = """
import importlib, pkgutil, sys, sysconfig
from concurrent.futures import ThreadPoolExecutor
import pyngram

lm = pyngram.load("m.bin")
uses = [
    lambda: lm.score_batch(["a"]), lambda: lm.evaluate(["a"]), lambda: lm.generate(), lambda: lm.prune(1e-4),
    lambda: lm.vocab[0], lambda: lm.save("m.arpa"), lambda: pyngram.train(["a"]), lambda: pyngram.mix([lm, lm]),
]
sys.setswitchinterval(1e-5)
list(ThreadPoolExecutor(len(uses)).map(lambda use: use(), uses))
for module in pkgutil.iter_modules(pyngram._core.__path__):
    importlib.import_module(f"pyngram._core.{module.name}")
assert not (sysconfig.get_config_var("Py_GIL_DISABLED") and sys._is_gil_enabled())
"""


def test_threads_may_race_to_import_and_no_import_brings_the_gil_back(lm):
    lm.save("m.bin")
    done = subprocess.run([sys.executable, "-c", FIRST_USES], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
