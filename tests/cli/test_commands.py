import gzip
import json
import os
import signal
import subprocess
import time
from dataclasses import asdict
from pathlib import Path

import pytest
from helpers import COMMAND, HELD_OUT, SAMPLE, TOY, arpa, on_linux, run, saved, write, zipf_text

import pyngram
from pyngram.cli import main
from pyngram.smoothing import Absolute, GoodTuring


@pytest.fixture
def cli(capfdbinary, lm):
    lm.save("lm.bin")

    def call(*arguments, status=0):
        try:
            assert main(list(map(str, arguments))) == status
        except SystemExit as stop:
            assert stop.code == status
        out, err = capfdbinary.readouterr()
        return (err if status else out).decode()

    return call


def test_train_through_pipes_in_the_c_locale():
    environment = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = run(
        "train", "-", "--order", 2, "--output", "-", stdin=gzip.compress("\n".join(TOY).encode()), env=environment
    )
    assert done.stdout == saved(pyngram.train(TOY, 2))
    assert b"discounts 0.5 1.25 3" in done.stderr
    assert "中国".encode() in run("generate", "-", "-n", 30, "--seed", 1, stdin=done.stdout, env=environment).stdout


def test_flags_mean_what_the_arguments_do(cli):
    flags = "--smoothing good-turing,absolute --max-count 3 --discount 0.4 --backoff --min-count 1 1 2 --max-vocab 50"
    cli("train", SAMPLE, HELD_OUT, *flags.split(), "--write-vocab", "words", "--output", "m")
    methods = [GoodTuring(3), Absolute(0.4)]
    lm = pyngram.train([SAMPLE, HELD_OUT], smoothing=methods, backoff=True, min_count=[1, 1, 2], max_vocab=50)
    assert Path("m").read_bytes() == saved(lm)
    assert Path("words").read_text().split() == list(lm.vocab)


def test_count_then_train(cli):
    cli("count", SAMPLE, "--order", 4, "--output", "c.gz")
    cli("train", "--counts", "c.gz", "--order", 4, "--output", "m.bin")
    assert Path("m.bin").read_bytes() == Path("lm.bin").read_bytes()


def test_score_and_ppl(cli, lm):
    printed = cli("score", "lm.bin", write("t", "turn on\r\n\r\n<s> zork")).split("\n")[:-1]
    assert list(map(float, printed)) == pytest.approx([lm.score(s) for s in ("turn on", "", "<s> zork")], abs=1e-6)
    assert json.loads(cli("ppl", "lm.bin", HELD_OUT, "--json")) == asdict(lm.evaluate(HELD_OUT))
    assert f"{lm.evaluate(HELD_OUT).ppl:.4f}" in cli("ppl", "lm.bin", HELD_OUT)


def test_score_warns_of_likely_mistakes(lm):
    lm.save("m.bin")
    assert b"line 2: <s> is scored as a word" in run("score", "m.bin", stdin=b"turn on\n<s> turn on\n").stderr
    assert b"line 1: </s> is scored as a word" in run("score", "m.bin", stdin=b"turn on </s>").stderr
    assert b"so use --lowercase" in run("score", "m.bin", stdin=HELD_OUT.read_bytes().upper()).stderr
    assert not run("score", "m.bin", "--no-bos", "--no-eos", stdin=b"<s> turn on </s>\n\n").stderr


def test_info_foretells_the_sizes(cli):
    pyngram.train(zipf_text(4000), 4).save("m.arpa")
    rows = dict(line.strip().rsplit(None, 2)[:2] for line in cli("info", "m.arpa").splitlines()[-3:])
    for name, flags in (("hashed", []), ("compact", ["--layout", "compact"]), ("compact, 8 bits", ["--bits", 8])):
        printed = cli("convert", "m.arpa", "--output", "m.bin", *flags)
        assert int(rows[name]) == pytest.approx(Path("m.bin").stat().st_size, rel=0.06)
    assert "largest error" in printed


def test_editing(cli, lm):
    cli("prune", "lm.bin", "--size", 800, "--output", "p")
    assert Path("p").read_bytes() == saved(lm.prune(size=800))
    cli("convert", "lm.bin", "--order", 2, "--vocab", write("v", ["the", "new"]), "--output", "c")
    assert Path("c").read_bytes() == saved(lm.with_order(2).with_vocab(["the", "new"]))
    weights = [
        float(line.split()[0]) for line in cli("mix", "lm.bin", "c", "--tune", HELD_OUT, "--output", "m").splitlines()
    ]
    assert weights == pytest.approx(pyngram.best_weights([lm, pyngram.load("c")], HELD_OUT), abs=1e-6)
    assert cli("check", "m").startswith("0 of")
    assert "not a true distribution" in cli("check", write("off", arpa(["-1 <s>", "-1 </s>"])), status=1)


def test_compare(cli):
    rows = [line.rsplit(None, 2) for line in cli("compare", SAMPLE, "--dev", HELD_OUT).splitlines()[1:]]
    ppls = {name: float(ppl) for name, ppl, _ in rows}
    assert list(ppls.values()) == sorted(ppls.values())
    assert len({name.split()[0] for name in ppls}) == 10
    expected = pyngram.train(SAMPLE, smoothing="witten-bell", backoff=True).evaluate(HELD_OUT).ppl
    assert ppls["witten-bell --backoff"] == pytest.approx(expected, abs=0.006)


