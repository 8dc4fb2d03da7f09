import json
import pickle
from html.parser import HTMLParser

import numpy as np
import pytest
from helpers import arpa, run, slow, write, zipf_text

import pyngram
from pyngram.formats.image import Image

BY_HAND = arpa(
    ["-99\t<s>\t-0.5", "-1\t</s>", "-3\t<unk>\t-0.125", "-1.25\ton\t-0.25", "-1.5\tthe\t-0.75", "-2\tlied\t0"],
    ["-0.25\t<s> on\t-1", "-0.5\ton the\t-0.375", "-0.625\tthe </s>"],
    ["-0.125\t<s> on the"],
)
LAYOUTS = [("hashed", None), ("compact", None), ("compact", 4), ("kenlm-probing", None), ("kenlm-trie", 4)]


@pytest.fixture
def by_hand():
    return pyngram.load(write("lm.arpa", BY_HAND))


def test_a_model_worked_by_hand(by_hand):
    explained = by_hand.explain("on the lied zzz")
    assert list(explained) == [
        ("on", -0.25, ("<s>", "on"), []),
        ("the", -0.125, ("<s>", "on", "the"), []),
        ("lied", -3.125, ("lied",), [(("on", "the"), -0.375), (("the",), -0.75)]),
        ("zzz", -3, ("<unk>",), []),
        ("</s>", -1.125, ("</s>",), [(("<unk>",), -0.125)]),
    ]
    assert [(word.ngram_logprob, word.oov) for word in explained[2:4]] == [(-2, False), (-3, True)]
    assert explained.logprob == -7.625
    assert by_hand.explain([by_hand.vocab.index("the")], bos=False, eos=False) == (("the", -1.5, ("the",), []),)
    assert pickle.loads(pickle.dumps(explained))[3].oov
    with pytest.raises(pyngram.ArgumentError, match="word id"):
        by_hand.explain([6])


def test_a_word_with_no_entry_at_all_names_no_ngram():
    lm = pyngram.load(write("lm.arpa", arpa(["-99\t<s>\t-0.5", "-1\t</s>", "-1\ta"], ["-0.5\t<s> a"])))
    assert lm.explain("b", eos=False) == (("b", -100.5, (), [(("<s>",), -0.5)]),)


@pytest.mark.parametrize(("layout", "bits"), LAYOUTS)
@pytest.mark.parametrize("keep_suffixes", [True, False])
def test_the_terms_are_the_files_own_and_add_up_exactly(layout, bits, keep_suffixes, monkeypatch):
    pyngram.train(zipf_text(400, 40), 4).prune(1e-4, keep_suffixes=keep_suffixes).save(
        "m.bin", layout=layout, bits=bits
    )
    stored = pyngram.load("m.bin")
    entries = {words: values for n in range(1, 5) for words, *values in stored.ngrams(n)}
    for kind in Image.__subclasses__():
        monkeypatch.setattr(kind, "decode", None)  # it is not unpacked
    lm, paid = pyngram.load("m.bin"), 0
    for sentence in [*zipf_text(40, 45, seed=1), "", " w1\u00a0w2 \t w0\r\n", "w1 </s> <s> w0"]:
        explained = lm.explain(sentence)
        assert explained.logprob == lm.score(sentence)
        assert [(word.logprob, len(word.ngram), word.oov) for word in explained] == lm.full_scores(sentence)
        for word in explained:
            total = np.float32(entries[word.ngram][0])
            for context, weight in reversed(word.backoffs):
                assert weight == entries[context][1]
                total, paid = total + np.float32(weight), paid + 1
            assert total == word.logprob
    assert paid > 100


def test_it_agrees_with_the_slow_scorer(lm):
    sentence = "turn on the zzz light in the kitchen"
    assert lm.explain(sentence).logprob == pytest.approx(slow(lm).score(sentence.encode()), abs=1e-5)


def test_a_notebook_gets_the_words_as_text(by_hand):
    tags, texts, parser = set(), [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(by_hand.explain('on <img/src="x"> a&amp;b')._repr_html_())
    assert tags == {"table", "tr", "th", "td", "div"}
    assert {'<img/src="x">', "a&amp;b", "<s> on"} <= set(texts)


def test_the_table_lines_up_wide_characters_and_shows_control_ones(by_hand):
    assert str(by_hand.explain("中国人 \x1b", bos=False, eos=False)).splitlines() == [
        "word     log10   terms  from",
        "中国人  -3.000  -3.000  <unk>",
        "\\x1b    -3.125  -3.000  <unk>",
        "                -0.125  backoff: <unk>",
        "total   -6.125",
    ]


def test_the_command_marks_where_two_sentences_differ(by_hand):
    lines = run("explain", "lm.arpa", "--sentence", "on the", "--sentence", "on the lied").stdout.decode().splitlines()
    assert [line[:10].split() for line in lines[1:]] == [[], [], ["**", "-3.125"], [], [], [], [], ["-3.125"]]
    assert lines[4].endswith("-0.375  backoff: on the") and lines[5].endswith("-0.750  backoff: the")
    record = json.loads(run("explain", "lm.arpa", "--json", stdin=b"on the\non the lied\n").stdout)
    assert record["words"][2] == {"first": None, "second": "lied", "difference": -3.125}
    assert record["second"]["words"][2]["backoffs"] == [[["on", "the"], -0.375], [["the"], -0.75]]


def test_the_command_compares_two_models_on_each_sentence(by_hand):
    write("other.arpa", BY_HAND.replace("-2\tlied", "-1\tlied"))
    records = run("explain", "lm.arpa", "other.arpa", "--json", stdin=b"lied\non\n").stdout.splitlines()
    assert [json.loads(record)["difference"] for record in records] == [1, 0]
    assert b"--sentence" in run("explain", "lm.arpa", "on the", status=1).stderr
    assert b"no sentence" in run("explain", "lm.arpa", status=1).stderr
