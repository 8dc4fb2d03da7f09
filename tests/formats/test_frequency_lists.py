import pickle
from collections import Counter
from pathlib import Path

import pytest
from helpers import plain_counts, prob, saved, write, zipf_text

import pyngram
from pyngram import Counts

EXPECTED = {("the",): 500, ("1990",): 40, ("a,b",): 3, ("the", "cat"): 1}


@pytest.mark.filterwarnings("error::pyngram.DataWarning")
@pytest.mark.parametrize(
    "lines",
    [
        ["the 500", "1990 40", "a,b 3", "the cat 1"],
        ["word\tfrequency", "the\t500", "1990\t40", "a,b\t3", "the\tcat\t1"],
        ["the,500", "1990,40", '"a,b",3', "the cat,1"],
        ["the, 500", "1990, 40", "a,b, 3", "the cat, 1"],
        ["Exported", "", '"Word";"Count"', '"the";"500"', "1990;40", ";", "a,b;3;", "the cat;1"],
        ["    500 the", "     40 1990", "      3 a,b", "      1 the cat"],
        ["500\tthe", "40\t1990", "3\ta,b", "1\tthe cat"],
        ["    500 the", "     12 ", "     40 1990", "      3 a,b", "      1 the cat"],
        [",word,count,share", "0,the,500,0.9", "1,1990,40,0.1", '2,"a,b",3,0', "3,the cat,1,"],
        ["freq\tpos\tw1\tw2", "500\tD\tthe\t", "40\tN\t1990\t", "3\tX\ta,b\t", "1\tN\tthe\tcat"],
        ["Wort;Anzahl", "the;500.0", "1990;40.0", "a,b;3.0", "the cat;1.0"],
        ["the: 500", "1990: 40", "a,b: 3", "the cat: 1"],
        ['"the" 500', '"1990" 40', '"a,b" 3', '"the cat" 1'],
        ["101\tthe\t500", "102\t1990\t40", "107\ta,b\t3", "110\tthe cat\t1"],
        [",0,1", "0,the,500", "1,1990,40", '2,"a,b",3', "3,the cat,1"],
        ["0,1", "the,500", "1990,40", '"a,b",3', "the cat,1"],
        ["count,word", "500,the", "40,1990", '3,"a,b"', "1,the cat"],
        ["1\tthe\t500", "2\t1990\t40", "3\ta,b\t3", "4\tthe cat\t1"],
    ],
)
def test_layouts(lines):
    assert dict(Counts.read(write("list", lines))) == EXPECTED


@pytest.mark.parametrize(
    ("lines", "layout"),
    [
        (["the\t500\t31", "a b\t40\t12"], {"field": 1, "weight_field": 2, "delimiter": "\t"}),
        (["word,count,doc_count", "the,500,31", "a b,40,12"], {"weight_field": "count"}),
        (["Wort\tAnzahl", "the\t500", "a b\t40"], {"header": True}),
        (["the=500", "a b=40"], {"delimiter": "="}),
    ],
)
def test_a_corpus_says_how_counts_are_laid_out(lines, layout):
    assert dict(Counts.read(pyngram.Corpus(write("list", lines), **layout))) == {("the",): 500, ("a", "b"): 40}


@pytest.mark.parametrize("mark", "\t, ")
@pytest.mark.parametrize("last", "34")
def test_ranks_with_ties(mark, last):
    lines = [line.replace(" ", mark) for line in ("1 the 50", "2 cat 4", "2 dog 4", f"{last} emu 1")]
    assert dict(Counts.read(write("list", lines))) == {("the",): 50, ("cat",): 4, ("dog",): 4, ("emu",): 1}


def test_a_word_may_have_a_separator_of_thousands():
    lines = ["      3 1,000", "      2 2,500", "     40 the"]
    assert dict(Counts.read(write("list", lines))) == {("1,000",): 3, ("2,500",): 2, ("the",): 40}


@pytest.mark.filterwarnings("error::pyngram.DataWarning")
@pytest.mark.parametrize("cell", ['"""the"', '"the'])
def test_a_tsv_file_may_be_quoted_or_not(cell):
    assert dict(Counts.read(write("a.tsv", ["a b\t6", f"{cell}\t5"]))) == {("a", "b"): 6, ('"the',): 5}


