"""Word error rate on spoken playing cards, with a general model and with some card text mixed in.

Needs the pocketsphinx extra and Debian's pocketsphinx-testdata. The card text is drawn at random from a small grammar
of the game; the recordings' transcripts are used only for scoring. Give a text file to serve as the general corpus.
"""

import random
import sys
import tempfile
import wave
from pathlib import Path

from pocketsphinx import Decoder

import pyngram

RECORDINGS = Path("/usr/share/pocketsphinx/test/data/cards")
RANKS = ["ace", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "jack", "queen", "king"]
SUITS = ["clubs", "diamonds", "hearts", "spades"]


def card_text(lines: int) -> list[str]:
    rng = random.Random(0)

    def card() -> str:
        return rng.choice(["{} of {}", "{} of {}", "{} {}", "{}"]).format(rng.choice(RANKS), rng.choice(SUITS))

    return [" ".join(card() for _ in range(rng.randint(1, 3))) for _ in range(lines)]


def edit_distance(said: list[str], heard: list[str]) -> int:
    row = list(range(len(heard) + 1))
    for i, word in enumerate(said, 1):
        above, row = row, [i]
        for j, guess in enumerate(heard):
            row.append(min(above[j] + (word != guess), above[j + 1] + 1, row[j] + 1))
    return row[-1]


def word_error_rate(model: pyngram.Model) -> float:
    with tempfile.TemporaryDirectory() as folder:
        model.save(arpa := f"{folder}/lm.arpa")
        decoder = Decoder(lm=arpa, loglevel="FATAL")
    errors = words = 0
    for line in (RECORDINGS / "cards.transcription").read_text().splitlines():
        _, *said, _, name = line.split()
        with wave.open(str(RECORDINGS / f"{name.strip('()')}.wav")) as recording:
            decoder.start_utt()
            decoder.process_raw(recording.readframes(recording.getnframes()), full_utt=True)
            decoder.end_utt()
        errors += edit_distance(said, decoder.hyp().hypstr.split() if decoder.hyp() else [])
        words += len(said)
    return errors / words


def main() -> None:
    corpus = sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("sample.txt")
    general = pyngram.train(corpus, smoothing="witten-bell", lowercase=True)
    cards = pyngram.train(card_text(500), smoothing="witten-bell")
    print(f"general model:       {word_error_rate(general):.1%} word errors")
    print(f"with cards mixed in: {word_error_rate(pyngram.mix([general, cards], [0.5, 0.5])):.1%} word errors")


if __name__ == "__main__":
    main()
