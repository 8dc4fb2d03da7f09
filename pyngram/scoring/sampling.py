"""Random sentences from a model's exact distribution."""

import operator
import os
from collections.abc import Iterator, Sequence

import numpy as np

from pyngram.scoring.forms import Forms
from pyngram.system.basics import to_bytes, to_str, whole_number


def sample_sentences(
    model: Forms, n: int, seed: int | None, prefix: str | Sequence[str], max_words: int
) -> Iterator[str]:
    n, max_words = whole_number("the number of sentences", n, 0), whole_number("max_words", max_words, 0, 10**8)
    sampler, words = model.sampler(), model.words
    opening = list(map(to_str, to_bytes(prefix).split())) if isinstance(prefix, str) else list(prefix)
    ids = [words.index(word) if word in words else words.unk_id for word in opening]
    history = np.array([words.bos_id, *ids], np.uint32)
    state = (int.from_bytes(os.urandom(8), "little") if seed is None else operator.index(seed)) % 2**64
    for _ in range(n):
        drawn, state = sampler.sample(history, max_words, state)
        yield " ".join([*opening, *map(to_str, words.spell(drawn))])
