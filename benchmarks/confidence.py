"""How well a word's confidence tells right words from wrong ones, and the fit of its coefficients.

SPEECH and TEXT are as for decoding.py. The fit sees only dev.npz.
"""

import argparse
import random
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from pathlib import Path
from unittest import mock

import numpy as np
from ctc_peers import Speech

import pyngram
from pyngram.decoders.ctc import Decoder, Word, words

REPLACED = 0.3  # of the words of a given text
RIDGE = 0.3


def are_right(said: list[str], heard: list[str]) -> list[bool]:
    """For each word heard, by an alignment with the fewest errors."""
    table = np.add.outer(range(len(said) + 1), range(len(heard) + 1))
    for i, j in np.ndindex(len(said), len(heard)):
        table[i + 1, j + 1] = min(table[i, j] + (said[i] != heard[j]), table[i, j + 1] + 1, table[i + 1, j] + 1)
    right, i, j = [False] * len(heard), len(said), len(heard)
    while i and j:
        if table[i, j] == table[i - 1, j - 1] + (said[i - 1] != heard[j - 1]):
            i, j = i - 1, j - 1
            right[j] = said[i] == heard[j]
        elif table[i, j] == table[i - 1, j] + 1:
            i -= 1
        else:
            j -= 1
    return right


def area_under_roc(scores: np.ndarray, right: np.ndarray) -> float:
    gaps = np.subtract.outer(scores[right], scores[~right])
    return float(np.mean(gaps > 0) + np.mean(gaps == 0) / 2)


@cache
def followers(text: Path) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for before, word in pairwise(text.read_text(encoding="utf-8").split()):
        found.setdefault(before, []).append(word)
    return found


def spoilt(transcripts: list[str], text: Path) -> Iterator[str]:
    """Some words give way to others that can follow the word before, so that the model alone cannot tell them."""
    rng = random.Random(0)
    for said in map(str.split, transcripts):
        for at in range(1, len(said)):
            if rng.random() < REPLACED:
                said[at] = rng.choice(followers(text).get(said[at - 1], said))
        yield " ".join(said)


def settings(labels: list[str], text: Path) -> dict[str, tuple[Decoder, bool]]:
    """Each decoder, and whether it is given a text."""
    lm, letters = pyngram.train(text, 4), pyngram.train(pyngram.Corpus(text, chars=True, space="|"), 6)
    return {
        "a word 4-gram": (Decoder(labels, lm, 0.7, 1.5), False),
        "a word 4-gram, closed": (Decoder(labels, lm, 1, 0, True), False),
        "a letter 6-gram": (Decoder(labels, letters), False),
        "a word 4-gram, given a spoilt transcript": (Decoder(labels, lm), True),
        "no model": (Decoder(labels), False),
        "no model, given a spoilt transcript": (Decoder(labels), True),
    }


def judged(speech: Speech, text: Path, decoder: Decoder, given: bool) -> Iterator[tuple[Word, bool]]:
    for frames, said, other in zip(speech.utterances, speech.texts, spoilt(speech.texts, text), strict=True):
        heard = decoder.decode_words(frames, other if given else None)
        yield from zip(heard, are_right(said.split(), [word.text for word in heard]), strict=True)


def report(folder: Path, text: Path) -> None:
    dev, test = (Speech.read(folder / f"{name}.npz") for name in ("dev", "test"))
    print("| decoder | area under ROC, dev | test | test words that are right | their mean confidence |")
    print("|---|--:|--:|--:|--:|")
    for name, setting in settings(dev.labels, text).items():
        figures = []
        for speech in (dev, test):
            heard, right = zip(*judged(speech, text, *setting), strict=True)
            scores = np.array([word.confidence for word in heard])
            figures.append(area_under_roc(scores, np.array(right)))
        print(f"| {name} |", *(f"{figure:.3f} |" for figure in (*figures, np.mean(right), scores.mean())))


def fit(folder: Path, text: Path) -> None:
    """Logistic regression by Newton's method, on the features that the decoder itself works out."""
    dev, features = Speech.read(folder / "dev.npz"), words.features
    rows: dict[bool, list[np.ndarray]] = {True: [], False: []}
    right: dict[bool, list[bool]] = {True: [], False: []}
    for decoder, given in settings(dev.labels, text).values():
        has_model = decoder.unit is not None
        with mock.patch.object(words, "features", wraps=features) as watched:
            right[has_model] += [is_right for _, is_right in judged(dev, text, decoder, given)]
        rows[has_model] += [features(*call.args) for call in watched.call_args_list]
    for has_model, name in ((True, "WITH_MODEL"), (False, "WITHOUT_MODEL")):
        table = np.concatenate(rows[has_model])
        weights = np.zeros(table.shape[1])
        for _ in range(50):
            chances = 1 / (1 + np.exp(-table @ weights))
            curvature = (table.T * chances * (1 - chances)) @ table + RIDGE * np.eye(len(weights))
            weights += np.linalg.solve(curvature, table.T @ (right[has_model] - chances) - RIDGE * weights)
        print(f"{name} = np.array({weights.round(3).tolist()})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("speech", type=Path, metavar="SPEECH")
    parser.add_argument("text", type=Path, metavar="TEXT")
    parser.add_argument("--fit", action="store_true", help="print the coefficients of pyngram/decoders/ctc/words.py")
    options = parser.parse_args()
    (fit if options.fit else report)(options.speech, options.text)


if __name__ == "__main__":
    main()
