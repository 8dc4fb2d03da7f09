"""The guide for a search that goes token by token, against the models' own scores."""

import math
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pyngram
from pyngram import ArgumentError
from pyngram.decoders import Guide

LN10 = math.log(10)
TEXT = ["the cat sat", "the cats sat down", "a cat can't sit", "call <name> now", "call the cat"]
# As byte-level BPE writes them. Ã and © are the bytes of é.
WRITTEN = "Ġthe ĠThe Ġcat ĠC at s Ġs Ġa Ġca n 't Ġcall Ġnow Ġann Ġlee Ġ , .Ġ Ã © f <|0.00|> <|endoftext|>"
TOKENS = WRITTEN.split()
SILENT, END = len(TOKENS) - 2, len(TOKENS) - 1


def train(text=TEXT, order=3):
    return pyngram.train(text, order, smoothing="witten-bell")


def ids(tokens):
    return list(map(TOKENS.index, tokens.split()))


def total(guide, tokens, **start):
    """The sum of the tokens' scores and the end's."""
    states, score = guide.start(1, **start), 0
    for token in tokens:
        score += guide.scores(states)[0, token]
        states = guide.advance(states, [token])
    assert guide.scores(states)[0, END] == guide.finish(states)[0]
    return score + guide.finish(states)[0]


def random_rows(count, choices=range(END), seed=0):
    rng = np.random.default_rng(seed)
    return [rng.choice(choices, rng.integers(7)).tolist() for _ in range(count)]


def words_of(row):
    data = "".join(TOKENS[token] for token in row if token != SILENT).replace("Ġ", " ").encode("latin-1")
    return re.findall(r"[^ ,.]+", data.decode(errors="surrogateescape").lower())


def sentence_score(lm, words, offset=-2):
    return LN10 * sum(logprob + offset * unknown for logprob, _, unknown in lm.full_scores(words))


WITHOUT_APOSTROPHE = [token for token in range(END) if TOKENS[token] != "'t"]


@pytest.mark.parametrize("form", ["trained", "hashed", "compact", "kenlm-probing", "kenlm-trie", "arpa", "mixture"])
def test_a_text_gets_the_score_of_its_words(form):
    lm = given = train([*TEXT, "café"])
    if form == "mixture":
        lm = given = pyngram.Mixture([lm, train(["ann lee sat", "the cat"], 2)], [0.8, 0.2])
    elif form != "trained":
        given = "m.arpa" if form == "arpa" else "m.bin"
        lm.save(given, layout=None if form == "arpa" else form)
    guide = Guide(TOKENS, given, alpha=0.5, beta=0.25)
    assert guide.unit == "word"
    if isinstance(given, str) and form != "arpa":
        guide.scores(guide.start(1))
        assert guide._language.models._forms[0]._trie.value is None  # it was not unpacked
    for row in [ids("ĠThe ĠC at s , Ġs at .Ġ"), ids("Ġca f Ã ©"), *random_rows(40, WITHOUT_APOSTROPHE)]:
        words = words_of(row)
        assert total(guide, row) == pytest.approx(0.5 * sentence_score(lm, words) + 0.25 * len(words), abs=1e-4)


def test_an_unfinished_word_is_worth_all_that_it_can_become():
    lm, guide = train(), Guide(TOKENS, train(), alpha=1)
    after = guide.advance(guide.start(1), ids("Ġthe"))
    started = sum(10 ** lm.full_scores(["the", word])[1][0] for word in ("cat", "cats", "can't", "call"))
    expected = math.log(started) + LN10 * lm.full_scores("the")[0][0]
    assert guide.scores(guide.start(1))[0, ids("Ġthe")] + guide.scores(after)[0, ids("Ġca")] == pytest.approx(expected)


def test_an_apostrophe_is_a_letter_of_a_known_word():
    lm = train()
    found = total(Guide(TOKENS, lm, alpha=1), ids("Ġa Ġcat Ġca n 't"))
    assert found == pytest.approx(sentence_score(lm, "a cat can't"), abs=1e-3)


@pytest.mark.parametrize("naming", ["ids", "labels", "nemo"])
def test_a_model_of_tokens(naming):
    name = {"ids": str, "labels": TOKENS.__getitem__, "nemo": lambda token: chr(100 + token)}[naming]
    lm = train([" ".join(map(name, row)) for row in random_rows(60, range(SILENT), 1) if row])
    guide = Guide(TOKENS, lm, alpha=0.5)
    assert guide.unit == "token"
    for row in random_rows(20):
        words = [name(token) for token in row if token != SILENT]
        assert total(guide, row) == pytest.approx(0.5 * LN10 * lm.score(words), abs=1e-4)
    later = sum(score for score, _, _ in lm.full_scores(list(map(name, ids("Ġthe Ġcat Ġa"))))[2:])
    for context in ("the cat", ["Ġthe", "Ġcat"], ids("Ġthe Ġcat")):
        assert total(guide, ids("Ġa"), context=context) == pytest.approx(0.5 * LN10 * later, abs=1e-4)


