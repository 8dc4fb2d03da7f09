"""What users give the decoder, and what they get."""

import math
import pickle
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import SAMPLE
from hypothesis import given
from hypothesis import strategies as st
from speech import LABELS, noisy, sample_speech

import pyngram
from pyngram import ArgumentError, DataWarning
from pyngram.decoders.ctc import Decoder
from pyngram.decoders.ctc.tuning import word_errors

UTTERANCES, TEXTS = sample_speech(12)


@pytest.fixture(scope="module", params=["open", "closed"])
def decoder(request, lm):
    return Decoder(LABELS, lm, closed_vocab=request.param == "closed")


def heard(decoder, columns, **options):
    return decoder.decode(np.eye(len(decoder.labels))[columns], **options)


@pytest.mark.parametrize(
    ("labels", "blank", "columns", "text"),
    [
        ({"b": 3, "<pad>": 0, "|": 1, "a": 2}, None, [2, 0, 2, 2, 1, 3], "aa b"),
        (["a", "<blank>", " ", "|"], None, [0, 1, 0, 2, 3], "aa |"),
        (["[PAD]", "[UNK]", "<s>", "</s>", "|", "a"], None, [2, 5, 1, 4, 5, 3], "a⁇ a"),
        (["<blank>", "<space>", "a", "<sos/eos>"], None, [2, 1, 2, 3], "a a"),
        (("-", "|", "a"), "-", [2, 0, 2], "aa"),
        (np.array(["|", "a", "*"]), -1, [1, 2, 1], "aa"),
        ("_ a", None, [2, 0, 2], "aa"),
        ([" ", "a"], None, [1, 2, 1], "aa"),
        (["<unk>", "▁a", "b", "▁", "_"], None, [1, 2, 0, 2, 3, 2, 4, 5], "ab ⁇ b b_"),
        (["[PAD]", "a", "##b", "#", "###"], None, [1, 2, 1, 3, 4], "ab a ##"),
        (["<blk>", "中", "国"], None, [1, 2, 0, 2], "中国国"),
        (["", "AH", "SH", "B"], None, [3, 1, 2], "B AH SH"),
    ],
)
def test_labels(labels, blank, columns, text):
    assert heard(Decoder(labels, blank=blank), columns) == text


@pytest.mark.parametrize(
    ("labels", "blank", "cause"),
    [
        ([], None, "no labels"),
        ({"a", "b"}, None, "not a set"),
        (["a", 1], None, "must be a str"),
        ([" a"], None, "holds a space"),
        ({"a": 0, "b": 2}, None, "no label has the id 1"),
        ({0: "a"}, None, "column"),
        (["a"], "-", "not among"),
        (["a"], 2, "blank's column"),
    ],
)
def test_bad_labels(labels, blank, cause):
    with pytest.raises(ArgumentError, match=cause):
        Decoder(labels, blank=blank)


@pytest.mark.parametrize("separator", [[], ["|"], ["▁ok"]])
def test_chinese_characters_are_words(separator):
    lm, labels = (
        pyngram.train(["我 爱 中 国", "中 国", "忠 心"], smoothing="witten-bell"),
        ["", *"我爱中忠国心", *separator],
    )
    frames = noisy("我爱忠国", labels=labels)
    frames[4, labels.index("中")] = 9.5
    decoder = Decoder(labels, lm, 1, 0)
    best = decoder.decode_beams(frames)[0]
    assert (best.text, best.words[2]) == ("我爱中国", ("中", (4, 5)))
    assert best.lm_score == pytest.approx(lm.score("我 爱 中 国") * math.log(10), abs=1e-4)
    assert decoder.decode(frames, hotwords=["忠国"]) == "我爱忠国"
    stream = decoder.stream()
    assert [stream.feed(frames[at : at + 2]) for at in (0, 2, 4, 6)][1::2] == ["我爱", "我爱中国"]
    assert decoder.tune([frames], ["我爱中心"]).wer_before == 1 / 4


