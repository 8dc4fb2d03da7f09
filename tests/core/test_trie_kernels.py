"""Sorting, searching and column kernels, each against NumPy or plain Python."""

from bisect import bisect
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyngram._core import columns, edges
from pyngram.counting.runs import count_tokens
from pyngram.system.basics import MAX_ORDER, NO_ROW
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import word_table
from pyngram.trie.words import WordList

generators = st.integers(0, 2**32).map(np.random.default_rng)
sizes = st.sampled_from([0, 1, 2, 3, 31, 32, 33, 64, 65, 700, 701, 3000])  # around each change of sorting method


def ids(rng, limit, size):
    return rng.integers(0, limit, size).astype(np.uint32)


@given(generators, sizes, st.sampled_from([1, 3, 50]), st.sampled_from([1, 7, 5000, 2**31]))
def test_sorting_edges(rng, size, parent_count, word_limit):
    parents, words = ids(rng, parent_count + 2, size), ids(rng, word_limit, size)
    starts, row_words, sources, rows = edges.sort_edges(parents, words, 1, parent_count + 1)
    pairs = list(zip(parents.tolist(), words.tolist(), strict=True))
    inside = [i for i in range(size) if 1 <= pairs[i][0] <= parent_count]
    distinct = sorted({pairs[i] for i in inside})
    assert sources.tolist() == sorted(inside, key=pairs.__getitem__)
    assert row_words.tolist() == [word for _, word in distinct]
    assert [distinct[row] for row in rows] == [pairs[i] for i in sources]
    assert starts.tolist() == [sum(parent <= p for parent, _ in distinct) for p in range(parent_count + 1)]


@given(generators, sizes, st.sampled_from([1, 40]), st.sampled_from([3, 400]))
def test_finding_children(rng, size, parent_count, word_limit):
    stored = sorted(set(zip(ids(rng, parent_count, size).tolist(), ids(rng, word_limit, size).tolist(), strict=True)))
    starts = np.searchsorted([parent for parent, _ in stored], np.arange(parent_count + 1)).astype(np.uint32)
    parents, wanted = ids(rng, parent_count + 1, 200), ids(rng, word_limit, 200)
    found = edges.find_children(starts, np.array([word for _, word in stored], np.uint32), parents, wanted)
    rows = {pair: row for row, pair in enumerate(stored)}
    assert found.tolist() == [rows.get(pair, NO_ROW) for pair in zip(parents.tolist(), wanted.tolist(), strict=True)]


@given(generators, sizes)
def test_grouping(rng, size):
    groups = ids(rng, 9, size)
    sources, bounds = edges.group_by(groups, 9)
    assert sources.tolist() == np.argsort(groups, kind="stable").tolist()
    assert np.diff(bounds).tolist() == np.bincount(groups, minlength=9).tolist()


@given(generators, sizes)
def test_ranges_of_pairs(rng, size):
    firsts = sorted({(0, 0), *map(tuple, rng.integers(0, 6, (12, 2)).tolist())})
    words, next_words = ids(rng, 6, size), ids(rng, 7, size)
    packed = np.array([*(word << 32 | after for word, after in firsts), 2**64 - 1], np.uint64)
    lowest = np.array([bisect(firsts, (word, 0)) - 1 for word in range(6)], np.uint8)
    expected = [bisect(firsts, pair) - 1 for pair in zip(words.tolist(), next_words.tolist(), strict=True)]
    assert edges.ranges_of_pairs(packed, lowest, words, next_words).tolist() == expected
    with pytest.raises(IndexError):
        edges.ranges_of_pairs(packed, lowest, *np.array([[6], [0]], np.uint32))


@given(generators, sizes, st.sampled_from([1, 2, 40]), st.integers(1, 6))
def test_counting(rng, size, words, order):
    vocab = WordList.of(["<unk>", "<s>", "</s>", *map(str, range(words))])
    lines = [(1, *(3 + ids(rng, words, rng.integers(0, 8))).tolist(), 2) for _ in range(size // 3 + 1)]
    tokens = np.array([token for line in lines for token in line] + [0] * MAX_ORDER, np.uint32)
    trie = count_tokens(tokens, vocab, order, Workspace(2), False)
    shorter = []
    for n, (level, counts) in enumerate(zip(trie.levels, trie.counts, strict=True), 1):
        grams = list(map(tuple, word_table(trie.levels[:n], slice(0, len(level))).T.tolist()))
        expected = Counter(line[i : i + n] for line in lines for i in range(len(line) - n + 1))
        assert [pair for pair in zip(grams, counts.tolist(), strict=True) if pair[1]] == sorted(expected.items())
        assert n == 1 or [shorter[row] for row in level.suffixes] == [gram[1:] for gram in grams]
        shorter = grams


@given(generators, sizes, st.sampled_from([np.bool_, np.uint32, np.uint64, np.float32, np.float64]))
def test_segments(rng, size, dtype):
    lengths = rng.integers(0, 4, size)
    starts = (5 + np.concatenate([[0], np.cumsum(lengths)])).astype(np.uint32)
    owners, values = columns.owners(starts), (rng.random(lengths.sum()) * 3 // 0.7 * 0.7).astype(dtype)
    assert owners.tolist() == np.repeat(np.arange(size), lengths).tolist()
    assert columns.segment_sums(owners, values, size).tolist() == np.bincount(owners, values, size).tolist()


@given(generators, sizes, st.sampled_from([np.uint32, np.uint64, np.float64]))
def test_taking_putting_and_adding(rng, size, dtype):
    column, rows, values = ids(rng, 99, 50).astype(dtype), ids(rng, 55, size), ids(rng, 99, size).astype(dtype)
    assert columns.take(column, rows, 7).tolist() == [column[row] if row < 50 else 7 for row in rows]
    ours, expected = (np.stack([column, column]) for _ in range(2))
    columns.put(ours[0], rows, values), columns.add_at(ours[1], rows, values)
    for row, value in zip(rows[rows < 50], values[rows < 50], strict=True):
        expected[0, row] = value
        expected[1, row] += value
    assert ours.tolist() == expected.tolist()


@given(generators)
def test_logarithms(rng):
    logarithms = rng.uniform(-97, 30, 333).astype(np.float32)
    exact = 10 ** logarithms.astype(np.float64)
    assert columns.from_log10(logarithms) == pytest.approx(exact, rel=1e-10, abs=0)
    assert columns.to_log10(exact).tolist() == logarithms.tolist()
    assert columns.to_log10(np.zeros(1)).tolist() == [-99]
    assert columns.from_log10(np.array([-99, -np.inf, np.nan], np.float32)).tolist() == [0, 0, 0]
