"""Many sentences or records at once, on all threads."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from pyngram._core.scorer import Lookup
from pyngram.corpus.frames import column_values, is_column
from pyngram.corpus.json_rows import is_json_object
from pyngram.corpus.records import Records
from pyngram.corpus.rules import TextRules
from pyngram.corpus.sentences import Sentence, TextReader, is_whole_text
from pyngram.errors import ArgumentError, warn
from pyngram.scoring.forms import Forms
from pyngram.system.arrays import Array, offsets
from pyngram.system.basics import to_bytes
from pyngram.system.workspace import Workspace

BATCH = 2048  # sentences for a thread at a time


def score_text(model: Forms, text: Any, bos: bool, eos: bool, threads: int | None) -> Array:
    """Bare sentences go straight to the scorer. A column, and whatever has records, is read as by `pyngram score`."""
    if isinstance(text, str | bytes):
        raise ArgumentError("score_batch takes many sentences; for one, use score")
    lookup, rules = model.lookup(), TextRules(unk=model.unk)
    if not (is_whole_text(text) or isinstance(text, Mapping)):
        first = list(islice(waiting := column_values(text) if is_column(text) else iter(text), 1))
        if first and isinstance(first[0], str) and first[0][:1] == "{" and is_json_object(to_bytes(first[0])):
            warn("the sentences look like JSON lines, but are scored as they are; give them as pyngram.Corpus(lines)")
        if is_column(text):
            rules = rules.changed(format="text")  # each value must get a score
        elif first and (is_whole_text(first[0]) or isinstance(first[0], Mapping)):
            text = chain(first, waiting)
        else:
            return score_sentences(lookup, chain(first, waiting), bos, eos, threads)
    corpus, scores = TextReader(text, rules, Workspace(threads), model.words), [np.empty(0)]
    for records in corpus.chunks(literal=True):
        starts, ends = bos and records.rules.markers.add_bos, eos and records.rules.markers.add_eos
        scores.append(record_scores(records, partial(score_sentences, lookup, bos=starts, eos=ends, threads=threads)))
    corpus.give_warnings()
    return np.concatenate(scores)


def score_sentences(lookup: Lookup, sentences: Iterable[Sentence], bos: bool, eos: bool, threads: int | None) -> Array:
    waiting = iter(sentences)
    batches = iter(lambda: list(islice(waiting, BATCH)), [])
    scores = Workspace(threads).run(lambda batch: lookup.score_many(batch, bos, eos), batches)
    return np.concatenate(scores) if scores else np.empty(0)


def record_scores(records: Records, score_batch: Callable[[list[bytes]], Array]) -> Array:
    """A record of several sentences gets their sum."""
    lines = records.data.split(b"\n")[:-1]
    if b"\r" not in records.data:
        return score_batch(lines)
    sentences = [[sentence for sentence in line.split(b"\r") if sentence.strip()] or [b""] for line in lines]
    sums: Array = np.add.reduceat(score_batch(list(chain.from_iterable(sentences))), offsets(map(len, sentences))[:-1])
    return sums
