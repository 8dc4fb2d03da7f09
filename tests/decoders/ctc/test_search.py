"""The search against a sum over all alignments, and against pyctcdecode and flashlight."""

import itertools
import math
import re
from collections import defaultdict

import numpy as np
import pytest
from helpers import HELD_OUT, SHARED, needs_shared, slow
from speech import EXACT, LABELS, noisy

import pyngram
from pyngram.decoders.ctc import Decoder

TEXT = ["a ab", "b a ab", "ab ab a", "ba b", "a a b", "abb a", "é a"]
# The labels, and how a row of them is written with spaces between the words.
ALPHABETS = {
    "letters": (["a", "", " ", "b"], "".join),
    "accents": (["é", "a", "|", "<pad>"], lambda tokens: "".join(tokens).replace("|", " ")),
    "subwords": (["▁a", "b", "▁", "ab", ""], lambda tokens: "".join(tokens).replace("▁", " ")),
    "wordpieces": (["", "a", "##b", "b"], lambda tokens: " ".join(["", *tokens]).replace(" ##", "")),
    "words": (["a", "b", "ab", "ba", "bb", ""], " ".join),
}


def all_texts(logprobs, labels, write):
    texts = defaultdict(float)
    for path in itertools.product(range(len(labels)), repeat=len(logprobs)):
        tokens = [labels[label] for label, _ in itertools.groupby(path) if labels[label] not in ("", "<pad>")]
        texts[" ".join(write(tokens).split())] += math.exp(
            sum(row[label] for row, label in zip(logprobs, path, strict=True))
        )
    return {text: math.log(probability) for text, probability in texts.items()}


def random_logprobs(rng, frames, labels):
    return np.log(rng.dirichlet(np.full(labels, 0.7), frames))


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("alphabet", ALPHABETS)
@pytest.mark.parametrize("seed", range(4))
def test_every_text_has_the_sum_of_its_alignments(seed, alphabet, closed):
    (labels, write), rng = ALPHABETS[alphabet], np.random.default_rng(seed)
    pyngram.train(TEXT, seed + 1, smoothing="witten-bell").save("m.bin", layout=["hashed", "compact"][seed % 2])
    lm = pyngram.load("m.bin")
    known = ["a", "ab", "ba"] if seed == 2 else list(lm.vocab)
    hot = [["b", "a"], ["bb"], ["a", "a"], ["a"]] if seed == 3 else []
    alpha, beta, offset, markers = rng.uniform(0, 2), rng.uniform(-1, 3), rng.uniform(-3, 0), seed != 1
    logprobs = random_logprobs(rng, 10 - len(labels), len(labels))
    expected = {}
    for text, acoustic in all_texts(logprobs.tolist(), labels, write).items():
        words = text.split()
        unknown = sum(word not in known and [word] not in hot for word in words)
        earned = sum(
            len(phrase) for phrase in hot for at in range(len(words)) if words[at : at + len(phrase)] == phrase
        )
        if not (closed and unknown):
            weighted = alpha * math.log(10) * (lm.score(text, markers, markers) + offset * unknown)
            expected[text] = pytest.approx((acoustic, weighted + beta * len(words) + 0.8 * earned), abs=1e-4)
    settings = {"unk_score_offset": offset, "lm_score_boundary": markers, "unigrams": known if seed == 2 else None}
    decoder = Decoder(labels, lm, alpha, beta, closed, **settings)
    options = {**EXACT, "hotwords": [" ".join(phrase) for phrase in hot], "hotword_weight": 0.8}
    beams = decoder.decode_beams(logprobs, **options)
    assert len(beams) == len(expected)
    assert {beam.text: (beam.acoustic_score, beam.lm_score) for beam in beams} == expected
    assert [beam.score for beam in beams] == sorted(
        (beam.acoustic_score + beam.lm_score for beam in beams), reverse=True
    )
    assert decoder.decode_beams(logprobs, prune_history=True, n_best=3, **options) == beams[:3]
    assert decoder.decode(logprobs, **options) == beams[0].text


def test_with_no_model_the_texts_share_all_the_probability():
    labels, write = ALPHABETS["letters"]
    logprobs = random_logprobs(np.random.default_rng(0), 6, 4)
    beams = Decoder(labels).decode_beams(logprobs, **EXACT)
    assert {beam.text: beam.score for beam in beams} == pytest.approx(all_texts(logprobs, labels, write), abs=1e-5)


@pytest.mark.parametrize("width", [1, 7, 8, 63, 64, 65, 1025])
def test_softmax_of_any_width(width):
    logits = np.random.default_rng(width).normal(-40, 6, (1, width + 1)).astype(np.float32)
    beams = Decoder(["", *(f"w{i}" for i in range(width))]).decode_beams(logits, **EXACT)
    expected = np.maximum(logits[0].astype(float) - np.logaddexp.reduce(logits[0].astype(float)), math.log(1e-15))
    assert [beam.score for beam in beams] == pytest.approx(sorted(expected, reverse=True), abs=1e-6)


