"""Files that KenLM's build_binary made. The expected scores are the kenlm module's, the n-grams the ARPA file's."""

import gzip
import pickle
import random
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    HELD_OUT,
    ROOT,
    SAMPLE,
    SHARED,
    arpa,
    assert_same,
    entries,
    needs_shared,
    on_linux,
    saved,
    slow,
    write,
    zipf_text,
)
from slow_arpa import SlowModel

import pyngram
from pyngram.cli import main
from pyngram.compat import kenlm as compat

STORED = ROOT / "tests" / "stored" / "kenlm"
EXACT = ["probing", "rest-probing", "trie", "array-trie"]
FILES = sorted(path.stem for path in STORED.glob("*.klm"))
ARPA = pyngram.load(STORED / "lmplz.arpa")
# In the last, build_binary's trie marks a blank as a dead end though it is a context.
TEXT = [*SAMPLE.read_text().splitlines()[:40], "", "zork <unk> <s> the </s> <UNK>", "be seven minutes late"]


@pytest.fixture
def kenlm():
    return pytest.importorskip("kenlm")


def stored(name, **options):
    return pyngram.load(STORED / f"{name}.klm", **options)


def assert_scores_as_kenlm(kenlm, path, text):
    model, peer = pyngram.load(path), kenlm.Model(str(path))
    for markers in (True, False):
        expected = [list(peer.full_scores(line, markers, markers)) for line in text]
        assert [model.full_scores(line, markers, markers) for line in text] == expected
        totals = [sum(score for score, _, _ in line) for line in expected]
        assert model.score_batch(text, markers, markers).tolist() == pytest.approx(totals, abs=1e-9)
    long = " ".join(text * 3)
    assert model.full_scores(long) == list(peer.full_scores(long))
    for line in text:
        state, scores = model.start(), []
        for word in [*line.split(), "</s>"]:
            score, state = model.advance(state, word)
            scores.append(score)
        assert scores == [score for score, _, _ in peer.full_scores(line)]


@pytest.mark.parametrize("name", FILES)
def test_every_route_scores_as_kenlm(kenlm, name):
    assert_scores_as_kenlm(kenlm, STORED / f"{name}.klm", TEXT)


@needs_shared
@pytest.mark.parametrize("name", ["pruned_lm.scorer", "pruned_lm.bytes.scorer", "vocab.pruned.lm", "oilers.kenlm"])
def test_published_files(kenlm, name):
    (path,) = (SHARED / "kenlm-binaries").glob(f"*-{name}")
    model = pyngram.load(path)
    text = [*model.generate(60, seed=1, max_words=20), *TEXT]
    assert_scores_as_kenlm(kenlm, path, text)
    model.save("back.arpa")
    assert pyngram.load("back.arpa").score_batch(text).tolist() == model.score_batch(text).tolist()


@pytest.mark.parametrize("name", EXACT)
def test_the_ngrams_come_back(name):
    model = stored(name)
    assert entries(model) == entries(ARPA) and model.sizes == ARPA.sizes
    assert model.evaluate(HELD_OUT) == ARPA.evaluate(HELD_OUT)
    assert_same(slow(model.prune(1e-3)), slow(ARPA.prune(1e-3)))
    assert_same(slow(pyngram.mix([model, ARPA], [0.5, 0.5])), slow(pyngram.mix([ARPA, ARPA], [0.5, 0.5])))
    state = model.advance(model.start(), "will")[1]
    for word, logprob in zip(model.vocab, model.next_logprobs([state])[0], strict=True):
        assert word == "<s>" or logprob == pytest.approx(model.advance(state, word)[0], abs=1e-6)


@pytest.mark.parametrize("name", ["gaps-probing", "gaps-trie"])
def test_blanks_come_back_as_ngrams_that_change_no_score(name):
    back, original = entries(stored(name)), SlowModel(STORED / "gaps.arpa")
    real = entries(pyngram.load(STORED / "gaps.arpa"))
    assert len(back) > len(real) + 1 and all(back[words] == values for words, values in real.items())
    assert back.pop(("<unk>",)) == [-100, 0]
    for words, (logprob, _) in back.items():
        assert logprob == pytest.approx(original.conditional(tuple(map(str.encode, words))), abs=1e-5)


@pytest.mark.parametrize("name", ["probing", "quantised-array-trie", "no-strings-trie"])
def test_models_and_states_pickle(name):
    model = stored(name, vocab=iter(ARPA.vocab))
    state = model.advance(model.start(), "will")[1]
    data = pickle.dumps((model, state))
    again, same_state = pickle.loads(data)
    assert len(data) < 1500 and again.advance(same_state, "it") == model.advance(state, "it")
    assert sorted(again.vocab) == sorted(ARPA.vocab)
    with pytest.raises(pyngram.ArgumentError, match="another model"):
        stored("trie").advance(state, "it")


def test_a_compat_state_pickles():
    model, state, after = compat.Model(STORED / "trie.klm"), compat.State(), compat.State()
    assert pickle.loads(pickle.dumps(state)) == state
    model.BeginSentenceWrite(state)
    model.BaseScore(state, "will", state)
    again = pickle.loads(pickle.dumps(state))
    assert again == state != compat.State()
    assert model.BaseScore(again, "it", after) == ARPA.full_scores("will it")[1][0]
    assert "will" in model and "<unk>" not in model and "zork" not in model


