from pathlib import Path

import pytest
from helpers import prob, write, zipf_text

import pyngram
from pyngram.cli import main

# Unigram counts, with </s>: four 1s, two 2s, one 3 and one 4.
BY_HAND = ["a b c d d e e f f f g g g g"]


def ngram_count(flags):
    assert main(["ngram-count", "-text", "text", *flags.split()]) == 0


def values(path):
    return {name: float(value) for name, value in (line.rsplit(" ", 1) for line in Path(path).read_text().splitlines())}


def test_saved_discounts_by_hand(capfd):
    write("text", BY_HAND)
    ngram_count("-order 1 -kn1 kn")
    y = 4 / (4 + 2 * 2)
    expected = {"discount1": 1 - 2 * y * 2 / 4, "discount2": 2 - 3 * y / 2, "discount3+": 3 - 4 * y}
    assert values("kn") == pytest.approx({"mincount": 1, **expected})
    ngram_count("-order 1 -kn1 ukn -ukndiscount -gt1min 2")
    assert values("ukn") == {"mincount": 2, "discount1": y}
    write("text", ["a b c d e f g h i j j k k l l m m m"])  # ten 1s, three 2s and one 3, so A = 3/10
    ngram_count("-order 1 -gt1 gt -gt1max 2")
    expected = {"discount 1": (6 / 10 - 0.3) / 0.7, "discount 2": (3 / 6 - 0.3) / 0.7}
    assert values("gt") == pytest.approx({"mincount": 1, "maxcount": 2, **expected})
    assert not capfd.readouterr().out


@pytest.mark.parametrize(
    ("files", "method"),
    [
        ("-kn all", "-kndiscount -interpolate"),
        ("-kn all", "-ukndiscount -gt3min 1"),
        ("-gt all", "-gt2max 4"),
        ("-gt1 one -kn2 two -kn3 three", "-kndiscount2 -kndiscount3"),
        ("-kn all -kn2 two", "-kndiscount -wbdiscount1"),
    ],
)
def test_the_model_from_saved_discounts_is_the_direct_one(files, method):
    write("text", zipf_text(600))
    ngram_count(f"{files} {method}")
    ngram_count(f"{files} {method} -lm from-files")
    ngram_count(f"{method} -lm direct")
    assert Path("from-files").read_bytes() == Path("direct").read_bytes()


@pytest.mark.parametrize(
    ("flag", "lines", "kept"),
    [
        ("-kn", ["mincount 1", "discount1 0.1", "discount2 0.2", "discount3+ 0.3"], 2 - 0.2),
        ("-gt2", ["# by hand", "maxcount 2", "discount 1 0.5", "discount 2 0.75\r"], 2 * 0.75),
    ],
)
def test_a_file_written_by_hand_is_obeyed(flag, lines, kept):
    write("text", ["a b", "a b", "a c"])
    ngram_count(f"-order 2 {flag} {write('file', lines)} -lm lm")
    assert prob(pyngram.load("lm"), "a b") == pytest.approx(kept / 3, rel=1e-5)


def test_the_files_minimum_count_wins(capfd):
    write("text", ["a b", "a b", "a c"])
    ngram_count(f"-order 2 -gt2min 1 -gt2 {write('file', ['mincount 2', 'maxcount 0'])} -lm lm")
    assert [words for words, *_ in pyngram.load("lm").ngrams(2) if words[0] == "a"] == [("a", "b")]
    assert "minimum count is 2" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("flags", "lines", "message"),
    [
        ("-kn1 file -lm lm", ["discount1 0.5"], "file, order 1: modified-kneser-ney needs a line for 'discount2'"),
        ("-kn1 file -lm lm -ukndiscount", ["discount1 0.5", "discount2 1"], "no use for the line of 'discount2'"),
        ("-kn1 file -lm lm", ["mincount 1", "discount1 nan"], "file, line 2: discount1 must be a number from 0 to 1"),
        ("-gt1 file -lm lm", ["maxcount 1", "maxcount 2"], "file, line 2: maxcount is given twice"),
        ("-gt1 file -lm lm", ["a b c"], "file, line 1: expected a line"),
        ("-gt file -lm lm", ["order 1", "maxcount 0"], "no discounts for order 2"),
        ("-gt2 file -wbdiscount2", [], "-gt2 would serve no order"),
        ("-kn text", [], "would replace the text"),
        ("-gt file -lm file", [], "would replace the discounts"),
    ],
)
def test_bad_files_and_flags(flags, lines, message, capfd):
    write("text", BY_HAND)
    write("file", lines)
    assert main(["ngram-count", "-text", "text", *flags.split()]) != 0
    assert message in capfd.readouterr().err
