import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND, FORMS, on_linux, run, saved, write, zipf_text

import pyngram
from pyngram import cli
from pyngram.counting import tally
from pyngram.system import inputs, machine, workspace

TEXT = zipf_text(1500)


@pytest.fixture
def shrink(monkeypatch):
    """Makes a small text act as one far larger than the budget and the page cache. Returns the files made."""

    def apply():
        files, in_file = [], workspace.Workspace._in_file
        monkeypatch.setattr(
            workspace.Workspace, "_in_file", lambda self, size: files.append(size) or in_file(self, size)
        )
        for owner, name, value in (
            (workspace, "BLOCK", 500),
            (workspace, "SMALL_ARRAY", 1000),
            (workspace.Workspace, "room", 30_000),
            (workspace.Workspace, "window", 9000),
            (inputs, "READ_SIZE", 20_000),
            (tally, "MOST_RUNS", 3),
        ):
            monkeypatch.setattr(owner, name, value)
        return files

    return apply


@pytest.mark.parametrize(
    "options",
    [
        *({"smoothing": name, "backoff": backoff} for name, backoff in FORMS),
        {"min_count": [2, 1, 2]},
        {"convention": "srilm", "smoothing": "witten-bell", "max_vocab": 100, "closed_vocab": True},
        {"tune": TEXT[:100] + zipf_text(100, seed=1)},
        {"counts": "counts"},
    ],
    ids=lambda options: str(options)[:60],
)
def test_spilling_changes_no_byte(options, shrink):
    def outputs():
        lm = pyngram.train(TEXT, 4, **options)
        return saved(lm), saved(lm, "m.bin"), saved(lm, "m.bin", layout="compact"), saved(lm, "m.bin", bits=5)

    pyngram.count(TEXT[:500], 4).write("counts")
    expected, files = outputs(), shrink()
    assert outputs() == expected
    assert len(files) > 20


def test_spilling_changes_no_byte_of_the_srilm_commands(shrink):
    def outputs():
        assert cli.main(["ngram-count", "-text", "text", "-order", "4", "-wbdiscount", "-lm", "a", "-write", "c"]) == 0
        assert cli.main(["ngram", "-lm", "ours", "-order", "4", "-unk", "-write-lm", "b"]) == 0
        return [Path(name).read_bytes() for name in "abc"]

    pyngram.train(write("text", TEXT), 4).save("ours")
    expected, files = outputs(), shrink()
    assert outputs() == expected
    assert len(files) > 20


def test_small_blocks_change_no_edit(shrink):
    def outputs():
        lm, other = pyngram.load("m.arpa"), pyngram.train(zipf_text(300, 500, seed=1))
        return [saved(model) for model in (lm, lm.prune(1e-5), pyngram.mix([other, lm]), lm.with_vocab(other.vocab))]

    pyngram.train(TEXT, 4).save("m.arpa")
    expected = outputs()
    shrink()
    assert outputs() == expected


@pytest.fixture(scope="module")
def large_text(tmp_path_factory):
    ids = np.random.default_rng(0).integers(0, 2000, (120_000, 20))
    return write(tmp_path_factory.mktemp("large") / "text", [" ".join(map(str, row)) for row in ids.tolist()])


def limited(limit, *arguments):
    command = ["sh", "-c", f'ulimit {limit} && exec "$@"', "sh", *COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


@on_linux
@pytest.mark.parametrize("budget", [["--memory", "64M"], []], ids=["stated", "found"])
def test_a_cap_on_private_memory(large_text, budget):
    run("train", large_text, "--order", 5, "--output", "free.bin")
    Path("temp").mkdir()
    done = limited("-d 190000", "train", large_text, "--order", 5, *budget, "--temp-dir", "temp", "--output", "m.bin")
    assert done.returncode == 0, done.stderr
    assert Path("m.bin").stat().st_size > 150e6
    assert Path("m.bin").read_bytes() == Path("free.bin").read_bytes()
    assert not list(Path("temp").iterdir())
    done = limited("-d 190000", "prune", "m.bin", "--size", 5000, *budget, "--output", "p.bin")
    assert done.returncode == 0, done.stderr
    failed = limited("-d 120000", "prune", "m.bin", "--size", 5000, "--memory", "8G", "--output", "p.bin")
    assert (failed.returncode, failed.stderr.count("\n")) == (1, 1)
    assert "out of memory" in failed.stderr


@on_linux
def test_the_compact_layout_keeps_to_the_budget(large_text):
    train = ["train", large_text, "--order", 5, "--bits", 8]
    run(*train, "--output", "free.bin")
    cap = 180_000 if sysconfig.get_config_var("Py_GIL_DISABLED") else 140_000  # that Python itself reserves more
    done = limited(f"-d {cap}", *train, "--memory", "48M", "--output", "m.bin")
    assert done.returncode == 0, done.stderr
    assert Path("m.bin").read_bytes() == Path("free.bin").read_bytes()


@on_linux
def test_a_full_temporary_folder(large_text):
    Path("temp").mkdir()
    done = limited("-f 9000", "train", large_text, "--memory", "32M", "--temp-dir", "temp", "--output", "m.bin")
    assert done.returncode == 1
    assert "temp: File too large after 4 MB of temporary files" in done.stderr
    assert [path.name for path in Path().rglob("*")] == ["temp"]


def test_budget_too_small():
    with pytest.raises(MemoryError, match="needs at least 32M"):
        pyngram.train(TEXT, memory="1M")
    with pytest.raises(pyngram.Error, match=r"vocabulary of \d+ words or more, which needs at least \d+M"):
        pyngram.train(map(str, range(400_000)), memory="32M")


def test_sizes():
    assert [machine.parse_size(size) for size in ("2G", "1.5k", "200MB", 77)] == [2 << 30, 1536, 200 << 20, 77]
    with pytest.raises(pyngram.ArgumentError, match="like 200M"):
        machine.parse_size("lots")