def test_slots_sum_over_the_readings():
    lm, slots = train([*TEXT, "ann lee"]), {"<name>": {"ann": 1, "ann lee": 2, "the cat": 1, "lee": 4}}
    guide, exact = Guide(TOKENS, lm, alpha=1, slots=slots), lm.with_slots(slots)
    for row in random_rows(60, ids("Ġcall Ġnow Ġann Ġlee Ġthe Ġcat")):
        assert total(guide, row) == pytest.approx(LN10 * exact.score(" ".join(words_of(row))), abs=1e-4)


def test_a_slot_in_a_model_of_tokens():
    lm = train(["Ġcall <name> Ġnow", "Ġthe Ġcat s"] * 50)
    guide = Guide(TOKENS, lm, alpha=1, slots={"<name>": ["ann lee", "lee"]})
    readings = [10 ** lm.score("Ġcall <name> Ġnow") / 2, 10 ** lm.score("Ġcall Ġann Ġlee Ġnow")]
    readings.append(10 ** lm.score("Ġcall Ġann <name> Ġnow") / 2)
    assert total(guide, ids("Ġcall Ġann Ġlee Ġnow")) == pytest.approx(math.log(sum(readings)), abs=1e-4)


def test_a_hot_phrase_is_paid_on_the_way_and_a_broken_one_is_paid_back():
    guide = Guide(TOKENS, hotwords={"ann lee": 1.5}, hotword_weight=2)
    assert guide.scores(guide.start(1))[0, ids("Ġann Ġlee")].tolist() == pytest.approx([2 * 1.5 * 2 * 3 / 7, 0])
    assert total(guide, ids("Ġcall Ġann Ġlee ,")) == pytest.approx(6)
    assert total(guide, ids("Ġann Ġlee s")) == total(guide, ids("Ġann Ġnow")) == pytest.approx(0, abs=1e-6)


def test_chinese_words_inside_and_across_tokens():
    lm, labels = train(["打开 客厅 窗户", "打开 窗户"] * 20), ["打开客", "厅", "窗户", "▁", "</s>"]
    guide = Guide(labels, lm, alpha=1, unk_score_offset=-10)
    states = [guide.start(1)]
    for token in range(3):
        states.append(guide.advance(states[-1], [token]))
    found = sum(guide.scores(before)[0, token] for before, token in zip(states, [0, 1, 2, 4], strict=True))
    assert found == pytest.approx(LN10 * lm.score("打开 客厅 窗户"), abs=1e-4)


def test_states_can_be_reordered_and_shared():
    guide = Guide(TOKENS, train(), slots={"<name>": ["ann"]})
    states = guide.advance(guide.start(3), np.array(ids("Ġthe Ġcall Ġa")))
    table = guide.scores(states)
    assert table.dtype == np.float32 and table.shape == (3, len(TOKENS))
    assert (guide.scores([states[2], states[0], states[2]]) == table[[2, 0, 2]]).all()
    assert (
        guide.scores(states, [[4, 1], [0, 0], [END, 2]]) == table[[[0], [1], [2]], [[4, 1], [0, 0], [END, 2]]]
    ).all()
    assert guide.advance(states, [SILENT, 10**6, SILENT]) == states and not table[:, SILENT].any()
    assert (guide.scores(guide.advance(states, [END] * 3)) == guide.scores(guide.start(3))).all()
    with ThreadPoolExecutor(4) as pool:
        assert all((found == table).all() for found in pool.map(guide.scores, [states] * 40))
    guide.alpha *= 2
    assert guide.scores(states) == pytest.approx(2 * table)
    assert guide.scores([]).shape == (0, len(TOKENS))


def test_mistakes():
    guide = Guide(TOKENS, train())
    states = guide.start(2)
    for tokens, cause in [([1], "an id for each of the 2"), ([1, -1], "from 0 up"), ([0.5, 1], "whole numbers")]:
        with pytest.raises(ArgumentError, match=cause):
            guide.advance(states, tokens)
    with pytest.raises(TypeError, match="this guide's"):
        guide.scores(Guide(TOKENS).start(1))
    with pytest.raises(ArgumentError, match="no word '<song>'"):
        Guide(TOKENS, train(), slots={"<song>": ["a"]})
    with pytest.raises(ArgumentError, match="there is no model"):
        Guide(TOKENS, slots={"<name>": ["a"]})