def test_kana_are_words_of_a_model_of_characters():
    said = "私は東京に行きます"
    lm, labels = pyngram.train([" ".join(said)], smoothing="witten-bell"), ["", "|", *said]
    best = Decoder(labels, lm, 1, 0).decode_beams(noisy(said, labels=labels))[0]
    assert (best.text, best.lm_score) == (said, pytest.approx(lm.score(list(said)) * math.log(10), abs=1e-4))


def test_phones_have_spaces_though_most_are_one_letter():
    assert heard(Decoder(["<pad>", *"abkts", "tʃ", "aː"]), [6, 7, 4]) == "tʃ aː t"


@pytest.mark.parametrize(
    ("labels", "text", "cause"),
    [
        ([label.upper() for label in LABELS], SAMPLE, "labels are in upper case but the model's words are in lower"),
        (LABELS, ["TURN ON"], "labels are in lower case but the model's words are in upper"),
        (LABELS, ["Turn on the Light"], "case"),
        ([*LABELS, *"ABCDEFGHIJKL"], SAMPLE, "labels are in mixed case"),
        (LABELS, ["включи свет"], "can spell only 0%"),
        (LABELS[1:], SAMPLE, "no label for a space"),
        (LABELS, [" ".join(LABELS)], "words are single characters"),
    ],
)
def test_labels_that_do_not_fit_the_model(labels, text, cause):
    lm = pyngram.train(text, 2)
    with pytest.warns(DataWarning, match=cause):
        Decoder(labels, lm)


def test_labels_that_fit_draw_no_warning(lm):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Decoder(["<pad>", "<s>", "<unk>", "|", *LABELS[1:-1]], lm).decode(np.zeros((2, 31)), hotwords=["a b", " "])


class Tensor:
    """Like torch's, when it has a gradient."""

    def __init__(self, array):
        self.array = array

    def __array__(self, dtype=None, copy=None):
        raise RuntimeError("Can't call numpy() on Tensor that requires grad")

    def detach(self):
        return self

    def float(self):
        return self.array


def test_probabilities_that_do_not_quite_sum_to_one(decoder):
    probabilities = np.eye(len(LABELS))[noisy("turn on the light").argmax(axis=1)]
    for near in (probabilities + 1e-3, probabilities * 0.97):
        assert decoder.decode(near) == "turn on the light"
    with pytest.warns(DataWarning, match="give their logarithm"):
        decoder.decode(probabilities + 0.01)


def test_all_forms_of_input_give_one_result(decoder):
    logits = UTTERANCES[0].astype(np.float64)
    logprobs = logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)
    expected = decoder.decode_beams(logprobs)[0]
    forms = [logits + 100, np.exp(logprobs), logprobs.astype(">f4"), np.asfortranarray(logits, "f4"), logits.tolist()]
    forms += [np.repeat(UTTERANCES[0], 2, 1)[:, ::2], memoryview(logprobs), Tensor(logits)]
    halves = [logprobs.astype("f2"), np.exp(logprobs).astype("f2")]
    for tolerance, frames in [*((1e-3, form) for form in forms), *((0.05, form) for form in halves)]:
        best = decoder.decode_beams(frames)[0]
        assert (best.text, best.score) == (expected.text, pytest.approx(expected.score, abs=tolerance))


def changed(row, column, value, frames=UTTERANCES[0]):
    frames = frames.astype(np.float64)
    frames[row, column] = value
    return frames


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        (changed(3, 28, np.nan), "frame 3 holds NaN"),
        (changed(3, 0, -np.nan), "frame 3 holds NaN"),
        (changed(9999, 0, np.nan, np.eye(29)[[0] * 10000]), "frame 9999 holds NaN"),
        (changed(4, 1, np.inf), "frame 4 holds an infinite"),
        (changed(4, 1, 1e300), "frame 4 holds an infinite or huge"),
        (changed(5, slice(None), -np.inf), "frame 5 gives every label a probability of zero"),
        (changed(5, slice(None), 0, np.eye(29)), "frame 5 .* padding"),
        (np.zeros((5, 30)), "30 columns, for 29 labels"),
        (np.zeros((5, 28)), "blank="),
        (np.zeros((29, 5)), "transpose"),
        (np.zeros((1, 5, 29)), "decode_batch"),
        (np.zeros(29), r"shape \[frames, 29\]"),
        (np.zeros((5, 29), complex), "real numbers"),
        (None, "real numbers"),
        ([[0], [0, 1]], "cannot be viewed"),
    ],
)
def test_bad_input(lm, frames, cause):
    with pytest.raises(ArgumentError, match=cause):
        Decoder(LABELS, lm).decode(frames)


