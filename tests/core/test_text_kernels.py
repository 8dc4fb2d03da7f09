"""Splitting, the word index, and numbers to and from text, each against plain Python."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyngram._core.formatting import format_numbers
from pyngram._core.parsing import BadLine, parse_unigram_lines
from pyngram._core.tokens import WordCollector
from pyngram._core.words import Words
from pyngram.system.basics import NO_ROW
from pyngram.trie.words import WordList

pieces = st.sampled_from([b"a", b"b", b"\xe4\xb8\xad", b"\xff", b"\x1f", b"x" * 7, b"y" * 30])
words = st.lists(pieces, min_size=1, max_size=4).map(b"".join)
texts = st.lists(st.one_of(pieces, st.sampled_from([b" ", b"\t", b"\n", b" " * 63])), max_size=80).map(b"".join)


@settings(max_examples=100)
@given(st.lists(texts, max_size=3))
def test_splitting_and_numbering(parts):
    collector, expected = WordCollector(), {}
    for text in parts:
        assert collector.add(text).tolist() == [expected.setdefault(word, len(expected)) for word in text.split()]
    assert Words(*collector.arrays()).spell(np.arange(len(expected), dtype=np.uint32)) == list(expected)


def indexed(listed):
    collector = WordCollector()
    collector.add(b" ".join(listed))
    return Words(*collector.arrays())


@given(st.lists(words, unique=True, max_size=60), st.lists(words, unique=True, max_size=60))
def test_the_word_index(stored, asked):
    index, ids = indexed(stored), {word: i for i, word in enumerate(stored)}
    assert [index.find(word) for word in asked + stored] == [ids.get(word, -1) for word in asked + stored]
    assert indexed(asked).ids_in(index).tolist() == [ids.get(word, NO_ROW) for word in asked]


@given(
    st.sampled_from([b"", b"abcd", b"x" * 40]), st.sets(st.lists(st.sampled_from(b"\0a\xff"), min_size=1).map(bytes))
)
def test_ranking_words(prefix, endings):
    stored = [prefix + ending for ending in endings]
    counts = {word: [1, 2, 65534, 65535, 65536, 2**63][sum(word) % 6] for word in stored}
    ranked = WordList.of(stored).rank(np.array(list(counts.values()), np.uint64))
    assert [stored[i] for i in ranked] == sorted(stored, key=lambda word: (-counts[word], word))


def read(texts):
    return parse_unigram_lines("".join(f"{text}\tword\n" for text in texts).encode())[1]


@given(st.integers(0, 2**32), st.sampled_from(["{:.7g}", "{:.4f}", "{:.14f}", "{:+e}", "{:.25f}", "{!r}"]))
def test_reading_numbers(seed, style):
    rng = np.random.default_rng(seed)
    values = np.concatenate([-rng.random(200) * 10, rng.normal(size=200) * 10.0 ** rng.integers(-12, 12, 200)])
    texts = [style.format(value) for value in values.tolist()]
    assert read(texts).tolist() == np.array(list(map(float, texts)), np.float32).tolist()


@pytest.mark.parametrize("text", ["-", "1e", "-1.2.3", "-0,5", "0x1p3", "-1.5x", "nan", "--1"])
def test_what_is_no_number(text):
    with pytest.raises(BadLine):
        read([text])


@given(st.integers(0, 2**32))
def test_written_numbers_read_back_exactly(seed):
    rng = np.random.default_rng(seed)
    anything = rng.integers(0, 2**32, 400).astype(np.uint32).view(np.float32)
    values = np.concatenate([anything[np.isfinite(anything)], -rng.random(400) * 8, 10.0 ** np.arange(-9, 9), [0]])
    texts = format_numbers(values.astype(np.float32)).split()
    assert np.array(list(map(float, texts)), np.float32).tolist() == values.astype(np.float32).tolist()
    assert max(len(text.split(b"e")[0].lstrip(b"-0.").replace(b".", b"")) for text in texts) <= 9
