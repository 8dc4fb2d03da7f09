import pytest
from helpers import write, zipf_text

import pyngram
from pyngram.cli import main

TEXT, DEV = zipf_text(150), zipf_text(61, seed=1)


def table(capfd, dev):
    assert main(["compare", str(write("text", TEXT)), "--order", "2", "--dev", str(write("dev", dev))]) == 0
    rows = [line.rsplit(None, 2) for line in capfd.readouterr().out.splitlines()[1:]]
    return {name: float(ppl) for name, ppl, _ in rows}


def test_each_half_is_measured_with_a_fit_to_the_other(capfd, monkeypatch):
    monkeypatch.setattr("pyngram.system.inputs.READ_SIZE", 300)
    ppls = table(capfd, DEV)
    for name in ("learned", "modified-kneser-ney", "jelinek-mercer"):
        halves = [
            pyngram.train(TEXT, 2, smoothing=name, tune=fitted).evaluate(measured)
            for fitted, measured in ((DEV[:30], DEV[30:]), (DEV[30:], DEV[:30]))
        ]
        tokens = sum(half.words - half.oovs + half.sentences for half in halves)
        assert ppls[f"{name} --tune"] == pytest.approx(
            10 ** (-sum(half.logprob for half in halves) / tokens), abs=0.006
        )
    for name in ("learned", "grown", "maxent"):
        assert ppls[name] == pytest.approx(pyngram.train(TEXT, 2, smoothing=name).evaluate(DEV).ppl, abs=0.006)


def test_one_sentence_has_no_halves(capfd):
    assert not [name for name in table(capfd, DEV[:1]) if "--tune" in name]
