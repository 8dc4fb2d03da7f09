"""Decoders saved as folders, their word lists, and the kinds of model that they take."""

import json
import math
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, SAMPLE, SHARED, needs_shared, write
from speech import LABELS, noisy, sample_speech

import pyngram
from pyngram import ArgumentError, DataWarning, FormatError
from pyngram.cli import main
from pyngram.decoders.ctc import Decoder

RELEASED = ROOT / "tests/stored/v1-decoder"
# It ends in a letter, since after a space pyctcdecode scores an empty word.
FRAMES = np.concatenate([sample_speech(1)[0][0], noisy(" caf") * 3])


@pytest.fixture
def stock():
    pytest.importorskip("kenlm")
    return pytest.importorskip("pyctcdecode")


@pytest.fixture
def adapter():
    pytest.importorskip("pyctcdecode")
    return pytest.importorskip("pyngram.decoders.pyctcdecode")


def beams(decoder, frames=FRAMES):
    found = decoder.decode_beams(frames, 10)
    return [(beam[0], pytest.approx(beam[1 if isinstance(decoder, Decoder) else -1], abs=1e-3)) for beam in found]


@pytest.mark.parametrize("name", ["m.arpa", "m.binary", None])
def test_folders_of_stock_pyctcdecode_load(lm, stock, adapter, name):
    if name:
        lm.save(name, layout=None if name == "m.arpa" else "kenlm-trie")
    theirs = stock.build_ctcdecoder(LABELS, name, name and list(lm.vocab)[:99], 0.8, 1, -7, False)
    os.mkdir("saved")
    theirs.save_to_dir("saved")
    assert beams(Decoder.load("saved")) == beams(adapter.load_decoder("saved")) == beams(theirs)


@pytest.mark.parametrize("unk", ["<unk>", "[UNK]"])
@pytest.mark.parametrize("order", [1, 3])
def test_stock_pyctcdecode_loads_our_folders(stock, adapter, order, unk):
    lm = pyngram.train([SAMPLE, "café"], order, unk=unk, smoothing="witten-bell")
    ours = Decoder(LABELS, lm, np.float32(0.75), 1, unk_score_offset=-7)
    ours.save("ours/deeper")
    adapter.build_decoder(LABELS, lm, None, 0.75, 1, -7).save_to_dir("adapted")
    for folder in ("ours/deeper", "adapted"):
        assert beams(stock.BeamSearchDecoderCTC.load_from_dir(folder)) == beams(Decoder.load(folder)) == beams(ours)


def test_a_folder_of_the_first_release_loads(adapter):
    shutil.copytree(RELEASED, "old")
    frames = noisy("the dog", labels=[" ", *"acdeghmnorst", ""]) * 3
    expected = [("the dog", pytest.approx(-12.2189006, abs=1e-4))]  # what that release gave
    assert beams(Decoder.load(RELEASED), frames) == beams(adapter.load_decoder(RELEASED), frames) == expected
    Decoder.load(RELEASED).save("old")
    assert beams(Decoder.load("old"), frames) == expected
    assert sorted(os.listdir("old/language_model")) == ["attrs.json", "model.bin", "unigrams.txt"]


def test_a_pickle_of_the_first_release_loads():
    decoder = pickle.loads((ROOT / "tests/stored/pickles/v1-decoder.pickle").read_bytes())
    expected = [("a ab", pytest.approx(1.081851, abs=1e-4))]  # what that release gave
    decoder.save("saved")
    assert beams(decoder, np.eye(4)[[2, 1, 2, 3]]) == beams(Decoder.load("saved"), np.eye(4)[[2, 1, 2, 3]]) == expected


def test_a_stored_folder_with_a_lexicon_and_a_mixture():
    models = [pyngram.train([text], 2, smoothing="witten-bell") for text in ("at 7:30", "at noon")]
    decoder = Decoder.load(ROOT / "tests/stored/v2-decoder-lexicon")
    best = decoder.decode_beams(np.eye(7)[[1, 2, 3, 4, 6]])[0]  # at se@@ ven thirty, and NeMo's last blank
    assert (best.text, decoder.unit) == ("at 7:30", "word")
    logprob = pyngram.Mixture(models, [0.25, 0.75]).score("at 7:30")
    assert best.lm_score == pytest.approx(0.8 * math.log(10) * logprob + 2 * 1.25, abs=1e-4)


