import math
from itertools import product

import numpy as np
import pytest
from helpers import FORMS, SAMPLE, assert_closed, assert_normalised, corpora, entries, prob, saved, slow, write
from hypothesis import given
from hypothesis import strategies as st

import pyngram
from pyngram.cli import main
from pyngram.formats.factors import read_factors

factor_tables = st.dictionaries(
    st.sampled_from(["a", "b", "e", "</s>", "<unk>"]), st.sampled_from([1e-4, 0.5, 20, 1e6])
)


@given(corpora, st.integers(1, 4), st.sampled_from(FORMS), factor_tables, st.lists(st.sampled_from("abcz"), max_size=4))
def test_every_context_follows_the_formula(text, order, form, factors, history):
    lm = pyngram.train(text, order, smoothing=form[0], backoff=form[1], vocab=list("abcde"))
    lm = lm.prune(1e-2, keep_suffixes=False)
    words, boosted = [word for word in lm.vocab if word != "<s>"], lm.boost(factors)
    reference, context = slow(lm), [word.encode() if word in lm else b"<unk>" for word in ["<s>", *history]]
    shares = np.array([factors.get(w, 1) * 10 ** reference.conditional((*context, w.encode())[-order:]) for w in words])
    assert [prob(boosted, ["<s>", *history, w]) for w in words] == pytest.approx(shares / shares.sum(), rel=1e-4)
    assert_normalised(boosted)
    assert_closed(boosted)


phrases = st.builds(
    lambda start, middle, end: (*start, *middle, end),
    st.sampled_from([(), ("<s>",)]),
    st.lists(st.sampled_from("abe"), max_size=3),
    st.sampled_from(["a", "b", "e", "</s>"]),
)


@given(
    corpora,
    st.integers(2, 4),
    st.sampled_from(FORMS),
    st.dictionaries(phrases, st.sampled_from([1e-4, 0.5, 20, 1e6]), min_size=1, max_size=5),
)
def test_phrases_follow_the_formula_in_every_history(text, order, form, factors):
    lm = pyngram.train(text, order, smoothing=form[0], backoff=form[1], vocab=list("abcde"))
    lm = lm.prune(1e-2, keep_suffixes=False)
    factors = {phrase[-lm.order :]: factor for phrase, factor in factors.items()}
    boosted = lm.boost({" ".join(phrase): factor for phrase, factor in factors.items()})
    words, reference = [word for word in lm.vocab if word != "<s>"], slow(lm)
    for history in (("<s>", *rest) for length in range(order) for rest in product("abe", repeat=length)):
        grams = [(*history, word) for word in words]
        shares = np.array([10 ** reference.conditional(tuple(map(str.encode, gram[-order:]))) for gram in grams])
        shares *= [math.prod(f for phrase, f in factors.items() if gram[-len(phrase) :] == phrase) for gram in grams]
        assert [prob(boosted, gram) for gram in grams] == pytest.approx(shares / shares.sum(), rel=1e-3, abs=1e-9)
    assert_normalised(boosted)
    assert_closed(boosted)


def test_a_phrase_adds_only_its_ngrams_and_changes_only_its_contexts(lm):
    before, after = entries(lm), entries(lm.boost({"radio radio turn": 5}))
    assert after.keys() - before.keys() == {("radio", "radio"), ("radio", "turn"), ("radio", "radio", "turn")}
    assert all(after[gram] == values for gram, values in before.items())


def test_a_phrase_may_hold_new_words_and_be_a_tuple(lm):
    plain = lm.with_vocab([*lm.vocab, "take", "zoloft"])
    assert saved(lm.boost({("take", "zoloft"): 50})) == saved(plain.boost({" take\tzoloft ": 50}))
    old = prob(plain, "take zoloft")
    assert prob(lm.boost({"take zoloft": 50}), "take zoloft") == pytest.approx(50 * old / (1 + 49 * old))


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ({"please turn on the light": 2}, "5 words, but a model of order 4.*boost 'turn on the light'"),
        ({"on <s> the": 2}, "never occur"),
        ({"</s> the": 2}, "never occur"),
        ({" ": 2}, "empty"),
        ({7: 2}, "must be a str"),
        ({"on the": 2, "on  the": 3}, "twice"),
    ],
)
def test_a_phrase_that_cannot_be(lm, factors, message):
    with pytest.raises(pyngram.ArgumentError, match=message):
        lm.boost(factors)


def test_a_new_word_enters_as_in_with_vocab(lm):
    assert np.allclose(
        lm.boost({"zoloft": 20}).full_scores("turn zoloft on"),
        lm.with_vocab([*lm.vocab, "zoloft"]).boost({"zoloft": 20}).full_scores("turn zoloft on"),
    )
    assert list(lm.boost({"zoloft": 20}).vocab) == [*lm.vocab, "zoloft"]
    with pytest.warns(pyngram.DataWarning, match="'TURN'.*has 'turn'"):
        lm.boost({"TURN": 2})


@pytest.mark.parametrize("factors", [{"a": 0}, {"a": -1}, {"a": math.nan}, {"a": "2"}, {"<s>": 2}, ["a"]])
def test_mistakes(lm, factors):
    with pytest.raises(pyngram.ArgumentError):
        lm.boost(factors)


@pytest.mark.parametrize(
    "lines", ["turn 20\nlight .5\n", "\ufeffturn\t2e1\r\n\r\n light\t0.5", "turn,20\n,\nlight,0.5"]
)
def test_the_command(lines):
    lm = pyngram.train(SAMPLE)
    lm.save("m.bin")
    assert main(["convert", "m.bin", "--boost", str(write("hot", lines)), "--output", "m.bin"]) == 0
    assert saved(pyngram.load("m.bin")) == saved(lm.boost({"turn": 20, "light": 0.5}))


@pytest.mark.parametrize("line", ["light", "light -2", "light 0", "light 0,5", "light;0,5", "new york", "turn 3"])
def test_a_bad_line_is_named(line, lm, capsys):
    lm.save("m.bin")
    assert main(["convert", "m.bin", "--boost", str(write("hot", ["turn 2", line])), "--output", "out"]) == 1
    assert "hot, line 2" in capsys.readouterr().err


def test_factors_from_a_spreadsheet():
    lines = ["sep=;", '"Word";"Factor"', '"dog";"20"', ";", "the;0.5;", '"a""b";2', '"c" 3']
    assert read_factors(write("boost.csv", lines), None) == {"dog": 20, "the": 0.5, 'a"b': 2, '"c"': 3}