def test_curve(cli, lm):
    pytest.importorskip("matplotlib")
    size, _, ppl, _ = cli("prune", "lm.bin", "--curve", HELD_OUT, "--plot", "c.png").splitlines()[4].split()
    assert float(ppl) == pytest.approx(lm.prune(size=int(size)).evaluate(HELD_OUT).ppl, abs=0.006)
    assert Path("c.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("train nowhere --output m", 1, "nowhere: No such file"),
        ("train empty --output m", 1, "empty is empty"),
        ("train empty --output no/m", 1, "no/m: No such file"),
        ("train empty --order 0 --output m", 1, "from 1 to 32"),
        ("train empty --delta 2 --output m", 1, "--delta does not go with"),
        ("train empty --smoothing absolute --discount -1 --output m", 1, "0 or more"),
        ("train empty --output ./empty", 1, "would replace"),
        ("train empty --output m --write-vocab empty", 1, "--write-vocab empty would replace"),
        ("count empty --output empty", 1, "would replace"),
        ("mix lm.bin lm.bin --tune empty --output empty", 1, "would replace"),
        ("convert lm.bin --vocab empty --output empty", 1, "would replace"),
        ("convert lm.bin --output m --write-vocab lm.bin", 1, "would replace"),
        ("train --counts empty --output empty", 1, "would replace the counts"),
        ("train empty --output m --write-vocab ./m", 1, "would both write"),
        ("ngram-count -text empty -lm empty", 1, "-lm empty would replace the text"),
        ("ngram -lm lm.bin -write-vocab lm.bin", 1, "would replace the model"),
        ("change-lm-vocab -lm lm.bin -vocab empty -write-lm empty", 1, "would replace the word list"),
        ("lmplz -o 2 --text empty --arpa empty", 1, "would replace"),
        ("train lm.bin --output m", 1, "binary pyngram model"),
        ("train empty -o 3", 2, "--output"),
        ("ppl empty empty", 1, "neither an ARPA"),
        ("prune lm.bin --output m", 1, "--threshold"),
        ("mix lm.bin lm.bin --weights 1 1 --output m", 1, "sum to one"),
    ],
)
def test_a_mistake_is_one_line(cli, command, status, message):
    write("empty", "")
    (line,) = cli(*command.split(), status=status).splitlines()
    assert message in line
    assert sorted(os.listdir()) == ["empty", "lm.bin"]


def test_an_output_may_replace_its_own_kind_only(cli, lm):
    cli("prune", "lm.bin", "--size", 800, "--output", "lm.bin")
    assert sum(pyngram.load("lm.bin").sizes) == 800
    with write("text", TOY).open() as text:
        done = subprocess.run([*COMMAND, "train", "-", "--output", "text"], stdin=text, capture_output=True)
    assert b"would replace the text" in done.stderr


@on_linux
def test_closed_standard_streams():
    subprocess.run(["sh", "-c", '"$@" <&- >&- 2>&-', "sh", *COMMAND, "train", SAMPLE, "--output", "m"], check=True)
    assert Path("m").read_bytes() == saved(pyngram.train(SAMPLE))


@on_linux
def test_progress_only_on_a_terminal():
    import pty

    assert b"%|" not in run("train", SAMPLE, "--output", "m").stderr
    ours, theirs = pty.openpty()
    subprocess.run(["stty", "cols", "80", "rows", "24"], stdin=theirs, check=True)
    subprocess.run([*COMMAND, "train", SAMPLE, "--output", "m"], stderr=theirs, stdout=subprocess.DEVNULL, check=True)
    assert b"%|" in os.read(ours, 65536)


@on_linux
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_an_interrupted_save_leaves_the_old_file(name):
    number = getattr(signal, name)
    pyngram.train(zipf_text(40_000), 6).save("big.bin")
    write("m.xz", "old")
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on its deafness
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    with subprocess.Popen([*COMMAND, "convert", "big.bin", "--output", "m.xz"], stderr=subprocess.PIPE) as child:
        while child.poll() is None and not any(entry.name[0] == "." and entry.stat().st_size for entry in _entries()):
            time.sleep(0.01)
        child.send_signal(number)
        assert (child.wait(), child.stderr.read()) == (-number, b"pyngram: interrupted\n")
    assert (sorted(os.listdir()), Path("m.xz").read_text()) == (["big.bin", "m.xz"], "old")


def _entries():
    for entry in os.scandir():
        try:
            entry.stat()
        except FileNotFoundError:
            continue
        yield entry


@on_linux
@pytest.mark.parametrize("name", ["m.arpa", "m.bin"])
def test_a_full_disk_leaves_the_old_file(name):
    write(name, "old")
    command = ["sh", "-c", 'ulimit -f 8 && exec "$@"', "sh", *COMMAND, "train", SAMPLE, "--output", name]
    assert subprocess.run(command, capture_output=True, text=True).stderr.endswith(f"{name}: File too large\n")
    assert (os.listdir(), Path(name).read_text()) == ([name], "old")


@on_linux
def test_closed_pipe_and_replaced_file(lm):
    lm.save("m.bin")
    mapped = pyngram.load("m.bin")
    with subprocess.Popen(
        [*COMMAND, "generate", "m.bin", "-n", "1000000"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        child.stdout.readline()
        child.stdout.close()
        assert child.stderr.read() == b""
    pyngram.train(TOY).save("m.bin")
    assert mapped.evaluate(HELD_OUT) == lm.evaluate(HELD_OUT)
