"""query's lines may have any length, and arrive cut anywhere."""

import random
import tracemalloc

import pytest
from helpers import HELD_OUT

import pyngram
from pyngram.model import forms_of
from pyngram.scoring import querying


def answers(model, blocks, markers=True, words=True):
    query = querying.Query(forms_of(model).lookup(), markers, words, True, 2)
    return b"".join(query.reports(blocks)), query.ppl, query.ppl_with_oovs, query.oovs, query.tokens, query.unfinished


@pytest.mark.parametrize("ending", [b"", b" \t", b"turn zork on", b"turn on  "])
@pytest.mark.parametrize("markers", [True, False])
def test_the_blocks_change_nothing(lm, markers, ending):
    text, rng = HELD_OUT.read_bytes().replace(b" the ", b" the\tzork \r", 9) + b"\n \n" + ending, random.Random(0)
    whole = answers(lm, [text], markers)
    assert whole[-1] == bool(ending.strip())
    for cuts in (range(len(text) + 1), [0, *sorted(rng.sample(range(len(text)), 60)), len(text)]):
        assert answers(lm, map(text.__getitem__, map(slice, cuts, cuts[1:])), markers) == whole


def test_a_long_line_is_never_held_whole(lm):
    block = b"turn on the radio " * 500
    tracemalloc.start()
    report, *_, tokens, _ = answers(lm, [*[block] * 200, b"\n"], words=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * len(block) and tokens == 400_001
    assert float(report.split()[1]) == pytest.approx(lm.score(block * 200), rel=1e-2)  # a sum in float32, as KenLM's


def test_a_word_without_end_is_named(lm, monkeypatch):
    monkeypatch.setattr(querying, "LONGEST_WORD", 1 << 20)
    with pytest.raises(pyngram.FormatError, match="a word of more than 1 MB"):
        answers(lm, [b"x" * 300_000] * 4)
