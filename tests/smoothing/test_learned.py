"""What learned and grown smoothing share. test_grown.py has what only the second does."""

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
from pyngram.smoothing import Learned, leave_out
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.learning import choices, fit, unknown
from pyngram.smoothing.learning.features import Describer
from pyngram.smoothing.learning.network import Correction, Learner, Network
from pyngram.smoothing.recipe import Recipe
from pyngram.system import workspace
from pyngram.system.basics import NO_ROW
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import word_table

TEXT, DEV, TEST = zipf_text(400), zipf_text(300, seed=1), zipf_text(1000, seed=2)
OPTIONS = [{}, {"min_count": [2, 1, 2]}, {"vocab": [f"w{i}" for i in range(5, 400)], "closed_vocab": True}]
both = pytest.mark.parametrize("name", ["learned", "grown"])


def golden_text(case):
    return gzip.decompress((SHARED / "golden/srilm" / case / "train.txt.gz").read_bytes()).decode().splitlines()


def random_network(sample, *_, strength=1):
    rng, width = np.random.default_rng(0), sample.all.features.shape[1]
    layers = [rng.normal(size=shape).astype(np.float32) / 8 for shape in ((width, 16), (16, 1))]
    return Correction(Network(layers).times(strength))


def test_formula_by_hand(monkeypatch):
    # Both orders have the discounts 0.5, 1 and 1.5. Here exp f is 3 for counts of 1, and 1 for the rest.
    monkeypatch.setattr(Describer, "features", lambda _, rows, parts: (rows.adjusted[part, None] for part in parts))
    monkeypatch.setattr(fit, "fitted", lambda *_: lambda counts, _: np.float32(math.log(3)) * (counts[:, 0] == 1))
    lm = pyngram.train(["a b", "a a b"], 2, smoothing=Learned(), tune=["a"])
    # Kneser-Ney's unigrams: a 3/8, b 1/4, </s> 1/4, <unk> 1/8. The seen ones share their 7/8 as 3 : 6 : 6.
    a, b = 7 / 8 * 3 / 15, 7 / 8 * 6 / 15
    # After a: b keeps 2 - 1, a keeps 1 - 0.5, and 1.5 is passed on.
    scores = {"a b": 1 + 1.5 * b, "a a": 3 * (0.5 + 1.5 * a), "a </s>": 1.5 * b, "a <unk>": 1.5 / 8}
    expected = {"<unk>": 1 / 8, "a": a, "b": b, **{ngram: s / sum(scores.values()) for ngram, s in scores.items()}}
    assert {ngram: prob(lm, ngram) for ngram in expected} == pytest.approx(expected, rel=1e-5)


@both
@pytest.mark.parametrize("options", OPTIONS)
def test_zero_is_modified_kneser_ney(monkeypatch, name, options):
    monkeypatch.setattr(fit, "fitted", lambda sample, *_: random_network(sample, strength=0))
    assert_same(
        slow(pyngram.train(TEXT, 3, smoothing=name, tune=DEV, **options)), slow(pyngram.train(TEXT, 3, **options))
    )


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("options", OPTIONS)
def test_the_gain_of_the_choices_is_the_models_own(monkeypatch, order, options):
    """With the top order alone corrected, and no context sampled."""
    gains, text, dev = [], zipf_text(100, 30), zipf_text(50, 30, seed=1)

    def top_only(sample, *_):
        network = random_network(sample)
        gains.append(sample.all.gains(network(sample.all.features, 0)).sum())
        return network if len(gains) == order else None

    monkeypatch.setattr(choices, "DRAWS", 400)
    monkeypatch.setattr(fit, "fitted", top_only)
    options = {name: value[:order] if name == "min_count" else value for name, value in options.items()}
    moved = pyngram.train(text, order, smoothing="learned", tune=dev, **options).evaluate(dev)
    change = (moved.logprob - pyngram.train(text, order, **options).evaluate(dev).logprob) * math.log(10)
    assert gains[-1] == pytest.approx(change, abs=0.01) and abs(change) > 0.5


