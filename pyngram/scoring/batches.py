"""Many sentences at once, on all threads."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from pyngram._core.scorer import Lookup
from pyngram.corpus.sentences import Sentence
from pyngram.errors import ArgumentError
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace

BATCH = 2048  # sentences for a thread at a time


def score_sentences(lookup: Lookup, sentences: Iterable[Sentence], bos: bool, eos: bool, threads: int | None) -> Array:
    if isinstance(sentences, str | bytes):
        raise ArgumentError("score_batch takes many sentences; for one, use score")
    waiting = iter(sentences)
    batches = iter(lambda: list(islice(waiting, BATCH)), [])
    scores = Workspace(threads).run(lambda batch: lookup.score_many(batch, bos, eos), batches)
    return np.concatenate(scores) if scores else np.empty(0)
