import json
import os
import random
from pathlib import Path

import pytest
from helpers import run, saved, write, zipf_text

import pyngram
from pyngram import distributed
from pyngram.distributed import scoring, sources

bag = pytest.importorskip("dask.bag")
TEXT = zipf_text(3000)


@pytest.mark.parametrize(
    "options", [{}, {"max_vocab": 50, "smoothing": "witten-bell", "min_count": [1, 2]}, {"chars": True}]
)
def test_files_give_the_same_bytes(client, options, monkeypatch):
    monkeypatch.setattr(sources, "SHARD_BYTES", 7000)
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
    monkeypatch.setattr(sources, "SHARD_BYTES", 7000)
    with pytest.raises(pyngram.FormatError, match="line 3001"):
        distributed.count(write("text", "\n".join(TEXT).encode() + b"\n\xff\n"))


def test_the_most_frequent_words_may_still_be_too_rare(client):
    options = {"max_vocab": 200, "min_count": [40, 2]}
    expected = saved(pyngram.train(TEXT, **options))
    assert saved(distributed.train(write("a", TEXT), **options)) == expected
    assert saved(pyngram.train(pyngram.count(TEXT, max_vocab=200), min_count=[40, 2])) == expected


def test_formats_in_shards(client, monkeypatch):
    monkeypatch.setattr(sources, "SHARD_BYTES", 20_000)
    rows = list(enumerate(TEXT))
    files = [
        write("a", [json.dumps({"text": line, "n": n % 3}) for n, line in rows[:1500]]),
        write("b.csv", ["n,text", *(f"{n % 3},{line}" for n, line in rows[1500:])]),
    ]
    kaldi = pyngram.Corpus(write("c", [f"u{n} {line}" for n, line in rows]), "kaldi")
    copies = [line for n, line in rows for _ in range(n % 3)]
    assert saved(distributed.train(pyngram.Corpus(files, weight_field="n"))) == saved(pyngram.train(copies))
    assert distributed.count([kaldi, write("d", "\r".join(TEXT))], 2) == pyngram.count(TEXT * 2, 2)


def test_folders_globs_and_urls(client, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "SHARD_BYTES", 30_000)
    memory = pytest.importorskip("fsspec").filesystem("memory")
    Path("in/.git").mkdir(parents=True)
    for name, lines in {"a.txt": TEXT[:2000], "b.txt": TEXT[2000:], ".hidden.txt": ["x"], ".git/c": ["x"]}.items():
        memory.pipe(f"/{tmp_path.name}/{name}", write(f"in/{name}", lines).read_bytes())
    expected = dict(pyngram.count(TEXT, 2))
    for folder in ("in", (tmp_path / "in").as_uri(), f"memory://{tmp_path.name}"):
        for source in (folder, f"{folder}/*.txt", f"{folder}/**", [f"{folder}/a.txt", f"{folder}/b.txt"]):
            assert dict(distributed.count(source, 2)) == expected
        with pytest.raises(FileNotFoundError):
            distributed.count(f"{folder}/*.gz")


def test_generators_and_dataframes(client):
    frames, pandas = pytest.importorskip("dask.dataframe"), pytest.importorskip("pandas")
    lazy = bag.from_sequence(TEXT, npartitions=3).map_partitions(lambda lines: (line for line in lines))
    frame = frames.from_pandas(pandas.DataFrame({"n": 1, "sentence": [*TEXT, None]}), npartitions=3)
    expected = dict(pyngram.count(TEXT, 2))
    for source in (lazy, lazy.map(lambda line: {"text": line}), frame, frame["sentence"]):
        assert dict(distributed.count(source, 2)) == expected
    with pytest.raises(pyngram.FormatError, match="'n', 'other'"):
        distributed.count(frame.rename(columns={"sentence": "other"}))
    with pytest.raises(pyngram.ArgumentError, match="make a dask bag or dataframe"):
        distributed.count(frame.compute())
    with pytest.raises(pyngram.ArgumentError, match="bag or dataframe, or files"):
        distributed.count("a b\nc d\n")


def test_a_source_that_changes_is_refused(client):
    def shuffled(line):
        return " ".join(random.SystemRandom().sample(line.split(), len(line.split())))

    with pytest.raises(pyngram.FormatError, match="read again"):
        distributed.count(bag.from_sequence(TEXT, npartitions=3).map(shuffled))


def test_scoring(client):
    frames, pandas = pytest.importorskip("dask.dataframe"), pytest.importorskip("pandas")
    lm = pyngram.train(TEXT)
    lm.save("m.bin")
    expected = [lm.score(line) for line in TEXT[:200]]
    assert distributed.score("m.bin", bag.from_sequence(TEXT[:200], npartitions=8)).compute() == expected
    column = frames.from_pandas(pandas.DataFrame({"text": [*TEXT[:200], None]}), npartitions=4)["text"]
    assert distributed.score("m.bin", column).compute().fillna(1).tolist() == [*expected, 1]
    assert distributed.score("m.bin", column.to_frame().assign(n=1)).compute().tolist()[:200] == expected
    records = bag.from_sequence([json.dumps({"said": line.upper()}) for line in TEXT[:200]], npartitions=3)
    for source in (records, column.str.upper().to_frame("said").assign(n=1)):
        scores = distributed.score("m.bin", pyngram.Corpus(source, field="said", lowercase=True)).compute()
        assert list(scores)[:200] == expected
    assert max(client.run(lambda: scoring._mapped.cache_info().misses).values()) == 1
    with pytest.raises(pyngram.ArgumentError, match="save it"):
        distributed.score(lm, column)
