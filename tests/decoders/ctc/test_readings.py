"""Each kind of guide in the exact search, against a sum over all alignments and a list of all readings."""

import itertools
import math
import re
from collections import defaultdict

import numpy as np
import pytest
from speech import EXACT

import pyngram
from pyngram.decoders.ctc import Decoder

LN10 = math.log(10)
ALPHA, BETA, OFFSET, HOT_WEIGHT = 0.7, 0.4, -1.5, 0.9
SEEDS = pytest.mark.parametrize("seed", range(2))


def train(text, order=3):
    return pyngram.train(text, order, smoothing="witten-bell")


def spoken(seed, labels, frames):
    """Random frames, and the probability of each row of labels. The blank is ""."""
    probabilities = np.random.default_rng(seed).dirichlet(np.full(len(labels), 0.7), frames)
    rows, table = defaultdict(float), probabilities.tolist()
    for path in itertools.product(range(len(labels)), repeat=frames):
        row = tuple(labels[column] for column, _ in itertools.groupby(path) if labels[column])
        rows[row] += math.prod(frame[column] for frame, column in zip(table, path, strict=True))
    return np.log(probabilities), rows


def earned(words, hot):
    found = (
        phrase for phrase in hot for at in range(len(words)) if words[at : at + len(phrase.split())] == phrase.split()
    )
    return HOT_WEIGHT * sum(len(phrase.split()) for phrase in found)


def check(decoder, logprobs, rows, readings, **options):
    """`readings` gives (text, what tells the reading apart, its score, its slots) for a row of labels."""
    mass, scores = defaultdict(float), {}
    for row, probability in rows.items():
        for text, reading, score, fills in readings(row):
            mass[text, reading] += probability
            scores[text, reading] = score, fills
    ranked = sorted(mass, key=lambda key: math.log(mass[key]) + scores[key][0])
    best = {text: (math.log(mass[text, reading]), *scores[text, reading]) for text, reading in ranked}
    beams = decoder.decode_beams(logprobs, hotword_weight=HOT_WEIGHT, **EXACT, **options)
    assert len(best) > 3 and sorted(beam.text for beam in beams) == sorted(best)
    for beam in beams:
        acoustic, score, fills = best[beam.text]
        assert (beam.acoustic_score, beam.lm_score) == pytest.approx((acoustic, score), abs=1e-4), beam.text
        assert beam.slots == fills
        assert "".join(word for word, _ in beam.words) == beam.text.replace(" ", "")
    stream = decoder.stream(hotword_weight=HOT_WEIGHT, **EXACT, **options)
    for frame in logprobs:
        stream.feed([frame])
    assert (stream.finish(), stream.slots) == (beams[0].text, beams[0].slots)


def weighted(lm, words, count=None, context=()):
    logprobs = [logprob for logprob, _, _ in lm.full_scores([*context, *words])[len(context) :]]
    unknown = sum(unknown for _, _, unknown in lm.full_scores(words))
    return ALPHA * LN10 * (sum(logprobs) + OFFSET * unknown) + BETA * (len(words) if count is None else count)


def decoder_of(labels, lm, **settings):
    return Decoder(labels, lm, ALPHA, BETA, unk_score_offset=OFFSET, **settings)


NAMINGS = {"labels": lambda label, _: label, "ids": lambda _, at: str(at), "nemo": lambda _, at: chr(100 + at)}


@SEEDS
@pytest.mark.parametrize("naming", NAMINGS)
def test_a_model_of_subwords(seed, naming):
    labels, hot = ["▁a", "b", "▁", "▁ab", ""], ["ab a"] * seed
    name = {label: NAMINGS[naming](label, column) for column, label in enumerate(labels)}
    lm = train([" ".join(map(name.get, line.split())) for line in ["▁a b ▁ab", "▁ b ▁a", "▁ab b ▁a ▁a"]])

    def readings(row):
        words = "".join(row).replace("▁", " ").split()
        yield " ".join(words), row, weighted(lm, [name[label] for label in row]) + earned(words, hot), []

    decoder = decoder_of(labels, lm)
    assert decoder.unit == "token"
    check(decoder, *spoken(seed, labels, 5), readings, hotwords=hot)


@pytest.mark.parametrize(("first", "last"), [("", ""), ("", "|"), ("|", "")])
@pytest.mark.parametrize("context", ["", "ab b"])
def test_a_model_of_letters_scores_the_text_however_it_is_spaced(first, last, context):
    labels, lm = ["a", " ", "b", ""], train([" ".join(first + line + last) for line in ["a|ab", "b|a|ab", "bba"]], 4)

    def readings(row):
        words = "".join(row).split()
        before = first + "|".join(context.split()) if context else ""
        tokens = ("|" if context else first) + "|".join(words) + last if words else last if context else ""
        yield " ".join(words), None, weighted(lm, list(tokens), context=list(before)), []

    check(decoder_of(labels, lm), *spoken(0, labels, 6), readings, context=context)


def cuts(items, pieces):
    """Each way to write a sequence as a row of the (spelling, meaning) pieces, as a list of meanings."""
    if not items:
        yield []
    for spelling, meaning in pieces:
        if items[: len(spelling)] == spelling:
            yield from ([meaning, *rest] for rest in cuts(items[len(spelling) :], pieces))


LEXICON = {"see": ["S IY"], "sea": ["S IY"], "e": ["IY", "SH"], "7:30": ["SH | S"], "she": ["SH IY", "S SH IY"]}