def test_a_form_feed_is_a_blank():
    assert dict(Counts.read(write("list", ["a\fb 5", "c 6"]))) == {("a", "b"): 5, ("c",): 6}


def test_token_ids_on_either_side():
    assert dict(Counts.read(write("a", ["7 500", "7 8 40"]))) == {("7",): 500, ("7", "8"): 40}
    assert dict(Counts.read(write("b", ["    500 7", "     40 7 8"]))) == {("7",): 500, ("7", "8"): 40}


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["the cat\t1999\t12\t3", "the cat\t2000\t15\t4"], "Google Books"),
        (["the cat\t1999,12,3\t2000,15,4"], "Google Books"),
        (["the\t500\t31", "cat\t40\t12"], "several columns"),
        (["ngram,year,match_count", "the,1999,12"], "Google Books"),
        (["the,500,31", "cat,40,12"], "several columns"),
        (["the,DET,500", "cat,NOUN,40"], "more columns than words and a count"),
        ([",0,1", "7,the,500", "2,cat,40"], "more columns than words and a count"),
        (["the,\uff15", "cat,4", "emu,1"], "line 1: expected words and a whole count"),
        (["the,NaN", "cat,4", "emu,1"], "line 1: expected words and a whole count"),
        (["word,count,doc_count", "the,500,31"], "has the columns"),
        (["{", ' "the": 5,', ' "cat": 3', "}"], "JSON or Python data"),
        (["('the', 'cat')\t5"], "JSON or Python data"),
        (["the 1,500", "cat 40"], "separator of thousands"),
        (['the,"1,500"', "cat,40"], "separator of thousands"),
        (["the,500", "cat,40", "emu,0.5"], "line 3: expected words and a whole count"),
    ],
)
def test_named(lines, message):
    with pytest.raises(pyngram.FormatError, match=message):
        Counts.read(write("list", lines))


@pytest.mark.parametrize(
    ("lines", "message"), [(["the 50 6", "cat 3 1"], "several columns"), (["a,5", "b,3", "Total,8"], "row of totals")]
)
def test_suspected(lines, message):
    with pytest.warns(pyngram.DataWarning, match=message):
        Counts.read(write("list", lines))


def test_longer_ngrams_are_skipped_with_their_words():
    write("list", ["the 5", "new york 3", f"{'very ' * 40}long 1"])
    assert list(pyngram.train(counts="list", order=1).vocab) == ["<unk>", "<s>", "</s>", "the"]


def test_markers_in_capitals_and_a_folder():
    Path("web/2gms").mkdir(parents=True)
    write("web/1gms", ["<S>\t9", "</S>\t9", "<UNK>\t2", "a<S>\t1"])
    write("web/2gms/0", ["<S> <UNK>\t2"])
    assert dict(Counts.read("web")) == {("<s>",): 9, ("</s>",): 9, ("<unk>",): 2, ("a<S>",): 1, ("<s>", "<unk>"): 2}


def test_a_counter():
    lm = pyngram.train(counts=Counter({"The": 300, "the": 200, "emu": 1}), order=1, lowercase=True)
    assert prob(lm, "the") == pytest.approx((500 - 1.5) / 501 + (1.5 + 0.5) / 501 / 4)
    assert list(pyngram.train(counts={"<S>": 2, "a": 2, "b c": 1}, order=1).vocab) == ["<unk>", "<s>", "</s>", "a"]
    text = zipf_text(50)
    assert saved(pyngram.train(counts=plain_counts(text, 3))) == saved(pyngram.train(text))
    with pytest.raises(pyngram.ArgumentError, match="count of 'a'"):
        pyngram.train(counts={"a": 0.5})


def test_only_unedited_files_are_taken_to_have_a_cut_off():
    write("web", ["<s> 900", "</s> 900", "the 1000", "cat 500", "the cat 100", "<s> the 600", "cat </s> 200"])
    counts = pickle.loads(pickle.dumps(Counts.read("web")))
    assert prob(pyngram.train(counts), "the cat") == prob(pyngram.train(counts="web", order=2), "the cat") < 0.5
    counts["cat"] = 500
    assert prob(pyngram.train(counts), "the cat") > 0.9