def test_a_stored_folder_with_a_model_of_token_ids():
    decoder = Decoder.load(ROOT / "tests/stored/v2-decoder-tokens")
    best = decoder.decode_beams(np.eye(4)[[0, 1, 2]])[0]
    logprob = pyngram.train([[0, 1, 2], [0, 1]], 2, vocab_size=3, smoothing="witten-bell").score([0, 1, 2])
    assert (best.text, decoder.unit) == ("a café", "token")
    assert best.lm_score == pytest.approx(math.log(10) * logprob, abs=1e-4)


@pytest.mark.parametrize(("name", "cause"), [("lexicon", "a mixture and a lexicon"), ("tokens", "a model of tokens")])
def test_pyctcdecodes_search_refuses_what_it_would_misread(adapter, name, cause):
    with pytest.raises(ArgumentError, match=cause):
        adapter.load_decoder(ROOT / f"tests/stored/v2-decoder-{name}")


def test_an_edited_label_takes_effect():
    Decoder(["<pad>", "|", "a"]).save("saved")
    write("saved/alphabet.json", json.dumps({"labels": ["b", " ", "a", ""], "is_bpe": False}))
    assert Decoder.load("saved").decode(np.eye(4)[[0, 1, 2]]) == "b a"


@pytest.mark.parametrize("name", ["5gram.bin", "5gram.arpa"])
def test_tuned_weights_are_saved_in_place(lm, name):
    Decoder(LABELS, lm, closed_vocab=True).save("saved")
    os.remove("saved/language_model/model.bin")
    lm.save(f"saved/language_model/{name}", layout="kenlm-probing" if name.endswith("bin") else None)
    write("saved/config.json", "{}")
    decoder = Decoder.load("saved")
    decoder.alpha = 0.9
    decoder.save("saved")
    del decoder  # Windows cannot replace a file while it is mapped
    assert sorted(os.listdir("saved/language_model")) == [name, "attrs.json", "unigrams.txt"]
    assert beams(Decoder.load("saved")) == beams(Decoder(LABELS, lm, 0.9, closed_vocab=True))
    Decoder(LABELS, lm).save("saved")
    assert beams(Decoder.load("saved")) == beams(Decoder(LABELS, lm)) and Path("saved/config.json").exists()
    with pytest.raises(ArgumentError, match="this decoder has none"):
        Decoder(LABELS).save("saved")


def test_a_decoder_outlives_its_closed_model(lm):
    lm.save("m.bin")
    with pyngram.load("m.bin") as opened:
        decoder = Decoder(LABELS, opened)
    decoder.save("saved")
    assert beams(decoder) == beams(Decoder.load("saved")) == beams(Decoder(LABELS, lm))


def summary(decoder):
    return decoder.labels, decoder.alpha, decoder.decode_beams(np.log([[0.01, 0.49, 0.49, 0.01]]))


@pytest.fixture
def old_and_new():
    old, new = (pyngram.train(text, smoothing="witten-bell") for text in (["a"] * 9 + ["b"], ["b"] * 9 + ["a", "ab"]))
    return Decoder([" ", "a", "b", ""], old, 0.1, closed_vocab=True), Decoder(["b", "a", " ", ""], new, 0.9)


def test_a_decoder_is_saved_though_its_model_was_replaced(old_and_new):
    old, new = old_and_new
    old.save("saved")
    loaded = Decoder.load("saved")
    before = os.stat("saved/language_model/model.bin").st_ino
    loaded.save("saved")
    assert os.stat("saved/language_model/model.bin").st_ino == before
    if os.name != "nt":  # Windows cannot replace a file while it is mapped
        new.save("saved")
        loaded.save("saved")
    assert summary(Decoder.load("saved")) == summary(old)


