import gzip
import random
import warnings

import numpy as np
import pytest
from helpers import SHARED, arpa, entries, needs_shared, saved, slow, write
from slow_arpa import SlowModel

import pyngram

UNIGRAMS = ["-99\t<s>\t-0.5", "-1\t</s>", "-0.75\ta\t-0.25", "-1.5\tb"]
BIGRAMS = ["-0.5\t<s> a", "-0.25\ta b"]
CLEAN = arpa(UNIGRAMS, BIGRAMS)
WILD = sorted(path.name for path in SHARED.glob("wild-arpa/*.arpa*")) or ["absent"]


def assert_scores_as_reference(path):
    reference, rng = SlowModel(path), random.Random(1)
    grams = [*reference.logprob, (b"zork",)]
    lines = [b" ".join(word for gram in rng.choices(grams, k=3) for word in gram) for _ in range(300)]
    expected = pytest.approx([reference.score(line) for line in lines], rel=1e-5, abs=1e-4)
    lm = pyngram.load(path)
    assert lm.score_batch(lines) == expected
    for layout in ("hashed", "compact"):
        lm.save(f"{layout}.bin", layout=layout)
        assert pyngram.load(f"{layout}.bin").score_batch(lines) == expected
        assert saved(pyngram.load(f"{layout}.bin")) == saved(lm)


@needs_shared
@pytest.mark.parametrize("name", WILD)
def test_wild_files(name):
    assert_scores_as_reference(SHARED / "wild-arpa" / name)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CLEAN.rstrip(), None),
        (CLEAN.replace("\n", "\r\n"), None),
        (CLEAN.replace("\n\n", "\n").replace("ngram 1=", "ngram  1=   ").replace("\t", "  "), None),
        ("Prose about \\data\\ and \\end\\\n\n" + CLEAN, None),
        (arpa(UNIGRAMS, BIGRAMS, []), None),
        (arpa([*UNIGRAMS, "-2\t<UNK>\t0.5"], [*BIGRAMS, "-1\t</s> <s>"]), None),
        (arpa([*UNIGRAMS, "-2\t<UNK>", "-3\t<unk>"], BIGRAMS), None),
        (arpa([*UNIGRAMS, "-2\tx\u3000y", "-3E-1\t\ufeffa", "-inf\t\\1-grams:"], BIGRAMS), None),
        (CLEAN.encode().replace(b"b\n", b"\xd6\xd0\n"), "not UTF-8"),
        (arpa(UNIGRAMS[2:], BIGRAMS[1:]), "no unigram for <s> or </s>"),
        (arpa(UNIGRAMS, BIGRAMS, sizes=[4, 9]), "declares 9 2-grams, but there are 2"),
        (arpa(UNIGRAMS, BIGRAMS, end=""), "no \\\\end"),
        (arpa(UNIGRAMS, [*BIGRAMS, "-2\ta b"]), "1 duplicate"),
        (arpa(UNIGRAMS, [*BIGRAMS, "-2\ta x"]), "line 14.*not among the unigrams"),
        (arpa(UNIGRAMS, [], ["-0.5\ta b a"]), "2 prefixes or suffixes"),
    ],
)
def test_odd_but_ordinary(text, warning):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pyngram.load(write("m", text))
    assert len(caught) == bool(warning)
    if warning:
        with pytest.warns(pyngram.DataWarning, match=warning):
            pyngram.load("m")
    assert_scores_as_reference("m")


def test_positive_logprob():
    with pytest.warns(pyngram.DataWarning, match="line 13.*above 0"):
        assert entries(pyngram.load(write("m", CLEAN.replace("-0.25\ta b", "0.25\ta b"))))["a", "b"] == [0, 0]


