import json
from collections import Counter

import pytest
from helpers import write

import pyngram
from pyngram.corpus.rules import TextRules
from pyngram.corpus.symbols import read_lexicon, read_symbols
from pyngram.corpus.word_lists import read_words, warn_if_unrelated
from pyngram.trie.words import WordList

pytestmark = pytest.mark.filterwarnings("error::pyngram.DataWarning")
WORDS = ["the", "cat", "sat"]
IDS = {"sat": 2, "the": 0, "cat": 1}


def words(source):
    return list(read_words(source, TextRules()))


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(IDS),
        json.dumps(IDS, indent=1),
        json.dumps(WORDS),
        json.dumps({number: word for word, number in IDS.items()}),
        json.dumps({"model": {"vocab": {"cat": 1, "the": 0}}, "added_tokens": [{"id": 2, "content": "sat"}]}),
        json.dumps({"model": {"vocab": [[word, -1.5] for word in WORDS]}}),
        ["<eps> 0", "the 1", "cat 2", "sat 3", "#0 4", "#1 5"],
        ["<eps>", *WORDS, "#0"],
        ["sat 2", "the 0", "cat 1"],
        ["2\tsat", "0\tthe", "1\tcat"],
        ["the 500", "cat 40", "sat 40"],
        ["    500 the", "     40 cat", "      1 sat"],
        ["1\tthe\t500", "2\tcat\t40", "3\tsat\t1"],
        ["Word,Count", '"the",500', "cat,40", ",", "sat,1"],
        [",word,count", "0,the,500", "1,cat,40", "2,sat,1"],
        ["sep=;", "My words", "id;token;count", "2;sat;1", "0;the;9", "1;cat;4"],
        json.dumps({word: float(number) for word, number in IDS.items()}),
        ["rank;word", "1;the", "2;cat", "3;sat"],
        ['"the"', '"cat"', '"sat"'],
        ["cat: 1", "the: 0", "sat: 2"],
        ["the|500", "cat|40", "sat|40"],
        ["0.5 the", "0.3 cat", "0.2 sat"],
        ["the\t-1.5", "cat\t-2", "sat\t-3.25"],
        [";;; a comment", "the DH AH0", "the(2) DH IY0", "cat K AE1 T", "sat S AE1 T"],
        ["the\tt h e |", "cat\tc a t |", "sat\ts a t |"],
    ],
)
def test_layouts(content):
    assert words(write("list", content)) == WORDS


@pytest.mark.parametrize("entries", [[",", ";", "a", "#1", "1"], ["[", "{", '"', "]"], ["word", "count"], ["1", "2"]])
def test_any_word_may_be_listed(entries):
    assert words(write("list", entries)) == entries
    assert words(write("list", [f"{word} {n}" for n, word in enumerate(entries)])) == entries


@pytest.mark.parametrize("text", ["a ;;; b, sep=x c", "a,1 b,2 c,3 d,4 e,5 f,6 g,7 h,8 i,9", '"a" "b" #0 <eps> {"a":'])
def test_a_models_own_list_reads_back_whole(text):
    listed = list(pyngram.count([text], 1)._table.trie.vocab)
    assert words(write("words.txt", listed)) == listed


@pytest.mark.parametrize(
    ("content", "layout"),
    [
        (["N\tthe", "V\tcat", "X\tsat"], {"field": 2}),
        (["pos;mot", "N;the", "V;cat", "X;sat"], {"field": "mot"}),
        (["mot", *WORDS], {"header": True}),
        (["the^a b", "cat^c", "sat^d"], {"delimiter": "^"}),
        (["the end", "cat nap", "sat down"], {"format": "text"}),
    ],
)
def test_a_corpus_says_how_a_list_is_laid_out(content, layout):
    assert words(pyngram.Corpus(write("list", content), **layout)) == WORDS


