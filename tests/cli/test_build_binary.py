"""The expected files were made by KenLM's own build_binary; commands.tsv has how."""

import gzip
import re
from pathlib import Path

import pytest
from helpers import ROOT, SAMPLE, arpa, write

import pyngram
from pyngram.cli import main

STORED = ROOT / "tests" / "stored" / "kenlm"
ARPA = str(STORED / "lmplz.arpa")
COMMANDS = dict(line.split("\t") for line in (STORED / "commands.tsv").read_text().splitlines())
UNIGRAMS = ["-1\t<unk>", "0\t<s>\t-0.5", "-0.5\t</s>", "-0.25\ta\t-0.125"]


@pytest.fixture
def build(capsys):
    def run(*arguments, status=0):
        try:
            assert main(["build_binary", *arguments]) == status
        except SystemExit as stop:
            assert stop.code == status != 0
        printed = capsys.readouterr()
        assert printed.out == ""
        return printed.err

    return run


def slots(name, start, width, count):
    data = Path(name).read_bytes()
    return sorted(data[start + width * i :][:width] for i in range(count))


@pytest.mark.parametrize("name", [name for name, command in COMMANDS.items() if "trie lmplz" in command])
def test_tries_are_byte_for_byte(build, name):
    assert build(*COMMANDS[name].split()[1:-1], ARPA, "out").endswith("SUCCESS\n")
    assert Path("out").read_bytes() == (STORED / name).read_bytes()


def test_probing_files_have_the_same_slots(build):
    """Which entry wins a slot depends on the order of insertion."""
    model = pyngram.load(ARPA)
    for order in (1, 2, 3):
        pyngram.train(SAMPLE.read_text().splitlines()[:24], order).save(f"{order}.arpa")
    build("-r", "1.arpa 2.arpa 3.arpa", ARPA, "rest-probing.klm")
    build("-S", "1G", "-w", "after", str(write("lm.gz", gzip.compress(Path(ARPA).read_bytes()))), "probing.klm")
    words, bigrams = model.sizes[:2]
    start = 152 + words * 3 // 2 * 12 + (words + 1) * 8
    assert slots("probing.klm", start, 16, bigrams * 3 // 2) == slots(
        STORED / "probing.klm", start, 16, bigrams * 3 // 2
    )
    start += (words + 1) * 4
    ours, theirs = (
        slots(path, start, 20, bigrams * 3 // 2) for path in ("rest-probing.klm", STORED / "rest-probing.klm")
    )
    assert [slot[:16] for slot in ours] == [slot[:16] for slot in theirs]
    costs = [[memoryview(slot).cast("f")[4] for slot in table] for table in (ours, theirs)]
    assert costs[0] == pytest.approx(costs[1], abs=1e-5)


@pytest.mark.parametrize(
    ("unigrams", "flag"), [(UNIGRAMS[:2] + UNIGRAMS[3:], "-s"), ([*UNIGRAMS[:3], "0.25\ta"], "-i")]
)
def test_a_flag_allows_a_flawed_model(build, unigrams, flag):
    write("lm.arpa", arpa(unigrams, ["-0.5\t<s> a"]))
    assert re.search(rf"lm.arpa.*{flag}.*\nERROR\n$", build("lm.arpa", "out", status=1))
    assert not Path("out").exists()
    build("trie", flag, "lm.arpa", "out")
    model, expected = pyngram.load("out"), {"-s": -2.0, "-i": -1.0}[flag]  # a missing </s> scores as <unk>
    assert model.score("a a") == expected
    assert model.evaluate(["a a"]).ppl_with_oovs == pytest.approx(10 ** (-expected / 3))


def test_unknown_words_and_repeats_are_taken_as_kenlm_takes_them(build):
    build("-u", "-7", str(write("lm.arpa", arpa(UNIGRAMS[1:], ["-0.5\t<s> a"]))), "out")
    assert pyngram.load("out").score("zork", False, False) == -7
    build(str(write("lm.arpa", arpa([*UNIGRAMS, "-2\t<UNK>"], ["-0.75\t<s> <UNK>"]))), "out")
    assert pyngram.load("out").full_scores("zork zork", eos=False) == [(-0.75, 2, True), (-2, 1, True)]
    write("lm.arpa", arpa([*UNIGRAMS, "-3\t</s>"], ["-0.5\t<s> a"]))
    for kind, expected in (("probing", -0.5), ("trie", -3)):
        build(kind, "lm.arpa", "out")
        assert pyngram.load("out").score("", bos=False) == expected


def test_without_an_output_it_prints_the_sizes(build):
    sizes = [int(line.split()[1]) for line in build("-q", "5", "-b", "3", "-a", "255", ARPA).splitlines()[2:]]
    strings = len(" ".join(pyngram.load(ARPA).vocab)) + 1
    names = ["probing", "rest-probing", "trie", "quantised-trie", "array-trie"]
    assert sizes[:5] == [(STORED / f"{name}.klm").stat().st_size - 144 - strings for name in names]


@pytest.mark.parametrize(
    "arguments", ["-q 8", "-q 26 trie", "-b 4 trie", "-q 1 trie", "-p 1", "-u 1", "-r x trie", "hash", "-z", "trie x"]
)
def test_bad_usage_exits_with_one(build, arguments):
    assert "error" in build(*arguments.split(), ARPA, "out", status=1)
    assert not Path("out").exists()


def test_it_never_replaces_its_input(build):
    data = write("lm.arpa", Path(ARPA).read_bytes()).read_bytes()
    assert build("lm.arpa", "lm.arpa", status=1).endswith("ERROR\n") and Path("lm.arpa").read_bytes() == data
    assert "absent.arpa: No such file" in build("absent.arpa", "out", status=1)


def test_a_binary_input_is_sent_to_convert(build):
    pyngram.load(ARPA).save("lm.bin")
    for path in ("lm.bin", str(STORED / "probing.klm")):
        assert "pyngram convert --layout kenlm-trie" in build("trie", path, "out", status=1)


def test_check_allows_for_four_decimals(capsys):
    text = Path(ARPA).read_text()
    rounded = re.sub(r"-\d\.\d+", lambda number: f"{float(number[0]):.4f}", text)
    assert main(["check", str(write("four.arpa", rounded))]) == 0
    assert main(["check", "four.arpa", "--tolerance", "1e-4"]) == 1
    assert main(["check", str(write("wrong.arpa", re.sub(r"-\d\.\d+\t</s>", "-0.9000\t</s>", rounded)))]) == 1


def test_a_kenlm_file_named_bin_does_not_change_its_format_unannounced(capsys):
    pyngram.train(["a b", "b c"], 2).save("k.bin", layout="kenlm-trie")
    for flags, warned in ([], True), (["--layout", "kenlm-probing"], False):
        assert main(["convert", "k.bin", "--output", "out.bin", *flags]) == 0
        assert ("out.bin will be in pyngram's own" in capsys.readouterr().err) == warned
