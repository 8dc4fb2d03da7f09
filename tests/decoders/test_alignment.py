"""The aligner against a sum over every path."""

import itertools

import numpy as np
import pytest

from pyngram import ArgumentError
from pyngram.decoders.ctc import alignment
from pyngram.decoders.ctc.alignment import Aligner
from pyngram.decoders.labels import read_labels

# What each label writes is spelt out here, with a space where it ends a word.
ALPHABETS = {
    "letters": {"|": " ", "a": "a", "b": "b", "<s>": "", "": ""},
    "starts": {"▁a": " a", "▁": " ", "a": "a", "b": "b", "ab": "ab", "": ""},
    "ends": {"a": "a ", "a@@": "a", "b": "b ", "ab": "ab ", "": ""},
}
FRAMES = 5


def paths(written, logprobs):
    """(words, the frames of each, log-probability)"""
    for path in itertools.product(range(len(written)), repeat=len(logprobs)):
        words, times, is_open = [], [], False
        for at, column in enumerate(path):
            text = written[column]
            if at and column == path[at - 1]:
                times[-1:] = [(times[-1][0], at + 1)] if text.strip() else times[-1:]
                continue
            if text.strip():
                if text[0] == " " or not is_open:
                    words.append("")
                    times.append((at, at))
                words[-1], times[-1] = words[-1] + text.strip(), (times[-1][0], at + 1)
            is_open = text[-1] != " " if text else is_open
        yield tuple(words), times, logprobs[range(len(path)), path].sum()


@pytest.mark.parametrize("name", ALPHABETS)
def test_against_every_path(name):
    written = list(ALPHABETS[name].values())
    logits = np.random.default_rng(1).normal(0, 2, (FRAMES, len(written))).astype(np.float32)
    logprobs = logits - np.logaddexp.reduce(logits.astype(float), axis=1, keepdims=True)
    if name == "letters":  # silent labels count as one, also in the best path
        logits[:, 3], logprobs[:, 3] = -np.inf, -np.inf
        logprobs -= np.logaddexp.reduce(logprobs, axis=1, keepdims=True)
    totals, best = {}, {}
    for words, times, logprob in paths(written, logprobs):
        totals[words] = np.logaddexp(totals.get(words, -np.inf), logprob)
        best[words] = max(best.get(words, (-np.inf, [])), (logprob, times))
    aligner = Aligner(read_labels(ALPHABETS[name].keys()), {}, lambda _: False)
    heard = aligner.heard(logits)
    assert len(totals) > 50
    for words, total in totals.items():
        assert aligner.times(logits, words) == best[words][1]
        if len(words) == 1:
            assert aligner.logprob(heard, words[0], 0, FRAMES) == pytest.approx(total, abs=1e-5)


def test_a_lexicon_gives_a_word_the_sum_of_its_spellings():
    lexicon = {"x": [("A", "|"), ("A",), ("B", "|", "A", "|")]}
    aligner = Aligner(read_labels(["|", "A", "B", ""]), lexicon, lambda _: False)
    logprobs = np.log(np.random.default_rng(0).dirichlet([1] * 4, FRAMES))
    expected = [logprob for words, _, logprob in paths([" ", "A", "B", ""], logprobs) if words in [("A",), ("B", "A")]]
    found = aligner.logprob(aligner.heard(logprobs.astype(np.float32)), "x", 0, FRAMES)
    # Between B and A it takes one run of separators, where the labels alone could have two.
    twice = logprobs[range(FRAMES), [2, 0, 3, 0, 1]].sum()
    assert np.logaddexp(found, twice) == pytest.approx(np.logaddexp.reduce(expected), abs=1e-5)


def test_a_very_long_word_is_scored_within_a_band():
    """Every state in every frame would take minutes."""
    logits = np.tile(np.float32(20) * np.eye(4, dtype=np.float32)[[0, 3, 1, 3]], (20_000, 1))
    aligner = Aligner(read_labels(["a", "b", " ", ""]), {}, lambda _: False)
    assert aligner.logprob(aligner.heard(logits), "ab" * 20_000, 0, len(logits)) == pytest.approx(0, abs=0.05)


def test_a_long_text_is_aligned_within_a_beam(monkeypatch):
    labels, rng = [" ", *"abcdef", ""], np.random.default_rng(0)
    words = ["".join(rng.choice(labels[1:-1], 4)) for _ in range(200)]
    path = [column for letter in " ".join(words) for column in (labels.index(letter), -1)]
    logits = rng.normal(20 * np.eye(len(labels))[path], 1).astype(np.float32)
    aligner = Aligner(read_labels(labels), {}, lambda _: False)
    monkeypatch.setattr(alignment, "_EXACT_CELLS", 0)
    monkeypatch.setattr(alignment, "_MOST_CELLS", 100 * len(path))  # a twentieth of all
    monkeypatch.setattr(alignment, "_BEAMS", (100, np.inf))
    assert aligner.times(logits, words) == [(10 * number, 10 * number + 7) for number in range(200)]
    with pytest.raises(ArgumentError, match="far from what the frames say"):
        aligner.times(logits[:1500], words)
    with pytest.raises(ArgumentError, match="20 frames are too few"):
        aligner.times(logits[:20], words)
