"""What users of other CTC decoders have asked for, each on a small input whose right text is known."""

import pickle
import unicodedata
from string import ascii_lowercase

import numpy as np
import pytest

import pyngram
from pyngram.decoders.ctc import Decoder

LETTERS = ["<pad>", "|", *ascii_lowercase]
ROOMS = ["open the window", "close the window", "open the garden door", "quiz the lazy jumping fox"]
PIECES = ["▁open", "▁close", "▁the", "▁win", "dow", "ter", "▁is", "▁cold", "do"]
IN_PIECES = [[0, 2, 3, 4], [1, 2, 3, 4], [2, 3, 5, 6, 7]]
FRENCH = ["ouvre la fenêtre", "ferme la fenêtre", "il fait très chaud", "allume la télé"]
PHONES = {"I": "AY |", "eye": "AY |", "see": "S IY |", "sea": "S IY |", "the": "DH AH |"}


def speak(labels, said, blank=0, columns=None):
    """A frame and then a blank for each label, column, or {label: logit}."""
    frames = np.zeros((2 * len(said), columns or len(labels)), np.float32)
    frames[1::2, blank] = 14
    for at, item in enumerate(said):
        for label, logit in (item if isinstance(item, dict) else {item: 14}).items():
            frames[2 * at, label if isinstance(label, int) else labels.index(label)] = logit
    return frames


def either(likelier, other):
    return {likelier: 14, other: 13.5}


def model(text, **options):
    return pyngram.train(text, smoothing="witten-bell", **options)


def case(labels, said, text, lm=None, blank=0, columns=None, **settings):
    """The model is made only when the test runs."""
    return lambda: (Decoder(labels, lm and lm(), **settings), speak(labels, said, blank, columns), text)


def over_pieces(lm):
    return case(PIECES, [0, 2, 3, either("do", "dow")], "open the window", lm, -1, len(PIECES) + 1)


def in_french(form, labels_form):
    letters = [*LETTERS, *dict.fromkeys(unicodedata.normalize(labels_form, "éèê").replace("e", ""))]
    accent = [either("è", "ê")] if labels_form == "NFC" else ["e", either("\u0300", "\u0302")]
    lines = [unicodedata.normalize(form, line) for line in FRENCH]
    text = unicodedata.normalize(labels_form, FRENCH[0])
    return case(letters, [*"ouvre|la|fen", *accent, *"tre"], text, lambda: model(lines))


BYTES = ["<blk>", "<unk>", *(f"<0x{byte:02X}>" for byte in range(256)), "▁the", "▁caf", "▁is", "▁open"]
BYTE_LEVEL = ["<pad>", "the", "Ġcaf", "Ã©", "Ã¨", "Ġis", "Ġopen"]
CAFE = "the café is open"
CASES = {
    "added tokens": case([*LETTERS[1:], "[UNK]", "[PAD]", "<s>", "</s>"], "open|it", "open it", blank=-1, columns=29),
    "byte fallback": case(BYTES, ["▁the", "▁caf", "<0xC3>", "<0xA9>", "▁is", "▁open"], CAFE),
    "byte fallback with a model": case(
        BYTES, ["▁the", "▁caf", "<0xC3>", either("<0xA8>", "<0xA9>"), "▁is", "▁open"], CAFE, lambda: model([CAFE])
    ),
    "byte level": case(BYTE_LEVEL, [1, 2, 3, 5, 6], CAFE),
    "byte level with a model": case(BYTE_LEVEL, [1, 2, either(4, 3), 5, 6], CAFE, lambda: model([CAFE])),
    "pad and a last blank": case(["<unk>", "<pad>", "▁open", "▁it"], [2, 3], "open it", blank=-1, columns=5),
    "repeated labels": case(
        ["<unk>", "▁no", "▁more", "s", "<unk>", "▁no", "▁má", "s"], [5, 6, 7], "no más", blank=-1, columns=9
    ),
    "closing _": case(["<blank>", "open_", "the_", "win", "dow_"], [1, 2, 3, 4], "open the window"),
    "</w>": case(["<blank>", "open</w>", "the</w>", "win", "dow</w>"], [1, 2, 3, 4], "open the window"),
    "@@": case(
        ["<blank>", "open", "the", "win@@", "dow", "do"], [1, 2, 3, either(5, 4)], ROOMS[0], lambda: model(ROOMS)
    ),
    "@@ with Chinese": case(["<blank>", *"打开", "win@@", "dow"], [1, 2, 3, 4], "打开 window"),
    "a model in NFD": in_french("NFD", "NFC"),
    "labels in NFD": in_french("NFC", "NFD"),
    "punctuation": case(
        [*LETTERS, *",.?"],
        [*"yes", {",": 14, "<pad>": 11}, *"|open|the|door", {".": 14, "<pad>": 11}],
        "yes, open the door.",
        lambda: model(["yes open the door", "close the door"]),
    ),
    "a model of letters": case(
        LETTERS,
        [*"open|the|w", either("e", "i"), *"ndow"],
        "open the window",
        lambda: model(pyngram.Corpus(ROOMS, chars=True, space="|"), order=4),
    ),
    "a model of subwords": over_pieces(lambda: model([[PIECES[id_] for id_ in ids] for ids in IN_PIECES])),
    "a model of ids": over_pieces(lambda: model(IN_PIECES, vocab_size=len(PIECES))),
    "a model of NeMo's": over_pieces(lambda: model([[chr(100 + id_) for id_ in ids] for ids in IN_PIECES])),
    "a mixture": case(
        LETTERS,
        [*"call|zorbl", either("e", "a"), "t"],
        "call zorblat",
        lambda: pyngram.Mixture([model(["call the office", "call home"]), model(["call zorblat"])]),
    ),
    "a lexicon": case(
        ["<blank>", "|", "AY", "S", "IY", "DH", "AH"],
        "AY | S IY | DH AH | S IY |".split(),  # noqa: SIM905
        "I see the sea",
        lambda: model(["I see the sea", "the eye"]),
        lexicon={word: [spelling.split()] for word, spelling in PHONES.items()},
    ),
    "words without spaces": case(
        ["<blank>", "<space>", *"请打开关上客厅听窗户电视"],
        [*"请打开客", either("听", "厅"), *"窗户"],
        "请打开客厅窗户",
        lambda: model(["请 打开 客厅 窗户", "请 关上 客厅 窗户", "请 打开 电视"]),
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CASES)
def test_every_route_gives_the_right_text(name):
    made, frames, text = CASES[name]()
    made.save("saved")
    beams, words = made.decode_beams(frames), made.decode_words(frames)
    assert beams[0].text == text and [(word.text, word[1:3]) for word in words] == beams[0].words
    assert min(word.confidence for word in words) > 0.3
    for decoder in (made, Decoder.load("saved"), pickle.loads(pickle.dumps(made))):
        assert decoder.decode_batch([frames] * 2, threads=2) == [text] * 2
        assert [(beam.text, pytest.approx(beam.score, abs=1e-4)) for beam in decoder.decode_beams(frames)] == [
            (beam.text, beam.score) for beam in beams
        ]
    stream, streamed = made.stream(), []
    for frame in frames:
        stream.feed([frame])
        streamed += stream.words()
    assert stream.finish() == text and streamed + stream.words() == words == made.decode_words(frames, text)


def test_the_words_before():
    decoder = Decoder(LETTERS, model(["drink the tea", "cross the sea"] * 3))
    frames = speak(LETTERS, [either("s", "t"), *"ea"])
    assert (decoder.decode(frames), decoder.decode(frames, context="drink the")) == ("sea", "tea")
