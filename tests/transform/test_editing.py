import math
from collections import Counter

import numpy as np
import pytest
from helpers import (
    FORMS,
    SHARED,
    TOY,
    arpa,
    assert_closed,
    assert_normalised,
    assert_same,
    corpora,
    entries,
    needs_shared,
    plain_counts,
    prob,
    saved,
    slow,
    write,
    zipf_text,
)
from hypothesis import given
from hypothesis import strategies as st
from slow_arpa import SlowModel

import pyngram
from pyngram.model import forms_of
from pyngram.system.workspace import Workspace
from pyngram.transform.mix import em_steps
from pyngram.transform.stationary import stationary_flows

models = st.builds(
    lambda text, order, form: pyngram.train(text, order, smoothing=form[0], backoff=form[1]),
    corpora,
    st.integers(1, 4),
    st.sampled_from(FORMS),
)


def unigram_model(**probs):
    lines = [f"{math.log10(p)} {'</s>' if word == 'end' else word}" for word, p in probs.items()]
    return pyngram.load(write("unigrams", arpa(["0 <s>", *lines])))


@given(models, models, st.floats(0, 1), st.sampled_from([1e-4, 1e-2, 1]))
def test_every_edit_gives_a_closed_true_distribution(a, b, share, threshold):
    size = a.sizes[0] + round(share * sum(a.sizes[1:]))
    results = [a.prune(size=size), a.prune(size=size, refit=False)]
    assert [sum(result.sizes) for result in results] == [size, size]
    gappy = a.prune(threshold, keep_suffixes=False)
    results += [a.prune(threshold), a.prune(low_probs=True), a.with_vocab(["b", "new", "a"]), a.with_order(1)]
    for result in (*results, gappy.renormalize(), pyngram.mix([gappy, b], [share, 1 - share])):
        assert_normalised(result)
        assert_closed(result)


@needs_shared
def test_srilm_pruning():
    case = SHARED / "golden/srilm/gt-prune-republic"
    lm = pyngram.load(case / "expected.arpa.gz")
    pruned = lm.prune(1e-5, keep_suffixes=False)
    assert sum(pruned.sizes) == 31876
    assert_same(slow(pruned), SlowModel(case / "expected.pruned.arpa.gz"))
    assert entries(lm.prune(1e-5)).keys() > entries(pruned).keys()


def test_threshold_by_hand():
    # Without "爱 中国": p = 59/140 becomes q b', and the rest, N = 1 - 59/140 - 11/35, has b' for b = 1/2.
    p, q, left, lower_left = 59 / 140, 12 / 35, 1 - 59 / 140 - 11 / 35, 1 - 12 / 35 - 9 / 70
    weight = (left + p) / (lower_left + q)
    rise = math.expm1(-1 / 5 * (p * math.log(q * weight / p) + left * math.log(weight / 0.5)))
    lm = pyngram.train(TOY, 2)
    assert ("爱", "中国") in entries(lm.prune(rise * 0.99))
    assert ("爱", "中国") not in entries(lm.prune(rise * 1.01))


def test_lmplz_start_probability_changes_no_edit(lm):
    other = pyngram.load(write("m", saved(lm).replace(b"-99\t<s>", b"0\t<s>")))
    for edit in (lambda m: m.prune(1e-3), lambda m: m.prune(size=900), lambda m: pyngram.mix([m, lm])):
        assert_same(slow(edit(other)), slow(edit(lm)), 0)


def test_low_probs():
    lm = pyngram.train(zipf_text(800), 2, smoothing="good-turing")

    def low(model):
        grams = entries(model)
        return sum(p < grams[w[:1]][1] + grams[w[1:]][0] - 1e-5 for w, (p, _) in grams.items() if len(w) == 2)

    assert low(lm) > 0 == low(lm.prune(low_probs=True))


def test_pruning_to_a_size_beats_cut_offs():
    text, test = zipf_text(6000), zipf_text(2000, seed=1)
    cut, full = pyngram.train(text, 4, min_count=[1, 3]), pyngram.train(text, 4)
    ppl = [model.evaluate(test).ppl for model in (full.prune(size=sum(cut.sizes)), cut)]
    assert ppl[0] < ppl[1]


