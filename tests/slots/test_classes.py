"""SRILM's commands for classes, with values worked by hand from its manual."""

import math
import re
from pathlib import Path

import pytest
from helpers import arpa, run, write

CLASSES = ["CITY 0.6 paris", "CITY 0.3 new york", "CITY 0.1 new york city", "YEAR 1 1984", "UNUSED nothing"]


def replaced(text, *arguments, classes=CLASSES):
    return run("replace-words-with-classes", f"classes={write('classes', classes)}", *arguments, stdin=text).stdout


def test_the_longest_phrase_is_replaced_and_counted():
    text = b"to new york city  from new york\n\nnew\nyork in 1984 new new york"
    assert replaced(text, "outfile=out") == b"to CITY from CITY\n\nnew\nyork in YEAR new CITY\n"
    shares = ["CITY 0.1666667 paris", "CITY 0.5 new york", "CITY 0.3333333 new york city", "YEAR 1 1984"]
    assert Path("out").read_text().splitlines() == [*shares, "UNUSED 1 nothing"]
    replaced(b"", "outfile=out", "normalize=0", "addone=10", write("text", text))
    assert [line.split()[1] for line in Path("out").read_text().splitlines()] == ["10", "12", "11", "11", "10"]


def test_counts_partial_ties_and_bytes():
    counted = replaced(b"in paris\t1984\n\nnew york 2\n", "have_counts=1", "outfile=out", "normalize=0", "addone=0")
    assert counted == b"in CITY\t1984\n\nCITY\t2\n"
    assert Path("out").read_text().startswith("CITY 1984 paris\nCITY 2 new york\n")
    assert replaced(b"new york  city, new  york\n", "partial=1") == b"CITY city, new york\n"
    assert set(replaced(b"a\n" * 40, classes=["X a", "Y a"]).split()) == {b"X", b"Y"}
    assert replaced(b"\xd6\xd0 \xb9\xfa\n", classes=b"X \xd6\xd0\n") == b"X \xb9\xfa\n"


def test_a_bad_line_is_named():
    done = run("replace-words-with-classes", f"classes={write('classes', ['A a', 'B'])}", status=1)
    assert b"classes, line 2: a line has a class" in done.stderr


@pytest.fixture
def flags():
    write("lm.arpa", arpa(["-99 <s>", "-1 </s>", "-1 new", "-1 to -0.5", "-1 CITY", "-1 YEAR"], ["-0.30103 to CITY"]))
    return ["ngram", "-lm", "lm.arpa", "-classes", write("classes", CLASSES)]


def word_probabilities(*arguments):
    return [float(found) for found in re.findall(rb"\] (\S+) \[ ", run(*arguments, "-debug", 2).stdout)]


def test_each_word_gets_the_new_total_over_the_old(flags):
    after_new, after_york = 0.5 * 0.4 + 10**-1.5, 0.5 * 0.4
    expected = [0.1, after_new, after_york / after_new, 0.5 * 0.3 * 0.1 / after_york]
    assert word_probabilities(*flags, "-ppl", write("text", ["to new york"])) == pytest.approx(expected, rel=1e-5)
    report = run(*flags, "-simple-classes", "-ppl", write("text", ["to paris york"])).stdout
    assert b"3 words, 1 OOVs\n0 zeroprobs, logprob= %.7g " % math.log10(0.1 * 0.5 * 0.6 * 0.1) in report


def test_mixed_models_share_the_classes(flags):
    write("words.arpa", arpa(["-99 <s>", "-1 </s>", "-1 to", "-1 paris"]))
    mixing = ["-mix-lm", "words.arpa", "-lambda", 0.75, "-bayes", 0, "-ppl", write("text", ["to paris"])]
    assert word_probabilities(*flags, *mixing) == pytest.approx([0.1, 0.75 * 0.5 * 0.6 + 0.25 * 0.1, 0.1], rel=1e-5)


def test_generating_is_the_way_to_expand(flags):
    assert b"-gen" in run(*flags, "-expand-classes", 3, "-write-lm", "out", status=1).stderr
    words = set(run(*flags, "-gen", 200, "-seed", 1).stdout.split())
    assert words == {b"new", b"to", b"paris", b"york", b"city", b"1984"}


def test_classes_that_cannot_be_meant(flags):
    assert b"sum to 2" in run(*flags[:-1], write("two", ["CITY a", "CITY b"]), "-gen", 1).stderr
    assert b"none of the classes" in run(*flags[:-1], write("other", ["city a"]), "-gen", 1, status=1).stderr
