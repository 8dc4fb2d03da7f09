import math
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import FORMS, arpa, assert_closed, assert_normalised, corpora, entries, prob, saved, write, zipf_text
from hypothesis import given
from hypothesis import strategies as st

import pyngram
from pyngram.cli import main
from pyngram.transform.dropped_words import spelling_costs, word_losses
from pyngram.trie.words import WordList

FILES = [
    ("arpa", None),
    (None, None),
    ("compact", None),
    (None, 8),
    ("kenlm-probing", None),
    ("kenlm-trie", None),
    ("kenlm-trie", 8),
]


@pytest.fixture(scope="module")
def large():
    return pyngram.train(zipf_text(1200, 3000), 4)


def size_of(model, layout=None, bits=None):
    return len(saved(model) if layout == "arpa" else saved(model, "m.bin", layout=layout, bits=bits))


@pytest.mark.parametrize(("layout", "bits"), FILES)
def test_the_file_fits_within_three_percent(large, layout, bits):
    whole = size_of(large, layout, bits)
    for share, keep_vocab in ((0.15, False), (0.7, True), (0.98, False)):
        limit = int(share * whole)
        pruned = large.prune(bytes=limit, layout=layout, bits=bits, keep_vocab=keep_vocab)
        assert 0.97 * limit <= size_of(pruned, layout, bits) <= limit
        assert not keep_vocab or pruned.vocab == large.vocab
    assert entries(large.prune(bytes=whole, layout=layout, bits=bits)) == entries(large)


def test_a_graph_of_a_closed_vocabulary_fits():
    lm = pyngram.train(zipf_text(300), closed_vocab=True)
    assert 29_100 <= len(saved(lm.prune(bytes=30_000, layout="fst"), layout="fst")) <= 30_000


def test_nemos_file_fits():
    lm = pyngram.train([line.replace("w", "") for line in zipf_text(300)])
    pruned = lm.prune(bytes=30_000, layout="nemo", keep_vocab=True)
    assert 29_100 <= len(saved(pruned, layout="nemo")) <= 30_000


def test_a_leap_in_size_is_filled_with_other_ngrams(large):
    """The table of words doubles, and each further order of a 12-bit trie starts with 32K of bins."""
    for layout, bits, limits in (("compact", 4, range(14_000, 30_000, 2500)), ("kenlm-trie", 12, (45_000, 80_000))):
        for limit in limits:
            assert 0.97 * limit <= size_of(large.prune(bytes=limit, layout=layout, bits=bits), layout, bits) <= limit


@given(corpora, st.integers(1, 4), st.sampled_from(FORMS), st.floats(0.3, 1), st.sampled_from([None, 2]), st.booleans())
def test_any_model_gives_a_true_distribution_that_fits(text, order, form, share, max_vocab, refit):
    lm = pyngram.train(text, order, smoothing=form[0], backoff=form[1], max_vocab=max_vocab)
    limit = 150 + int(share * size_of(lm, "arpa"))
    pruned = lm.prune(bytes=limit, layout="arpa", refit=refit)
    assert size_of(pruned, "arpa") <= limit
    assert {"<s>", "</s>", "<unk>"} <= set(pruned.vocab)
    assert_normalised(pruned)
    assert_closed(pruned)


@pytest.mark.parametrize(("options", "whole_orders"), [({}, 0), ({"keep_vocab": True}, 1), ({"min_order": 3}, 2)])
def test_too_small_a_size_names_the_least(large, options, whole_orders):
    with pytest.raises(pyngram.ArgumentError, match=r"the least is \d+ bytes") as raised:
        large.prune(bytes=100, **options)
    least = int(re.search(r"least is (\d+)", str(raised.value))[1])
    smallest = large.prune(bytes=least, **options)
    assert size_of(smallest) <= least
    assert smallest.sizes[:whole_orders] == large.sizes[:whole_orders]
    with pytest.raises(pyngram.ArgumentError, match=f"the least is {least} bytes"):
        large.prune(bytes=least - 1, **options)


