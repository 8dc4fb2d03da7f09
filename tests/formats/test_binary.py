import gzip
import random
from pathlib import Path

import pytest
from fuzz import targets
from helpers import ROOT, TOY, entries, saved, write, zipf_text

import pyngram
from pyngram.cli import main

FORMS = [{"layout": "hashed"}, {"layout": "compact"}]


@pytest.mark.parametrize("name", ["v1-hashed.bin", "v1-compact.bin", "v1-compact-2-bits.bin"])
def test_stored_models_still_open(name):
    """These files are never rewritten. Each is examples/sample.txt at order 3; the ARPA file is the same model."""
    lm, expected = (pyngram.load(ROOT / "tests/stored" / file) for file in (name, "v1.arpa.gz"))
    error = lm.history[-1].get("largest_error", 0) * 1.0001
    assert lm.vocab == expected.vocab
    assert entries(lm) == {
        words: pytest.approx(values, rel=0, abs=error) for words, values in entries(expected).items()
    }
    for words, (logprob, _) in entries(lm).items():
        assert lm.full_scores(words, bos=False, eos=False)[-1][:2] == (logprob, len(words))


@pytest.mark.parametrize("form", FORMS)
def test_round_trip(lm, form):
    data = saved(lm, "m.bin", **form)
    for path in ("m.bin", write("packed", gzip.compress(data))):
        loaded = pyngram.load(path)
        assert saved(loaded) == saved(lm)
        assert saved(loaded, "again.bin", **form) == data
        assert loaded.history == lm.history


def test_quantised():
    lm, test = pyngram.train(zipf_text(5000), 4), zipf_text(500, seed=1)
    sizes = [len(saved(lm, "m.bin", **form)) for form in (*FORMS, {"bits": 8})]
    assert sizes == sorted(sizes, reverse=True)
    rounded = pyngram.load("m.bin")
    exact = entries(lm)
    worst = max(
        abs(a - b) for words, values in entries(rounded).items() for a, b in zip(values, exact[words], strict=True)
    )
    assert rounded.history[-1]["largest_error"] == pytest.approx(worst, abs=1e-6)
    assert len({logprob for _, logprob, _ in rounded.ngrams(3)}) <= 256
    assert rounded.evaluate(test).ppl == pytest.approx(lm.evaluate(test).ppl, rel=0.005)
    assert main(["check", "m.bin"]) == 0


@pytest.mark.parametrize("form", FORMS)
def test_every_changed_byte_and_every_cut_is_found(form):
    data = saved(pyngram.train(TOY, 3), "m.bin", **form)
    for at in range(len(data)):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :]):
            with pytest.raises(pyngram.FormatError):
                model = pyngram.load(path := write(f"{at}-{len(damaged)}", damaged))
                assert isinstance(model.score("爱 中国 x"), float)
                model.ngrams(1)
        model = None
        path.unlink()
    assert main(["check", str(write("bad", data[:200] + b"\xff" + data[201:]))]) == 1


@pytest.mark.parametrize("name", targets.TARGETS)
def test_mutated_files_are_read_or_refused(name, tmp_path):
    rng, outcomes = random.Random(0), set()
    for seed in targets.seeds(name, tmp_path):
        assert targets.run(name, seed, tmp_path)
        for _ in range(40):
            data = bytearray(seed)
            for _ in range(rng.randint(1, 4)):
                data[rng.randrange(len(data))] = rng.choice([0, 10, 32, 49, 255, rng.randrange(256)])
            outcomes.add(targets.run(name, bytes(data), tmp_path))
    assert outcomes == {True, False}


def test_newer_version(lm):
    data = saved(lm, "m.bin")
    with pytest.raises(pyngram.FormatError, match=r"version 2.*upgrade"):
        pyngram.load(write("new", data[:12] + b"\2" + data[13:]))


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("m.arpa", {"layout": "compact"}),
        ("m.bin", {"layout": "hashed", "bits": 8}),
        ("m.bin", {"bits": 1}),
        ("m.bin", {"layout": "trie"}),
    ],
)
def test_bad_forms(lm, name, form):
    with pytest.raises(pyngram.ArgumentError):
        lm.save(name, **form)
    assert not list(Path().iterdir())