def test_a_word_that_the_longer_context_predicts_is_no_option(monkeypatch):
    samples = []
    monkeypatch.setattr(fit, "fitted", lambda sample, *_: samples.append(sample.all))
    pyngram.train(["a b c", "x b d", "x b e"], 3, smoothing="learned", tune=["a b d"])
    # Two tokens get to the bigrams. One is a or x. The other is d or e, since "a b" would have predicted c.
    assert samples[1].sizes.tolist() == [2, 2] and samples[1].is_chosen.sum() == 2


def test_the_gradient_is_the_numerical_one():
    rng, sizes = np.random.default_rng(0), np.array([3, 1, 5, 2], np.uint32)
    features, scores, escapes = (rng.random(shape, np.float32) for shape in ((11, 5), 11, 4))
    some = choices.Choices(features, scores, np.isin(np.arange(11), [1, 6]), scores > 0, sizes, escapes)
    learner = Learner([5, 18, 3], 1, rng)
    learner.network.layers[-1][:] = 1
    gradient, numerical = learner.gradient(features, some.slopes).copy(), []
    for layer in learner.network.layers:
        for cell in np.ndindex(layer.shape):
            weight, costs = layer[cell], []
            for layer[cell] in (weight + 1e-3, weight - 1e-3, weight):
                costs.append(-some.gains(learner.network(features)).mean())
            numerical.append((costs[0] - costs[1]) / 2e-3)
    assert gradient == pytest.approx(numerical, abs=2e-3) and np.abs(gradient).max() > 0.05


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


@both
@pytest.mark.parametrize("tune", [None, DEV * 2], ids=["alone", "tuned"])
def test_beats_kneser_ney_and_is_the_same_in_any_workspace(name, tune, monkeypatch):
    monkeypatch.setattr(leave_out, "ENOUGH_TOKENS", 2500)
    monkeypatch.setattr(unknown, "FEWEST_RARE_WORDS", 1)
    text, plain = zipf_text(1000, seed=3), pyngram.train(zipf_text(1000, seed=3), 4)
    lm = pyngram.train(text, 4, smoothing=name, tune=tune, threads=1)
    assert lm.evaluate(TEST).ppl < 0.99 * plain.evaluate(TEST).ppl
    assert prob(lm, "<unk>") == pytest.approx(prob(plain, "<unk>"), rel=1e-5)
    assert (lm.sizes == plain.sizes) == (name == "learned")
    for owner, attribute, value in (
        (workspace, "BLOCK", 3000),
        (workspace, "SMALL_ARRAY", 1000),
        (Workspace, "room", 30_000),
        (Workspace, "window", 9000),
    ):
        monkeypatch.setattr(owner, attribute, value)
    assert saved(pyngram.train(text[::-1], 4, smoothing=name, tune=tune, threads=3)) == saved(lm)


@needs_shared
def test_the_features_of_a_context_beat_their_absence(monkeypatch):
    lines = golden_text("gt-prune-republic")
    text, dev, test = (lines[part::3] for part in range(3))

    def ppl():
        return pyngram.train(text, 2, smoothing="learned", tune=dev).evaluate(test).ppl

    with_them, of_contexts = ppl(), Describer._of_contexts
    monkeypatch.setattr(Describer, "_of_contexts", lambda *given: [0 * column for column in of_contexts(*given)])
    assert with_them < 0.997 * ppl()


