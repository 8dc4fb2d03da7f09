import math
import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import HELD_OUT, SAMPLE, TOY, arpa, slow, write, zipf_text
from hypothesis import given
from hypothesis import strategies as st
from slow_arpa import SlowModel

import pyngram

WORDS = ["a", "b", "c", "<s>", "</s>"]
values = st.integers(-40, -1).map(lambda n: n / 8)
weights = st.sampled_from([0, 0, -0.5, -1.25, 0.25])


@st.composite
def gappy_models(draw):
    """Any n-grams at all, so that prefixes and suffixes are missing."""
    words = WORDS + ["<unk>"] * draw(st.booleans())
    sections = [[(word,) for word in words]]
    for n in range(2, draw(st.integers(1, 5)) + 1):
        sections.append(draw(st.lists(st.tuples(*[st.sampled_from(words)] * n), max_size=25, unique=True)))
    return arpa(*([f"{draw(values)}\t{' '.join(g)}\t{draw(weights)}" for g in grams] for grams in sections))


@pytest.mark.parametrize("layout", ["hashed", "compact"])
@given(gappy_models(), st.lists(st.sampled_from([*WORDS, "zork"]), max_size=12), st.booleans(), st.booleans())
def test_all_routes_agree_with_the_slow_reference(layout, text, words, bos, eos):
    pyngram.load(write("m.arpa", text)).save("m.bin", layout=layout)
    lm, sentence = pyngram.load("m.bin"), " ".join(words)
    expected = SlowModel("m.arpa").score(sentence.encode(), bos, eos)
    assert [lm.score(form, bos, eos) for form in (sentence, sentence.encode(), words)] == [expected] * 3
    assert lm.score_batch([sentence, words, ""], bos, eos)[:2].tolist() == [expected] * 2
    assert slow(lm).score(sentence.encode(), bos, eos) == expected
    state, steps = lm.start(bos), []
    for word in words + ["</s>"] * eos:
        by_id = [lm.advance(state, i) for i in range(len(lm.vocab))]
        logprobs, states = lm.advance_batch([state] * len(by_id), np.arange(len(by_id)))
        assert list(zip(logprobs.tolist(), states, strict=True)) == by_id
        logprobs[lm.vocab.index("<s>")] = -np.inf
        assert lm.next_logprobs([state])[0].tolist() == logprobs.tolist()
        logprob, state = lm.advance(state, word)
        steps.append(logprob)
    assert steps == [logprob for logprob, _, _ in lm.full_scores(sentence, bos, eos)]
    assert sum(steps) == expected


@pytest.mark.parametrize("layout", ["hashed", "compact"])
def test_large_model_and_long_sentence(layout):
    pyngram.train(zipf_text(6000), 7).save("m.bin", layout=layout)
    lm, lines = pyngram.load("m.bin"), zipf_text(200) + zipf_text(2500, seed=1)
    reference = slow(lm)
    lines.append(" ".join(lines[:150]))
    expected = [reference.score(line.encode()) for line in lines]
    assert lm.score_batch(iter(lines), threads=3) == pytest.approx(expected, rel=1e-6)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lm.score, lines)) == pytest.approx(expected, rel=1e-6)
    state, total = lm.start(), 0
    for word in [*lines[-1].split(), "</s>"]:
        logprob, state = lm.advance(state, word)
        total += logprob
    assert total == lm.score(lines[-1])


def test_words_of_every_length():
    words = [f"{'x' * length}{end}" for length in range(70) for end in "yé"]
    pyngram.train(words, 2).save("m.arpa")
    lm = pyngram.load("m.arpa")
    assert [lm.full_scores(word)[0][1:] for word in words] == [(2, False)] * len(words)
    reference = SlowModel("m.arpa")
    for word in [*words, "", "z", "x" * 16]:
        expected = pytest.approx(reference.score(word.encode() or b"z", True, False), rel=1e-6)
        assert [lm.advance(lm.start(), form)[0] for form in (word, word.encode(), np.str_(word))] == [expected] * 3
    assert not any(word[:-1] + "z" in lm or word + "y" in lm for word in words)


