import bz2
import gzip
import lzma
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    SAMPLE,
    SHARED,
    TOY,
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


def test_worked_example():
    lm = pyngram.train(TOY, order=2)
    fractions = {"<s> 中国": 249 / 700, "爱 中国": 59 / 140, "我 </s>": 79 / 140, "<unk>": 9 / 70, "中国": 12 / 35}
    assert {ngram: prob(lm, ngram) for ngram in fractions} == pytest.approx(fractions, rel=1e-6)
    assert [order["discounts"] for order in lm.history[0]["smoothing"]] == [[0.5, 0.5, 3], [0.5, 1.25, 3]]
    assert (lm.order, lm.sizes) == (2, (6, 7))
    assert list(lm.vocab) == ["<unk>", "<s>", "</s>", "中国", "爱", "我"]


@needs_shared
@pytest.mark.parametrize("name", ["toy-2", "mark-1", "mark-3", "mark-5", "mark-4-pruned", "tang-3", "letters-6"])
def test_lmplz_golden(name):
    text, order, *pruned = name.split("-")
    lm = pyngram.train(SHARED / f"golden/lmplz/{text}.txt", int(order), min_count=[1, 1, 2] if pruned else None)
    assert_same(slow(lm), SlowModel(SHARED / f"golden/lmplz/{name}.arpa.gz"))


@given(corpora, st.integers(1, 9))
def test_counts_are_those_of_a_plain_loop(text, order):
    assert dict(pyngram.count(text, order).items()) == plain_counts(text, order)


def test_counts_of_a_text_that_needs_radix_sorting():
    text = zipf_text(8000, words=5000)
    assert dict(pyngram.count(text, 4).items()) == plain_counts(text, 4)


def test_order_32():
    lm = pyngram.train([" ".join(f"w{i % 13}" for i in range(length)) for length in (50, 40, 3)], 32)
    assert lm.sizes[-1] == 13 + 1 + 2  # one for each phase of the cycle, one with <s>, two with </s>
    assert_normalised(lm)


def test_fallback_names_the_order():
    with pytest.warns(pyngram.DataWarning, match="order 1.*fallback 0.5, 1, 1.5"):
        lm = pyngram.train(["a"], 1)
    assert prob(lm, "a") == pytest.approx(0.5 / 2 + 0.5 / 3)


def test_every_kind_of_source_gives_the_same_bytes(lm):
    data, lines = SAMPLE.read_bytes(), SAMPLE.read_text().splitlines()
    sources = [
        str(SAMPLE),
        *(write("packed", module.compress(data)).rename(module.__name__) for module in (gzip, bz2, lzma)),
        iter(lines),
        [line.split() for line in reversed(lines)],
        [write("first", lines[:9]), *lines[9:20], write("rest", lines[20:])],
        pyngram.count(SAMPLE, 6),
    ]
    assert {saved(pyngram.train(source, 4), "m.bin") for source in sources} == {saved(lm, "m.bin")}


def test_threads_change_no_byte(monkeypatch):
    monkeypatch.setattr("pyngram.system.inputs.READ_SIZE", 50_000)
    text = write("text", zipf_text(25_000, words=300))
    models = {saved(pyngram.train(text, 4, threads=n), "m.bin", threads=n) for n in (1, 2, 5)}
    assert len(models) == 1


def test_fixed_vocabulary():
    lm = pyngram.train(["a b x", "b a y"], 2, vocab=["b", "</s>", "unseen", "a"])
    assert list(lm.vocab) == ["b", "</s>", "unseen", "a", "<unk>", "<s>"]
    assert ("b", "<unk>") in entries(lm)
    assert prob(lm, "unseen") > 0.01
    assert_normalised(lm)
    for name in ("m.arpa", "m.bin"):
        lm.save(name)
        assert pyngram.load(name).vocab == lm.vocab


def test_other_vocabulary_options():
    text = ["A b b c", "a B c d"]
    assert list(pyngram.train(text, 2, lowercase=True, max_vocab=2).vocab)[3:] == ["b", "a"]
    assert list(pyngram.train(["中文 ab", "<unk>文"], 2, chars=True).vocab)[3] == "文"
    named = pyngram.train(text, 2, vocab=["b"], unk="<SPOKEN_NOISE>")
    assert "<unk>" not in named
    assert named.full_scores("zork")[0] == named.full_scores("<SPOKEN_NOISE>")[0]
    closed = pyngram.train(text, 3, vocab=["b", "c"], closed_vocab=True)
    assert list(closed.vocab) == ["b", "c", "<s>", "</s>"]
    assert closed.score("zork", bos=False, eos=False) == -100
    assert_normalised(closed)
    assert list(pyngram.train(text, 2, min_count=2).vocab)[3:] == ["b", "c"]


def test_token_ids():
    lm = pyngram.train([[0, 3, 3], np.array([3, 1])], 2, vocab_size=5)
    assert saved(lm) == saved(pyngram.train(["0 3 3", "3 1"], 2, vocab=list("01234")))
    assert lm.score([3, 1]) == lm.score("3 1") == pytest.approx(lm.evaluate([[3, 1]]).logprob)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ([], {}, "empty"),
        (["", " "], {}, "empty"),
        (TOY, {"order": 0}, "from 1 to 32"),
        (TOY, {"order": 33}, "from 1 to 32"),
        (TOY, {"order": 2.5}, "whole number"),
        (TOY, {"smoothing": "magic"}, "choose from"),
        (TOY, {"smoothing": "jelinek-mercer", "backoff": True}, "no backoff form"),
        (TOY, {"min_count": [1, 1, 1, 1]}, "4 minimum counts"),
        (TOY, {"vocab": ["a"], "max_vocab": 3}, "only one"),
        (TOY, {"threads": 0}, "threads"),
        (TOY, {"tune": []}, "empty"),
        ([[1, 2]], {}, "vocab_size"),
        ([[1, 4]], {"vocab_size": 4}, "sentence 1.*from 0 to 3"),
        (["a", ["b c"]], {}, "sentence 2.*whitespace"),
        ([None], {}, "sentence 1"),
    ],
)
def test_mistakes(text, options, message):
    with pytest.raises(pyngram.Error, match=message):
        pyngram.train(text, **options)


def test_missing_file():
    with pytest.raises(FileNotFoundError, match="nowhere"):
        pyngram.train(Path("nowhere"))


def test_progress_and_silence(capfd):
    stages = []
    pyngram.train(SAMPLE, progress=lambda stage, done, total: stages.append(stage))
    assert {"reading sample.txt", "counting", "smoothing order 3"} <= set(stages)
    assert capfd.readouterr() == ("", "")
