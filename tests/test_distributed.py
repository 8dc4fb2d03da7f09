import os
from pathlib import Path

import pytest
from helpers import run, saved, write, zipf_text

import pyngram
from pyngram import distributed

dask_distributed = pytest.importorskip("distributed")
bag = pytest.importorskip("dask.bag")
TEXT = zipf_text(3000)


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with dask_distributed.LocalCluster(**options) as cluster, dask_distributed.Client(cluster) as client:
        yield client


@pytest.mark.parametrize(
    "options", [{}, {"max_vocab": 50, "smoothing": "witten-bell", "min_count": [1, 2]}, {"chars": True}]
)
def test_files_give_the_same_bytes(client, options, monkeypatch):
    monkeypatch.setattr(distributed, "_SHARD_BYTES", 7000)
    files = [write("a", TEXT[:2500]), write("b", "\n".join(TEXT[2500:]).encode("utf-16")), write("c", "")]
    assert saved(distributed.train(files, 4, **options), "m.bin") == saved(pyngram.train(TEXT, 4, **options), "m.bin")


def test_a_worker_is_killed_midway(client, tmp_path):
    def die_on_second_reading(lines):
        if TEXT[1234] in lines:
            with (tmp_path / "readings").open("a") as log:
                log.write("x")
            if (tmp_path / "readings").read_text() == "xx":
                os._exit(1)
        return lines

    sentences = bag.from_sequence(TEXT, npartitions=10).map_partitions(die_on_second_reading)
    assert saved(distributed.train(sentences, 3, client=client), "m.bin") == saved(pyngram.train(TEXT), "m.bin")
    assert (tmp_path / "readings").read_text().startswith("xxx")


def test_commands(client):
    write("text", TEXT)
    for command in ("train", "count"):
        run(command, "text", "--scheduler", client.scheduler.address, "--output", "far")
        run(command, "text", "--output", "near")
        assert Path("far").read_bytes() == Path("near").read_bytes()


def test_an_error_names_the_line_in_the_whole_file(client, monkeypatch):
    monkeypatch.setattr(distributed, "_SHARD_BYTES", 7000)
    with pytest.raises(pyngram.FormatError, match="line 3001"):
        distributed.count(write("text", "\n".join(TEXT).encode() + b"\n\xff\n"))


def test_scoring(client):
    frames, pandas = pytest.importorskip("dask.dataframe"), pytest.importorskip("pandas")
    lm = pyngram.train(TEXT)
    lm.save("m.bin")
    expected = [lm.score(line) for line in TEXT[:200]]
    assert distributed.score("m.bin", bag.from_sequence(TEXT[:200], npartitions=8)).compute() == expected
    column = frames.from_pandas(pandas.DataFrame({"text": [*TEXT[:200], None]}), npartitions=4)["text"]
    assert distributed.score("m.bin", column).compute().fillna(1).tolist() == [*expected, 1]
    assert max(client.run(lambda: distributed._mapped.cache_info().misses).values()) == 1
    with pytest.raises(pyngram.ArgumentError, match="save it"):
        distributed.score(lm, column)
