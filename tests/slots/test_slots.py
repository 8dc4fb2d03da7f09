import json
import math
import pickle
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import ROOT, arpa, run, write

import pyngram
from pyngram import ArgumentError, Phrases

COMMANDS = ["call <contact>", "call <contact> now", "call home", "play <song>", "play <song> for <contact>", "ann"]
LISTS = {"<contact>": {"ann": 1, "ann lee": 2, "bob": 5}, "<song>": ["home", "call home now"]}


@pytest.fixture(scope="module")
def commands():
    return pyngram.train(COMMANDS, smoothing="witten-bell")


def readings(words, lm, slots):
    """Every way to cut the words into the model's tokens, with the product of its phrases' shares."""
    if not words:
        yield [], 1.0
        return
    steps = [(words[0], 1, 1.0)] if words[0] in lm and words[0] not in slots else []
    for name, weights in slots.items():
        matching = [phrase for phrase in weights if words[: len(phrase.split())] == phrase.split()]
        steps += [(name, len(phrase.split()), weights[phrase] / sum(weights.values())) for phrase in matching]
    for token, length, share in steps:
        yield from (([token, *rest], share * more) for rest, more in readings(words[length:], lm, slots))


def test_by_hand():
    write("lm.arpa", arpa(["-99 <s>", "-1 </s>", "-1 new", "-1 york", "-0.15490196 CITY"]))
    mine = pyngram.load("lm.arpa").with_slots({"CITY": {"new york": 2, "york": 1, "paris": 2}})
    as_city, as_words, new_and_city = 0.7 * 0.4, 0.1 * 0.1, 0.1 * 0.7 * 0.2
    assert 10 ** mine.score("new york") == pytest.approx((as_city + as_words + new_and_city) * 0.1)


@pytest.mark.parametrize("seed", range(12))
def test_the_sum_over_all_readings(seed):
    rng = random.Random(seed)

    def some(words, most):
        return " ".join(rng.choices(words, k=rng.randint(1, most)))

    lm = pyngram.train([some("abcXY", 6) for _ in range(40)], 1 + seed % 5, smoothing="witten-bell")
    lm.save("lm.bin", layout=["hashed", "compact", "kenlm-trie"][seed % 3 if lm.order > 1 else 0])
    slots = {name: {some("abd", 3): rng.randint(1, 9) for _ in range(6)} for name in "XY"}
    mine, text, expected = pyngram.load("lm.bin").with_slots(slots), [], 0
    for sentence in (some("abcd", 8) for _ in range(30)):
        if ways := list(readings(sentence.split(), lm, slots)):
            for ends in [(False, False), (True, False), (False, True), (True, True)]:
                total = math.log10(sum(share * 10 ** lm.score(tokens, *ends) for tokens, share in ways))
                assert mine.score(sentence, *ends) == pytest.approx(total, abs=2e-5)
            text, expected = [*text, sentence], expected + total
        else:
            assert mine.evaluate([sentence]).oovs
    result = mine.evaluate(text)
    assert (result.words, result.oovs) == (len(" ".join(text).split()), 0) and len(text) > 5
    assert result.logprob == pytest.approx(expected, abs=1e-3)


def test_words_that_no_reading_covers_are_unknown(commands):
    mine = commands.with_slots({"<contact>": ["bob lee", "lee ray"]})
    for sentence, tokens, oovs in [
        ("call bob now", "call <unk> now", 1),
        ("call bob lee ray", "call <contact> <unk>", 1),
        ("call <contact>", "call <unk>", 1),
        ("zed bob lee", "<unk> <contact>", 1),
    ]:
        expected = commands.score(tokens) + tokens.count("<contact>") * math.log10(0.5)
        result = mine.evaluate([sentence])
        assert mine.score(sentence) == pytest.approx(expected, abs=1e-5)
        assert (result.oovs, result.logprob) == (oovs, pytest.approx(expected - unknown_part(commands, tokens)))


def unknown_part(lm, tokens):
    return sum(logprob for logprob, _, oov in lm.full_scores(tokens) if oov)


def test_a_long_ambiguous_sentence_and_an_impossible_word():
    write("lm.arpa", arpa(["-99 <s>", "-1 </s>", "-1 a", "-1 X", "-inf never"]))
    mine = pyngram.load("lm.arpa").with_slots({"X": ["a"]})
    assert mine.score("a " * 20_000) == pytest.approx(20_000 * math.log10(0.2) - 1)
    result = mine.evaluate(["a never a"])
    assert (result.zeroprobs, result.logprob) == (1, pytest.approx(2 * math.log10(0.2) - 1))