@SEEDS
@pytest.mark.parametrize("spaced", [True, False])
def test_a_lexicon(seed, spaced):
    labels, hot = ["S", "SH", "IY", *["|"] * spaced, ""], ["e sea"] * seed
    lm = train(["see e sea", "7:30 e", "e e see", "sea 7:30"])
    lexicon = {
        word: [f"{way} |" if spaced else way.replace("| ", "") for way in ways] for word, ways in LEXICON.items()
    }
    pieces = [(tuple(way.split()), word) for word, ways in lexicon.items() for way in ways]

    def readings(row):
        row = tuple(re.sub(r"(\| )+", "| ", " ".join(["|", *row, "| "]))[2:].split()) if spaced else row
        for words in cuts(row, pieces):
            score = weighted(lm, words) - ALPHA * LN10 * OFFSET * words.count("she")  # which the model lacks
            yield " ".join(words), None, score + earned(words, hot), []

    check(decoder_of(labels, lm, lexicon=lexicon), *spoken(seed, labels, 6), readings, hotwords=hot)


SLOTS = {"<x>": {"a": 1, "a b": 2, "bb a": 1}, "<y>": {"b": 3, "a b": 1.5}}
SLOT_TEXT = ["a <x> b", "<x> <y>", "ab <y> a", "b b <x>", "<y> ab"]


def slot_readings(lm, words, known, hot):
    own = [((word,), (word, word, 1)) for word in set(words) if known(word)]
    phrases = [
        (tuple(phrase.split()), (slot, phrase, weight / sum(listed.values())))
        for slot, listed in SLOTS.items()
        for phrase, weight in listed.items()
    ]
    for parts in cuts(tuple(words), own + phrases):
        score = weighted(lm, [word for word, _, _ in parts], len(words)) + earned(words, hot)
        score += ALPHA * sum(math.log(share) for _, _, share in parts)
        yield " ".join(words), tuple(parts), score, [part[:2] for part in parts if part[0] in SLOTS]


@SEEDS
@pytest.mark.parametrize("kind", ["open", "closed", "lexicon", "mixture"])
@pytest.mark.parametrize("labels", [["a", "b", " ", ""], ["▁a", "▁b", "b", ""]])
def test_slots(seed, kind, labels):
    lm, hot = train(SLOT_TEXT), ["b a"] * seed
    if kind == "mixture":
        lm = pyngram.Mixture([train(SLOT_TEXT[:2]), train([*SLOT_TEXT[2:], "ba"], 2)], [0.3, 0.7])
    settings = {"closed": {"closed_vocab": True}, "lexicon": {"lexicon": {word: word for word in ("a", "b", "ab")}}}

    def readings(row):
        words = "".join(row).replace("▁", " ").split()
        return slot_readings(lm, words, lambda word: kind not in settings or word in ("a", "b", "ab"), hot)

    check(
        decoder_of(labels, lm, **settings.get(kind, {})), *spoken(seed, labels, 6), readings, slots=SLOTS, hotwords=hot
    )


@SEEDS
@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("labels", [["中", "国", "人", ""], ["中", "国", "中国", "人", "▁", ""]])
def test_words_that_no_space_parts(seed, closed, labels):
    lm = train(["中国 人", "中 国人 中", "人 中国人", "人 人 中国"])

    def readings(row):
        runs = "".join(row).replace("▁", " ").split()
        ways = [list(cuts(run, [(run[i:j], run[i:j]) for j in range(len(run) + 1) for i in range(j)])) for run in runs]
        for parts in itertools.product(*({tuple(way) for way in found} for found in ways)):
            words = [word for part in parts for word in part]
            unknown = [word for word in words if word not in lm]
            longer = sum(max(len(word) / 2, 1) - 1 for word in unknown)
            if not (closed and unknown):
                yield " ".join(runs), parts, weighted(lm, words) + ALPHA * LN10 * OFFSET * longer, []

    check(
        decoder_of(labels, lm, closed_vocab=closed),
        *spoken(seed, labels, 7 - len(labels) // 2 - (len(labels) > 4)),
        readings,
    )


@SEEDS
@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("labels", [["a", "b", " ", ",", ""], ["▁a", "b,", "▁«b", "a»a", ""]])
def test_punctuation_that_the_model_lacks_ends_a_word_and_costs_nothing(seed, closed, labels):
    lm = train(["a ab", "b a ab", "ba b"])

    def readings(row):
        text = " ".join("".join(row).replace("▁", " ").split())
        words = re.findall("[ab]+", text)
        if not closed or all(word in lm for word in words):
            yield text, None, weighted(lm, words), []

    unigrams = ["a", "ab", "b", "ba"] if seed else None  # the words that they lack are looked up by their spelling
    check(decoder_of(labels, lm, closed_vocab=closed, unigrams=unigrams), *spoken(seed, labels, 5), readings)


@SEEDS
def test_a_mixture_after_a_context(seed):
    labels, context = ["a", "b", " ", ""], ["ba", "a"][: seed + 1]
    lm = pyngram.Mixture([train(["a ab", "b a ab"]), train(["ba a b", "ba b"], 4), train(["bb"], 1)], [0.5, 0.3, 0.2])

    def readings(row):
        words = "".join(row).split()
        yield " ".join(words), None, weighted(lm, words, context=context), []

    check(decoder_of(labels, lm), *spoken(seed, labels, 6), readings, context=" ".join(context))
