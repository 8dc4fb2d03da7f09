"""A model of token ids keeps them in every layout, and is respelt for NeMo."""

import pickle
import random
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from helpers import arpa, entries, run, write

import pyngram
from pyngram import ArgumentError


def id_text(size, lines=200, seed=0):
    rng = random.Random(seed)
    return [[int(size * rng.random() ** 3) for _ in range(rng.randint(1, 9))] for _ in range(lines)]


@pytest.mark.parametrize("layout", ["hashed", "compact", "kenlm-probing", "kenlm-trie"])
@pytest.mark.parametrize("size", [1, 8, 10, 11, 100, 123])
def test_every_layout_keeps_the_ids(layout, size):
    lm, held_out = pyngram.train(id_text(size), vocab_size=size, smoothing="witten-bell"), id_text(size, 20, 1)
    lm.save("lm.bin", layout=layout)
    loaded = pyngram.load("lm.bin")
    loaded.save("again.bin", layout="kenlm-trie")
    spelt = [" ".join(map(str, ids)) for ids in held_out]
    for model in (loaded, pickle.loads(pickle.dumps(loaded)), loaded.with_order(3), pyngram.load("again.bin")):
        assert list(model.vocab) == [*map(str, range(size)), "<unk>", "<s>", "</s>"]
        for text in (held_out, spelt):
            assert list(model.score_batch(text)) == pytest.approx([lm.score(ids) for ids in held_out], abs=1e-5)
        assert model.evaluate(held_out).logprob == pytest.approx(lm.evaluate(held_out).logprob)
        assert model.full_scores("0 x")[1][2]
        after = [[each.advance(each.start(), size // 2)[1]] for each in (model, lm)]
        np.testing.assert_allclose(model.next_logprobs(after[0]), lm.next_logprobs(after[1]), atol=1e-6)


def test_query_still_prints_the_ids_of_a_kenlm_file():
    pyngram.train([[5, 1, 7]], vocab_size=8, smoothing="witten-bell").save("lm.bin", layout="kenlm-trie")
    in_file = Path("lm.bin").read_bytes().rpartition(b"<unk>\0")[2].split(b"\0")
    assert run("query", "lm.bin", stdin=b"5\n").stdout.startswith(b"5=%d " % (in_file.index(b"5") + 1))


def sections_for_nemo(name):
    """Read by the rules of NeMo's reader: it fails, or misreads, where any of these does not hold."""
    header, *sections, end = Path(name).read_text(encoding="utf-8").split("\n\n")
    sizes = [int(line.partition("=")[2]) for line in header.split("\n")[1:]]
    assert header.startswith("\\data\\\n") and end == "\\end\\\n" and len(sizes) > 1 and all(sizes)
    grams = [{tuple(line.split("\t")[1].split(" ")) for line in section.split("\n")[1:]} for section in sections]
    assert list(map(len, grams)) == sizes and ("<s>",) in grams[0]
    for shorter, longer in pairwise(grams):
        assert all(words[1:] in shorter and words[:-1] in shorter and "<unk>" not in words for words in longer)
    return grams


@pytest.mark.parametrize("order", [1, 2, 4, 14])
def test_nemo(order):
    lm = pyngram.train(id_text(70), order, vocab_size=70, smoothing="witten-bell")
    lm = lm.prune(1e-3, keep_suffixes=False) if order == 4 else lm
    lm.save("nemo.arpa", layout="nemo")
    assert {("d",), ("\x85",), ("\xa0",)} < sections_for_nemo("nemo.arpa")[0]  # 0, and two that Unicode calls blank
    theirs = pyngram.load("nemo.arpa")
    for ids in id_text(70, 30, 1):
        assert theirs.score([chr(i + 100) for i in ids]) == pytest.approx(lm.score(ids), abs=1e-5)
    theirs.save("again.arpa", layout="nemo")
    assert entries(pyngram.load("again.arpa")) == entries(theirs)


def test_nemo_goes_by_the_spelling_of_ids_and_drops_the_unknown_word():
    write("ids.arpa", arpa(["-1 <unk> -0.5", "-99 <s> -0.2", "-1 7 -0.1", "-0.5 </s>"], ["-0.3 <s> 7", "-0.4 <unk> 7"]))
    assert b"1 longer n-grams" in run("convert", "ids.arpa", "--layout", "nemo", "--output", "nemo.arpa").stderr
    assert sections_for_nemo("nemo.arpa")[1] == {("<s>", "k")}


def test_what_nemo_cannot_read_is_refused(lm):
    with pytest.raises(ArgumentError, match="models of token ids, but this one has the word"):
        lm.save("nemo.arpa", layout="nemo")
    with pytest.raises(ArgumentError, match="no character for the token id 55196"):
        pyngram.train(["55196 3"]).save("nemo.arpa", layout="nemo")
    for name in ("nemo.arpa.gz", "lm.nemo"):
        with pytest.raises(ArgumentError, match="plain text"):
            lm.save(name, layout="nemo")
    assert not list(Path().iterdir())
