"""Words with their frames and confidence, from a search, a given text and a stream."""

import math
import tracemalloc

import numpy as np
import pytest
from helpers import SHARED, needs_shared
from hypothesis import given
from hypothesis import strategies as st
from speech import LABELS, noisy, sample_speech

import pyngram
from pyngram import ArgumentError, DataWarning
from pyngram.decoders.ctc import Decoder, words

UTTERANCES, TEXTS = sample_speech(6)


@pytest.fixture(scope="module")
def decoder(lm):
    return Decoder(LABELS, lm)


def frames_of(*rows):
    """Each row is {label: probability}, and the blank has the rest."""
    frames = np.zeros((len(rows), len(LABELS)))
    for frame, row in zip(frames, rows, strict=True):
        frame[list(map(LABELS.index, row))], frame[-1] = list(row.values()), 1 - sum(row.values())
    return frames


def test_a_confidence_worked_by_hand(lm):
    frames = frames_of({"t": 1}, {"o": 0.6, "a": 0.4}, {"o": 0.5}, {" ": 1}, {"x": 1})
    fit = math.log(0.6)  # t o o and t o -; any path through "a" spells another word
    closeness, length = -math.log(0.001 - fit), math.log(2)
    logprob = lm.full_scores("go to")[1][0]
    row = [closeness, fit, length, closeness * length, logprob, 0, 1]
    word = Decoder(LABELS, lm).decode_words(frames, "to x", context=iter(["go"]))[0]
    assert word == ("to", 0, 3, pytest.approx(1 / (1 + math.exp(-np.dot(row, words.WITH_MODEL))), abs=1e-6))


@pytest.mark.parametrize("has_model", [True, False])
def test_doubt_falls_on_the_word_that_was_not_said(lm, has_model):
    decoder, frames = Decoder(LABELS, lm if has_model else None), 1.5 * noisy("turn on the light")
    assert min(word.confidence for word in decoder.decode_words(frames)) > 0.9
    for text, wrong in (("turn off the light", 1), ("turn on the radio", 3)):
        confidences = [word.confidence for word in decoder.decode_words(frames, text)]
        assert confidences[wrong] == min(confidences) < 0.5 < confidences[0]


def test_a_given_text_has_the_times_of_its_letters(decoder):
    found = decoder.decode_words(noisy("the  zork ran"), " the zork\nran ")
    assert [word[:3] for word in found] == [("the", 0, 5), ("zork", 10, 17), ("ran", 20, 25)]
    assert decoder.decode_words(noisy("a"), "") == decoder.decode_words([]) == decoder.stream().words() == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [("Turn", "differs in case"), ("on,", "for lack of ','"), ("on on", "too few"), (10, "a str"), ("\ud800", "half")],
)
def test_texts_that_cannot_be_aligned(decoder, text, cause):
    with pytest.raises(ArgumentError, match=cause):
        decoder.decode_words(noisy("on"), text)


def test_a_name_in_a_slot_is_rated_as_the_slot():
    lm = pyngram.train(["call <contact> now"] * 3, smoothing="witten-bell")
    decoder, frames = Decoder(LABELS, lm), noisy("call ann lee now", 1)
    plain, filled = (decoder.decode_words(frames, slots=slots) for slots in (None, {"<contact>": ["ann lee"]}))
    assert [word.text for word in filled] == ["call", "ann", "lee", "now"] and filled[0] == plain[0]
    assert all(ours.confidence > theirs.confidence for ours, theirs in zip(filled[1:], plain[1:], strict=True))


def test_only_the_word_that_filled_a_slot_is_rated_as_it():
    decoder = Decoder(LABELS, pyngram.train(["ann calls <contact>"] * 3, smoothing="witten-bell"))
    frames = noisy("ann calls ann")
    plain, filled = (decoder.decode_words(frames, slots=slots) for slots in (None, {"<contact>": ["ann"]}))
    assert filled[:2] == plain[:2] and filled[2].confidence > plain[2].confidence