def test_sentences_come_as_often_as_they_score(commands):
    mine, n = commands.with_slots(LISTS), 20_000
    drawn = mine.generate(n, seed=1)
    assert mine.generate(5, seed=1) == drawn[:5] != mine.generate(5, seed=2)
    assert not any("<contact>" in sentence or "<song>" in sentence for sentence in drawn)
    for sentence, count in Counter(drawn).most_common(12):
        expected = n * 10 ** mine.score(sentence)
        assert abs(count - expected) < 4 * math.sqrt(expected)
    assert {s[:8] for s in mine.generate(50, 0, prefix="call <contact>")} == {"call ann", "call bob"}


def test_pickles_threads_ids_and_lists_that_change_later(commands):
    names = ["ann lee"]
    mine = commands.with_slots({"<contact>": names})
    names.append("bob")
    expected = pytest.approx(commands.score("call <contact>"), abs=1e-5)
    assert pickle.loads(pickle.dumps(mine)).score("call ann lee") == expected
    assert mine.score([commands.vocab.index("call"), "ann", b"lee"]) == expected
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(mine.score, ["call ann lee"] * 20)) == [expected] * 20
    assert commands.with_slots({}).score("") == pytest.approx(commands.score(""))


def test_a_stored_pickle():
    mine = pickle.loads((ROOT / "tests/stored/pickles/v2-slots.pickle").read_bytes())
    assert mine.score("call ann lee") - mine.score("call bob") == pytest.approx(math.log10(3), abs=1e-6)


def test_mistakes(commands):
    for slots, message in [
        ({"contact": ["a"]}, "no word 'contact' to serve as a slot; it has '<contact>'"),
        ({"<song>": []}, "the list for the slot '<song>' is empty"),
        ({"<unk>": ["a"]}, "unknown word"),
        (["<song>"], "slots is a mapping"),
    ]:
        with pytest.raises(ArgumentError, match=message):
            commands.with_slots(slots)
    with pytest.raises(ArgumentError, match="write its slot, <contact>"):
        commands.with_slots(LISTS).generate(prefix="call bob")


def test_commands(commands):
    commands.save("lm.bin")
    slots = {"<contact>": write("names.txt", ["ann :1", "ann lee :2", "bob :5"]), "<song>": write("s", LISTS["<song>"])}
    flags, mine = [f"--slot={name}={path}" for name, path in slots.items()], commands.with_slots(LISTS)
    text = ["call ann lee now", "play call home now for bob"]
    printed = run("score", "lm.bin", write("text", text), *flags)
    assert list(map(float, printed.stdout.split())) == pytest.approx(list(map(mine.score, text)), abs=1e-5)
    assert json.loads(run("ppl", "lm.bin", "text", "--json", *flags).stdout)["ppl"] == mine.evaluate(text).ppl
    assert json.loads(run("ppl", "lm.bin", "text", "--each", *flags).stdout.splitlines()[1])["oovs"] == 0
    assert run("generate", "lm.bin", "--seed", 3, *flags).stdout.decode().splitlines() == mine.generate(10, 3)
    assert b"give each slot once" in run("generate", "lm.bin", "--slot", "names.txt", status=1).stderr


def test_phrases_are_tidied_and_never_change():
    names = Phrases({" new  york": 3, "paris": 1, "rome": 0, "": 2})
    assert dict(names.items()) == {"new york": 3, "paris": 1} and "new york" in names and "york" not in names
    assert pickle.loads(pickle.dumps(names)) == names == Phrases(write("list", ["paris", "", "new york :3"]))
    assert names != Phrases(["new york", "paris"]) and len(Phrases(iter(["a", "a "]))) == 1
    with pytest.raises(AttributeError):
        names.more = 1
    with pytest.warns(pyngram.DataWarning, match="more than once, with different weights"):
        assert list(Phrases({"a b": 1, "a  b": 2}).items()) == [("a b", 2)]
    for bad in ({"a": -1}, {"a": math.nan}, {"a": math.inf}, {"a": "1"}, [("a", 1)], b"a", 5):
        with pytest.raises(ArgumentError):
            Phrases(bad)
