"""query, filter and lmplz, against what KenLM 0.3.0's own programs made of our sample text."""

import gzip
import io
import math
import random
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, SAMPLE, arpa, assert_same, write, zipf_text
from slow_arpa import SlowModel

import pyngram
from pyngram import cli
from pyngram.scoring import querying
from pyngram.system import inputs

GOLDEN = ROOT / "tests/stored/kenlm-programs"
# The output, the file on stdin, and the command.
CALLS = [line.split("\t") for line in (GOLDEN / "commands.tsv").read_text().splitlines()]


@pytest.fixture
def call(monkeypatch, capsysbinary):
    for path in GOLDEN.iterdir():
        shutil.copy(path, ".")

    def call(command, stdin=b"", status=0):
        data = stdin if isinstance(stdin, bytes) else Path(stdin).read_bytes()
        with write("stdin", data).open("rb") as file:
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(file))
            found = cli.main(command.split())
        printed = capsysbinary.readouterr()
        assert found == status, printed.err
        return printed.err.decode() if status else printed.out

    return call


def calls(program):
    return pytest.mark.parametrize(("name", "stdin", "command"), [c for c in CALLS if c[2].startswith(program)])


def arpa_entries(data):
    """Split at tabs alone, since a word may hold a form feed."""
    lines = [line.split(b"\t") for line in data.split(b"\n") if b"\t" in line]
    return {(fields[1], i): float(fields[i]) for fields in lines for i in range(0, len(fields), 2)}


@calls("lmplz")
def test_lmplz(call, name, stdin, command):
    assert arpa_entries(call(command, stdin)) == pytest.approx(arpa_entries(Path(name).read_bytes()), abs=2e-6)


def test_lmplz_takes_more_numbers_after_an_equals_sign(call):
    spaced = call("lmplz -o 3 --prune 0 1 2 --discount_fallback 0.4 0.9", SAMPLE)
    assert call("lmplz -o 3 --prune=0 1 2 --discount_fallback=0.4 0.9", SAMPLE) == spaced
    assert call("lmplz -o 3 --prune=0 --discount_fallback=0.4", SAMPLE) != spaced


def test_ngram_names_the_words_of_a_bare_file_by_its_vocab(call):
    write("full", call("lmplz -o 3 --discount_fallback", SAMPLE))
    call("build_binary -v trie full bare")
    assert "-vocab for ngram" in call("ngram -unk -lm bare -write-lm out", status=1)
    write("words", list(pyngram.load("full").vocab))
    named, full = (call(f"ngram -unk -lm {name} -vocab words -write-lm -") for name in ("bare", "full"))
    assert sorted(named.split(b"\n")) == sorted(full.split(b"\n"))


@calls("query")
@pytest.mark.parametrize("small_pieces", [False, True])
def test_query(call, name, stdin, command, small_pieces, monkeypatch):
    if small_pieces:
        monkeypatch.setattr(querying, "PIECE", 1)
        monkeypatch.setattr(inputs, "READ_SIZE", 37)
    expected = Path(name).read_bytes().replace(b" -0\t", b" 0\t")  # <s>, whose sign bit KenLM has another use for
    assert call(command, stdin) == expected


@calls("filter")
@pytest.mark.parametrize("read_size", [50, 1 << 20])
def test_filter(call, name, stdin, command, read_size, monkeypatch):
    monkeypatch.setattr(inputs, "READ_SIZE", read_size)
    assert call(command, stdin) == b""
    assert Path("OUT").read_bytes() == Path(name).read_bytes()


@pytest.mark.parametrize("flags", ["probing", "trie", "-v trie"])
def test_query_on_kenlms_files(call, flags):
    call(f"build_binary {flags} model.arpa m")
    assert call("query -n -v 1 m", "test.txt") == Path("query-no-markers.out").read_bytes()


def test_query_prints_the_shortest_digits(call):
    rng = np.random.default_rng(0)
    values = -np.float32([*10 ** rng.uniform(-9, 1.9, 3000), 1e-6, 1e-7, 0.5, 10, 2**-10, 8.3203125, 9.77e-4])
    write("m", arpa(["-1 <s>", "-1 </s>", *(f"{value:.9g} w{i}" for i, value in enumerate(values))]))
    printed = call("query -n -v word m", " ".join(f"w{i}" for i in range(len(values))).encode() + b"\n").decode()
    expected = [
        np.format_float_positional(value, trim="-")
        if value <= np.float32(-1e-6)
        else np.format_float_scientific(value, trim="-", exp_digits=1)
        for value in values
    ]
    assert [field.split()[2] for field in printed.split("\t")[:-1]] == expected