def test_a_narrow_beam_keeps_exactly_its_width_of_equals():
    beams = Decoder(["", *"abcdefg"]).decode_beams(np.log([[1, 1, 5, 1, 1, 4, 1, 1]]), 4)
    assert [beam.text for beam in beams[:2]] == ["b", "e"] and len(beams) == 4


def stock(labels, arpa, **weights):
    pytest.importorskip("kenlm")
    return pytest.importorskip("pyctcdecode").build_ctcdecoder(labels, arpa, **weights)


@pytest.mark.parametrize("options", [{}, {"beam_width": 5}, {"prune_history": True}, {"hotwords": ["light", "timer"]}])
@pytest.mark.parametrize("subwords", [False, True])
def test_the_pruned_search_is_pyctcdecodes(lm, subwords, options):
    lm.save("m.arpa")
    # No lone ▁: in pyctcdecode, one hypothesis that takes it splits a word of another.
    labels = [*LABELS[1:-1], *(f"▁{letter}" for letter in LABELS[1:-1]), "▁th", "he", "in", ""] if subwords else LABELS
    ours, theirs = Decoder(labels, lm, 0.6, 1.0), stock(labels, "m.arpa", alpha=0.6, beta=1.0)
    for seed, text in enumerate(HELD_OUT.read_text().splitlines()[:5]):
        logits = noisy(
            re.findall("▁?." if subwords else ".", text.replace(" ", "▁" if subwords else " ")), 2.2, seed, labels
        )
        logits[-1] = np.eye(len(labels))[1] * 30  # it ends in a letter; the next test has the other case
        beams, expected = ours.decode_beams(logits, **options), theirs.decode_beams(logits.astype(float), **options)
        assert [beam.text for beam in beams] == [beam[0] for beam in expected]
        assert np.allclose(
            [(beam.acoustic_score, beam.score) for beam in beams], [beam[3:] for beam in expected], atol=1e-3
        )


def test_a_space_at_the_end_is_no_word(lm):
    """pyctcdecode scores an empty unknown word there."""
    beam = Decoder(LABELS, lm, 1, 0).decode_beams(noisy("turn on ", 0))[0]
    assert beam.lm_score == pytest.approx(math.log(10) * slow(lm).score(b"turn on"), abs=1e-4)


@needs_shared
def test_real_speech_is_transcribed_as_by_pyctcdecode():
    with np.load(SHARED / "ctc/test.npz") as data:
        utterances = np.split(data["logprobs"].astype(np.float32), np.cumsum(data["lengths"])[:-1])
        labels, texts = data["labels"].tolist(), data["texts"].tolist()
    pyngram.train(texts[::2], 3, smoothing="witten-bell").save("m.arpa")
    # Without the closing space, which pyctcdecode takes for the start of an unknown word.
    spoken = [frames[: np.flatnonzero(~np.isin(frames.argmax(1), [0, 28]))[-1] + 1] for frames in utterances[:20]]
    assert Decoder(labels, "m.arpa").decode_batch(spoken) == list(map(stock(labels, "m.arpa").decode, spoken))


def test_a_closed_vocabulary_always_ends_in_whole_words(lm):
    decoder = Decoder(LABELS, lm, closed_vocab=True)
    assert decoder.decode(noisy("turn on the ligt", 0)) in ("turn on the", "turn on the light")
    assert decoder.decode(noisy("turn on the kitc", 0) * 3, 1) == "turn on the"
    for logits in np.random.default_rng(0).normal(0, 8, (20, 60, len(LABELS))):
        assert all(word in lm for beam in decoder.decode_beams(logits, 3) for word in beam.text.split())


def test_the_look_ahead_keeps_the_likelier_word_in_a_beam_of_one():
    lm = pyngram.train(["ax"] * 50 + ["bx"], 1, smoothing="witten-bell")
    frames = [[0, 0, 0.4, 0.6, 0], [0, 0, 0, 0, 1]]
    assert [Decoder(["", *" abx"], lm, closed_vocab=closed).decode(frames, 1) for closed in (False, True)] == [
        "bx",
        "ax",
    ]


@pytest.mark.parametrize("certainty", [1, 2])
def test_a_closed_vocabulary_goes_on_after_a_word_that_it_lacks(certainty):
    lm = pyngram.train(["go quartz home now", "go home now"], 2, smoothing="witten-bell")
    frames = certainty * noisy("go quarrels home now", 0.5)
    assert Decoder(LABELS, lm, closed_vocab=True).decode(frames) == "go quartz home now"
