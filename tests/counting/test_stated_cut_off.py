import random
import warnings

import pytest
from helpers import plain_counts, prob, saved, write, zipf_text

import pyngram
from pyngram.cli import main

pytestmark = pytest.mark.filterwarnings("error:the counts:pyngram.DataWarning")
WEB = {"<s>": 1000, "</s>": 1000, "the": 1000, "cat": 500, "dog": 300}
WEB |= {"<s> the": 600, "the cat": 100, "the dog": 60, "cat </s>": 200, "dog </s>": 100}


def test_the_user_has_the_last_word():
    options = {"counts": WEB, "order": 2, "smoothing": "witten-bell", "backoff": True}
    assert prob(pyngram.train(**options, cut_off=False), "the cat") == pytest.approx(100 / (160 + 2), rel=1e-5)
    with pytest.warns(pyngram.DataWarning, match="seem to have a cut-off.*cut_off=False"):
        guessed = pyngram.train(**options)
    assert saved(pyngram.train(**options, cut_off=True)) == saved(guessed)
    assert prob(guessed, "the cat") == pytest.approx(0.1, rel=0.01)
    with pytest.raises(pyngram.ArgumentError, match="cut_off"):
        pyngram.train(**options, cut_off="yes")


def test_a_sum_hides_the_cut_off_but_not_the_loss():
    write("web", [f"{ngram}\t{count}" for ngram, count in WEB.items()])
    assert main(["count", str(write("text", ["dog cat"])), "--counts", "web", "--order", "2", "--output", "sum"]) == 0
    with pytest.warns(pyngram.DataWarning, match=r"taken to be complete, but lack 62\.1% of the 2-grams.*cut_off=True"):
        pyngram.train(counts="sum", order=2)
    assert main(["train", "--counts", "sum", "--order", "2", "--cut-off", "--output", "lm"]) == 0
    assert prob(pyngram.load("lm"), "the cat") == pytest.approx(0.099, abs=5e-4)


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("copies", [1, 2])
def test_the_ends_of_unmarked_sentences_are_no_cut_off(order, copies):
    rng = random.Random(0)
    text = pyngram.Corpus([rng.choices("aeiouktsnm", range(1, 11), k=4) for _ in range(4000)] * copies, markers=False)
    pyngram.count(text, order).write("counts")
    assert saved(pyngram.train(counts="counts", order=order)) == saved(pyngram.train(text, order))


@pytest.mark.parametrize("order", [2, 3])
def test_unmarked_counts_may_have_one(order):
    counts = plain_counts(zipf_text(2000, 60), order).items()
    kept = {ngram: n for ngram, n in counts if (n >= 4 or len(ngram) == 1) and not {"<s>", "</s>"} & set(ngram)}
    with pytest.warns(pyngram.DataWarning, match="seem to have a cut-off"):
        pyngram.train(counts=kept, order=order)


def test_a_frequency_list_beside_a_text_is_none():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pyngram.train(zipf_text(50), counts={"w1": 5000})
    assert not [warning for warning in caught if "cut-off" in str(warning.message)]