def test_query_numbers_words_as_kenlm_does(call):
    write("m", arpa(["-1 a", "-1 <s>", "-2 <unk>", "-1 </s>"]))
    assert call("query -v word m", b"a zz\n") == b"a=1 1 -1\tzz=0 1 -2\t</s>=3 1 -1\t"
    write("m", arpa(["-1 a", "-1 <s>", "-1 </s>"]))
    assert call("query -v word -v sentence m", b"zz zz\n").endswith(b"\t</s>=3 1 -1\tTotal: -201 OOV: 2\n")


def test_query_takes_the_first_of_two_sentence_ends(call):
    write("m", arpa(["-1 <unk>", "0 <s>", "-0.5 </s>", "-2 </s>"]))
    assert call("query -v sentence m", b"\n") == b"Total: -0.5 OOV: 0\n"


def test_query_of_nothing(call):
    assert call("query model.arpa").split(b"\t")[1:] == [
        b"NaN\nPerplexity excluding OOVs:",
        b"NaN\nOOVs:",
        b"0\nTokens:",
        b"0\n",
    ]


def test_query_answers_a_line_before_it_reads_the_next(lm):
    query = querying.Query(lm._forms.lookup(), True, False, True, 2)

    def blocks():
        yield b"turn on\nthe"
        raise AssertionError

    assert math.isclose(float(next(query.reports(blocks())).split()[1]), lm.score("turn on"), rel_tol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_filter_keeps_what_one_list_holds(call, seed):
    rng, context = random.Random(seed), seed % 2
    model = pyngram.train(zipf_text(80, words=15, seed=seed), 4, smoothing="witten-bell")
    model.save("m.gz")
    lists = [{f"w{rng.randrange(17)}" for _ in range(rng.randint(1, 8))} for _ in range(7)]
    write("lists", ["", *map(" ".join, lists)])
    call(f"filter union {'context' * context} m.gz union", "lists")
    call(f"filter multiple {'context' * context} m.gz part", "lists")
    lines = [line for line in gzip.decompress(Path("m.gz").read_bytes()).decode().splitlines() if "\t" in line]

    def passes(line, listed):
        words = line.split("\t")[1].split()
        return all(word in listed or word[0] == "<" for word in words[: len(words) - context])

    for name, allowed in [("union", lists), *((f"part{n}", [listed]) for n, listed in enumerate(lists))]:
        kept = [line for line in Path(name).read_text().splitlines() if "\t" in line]
        assert kept == [line for line in lines if any(passes(line, listed) for listed in allowed)]
    assert not Path("part7").exists()


def test_filter_splits_its_words_at_any_blank(call):
    write("m", arpa(["-1\ta", "-1\tb", "-1\tc", "-1\td"]))
    call("filter single m out", b"a\fb\vd")
    assert list(arpa_entries(Path("out").read_bytes())) == [(b"a", 0), (b"b", 0), (b"d", 0)]


def test_filter_copies_a_file_with_blanks_and_crlf(call):
    write("m", Path("model.arpa").read_bytes().replace(b"\t", b" ").replace(b"\n", b"\r\n"))
    call("filter copy m out")
    assert b"\r" not in Path("out").read_bytes()
    assert_same(SlowModel("out"), SlowModel("model.arpa"), 0)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (arpa(["-1\ta"], end=""), "cut short"),
        (arpa(["-1\ta"], sizes=[2]), "declares 2 1-grams, but has 1"),
        (arpa(["-1\ta"], ["-1\ta"]), "line 9: expected a log-probability and a 2-gram"),
        (arpa(["-1\ta"], sizes=[1, 0]), "out of place"),
        ("a b\n", "not an ARPA file"),
    ],
)
def test_filter_writes_nothing_from_a_bad_model(call, model, message):
    write("m", model)
    assert message in call("filter single m out", b"a", status=1)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("query", "usage"),
        ("query -v 3 model.arpa", "-v"),
        ("query -x model.arpa", "-x"),
        ("query absent", "absent"),
        ("filter model.arpa out", "mode"),
        ("filter union phrase model.arpa out", "phrase"),
        ("filter single absent out", "absent"),
        ("filter single vocab:test.txt test.txt", "would replace"),
        ("lmplz -o 2 --vocab_pad 9 --interpolate_unigrams 0", "--vocab_pad"),
        ("lmplz -o 3 --prune 0 0 1 --prune 1", "order 3"),
    ],
)
def test_mistakes(call, command, message):
    assert message in call(command, b"a\n", status=1)
