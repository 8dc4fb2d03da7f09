import gzip
import math
import warnings
from collections import Counter

import numpy as np
import pytest
from helpers import (
    HELD_OUT,
    SAMPLE,
    SHARED,
    assert_normalised,
    assert_same,
    corpora,
    needs_shared,
    plain_counts,
    prob,
    saved,
    slow,
    zipf_text,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import pyngram
from pyngram.counts import table_of
from pyngram.smoothing import Learned, learned_fit, leave_out
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.learned_features import BUCKETS, SHAPE
from pyngram.smoothing.learned_likelihood import Corrections
from pyngram.smoothing.minimise import descend
from pyngram.smoothing.recipe import Recipe
from pyngram.system import workspace
from pyngram.system.basics import NO_ROW
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import word_table

TEXT, DEV, TEST = zipf_text(400), zipf_text(300, seed=1), zipf_text(1000, seed=2)


def train_with(monkeypatch, numbers, text, order, **options):
    """With `numbers(objective)` in place of the fit."""
    monkeypatch.setattr(learned_fit, "_fit", lambda samples, work: numbers(learned_fit.Objective(samples, work)))
    return pyngram.train(text, order, smoothing=Learned(), **options)


def test_formula_by_hand(monkeypatch):
    # Both orders have the discounts 0.5, 1 and 1.5. Here s is 3 for counts of 1, and exp(theta . features) is 2.
    log_scales = np.where(np.unravel_index(np.arange(BUCKETS), SHAPE)[0] == 0, math.log(3), 0)
    numbers = [Corrections(log_scales, np.zeros(1)), Corrections(log_scales, np.array([0] * 11 + [math.log(2)]))]
    lm = train_with(monkeypatch, lambda _: numbers, ["a b", "a a b"], 2, tune=["a"])
    # Kneser-Ney's unigrams: a 3/8, b 1/4, </s> 1/4, <unk> 1/8. The seen ones share their 7/8 as 3 : 6 : 6.
    a, b = 7 / 8 * 3 / 15, 7 / 8 * 6 / 15
    # After a: b keeps 2 - 1, a keeps 0.5 * 3, and 1.5 * 2 is passed on.
    expected = {
        "<unk>": 1 / 8,
        "a": a,
        "b": b,
        "a b": (1 + 3 * b) / 5.5,
        "a a": (1.5 + 3 * a) / 5.5,
        "a </s>": 3 * b / 5.5,
    }
    assert {ngram: prob(lm, ngram) for ngram in expected} == pytest.approx(expected, rel=1e-5)


OPTIONS = [{}, {"min_count": [2, 1, 2]}, {"vocab": [f"w{i}" for i in range(5, 400)], "closed_vocab": True}]


@pytest.mark.parametrize("options", OPTIONS)
def test_zero_is_modified_kneser_ney(monkeypatch, options):
    lm = train_with(monkeypatch, lambda fit: fit.corrections(np.zeros(fit.size)), TEXT, 3, **options)
    assert_same(slow(lm), slow(pyngram.train(TEXT, 3, **options)))


@pytest.mark.parametrize("options", OPTIONS)
def test_cost_is_the_models_own_and_its_gradient_is_right(monkeypatch, options):
    rng, costs = np.random.default_rng(0), []

    def at_random(objective):
        point = rng.normal(size=objective.size)
        for step in rng.normal(size=(3, objective.size)) * 1e-2:
            change = (objective(point + step)[0] - objective(point - step)[0]) / 2
            assert objective(point)[1] @ step == pytest.approx(change, abs=5e-4)  # the exponents are float32
        corrections = objective.corrections(point * len(costs))
        costs.append(sum(sample.cost(corrections)[0] for sample in objective._samples))
        return corrections

    monkeypatch.setattr(learned_fit, "DOUBT", 1e5)
    monkeypatch.setattr(learned_fit, "SAMPLE_TOKENS", 1000)
    plain, moved = (train_with(monkeypatch, at_random, TEXT, 3, tune=DEV, **options).evaluate(DEV) for _ in range(2))
    assert costs[1] - costs[0] == pytest.approx((plain.logprob - moved.logprob) * math.log(10), abs=0.01)
    assert abs(costs[1] - costs[0]) > 1


def test_each_token_is_left_out_once():
    work, text = Workspace(), TEXT[:60]
    trie = table_of(pyngram.count(text, 3)).whole(work)
    words = np.array(list(pyngram.train(text, 1).vocab))
    grams = [
        [tuple(gram) for gram in words[word_table(trie.levels[: k + 1], slice(0, len(level)))].T.tolist()]
        for k, level in enumerate(trie.levels)
    ]
    everything, all_out = plain_counts(text, 3), Counter()
    for left, places in leave_out.folds(AdjustedCounts(trie, Recipe([Learned()] * 3, [1] * 3), work), work):
        out = Counter(grams[k][row] for k, own in enumerate(places) for row in own.rows if row != NO_ROW)
        kept = {
            gram: n
            for own, column in zip(grams, left.trie.counts, strict=True)
            for gram, n in zip(own, column, strict=True)
            if n
        }
        assert kept == everything - out
        before = Counter(gram[1:] for gram in kept if len(gram) == 3)
        assert left.orders[1].adjusted.tolist() == [before[gram] or kept.get(gram, 0) for gram in grams[1]]
        pairs = zip(places[2].contexts, places[2].rows, strict=True)
        assert all(grams[1][context] == grams[2][row][:2] for context, row in pairs if row != NO_ROW)
        all_out += out
    assert all_out == everything - Counter({("<s>",): len(text)})


@pytest.mark.parametrize("tune", [None, DEV], ids=["alone", "tuned"])
def test_beats_kneser_ney_and_is_the_same_in_any_workspace(tune, monkeypatch):
    monkeypatch.setattr(leave_out, "ENOUGH_TOKENS", 1500)
    lm = pyngram.train(TEXT, 3, smoothing="learned", tune=tune, threads=1)
    assert lm.evaluate(TEST).ppl < 0.995 * pyngram.train(TEXT, 3).evaluate(TEST).ppl
    assert prob(lm, "<unk>") == pytest.approx(prob(pyngram.train(TEXT, 3), "<unk>"), rel=1e-5)
    for owner, name, value in (
        (workspace, "BLOCK", 700),
        (workspace, "SMALL_ARRAY", 1000),
        (Workspace, "room", 30_000),
        (Workspace, "window", 4000),
    ):
        monkeypatch.setattr(owner, name, value)
    assert saved(pyngram.train(TEXT[::-1], 3, smoothing="learned", tune=tune, threads=3)) == saved(lm)


@settings(max_examples=15)
@given(
    corpora, st.none() | corpora, st.integers(1, 4), st.lists(st.integers(1, 3), min_size=4, max_size=4), st.booleans()
)
def test_true_distribution_on_any_text(text, tune, order, least, closed):
    options = {"vocab": list("abcz"), "closed_vocab": True, "convention": "srilm"} if closed else {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(learned_fit, "DOUBT", 1)  # or the numbers would stay at zero
        patch.setattr(learned_fit, "MOST_ROUNDS", 4)
        assert_normalised(
            pyngram.train(text, order, smoothing="learned", tune=tune, min_count=least[:order], **options)
        )


def test_a_fit_does_not_starve_the_unknown_word(monkeypatch):
    monkeypatch.setattr(learned_fit, "DOUBT", 1e4)
    learned = pyngram.train(TEXT, 2, smoothing="learned", tune=DEV, max_vocab=20).evaluate(TEST)
    assert learned.ppl_with_oovs < 1.005 * pyngram.train(TEXT, 2, max_vocab=20).evaluate(TEST).ppl_with_oovs


def test_no_harm_on_the_examples():
    lines = SAMPLE.read_text(encoding="utf-8").splitlines()
    for text, tune in ((lines[:50], None), (lines[:50], lines[50:55]), (lines, None)):
        learned, plain = pyngram.train(text, smoothing="learned", tune=tune), pyngram.train(text)
        assert learned.evaluate(HELD_OUT).ppl < 1.005 * plain.evaluate(HELD_OUT).ppl


@needs_shared
@pytest.mark.parametrize(
    ("case", "size", "order", "chars"),
    [
        ("matrix-dihana", 50, 3, False),
        ("matrix-dihana", 300, 4, False),
        ("add-cdiscount-wb-persian", 50, 3, False),
        ("gt-disabled-thchs30", 100, 3, True),
        ("kn-interp-unk-croatian-ppl", 50, 5, True),
    ],
)
def test_no_harm_on_small_texts(case, size, order, chars):
    lines = gzip.decompress((SHARED / "golden/srilm" / case / "train.txt.gz").read_bytes()).decode().splitlines()
    learned, plain = (
        pyngram.train(lines[:size], order, smoothing=name, chars=chars).evaluate(lines[-500:], chars=chars).ppl
        for name in ("learned", "modified-kneser-ney")
    )
    assert learned < 1.005 * plain


def test_no_harm_when_the_subject_changes():
    """Each passage repeats its own few words, so tokens that are held out of one say to trust long n-grams."""
    rng, words = np.random.default_rng(0), SAMPLE.read_text(encoding="utf-8").split()

    def passage():
        topic = rng.choice(words, 25)
        return [" ".join(rng.choice(topic, 8)) for _ in range(50)]

    text, test = passage(), [line for _ in range(10) for line in passage()]
    learned, plain = (
        pyngram.train(text, 3, smoothing=name, chars=True).evaluate(test, chars=True).ppl
        for name in ("learned", "modified-kneser-ney")
    )
    assert learned < 1.005 * plain


@pytest.mark.parametrize("text", [TEXT * 2, TEXT + TEXT[:40] * 30], ids=["all twice", "some often"])
def test_copied_text_stays_kneser_ney(text):
    with pytest.warns(pyngram.DataWarning, match="repeats itself.*--tune"):
        lm = pyngram.train(text, 3, smoothing="learned")
    assert saved(lm) == saved(pyngram.train(text, 3))


def test_held_out_text_that_was_trained_on():
    with pytest.warns(pyngram.DataWarning, match="is in the training text"):
        lm = pyngram.train(TEXT, 3, smoothing="learned", tune=TEXT[:100])
    assert saved(lm) == saved(pyngram.train(TEXT, 3))


def test_letters_are_not_taken_for_copies():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pyngram.train(HELD_OUT, 2, smoothing="learned", chars=True)
    assert not [warning for warning in caught if "repeats" in str(warning.message)]


def test_descend_finds_the_floor_of_rosenbrocks_valley():
    def valley(point):
        x, y = point
        return (1 - x) ** 2 + 100 * (y - x * x) ** 2, np.array([2 * (x - 1) - 400 * x * (y - x * x), 200 * (y - x * x)])

    steps = list(descend(valley, np.array([0.0, 1.0])))
    assert len(steps) < 100
    assert steps[-1][1] == pytest.approx([1, 1])


def test_a_cluster_gives_the_same_bytes():
    client, bag = pytest.importorskip("distributed").Client, pytest.importorskip("dask.bag")
    from pyngram import distributed

    with client(processes=False, n_workers=1, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"):
        lm = distributed.train(bag.from_sequence(TEXT, npartitions=3), 3, smoothing="learned", max_vocab=200)
    assert saved(lm) == saved(pyngram.train(TEXT, 3, smoothing="learned", max_vocab=200))