def test_order_12_with_thousands_of_missing_suffixes():
    rng = random.Random(0)
    grams = {tuple(rng.choices("ab", k=12)) for _ in range(1500)}
    lines = [[f"-0.5\t{' '.join(gram)}" for gram in {gram[:n] for gram in grams if n % 3 == 0}] for n in range(2, 13)]
    assert_scores_as_reference(write("m", arpa(UNIGRAMS, *lines)))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN[: CLEAN.index("-0.25\ta b")], "1 of its 2 2-grams.*cut short"),
        (CLEAN[: CLEAN.index(" b\n\n")], "line 13.*cut short"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short"),
        (CLEAN.replace("-1.5", "nan"), "line 9: NaN"),
        (CLEAN.replace("-1.5", "-1,5"), "line 9.*not a usable number"),
        (CLEAN.replace("<s> a", "<s>"), "line 12: expected a log-probability, 2 words"),
        (CLEAN.replace("\\2-grams", "\\1-grams"), "line 11.*out of place"),
        (CLEAN.replace("2=2", "2=1000000000000"), "line 3.*beyond the limits"),
        (CLEAN.replace("2=2", "33=2"), "beyond the limits"),
        ("iARPA\n" + CLEAN, "IRSTLM.*compile-lm"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "git lfs pull"),
        (b"SRILM_BINARY_NGRAM_002\n", "SRILM binary"),
        (b"Trie Language Model\3", "Sphinx binary"),
        (b"\x11\0\0\0Darpa Trigram LM\0", "Sphinx binary"),
        ("just some text\n", "neither an ARPA file"),
        ("", "is empty"),
    ],
)
def test_refused(data, message):
    with pytest.raises(pyngram.FormatError, match=f"^bad.*{message}"):
        pyngram.load(write("bad", data))


def test_any_float32_reads_back():
    rng = np.random.default_rng(0)
    tens = np.float32(10) ** np.arange(-37, 38, dtype=np.float32)
    any_bits = rng.integers(1, 0x7F000000, 20_000, np.uint32).view(np.float32)
    values = -np.concatenate(
        [any_bits, rng.uniform(0, 12, 20_000).astype(np.float32), tens, np.nextafter(tens, np.float32(0))]
    )
    lm = pyngram.load(write("m", arpa([f"{value!r} w{i}" for i, value in enumerate(values.tolist())])))
    assert [logprob for _, logprob, _ in lm.ngrams(1)] == values.tolist()
    assert np.array(list(slow(lm).logprob.values()), np.float32).tolist() == values.tolist()
    assert entries(pyngram.load("slow.arpa")) == entries(lm)


def test_layout_for_all_readers():
    lm = pyngram.load(write("m", CLEAN.replace("-99", "-inf")))
    unigrams = ["-99\t<s>\t-0.5", "-1\t</s>\t0", "-0.75\ta\t-0.25", "-1.5\tb\t0"]
    assert saved(lm).decode() == arpa(unigrams, BIGRAMS)


def test_a_value_below_minus_99_stays_beside_an_infinity():
    lm = pyngram.load(write("m", arpa(["-inf\t<s>", "-1\t</s>", "-120\ta"])))
    assert slow(lm).logprob[b"a",] == -120


@pytest.mark.parametrize("seed", range(3))
def test_words_of_any_length_are_written_whole(seed):
    rng = random.Random(seed)
    words = [f"{i:x}".ljust(length, "z") for i, length in enumerate([*range(1, 40), 254, 255, 256, 70_000])]
    unigrams = ["-99\t<s>\t0", "-1\t</s>\t0", *(f"-2.5\t{word}\t-0.5" for word in words)]
    pairs = sorted(rng.sample([(a, b) for a in range(len(words)) for b in range(len(words))], 600))
    text = arpa(unigrams, [f"-0.25\t{words[a]} {words[b]}" for a, b in pairs])
    assert saved(pyngram.load(write("m", text))).decode() == text


@pytest.mark.parametrize(("name", "magic"), [("m.gz", b"\x1f\x8b"), ("m.bz2", b"BZh"), ("m.xz", b"\xfd7z")])
def test_compressed(lm, name, magic):
    assert saved(lm, name).startswith(magic)
    assert entries(pyngram.load(name)) == entries(lm)


def test_other_encodings():
    text = CLEAN.replace("b\n", "中\n")
    assert "中" in pyngram.load(write("m", text.encode("utf-16")))
    assert "中" in pyngram.load(write("m", text.encode("gbk")), encoding="gbk")
    pyngram.load("m", encoding="bytes").save("m.bin")
    with pytest.raises(pyngram.ArgumentError, match="cannot be decoded as gbk"):
        pyngram.load("m.bin", encoding="gbk")
