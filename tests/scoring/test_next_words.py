"""Whole distributions, asked of each layout as it lies."""

import tracemalloc

import numpy as np
import pytest
from helpers import SHARED, needs_shared, slow, zipf_text

import pyngram
from pyngram.decoders.ctc import Decoder
from pyngram.formats.binary.container import BinaryImage
from pyngram.formats.kenlm.image import KenlmImage
from pyngram.model import forms_of
from pyngram.scoring import distributions
from pyngram.scoring.followers import followers

TEXT = zipf_text(2500, words=1300)  # more words than one window of searches


@pytest.fixture(scope="module")
def trained():
    return pyngram.train(TEXT, 5)


def states_along(model, words):
    states = [model.start()]
    for word in words:
        states.append(model.advance(states[-1], word)[1])
    return states


@pytest.mark.parametrize("layout", ["hashed", "compact", "kenlm-probing", "kenlm-trie"])
def test_every_layout_answers_without_being_unpacked(trained, layout, monkeypatch):
    trained.save("m.bin", layout=layout)
    for image in (BinaryImage, KenlmImage):
        monkeypatch.setattr(image, "decode", None)
    model, words = pyngram.load("m.bin"), max(TEXT, key=len).split()
    states, ids = states_along(model, words), np.arange(len(model.vocab))
    assert len(ids) > 1024 and max(map(len, states)) == 4
    table = model.next_logprobs(states)
    for state, row in zip(states, table, strict=True):
        expected = model.advance_batch([state] * len(ids), ids)[0]
        expected[model.vocab.index("<s>")] = -np.inf
        assert row.tolist() == expected.tolist()
    assert (10.0 ** table.astype(float)).sum(axis=1) == pytest.approx(1, abs=1e-5)
    total = sum(table[i, model.vocab.index(word)] for i, word in enumerate([*words, "</s>"]))
    assert total == pytest.approx(slow(trained).score(" ".join(words).encode()), rel=1e-5)
    assert model.top_k(states, 3)[1].tolist() == (-np.sort(-table)[:, :3]).tolist()


def test_lists_of_followers_come_with_use_and_change_no_score(trained):
    trained.save("m.bin")
    model = pyngram.load("m.bin")
    states, forms = states_along(model, " ".join(TEXT[:9]).split()), forms_of(model)
    lists = followers(forms_of(pyngram.load("m.bin")), 10**6)
    ids, stages = np.arange(len(model.vocab)), set()
    for state in states:
        expected = model.advance_batch([state] * len(ids), ids)[0]
        expected[model.vocab.index("<s>")] = -np.inf
        for listed in range(5):
            forms.lookup().fill_distributions([state], row := np.empty(len(ids), "f4"), lists[:listed])
            assert np.delete(row - expected, model.vocab.index("<s>")).tolist() == [0] * (len(ids) - 1)
        assert model.next_logprobs([state])[0].tolist() == expected.tolist()
        stages.add(sum(once.value is not None for once in forms.followers))
    assert {0, 1, 4} <= stages


def test_top_k_holds_a_block_at_a_time(trained, monkeypatch):
    states = states_along(trained, " ".join(TEXT[:200]).split())
    table = trained.next_logprobs(states)
    monkeypatch.setattr(distributions, "BLOCK", 7 * table.shape[1])
    tracemalloc.start()
    ids, logprobs = trained.top_k(iter(states), 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < table.nbytes / 10
    assert logprobs.tolist() == (-np.sort(-table)[:, :2]).tolist() == np.take_along_axis(table, ids, 1).tolist()
    assert trained.top_k([], 2)[0].shape == (0, 2)


@needs_shared
def test_the_empty_word_is_not_in_kenlms_probing_file():
    assert "" not in pyngram.load(SHARED / "cases/results/empty-word-in-probing/lm.bin")


@pytest.mark.parametrize("layout", ["hashed", "compact", "kenlm-probing", "kenlm-trie"])
def test_the_empty_word_is_unknown(lm, layout):
    lm.save("m.bin", layout=layout)
    model = pyngram.load("m.bin")
    assert "" not in model
    assert model.full_scores([""]) == model.full_scores(["zork"])


def test_words_in_the_place_of_a_flag_are_refused(lm):
    for call in (
        lambda: lm.start("turn on"),
        lambda: lm.start(["turn", "on"]),
        lambda: lm.score("turn", "on"),
        lambda: lm.score("on", lm.start()),
        lambda: lm.full_scores("turn", True, "on"),
        lambda: lm.score_batch(["turn"], ["on"]),
        lambda: pyngram.Mixture([lm, lm]).score("turn", "on"),
    ):
        with pytest.raises(pyngram.ArgumentError, match="must be True or False"):
            call()
    assert lm.score("turn on", 1, np.False_) == lm.score("turn on", True, False) != lm.score("turn on", None, 0)


def test_a_closed_model_is_named_by_what_is_built_on_it():
    with pyngram.train(["a"], 2) as model:
        pass
    for build in (lambda: Decoder(["a", ""], model), lambda: pyngram.Mixture([model]), lambda: pyngram.mix([model])):
        with pytest.raises(pyngram.ArgumentError, match="the model is closed"):
            build()