@pytest.mark.parametrize(
    "option",
    [{"beam_width": 0}, {"beam_prune_logp": 10}, {"token_min_logp": np.nan}, {"hotwords": "cat"}, {"n_best": 0}],
)
def test_bad_options(option):
    with pytest.raises(ArgumentError, match=next(iter(option))):
        Decoder(LABELS).decode_beams(UTTERANCES[0], **option)


def test_the_weight_of_a_hot_phrase_multiplies_hotword_weight():
    best = Decoder(LABELS).decode_beams(noisy("a big cat", 0), hotwords={"big cat": 3, "a": 0.5}, hotword_weight=2)[0]
    assert (best.text, best.lm_score) == ("a big cat", 2 * (3 * 2 + 0.5))


def test_bad_settings(lm):
    for settings in ({"alpha": np.nan}, {"beta": "1"}, {"closed_vocab": True}, {"unigrams": ["a"]}):
        with pytest.raises(ArgumentError, match=next(iter(settings))):
            Decoder(LABELS, **settings)


def test_no_frames(decoder):
    assert decoder.decode(np.empty((0, 29))) == decoder.decode([]) == decoder.stream().finish() == ""
    assert decoder.decode_batch([]) == [] and decoder.decode_beams([])[0].words == []


def test_each_word_has_its_frames(decoder):
    spoken = ["", "t", "t", "u", "r", "n", "n", "n", "", " ", " ", "", "o", "", "n", "n", "", " "]
    best = decoder.decode_beams(np.eye(29)[list(map(LABELS.index, spoken))])[0]
    assert best.words == [("turn", (1, 8)), ("on", (12, 16))]


@pytest.mark.parametrize("smoothing", [{}, {"smoothing": "witten-bell", "vocab": ["call", "work", "now"]}])
@pytest.mark.parametrize("closed", [False, True])
def test_hot_words_that_the_model_lacks(closed, smoothing):
    decoder = Decoder(LABELS, pyngram.train(["call work now"] * 3, **smoothing), closed_vocab=closed)
    frames = noisy("call work now")
    frames[10, LABELS.index("z")] = 8
    assert decoder.decode(frames) == decoder.decode(frames, hotwords=["zork later"]) == "call work now"
    assert decoder.decode(frames, hotwords=["zork"]) == decoder.decode(frames, 2, ["zork now"]) == "call zork now"
    with pytest.warns(DataWarning, match="'Zork', which differs in case"):
        decoder.decode(frames, hotwords=["Zork"])


def test_batches_and_threads(decoder):
    expected, lengths = list(map(decoder.decode, UTTERANCES)), np.array(list(map(len, UTTERANCES)))
    padded = np.full((len(lengths), lengths.max(), 29), np.nan, np.float32)
    for row, frames in zip(padded, UTTERANCES, strict=True):
        row[: len(frames)] = frames
    assert decoder.decode_batch(padded, lengths, threads=3) == decoder.decode_batch(iter(UTTERANCES)) == expected
    for padding in (-100, 0):
        assert decoder.decode_batch(np.nan_to_num(padded, nan=padding), threads=1) == expected
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(decoder.decode, UTTERANCES * 5)) == expected * 5
    assert pickle.loads(pickle.dumps(decoder)).decode_batch(UTTERANCES) == expected
    for arguments, cause in [
        ((padded,), r"utterance \d+: frame \d+ holds NaN"),
        ((padded, lengths[1:]), "11 lengths"),
        ((padded, lengths + 1), "the length of utterance"),
        ((padded[0],), "use decode"),
        ((None, UTTERANCES), "takes no pool"),
    ]:
        with pytest.raises(ArgumentError, match=cause):
            decoder.decode_batch(*arguments)


