import pickle
from collections import Counter

import pytest
from helpers import SAMPLE, assert_normalised, prob, saved, write
from hypothesis import given
from hypothesis import strategies as st

import pyngram
from pyngram import Counts

keys = st.lists(st.sampled_from("abxy"), min_size=1, max_size=2).map(tuple)


@given(st.lists(st.tuples(keys, st.integers(0, 3), st.booleans())))
def test_edits_act_as_on_a_counter(edits):
    counts = pyngram.count(["a b"], 2)
    expected = Counter(
        {("<s>",): 1, ("a",): 1, ("b",): 1, ("</s>",): 1, ("<s>", "a"): 1, ("a", "b"): 1, ("b", "</s>"): 1}
    )
    for key, number, adds in edits:
        expected[key] = expected[key] * adds + number
        if adds:
            assert counts.increment(" ".join(key), number) == expected[key]
        else:
            counts[key] = number
    assert len(counts) == len(+expected)
    assert dict(counts.items()) == +expected
    assert dict((counts + counts).items()) == expected + expected
    counts.write("c.gz")
    assert Counts.read("c.gz") == counts == pickle.loads(pickle.dumps(counts))
    counts.clear()
    assert (len(counts), counts["a"], "a" in counts) == (0, 0, False)


def test_count_files_give_the_model_of_their_text(lm):
    lines = SAMPLE.read_text().splitlines()
    pyngram.count(lines[:30], 4).write("a")
    pyngram.count(lines[30:], 5).write("b")
    expected = saved(lm, "m.bin")
    assert saved(pyngram.train(counts=["a", "b"], order=4), "m.bin") == expected
    assert saved(pyngram.train(lines[30:], 4, counts="a"), "m.bin") == expected
    assert saved(pyngram.train(Counts.read("a", "b", order=4)), "m.bin") == expected
    assert saved(pyngram.train(pyngram.count(lines), max_vocab=20)) == saved(pyngram.train(lines, max_vocab=20))


def test_64_bits():
    counts = Counts.read(write("c", ["a\t10000000000", "b 5000000000", "a\t5000000000", f"c\t{2**64 - 1}"]))
    assert (counts["a"], counts["c"]) == (15 * 10**9, 2**64 - 1)
    del counts["c"]
    assert prob(pyngram.train(counts, smoothing="witten-bell"), "a") == pytest.approx(0.75)
    with pytest.raises(pyngram.FormatError, match="too large"):
        Counts.read("c", "c")
    with pytest.raises(pyngram.FormatError, match="too large"):
        pyngram.train(counts=write("c", [f"a b\t{2**63}", f"a c\t{2**63}"]), order=2)


def test_gaps_get_the_sum_of_their_extensions():
    gappy, whole = Counts(3), Counts(3)
    gappy["a b c"], gappy["a b d"] = 2, 3
    assert gappy["a b"] == 0
    whole.update({"a b c": 2, "a b d": 3, "a b": 5, "b c": 2, "b d": 3, "a": 5, "b": 5, "c": 2, "d": 3})
    with pytest.warns(pyngram.DataWarning, match="lack 7 prefixes") as caught:
        lm = pyngram.train(gappy, smoothing="witten-bell")
    assert len(caught) == 1
    assert lm.score("a b c d") == pyngram.train(whole, smoothing="witten-bell").score("a b c d")
    assert_normalised(lm)


@pytest.mark.parametrize("line", ["a b", "7", "a\t-1", "a\t1.5", f"a\t{2**64}", "a " * 33 + "1"])
def test_bad_line(line):
    with pytest.raises(pyngram.FormatError, match=r"bad\.counts, line 3"):
        Counts.read(write("bad.counts", ["a\t1", "", line]))


def test_bad_edits():
    counts = pyngram.count(["a b"], 2)
    for key, number in (("a b c", 1), ("a", -1), (("a b",), 1), ("a", 0.5)):
        with pytest.raises(pyngram.ArgumentError):
            counts[key] = number
    with pytest.raises(pyngram.ArgumentError, match="order 2"):
        pyngram.train(counts, 3)


def test_an_empty_file_is_noticed():
    with pytest.warns(pyngram.DataWarning, match="nothing holds no counts"):
        assert len(Counts.read(write("nothing", ""))) == 0