def test_punctuation_beside_a_word_of_a_lexicon(lm):
    labels = [".", *LABELS]
    decoder, frames = Decoder(labels, lm, lexicon={"turn": "turn", "on": "on"}), noisy("turn on.", labels=labels)
    assert [(word.text, word.confidence > 0.9) for word in decoder.decode_words(frames)] == [
        ("turn", True),
        ("on.", True),
    ]
    assert decoder.decode_beams(frames, context="turn.") == decoder.decode_beams(frames, context="turn")


@given(cuts=st.lists(st.integers(0, 500)), asks=st.randoms(), prune=st.booleans())
def test_a_stream_gives_each_word_once_however_it_is_cut(decoder, cuts, asks, prune):
    frames, options = np.concatenate(UTTERANCES), {"context": "turn on", "prune_history": prune}
    stream, found, buffer = decoder.stream(**options), [], np.empty_like(frames)
    for piece in np.split(frames, sorted(cuts)):
        buffer[: len(piece)] = piece  # as a caller does who uses one array again
        stream.feed(buffer[: len(piece)])
        found += stream.words() if asks.random() < 0.5 else []
    stream.finish()
    assert found + stream.words() == decoder.decode_words(frames, **options) and stream.words() == []


def test_words_come_while_the_stream_goes_on(decoder):
    stream = decoder.stream()
    stream.feed(2 * noisy("turn on the li"))
    assert [word.text for word in stream.words()] == ["turn", "on", "the"]


def test_a_word_keeps_its_confidence_through_a_long_pause(decoder, monkeypatch):
    monkeypatch.setattr(words, "_IDLE_VALUES", 500)
    monkeypatch.setattr(words, "_MOST_VALUES", 2000)
    frames, stream = noisy([*"turn on", *[""] * 300, *" the"], 1), decoder.stream()
    for piece in np.array_split(frames, 60):
        stream.feed(piece)
        assert sum(block.size for block in stream._rater._blocks) < 4000
    stream.finish()
    assert stream.words() == decoder.decode_words(frames)


def test_words_that_nobody_asks_for_take_little_room(decoder, monkeypatch):
    monkeypatch.setattr(words, "_IDLE_VALUES", 1 << 16)
    frames, stream, held = np.concatenate([*UTTERANCES, noisy(" ")] * 5), decoder.stream(), []
    tracemalloc.start()
    try:
        for _ in range(12):
            stream.feed(frames)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[-1] - held[1] < 40 * len(stream.words()) > 50_000


@pytest.mark.parametrize("second", [[-1, 5, 0, 0], [0, 5, 0, 0]])
def test_a_stream_whose_first_frame_only_looked_like_probabilities(second):
    decoder, frames = Decoder([" ", "a", "b", ""]), np.array([[0, 0, 1, 0], second])
    stream = decoder.stream()
    assert [stream.feed(frames[:1]), stream.feed(frames[1:])] == ["b", decoder.decode(frames)]
    stream.finish()
    assert stream.words() == decoder.decode_words(frames)


def test_once_words_are_given_a_stream_cannot_start_again():
    stream = Decoder([" ", "a", ""]).stream()
    stream.feed(np.eye(3)[[1, 0, 1]])
    assert len(stream.words()) == 1
    with pytest.warns(DataWarning, match="sum to more than one"):
        stream.feed([[0, 5, 0]])


@needs_shared
def test_confidence_on_real_output():
    """With no model, which needs no training text. benchmarks/confidence.py has the others."""
    with np.load(SHARED / "ctc/test.npz") as data:
        utterances = np.split(data["logprobs"], np.cumsum(data["lengths"])[:-1])
        decoder, texts = Decoder(data["labels"].tolist()), data["texts"].tolist()
    right, wrong = [], []
    for frames, text in zip(utterances, texts, strict=True):
        for word in decoder.decode_words(frames):
            (right if word.text in text.split() else wrong).append(word.confidence)
    assert np.mean(np.subtract.outer(right, wrong) > 0) > 0.9
