import gzip
import math
import random
from collections import Counter

import numpy as np
import pytest
from helpers import SHARED, assert_closed, assert_normalised, entries, needs_shared, plain_counts, prob, zipf_text

import pyngram
from pyngram._core.learning import count_pairs, leading, pair_counts, product
from pyngram.counts import table_of
from pyngram.smoothing import Grown
from pyngram.smoothing.adjust_counts import AdjustedCounts
from pyngram.smoothing.learning import candidates, classes, fit, orders, unknown
from pyngram.smoothing.learning.views import View
from pyngram.smoothing.recipe import Recipe
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import word_table

KINDS, WORDS_OF_A_KIND = 6, 60


def grammar_text(lines, seed):
    """Each kind of word is followed by the next kind, whatever its ending. A new name is followed by kind 0."""
    rng, weights, text = random.Random(seed), [1 / rank for rank in range(3, WORDS_OF_A_KIND + 3)], []
    for _ in range(lines):
        first, ranks = rng.randrange(KINDS), rng.choices(range(WORDS_OF_A_KIND), weights, k=8)
        words = [f"{(first + i) % KINDS}kind{rank}" for i, rank in enumerate(ranks)]
        words.insert(-first % KINDS, f"name{rng.getrandbits(40)}")
        text.append(" ".join(words))
    return text


TEXT, DEV, TEST = grammar_text(800, 0), grammar_text(500, 1), grammar_text(500, 2)


@pytest.fixture(scope="module")
def grown():
    return pyngram.train(TEXT, 3, smoothing="grown", tune=DEV)


def counts_of(text, order):
    work = Workspace()
    return AdjustedCounts(
        table_of(pyngram.count(text, order)).whole(work), Recipe([Grown()] * order, [1] * order), work
    )


def test_it_stores_unseen_ngrams_and_beats_learned(grown):
    learned = pyngram.train(TEXT, 3, smoothing="learned", tune=DEV)
    assert grown.evaluate(TEST).ppl < 0.75 * learned.evaluate(TEST).ppl
    assert entries(learned).keys() < entries(grown).keys()
    assert prob(grown, "<unk>") == pytest.approx(prob(pyngram.train(TEXT, 3), "<unk>"), rel=1e-5)
    assert_closed(grown)
    assert_normalised(grown)


@pytest.mark.parametrize(
    ("module", "name", "off"),
    [(candidates, "LEAST_BIGRAM", 1e9), (unknown, "FEWEST_RARE_WORDS", 1e9), (classes, "exchange", lambda *_: None)],
    ids=["bigrams", "unknown histories", "clustering"],
)
def test_each_part_beats_its_absence(grown, module, name, off, monkeypatch):
    monkeypatch.setattr(module, name, off)
    assert grown.evaluate(TEST).ppl < 0.97 * pyngram.train(TEXT, 3, smoothing="grown", tune=DEV).evaluate(TEST).ppl


