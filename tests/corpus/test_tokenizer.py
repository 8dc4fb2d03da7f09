"""The expected ids come from the tokenizers' own libraries."""

import json
import pickle
from pathlib import Path

import pytest
from helpers import HELD_OUT, ROOT, SAMPLE, entries, run, write

import pyngram
from pyngram import ArgumentError, Corpus, DataWarning, FormatError
from pyngram.decoders import Guide

LINES = SAMPLE.read_text().splitlines()


def byte_level(size=330):
    tokenizers = pytest.importorskip("tokenizers")
    made = tokenizers.Tokenizer(tokenizers.models.BPE())
    made.pre_tokenizer = tokenizers.pre_tokenizers.ByteLevel(add_prefix_space=False)
    alphabet = tokenizers.pre_tokenizers.ByteLevel.alphabet()
    trainer = tokenizers.trainers.BpeTrainer(vocab_size=size, initial_alphabet=alphabet, show_progress=False)
    made.train_from_iterator(LINES, trainer)
    made.add_special_tokens(["<|endoftext|>", "<|en|>"])
    made.add_tokens(["<|0.00|>"])
    return made


@pytest.fixture(scope="module")
def bpe():
    return byte_level()


@pytest.fixture(scope="module")
def other():
    return byte_level(331)


def ids_of(text):
    return [int(word) for (word,) in pyngram.count(text, 1) if word.isdecimal()]


def test_a_model_is_that_of_the_ids_with_a_leading_space(bpe):
    expected = pyngram.train([bpe.encode(" " + line).ids for line in LINES], vocab_size=bpe.get_vocab_size())
    bpe.save("tokenizer.json")
    for given in (bpe, "tokenizer.json", Path(), pickle.loads(pickle.dumps(Corpus("", tokenizer=bpe))).tokenizer):
        lm = pyngram.train(Corpus(SAMPLE, tokenizer=given))
        assert entries(lm) == entries(expected)
        assert list(lm.vocab) == list(expected.vocab)
    ids = bpe.encode(" turn on the light").ids
    assert lm.score_batch(Corpus(["turn  on the\tlight "], tokenizer=bpe))[0] == expected.score(ids)


def test_special_tokens_padding_and_truncation_add_and_cut_nothing(bpe):
    tokenizers = pytest.importorskip("tokenizers")
    wrapped = tokenizers.Tokenizer.from_str(bpe.to_str())
    wrapped.post_processor = tokenizers.processors.TemplateProcessing("<|en|> $A", None, [("<|en|>", 331)])
    wrapped.enable_truncation(2)
    wrapped.enable_padding(length=40)
    marked = ["<s> turn on the light<|0.00|><|endoftext|> </s>", "", "turn <unk> on"]
    light, turn, on = ([*map(str, bpe.encode(text).ids)] for text in (" turn on the light", " turn", " on"))
    expected = pyngram.count([light, [*turn, "<unk>", *on]])
    assert dict(pyngram.count(Corpus(marked, tokenizer=wrapped))) == dict(expected)
    assert wrapped.truncation["max_length"] == 2


def test_a_script_without_spaces_gets_none(bpe):
    assert set(ids_of(Corpus(["中国"], tokenizer=bpe))) == set(bpe.encode("中国").ids)


def test_sentencepiece():
    spm = pytest.importorskip("sentencepiece")
    spm.SentencePieceTrainer.train(input=str(SAMPLE), model_prefix="m", vocab_size=80, minloglevel=2, num_threads=1)
    pieces = spm.SentencePieceProcessor("m.model")
    text = [*LINES, "the ж light"]
    assert pieces.unk_id() in pieces.encode(text[-1])
    expected = pyngram.train(pieces.encode(text), vocab_size=80)
    for given in (pieces, "m.model"):
        assert entries(pyngram.train(Corpus(text, tokenizer=given))) == entries(expected)


