import gzip
import warnings

import pytest
from helpers import TOY, saved, write

import pyngram
from pyngram.system import inputs

CLEAN = "中 文 b\nb a\n文 中 a b\n"


@pytest.mark.parametrize("read_size", [7, 1 << 20])
@pytest.mark.parametrize(
    ("data", "encoding"),
    [
        *((CLEAN.encode(codec), None) for codec in ("utf-8-sig", "utf-16", "utf-32")),
        (b"\xfe\xff" + CLEAN.encode("utf-16-be"), None),
        *((CLEAN.encode(codec), codec) for codec in ("gbk", "big5", "shift-jis", "utf-16-le")),
        *((CLEAN.replace("\n", end), None) for end in ("\r\n", "\r", " \t\n\n\n", "\n\ufeff")),
        (CLEAN.replace(" ", "\t \v").rstrip(), None),
        ("".join(f"<s> {line} </s>\n" for line in CLEAN.splitlines()), None),
        (gzip.compress(CLEAN.encode()[:5]) + gzip.compress(CLEAN.encode()[5:]), None),
    ],
)
def test_same_model_as_the_clean_file(data, encoding, read_size, monkeypatch):
    expected = saved(pyngram.train(CLEAN.splitlines(), smoothing="witten-bell"))
    monkeypatch.setattr(inputs, "READ_SIZE", read_size)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert saved(pyngram.train(write("语料.txt", data), smoothing="witten-bell", encoding=encoding)) == expected


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"a\r\nb\r\ncaf\xe9\n", None, "text, line 3.*--encoding"),
        (b"a\nb\n\x81\n", "gbk", "text, line 3: not valid gbk"),
        ("a b\n".encode("utf-16-le"), None, "line 1: a NUL"),
        (b"a\n", "klingon", "unknown encoding"),
        (b"PK\3\4", None, "zip archive"),
    ],
)
def test_refused(data, encoding, message):
    with pytest.raises(pyngram.Error, match=message):
        pyngram.train(write("text", data), encoding=encoding)


def test_latin_1_and_raw_bytes():
    assert "café" in pyngram.train(write("text", b"caf\xe9\n"), encoding="latin-1")
    assert b"caf\xe9" in pyngram.train("text", encoding="bytes")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\\data\\\nngram 1=2\n", "looks like an ARPA"),
        ("a\t1\na b\t2\nb\t3\n", "looks like a count file"),
        ("今天天气很好我们去公园\n" * 3, "--chars"),
        ("วันนี้อากาศร้อนมากเลย\nเปิดเพลงให้ฟังหน่อยได้ไหม\n", "Thai.*--chars"),
        ("a\nb\u00a0c\nd\u00a0e\n", "line 2: a no-break space"),
        ("a\u3000b\n", "ideographic space"),
        ("a\nb </s> <s> c\nd <s> e\n", "line 3: <s> or </s> in the middle"),
    ],
)
def test_one_warning_for_a_likely_mistake(text, message):
    with pytest.warns(pyngram.DataWarning, match=message) as caught:
        pyngram.count(write("text", text))
    assert len(caught) == 1


def test_turkic_lower_case():
    text = ["İyi iyi I\u0307YI\u0307", "IŞIK ışık [NOISE]"]
    expected = {("iyi",): 3, ("ışık",): 2, ("[NOISE]",): 1, ("<s>",): 2, ("</s>",): 2}
    assert dict(pyngram.count(text, 1, lowercase="turkic", unk="[NOISE]")) == expected
    assert "ı" in pyngram.train(pyngram.Corpus(["I"], lowercase="turkic"), lowercase=True)
    with pytest.warns(pyngram.DataWarning, match="line 1: İ.*--turkic"):
        assert pyngram.count(text, 1, lowercase=True)["işik"] == 1


def test_mostly_unknown_words(lm):
    with pytest.warns(pyngram.DataWarning, match="3 of 3 words are unknown.*--lowercase"):
        lm.evaluate(["TURN ON THE"])
    assert lm.evaluate(["TURN ON THE"], lowercase=True).oovs == 0


def test_lexicon_as_vocabulary():
    lexicon = write("lexicon", "\ufeff我 w o\r\n\r\n 爱\tai\r\n我 u o\r\n")
    assert list(pyngram.train(TOY, vocab=lexicon).vocab) == ["我", "爱", "<unk>", "<s>", "</s>"]


def test_one_long_line_and_one_repeated_sentence():
    line = "a b c " * 500_000
    lm = pyngram.train(write("text", line), 5)
    assert lm.score(line) == pytest.approx(lm.evaluate("text").logprob)
    assert pyngram.count(write("text", "a b\n" * 1_000_000), 4)["<s> a b </s>"] == 1_000_000


def test_slips_in_the_arguments():
    with pytest.warns(pyngram.DataWarning, match="read as a sentence"):
        pyngram.count([str(write("corpus.txt", TOY))])
    with pytest.warns(pyngram.DataWarning, match="6 of 6 words of the text are not in the given vocabulary"):
        pyngram.count(TOY, vocab_size=9)
