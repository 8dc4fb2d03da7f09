"""Reading, converting and checking, with limits so small that a modest model acts as a huge one."""

import errno
import gzip
import os
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND, arpa, entries, on_linux, saved, write, zipf_text

import pyngram
from pyngram import cli
from pyngram.formats import placed_pieces
from pyngram.system import inputs, workspace

LAYOUTS = ["hashed", "compact", "kenlm-trie", "kenlm-probing"]


def saved_in_every_way(folder, sentences):
    """A third of the n-grams begin with one word."""
    rng = np.random.default_rng(0)
    ids = np.where(rng.random((sentences, 20)) < 0.3, 0, rng.integers(0, 900, (sentences, 20)))
    lm = pyngram.train([" ".join(f"w{word}" for word in row) for row in ids.tolist()], 5)
    lm.save(folder / "arpa")
    for layout in LAYOUTS:
        lm.save(folder / f"{layout}.bin", layout=layout)
    return folder


@pytest.fixture(scope="module")
def small_models(tmp_path_factory):
    return saved_in_every_way(tmp_path_factory.mktemp("small"), 300)


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    return saved_in_every_way(tmp_path_factory.mktemp("large"), 30_000)


@pytest.fixture
def tiny_limits(monkeypatch):
    def apply(block):
        for owner, name, value in (
            (workspace, "BLOCK", block),
            (workspace, "SMALL_ARRAY", 2 * block),
            (workspace.Workspace, "room", 0),
            (workspace.Workspace, "window", 100 * block),
            (placed_pieces, "HUGE_PAGE", 1 << 14),
            (inputs, "READ_SIZE", 16 * block),
        ):
            monkeypatch.setattr(owner, name, value)

    return apply


@pytest.mark.parametrize(
    "job",
    [
        "convert arpa --output out.bin",
        "convert hashed.bin --output out",
        "convert hashed.bin --output out.bin --bits 6",
        "convert compact.bin --output out --layout kenlm-trie --bits 3",
        "convert kenlm-trie.bin --output out --layout kenlm-probing",
        "convert kenlm-probing.bin --output out.bin --layout compact",
        "check hashed.bin",
    ],
)
def test_the_budget_changes_no_byte(job, small_models, tiny_limits, folders_used, capsys):
    command, source, *flags = job.split()

    def result(threads):
        assert cli.main([command, str(small_models / source), *flags, "--threads", threads]) == 0
        return capsys.readouterr().out, [path.read_bytes() for path in Path().glob("out*")]

    expected = result("1")
    tiny_limits(128)
    assert result("2") == expected
    assert len(folders_used) > 10


CAPPED = """
import re, resource, sys
from pyngram import cli
from pyngram.cli import parser

parser.build_parser("convert")
used = int(re.search(r"VmData:\\s+(\\d+)", open("/proc/self/status").read())[1]) << 10
resource.setrlimit(resource.RLIMIT_DATA, (used + (48 << 20),) * 2)
source = sys.argv[1]
for target, layout in ("1", "kenlm-trie"), ("2.bin", "compact"), ("3.bin", "hashed"), ("4", "kenlm-probing"):
    assert cli.main(["convert", source, "--output", target, "--layout", layout, "--memory", "32M"]) == 0
    source = target
assert cli.main(["check", source, "--memory", "32M"]) == 0
"""


