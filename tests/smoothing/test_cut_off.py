import warnings

import pytest
from helpers import FORMS, assert_normalised, plain_counts, prob, saved, write, zipf_text

import pyngram

WEB = {"<s>": 1000, "</s>": 1000, "the": 1000, "cat": 500, "dog": 300}
WEB |= {"<s> the": 600, "the cat": 100, "the dog": 60, "cat </s>": 200, "dog </s>": 100}
TEXT, TEST = zipf_text(2000, 60), zipf_text(500, 60, seed=1)


def count_file(counts):
    return write("counts", [f"{ngram}\t{count}" for ngram, count in counts.items()])


def cut(order, least):
    counts = plain_counts(TEXT, order).items()
    return count_file({" ".join(gram): n for gram, n in counts if n >= least or len(gram) == 1})


@pytest.mark.parametrize("given_as", [count_file, dict])
def test_by_hand(given_as):
    with pytest.warns(pyngram.DataWarning, match=r"cut-off.* 62\.1% of the 2-grams"):  # 1740 of 2800
        lm = pyngram.train(counts=given_as(WEB), order=2)
    # Unigrams count the words before them, and each lost token: the 401, cat 401, dog 241, </s> 702. All D are 1.5.
    the, cat, dog = ((count - 1.5 + 6 / 5) / 1745 for count in (401, 401, 241))
    after_the = [(count - 1.5 + 3 * lower) / 1000 for count, lower in ((100, cat), (60, dog))]
    expected = {"cat": cat, "the cat": after_the[0], "the the": (1 - sum(after_the)) * the / (1 - cat - dog)}
    assert {ngram: prob(lm, ngram) for ngram in expected} == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("order", "least"), [(2, 2), (4, 2), (3, 5), (3, 40)])
def test_as_good_as_the_full_counts_at_that_minimum(order, least):
    full = pyngram.train(TEXT, order, min_count=[1, least]).evaluate(TEST).ppl
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert pyngram.train(counts=cut(order, least), order=order).evaluate(TEST).ppl < 1.03 * full
    assert not [warning for warning in caught if f"order {order}:" in str(warning.message)]


@pytest.mark.parametrize(
    "options",
    [
        *({"smoothing": name, "backoff": backoff} for name, backoff in FORMS),
        {"smoothing": "witten-bell", "convention": "srilm"},
        *(
            {"smoothing": name, "tune": TEXT[:5] + zipf_text(200, 60, seed=2)}
            for name in ("learned", "kneser-ney", "jelinek-mercer")
        ),
    ],
    ids=lambda options: str(options)[:55],
)
def test_every_method_uses_the_totals(options):
    lm = pyngram.train(counts=cut(3, 8), order=3, **options)
    assert_normalised(lm)
    full = pyngram.train(TEXT, 3, min_count=[1, 8], **options)
    assert lm.evaluate(TEST).ppl < 1.15 * full.evaluate(TEST).ppl


def test_words_that_merge_into_the_unknown_one():
    full = pyngram.train(TEXT, 3, max_vocab=15, min_count=[1, 8]).evaluate(TEST)
    merged = pyngram.train(counts=cut(3, 8), order=3, max_vocab=15).evaluate(TEST)
    assert merged.ppl < 1.15 * full.ppl and merged.ppl_with_oovs < 1.15 * full.ppl_with_oovs


def test_what_was_cut_may_have_been_the_unknown_word():
    """An n-gram with <unk> stands for many, so it gets its share of the 840 lost tokens, and cat does not."""
    counts = {ngram.replace("dog", "<unk>"): count for ngram, count in WEB.items()}
    lm = pyngram.train(counts=counts, order=2, cut_off=True)
    cat, unknown = ((count - 1.5 + 6 / 4) / 1745 for count in (401, 241))
    assert prob(lm, "the cat") == pytest.approx((100 - 1.5 + 3 * cat) / 1000, rel=1e-5)
    assert prob(lm, "the <unk>") == pytest.approx((60 - 1.5 + (3 + 840) * unknown) / 1000, rel=1e-5)


def test_counts_that_lose_nothing_give_the_model_of_their_text():
    pyngram.count(TEXT[:200] * 2, 3).write("twice")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert saved(pyngram.train(counts="twice")) == saved(pyngram.train(TEXT[:200] * 2))
    assert not [warning for warning in caught if "cut-off" in str(warning.message)]


def test_edited_counts_are_divided_by_their_own_sum():
    counts = pyngram.Counts(2)
    counts.update(WEB)
    lm = pyngram.train(counts, smoothing="witten-bell", backoff=True)
    assert prob(lm, "the cat") == pytest.approx(100 / (160 + 2), rel=1e-5)


def test_maxent_refuses_them():
    with pytest.raises(pyngram.Error, match="cut-off"):
        pyngram.train(counts=cut(2, 2), order=2, smoothing="maxent")


def test_learned_needs_held_out_text():
    for sources in ({"counts": cut(3, 2), "text": TEXT[:9]}, {"text": pyngram.count(TEXT)}):
        with pytest.raises(pyngram.ArgumentError, match="--tune"):
            pyngram.train(order=3, smoothing="learned", **sources)