@pytest.mark.parametrize("name", ["lm.bin", "lm.arpa.gz"])
def test_another_tokenizer_is_refused_after_every_edit_and_saving(bpe, other, name):
    counts = pickle.loads(pickle.dumps(pyngram.count(Corpus(SAMPLE, tokenizer=bpe))))
    lm = pyngram.train(counts)
    pyngram.mix([lm, lm.with_order(2)]).prune(1e-4).save(name)
    loaded, wrong = pyngram.load(name), Corpus(HELD_OUT, tokenizer=other)
    assert loaded.evaluate(Corpus(HELD_OUT, tokenizer=bpe)).oovs == 0
    for use in (loaded.evaluate, loaded.score_batch, pyngram.Mixture([loaded, lm]).evaluate):
        with pytest.raises(ArgumentError, match=r"made with the tokenizer \w+, of 330 tokens"):
            use(wrong)
    for combine in (pyngram.mix, pyngram.Mixture):
        with pytest.raises(ArgumentError, match="different tokenizers"):
            combine([loaded, pyngram.train(wrong)])
    with pytest.raises(ArgumentError, match="different tokenizers"):
        counts + pyngram.count(wrong)
    with pytest.warns(DataWarning, match="its words are the ids of the tokenizer"):
        loaded.evaluate(HELD_OUT)


def test_a_stored_model_still_knows_its_tokens():
    stored = ROOT / "tests/stored/v2-tokenizer.arpa"
    assert Guide(["a", "b", "</s>"], stored).unit == "token"
    with pytest.raises(ArgumentError, match="made with the tokenizer"):
        Guide(["b", "a", "</s>"], stored)


def test_added_tokens_do_not_make_it_another(bpe):
    later = type(bpe).from_str(bpe.to_str())
    later.add_special_tokens(["<|yue|>"])
    lm = pyngram.train(Corpus(SAMPLE, tokenizer=bpe))
    assert lm.evaluate(Corpus(HELD_OUT, tokenizer=later)) == lm.evaluate(Corpus(HELD_OUT, tokenizer=bpe))


def test_a_held_out_text_is_cut_as_the_text_is(bpe):
    text = Corpus(SAMPLE, tokenizer=bpe)
    models = [pyngram.train(text, 2, tune=dev) for dev in (Corpus(HELD_OUT, tokenizer=bpe), HELD_OUT, Corpus(HELD_OUT))]
    assert entries(models[0]) == entries(models[1]) == entries(models[2]) != entries(pyngram.train(text, 2))


def test_commands(bpe, other):
    bpe.save("a.json")
    other.save("b.json")
    assert b"tokenize: tokenizer a.json" in run("train", SAMPLE, "--tokenizer", "a.json", "--output", "lm.bin").stdout
    expected = pyngram.load("lm.bin").score(bpe.encode(" the light").ids)
    printed = run("score", "lm.bin", "--tokenizer", "a.json", stdin=b"the light\n").stdout
    assert float(printed) == pytest.approx(expected, abs=1e-5)
    assert b"another (b.json)" in run("score", "lm.bin", HELD_OUT, "--tokenizer", "b.json", status=1).stderr


def test_mistakes(bpe):
    for text, options, message in [
        (Corpus([[1, 2]], tokenizer=bpe), {}, "token ids already"),
        (Corpus(SAMPLE, tokenizer=bpe), {"chars": True}, "does not go with chars"),
        (Corpus(SAMPLE, tokenizer=bpe), {"max_vocab": 9}, "its own vocabulary"),
        ([Corpus(SAMPLE, tokenizer=bpe)], {}, "all the texts at once"),
    ]:
        with pytest.raises(ArgumentError, match=message):
            pyngram.train(text, **options)
    with pytest.raises(FormatError, match="line 2: a tokenizer takes only Unicode"):
        pyngram.train(Corpus(write("old.txt", b"a\ncaf\xe9\n"), encoding="bytes", tokenizer=bpe))
    with pytest.raises(FormatError, match=r"vocab.json is neither a tokenizer.json"):
        Corpus(SAMPLE, tokenizer=write("vocab.json", '{"a": 0}'))
    with pytest.raises(ArgumentError, match="not 5"):
        Corpus(SAMPLE, tokenizer=5)


def test_a_vocabulary_keeps_its_ids_past_tokens_that_can_be_no_word():
    write("vocab.json", json.dumps({"a": 0, "": 1, "\n\n": 2, "b": 3}))
    assert pyngram.train(["a b"], vocab="vocab.json").vocab[:4] == ["a", "<token-1>", "<token-2>", "b"]