def test_a_save_that_is_cut_short_leaves_one_whole_decoder(old_and_new, monkeypatch):
    (old, new), replace, found = old_and_new, os.replace, []

    def copying(*names):
        """The copy is what a crash before this rename would leave."""
        shutil.copytree("saved", f"cut-{len(found)}")
        found.append(summary(Decoder.load(f"cut-{len(found)}")))
        replace(*names)

    old.save("saved")
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", copying)
        new.save("saved")
    olds = found.count(summary(old))
    assert 0 < olds < len(found) - 2 and found[olds:] == [summary(new)] * (len(found) - olds)
    old.save(f"cut-{olds + 1}")
    assert summary(Decoder.load(f"cut-{olds + 1}")) == summary(old)
    assert sorted(os.listdir(f"cut-{olds + 1}")) == ["alphabet.json", "language_model", "pyngram.json"]


def test_a_save_that_fails_changes_nothing(old_and_new, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    old, new = old_and_new
    old.save("saved")
    before = sorted(Path("saved").rglob("*"))
    monkeypatch.setattr("pyngram.decoders.folder._write_json", full)
    with pytest.raises(OSError, match="No space"):
        new.save("saved")
    assert (summary(Decoder.load("saved")), sorted(Path("saved").rglob("*"))) == (summary(old), before)


def test_a_save_in_the_middle_of_a_load_is_noticed(old_and_new, monkeypatch):
    old, new = old_and_new
    old.save("saved")
    saves = [new.save]

    def load(path):
        while saves:
            saves.pop()("saved")
        return pyngram.load(path)

    monkeypatch.setattr("pyngram.decoders.folder.load", load)
    assert summary(Decoder.load("saved")) == summary(new)


def test_arpa_gives_way_where_it_would_lose_the_unknown_word():
    lm = pyngram.train([SAMPLE], unk="[UNK]")
    os.makedirs("saved/language_model")
    lm.save("saved/language_model/lm.arpa")
    Decoder(LABELS, lm).save("saved")
    assert beams(Decoder.load("saved")) == beams(Decoder(LABELS, lm))


@pytest.mark.parametrize(("flag", "text"), [("false", "a▁b"), ("True", "a b")])
def test_a_flag_in_quotes(flag, text):
    os.mkdir("saved")
    write("saved/alphabet.json", json.dumps({"labels": ["a", "▁b", " ", ""], "is_bpe": flag}))
    assert Decoder.load("saved").decode(np.eye(4)[:2]) == text


def test_stock_pyctcdecode_loads_a_folder_with_no_model(stock):
    Decoder(["<pad>", "|", "a"]).save("saved")
    assert stock.BeamSearchDecoderCTC.load_from_dir("saved").decode(np.eye(3)[[2, 1, 2]]) == "a a"


def test_the_adapter_takes_a_mapping_to_columns(lm, adapter):
    by_name = dict(sorted((label or "<pad>", column) for column, label in enumerate(LABELS)))
    assert adapter.build_decoder(by_name, lm).decode(noisy("turn on")) == "turn on"


WEIGHTS = {"alpha": 1, "beta": 1, "unk_score_offset": -1, "score_boundary": True}


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("alphabet.json", "{", "alphabet.json is not JSON.*line 1"),
        ("alphabet.json", "[]", "lacks labels"),
        ("alphabet.json", '{"labels": "ab", "is_bpe": false}', "list of strings"),
        ("alphabet.json", '{"labels": ["a"], "is_bpe": false}', "blank"),
        ("language_model/attrs.json", '{"alpha": 1}', "attrs.json lacks beta"),
        ("language_model/attrs.json", json.dumps(WEIGHTS | {"beta": "1,5"}), "attrs.json: beta"),
        ("language_model/attrs.json", json.dumps(WEIGHTS | {"score_boundary": "no"}), "attrs.json: score_boundary"),
        ("language_model/unigrams.txt", b"a\ncaf\xe9\n", "unigrams.txt.*2"),
        ("language_model/other.arpa", "", "it has 2"),
        ("alphabet.json", '{"labels": [""], "is_bpe": "no"}', "true or false"),
        ("pyngram.json", '{"closed_vocab": false, "blank": 99}', "blank cannot be 99"),
        ("pyngram.json", '{"closed_vocab": false, "lexicon": {"a": ["a"]}}', "lexicon cannot be"),
        ("pyngram.json", '{"closed_vocab": false, "mixture": [{"file": "../m.bin", "weight": 1}]}', "mixture cannot"),
        ("pyngram.json", '{"closed_vocab": false, "later": 1}', "'later', which this version"),
    ],
)
def test_damaged_folders(lm, name, content, cause):
    Decoder(LABELS, lm).save("saved")
    write(f"saved/{name}", content)
    with pytest.raises(FormatError, match=cause):
        Decoder.load("saved")