def test_pruning_drops_the_orders_that_it_empties(lm):
    for pruned in (lm.prune(size=len(lm.vocab) + 1), lm.prune(threshold=1.0)):
        assert pruned.order == 2
        assert_normalised(pruned)


def test_stationary_marginals_are_the_frequencies_in_generated_text():
    lm = pyngram.train(["a b c", "b b a c a", "c a b", "a"], 3, smoothing="witten-bell")
    counts = plain_counts(lm.generate(30_000, seed=1), 3)
    tokens = sum(counts[word,] for word in lm.vocab if word != "<s>")
    for order, column in enumerate(stationary_flows(forms_of(lm).trie(), Workspace()).marginals, 1):
        shares = [counts[words] / tokens * (words != ("<s>",)) for words, _, _ in lm.ngrams(order)]
        assert column == pytest.approx(shares, abs=0.005)


def test_mixed_ngrams_get_the_weighted_sum():
    models = [pyngram.train(zipf_text(200, words, seed=order), order) for words, order in ((30, 2), (60, 4), (9, 1))]
    weights, references = [0.5, 0.3, 0.2], [slow(model) for model in models]
    mixed = slow(pyngram.mix(models, weights))
    assert mixed.logprob.keys() == {gram for reference in references for gram in reference.logprob}
    for gram, logprob in mixed.logprob.items():
        parts = [
            w * 10 ** m.conditional(gram) for w, m in zip(weights, references, strict=True) if gram[-1:] in m.logprob
        ]
        assert 10**logprob == pytest.approx(sum(parts), rel=1e-5)


def test_exact_mixture():
    a, b = pyngram.train(TOY, 2), pyngram.train(["爱 你"], 2)
    mixture = pyngram.Mixture([a, b], [0.25, 0.75])
    expected = [
        0.25 * 27 / 100 + 0.75 * prob(b, "<s> 爱"),
        0.75 * prob(b, "爱 你"),
        0.25 * 9 / 70 + 0.75 * prob(b, "你 </s>"),
    ]
    assert mixture.score("爱 你") == pytest.approx(math.log10(math.prod(expected)))
    assert mixture.evaluate(["爱 你"]).ppl == pytest.approx(math.prod(expected) ** (-1 / 3))
    assert mixture.evaluate(["你 zork"]).oovs == 1


def test_best_weights_by_hand():
    models = [unigram_model(a=0.5, end=0.5), unigram_model(b=0.5, end=0.5)]
    assert pyngram.best_weights(models, ["a a a b zork"]) == pytest.approx([0.75, 0.25], abs=1e-5)


def test_em_never_gets_worse():
    probs = np.random.default_rng(0).random((4, 300)) ** 4
    ppls = [ppl for _, ppl, _ in em_steps(probs, [0.7, 0.1, 0.1, 0.1], 1e-5)]
    assert len(ppls) > 5
    assert ppls == sorted(ppls, reverse=True)


def test_vocabulary_change_by_hand():
    lm = unigram_model(a=0.4, b=0.1, c=0.3, end=0.2)
    assert [prob(lm.with_vocab(["a", "b"]), word) for word in ("a", "b", "</s>")] == pytest.approx([0.5, 0.2, 0.3])
    more = lm.with_vocab(["n", "c", "b", "a"])
    assert list(more.vocab) == ["n", "c", "b", "a", "<s>", "</s>"]
    assert [prob(more, word) for word in "nba"] == pytest.approx([1 / 11, 1 / 11, 4 / 11])
    assert [prob(lm.with_vocab(list("abcn"), new_logprob=-1), word) for word in "na"] == pytest.approx([0.1, 0.36])


def test_vocabulary_and_order_changes_keep_the_other_values(lm):
    before, words = entries(lm), list(lm.vocab)[:40][::-1]
    after = entries(lm.with_vocab(words))
    assert after.keys() == {gram for gram in before if set(gram) <= set(words)}
    assert all(values[0] == before[gram][0] for gram, values in after.items() if len(gram) > 1)
    assert {g: v[0] for g, v in entries(lm.with_order(2)).items()} == {
        g: v[0] for g, v in before.items() if len(g) <= 2
    }


