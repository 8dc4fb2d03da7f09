"""The first reading of a text, which settles the vocabulary and its ranges."""

import operator
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pyngram.corpus.records import Records
from pyngram.corpus.rules import TextRules
from pyngram.corpus.sentences import TextReader
from pyngram.counting.tally import Tally
from pyngram.counting.word_choice import VocabularyRules, WordCounts
from pyngram.distributed.cluster import FAN_IN, TaskLimits, most_parts, reduced, reusing_heap, threads_of
from pyngram.distributed.sources import text_shards
from pyngram.errors import FormatError, import_extra, warn
from pyngram.system.workspace import Workspace
from pyngram.trie.words import WordList

RANGE_TOKENS = 3 << 18  # a range holds the n-grams that start at about this many tokens


@dataclass(frozen=True)
class Reading:
    """How every task reads its shard."""

    rules: TextRules
    words: VocabularyRules
    limits: TaskLimits = field(default_factory=TaskLimits)


@dataclass(frozen=True)
class _Survey:
    seen: WordCounts
    suspicions: dict[str, str]
    checksum: int


@dataclass(frozen=True)
class Plan:
    vocab: WordList
    cuts: list[int]  # the word ids at which ranges start
    tokens: int
    checksum: int
    warnings: list[str]


def read_shard(shard: Any, reading: Reading, work: Workspace | None = None) -> tuple[Tally, dict[str, str], int]:
    """Also the suspicions, and a checksum that no order or division of the records changes."""
    work = work or reading.limits.workspace()
    tally, corpus, checksum = Tally(work), TextReader(shard, reading.rules, work, reading.words.by_id), 0

    def summed() -> Iterator[Records]:
        nonlocal checksum
        for records in corpus.chunks():
            codes = map(zlib.crc32, records.data.split(b"\n")[:-1])
            checksum += sum(codes if records.weights is None else map(operator.mul, codes, records.weights.tolist()))
            yield records

    tally.add_text(summed())
    return tally, corpus.suspicions.messages, checksum


@reusing_heap()
def _survey(shard: Any, reading: Reading) -> _Survey:
    tally, suspicions, checksum = read_shard(shard, reading)
    return _Survey(tally.word_counts(), suspicions, checksum)


def _join_surveys(surveys: list[_Survey]) -> _Survey:
    suspicions = {kind: message for survey in reversed(surveys) for kind, message in survey.suspicions.items()}
    seen = WordCounts.total([survey.seen for survey in surveys], Workspace(1))
    return _Survey(seen, suspicions, sum(survey.checksum for survey in surveys))


def _plan(survey: _Survey, reading: Reading, range_tokens: int, most_ranges: int) -> Plan:
    words = reading.words
    vocab = words.choose(survey.seen)
    ids = survey.seen.words.ids_in(vocab)
    totals = np.cumsum(np.bincount(np.where(ids < len(vocab), ids, vocab.unk_id), survey.seen.counts, len(vocab)))
    ranges = max(FAN_IN, min(int(totals[-1]) // range_tokens, most_ranges))
    cuts = sorted(
        {0, len(vocab), *totals.searchsorted(np.linspace(0, totals[-1], ranges, endpoint=False)[1:]).tolist()}
    )
    return Plan(
        vocab,
        cuts,
        int(totals[-1]),
        survey.checksum,
        [*survey.suspicions.values(), *words.suspicions(survey.seen, vocab)],
    )


@dataclass(frozen=True)
class SurveyedText:
    """`shards`, `reading` and `planned` are Dask's, to give to tasks."""

    shards: list[Any]
    reading: Any
    planned: Any
    plan: Plan

    def check_reread(self, checksum: int) -> None:
        if checksum != self.plan.checksum:
            raise FormatError(
                "the source gave other sentences when it was read again; a cluster reads it twice, "
                "so persist() it or write it to files first"
            )


def surveyed(source: Any, reading: Reading, client: Any) -> SurveyedText:
    delayed = import_extra("dask", "dask").delayed
    shards, rules = text_shards(source, reading.rules, client)
    if not shards:
        raise FormatError("the text is empty: there is no file to count")
    shared = delayed(replace(reading, rules=rules), traverse=False)
    survey = reduced([delayed(_survey)(shard, shared) for shard in shards], _join_surveys)
    most_ranges = min(64 * len(shards), most_parts(threads_of(client)))  # weights may make far more tokens than rows
    planned = client.compute(delayed(_plan)(survey, shared, RANGE_TOKENS, most_ranges))
    plan = planned.result()
    for message in plan.warnings:
        warn(message)
    if not plan.tokens:
        raise FormatError("the text is empty: there is no sentence to count")
    return SurveyedText(shards, shared, planned, plan)