@both
@settings(max_examples=15)
@given(
    corpora,
    st.none() | corpora,
    st.integers(1, 5),
    st.lists(st.integers(1, 3), min_size=5, max_size=5),
    st.integers(0, 3),
)
def test_true_distribution_on_any_text_under_any_network(name, text, tune, order, least, kind):
    closed = {"vocab": list("abcz"), "closed_vocab": True, "convention": "srilm"}
    options = [{}, {"max_vocab": 3}, {"min_count": least[:order]}, {"min_count": least[:order], **closed}][kind]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fit, "fitted", random_network)
        patch.setattr(unknown, "FEWEST_RARE_WORDS", 1)
        patch.setattr(leave_out, "ENOUGH_TOKENS", 5)
        lm = pyngram.train([*text, "a once b twice twice"], order, smoothing=name, tune=tune, **options)
    assert_normalised(lm)


@both
def test_a_fit_does_not_starve_the_unknown_word(name):
    fitted = pyngram.train(TEXT, 2, smoothing=name, tune=zipf_text(3000, seed=1), max_vocab=20).evaluate(TEST)
    assert fitted.ppl_with_oovs < 1.005 * pyngram.train(TEXT, 2, max_vocab=20).evaluate(TEST).ppl_with_oovs


@both
def test_no_harm_on_the_examples(name):
    lines = SAMPLE.read_text(encoding="utf-8").splitlines()
    for text, tune, chars in ((lines[:50], None, False), (lines[:50], lines[50:55], False), (lines[:100], None, True)):
        fitted, plain = (
            pyngram.train(text, 5, smoothing=name, tune=tune, chars=chars),
            pyngram.train(text, 5, chars=chars),
        )
        assert fitted.evaluate(HELD_OUT, chars=chars).ppl < 1.005 * plain.evaluate(HELD_OUT, chars=chars).ppl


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
@both
def test_no_harm_on_small_texts(name, case, size, order, chars):
    lines = golden_text(case)
    learned, plain = (
        pyngram.train(lines[:size], order, smoothing=method, chars=chars).evaluate(lines[-500:], chars=chars).ppl
        for method in (name, "modified-kneser-ney")
    )
    assert learned < 1.005 * plain


@both
def test_no_harm_when_the_subject_changes(name):
    """Each passage repeats its own few words, so tokens that are held out of one say to trust long n-grams."""
    rng, words = np.random.default_rng(0), SAMPLE.read_text(encoding="utf-8").split()

    def passage():
        topic = rng.choice(words, 25)
        return [" ".join(rng.choice(topic, 8)) for _ in range(50)]

    text, test = passage(), [line for _ in range(10) for line in passage()]
    learned, plain = (
        pyngram.train(text, 3, smoothing=method, chars=True).evaluate(test, chars=True).ppl
        for method in (name, "modified-kneser-ney")
    )
    assert learned < 1.005 * plain


@pytest.mark.parametrize("text", [TEXT * 2, TEXT + TEXT[:40] * 30], ids=["all twice", "some often"])
@both
def test_copied_text_stays_kneser_ney(name, text):
    with pytest.warns(pyngram.DataWarning, match="repeats itself.*--tune"):
        lm = pyngram.train(text, 3, smoothing=name)
    assert saved(lm) == saved(pyngram.train(text, 3))


@both
def test_held_out_text_that_was_trained_on(name):
    with pytest.warns(pyngram.DataWarning, match="is in the training text"):
        lm = pyngram.train(TEXT, 3, smoothing=name, tune=TEXT[:100])
    assert saved(lm) == saved(pyngram.train(TEXT, 3))


def test_letters_are_not_taken_for_copies():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pyngram.train(HELD_OUT, 2, smoothing="learned", chars=True)
    assert not [warning for warning in caught if "repeats" in str(warning.message)]


def test_a_cluster_gives_the_same_bytes():
    client, bag = pytest.importorskip("distributed").Client, pytest.importorskip("dask.bag")
    from pyngram import distributed

    with client(processes=False, n_workers=1, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"):
        lm = distributed.train(bag.from_sequence(TEXT, npartitions=3), 3, smoothing="learned", max_vocab=200)
    assert saved(lm) == saved(pyngram.train(TEXT, 3, smoothing="learned", max_vocab=200))