def test_evaluate_by_hand():
    lm = pyngram.train(TOY, 2)
    known = math.log10(249 / 700 * 9 / 70)  # 中国 after <s>; </s> after the unknown word
    result = lm.evaluate(["<s> 中国 zork </s>", ""])
    assert (result.sentences, result.words, result.oovs, result.zeroprobs) == (1, 2, 1, 0)
    assert (result.logprob, result.ppl, result.ppl1) == pytest.approx((known, 10 ** (-known / 2), 10**-known))
    assert result.ppl_with_oovs == pytest.approx(10 ** (-(known + math.log10(9 / 70)) / 3))
    assert [row[1:] for row in lm.full_scores("中国 zork")] == [(2, False), (1, True), (1, False)]


def test_zeroprobs():
    result = pyngram.load(write("m", arpa(["-99 <s>", "-1 </s>", "-99 a", "-1 b"]))).evaluate(["a b"])
    assert (result.zeroprobs, result.logprob, result.ppl) == (1, -2, 10)


def test_states_are_short_and_travel(lm):
    def after(text):
        state = lm.start()
        for word in text.split():
            state = lm.advance(state, word)[1]
        return state

    assert [len(after(text)) for text in ("", "zork", "zork the", "turn on the", "the </s>")] == [1, 0, 1, 3, 0]
    assert len({after("zork the"), after("turn zork the"), after("turn on the")}) == 2
    copy, state = pickle.loads(pickle.dumps((lm, after("turn on"))))
    assert copy.advance(state, "the") == lm.advance(after("turn on"), "the")


def test_bad_queries(lm):
    foreign = pyngram.train(SAMPLE, 4, smoothing="witten-bell").start()
    for query in (
        lambda: lm.advance(foreign, "the"),
        lambda: lm.next_logprobs([foreign]),
        lambda: lm.advance(lm.start(), len(lm.vocab)),
        lambda: lm.advance(lm.start(), -1),
        lambda: lm.advance_batch([lm.start()], [2**40]),
        lambda: lm.advance_batch([lm.start()], [1, 2]),
        lambda: lm.next_logprobs([lm.start()], out=np.zeros((1, len(lm.vocab)))),
        lambda: lm.score_batch("one sentence"),
        lambda: lm.ngrams(5),
    ):
        with pytest.raises(pyngram.ArgumentError):
            query()
    for query in (lambda: lm.score(None), lambda: lm.advance(None, "a"), pyngram.State, lambda: lm.next_logprobs([1])):
        with pytest.raises(TypeError):
            query()


def test_top_k_and_out(lm):
    out = np.empty((1, len(lm.vocab)), np.float32)
    assert lm.next_logprobs([lm.start()], out) is out
    ids, logprobs = lm.top_k([lm.start()], 3)
    assert logprobs[0].tolist() == sorted(out[0].tolist(), reverse=True)[:3] == out[0, ids[0]].tolist()
    assert lm.vocab.index("<s>") not in lm.top_k([lm.start()], 10**6)[0]


def test_pickles_by_reference_to_its_file(lm):
    lm.save("m.bin")
    mapped = pyngram.load("m.bin")
    data = pickle.dumps(mapped)
    assert len(data) < 500
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(pyngram.Model.evaluate, (mapped, HELD_OUT)) == lm.evaluate(HELD_OUT)
    del mapped
    lm.with_order(2).save("m.bin")
    with pytest.raises(pyngram.FormatError, match="has changed"):
        pickle.loads(data)


def test_a_missing_end_marker_scores_alike_by_every_route():
    lm = pyngram.load(write("m", arpa(["-1 <unk>", "-1 a"])))
    assert lm.advance(lm.start(), "</s>")[0] == lm.score("") == -100