@given(cuts=st.lists(st.integers(0, 900)), width=st.sampled_from([1, 5, 100]), prune=st.booleans())
def test_a_stream_may_be_cut_anywhere(decoder, cuts, width, prune):
    frames, options = np.concatenate(UTTERANCES), {"hotwords": ["the cat"], "prune_history": prune}
    stream = decoder.stream(width, **options)
    for piece in np.split(frames, sorted(cuts)):
        stream.feed(piece)
    assert stream.finish() == stream.finish() == decoder.decode(frames, width, **options)


def test_a_stream_gives_its_text_so_far_and_survives_bad_frames(lm):
    stream, frames = Decoder(LABELS, lm).stream(), np.eye(29)[list(map(LABELS.index, "turn on"))]
    assert stream.feed(frames[:3]) == "tur"
    with pytest.raises(ArgumentError, match="frame 10003 holds a negative"):
        stream.feed(np.concatenate([np.tile(frames[:2], (5000, 1)), -frames]))
    assert stream.feed(frames[3:]) == stream.finish() == "turn on"
    with pytest.raises(ArgumentError, match="finished"):
        stream.feed(frames)


def test_a_long_stream_keeps_only_its_text(decoder):
    frames, stream = np.concatenate([*UTTERANCES, noisy(" ")]), decoder.stream()
    held = []
    tracemalloc.start()
    try:
        for _ in range(180_000 // len(frames)):  # an hour
            letters = len(stream.feed(frames))
            stream.words()
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert letters > 70_000 and held[-1] - held[len(held) // 4] < 1.5 * letters


def test_scores_stay_right_through_a_long_utterance(lm):
    spoken = [frames for utterance in UTTERANCES * 10 for frames in (utterance, noisy(" "))]
    best = Decoder(LABELS, lm, 0.5, 1, unk_score_offset=0).decode_beams(np.concatenate(spoken), 30)[0]
    assert best.lm_score == pytest.approx(0.5 * math.log(10) * lm.score(best.text) + len(best.words))


def table_distance(said, heard):
    row = list(range(len(heard) + 1))
    for i, word in enumerate(said, 1):
        above, row = row, [i]
        for j, other in enumerate(heard):
            row.append(min(above[j] + (word != other), above[j + 1] + 1, row[j] + 1))
    return row[-1]


@given(st.text("abc", max_size=90), st.text("abcd", max_size=90))
def test_word_errors(said, heard):
    assert word_errors(said, heard) == table_distance(said, heard)


def test_tune(lm):
    def error_rate():
        errors = map(table_distance, map(str.split, TEXTS), map(str.split, decoder.decode_batch(UTTERANCES)))
        return sum(errors) / len(" ".join(TEXTS).split())

    decoder, reports = Decoder(LABELS, lm, 0, 30), []
    before, result = error_rate(), decoder.tune(UTTERANCES, TEXTS, progress=lambda *report: reports.append(report))
    assert (result.alpha, result.beta) == (decoder.alpha, decoder.beta)
    assert min(result.trials.values()) == result.wer == error_rate() < before == result.wer_before
    assert reports == [("tuning", done + 1, len(reports)) for done in range(len(reports))]
    with pytest.raises(ArgumentError, match="12 utterances but 11 texts"):
        decoder.tune(UTTERANCES, TEXTS[1:])
    with pytest.warns(DataWarning, match="differs in case"):
        decoder.tune(UTTERANCES[:1], [TEXTS[0].upper()])


def test_a_model_of_punctuated_text_gets_a_warning():
    with pytest.warns(pyngram.DataWarning, match="50% of the model's words, many of which hold punctuation"):
        Decoder([" ", *"abc", ""], pyngram.train(["a b, c a."], 2))
