"""Each kind of text gives one result, whichever call reads it."""

import json
from pathlib import Path

import pytest
from helpers import HELD_OUT, plain_counts, saved, write

import pyngram
from pyngram import distributed

LINES = HELD_OUT.read_text().splitlines()[:12]
CUTS = [{"id": f"u{n}", "supervisions": [{"text": line}]} for n, line in enumerate(LINES)]
TEXTS = {
    "a.csv": ([f"clip{n};{line}" for n, line in enumerate(LINES)], {"field": 2, "delimiter": ";", "header": False}),
    "a.json": (json.dumps(CUTS), {}),
    "a.srt": ([f"{n}\n00:00:01,0 --> 00:00:02,0\n{line}\n" for n, line in enumerate(LINES)], {}),
    "a.stm": ([f"rec A ann {n}.0 99.0 {line}" for n, line in enumerate(LINES)], {}),
    "a.ctm": ([f"u{n} A 0.0 0.1 {word}" for n, line in enumerate(LINES) for word in line.split()], {}),
    "a": ([f"{line.upper()} (u{n})" for n, line in enumerate(LINES)], {"format": "trn", "lowercase": True}),
}


@pytest.fixture(scope="module")
def client():
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with pytest.importorskip("distributed").Client(**options) as client:
        yield client


@pytest.mark.parametrize("name", TEXTS)
def test_on_one_machine(name, lm):
    text = pyngram.Corpus(write(name, TEXTS[name][0]), **TEXTS[name][1])
    assert dict(pyngram.count(text)) == plain_counts(LINES, 3)
    assert saved(pyngram.train(text, tune=text)) == saved(pyngram.train(LINES, tune=LINES))
    assert lm.score_batch(text) == pytest.approx(list(map(lm.score, LINES)))
    assert lm.evaluate(text) == lm.evaluate(LINES)
    assert pyngram.Mixture([lm]).evaluate(text).logprob == pytest.approx(lm.evaluate(LINES).logprob)


def test_on_a_cluster(client, monkeypatch):
    for limit in ("LEAST_SHARD_BYTES", "SHARD_BYTES"):
        monkeypatch.setattr(f"pyngram.distributed.sources.{limit}", 400)
    texts = [pyngram.Corpus(write(name, content), **options) for name, (content, options) in TEXTS.items()]
    pytest.importorskip("pandas").DataFrame(CUTS).to_parquet("a.parquet")
    assert dict(distributed.count([*texts, Path("a.parquet")], client=client)) == plain_counts(LINES * 7, 3)


def test_lists_in_a_dask_dataframe(client, lm):
    pandas, frames = pytest.importorskip("pandas"), pytest.importorskip("dask.dataframe")
    with pytest.warns(pyngram.DataWarning, match="turned into strings.*convert-string"):
        distributed.count(frames.from_pandas(pandas.DataFrame({"tokens": [["a", "b"], ["c"]]}), 1), client=client)
    pandas.DataFrame(CUTS).to_parquet("a.parquet")
    lm.save("lm.bin")
    scores = distributed.score("lm.bin", frames.read_parquet("a.parquet")).compute()
    assert list(scores) == pytest.approx(list(map(lm.score, LINES)))
