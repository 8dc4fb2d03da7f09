"""Pickles that release 0.1 wrote. They are never rewritten, and the figures are the ones that it printed."""

import pickle

import pytest
from helpers import ROOT, saved

import pyngram
from pyngram import smoothing

TEXT = ["the cat sat", "the dog sat", "a cat ran home"]
STORED = ROOT / "tests" / "stored"


@pytest.fixture(params=["as stored", "pickled again"])
def stored(request):
    def load(name):
        thing = pickle.loads((STORED / "pickles" / f"v1-{name}.pickle").read_bytes())
        return thing if request.param == "as stored" else pickle.loads(pickle.dumps(thing))

    return load


def test_model_and_state(stored):
    lm = stored("model")
    assert lm.score("the cat ran") == -3.0608646869659424
    assert lm.advance(stored("state"), "cat")[0] == -0.38550758361816406
    assert saved(lm, "m.bin") == saved(pyngram.train(TEXT), "m.bin")


def test_model_by_reference(stored, monkeypatch):
    monkeypatch.chdir(STORED)
    assert stored("model-by-reference").sizes == pyngram.load("v1.arpa.gz").sizes


def test_vocabulary(stored):
    vocab = stored("vocab")
    assert vocab == ["<unk>", "<s>", "</s>", "cat", "sat", "the", "a", "dog", "home", "ran"]
    assert vocab.index("dog") == 7


def test_counts(stored):
    counts, expected = stored("counts"), pyngram.count(TEXT, 2)
    expected["the emu"] = 7
    assert (counts["the emu"], counts["<s> the"], counts) == (7, 2, expected)
    assert saved(pyngram.train(counts)) == saved(pyngram.train(expected))
    assert (stored("counts-empty").order, len(stored("counts-empty"))) == (4, 0)


def test_counts_keep_their_vocabulary_and_reading(stored):
    counts = stored("counts-fixed")
    assert list(pyngram.train(counts, lowercase=True).vocab) == ["the", "cat", "[UNK]", "<s>", "</s>"]
    with pytest.raises(pyngram.ArgumentError, match="fixed vocabulary"):
        counts["emu"] = 1


def test_mixture_and_evaluation(stored):
    assert stored("mixture").score("a dog sat") == pytest.approx(-1.820849671959877)
    assert stored("evaluation") == pyngram.Evaluation(
        2, 4, 1, 0, -3.8951318860054016, 6.012102513299427, 19.878210961856773, 8.101630007982768
    )


def test_smoothing(stored):
    assert stored("smoothing") == [
        smoothing.ModifiedKneserNey((0.5, 1, 1.5)),
        smoothing.KneserNey(0.7),
        smoothing.WittenBell(False),
        smoothing.Absolute(0.4),
        smoothing.GoodTuring(3),
        smoothing.Additive(0.5),
        smoothing.JelinekMercer([0.3, 0.6]),
    ]