@on_linux
def test_each_layout_is_read_and_written_under_a_cap(models):
    done = subprocess.run([sys.executable, "-c", CAPPED, models / "arpa"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert Path("1").read_bytes() == (models / "kenlm-trie.bin").read_bytes()
    assert "0 of" in done.stdout
    assert pyngram.load("4").score("w0 w5 w0 w0") == pyngram.load(models / "hashed.bin").score("w0 w5 w0 w0")


@pytest.mark.parametrize("seed", range(4))
def test_gaps_and_repeats_in_any_order_of_lines(seed, tiny_limits):
    rng, lm = random.Random(seed), pyngram.train(zipf_text(120, 40, seed), 4)
    sections, expected = [], {}
    for order in range(1, 5):
        grams = [words for words, _, _ in lm.ngrams(order) if order == 1 or rng.random() < 0.8]
        grams += rng.sample(grams, 10)
        rng.shuffle(grams)
        values = [[-rng.randrange(64) / 8, -rng.randrange(3) / 4 * (order < 4)] for _ in grams]
        sections.append([f"{p} {' '.join(words)} {b}" for words, (p, b) in zip(grams, values, strict=True)])
        expected |= zip(grams, values, strict=True)
    write("m.arpa", arpa(*sections))
    whole = saved(pyngram.load("m.arpa"), "m.bin")
    tiny_limits(16)
    with pytest.warns(pyngram.DataWarning) as caught:
        model = pyngram.load("m.arpa", threads=2)
    assert any("40 duplicate n-grams" in str(warning.message) for warning in caught)
    assert entries(model) == expected
    assert saved(model, "m.bin") == whole


@pytest.fixture
def folders_used(monkeypatch):
    folders, make = [], workspace.Workspace.temporary_file
    monkeypatch.setattr(workspace.Workspace, "temporary_file", lambda w: folders.append(w._temp_dir) or make(w))
    os.mkdir("temp")
    return folders


@pytest.mark.parametrize(
    "job",
    [
        "convert ARPA --output out.bin --memory 32M --temp-dir temp",
        "check ARPA --memory 32M --temp-dir temp",
        "build_binary -S 1M -T temp/prefix trie ARPA out",
    ],
)
def test_the_flags_take_effect(job, models, folders_used):
    assert cli.main([str(models / "arpa") if word == "ARPA" else word for word in job.split()]) == 0
    assert set(folders_used) == {"temp"}


def test_the_limits_of_load_hold_for_later_work(models, folders_used):
    model = pyngram.load(models / "arpa", memory="32M", temp_dir="temp")
    assert set(folders_used) == {"temp"}
    folders_used.clear()
    assert saved(model) == (models / "arpa").read_bytes()
    assert set(folders_used) == {"temp"}
    with pytest.raises(FileNotFoundError, match="No such folder"):
        pyngram.load(models / "hashed.bin", temp_dir="absent")


def test_a_compressed_binary_is_unpacked_within_the_budget(small_models, tiny_limits, folders_used):
    whole = (small_models / "hashed.bin").read_bytes()
    write("m.bin.gz", gzip.compress(whole, 1))
    tiny_limits(2048)
    model = pyngram.load("m.bin.gz", temp_dir="temp")
    assert folders_used == ["temp", "temp"]
    assert saved(model, "m.bin") == whole


def test_the_default_budget_comes_from_the_machine(models, folders_used, monkeypatch):
    expected = pyngram.load(models / "arpa").score("w0 w1 w2")
    assert not folders_used
    monkeypatch.setattr(workspace.machine, "allocatable_memory", lambda: 40 << 20)
    assert pyngram.load(models / "arpa").score("w0 w1 w2") == expected
    assert folders_used


@on_linux
@pytest.mark.parametrize(("flags", "culprit"), [(["--memory", "32M"], "temporary files"), ([], "out.bin: File too")])
def test_a_full_disk_is_one_line_and_leaves_nothing(models, flags, culprit):
    os.mkdir("temp")
    write("out.bin", "the old model")
    convert = [*COMMAND, "convert", models / "arpa", "--output", "out.bin", "--temp-dir", "temp", *flags]
    done = subprocess.run(["sh", "-c", 'ulimit -f 1000 && exec "$@"', "sh", *convert], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert culprit in done.stderr
    assert sorted(path.name for path in Path().rglob("*")) == ["out.bin", "temp"]
    assert Path("out.bin").read_text() == "the old model"


@on_linux
def test_a_full_temporary_folder_is_named(models, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "posix_fallocate", full)
    with pytest.raises(OSError, match="No space left on device after 0 MB of temporary files") as caught:
        pyngram.load(models / "arpa", memory="32M", temp_dir=".")
    assert caught.value.filename == "."
