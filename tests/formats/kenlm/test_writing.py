"""What we write, against build_binary's bytes and in KenLM's own loaders."""

import random
import struct
import warnings

import numpy as np
import pytest
from helpers import HELD_OUT, ROOT, SAMPLE, arpa, corpora, entries, saved, write, zipf_text
from hypothesis import given
from hypothesis import strategies as st

import pyngram
from pyngram._core.kenlm_probing import extend_keys, hash_words
from pyngram.cli import main
from pyngram.formats.kenlm import recovery
from pyngram.formats.kenlm.sections import slot_count
from pyngram.trie.words import WordList

STORED = ROOT / "tests" / "stored" / "kenlm"
TEXT = HELD_OUT.read_text().splitlines() + SAMPLE.read_text().splitlines()[:30]
layouts = pytest.mark.parametrize("layout", ["kenlm-probing", "kenlm-trie"])


def assert_kenlm_agrees(model, layout, text=TEXT):
    peer = pytest.importorskip("kenlm")
    model.save("lm.klm", layout=layout)
    for reader in (peer.Model("lm.klm"), pyngram.load("lm.klm")):
        for line in text:
            assert [score for score, _, _ in reader.full_scores(line)] == [s for s, _, _ in model.full_scores(line)]


def test_hashes_have_their_published_values():
    assert hash_words(WordList.of(["<s>", "recognition"])).tolist() == [0x00758639BD217E70, 0x02FD3A15B680C558]
    bigram = extend_keys(np.array([5], np.uint64), np.array([4], np.uint32))
    assert extend_keys(bigram, np.array([3], np.uint32)).tolist() == [0x97C01E511BEE84BE]


def test_table_sizes_are_worked_out_in_float32():
    sizes = [0, 1, 5_592_405, 5_592_409, 2**24 + 1, 99_999_999]
    expected = [max(size + 1, int(np.float32(1.5) * np.float32(size))) for size in sizes]
    assert [slot_count(size, 1.5) for size in sizes] == expected != [max(size + 1, size * 3 // 2) for size in sizes]


@given(corpora, st.integers(1, 6), st.sampled_from(["kenlm-probing", "kenlm-trie"]))
def test_kenlm_gives_our_scores(text, order, layout):
    model = pyngram.train(text, order)
    assert_kenlm_agrees(model, layout, [*text, "e d c b a z a b"])
    assert entries(pyngram.load("lm.klm")) == entries(model)


@layouts
def test_missing_contexts_suffixes_and_special_words_are_filled_in(layout, lm):
    rng, grams = random.Random(0), entries(lm)
    kept = [words for words in grams if (len(words) == 1 or rng.random() < 0.3) and not {"</s>", "<unk>"} & {*words}]
    lines = [[f"{grams[w][0]}\t{' '.join(w)}\t{grams[w][1]}" for w in kept if len(w) == n] for n in range(1, 5)]
    assert_kenlm_agrees(pyngram.load(write("gaps.arpa", arpa(*lines))), layout)


@layouts
def test_any_unknown_word_becomes_word_zero(layout):
    assert_kenlm_agrees(pyngram.train(SAMPLE, 3, max_vocab=60, unk="[UNK]"), layout)
    words = ["中文", "x" * 8, "y" * 16, "z" * 17, "long" * 20, "caf\udce9"]
    text = [" ".join(words).encode(errors="surrogateescape"), " ".join(words[:3]).encode()]
    assert_kenlm_agrees(pyngram.train(write("odd.txt", b"\n".join(text)), 2, encoding="bytes"), layout, text)


@layouts
def test_flashlight_loads_it(layout, lm):
    bundled = pytest.importorskip("flashlight.lib.text.decoder.kenlm")
    dictionary = pytest.importorskip("flashlight.lib.text.dictionary").Dictionary(list(lm.vocab))
    lm.save("lm.klm", layout=layout)
    peer = bundled.KenLM("lm.klm", dictionary)
    state = peer.start(False)
    for word, (expected, _, _) in zip(TEXT[-1].split(), lm.full_scores(TEXT[-1]), strict=False):
        state, score = peer.score(state, lm.vocab.index(word))
        assert score == expected


@layouts
def test_many_blocks_and_threads_change_no_byte(layout, monkeypatch):
    model = pyngram.train(zipf_text(6000, 2000), 3)
    whole = saved(model, "lm.klm", layout=layout, threads=1)
    monkeypatch.setattr("pyngram.system.workspace.BLOCK", 5000)
    monkeypatch.setattr(recovery, "TASK_PAIRS", 20000)
    assert saved(model, "lm.klm", layout=layout, threads=3) == whole
    assert_kenlm_agrees(model, layout, zipf_text(200, 2000))
    assert entries(pyngram.load("lm.klm")) == entries(model)


def test_a_long_recovery_is_announced_and_shows_progress(monkeypatch):
    monkeypatch.setattr(recovery, "LONG_WAIT", 0)
    model, stages = pyngram.load(STORED / "probing.klm"), set()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.save("copy.klm", layout="kenlm-probing")
    with pytest.warns(pyngram.DataWarning, match="will take roughly"):
        model.save("lm.arpa", progress=lambda stage, *_: stages.add(stage))
    assert {"recovering 2-grams", "recovering 4-grams"} <= stages


def test_save_makes_build_binarys_tries(capsys):
    model = pyngram.load(STORED / "lmplz.arpa")
    assert saved(model, "lm.bin", layout="kenlm-trie") == (STORED / "trie.klm").read_bytes()
    assert main(["build_binary", "-q", "7", "trie", str(STORED / "lmplz.arpa"), "q7"]) == 0
    assert main(["convert", str(STORED / "probing.klm"), "--layout", "kenlm-trie", "--bits", "7", "--output", "c"]) == 0
    with open("q7", "rb") as built, open("c", "rb") as converted:
        assert pyngram.load("c").score_batch(TEXT).tolist() == pyngram.load("q7").score_batch(TEXT).tolist()
        assert struct.unpack_from("<I", converted.read(), 96) == struct.unpack_from("<I", built.read(), 96) == (3,)


def test_warnings_and_refusals(lm):
    with pytest.warns(pyngram.DataWarning, match="order 7"):
        pyngram.train(SAMPLE, 7).save("lm.klm", layout="kenlm-trie")
    assert pyngram.load("lm.klm").score(TEXT[-1]) == pyngram.train(SAMPLE, 7).score(TEXT[-1])
    for name in ("lm.klm", "lm.binary"):
        with pytest.warns(pyngram.DataWarning, match="kenlm-probing or kenlm-trie"):
            assert saved(lm, name) == saved(lm)
    with pytest.warns(pyngram.DataWarning, match="only once it is unpacked"):
        lm.save("lm.klm.gz", layout="kenlm-trie")
    for options in ({"layout": "kenlm-probing", "bits": 8}, {"layout": "kenlm-trie", "bits": 26}, {"bits": 8}):
        with pytest.raises(pyngram.ArgumentError):
            lm.save("lm.klm", **options)