def test_lexicons_and_symbol_tables():
    lexicon = write("lexicon", [";;; 2020", "read\tr e d", "", "read(2) r i d", "a(2) x"])
    assert read_lexicon(lexicon) == [("read", [*"red"], 2), ("read", [*"rid"], 4), ("a(2)", ["x"], 5)]
    assert read_symbols(write("words", "<eps> 0\r\n;;;\t7\r\n")) == {b"<eps>": 0, b";;;": 7}
    for read, line in ((read_lexicon, "b"), *((read_symbols, line) for line in ("b", "b x", "a 2", "b 1"))):
        with pytest.raises(pyngram.FormatError, match="bad, line 2"):
            read(write("bad", ["a 1", line]))


def test_a_frequency_list_that_counts_commas():
    assert words(write("list", ["the,500", ",,400", "cat,3"])) == ["the", ",", "cat"]


def test_a_table_of_one_column():
    assert words(write("list.csv", ["Word", *WORDS])) == WORDS


def test_a_json_file_is_never_read_as_lines():
    with pytest.raises(pyngram.FormatError, match="looks like JSON"):
        words(write("vocab.json", ["// ids", json.dumps(IDS)]))


def test_a_sorted_list_that_starts_with_commas():
    entries = [*(f"${n},000" for n in range(200)), *(f"w{n}" for n in range(800))]
    assert words(write("list", entries)) == entries


def test_mappings():
    assert words({"<eps>": 0, "the": 1, "cat": 2, "sat": 3, "#0": 4}) == WORDS
    assert words(IDS) == words(dict(enumerate(WORDS))) == WORDS
    assert words(Counter(IDS)) == words({"sat": 50, "the": 7, "cat": 7}) == list(IDS)


@pytest.mark.parametrize("vocab", [IDS, ["<eps> 0", "cat 1", "sat 2", "the 3"]])
def test_token_ids_mean_what_the_list_says(vocab):
    counts = pyngram.count([[1, 2]], vocab=vocab if isinstance(vocab, dict) else write("words.txt", vocab))
    assert counts["cat sat"] == 1


@pytest.mark.parametrize(
    ("content", "message", "expected"),
    [
        ("the cat sat", "only one line", WORDS),
        ("the, cat, sat", "only one line", WORDS),
        ("the a b", "only one line", ["the"]),
        ("the\ncat nap\nsat", "only the first is read: 'cat nap'", WORDS),
        ("2\nthe\ncat/MS\n", "Hunspell", ["2", "the", "cat/MS"]),
        ("the cat\nsat down", "several words on a line", ["the", "sat"]),
        (json.dumps({"the": 0, "cat": 2, "sat": 3}), "no word with the id 1", WORDS),
    ],
)
def test_named(content, message, expected):
    with pytest.warns(pyngram.DataWarning, match=message):
        assert words(write("list", content)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\\data\\\nngram 1=2\n", "ARPA model"),
        ('{"eng": {"a": 0}}', "keys are eng"),
        ('{"a": 0, "b"', "looks like JSON"),
        ('{"a": 0, " ": 1}', "list: a word may not be empty or hold whitespace"),
        (str(WORDS), "looks like JSON"),
        ('[["the", 5]]', "not of words"),
        ("<eps> 0\n", "no words"),
    ],
)
def test_refused(content, message):
    with pytest.raises(pyngram.FormatError, match=message):
        words(write("list", content))


def test_words_that_have_nothing_in_common():
    model = WordList.of(["<unk>", "<s>", "</s>", *WORDS])
    warn_if_unrelated("a lexicon", WordList.of([*WORDS, *map(str, range(999))]), model)
    with pytest.warns(pyngram.DataWarning, match="list shares only 0 of its 2 words with the model$"):
        warn_if_unrelated("list", WordList.of(["<s>", "un", "chat"]), model)
    with pytest.warns(pyngram.DataWarning, match="upper and lower case"):
        warn_if_unrelated("list", WordList.of(["THE", "CAT"]), model)
    with pytest.warns(pyngram.DataWarning, match="not in the given vocabulary.*--lowercase"):
        pyngram.count(["THE CAT"], vocab=WORDS)
