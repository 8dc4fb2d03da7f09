import random

import pytest

import pyngram
from pyngram.formats.kenlm import recovery


def test_the_warning_counts_the_guesses_that_flat_frequencies_need(monkeypatch):
    words, rng = [f"item{i}" for i in range(6000)], random.Random(0)
    text = rng.sample(words, 6000) + rng.sample(words, 6000)
    lm = pyngram.train([text], 2)
    lm.save("m.klm", layout="kenlm-probing")
    noted = []
    monkeypatch.setattr(recovery, "_warn_if_long", lambda sections, guesses, *_: noted.append(guesses))
    pyngram.load("m.klm").save("m.arpa")
    assert noted == [pytest.approx(lm.sizes[1] * 6000 / 3, rel=0.2)]  # the lesser of two uniform ranks