@needs_shared
def test_on_the_republic(monkeypatch):
    lines = gzip.decompress((SHARED / "golden/srilm/gt-prune-republic/train.txt.gz").read_bytes()).decode().splitlines()
    text, dev, test = np.split(np.array(lines, object), [len(lines) * 8 // 10, len(lines) * 9 // 10])

    def ppl(**options):
        return pyngram.train(list(text), 3, **options).evaluate(list(test)).ppl

    whole = ppl(smoothing="grown", tune=list(dev))
    assert whole < 0.94 * ppl()
    for module, name, off in ((candidates, "LEAST_TRIGRAM", 1e9), (orders, "views_of", lambda *_: [])):
        with monkeypatch.context() as patch:
            patch.setattr(module, name, off)
            assert whole < 0.997 * ppl(smoothing="grown", tune=list(dev)), name


def test_kenlm_gives_the_same_scores(grown):
    grown.save("grown.arpa")
    theirs = pytest.importorskip("kenlm").Model("grown.arpa")
    assert [theirs.score(line) for line in TEST] == pytest.approx([grown.score(line) for line in TEST], abs=1e-4)


def test_a_minimum_count_adds_nothing_to_its_order():
    lm, seen = pyngram.train(TEXT, 3, smoothing="grown", tune=DEV, min_count=[1, 1, 2]), plain_counts(TEXT, 3)
    assert all(seen[words] > 1 or "<unk>" in words for words, *_ in lm.ngrams(3))
    assert any(not seen[words] and "<unk>" not in words for words, *_ in lm.ngrams(2))


def test_what_no_fit_vouches_for_is_not_stored():
    assert pyngram.train(TEXT, 3, smoothing="grown", tune=DEV[:5]).sizes == pyngram.train(TEXT, 3).sizes


def test_too_little_memory_is_said_before_the_work(monkeypatch):
    monkeypatch.setattr(fit, "word_classes", None)
    with pytest.raises(pyngram.Error, match=r"64M is too small for grown smoothing of this text.*at least \d+M"):
        pyngram.train(TEXT, 3, smoothing="grown", memory="64M")


def test_the_classes_are_the_kinds():
    trie = counts_of(TEXT, 2).trie
    found = classes.word_classes(trie, Workspace())
    members = [(own, word[0]) for word, own, n in zip(trie.vocab, found.of, trie.counts[0], strict=True) if n > 3]
    assert len(set(members)) == len({own for own, _ in members}) > KINDS  # no class holds two kinds


def test_unknown_histories_are_those_of_the_text_without_its_rare_words(monkeypatch):
    monkeypatch.setattr(unknown, "FEWEST_RARE_WORDS", 1)
    text, work = zipf_text(80), Workspace()
    counts, plain = counts_of(text, 5), plain_counts(text, 5)
    trie = unknown.UnknownHistories.of(counts, work).added_to(counts, work).trie
    found = Counter()
    for k, level in enumerate(trie.levels):
        ngrams = map(tuple, trie.vocab.strings[word_table(trie.levels[: k + 1], slice(0, len(level)))].T.tolist())
        found.update(dict(zip(ngrams, trie.counts[k].tolist(), strict=True)))
    masked = [" ".join(word if plain[word,] > 1 else "<unk>" for word in line.split()) for line in text]
    added = {words: n for words, n in plain_counts(masked, 4).items() if "<unk>" in words and words[-1] != "<unk>"}
    assert +found == plain + Counter(added)


def test_the_candidates_are_those_of_the_formula(monkeypatch):
    text = zipf_text(300, 80)
    counts, grams = counts_of(text, 2), plain_counts(text, 2)
    monkeypatch.setattr(orders, "LEAST_GAIN", -1)
    monkeypatch.setattr(fit, "fitted", lambda *_: lambda features, _: np.zeros(len(features), np.float32))
    offered = {words for words, *_ in pyngram.train(text, 2, smoothing="grown", tune=["w1"]).ngrams(2)} - grams.keys()
    kind = dict(zip(counts.trie.vocab, classes.word_classes(counts.trie, Workspace()).of.tolist(), strict=True))
    bigrams = [words for words in grams if len(words) == 2]
    u = {word: n / len(bigrams) for word, n in Counter(w for _, w in bigrams).items()}
    gains = {}
    for h in {h for h, _ in bigrams}:
        own, alike = [kind[w] for v, w in bigrams if v == h], [kind[w] for v, w in bigrams if kind[v] == kind[h]]
        t = len(own)
        for w in (w for w in u if (h, w) not in grams):
            pi, s = sum(share for x, share in u.items() if kind[x] == kind[w]), t / (t + 1.5)
            rho0 = (alike.count(kind[w]) / pi + 100) / (len(alike) + 100)
            rho = (max(own.count(kind[w]) - 0.9, 0) / pi + (100 + 0.3 * t) * (s * rho0 + 1 - s)) / (100 + 1.3 * t)
            gains[h, w] = 0.8 * t * (1 - 0.7 / grams[h,]) * u[w] * (rho * math.log(rho) - rho + 1 + 0.15 * rho)
    wanted = {words for words, gain in gains.items() if gain > 0.01001}
    assert all(gains[words] > 0.00999 for words in offered)
    assert len(wanted & offered) > 0.98 * len(wanted) > 500  # the search skips classes with little hope


def test_a_view_by_hand():
    counts = counts_of(["a x", "a y", "b x", "b z"], 2)
    trie, ids = counts.trie, {word: np.array([i], np.uint32) for i, word in enumerate(counts.trie.vocab)}
    kinds = classes.Classes(np.array([{"a": 1, "b": 1, "x": 2, "y": 2, "z": 3}.get(w, 0) for w in ids], np.uint32), 4)
    view = View(kinds, kinds, np.full(len(ids), 0.1), trie.levels[1], trie.counts[1], Workspace())
    # After a or b: three bigrams into the class of x and y, whose share is 0.2, and one into that of z.
    for first, word, seen, expected in (
        ("b", "y", 0, ((3 - 0.75) / 0.2 + (0.75 * 2 + 1) * 2) / (4 + 1)),
        ("a", "y", 1, ((2 - 0.75) / 0.2 + (0.75 * 2 + 1) * 2) / (3 + 1)),
        ("b", "z", 1, (0.75 * 1 + 1) * 2 / (3 + 1)),
    ):
        assert view.look(ids[first], ids[word], np.array([seen], np.float32), 2)[0] == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(0, 3, 2), (1, 1, 1), (7, 5, 37), (9, 0, 16), (64, 33, 32)])
def test_a_product_adds_in_order_whatever_its_layout(shape):
    rng, (rows, inner, columns) = np.random.default_rng(0), shape
    left, right = (rng.normal(size=size).astype(np.float32) for size in ((rows, inner), (inner, columns)))
    expected = sum((left[:, k, None] * right[k] for k in range(inner)), np.zeros((rows, columns), np.float32))
    assert np.array_equal(product(left, right), expected)
    assert np.array_equal(product(np.asfortranarray(left), right, True), np.maximum(expected, 0))


def test_pairs_are_counted_and_leaders_found():
    firsts, seconds = np.random.default_rng(0).integers(0, 40, (2, 2000), np.uint32)
    table, pairs = np.zeros(1600, np.uint64), list(zip(firsts.tolist(), seconds.tolist(), strict=True))
    assert count_pairs(table, firsts, seconds).sum() == len(set(pairs))
    expected = Counter(pairs)
    assert pair_counts(table, seconds, firsts).tolist() == [expected[b, a] for a, b in pairs]
    starts, groups = np.array([0, 3, 3, 5], np.uint32), np.array([2, 1, 0], np.uint32)
    found = leading(starts, np.array([5, 3, 1, 9, 8], np.float32), groups, np.array([0, 0, 3], np.float32))
    assert [column.tolist() for column in found] == [[0, 0, 2], [3, 4, 0]]
