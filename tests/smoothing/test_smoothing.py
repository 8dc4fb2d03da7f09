import pytest
from helpers import FORMS, SHARED, assert_normalised, assert_same, corpora, entries, needs_shared, prob, slow, zipf_text
from hypothesis import given
from hypothesis import strategies as st
from slow_arpa import SlowModel

import pyngram
from pyngram.smoothing import Absolute, Additive, GoodTuring, JelinekMercer, KneserNey, ModifiedKneserNey, WittenBell

# Unigrams: a 3, b 2, </s> 2, so T = 7, t = 3 and V = 4. After a: b 2, a 1. Distinct words before: a 2, b 1, </s> 1.
TEXT = ["a b", "a a b"]
WB_B, WB_END = (2 + 3 / 4) / 10, (2 + 3 / 4) / 10
ABS_B = 1.5 / 7 + 1.5 / 7 / 4
KN_B = 0.5 / 4 + 1.5 / 4 / 4
JM_B = 0.6 * 2 / 7 + 0.4 / 4
BY_HAND = [
    (WittenBell(), {"b": WB_B, "<unk>": 3 / 40, "a b": (2 + 2 * WB_B) / 5, "a </s>": 2 / 5 * WB_END}),
    (WittenBell(False), {"b": 2 / 10, "<unk>": 3 / 10, "a b": 2 / 5, "a </s>": (2 / 5) / (1 - 5 / 10) * 2 / 10}),
    (Absolute(0.5), {"b": ABS_B, "a b": 1.5 / 3 + 1 / 3 * ABS_B, "a </s>": 1 / 3 * ABS_B}),
    (Absolute(0.5, False), {"b": 1.5 / 7, "a b": 1.5 / 3, "a </s>": (1 / 3) / (1 - 4 / 7) * 1.5 / 7}),
    (KneserNey(0.5), {"b": KN_B, "a b": 1.5 / 3 + 1 / 3 * KN_B}),
    (KneserNey(0.5, False), {"b": 0.5 / 4, "a b": 1.5 / 3, "a </s>": (1 / 3) / (1 - 2 / 4) * 0.5 / 4}),
    (KneserNey(interpolate=False), {"b": (1 - 2 / 4) / 4, "a b": (2 - 1 / 7) / 3}),
    (ModifiedKneserNey([0.2, 0.7, 1], False), {"b": 0.8 / 4, "a": 1.3 / 4, "a b": 1.3 / 3, "a a": 0.8 / 3}),
    (Additive(), {"b": 3 / 11, "<unk>": 1 / 11, "a b": 3 / 7, "a </s>": (2 / 7) / (1 - 7 / 11) * 3 / 11}),
    (Additive(0.5), {"b": 2.5 / 9, "a b": 2.5 / 5}),
    (JelinekMercer(0.6), {"b": JM_B, "a b": 0.6 * 2 / 3 + 0.4 * JM_B, "a </s>": 0.4 * JM_B}),
    ([JelinekMercer(0.6), WittenBell()], {"b": JM_B, "a b": (2 + 2 * JM_B) / 5}),
]


@pytest.mark.parametrize(("method", "expected"), BY_HAND, ids=repr)
def test_by_hand(method, expected):
    lm = pyngram.train(TEXT, 2, smoothing=method)
    assert {ngram: prob(lm, ngram) for ngram in expected} == pytest.approx(expected, rel=1e-5)


def test_good_turing_by_hand():
    # With </s>: n1 = 10, n2 = 3, n3 = 1 and T = 19. For k = 2, A = 3/10, d1 = 3/7 and d2 = 2/7.
    lm = pyngram.train(["a b c d e f g h i x x y y z z q q q"], 1, smoothing=GoodTuring(2))
    expected = {"a": 3 / 7 / 19, "x": 2 * 2 / 7 / 19, "q": 3 / 19, "<unk>": 10 / 19}
    assert {word: prob(lm, word) for word in expected} == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("name", "backoff"), FORMS)
@given(corpora, st.integers(1, 4), st.lists(st.integers(1, 3), min_size=4, max_size=4), st.booleans())
def test_true_distribution_on_any_text(name, backoff, text, order, least, closed):
    options = {"vocab": list("abcz"), "closed_vocab": True} if closed else {}
    lm = pyngram.train(text, order, smoothing=name, backoff=backoff, min_count=least[:order], **options)
    assert_normalised(lm)
    assert min(min(values) for words, values in entries(lm).items() if words != ("<s>",)) > -20


@needs_shared
@pytest.mark.parametrize(
    ("name", "smoothing", "backoff"),
    [
        ("gt", "good-turing", True),
        ("wb", "witten-bell", True),
        ("kn-interp", "modified-kneser-ney", False),
        ("ukn", "kneser-ney", True),
    ],
)
def test_srilm_convention(name, smoothing, backoff):
    case = SHARED / "golden/srilm/matrix-dihana"
    lm = pyngram.train(
        case / "train.txt.gz", 4, smoothing=smoothing, backoff=backoff, convention="srilm", closed_vocab=True
    )
    assert_same(slow(lm), SlowModel(case / f"expected.{name}.4.arpa.gz"))


@pytest.mark.parametrize("name", ["modified-kneser-ney", "kneser-ney", "absolute", "jelinek-mercer"])
def test_tuning_helps_on_unseen_text(name):
    text, dev, test = (zipf_text(size, seed=seed) for seed, size in enumerate([1500, 1500, 1500]))
    plain, tuned = (pyngram.train(text, 3, smoothing=name, tune=held_out) for held_out in (None, dev))
    assert tuned.evaluate(test).ppl < plain.evaluate(test).ppl
    assert_normalised(tuned)


@pytest.mark.parametrize(
    ("name", "constant", "fewer"), [("modified-kneser-ney", "DISCOUNTS", 3), ("jelinek-mercer", "BUCKETS", 1)]
)
def test_more_tuned_parameters_beat_fewer(name, constant, fewer, monkeypatch):
    text, dev, test = (zipf_text(1500, seed=seed) for seed in range(3))
    with_all = pyngram.train(text, 3, smoothing=name, tune=dev).evaluate(test).ppl
    monkeypatch.setattr(f"pyngram.smoothing.tuning.{constant}", fewer)
    assert with_all < 0.998 * pyngram.train(text, 3, smoothing=name, tune=dev).evaluate(test).ppl


def test_em_finds_the_weight_worked_by_hand():
    # Held out: a a a b, and </s> with the probability 1/4 under any weight w. a has 1/4 + w/2, and b has (1 - w)/4.
    # 3 ln(1 + 2w) + ln(1 - w) is largest at w = 5/8.
    lm = pyngram.train(["a a a"], 1, vocab=["a", "b"], smoothing="jelinek-mercer", tune=["a a a b"])
    assert prob(lm, "b") == pytest.approx((1 - 5 / 8) / 4, rel=0.03)


def test_tuning_a_method_with_nothing_to_tune():
    with pytest.warns(pyngram.DataWarning, match="not used"):
        pyngram.train(TEXT, smoothing="witten-bell", tune=TEXT)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Absolute(-1),
        lambda: KneserNey(float("nan")),
        lambda: Additive(-1),
        lambda: GoodTuring(-1),
        lambda: JelinekMercer(1.5),
        lambda: ModifiedKneserNey([1.5, 1, 1]),
        lambda: ModifiedKneserNey(0.5),
    ],
)
def test_bad_parameters(make):
    with pytest.raises(pyngram.ArgumentError):
        make()