def test_the_loss_of_a_word_by_hand():
    # Of the 8 symbols, a is 3, b is 2 and the end is 3.
    vocab, spelt = WordList.of(["a", "ab", "ba"]), [3 / 8 * 3 / 8, 3 / 8 * 2 / 8 * 3 / 8]
    assert spelling_costs(vocab) == pytest.approx(-np.log([spelt[0], spelt[1], spelt[1]]))
    expected = [
        0.1 * math.log(0.1 / (0.1 * spelt[0])),
        *(p * math.log(p / (u * spelt[1])) for p, u in ((0.3, 0.4), (0.6, 1))),
    ]
    assert word_losses(vocab, np.array([0.1, 0.3, 0.6])) == pytest.approx(expected)


@pytest.mark.parametrize(("unknown", "expected"), [("<unk>", [0.5, 0.15]), ("other", [0.5 / 0.95, 0.1 / 0.95])])
def test_a_dropped_words_probability_goes_to_the_unknown_word_or_else_to_all(unknown, expected):
    probs = {"a": 0.5, "</s>": 0.35, unknown: 0.1, "b" * 99: 0.05}
    lm = pyngram.load(write("m", arpa(["-99 <s>", *(f"{math.log10(p)} {word}" for word, p in probs.items())])))
    for refit in (False, True):
        pruned = lm.prune(bytes=size_of(lm, "arpa") - 50, layout="arpa", refit=refit)
        assert list(pruned.vocab) == ["<s>", "a", "</s>", unknown]
        assert [prob(pruned, word) for word in ("a", unknown)] == pytest.approx(expected, rel=1e-3)


def test_the_unknown_word_gains_in_the_contexts_that_store_it():
    lm = pyngram.train(zipf_text(1500, 1500), 3, max_vocab=600)
    pruned, before = lm.prune(bytes="12K", refit=False), entries(lm)
    dropped = sum(10 ** before[word,][0] for word in lm.vocab if word not in pruned)
    stored = [words for words, _, _ in pruned.ngrams(2) if words[1] == "<unk>"]
    assert stored
    assert dropped > 0.1
    for words in stored:
        assert prob(pruned, words) == pytest.approx(prob(lm, words) + 10 ** before[words[:1]][1] * dropped, rel=1e-4)


def curve(capsys, *flags):
    assert main(["prune", "lm.bin", "--curve", "dev", "--layout", "kenlm-trie", "--bits", "8", *flags]) == 0
    heading, *rows = map(str.split, capsys.readouterr().out.splitlines())
    return [dict(zip(heading, row, strict=True)) for row in rows]


def test_the_curve_gives_bytes_and_charges_for_dropped_words(large, capsys):
    large.save("lm.bin")
    dev = write("dev", zipf_text(500, 3000, seed=1))
    all_words, fewer = curve(capsys), curve(capsys, "--bytes", "1M")
    pruned = large.prune(size=int(all_words[4]["n-grams"]))
    assert int(all_words[4]["bytes"]) == size_of(pruned, "kenlm-trie", 8)
    assert float(all_words[4]["perplexity"]) == pytest.approx(pruned.evaluate(dev).ppl, abs=0.01)
    assert int(fewer[-1]["words"]) < len(large.vocab) // 10
    assert float(fewer[-1]["perplexity"]) > 2 * float(fewer[0]["perplexity"]) == 2 * float(all_words[0]["perplexity"])


@pytest.mark.parametrize("output", [["m.arpa"], ["m.arpa.gz"], ["m.bin", "--bits", "6"], ["m.bin", "--low-probs"]])
def test_the_command_fits_its_output(large, output, capsys):
    large.save("lm.bin")
    assert main(["prune", "lm.bin", "--bytes", "12K", "--output", *output]) == 0
    assert 0.97 * 12 * 1024 <= Path(output[0]).stat().st_size <= 12 * 1024
    assert f"with {len(pyngram.load(output[0]).vocab)} of {len(large.vocab)} words" in capsys.readouterr().out
    assert {path.name for path in Path().iterdir()} == {"lm.bin", output[0]}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"bytes": size}, "like 5M") for size in ("50%", 0, -1, True, "lots", math.inf)),
        ({"bytes": "1M", "size": 9}, "either"),
        ({"bytes": "1M", "keep_suffixes": False}, "keeps suffixes"),
        ({"bytes": "1M", "layout": "hashed", "bits": 8}, "quantised"),
        ({"size": 900, "bits": 8}, "go with bytes"),
    ],
)
def test_mistakes(lm, options, message):
    with pytest.raises(pyngram.ArgumentError, match=message):
        lm.prune(**options)
