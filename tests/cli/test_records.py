"""The commands on texts with ids, fields and weights."""

import json
import subprocess
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND, SAMPLE, saved, write
from hypothesis import given
from hypothesis import strategies as st

import pyngram
from pyngram._core.figures import json_lines
from pyngram.cli import main


@pytest.fixture
def cli(lm, capfd):
    lm.save("lm.bin")

    def run(command, status=0):
        assert main(command.split()) == status
        return capfd.readouterr()

    return run


def test_score_keeps_ids(cli, lm):
    write("nbest", ["u1-1 turn on the light", "", "u1-2"])
    expected = f"u1-1\t{lm.score('turn on the light'):.6f}\nu1-2\t{lm.score(''):.6f}\n"
    assert cli("score lm.bin nbest --format kaldi") == (expected, "")
    write("a.csv", ["text,utt_id", "turn on the light,u1-1", ",u1-2"])
    assert cli("score lm.bin a.csv").out == expected
    assert "--format kaldi" in cli("score lm.bin nbest").err


def test_score_sums_the_sentences_of_a_record(cli, lm):
    write("docs", [json.dumps({"text": "turn on\n\nthe light\n"}), '{"text": ""}'])
    assert cli("score lm.bin docs").out == f"{lm.score('turn on') + lm.score('the light'):.6f}\n{lm.score(''):.6f}\n"
    assert cli("score lm.bin docs --no-markers") == cli("score lm.bin docs --no-bos --no-eos")


def test_ppl_each(cli, lm):
    rows = [{"id": 7, "text": "turn on\nthe zebra"}, {"id": 'a"\n猫', "text": "the light"}, {"text": ""}]
    *found, blank = map(
        json.loads, cli(f"ppl lm.bin {write('docs', list(map(json.dumps, rows)))} --each").out.splitlines()
    )
    for row, figures in zip(rows[:2], found, strict=True):
        assert figures.pop("id") == row["id"]
        assert figures == pytest.approx(asdict(lm.evaluate([row["text"]])), rel=1e-13)
    assert blank == dict.fromkeys(found[0], 0) | dict.fromkeys(["ppl", "ppl1", "ppl_with_oovs"])


FLOATS = st.floats(-1e308, 1e308) | st.sampled_from([np.nan, np.inf, -np.inf])


@given(st.lists(FLOATS | st.integers(-300, 300).map(lambda power: 10.0**power * (1 - 1e-16)), min_size=1))
def test_json_numbers(values):
    lines = json_lines(np.array(values)[:, None], ["x"], 0, None).splitlines()
    expected = [pytest.approx(value, rel=2e-14, abs=1e-299) if np.isfinite(value) else None for value in values]
    assert [json.loads(line)["x"] for line in lines] == expected


def test_ppl_each_answers_a_line_at_a_time(lm):
    lm.save("lm.bin")
    with subprocess.Popen([*COMMAND, "ppl", "lm.bin", "-", "--each"], stdin=-1, stdout=-1, bufsize=0) as child:
        for words in (1, 2):
            child.stdin.write(b"on " * words + b"\n")
            assert json.loads(child.stdout.readline())["words"] == words


def test_ppl_names_the_cause_of_an_absurd_figure(cli):
    pyngram.train(SAMPLE, unk="[UNK]").save("lm.arpa")
    write("text", ["turn on the zebra"])
    for flags in ("", "--each"):
        assert "scores -100" in cli(f"ppl lm.arpa text {flags}").err
        assert cli(f"ppl lm.arpa text --unk [UNK] {flags}").err == ""


def test_every_flag_reaches_training(cli):
    write("a.tsv", ["n\tsaid", "2\tA cat", "1\tcat"])
    cli("train a.tsv --field said --weight-field 1 --lowercase --chars --space _ --no-markers --output lm.arpa")
    spelt = pyngram.Corpus(["a _ c a t", "a _ c a t", "c a t"], markers=False)
    assert Path("lm.arpa").read_bytes() == saved(pyngram.train(spelt))


def test_no_text_in_a_folder_is_replaced(cli):
    Path("in").mkdir()
    write("in/a", ["a b"])
    assert "would replace the text" in cli("train in --output in/a", status=1).err


def test_a_flag_for_each_guess(cli):
    write("a.tsv", ["a.wav;text", 'b.wav;"IŞIK"'])
    counted = cli("count a.tsv --field 2 --delimiter ; --no-header --no-quoting --turkic --order 1 --output -")
    assert counted == ('<s>\t2\n</s>\t2\n"ışık"\t1\ntext\t1\n', "")


def test_files_beside_the_text_have_layouts_of_their_own(cli):
    write("words", ["N\tb", "V\ta"]), write("counts", ["Wort=Anzahl", "a=5"])
    rest = "--vocab words --vocab-as field=2 --order 1 --output -"
    assert cli(f"count --counts counts --delimiter = --header {rest}") == ("a\t5\n", "")
    beside = f"{write('text', ['b'])} --no-markers --counts counts --counts-as delimiter== --counts-as header=yes"
    assert cli(f"count {beside} {rest}") == ("b\t1\na\t5\n", "")
    lines = SAMPLE.read_text().splitlines()
    write("dev", [f"{name} {line.upper()}" for name, line in zip(["ann", "bob", "eve"], lines, strict=False)])
    cli(f"train {SAMPLE} --lowercase --tune dev --tune-as format=kaldi --output lm.arpa")
    assert Path("lm.arpa").read_bytes() == saved(pyngram.train(lines, tune=lines[:3], lowercase=True))


def test_ids_that_json_or_utf8_cannot_hold(cli):
    write("nan", ['{"id": NaN, "text": "on"}', '{"id": [Infinity], "text": "on"}'])
    assert [line[:12] for line in cli("ppl lm.bin nan --each").out.splitlines()] == ['{"id": null,', '{"id": [null']
    write("half", [r'{"id": "\ud83d", "text": "on"}'])
    assert "half, line 1: the id holds half of a surrogate pair" in cli("score lm.bin half", status=1).err
    assert json.loads(cli("ppl lm.bin half --each").out)["id"] == "\ud83d"


def test_more_words_than_can_be_counted(cli):
    write("text", [f"{10**15}" + " on" * 20_000])
    assert "line 1: with this weight" in cli("ppl lm.bin text --each --weight-field 1", status=1).err
