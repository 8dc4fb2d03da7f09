"""SRILM's counting flags, its scripts for large corpora, and its lists of models."""

import gzip
import math
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import SAMPLE, arpa, assert_normalised, assert_same, entries, plain_counts, slow, write, zipf_text
from slow_arpa import SlowModel

import pyngram
from pyngram import cli
from pyngram.system.workspace import Workspace
from pyngram.transform.rescore import rescored
from pyngram.trie.columns import listed_ngrams

TEXT = zipf_text(70, words=20)


@pytest.fixture
def call(capsys):
    write("text", TEXT)

    def call(command, *more, status=0):
        found, printed = cli.main([*command.split(), *more]), capsys.readouterr()
        assert found == status, printed.err
        return printed

    return call


def count_lines(text, order, only=None):
    counts = sorted(plain_counts(text, order).items())
    return [f"{' '.join(words)}\t{count}" for words, count in counts if only in (None, len(words))]


def lines_of(path):
    data = Path(path).read_bytes()
    return (gzip.decompress(data) if str(path).endswith(".gz") else data).decode().splitlines()


def test_counts_of_one_order(call):
    assert call("ngram-count -text text -memuse -write1 a -write3 c.gz -write4 none").out == ""
    assert [lines_of(name) for name in ("a", "c.gz", "none")] == [count_lines(TEXT, 3, n) for n in (1, 3, 4)]
    assert call("ngram-count -text text -write-order 2").out.splitlines() == count_lines(TEXT, 3, 2)
    assert call("ngram-count -text text -write-order 0").out.splitlines() == count_lines(TEXT, 3)


def test_counting_without_markers_and_with_weights(call):
    write("t", ["50 a b", "2 b"])
    assert call("ngram-count -text t -text-has-weights -no-sos -no-eos").out == "a\t50\na b\t50\nb\t52\n"
    assert call("ngram-count -text t -text-has-weights -no-sos -write-order 2").out == "a b\t50\nb </s>\t52\n"
    assert call("ngram-count -text t -text-has-weights -no-eos -write-order 2").out == "<s> a\t50\n<s> b\t2\na b\t50\n"


@pytest.mark.parametrize("flags", ["-no-sos", "-no-eos", "-no-sos -no-eos"])
@pytest.mark.parametrize("method", ["", "-wbdiscount", "-ukndiscount -interpolate", "-maxent"])
def test_a_model_without_markers_sums_to_one(call, flags, method):
    call(f"ngram-count {flags} {method} -lm m -text", str(SAMPLE))
    assert_normalised(pyngram.load("m"))


def test_scoring_without_markers_and_with_weights(call):
    write("m", arpa(["-99 <s>", "-2 </s>", "-1 a", "-1 b"], ["-0.25 <s> a", "-0.5 a b"]))
    write("t", ["a b a"])
    assert call("ngram -lm m -ppl t -no-sos -no-eos -debug 2").out.splitlines()[:6] == [
        "a b a",
        "\tp( a |  ) \t= [1gram] 0.1 [ -1 ]",
        "\tp( b | a ) \t= [2gram] 0.3162278 [ -0.5 ]",
        "\tp( a | b ...) \t= [1gram] 0.1 [ -1 ]",
        "1 sentences, 3 words, 0 OOVs",
        f"0 zeroprobs, logprob= -2.5 ppl= {10 ** (2.5 / 3):.7g} ppl1= {10 ** (2.5 / 3):.7g}",
    ]
    write("t", ["a b", "a b", "a b", "b zz"])
    repeated = call("ngram -lm m -ppl t").out
    write("t", ["3 a b", "1 b zz"])
    assert call("ngram -lm m -ppl t -text-has-weights").out == repeated


def test_lower_case_leaves_gbk_whole(call):
    write("t", "丄乀 ABC 丄X".encode("gbk"))  # the second byte of 丄 is A
    call("ngram-count -text t -tolower -order 1 -no-sos -no-eos -write c")
    assert Path("c").read_bytes().decode("gbk").split()[::2] == ["abc", "丄x", "丄乀"]


def test_ngram_merge(call):
    write("a", count_lines(TEXT[:30], 4)[::-1])
    write("b.gz", gzip.compress("\n".join(count_lines(TEXT[30:], 4)).encode()))
    assert call("ngram-merge -- a b.gz").out.splitlines() == count_lines(TEXT, 4)
    write("top", count_lines(TEXT, 3, 3))
    call("ngram-merge -write sum.gz top top")
    assert lines_of("sum.gz") == count_lines(TEXT * 2, 3, 3)


@pytest.fixture
def batches():
    names = [str(write(f"part {n}", TEXT[10 * n : 10 * n + 10])) for n in range(7)]
    write("list", ["# the texts", *names, ""])


def test_the_chain_for_large_corpora(call, batches):
    call("make-batch-counts list 3 cat counts -order 4")
    assert [lines_of(path) for path in sorted(Path("counts").iterdir())] == [
        count_lines(TEXT[start : start + 30], 4) for start in (0, 30, 60)
    ]
    for _ in range(2):
        call("merge-batch-counts -l 2 counts")
        (merged,) = Path("counts").iterdir()
        assert merged.name.endswith(".ngrams.gz") and lines_of(merged) == count_lines(TEXT, 4)
    call(f"make-big-lm -name x -max-per-file 9 -read {merged} -read {merged} -order 4 -wbdiscount -lm big")
    write("twice", TEXT * 2)
    call("ngram-count -text twice -order 4 -wbdiscount -lm plain")
    assert lines_of("big") == lines_of("plain")
    assert "earlier run" in call("make-batch-counts list").err


