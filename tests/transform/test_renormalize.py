import math
import re
import warnings
from pathlib import Path

import pytest
from helpers import SAMPLE, arpa, assert_normalised, prob, saved, write

import pyngram
from pyngram.cli import main


def model(*bigrams, weight=0.5):
    unigrams = ["-99 <s> 0", f"{math.log10(0.4)} a {math.log10(weight)}", f"{math.log10(0.2)} b 0"]
    unigrams += [f"{math.log10(0.2)} {word} 0" for word in ("c", "</s>")]
    lines = [f"{math.log10(p)} a {word}" for word, p in zip("ab", bigrams, strict=True)]
    return pyngram.load(write("m.arpa", arpa(unigrams, lines)))


def test_an_overfull_context_is_scaled_as_a_whole():
    # 0.9 and 0.5 are stored, and the weight 0.5 gave c and </s> 0.1 each: 1.6 in all.
    with pytest.warns(pyngram.DataWarning, match="1 of the contexts was over-full.*after 'a' alone sum to 1.4"):
        fixed = model(0.9, 0.5).renormalize()
    assert [prob(fixed, ["a", word]) for word in "abc"] == pytest.approx([0.9 / 1.6, 0.5 / 1.6, 0.1 / 1.6])


def test_so_is_one_that_is_just_full_unless_it_never_backed_off():
    assert prob(model(0.5, 0.5).renormalize(), "a c") == pytest.approx(0.1 / 1.2)
    assert prob(model(0.5, 0.5, weight=1e-99).renormalize(), "a b") == pytest.approx(0.5)


def test_a_context_with_room_keeps_its_probabilities():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fixed = model(0.6, 0.3).renormalize()
    assert [prob(fixed, ["a", word]) for word in "abc"] == pytest.approx([0.6, 0.3, 0.05])


@pytest.mark.parametrize(
    "edit",
    [
        lambda m: m.prune(1e-9),
        lambda m: m.prune(low_probs=True),
        lambda m: m.with_vocab(list("cba")),
        lambda m: pyngram.mix([m, m]),
    ],
)
def test_no_other_edit_starves_it(edit):
    with pytest.warns(pyngram.DataWarning) as given:
        edited = edit(model(0.9, 0.5))
    assert any("over-full" in str(warning.message) for warning in given)
    assert prob(edited, "a c") > 0.05
    assert_normalised(edited)


def test_srilms_command_starves_it_as_srilm_does_but_says_so(capsys):
    model(0.9, 0.5)
    assert main(["ngram", "-lm", "m.arpa", "-renorm", "-write-lm", "out"]) == 0
    assert "nothing is left" in capsys.readouterr().err
    assert "\ta\t-99\n" in Path("out").read_text()


def test_raising_one_line_of_a_real_model_lowers_the_other_words_a_little():
    lm = pyngram.train(SAMPLE)
    write("edited", re.sub(rb"(?m)^\S+(\tthe radio\t)", rb"-0.15\1", saved(lm)))
    with pytest.warns(pyngram.DataWarning, match="after 'the'"):
        fixed = pyngram.load("edited").renormalize()
    total = 1 - prob(lm, "the radio") + 10**-0.15
    assert prob(fixed, "the turn") == pytest.approx(prob(lm, "the turn") / total, rel=1e-4)
