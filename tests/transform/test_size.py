"""Pruning to a size, against a bigram model written out as a matrix."""

import math

import numpy as np
import pytest
from helpers import arpa, assert_normalised, entries, prob, saved, write, zipf_text

import pyngram
from pyngram.model import forms_of
from pyngram.system.workspace import Workspace
from pyngram.transform import ranking
from pyngram.transform.stationary import stationary_flows

# "francisco" is common, but follows one word only, so Kneser-Ney's unigrams take it for rare.
TEXT = [f"san francisco {line}" if i % 2 else line for i, line in enumerate(zipf_text(300, 25))]


def matrix(model):
    """p(w|h), by id."""
    return np.array([[prob(model, [h, w]) * (w != "<s>") for w in model.vocab] for h in model.vocab])


def history_shares(model):
    """How often each word is the history in endless text."""
    steps, start, end = matrix(model), model.vocab.index("<s>"), model.vocab.index("</s>")
    steps[:, start], steps[:, end] = steps[:, end], 0
    return np.linalg.matrix_power(steps, 200)[start]


@pytest.fixture(scope="module")
def bigrams():
    return pyngram.train(TEXT, 2)


def test_the_ngrams_that_stay_lose_most_in_the_models_own_text(bigrams):
    probs, shares, ids = matrix(bigrams), history_shares(bigrams), {word: i for i, word in enumerate(bigrams.vocab)}
    unigrams = np.array([prob(bigrams, [word]) * (word != "<s>") for word in bigrams.vocab])
    stored, losses = np.zeros(probs.shape, bool), {}
    for (h, w), _, _ in bigrams.ngrams(2):
        stored[ids[h], ids[w]] = True
    for h, w in np.argwhere(stored):
        backs_off = ~stored[h] & (unigrams > 0)
        backs_off[w] = True
        old, new = probs[h, backs_off], unigrams[backs_off] * probs[h, backs_off].sum() / unigrams[backs_off].sum()
        losses[bigrams.vocab[h], bigrams.vocab[w]] = shares[h] * (old * np.log(old / new)).sum()
    kept = {words for words, _, _ in bigrams.prune(size=len(ids) + 30).ngrams(2)}
    assert kept == set(sorted(losses, key=losses.get)[-30:])
    assert shares[ids["francisco"]] > 10 * unigrams[ids["francisco"]]
    assert sum(h == "francisco" for h, _ in kept) >= 2


def test_with_no_bigram_left_the_refit_gives_each_word_its_frequency(bigrams):
    frequencies, size = history_shares(bigrams) @ matrix(bigrams), len(bigrams.vocab)
    assert matrix(bigrams.prune(size=size))[0] == pytest.approx(frequencies, rel=0.1, abs=1e-5)
    assert prob(bigrams.prune(size=size, refit=False), "francisco") == prob(bigrams, "francisco")


def test_without_its_bounds_the_refit_reaches_the_likeliest_model(bigrams, monkeypatch):
    """There, the pruned model writes each word as often as the full one, after the full one's histories."""
    shares, size = history_shares(bigrams), len(bigrams.vocab) + 60

    def worst_gap(**options):
        ratios = (shares @ matrix(bigrams.prune(size=size, **options)) + 1e-4) / (shares @ matrix(bigrams) + 1e-4)
        return np.abs(ratios - 1).max()

    monkeypatch.setattr(ranking, "learned_unknown_histories", lambda *_: True)
    monkeypatch.setattr("pyngram.transform.stationary._unknown_words", lambda _: 1)
    assert worst_gap() < 0.02 < 0.1 < worst_gap(refit=False)


def test_the_refit_lowers_held_out_perplexity():
    lm, test = pyngram.train(zipf_text(3000), 3), zipf_text(1500, seed=1)
    refitted, plain = (lm.prune(size=600, refit=refit).evaluate(test).ppl for refit in (True, False))
    assert refitted < 0.97 * plain


def with_unknown_histories(p_after_a):
    """<unk> is hardly ever written, and "<unk> b" tells much. "a c" tells a little."""
    words = {"a": 0.3, "b": 0.2, "c": 0.2, "</s>": 0.2, **{f"r{i}": 1e-3 for i in range(99)}, "<unk>": 1e-3}
    weights = {"a": (1 - 0.25 - p_after_a) / (1 - 0.2 - 1e-3), "<unk>": (1 - 0.9) / (1 - 0.2)}
    unigrams = [f"{math.log10(p)} {word} {math.log10(weights.get(word, 1))}" for word, p in words.items()]
    bigrams = [f"{math.log10(p)} {words}" for words, p in (("a <unk>", p_after_a), ("a c", 0.25), ("<unk> b", 0.9))]
    return pyngram.load(write("m", arpa(["-99 <s> 0", *unigrams], bigrams)))


def test_histories_with_an_unknown_word_count_as_often_as_in_real_text():
    prefix_only, seen = with_unknown_histories(1e-3 * 0.75 / 0.8), with_unknown_histories(1.2e-3)
    assert [words for words, _, _ in prefix_only.prune(size=106).ngrams(2)] == [("<unk>", "b")]
    assert [words for words, _, _ in seen.prune(size=106).ngrams(2)] == [("a", "c")]
    flows = stationary_flows(forms_of(prefix_only).trie(), Workspace(), with_unknown_words=True)
    unk = prefix_only.vocab.index("<unk>")
    assert flows.visits[0][unk] == pytest.approx(52 * flows.marginals[0][unk], rel=0.06)
    assert prob(prefix_only.prune(size=106), "<unk>") == pytest.approx(1e-3, rel=0.05)


def test_a_grown_model_is_pruned_alike_from_arpa_and_gains_by_its_own_rules(monkeypatch):
    lm, test = pyngram.train(zipf_text(2500, 5000), 3, smoothing="grown"), zipf_text(2000, 5000, seed=1)
    pruned = lm.prune(size=(size := len(lm.vocab) + 3000))
    assert_normalised(pruned)
    assert entries(pyngram.load(write("m", saved(lm))).prune(size=size)) == entries(pruned)
    assert 194_000 <= len(saved(lm.prune(bytes=200_000), "m.bin")) <= 200_000
    monkeypatch.setattr(ranking, "SHORTLIST", 1)
    ranked_once = lm.prune(size=size).evaluate(test).ppl
    monkeypatch.setattr(ranking, "learned_unknown_histories", lambda *_: False)
    assert pruned.evaluate(test).ppl < min(ranked_once, lm.prune(size=size).evaluate(test).ppl)
