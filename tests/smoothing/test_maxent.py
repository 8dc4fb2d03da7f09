import numpy as np
import pytest
from helpers import assert_normalised, corpora, plain_counts, prob, saved, zipf_text
from hypothesis import given
from hypothesis import strategies as st

import pyngram
from pyngram.counts import table_of
from pyngram.smoothing import MaxEnt
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.maxent_fit import orders_of
from pyngram.smoothing.recipe import Recipe
from pyngram.system import workspace
from pyngram.system.workspace import Workspace

TEXT = ["a b c", "a b d", "b c a b", "a b c", "d", "c a b c d", *["d d a"] * 9]


def dense_optimum(text, order, alpha, sigma2, least=1, unseen=("<unk>",)):
    """A plain softmax with a column for each feature. Returns {history: {word: probability}}."""
    optimize, special = pytest.importorskip("scipy.optimize"), pytest.importorskip("scipy.special")
    counts = plain_counts(text, order)
    features = [gram for gram, count in counts.items() if gram != ("<s>",) and (len(gram) == 1 or count >= least)]
    words = [*unseen, *(gram[0] for gram in features if len(gram) == 1)]
    padded = [("<s>", *line.split(), "</s>") for line in text]
    events = [(line[max(i - order + 1, 0) : i], line[i]) for line in padded for i in range(1, len(line))]
    fires = np.array(
        [[[(*history, w)[-len(f) :] == f for f in features] for w in words] for history, _ in events], float
    )
    chosen = fires[np.arange(len(events)), [words.index(word) for _, word in events]].sum(axis=0)

    def cost(halves):  # each weight is the difference of two that are not negative, which makes L1 smooth
        weights = np.subtract(*np.split(halves, 2))
        logits = fires @ weights
        slopes = np.einsum("ew,ewf->f", special.softmax(logits, axis=1), fires) - chosen + weights / sigma2
        value = special.logsumexp(logits, axis=1).sum() - chosen @ weights + weights @ weights / (2 * sigma2)
        return value + alpha * halves.sum(), np.concatenate([slopes, -slopes]) + alpha

    start, options = np.zeros(2 * len(features)), {"ftol": 1e-15, "gtol": 1e-9, "maxiter": 10_000}
    halves = optimize.minimize(cost, start, jac=True, bounds=[(0, None)] * len(start), options=options).x
    probs = special.softmax(fires @ np.subtract(*np.split(halves, 2)), axis=1)
    return {
        (*history, word): p
        for (history, _), row in zip(events, probs, strict=True)
        for word, p in zip(words, row, strict=True)
    }


@pytest.mark.parametrize(
    ("order", "alpha", "sigma2", "least"),
    [(3, 0.5, 6, 1), (1, 0.5, 6, 1), (4, 0, 2, 1), (3, 0.05, 100, 1), (2, 3, 0.5, 1), (3, 0.5, 6, 2)],
)
@pytest.mark.parametrize("convention", ["lmplz", "srilm"])
def test_optimum_is_that_of_a_dense_softmax(order, alpha, sigma2, least, convention):
    min_count = [1, least][:order]
    lm = pyngram.train(TEXT, order, smoothing=MaxEnt(alpha, sigma2), min_count=min_count, convention=convention)
    expected = dense_optimum(TEXT, order, alpha, sigma2, least)
    assert {gram: prob(lm, " ".join(gram)) for gram in expected} == pytest.approx(expected, rel=2e-3)


def test_defaults_and_unseen_words():
    lm = pyngram.train(TEXT, 2, smoothing="maxent", vocab=list("abcdyz"), closed_vocab=True)
    expected = dense_optimum(TEXT, 2, 0.5, 6, unseen="yz")
    assert {gram: prob(lm, " ".join(gram)) for gram in expected} == pytest.approx(expected, rel=2e-3)


def test_slopes_are_the_numerical_gradient():
    work, rng = Workspace(), np.random.default_rng(0)
    recipe = Recipe([MaxEnt(0.3, 2)] * 3, [1] * 3)
    orders = orders_of(AdjustedCounts(table_of(pyngram.count(TEXT, 3)).whole(work), recipe, work), work)

    def cost():
        return sum(order.score() for order in orders)

    for order in orders:
        order.lookahead[:] = rng.normal(size=len(order.lookahead))
        order.has_weight[:] = False  # so that `best` is zero, a move that the test can undo
    cost()
    for order in reversed(orders):
        order.find_slopes()
        order.slopes_for_suffix[:] += order.curvatures * order.lookahead
    for order in orders:
        for row, weight in enumerate(order.lookahead.tolist()):
            sides = []
            for moved in (weight + 1e-6, weight - 1e-6, weight):
                order.lookahead[row] = moved
                sides.append(cost())
            slope = order.slopes[row] + 0.3 * np.sign(weight) + weight / 2
            assert slope == pytest.approx((sides[0] - sides[1]) / 2e-6, abs=1e-5)


@given(corpora, st.integers(1, 5), st.lists(st.integers(1, 3), min_size=5, max_size=5), st.booleans())
def test_true_distribution_on_any_text(text, order, least, closed):
    options = {"vocab": list("abcz"), "closed_vocab": True} if closed else {}
    assert_normalised(pyngram.train(text, order, smoothing="maxent", min_count=least[:order], **options))


def test_edited_and_huge_counts():
    counts = pyngram.count(TEXT, 3)
    counts["a b c"] = 10**9
    counts["d c a"] = 5
    lm = pyngram.train(counts, smoothing="maxent")
    assert_normalised(lm)
    assert prob(lm, "a b c") > 0.999


def test_close_to_kneser_ney_and_the_same_in_any_blocks(monkeypatch):
    text, test, reports = zipf_text(600), zipf_text(600, seed=1), []
    lm = pyngram.train(text, 3, smoothing="maxent", threads=1, progress=lambda *report: reports.append(report))
    assert lm.evaluate(test).ppl < 1.03 * pyngram.train(text, 3).evaluate(test).ppl
    percents = [done for stage, done, total in reports if "entropy" in stage and total == 100]
    assert percents == sorted(percents) and 50 < percents[-1] <= 100
    monkeypatch.setattr(workspace, "BLOCK", 512)
    assert saved(pyngram.train(text, 3, smoothing="maxent", threads=3)) == saved(lm)


def test_default_sigma2_grows_with_the_text():
    assert [MaxEnt().for_tokens(tokens).sigma2 for tokens in (10, 1e6, 1e7)] == [6, 6, 12]
    assert MaxEnt(sigma2=3).for_tokens(1e9).sigma2 == 3


@pytest.mark.parametrize("settings", [{"alpha": -1}, {"sigma2": 0}, {"sigma2": float("inf")}, {"sigma2": "6"}])
def test_bad_parameters(settings):
    with pytest.raises(pyngram.ArgumentError, match=next(iter(settings))):
        MaxEnt(**settings)


def test_what_does_not_go_with_it():
    with pytest.raises(pyngram.ArgumentError, match="cannot be combined"):
        pyngram.train(TEXT, smoothing=["witten-bell", "maxent"])
    with pytest.raises(pyngram.ArgumentError, match="no backoff form"):
        pyngram.train(TEXT, smoothing="maxent", backoff=True)
    with pytest.warns(pyngram.DataWarning, match="not used"):
        pyngram.train(TEXT, smoothing="maxent", tune=TEXT)
