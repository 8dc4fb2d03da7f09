"""Weights, markers, spelling and line ends, in counting and in scoring."""

import math
from collections import Counter
from dataclasses import astuple, replace

import pytest
from helpers import HELD_OUT, SAMPLE, plain_counts, saved, sentences, write, zipf_text
from hypothesis import given
from hypothesis import strategies as st

import pyngram
from pyngram.corpus.lines import VERBATIM
from pyngram.corpus.rules import TextRules
from pyngram.corpus.source import Corpus
from pyngram.counting.gathering import gather_table
from pyngram.counting.tally import Tally
from pyngram.counting.word_choice import VocabularyRules
from pyngram.system import inputs
from pyngram.system.workspace import Workspace

weighted_lines = st.lists(st.tuples(st.integers(0, 4), sentences), min_size=1, max_size=10)


def counted_by(rules, content, order=3):
    return dict(gather_table(write("text", content), (), order, rules, VocabularyRules(), Workspace()).pairs())


def ngrams(lines, order=3):
    return Counter(
        tuple(line[i : i + n]) for line in lines for n in range(1, order + 1) for i in range(len(line) - n + 1)
    )


@given(weighted_lines, st.integers(1, 4), st.booleans(), st.booleans())
def test_a_weight_is_so_many_copies_with_any_markers(lines, order, bos, eos):
    lines = [*lines, (1, "a")]  # with weights of 0 alone, the text is empty
    copies = [["<s>"] * bos + line.split() + ["</s>"] * eos for weight, line in lines for _ in range(weight)]
    rules = TextRules(weight_field=1, add_bos=bos, add_eos=eos)
    assert counted_by(rules, [f"{weight} {line}" for weight, line in lines], order) == ngrams(copies, order)


def test_weights_give_the_same_model_in_many_runs(monkeypatch):
    rows = [{"text": line, "n": n % 4} for n, line in enumerate(zipf_text(300))]
    copies = [row["text"] for row in rows for _ in range(row["n"])]
    expected = saved(pyngram.train(copies * 2, tune=copies[:90], max_vocab=60))
    monkeypatch.setattr(Tally, "_batches", lambda self, _: [[piece] for piece in self._pieces])
    weighted = Corpus(rows, weight_field="n")
    assert saved(pyngram.train([weighted, *copies], tune=replace(weighted, source=rows[:60]), max_vocab=60)) == expected


@pytest.mark.parametrize("order", [1, 2, 5])
def test_a_run_may_have_no_token(order):
    texts = [write("blank", ["", " "]), Corpus([(2, "a b")], weight_field=1)]  # weighted text has runs of its own
    assert dict(pyngram.count(texts, order)) == ngrams([["<s>", "a", "b", "</s>"]] * 2, order)


def test_large_weights_make_no_copies():
    counts = pyngram.count(Corpus(write("a.tsv", [f"the cat\t{10**14}", "the dog\t2.0"]), weight_field=2))
    assert (counts["the"], counts["<s> the cat"], counts["dog </s>"]) == (10**14 + 2, 10**14, 2)


@given(weighted_lines)
def test_weights_in_evaluation(lm, lines):
    lines = [(weight, line.replace("a", "the").replace("b", "on")) for weight, line in [(1, "a"), *lines]]
    expected = lm.evaluate([line for weight, line in lines for _ in range(weight)])
    assert astuple(lm.evaluate(Corpus(lines, weight_field=1))) == pytest.approx(astuple(expected))


def test_best_weights_follow_the_weights_of_the_text(lm):
    models, lines = [lm, pyngram.train(HELD_OUT, 2)], ["turn on the light", HELD_OUT.read_text().split("\n")[0]]
    found = pyngram.best_weights(models, Corpus(list(zip((5, 1), lines, strict=True)), weight_field=1))
    assert found == pytest.approx(pyngram.best_weights(models, lines[:1] * 5 + lines[1:]))


def test_without_markers(lm):
    text = Corpus(["turn on the light", "<s> the light </s>"], markers=False)
    assert dict(pyngram.count(text)) == ngrams([line.split() for line in text.source])
    result, logprob = lm.evaluate(text), lm.score("turn on the light", False, False) + lm.score("the light")
    assert (result.sentences, result.words) == (2, 6)
    assert (result.logprob, result.ppl) == pytest.approx((logprob, 10 ** (-logprob / 7)))
    unmarked = pyngram.train(Corpus(SAMPLE, markers=False), tune=HELD_OUT)
    assert not [words for words, *_ in unmarked.ngrams(2) if {"<s>", "</s>"} & set(words)]