def test_a_compressed_file_is_read_whole():
    write("lm.gz", gzip.compress((STORED / "trie.klm").read_bytes()))
    assert pickle.loads(pickle.dumps(pyngram.load("lm.gz"))).score(TEXT[0]) == ARPA.score(TEXT[0])


def test_opening_and_scoring_need_no_numpy():
    code = "import sys, pyngram; [pyngram.load(p).score('a') for p in sys.argv[1:]]; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, *STORED.glob("*.klm")]).returncode == 0


@on_linux
@pytest.mark.parametrize("name", ["probing", "trie", "no-strings-trie"])
def test_closing_unmaps_the_file(name):
    path = write("lm.klm", (STORED / f"{name}.klm").read_bytes()).resolve()
    with pyngram.load(path, vocab=["will"] * 2 + list(ARPA.vocab)[5:]) as model:
        made = model.vocab, model.with_order(2)
    assert made and str(path) not in Path("/proc/self/maps").read_text()


@pytest.mark.parametrize("name", ["probing", "quantised-array-trie", "no-strings-probing", "no-strings-trie"])
def test_a_file_cut_anywhere_is_refused_by_name(name):
    data = (STORED / f"{name}.klm").read_bytes()
    for size in [*range(8, 150), *range(150, len(data), 97), *range(len(data) - 30, len(data))]:
        with pytest.raises(pyngram.FormatError, match=rf"cut{size} is a damaged KenLM binary: it is cut short"):
            pyngram.load(write(f"cut{size}", data[:size]))


@pytest.mark.parametrize("layout", ["probing", "trie"])
def test_a_file_without_words_that_ends_in_zeros_is_refused(layout):
    pyngram.train(zipf_text(4000, words=3000), 3).save("lm.arpa")
    assert main(["build_binary", "-v", layout, "lm.arpa", "whole"]) == 0
    data = Path("whole").read_bytes()
    with pytest.raises(pyngram.FormatError, match="ends in zeros"):
        pyngram.load(write("half", data[: len(data) // 2].ljust(len(data), b"\0")))


def test_a_sparse_table_may_end_in_zeros():
    write("lm.arpa", arpa(["-1\t<s>", "-2\t</s>"], ["-3\t<s> </s>"]))
    assert main(["build_binary", "-v", "-p", "20000", "lm.arpa", "out"]) == 0
    assert Path("out").read_bytes().endswith(bytes(1 << 16)) and pyngram.load("out").score("") == -3


def test_repeated_ngrams_come_back_once(kenlm):
    probing, peer = pyngram.load(STORED / "twice.probing"), kenlm.Model(str(STORED / "twice.probing"))
    probing.save("back.arpa")
    assert pyngram.load("back.arpa").score("") == peer.score("") == -1
    with pytest.warns(pyngram.DataWarning, match="1 n-grams twice"):
        pyngram.load(STORED / "twice.trie").save("back.arpa")


def test_of_a_repeated_word_the_copy_with_the_ngrams_is_used(kenlm):
    """A well-known recipe for wav2vec2 repeats </s>, with the backoff of <s>."""
    assert_scores_as_kenlm(kenlm, STORED / "repeats.trie", TEXT)


@pytest.mark.parametrize(
    ("at", "change", "cause"),
    [
        (34, b"incomplete\n".ljust(54, b"\0"), "unfinished KenLM binary"),
        (49, b"4", "format version 4, and only version 5"),
        (3, b"!", "signature"),
        (68, b"\0\0\0\1", "big-endian"),
        (88, b"\1", "header makes no sense"),
        (92, struct.pack("<f", np.nan), "header makes no sense"),
        (96, b"\6", "header makes no sense"),
        (123, b"\1", "beyond the limits"),
        (144, b"\xff", "vocabulary does not match"),
    ],
)
def test_a_wrong_header_is_named(at, change, cause):
    data = (STORED / "trie.klm").read_bytes()
    with pytest.raises(pyngram.FormatError, match=f"bad.klm is .*{cause}"):
        pyngram.load(write("bad.klm", data[:at] + change + data[at + len(change) :]))


@pytest.mark.parametrize("name", ["probing", "array-trie"])
def test_damaged_tables_score_but_give_no_ngrams(name):
    data = (STORED / f"{name}.klm").read_bytes()
    start = data.rindex(b"<unk>\0") - 2000
    for number, noise in enumerate([random.Random(1).randbytes(2000), b"\xff" * 2000]):
        model = pyngram.load(write(f"{number}.klm", data[:start] + noise + data[start + 2000 :]))
        assert len(model.score_batch(TEXT)) == len(TEXT)
        with pytest.raises(pyngram.FormatError, match="damaged KenLM binary"):
            saved(model)
    with pytest.raises(pyngram.FormatError, match="words do not match their hashes"):
        list(pyngram.load(write("word.klm", data.replace(b"\0will\0", b"\0wall\0"))).vocab)


@pytest.mark.parametrize("name", ["probing", "quantised-array-trie", "no-strings-trie"])
def test_info_and_check(name, capsys):
    assert main(["info", str(STORED / f"{name}.klm")]) == main(["check", str(STORED / f"{name}.klm")]) == 0
    printed = capsys.readouterr().out
    assert "KenLM binary, format version 5" in printed and f"4-grams: {ARPA.sizes[3]}" in printed
    assert "no checksums" in printed and ("without word strings" in printed) == name.startswith("no-")
    assert main(["check", str(STORED / "gaps-trie.klm")]) == 1
