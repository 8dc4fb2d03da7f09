"""KenLM files that were built without their words."""

import pickle

import pytest
from fuzz.targets import as_scorer
from helpers import HELD_OUT, ROOT, entries, saved, write

import pyngram
from pyngram.cli import main

STORED = ROOT / "tests" / "stored" / "kenlm"
ARPA = pyngram.load(STORED / "lmplz.arpa")
WORDS = list(ARPA.vocab)[3:]
both = pytest.mark.parametrize("path", [STORED / "no-strings-probing.klm", STORED / "no-strings-trie.klm"])


@both
def test_what_needs_no_spelling_works(path):
    model = pyngram.load(path)
    assert model.evaluate(HELD_OUT) == ARPA.evaluate(HELD_OUT)
    assert pyngram.Mixture([model, ARPA]).evaluate(HELD_OUT).ppl == pytest.approx(ARPA.evaluate(HELD_OUT).ppl)
    assert (
        "will" in model and "will" in model.vocab and "zork" not in model.vocab and len(model.vocab) == len(WORDS) + 3
    )
    will = pickle.loads(pickle.dumps(model.vocab)).index("will")
    assert model.next_logprobs([model.start()])[0, will] == pytest.approx(ARPA.full_scores("will")[0][0])
    for layout in ("kenlm-probing", "kenlm-trie"):
        model.save("other.klm", layout=layout)
        assert entries(pyngram.load("other.klm", vocab=WORDS)) == entries(ARPA)


@both
def test_what_needs_spellings_says_so(path):
    model = pyngram.load(path)
    for use in (
        lambda: list(model.vocab),
        lambda: model.ngrams(2),
        model.generate,
        lambda: model.prune(1e-3),
        lambda: model.save("lm.arpa"),
        lambda: model.save("lm.bin"),
        lambda: pyngram.mix([ARPA, model], [0.5, 0.5]),
    ):
        with pytest.raises(pyngram.ArgumentError, match=rf"{len(WORDS)} of .* have no spelling.*--model-vocab"):
            use()


@both
def test_a_list_names_the_words(path):
    write("words.txt", [f"{word} {number}" for number, word in enumerate(["extra", *sorted(WORDS)])])
    assert main(["convert", str(path), "--model-vocab", "words.txt", "--output", "lm.arpa"]) == 0
    assert entries(pyngram.load("lm.arpa")) == entries(ARPA)
    nearly = pyngram.load(path, vocab=WORDS[1:])
    with pytest.warns(pyngram.DataWarning, match=r"1 of \d+ have no spelling.*<word-\d+>"):
        assert saved(nearly).count(b"<word-") == saved(ARPA).split().count(WORDS[0].encode())
    assert nearly.evaluate(HELD_OUT) == ARPA.evaluate(HELD_OUT)


def test_named_words_are_saved_as_build_binary_would():
    model = pyngram.load(STORED / "no-strings-trie.klm", vocab=WORDS)
    assert saved(model, "lm.klm", layout="kenlm-trie") == (STORED / "trie.klm").read_bytes()


@pytest.mark.parametrize("byte_labels", [False, True])
def test_a_scorer_names_its_own_words(byte_labels):
    data = as_scorer((STORED / "no-strings-trie.klm").read_bytes(), [word.encode() for word in WORDS], byte_labels)
    assert entries(pyngram.load(write("kenlm.scorer", data))) == entries(ARPA)
    for size in (data.index(b"EIRT") + 9, len(data) - 1):
        with pytest.raises(pyngram.FormatError, match="cut short"):
            pyngram.load(write(f"cut{size}", data[:size]))
    unknown = pyngram.load(write("other.scorer", data.replace(b"EIRT\6", b"EIRT\5")))
    assert unknown.score("will it") == ARPA.score("will it")
    with pytest.raises(pyngram.ArgumentError, match="no spelling"):
        unknown.generate()