@pytest.mark.filterwarnings("error::pyngram.DataWarning")
@pytest.mark.parametrize(
    "text",
    [
        "<S> a <UNK> b </S>\n<S> c </S>",
        "<s>a<unk>b</s>\n<s>c</s>",
        "<s> a <unk> b </s> <s> c </s>",
        "a <Unk> b </s><s> c",
        "a <unk> b </s> c </s>",
        "<s> <s> a <unk> b\n<s> </s>\nc</S>",
    ],
)
def test_markers_as_people_write_them(text):
    assert dict(pyngram.count(write("text", text))) == plain_counts(["a <unk> b", "c"], 3)
    assert pyngram.count("text", chars=True) == pyngram.count(["a <unk> b", "c"])


def test_what_only_looks_like_a_marker_stays():
    lines = ["it was <s>10</s> dollars", "a set <S> of <u> and <s"]
    assert dict(pyngram.count(lines)) == plain_counts(lines, 3)


def test_one_unknown_word():
    text = ["THE <UNK> SAT", "THE CAT SAT"]
    lm = pyngram.train(text)
    assert "<UNK>" not in lm and lm.score("THE ZEBRA SAT") == lm.score("THE <UNK> SAT")
    listed = pyngram.train(text, vocab=["THE", "<UNK>", "SAT"])
    assert list(listed.vocab) == ["THE", "<UNK>", "SAT", "<s>", "</s>"] and listed.full_scores("CAT")[0][2]
    assert "<UNK>" not in pyngram.train(text, vocab=["THE", "<UNK>"], lowercase=True)
    with pytest.warns(pyngram.DataWarning, match=r"\[UNK\].*--unk"):
        pyngram.count(["a [UNK]"])


@pytest.mark.parametrize("reading", [{"chars": True}, {"lowercase": True}])
def test_a_model_reads_its_own_unknown_word(reading):
    text = ["a b [UNK] c", "a b"]
    lm = pyngram.train([*text, "[unk]"], 2, unk="[UNK]", smoothing="witten-bell", vocab=[*"abc[]UNK", "[unk]"])
    logprob = sum(score for line in text for score, _, is_unknown in lm.full_scores(line) if not is_unknown)
    for scorer in (lm, pyngram.Mixture([lm])):
        result = scorer.evaluate(text, **reading)
        assert (result.words, result.oovs, result.logprob) == (6, 1, pytest.approx(logprob))
        assert [each.oovs for each in scorer.evaluate_each(text, **reading)] == [1, 0]
    models = [lm, pyngram.train(["c a [ ] U N K"], 2, unk="[UNK]", smoothing="witten-bell")]
    assert pyngram.best_weights(models, text, **reading) == pytest.approx(pyngram.best_weights(models, text))


@pytest.mark.parametrize(("chars", "spelt"), [(True, "a | c a t | <unk> | 猫 é"), (False, "a | cat | <unk> | 猫é")])
def test_a_token_between_words(chars, spelt):
    text = Corpus(["<s> A  cat\t<unk> 猫É </s>\nb "], lowercase=True, chars=chars, space="|")
    assert dict(pyngram.count(text)) == plain_counts([spelt, "b"], 3)


def test_the_held_out_text_is_read_as_the_text_is():
    train, dev = SAMPLE.read_text().splitlines(), HELD_OUT.read_text().splitlines()
    expected = saved(pyngram.train(train, tune=dev))
    ids = [[f"u{n} 1 {line.upper()}" for n, line in enumerate(lines)] for lines in (train, dev)]
    for tune in (write("dev", ids[1]), HELD_OUT, Corpus(dev)):
        assert saved(pyngram.train(Corpus(ids[0], "kaldi", weight_field=2, lowercase=True), tune=tune)) == expected
    rows = Corpus([{"said": line, "n": 1} for line in train], field="said", weight_field="n")
    assert saved(pyngram.train(rows, tune=HELD_OUT)) == expected


