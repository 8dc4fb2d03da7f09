"""What each label writes, under every convention. The tokenizers' own decoders are in tests/networks."""

import pickle
import unicodedata

import numpy as np
import pytest

from pyngram import ArgumentError
from pyngram.decoders.ctc.frames import FrameReader
from pyngram.decoders.labels import read_labels, read_tokens

BYTES = [f"<0x{byte:02X}>" for byte in range(256)]


def written(alphabet, names):
    pieces = [alphabet.pieces[alphabet.names.index(name)] for name in names]
    return b" ".join(b"".join(b" " * opens + text + b" " * closes for text, opens, closes in pieces).split()).decode()


@pytest.mark.parametrize(
    ("said", "others", "text"),
    [
        ("▁the ▁caf <0xC3> <0xA9> <0x20> s <0x0A> s", BYTES, "the café s s"),
        ("the▁ win dow▁ s", ["▁"], "the window s"),
        ("▁the ▁win dow ##a", ["▁a"], "the window##a"),
        ("the win ##dow [UNK] [SEP]", ["Ġenna", "##a"], "the window ⁇"),
        ("<|en|> the Ġcaf Ã © .Ċ is <|0.00|> Ġ | ##Ċ", ["Ġa"], "the café. is |##"),
        ("the win@@ dow <unk> @@ a </s>", ["|"], "the window ⁇ @@ a"),
        ("the</w> win dow </w> [noise] a</w>", [], "the window [noise] a"),
        ("the_ win dow _ a_ <unk> b", [], "the window a ⁇ b"),
        ("▁the win ##dow", [], "the window"),
        # These are letters, whatever they look like.
        ("Ġ A | GĦ", [], "ĠA GĦ"),
        ("a t_ | a", [], "at_ a"),
        ("a@@ b", [" "], "a@@b"),
        ("<|en|> a", ["|"], "<|en|>a"),
    ],
)
def test_conventions(said, others, text):
    alphabet = read_labels(["<pad>", *said.split(), *others])
    assert written(alphabet, said.split()) == written(pickle.loads(pickle.dumps(alphabet)), said.split()) == text


def test_one_label_with_a_mark_among_whole_words_proves_nothing():
    assert not read_labels(["AA", "AE", "AH", "AO", "AW", "SIL_"]).separated
    assert not read_labels(["il", "ta", "li", "ma", "minn", "Ġenna"]).separated


def test_the_mark_can_be_named():
    labels = ["a_", "b", "▁c"]
    texts = [written(read_labels(labels, subwords=mark), labels) for mark in ("_", "▁", "@@", False)]
    assert texts == ["a b▁c", "a_b c", "a_ b ▁c", "a_b▁c"]
    with pytest.raises(ArgumentError, match="subwords is one of"):
        read_labels(labels, subwords=True)


def test_tokens_get_no_blank():
    tokens = read_tokens({"Ġa": 0, "": 1, "<|endoftext|>": 2})
    assert (tokens.pieces, tokens.end) == (((b"a", True, False), (b"", False, False), (b"", False, False)), 2)
    assert read_tokens(["▁a", "▁a"]).names == ("▁a", "▁a")


def test_bytes_spell_what_letters_lack():
    assert read_labels(["▁a", *BYTES]).can_spell("aé窗")
    assert not read_labels(["▁a", "è", "<0xC2>", "<0xA9>"]).can_spell("é")


@pytest.mark.parametrize(
    ("labels", "word", "spelling"),
    [
        ("tê", "te\u0302t", "têt"),
        ("te\u0302", "têt", "te\u0302t"),
        ("tê\u0301", "t\u1ebft", "tê\u0301t"),
        ("\u0958", "\u0915\u093c", "\u0958"),
        ("\u0915\u093c", "\u0958", "\u0915\u093c"),
        (unicodedata.normalize("NFD", "한"), "한", "\u1112\u1161\u11ab"),
    ],
)
def test_words_are_spelt_in_the_labels_unicode_form(labels, word, spelling):
    alphabet = read_labels([" ", *labels])
    assert alphabet.other_spellings(["t", word, "ü"]) == {spelling: word}
    assert alphabet.other_spellings([word, spelling]) == {}


def read(labels, probabilities, **options):
    return np.exp(next(FrameReader(read_labels(labels, **options)).read([probabilities])))[0].tolist()


def test_added_tokens_need_no_columns():
    assert read(["a", "[PAD]", "<s>", "</s>"], [0.25, 0.75]) == pytest.approx([0.25, 0.75, 0, 0])
    for labels in (["a", "<s>", "[PAD]"], ["[PAD]", "<s>", "a"]):
        with pytest.raises(ArgumentError, match="2 columns, for 3 labels"):
            read(labels, [0.25, 0.75])


def test_a_last_blank_may_follow_labels_that_have_a_pad():
    assert read(["<pad>", "a"], [0.1, 0.3, 0.6]) == pytest.approx([0.7, 0.3])
    assert read(["<blk>", "a"], [0.1, 0.3, 0.6], blank=2) == pytest.approx([0.1, 0.3, 0.6])
    for labels, blank in ((["<blk>", "a"], None), (["<pad>", "a"], -1)):
        with pytest.raises(ArgumentError, match="give blank=2"):
            read(labels, [0.1, 0.3, 0.6], blank=blank)