@pytest.mark.parametrize("backoff", [False, True])
def test_generated_frequencies(backoff):
    lm, draws = pyngram.train(["a b c", "b b a", "c a b", "a"], 3, smoothing="witten-bell", backoff=backoff), 40_000
    sentences = Counter(lm.generate(draws, seed=3))
    for sentence, seen in sentences.most_common(25):
        expected = draws * 10 ** lm.score(sentence)
        assert abs(seen - expected) < 4.5 * math.sqrt(expected)
    assert not any("<s>" in sentence for sentence in sentences)
    assert lm.generate(9, seed=1) == lm.generate(9, seed=1) != lm.generate(9, seed=2)
    followers = Counter(lm.generate(draws, seed=1, prefix="c a", max_words=1))
    assert followers["c a b"] / draws == pytest.approx(prob(lm, "c a b"), abs=0.01)


def test_warns_of_an_input_that_is_no_distribution():
    with pytest.warns(pyngram.DataWarning, match="do not sum to one"):
        unigram_model(a=0.5, end=0.1).prune(1e-8)


def test_mistakes(lm):
    for edit, message in (
        (lambda: pyngram.mix([lm, lm], [1.5, -0.5]), "negative"),
        (lambda: pyngram.mix([lm, lm], [0.5, 0.4]), "sum to one"),
        (lambda: pyngram.mix([lm, lm], [1]), "2 weights"),
        (lambda: pyngram.best_weights([lm, lm], []), "empty"),
        (lambda: lm.prune(size=3), "below the model's \\d+ unigrams"),
        (lambda: lm.prune(-1), "0 or more"),
        (lm.prune, "either"),
        (lambda: lm.prune(1000), "size=1000"),
        (lambda: lm.with_order(5), "from 1 to 4"),
        (lambda: lm.with_vocab(["x", "y"], new_logprob=-0.1), "cannot each"),
    ):
        with pytest.raises(pyngram.Error, match=message):
            edit()


def test_mixing_two_spellings_of_the_unknown_word():
    models = [unigram_model(**{"<UNK>": 0.5, "end": 0.5}), unigram_model(**{"<unk>": 0.1, "a": 0.4, "end": 0.5})]
    mixed = pyngram.mix(models)
    assert list(mixed.vocab) == ["<s>", "<UNK>", "</s>", "a"]
    assert prob(mixed, "zork") == pytest.approx(0.3) == prob(pyngram.Mixture(models), "zork")
    assert list(models[0].with_vocab(["<unk>"]).vocab) == ["<unk>", "<s>", "</s>"]


def test_a_mixtures_ids_and_impossible_words():
    mixture = pyngram.Mixture([unigram_model(a=0.2, b=0.3, end=0.5), unigram_model(b=0.1, end=0.9)])
    assert [prob(mixture, [word_id]) for word_id in (1, 2)] == pytest.approx([0.1, 0.2])
    assert mixture.score("zork", eos=False) == -100


@given(corpora, corpora, st.integers(2, 4), st.integers(1, 4), st.integers(1, 3))
def test_mix_and_mixture_agree_on_every_stored_ngram(first, second, order, other_order, words):
    """A history word that one model lacks is that model's <unk>."""
    parts = [pyngram.train(first, order, max_vocab=words), pyngram.train(second, other_order, vocab=["e", "a", "d"])]
    exact = pyngram.Mixture(parts, [0.3, 0.7])
    for gram, (logprob, _) in entries(pyngram.mix(parts, [0.3, 0.7])).items():
        assert gram[-1] == "<s>" or 10**logprob == pytest.approx(prob(exact, gram), rel=1e-4)


def test_rounded_weights_are_scaled(lm):
    assert pyngram.mix([lm] * 3, [0.33] * 3).history[-1]["weights"] == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize("smoothing", ["witten-bell", "jelinek-mercer", "kneser-ney"])
def test_the_refit_does_no_harm_to_an_overfitted_model(smoothing):
    lm, test = pyngram.train(zipf_text(1500, 1000), 5, smoothing=smoothing), zipf_text(1000, 1000, seed=1)
    for share in (0.2, 0.6):
        size = round(share * sum(lm.sizes))
        assert lm.prune(size=size).evaluate(test).ppl < 1.02 * lm.prune(size=size, refit=False).evaluate(test).ppl