@pytest.mark.parametrize("read_size", [1, 1 << 20])
@pytest.mark.parametrize("text", ["the\rlight\nturn on\n", "the light\r\r\nturn on\r\r\n", "the light\rturn on"])
def test_a_carriage_return_ends_lines_only_where_no_line_feed_does(text, read_size, lm, monkeypatch):
    monkeypatch.setattr(inputs, "READ_SIZE", read_size)
    found = [each.logprob for each in lm.evaluate_each(write("text", text))]
    assert found == pytest.approx([lm.score("the light"), lm.score("turn on")])


def test_many_carriage_returns_in_a_line_are_named():
    with pytest.warns(pyngram.DataWarning, match="line 2: the carriage returns"):
        pyngram.count(write("text", "a\nb\rc\rd\re\n"))


def test_the_ways_of_lmplz():
    rules = TextRules(VERBATIM, splitting="lmplz", open_last_line=True)
    expected = ngrams([["<s>", "a\fb", "c", "\v", "d", "</s>"], ["<s>", "c", "d"]])
    assert counted_by(rules, "a\fb\0c \v\rd\nc d") == expected
    assert counted_by(TextRules(), "a\fb\v") == plain_counts(["a b"], 3)


@pytest.mark.parametrize("layout", [None, "compact"])
def test_a_model_with_form_feeds_in_its_words(layout):
    unigrams = ["-99\t<s>\t0", "-1\t</s>", "-2\t<unk>", "-0.5\tthe\t-0.25", "-3\t\fthe\t0", "-4\t\v", "-5\ta\fb"]
    write(
        "lm",
        ["\\data\\", "ngram 1=7", "ngram 2=1", "\\1-grams:", *unigrams, "\\2-grams:", "-0.125\t\fthe \v", "\\end\\"],
    )
    pyngram.load("lm").save("lm.bin", layout=layout)
    lm = pyngram.load("lm.bin")
    assert list(lm.vocab)[3:] == ["the", "\fthe", "\v", "a\fb"]
    assert (lm.score("\fthe"), lm.score(["\fthe", "\v"])) == (-1.75, -4.125)  # as query splits a sentence
    for edited in (lm.with_vocab(write("words", list(lm.vocab))), pyngram.mix([lm, lm]), lm.with_vocab(lm.vocab)):
        assert sorted(pyngram.load(write("again", saved(edited))).vocab) == sorted(lm.vocab)


@given(st.text(st.sampled_from("AZz 丄乤中丂亃Ａ"), max_size=12))
def test_lower_case_leaves_second_bytes_whole(text):
    expected = "".join(char.lower() if char.isascii() else char for char in text)
    for codec in ("gbk", "utf-8"):
        assert TextRules(VERBATIM, lowercase=True).folded(text.encode(codec)).decode(codec) == expected


def test_lower_case_spares_gbk_words_that_are_also_utf8():
    folded = TextRules(VERBATIM, lowercase=True).folded
    assert folded("電機 電網\n中国 OK\n".encode("gbk")).decode("gbk") == "電機 電網\n中国 ok\n"
    assert folded("T恤A 中国\n".encode() * 3 + b" \xff") == "t恤a 中国\n".encode() * 3 + b" \xff"


def test_each_record_is_evaluated_alone(lm):
    records = ["turn on the light\nturn off the zebra", "", "zebra"]
    first, blank, last = lm.evaluate_each(records)
    assert first == lm.evaluate(records[0].split("\n")) and first.sentences == 2
    assert first.ppl_with_oovs == pytest.approx(10 ** (-sum(map(lm.score, records[0].split("\n"))) / 10))
    assert astuple(blank)[:5] == (0, 0, 0, 0, 0) and math.isnan(blank.ppl)
    assert (last.oovs, last.logprob) == (1, lm.full_scores("zebra")[1][0])
    assert next(pyngram.Mixture([lm, lm]).evaluate_each(records)).ppl == pytest.approx(first.ppl)


def test_evaluate_each_is_lazy(lm):
    endless = ({"text": "the light" if n else "on"} for n in range(10**12))
    assert next(lm.evaluate_each(endless, threads=2)).words == 1


def test_the_hint_for_chars_needs_a_character_model():
    words = pyngram.train([*"abcdefghijklmnopqrstuvwxyz", *SAMPLE.read_text().split()])
    with pytest.warns(pyngram.DataWarning, match="unknown to the model$"):
        words.evaluate(["quantum zebras graze"])
    with pytest.warns(pyngram.DataWarning, match="use --chars"):
        pyngram.train(SAMPLE, chars=True).evaluate(["these stones"])
