import bz2
import gzip
import lzma
import os
import random
from pathlib import Path

import pytest
from helpers import FORMS, run, saved, write, zipf_text

import pyngram
from pyngram import distributed
from pyngram.distributed import sources, steps, survey
from pyngram.errors import EstimationError
from pyngram.smoothing import GoodTuring

bag = pytest.importorskip("dask.bag")
TEXT = zipf_text(1500, 1500)


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(sources, "SHARD_BYTES", 20_000)
    monkeypatch.setattr(survey, "RANGE_TOKENS", 3000)


def assert_built_as_trained(source, order, text=TEXT, **options):
    sizes = distributed.build(source, "built.arpa", order, **options)
    local = pyngram.train(text, order, **options)
    assert Path("built.arpa").read_bytes() == saved(local), (order, options)
    assert sizes == local.sizes


@pytest.mark.parametrize(("number", "form"), list(enumerate(FORMS)))
def test_every_method_with_random_cut_offs_and_vocabularies_gives_the_local_bytes(client, number, form):
    rng = random.Random(number)
    order = 1 + number % 5
    vocabularies = [{}, {"max_vocab": 60}, {"vocab": [f"w{i}" for i in range(400, 0, -3)]}]
    options = {
        "smoothing": form[0],
        "backoff": form[1],
        "min_count": [rng.choice([1, 1, 2, 5]) for _ in range(order)],
        "closed_vocab": rng.random() < 0.4,
        **vocabularies[number % 3],
    }
    assert_built_as_trained(write("text", TEXT), order, **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"min_count": [30, 9, 4, 1]},  # rows that are cut come back, as prefixes and as suffixes
        {"convention": "srilm", "smoothing": GoodTuring(12), "min_count": [2, 9, 4, 2]},
        {"convention": "srilm", "smoothing": "kneser-ney"},
        {"smoothing": ["witten-bell", "kneser-ney", "absolute"], "chars": True, "memory": "32M"},
    ],
)
def test_conventions_and_closure(client, options):
    assert_built_as_trained(write("text", TEXT), 4, **options)


def test_weights_beyond_32_bits_no_markers_and_a_tiny_text(client):
    rows = [{"text": line, "n": (n % 3) << 30} for n, line in enumerate(TEXT[:300])]
    reading = {"weight_field": "n", "markers": False}
    assert_built_as_trained(
        pyngram.Corpus(bag.from_sequence(rows, npartitions=2), **reading), 3, pyngram.Corpus(rows, **reading)
    )
    assert_built_as_trained(write("text", ["a"]), 5, ["a"])
    with pytest.raises(pyngram.FormatError, match="empty"):
        distributed.build(write("text", ""), "built.arpa")


@pytest.mark.parametrize(("ending", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma), ("zst", None)])
def test_compression(client, ending, module):
    distributed.build(write("text", TEXT[:200]), f"lm.arpa.{ending}", 2)
    expected = saved(pyngram.train(TEXT[:200], 2))
    assert saved(pyngram.load(f"lm.arpa.{ending}")) == expected
    assert module is None or module.decompress(Path(f"lm.arpa.{ending}").read_bytes()) == expected


def test_kenlm_reads_the_streams_end_to_end(client):
    distributed.build(write("text", TEXT), "lm.arpa.gz", 3)
    peer = pytest.importorskip("kenlm").Model("lm.arpa.gz")
    assert peer.score(TEXT[7]) == pytest.approx(pyngram.train(TEXT).score(TEXT[7]), abs=1e-5)


@pytest.mark.parametrize("step", ["merge", "estimate", "write", "place"])
def test_a_worker_that_is_killed_changes_nothing(client, tmp_path, monkeypatch, step):
    mark = str(tmp_path / "killed")

    def killed_once(*arguments):
        result = getattr(steps, step)(*arguments)  # in a worker, which has the real one
        if not os.path.exists(mark):
            Path(mark).touch()
            os._exit(1)
        return result

    monkeypatch.setattr(steps, step, killed_once)
    assert_built_as_trained(write("text", TEXT), 3)
    assert sorted(os.listdir()) == ["built.arpa", "killed", "saved.arpa", "text"]


def test_placing_frees_each_part_and_can_be_done_again():
    parts = [(str(write("second", "def")), 3), (str(write("first", "abc")), 0)]
    write("whole", "")
    for _ in range(2):
        steps.place("whole", parts)
        assert [Path(name).read_text() for name in ("whole", "first", "second")] == ["abcdef", "", ""]


def test_a_failure_leaves_the_old_file_and_nothing_else(client, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    write("lm.arpa", "old")
    with pytest.raises(EstimationError, match="no usable discounts"):
        distributed.build(write("text", ["a b"]), "lm.arpa", convention="srilm")
    monkeypatch.setattr(steps, "place", full_disk)
    with pytest.raises(OSError, match=r"No space left on device: 'lm\.arpa'"):
        distributed.build("text", "lm.arpa")
    assert (sorted(os.listdir()), Path("lm.arpa").read_text()) == (["lm.arpa", "text"], "old")


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"smoothing": "maxent"}, "maxent"),
        ({"smoothing": "learned"}, "learned"),
        ({"tune": ["a"]}, "tune"),
        ({"counts": "counts.txt"}, "count files"),
        ({"cut_off": True}, "cut_off"),
        ({"output": "lm.bin"}, "only ARPA"),
    ],
)
def test_what_needs_one_machine_is_refused_by_name(options, name):
    with pytest.raises(pyngram.ArgumentError, match=rf"{name}.*distributed\.train"):
        distributed.build("text", **{"output": "lm.arpa", **options})


def test_the_command_builds_where_it_can_and_otherwise_counts(client):
    write("text", TEXT[:300])
    for flags, only_counts in (("--min-count 2", False), ("--tune text", True)):
        arguments = ["train", "text", *flags.split(), "--output", "-", "--write-vocab"]
        far, near = run(*arguments, "far", "--scheduler", client.scheduler.address), run(*arguments, "near")
        assert (far.stdout, Path("far").read_bytes()) == (near.stdout, Path("near").read_bytes())
        assert (b"only counts" in far.stderr) == only_counts
        assert far.stderr.splitlines()[-4:] == near.stderr.splitlines()[-4:]


@pytest.mark.parametrize("flags", ["--output lm.bin", "--output lm --layout kenlm-trie"])
def test_the_command_says_that_it_writes_a_binary_itself(client, flags):
    done = run("train", write("text", TEXT[:50]), *flags.split(), "--scheduler", client.scheduler.address)
    assert b"only counts, and this machine estimates, since the workers write only ARPA" in done.stderr


def test_stdin_is_refused_by_name(client):
    with pytest.raises(pyngram.ArgumentError, match="cannot read stdin"):
        distributed.build("-", "lm.arpa")


def test_small_files_share_a_shard(client):
    files = [write(f"{number:03}.txt", TEXT[number::300]) for number in range(300)]
    shards, _ = sources.text_shards(files, pyngram.corpus.rules.TextRules(), client)
    assert len(shards) == sum(map(os.path.getsize, files)) // sources.SHARD_BYTES + 1
    assert_built_as_trained(files, 2)