def test_merging_a_list_removes_only_the_folders_parts(call, batches):
    call("make-batch-counts list 4")
    write("files", ["counts/list-1.ngrams.gz", str(write("other.ngrams", count_lines(TEXT[40:], 3)))])
    call("merge-batch-counts counts files")
    assert sorted(map(str, Path().rglob("*.ngrams*"))) == [
        str(Path(name)) for name in ("counts/list-2.ngrams.gz", "counts/merged-1.ngrams.gz", "other.ngrams")
    ]
    assert lines_of("counts/merged-1.ngrams.gz") == count_lines(TEXT, 3)


def test_an_empty_text_does_not_stop_the_chain(call):
    write("list", ["text", write("empty", "")])
    call("make-batch-counts list 1")
    call("merge-batch-counts counts")
    assert lines_of("counts/merged-1.ngrams.gz") == count_lines(TEXT, 3)


def test_a_failed_merge_loses_nothing(call, batches):
    call("make-batch-counts list 4")
    write("counts/cut.ngrams.gz", Path("counts/list-1.ngrams.gz").read_bytes()[:-20])
    assert "cut.ngrams.gz" in call("merge-batch-counts counts", status=1).err
    assert len(list(Path("counts").iterdir())) == 3


def test_a_filter_gets_the_names_of_its_batch(call, batches):
    write("upper.py", "import fileinput; print(''.join(fileinput.input()).upper())")
    call("make-batch-counts list 7", f"'{sys.executable}' upper.py")
    assert lines_of("counts/list-1.ngrams.gz") == count_lines([line.upper() for line in TEXT], 3)
    assert "status 2" in call("make-batch-counts list 7", f"'{sys.executable}' absent.py", "failed", status=1).err
    assert not list(Path("failed").iterdir())


def test_trusting_totals(call):
    write("c", ["<s>\t1", "</s>\t1", "a\t100", "b\t30", "a b\t10"])
    call("make-big-lm -read c -order 2 -cdiscount 0.5 -trust-totals -lm m")
    assert 10 ** entries(pyngram.load("m"))["a", "b"][0] == pytest.approx(9.5 / 100)


def test_maxent_is_the_librarys(call):
    call("ngram-count -text text -unk -maxent -maxent-alpha 0.1 -maxent-sigma2 2 -kndiscount3 -gt3min 2 -lm m")
    method = pyngram.smoothing.MaxEnt(0.1, 2)
    assert_same(SlowModel("m"), slow(pyngram.train("text", smoothing=method, convention="srilm", min_count=1)), 1e-3)
    assert call("ngram -maxent -lm m -unk -ppl text").out == call("ngram -lm m -unk -ppl text").out


def test_a_list_of_models_mixes_as_the_flags_do(call):
    call("ngram-count -order 2 -wbdiscount -lm a -text", str(SAMPLE))
    call("ngram-count -text text -order 4 -wbdiscount -lm b")
    write("list", ["a -weight 0.25 -type ARPA", "", "b -order 4 -weight 0.75"])
    call("ngram -lm list -read-mix-lms -write-lm listed")
    call("ngram -lm a -mix-lm b -lambda 0.25 -order 4 -write-lm flagged")
    assert lines_of("listed") == lines_of("flagged")
    dynamic = "-order 2 -bayes 0 -ppl text"
    assert (
        call(f"ngram -lm list -read-mix-lms {dynamic}").out == call(f"ngram -lm a -mix-lm b -lambda .25 {dynamic}").out
    )
    write("list", ["a", "b -type CLASS"])
    assert "list, line 2" in call("ngram -lm list -read-mix-lms", status=1).err


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_contexts_are_scored_by_the_other_model(order):
    model = pyngram.train(TEXT, 4, smoothing="witten-bell")
    other = pyngram.train(zipf_text(90, words=20, seed=1), order, smoothing="witten-bell", max_vocab=14)
    trie, reference = rescored(model._forms.trie(), other._forms.trie(), Workspace()), slow(other)
    for n in (1, 2, 3):
        for words, logprob, _ in listed_ngrams(trie, n):
            known = tuple(word.encode() if word in other else b"<unk>" for word in words)
            assert logprob == pytest.approx(reference.conditional(known), abs=1e-5)


def test_pruning_with_a_history_model(call):
    # Dropping "a a" or "b b" costs P(history) * (0.8 ln 1.6 + 0.2 ln 0.4) = P(history) * 0.193 nats.
    half, high, weight = np.log10([0.5, 0.8, 0.4])
    unigrams = ["-99 <s>", "-99 </s>", f"{half} a {weight}", f"{half} b {weight}"]
    write("m", arpa(unigrams, [f"{high} a a", f"{high} b b"]))
    write("h", arpa(["-99 <s>", "-99 </s>", f"{math.log10(0.9)} a", "-1 b"]))
    for flags, kept in (("", {"a", "b"}), ("-prune-history-lm h", {"a"})):
        call(f"ngram -lm m -prune 0.05 {flags} -write-lm out")
        assert {words[0] for words, _, _ in pyngram.load("out").ngrams(2)} == kept
        assert_normalised(pyngram.load("out"))


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("ngram-count -text text -float-counts", "-float-counts"),
        ("ngram-count -text text -write1 text", "would replace"),
        ("ngram-merge -float-counts a b", "-float-counts"),
        ("ngram-merge", "count files"),
        ("make-big-lm -read c -text text -lm m", "-text"),
        ("make-batch-counts", "usage"),
        ("merge-batch-counts .", "no count file"),
    ],
)
def test_refused_by_name(call, command, name):
    assert name in call(command, status=1).err