@pytest.fixture(params=["ctc", "pyctcdecode"])
def build(request):
    return Decoder if request.param == "ctc" else request.getfixturevalue("adapter").build_decoder


@pytest.mark.parametrize(
    ("unigrams", "cause"),
    [
        (["the\n", "cat\n"], "none of the 2 unigrams is in the model.*strip their line ends"),
        (["<s>", "THE", "CAT"], "none of the 2.*lower case"),
        (["the", *(f"w{i}" for i in range(10))], "only 1 of the 11"),
        ("missing.txt", "not a file"),
    ],
)
def test_unmatched_word_lists(lm, build, unigrams, cause):
    with pytest.warns(DataWarning, match=cause):
        build(LABELS, lm, unigrams=unigrams)


def test_unmatched_labels(lm, build):
    with pytest.warns(DataWarning, match="labels are in upper case"):
        build([label.upper() for label in LABELS], lm)


def test_a_word_list_may_be_a_file(lm, build):
    write("words.txt", "\ufeffremind\r\nme M IY\r\n\r\nto")
    expected = beams(build(LABELS, lm, unigrams=["remind", "me", "to"]))
    assert beams(build(LABELS, lm, unigrams="words.txt")) == expected != beams(build(LABELS, lm))


@pytest.mark.parametrize("flags", [["probing"], ["trie"], ["-a", "22", "trie"], ["-q", "12", "trie"]])
def test_kenlm_binaries(lm, build, flags):
    lm.save("m.arpa")
    for name, strings in (("spelt", []), ("bare", ["-v"])):
        assert not main(["build_binary", *strings, *flags, "m.arpa", name])
    expected = beams(build(LABELS, lm))
    assert beams(build(LABELS, "spelt")) == beams(build(LABELS, "bare", unigrams=lm.vocab)) == expected
    assert beams(build(LABELS, pyngram.load("bare", vocab=lm.vocab))) == expected


def test_a_file_without_words_decodes_as_in_pyctcdecode(lm, stock, build):
    lm.save("m.arpa")
    main(["build_binary", "-v", "m.arpa", "bare.bin"])
    with pytest.warns(DataWarning, match="does not spell its words"):
        ours = build(LABELS, "bare.bin")
    (ours.save if build is Decoder else ours.save_to_dir)("saved")
    theirs = stock.BeamSearchDecoderCTC.load_from_dir("saved")
    assert beams(ours) == beams(theirs) == beams(Decoder.load("saved"))
    assert Path("saved/language_model/model.bin").read_bytes() == Path("bare.bin").read_bytes()
    with pytest.raises(ArgumentError, match="give unigrams"):
        Decoder(LABELS, "bare.bin", closed_vocab=True)


@needs_shared
def test_a_deepspeech_scorer_names_its_words():
    path = SHARED / "kenlm-binaries/deepspeech-pruned_lm.scorer"
    frames = noisy("she had your dark suit in greasy wash watr all year")
    frames[81, LABELS.index("e")] = 7
    Decoder(LABELS, path, closed_vocab=True).save("saved")
    for decoder in (Decoder(LABELS, path), Decoder.load("saved")):
        assert decoder.decode(frames) == "she had your dark suit in greasy wash water all year"
