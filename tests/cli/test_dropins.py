import gzip
import os
import subprocess
from pathlib import Path

import pytest
import replay_srilm
from helpers import (
    HELD_OUT,
    SAMPLE,
    SHARED,
    TOY,
    arpa,
    assert_normalised,
    assert_same,
    entries,
    needs_shared,
    on_linux,
    plain_counts,
    run,
    slow,
    write,
    zipf_text,
)
from slow_arpa import SlowModel

import pyngram
from pyngram import cli
from pyngram.system import workspace

pytestmark = on_linux
CASES = sorted(path.parent.name for path in SHARED.glob("golden/srilm/*/commands.txt")) or ["absent"]


@pytest.fixture(scope="module")
def shims(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shims") / "with space"
    run("shims", folder, cwd=folder.parent)  # in the checkout, the sources would hide the installed package
    return folder


@pytest.fixture
def sh(shims, monkeypatch):
    monkeypatch.setenv("PATH", f"{shims}{os.pathsep}{os.environ['PATH']}")
    write("text", SAMPLE.read_bytes())
    write("dev", HELD_OUT.read_bytes())

    def call(script, fails=False):
        done = subprocess.run(["bash", "-eo", "pipefail", "-c", script], capture_output=True, errors="replace")
        assert bool(done.returncode) == fails and "Traceback" not in done.stderr, done.stderr
        return done

    return call


@needs_shared
@pytest.mark.parametrize("case", CASES)
def test_replay(case, sh):
    assert len(CASES) == 15
    assert replay_srilm.replay(SHARED / "golden/srilm" / case) is None


@needs_shared
def test_arpa_and_count_layout_are_srilms(sh):
    case = SHARED / "golden/srilm/matrix-dihana"
    sh(f"ngram-count -order 4 -kndiscount -text {case}/train.txt.gz -lm m -write c -sort")

    def shape(data):
        return [(fields[1:2] or fields, len(fields)) for fields in (line.split(b"\t") for line in data.splitlines())]

    assert shape(Path("m").read_bytes()) == shape(gzip.decompress((case / "expected.kn.4.arpa.gz").read_bytes()))
    grams = [line.split()[:-1] for line in Path("c").read_bytes().splitlines()]
    assert grams == sorted(grams)


@pytest.mark.parametrize("block", [1, 40, 1000])
def test_counts_are_interleaved_wherever_the_pieces_are_cut(block, monkeypatch):
    text = zipf_text(60, words=12)
    monkeypatch.setattr(workspace, "BLOCK", block)
    assert cli.main(["ngram-count", "-text", str(write("text", text)), "-order", "6", "-write", "c"]) == 0
    expected = [f"{' '.join(words)}\t{count}" for words, count in sorted(plain_counts(text, 6).items())]
    assert Path("c").read_text().splitlines() == expected


def test_a_binary_is_compressed_if_its_name_says_so(sh, lm):
    lm.save("m.bin")
    sh("ngram -lm m.bin -order 4 -unk -write-bin-lm m.gz")
    assert gzip.decompress(Path("m.gz").read_bytes()) == Path("m.bin").read_bytes()
    assert pyngram.load("m.gz").score("turn on") == lm.score("turn on")


def test_a_foreign_model_is_rewritten_in_srilms_order(sh, lm):
    lm.save("ours")
    sh("ngram -lm ours -order 4 -unk -write-lm m")
    grams = [line.split(b"\t")[1].split() for line in Path("m").read_bytes().splitlines() if b"\t" in line]
    assert len(grams) == sum(lm.sizes)
    assert grams == sorted(grams, key=lambda words: (len(words), words[-2::-1], words[-1]))


@needs_shared
def test_lmplz_golden(sh):
    golden = SHARED / "golden/lmplz"
    for line in (golden / "commands.tsv").read_text().splitlines():
        name, command = line.split("\t")
        sh(f"(cd {golden} && {command}) > m")
        assert_same(SlowModel("m"), SlowModel(golden / name))


def test_lmplz_worked_example(sh):
    write("toy", TOY)
    sh("lmplz -o 2 -S 20% -T ./prefix --verbose_header --text toy --arpa m -")
    header = ["# Input file: toy", "# Token count: 6", "# Smoothing: Modified Kneser-Ney", "\\data\\", "ngram 1=6"]
    assert Path("m").read_text().splitlines()[:5] == header
    grams = entries(pyngram.load("m"))
    assert [*grams["<s>",], grams["<s>", "中国"][0]] == pytest.approx([0, -0.22184873, -0.44889864], abs=1e-6)


def test_lmplz_text_rules(sh):
    assert "--discount_fallback" in sh("echo a | lmplz -o 2", fails=True).stderr
    assert "line 2" in sh("printf 'a\\n<unk>\\n' | lmplz -o 2 --discount_fallback", fails=True).stderr
    sh("printf 'a <unk> b\\n\\n' | lmplz -o 2 --skip_symbols --discount_fallback 0.5 > m")
    assert {words for words, _, _ in pyngram.load("m").ngrams(2)} == {
        ("<s>", "a"),
        ("a", "b"),
        ("b", "</s>"),
        ("<s>", "</s>"),
    }


def test_the_tutorials_command_lines(sh):
    write("vocab", sorted(set(SAMPLE.read_text().split()))[::2])
    sh("""ngram-count -text text -vocab vocab -order 2 -sort -tolower -lm a
          ngram-count -text text -order 2 -sort -tolower -write count
          ngram-count -read count -vocab vocab -order 2 -lm from-counts
          ngram -lm a -order 2 -ppl dev -debug 1 > ppl
          ngram -lm a -order 2 -prune 1e-4 -write-lm pruned
          ngram-count -text text -order 3 -limit-vocab -vocab vocab -unk -map-unk "<SPOKEN_NOISE>" \\
              -wbdiscount -interpolate -lm b
          ngram -ppl dev -order 3 -lm b
          ngram -lm a -order 2 -mix-lm pruned -lambda 0.8 -write-lm merged
          change-lm-vocab -vocab vocab -lm merged -write-lm changed -order 2""")
    assert Path("a").read_bytes() == Path("from-counts").read_bytes()
    assert len(Path("ppl").read_text().splitlines()) == 4 * len(HELD_OUT.read_text().splitlines()) + 2
    assert "<SPOKEN_NOISE>" in pyngram.load("b")
    for name in ("pruned", "b", "merged", "changed"):
        assert_normalised(pyngram.load(name))


def test_vosk_recipe(sh):
    sh("""gzip -c dev > dev.gz
          ngram-count -wbdiscount -order 4 -text text -lm big.gz
          ngram-count -wbdiscount -order 4 -text dev.gz -lm extra.gz
          ngram -order 4 -lm big.gz -mix-lm extra.gz -lambda 0.95 -write-lm mix.gz
          ngram -order 4 -lm mix.gz -prune 3e-8 -write-lm pruned.gz""")
    mixed = pyngram.mix([pyngram.load("big.gz"), pyngram.load("extra.gz")], [0.95, 0.05])
    assert pyngram.load("mix.gz").evaluate("dev").ppl == pytest.approx(mixed.evaluate("dev").ppl, rel=1e-4)
    assert_same(SlowModel("pruned.gz"), slow(pyngram.load("mix.gz").prune(3e-8, keep_suffixes=False)))


def test_more_of_ngram(sh, lm):
    lm.save("a.bin")
    sh("ngram-count -text dev -wbdiscount -write-binary-lm -lm b; ngram-count -text dev -order 1 -lm c")
    models = [lm.with_order(3), pyngram.load("b"), pyngram.load("c")]
    done = sh("ngram -lm a.bin -lambda 0.2 -mix-lm b -mix-lm2 c -mix-lambda2 0.3 -bayes 0 -ppl - < dev 2>&1")
    first, *_, name, summary = done.stdout.splitlines()
    assert "-order 4" in first and name.startswith("file -: ")
    assert float(summary.split()[5]) == pytest.approx(pyngram.Mixture(models, [0.2, 0.5, 0.3]).evaluate("dev").ppl)
    assert sh("ngram -lm b -gen 5 -seed 7").stdout.splitlines() == models[1].generate(5, seed=7)
    write("v", ["the", "on", "new"])
    sh("ngram -lm b -vocab v -limit-vocab -renorm -write-bin-lm d -write-vocab w")
    assert set(pyngram.load("d").vocab) == {"the", "on", "<s>", "</s>"}
    assert Path("w").read_text().split() == ["-pau-", "</s>", "<s>", "<unk>", "new", "on", "the"]


def test_kaldis_change_of_vocabulary(sh):
    write("m", arpa(["-99 <s>", "-0.5 </s>", "-0.5 A", "-0.5 B", "-1.29 <unk>"], ["-0.3 <s> A", "-0.3 A B"]))
    write("words", ["<eps> 0", "a 1", "#0 2"])
    sh("change-lm-vocab -vocab words -lm m -write-lm - -subset -prune-lowprobs -unk -tolower > out")
    assert set(entries(pyngram.load("out"))) == {("<s>",), ("</s>",), ("<unk>",), ("a",), ("<s>", "a")}


def test_kneser_ney_discounts_from_raw_counts(sh):
    # Bigrams: n1 = 4 and n2 = 1. Raw unigrams: x 1, y 1, a 2, </s> 2, so D = 1/3. Words before: 1, 1, 2 and 1.
    write("v", ["x", "y", "a", "unseen"])
    sh("printf 'x a\\ny a\\n' | ngram-count -text - -order 2 -ukndiscount -kn-modify-counts-at-end -vocab v -lm m")
    assert 10 ** entries(pyngram.load("m"))["<s>", "x"][0] == pytest.approx((1 - 4 / 6) / 2)
    assert 10 ** entries(pyngram.load("m"))["a",][0] == pytest.approx((2 - 1 / 3) / 5)


def test_gbk_passes_through(sh):
    write("gbk", "\n".join(TOY).encode("gbk"))
    sh("ngram-count -text gbk -wbdiscount -lm - | ngram -lm - -ppl gbk -debug 1 > out")
    assert Path("out").read_bytes().startswith("中国\n1 sentences, 1 words, 0 OOVs".encode("gbk"))


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("ngram-count -text text -init-lm x -lm m", "-init-lm"),
        ("ngram -lm m -nbest x", "-nbest"),
        ("ngram -lm m -bayes 2", "-bayes"),
        ("lmplz -o 2 --renumber", "--renumber"),
        ("ngram -order x", "-order"),
    ],
)
def test_refused_by_name(sh, command, name):
    assert name in sh(command, fails=True).stderr
