"""Putting a random phrase in the place of each slot of some sentences."""

from collections.abc import Iterator, Sequence
from itertools import islice, repeat

import numpy as np

from pyngram.phrases.matching import Slot
from pyngram.system.basics import to_bytes, to_str

BATCH = 1000


def filled(sentences: Iterator[str], slots: Sequence[Slot], seed: int | None) -> Iterator[str]:
    numbers = {to_bytes(slot.name): number for number, slot in enumerate(slots)}
    choices = [(np.array(slot.phrases, object), slot.shares.cumsum()) for slot in slots]
    random = np.random.default_rng(None if seed is None else int(seed) % 2**64)
    while batch := list(islice(sentences, BATCH)):
        words = np.array(to_bytes(" \n ".join(batch)).split(b" "), object)
        kinds = np.fromiter(map(numbers.get, words, repeat(-1)), np.int64, len(words))
        places = np.flatnonzero(kinds >= 0)
        kinds, draws = kinds[places], random.random(len(places))
        for number in np.unique(kinds).tolist():
            phrases, sums = choices[number]
            words[places[kinds == number]] = phrases[sums[:-1].searchsorted(draws[kinds == number] * sums[-1], "right")]
        yield from to_str(b" ".join(words.tolist())).split(" \n ")
