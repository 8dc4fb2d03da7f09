"""Counting and scoring on a Dask cluster. Needs the `dask` extra.

Workers count shards under one shared vocabulary and merge them by ranges of the first word. The client streams the
merged ranges into columns, within its own memory budget, and estimates the model itself.
"""

import contextlib
import operator
import pickle
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from pyngram import training
from pyngram.corpus.frames import column_names, columns_read
from pyngram.corpus.records import Records
from pyngram.corpus.rules import TextRules
from pyngram.corpus.sentences import TextReader
from pyngram.corpus.shards import located, split_file
from pyngram.corpus.source import Corpus, is_path, unwrapped, wrapped
from pyngram.counting.gathering import RemoteText
from pyngram.counting.tally import Tally
from pyngram.counting.word_choice import VocabularyRules, WordCounts
from pyngram.counts import Counts
from pyngram.counts import count as count_text
from pyngram.errors import ArgumentError, FormatError, import_extra, warn
from pyngram.formats.image import Image
from pyngram.model import Model, as_model, forms_of
from pyngram.system.arrays import Array
from pyngram.system.basics import UNK, FilePath, Progress
from pyngram.system.workspace import Spool, Workspace
from pyngram.trie.columns import CountTrie, Level
from pyngram.trie.from_ngrams import check_size, linked_level
from pyngram.trie.union import sum_counts
from pyngram.trie.words import WordList

__all__ = ["count", "score", "train"]

_SHARD_BYTES = 1 << 25
_RANGE_TOKENS = 1 << 21  # a merged range holds the n-grams that start at about this many tokens
_FAN_IN = 8
_NO_WORDS = WordList.of([UNK])
_opening = threading.Lock()

_Range: TypeAlias = CountTrie  # of the n-grams that start with some of the words, and without suffix links


@dataclass(frozen=True)
class _Survey:
    seen: WordCounts
    suspicions: dict[str, str]
    checksum: int


@dataclass(frozen=True)
class _Plan:
    vocab: WordList
    cuts: list[int]  # the word ids at which ranges start
    checksum: int
    warnings: list[str]


def _read(shard: Any, rules: TextRules, words: VocabularyRules) -> tuple[Tally, dict[str, str], int]:
    """Also the suspicions, and a checksum that no order or division of the records changes."""
    work = Workspace(threads=1)  # Dask supplies the threads
    tally, corpus, checksum = Tally(work), TextReader(shard, rules, work, words.by_id), 0

    def summed() -> Iterator[Records]:
        nonlocal checksum
        for records in corpus.chunks():
            codes = map(zlib.crc32, records.data.split(b"\n")[:-1])
            checksum += sum(codes if records.weights is None else map(operator.mul, codes, records.weights.tolist()))
            yield records

    tally.add_text(summed())
    return tally, corpus.suspicions.messages, checksum


def _survey(shard: Any, rules: TextRules, words: VocabularyRules) -> _Survey:
    tally, suspicions, checksum = _read(shard, rules, words)
    return _Survey(tally.word_counts(), suspicions, checksum)


def _join_surveys(surveys: list[_Survey]) -> _Survey:
    suspicions = {kind: message for survey in reversed(surveys) for kind, message in survey.suspicions.items()}
    seen = WordCounts.total([survey.seen for survey in surveys], Workspace(1))
    return _Survey(seen, suspicions, sum(survey.checksum for survey in surveys))


def _plan(survey: _Survey, words: VocabularyRules, range_tokens: int, most_ranges: int) -> _Plan:
    vocab = words.choose(survey.seen)
    ids = survey.seen.words.ids_in(vocab)
    totals = np.cumsum(np.bincount(np.where(ids < len(vocab), ids, vocab.unk_id), survey.seen.counts, len(vocab)))
    ranges = max(_FAN_IN, min(int(totals[-1]) // range_tokens, most_ranges))
    cuts = sorted(
        {0, len(vocab), *totals.searchsorted(np.linspace(0, totals[-1], ranges, endpoint=False)[1:]).tolist()}
    )
    return _Plan(vocab, cuts, survey.checksum, [*survey.suspicions.values(), *words.suspicions(survey.seen, vocab)])


def _count_shard(shard: Any, rules: TextRules, words: VocabularyRules, plan: _Plan, order: int) -> list[_Range | int]:
    """Its part of each range, and then its checksum."""
    tally, _, checksum = _read(shard, rules, words)
    trie = tally.count(plan.vocab, order)
    return [*(_cut_out(trie, first, stop) for first, stop in pairwise(plan.cuts)), checksum]


def _cut_out(trie: CountTrie, first: int, stop: int) -> _Range:
    levels, counts = [Level.unigrams(stop - first)], [trie.counts[0][first:stop].copy()]
    for level, column in zip(trie.levels[1:], trie.counts[1:], strict=True):
        starts = level.starts[first : stop + 1]
        first, stop = int(starts[0]), int(starts[-1])
        levels.append(Level(starts - starts[0], level.words[first:stop].copy(), np.empty(0, np.uint32)))
        counts.append(column[first:stop].copy())
    return CountTrie(_NO_WORDS, levels, counts)


def _merge(parts: list[_Range]) -> _Range:
    return sum_counts(parts, Workspace(threads=1), linked=False)


def _reduced(tasks: list[Any], combine: Callable[[list[Any]], Any]) -> Any:
    delayed = import_extra("dask", "dask").delayed
    while len(tasks) > 1:
        tasks = [delayed(combine)(tasks[start : start + _FAN_IN]) for start in range(0, len(tasks), _FAN_IN)]
    return tasks[0]


def _joined(ranges: Iterable[_Range], vocab: WordList, order: int, work: Workspace) -> CountTrie:
    spools = [Spool(work, sharing=order) for _ in range(order)]
    sizes: list[list[int]] = []
    for part in ranges:
        sizes.append(list(map(len, part.levels)))
        for spool, level, counts in zip(spools, part.levels, part.counts, strict=True):
            for column in (level.starts, level.words, counts):
                spool.push(column)
    levels: list[Level] = []
    all_counts: list[Array] = []
    for spool, rows in zip(spools, map(sum, zip(*sizes, strict=True)), strict=True):
        check_size(rows)
        parents = len(levels[-1]) if levels else len(sizes)
        starts, words, counts = work.columns([(parents + 1, np.uint32), (rows, np.uint32), (rows, np.uint64)])
        parent = row = 0
        for _ in sizes:
            part_starts, part_words, part_counts = spool.pop(), spool.pop(), spool.pop()
            starts[parent : parent + len(part_starts)] = part_starts + np.uint32(row)
            words[row : row + len(part_words)], counts[row : row + len(part_words)] = part_words, part_counts
            parent, row = parent + len(part_starts) - 1, row + len(part_words)
        levels.append(linked_level(levels, starts, words, work) if levels else Level.unigrams(rows))
        all_counts.append(counts)
    return CountTrie(vocab, levels, all_counts)


@contextlib.contextmanager
def _connected(client: Any) -> Iterator[Any]:
    distributed = import_extra("distributed", "dask")
    if isinstance(client, str):
        with distributed.Client(client, set_as_default=False) as opened:
            yield opened
        return
    if client is None:
        try:
            client = distributed.get_client()
        except ValueError:
            raise ArgumentError("there is no Dask client: make one, or give client= a scheduler's address") from None
    yield client


def _shards(source: Any, rules: TextRules, client: Any) -> tuple[list[Any], TextRules]:
    """What each task reads, and the rules to read it by."""
    if hasattr(source, "to_delayed"):
        if (names := column_names(source)) is not None:
            columns, rules = columns_read(names, rules)
            source = source[columns]
        elif not hasattr(source, "dtype"):  # a bag: its partitions may be generators, which cannot be kept or sent
            source = source.map_partitions(_kept)
        return list(source.to_delayed()), rules
    if isinstance(source, Mapping) or column_names(source) is not None:
        raise ArgumentError(f"a cluster cannot count a {type(source).__name__}; make a dask bag or dataframe of it")
    paths = [source] if isinstance(source, str) or is_path(source) else source
    files = [file for path in paths for file in located(*unwrapped(path, rules))]
    delayed = import_extra("dask", "dask").delayed
    tasks = [delayed(partial(split_file, *file, _SHARD_BYTES))() for file in files]
    return [delayed(shard, traverse=False) for shards in client.compute(tasks, sync=True) for shard in shards], rules


def _kept(partition: Iterable[Any]) -> list[Any]:
    return list(partition)


@dataclass(frozen=True)
class ClusterText(RemoteText):
    source: Any
    client: Any

    def counted(self, order: int, rules: TextRules, words: VocabularyRules, work: Workspace) -> CountTrie:
        delayed = import_extra("dask", "dask").delayed
        with _connected(self.client) as client:
            shards, rules = _shards(self.source, rules, client)
            if not shards:
                raise FormatError("the text is empty: there is no file to count")
            shared = delayed(rules, traverse=False), delayed(words, traverse=False)
            survey = _reduced([delayed(_survey)(shard, *shared) for shard in shards], _join_surveys)
            most_ranges = 64 * len(shards)  # weights may make far more tokens than there are to merge
            planned = client.compute(delayed(_plan)(survey, shared[1], _RANGE_TOKENS, most_ranges))
            plan = planned.result()
            for message in plan.warnings:
                warn(message)
            counted = [delayed(_count_shard)(shard, *shared, planned, order) for shard in shards]
            merged = [_reduced([shard[i] for shard in counted], _merge) for i in range(len(plan.cuts) - 1)]
            checksum, *futures = client.compute([_reduced([shard[-1] for shard in counted], sum), *merged])
            if checksum.result() != plan.checksum:
                raise FormatError(
                    "the source gave other sentences when it was read again; a cluster reads it twice, "
                    "so persist() it or write it to files first"
                )

            def fetched() -> Iterator[_Range]:
                while futures:
                    yield futures.pop(0).result()
                    work.report("fetching counts", len(merged) - len(futures), len(merged))

            return _joined(fetched(), plan.vocab, order, work)


def _on_cluster(source: Any, client: Any) -> Corpus:
    if isinstance(source, Corpus):
        return replace(source, source=_on_cluster(source.source, client))
    return Corpus(ClusterText(source, client))


def count(
    source: Any,
    order: int = 3,
    *,
    client: Any = None,
    vocab: FilePath | Iterable[str] | None = None,
    vocab_size: int | None = None,
    max_vocab: int | None = None,
    unk: str = UNK,
    lowercase: bool = False,
    chars: bool = False,
    encoding: str | None = None,
    threads: int | None = None,
    memory: int | str | None = None,
    temp_dir: FilePath | None = None,
    progress: Progress | None = None,
) -> Counts:
    """`pyngram.count` for files, folders, globs and URLs, or a dask bag or dataframe, or a Corpus of those.

    The source is read twice. `client` is a Client or a scheduler's address; by default the current client.
    """
    return count_text(
        _on_cluster(source, client),
        order,
        vocab=vocab,
        vocab_size=vocab_size,
        max_vocab=max_vocab,
        unk=unk,
        lowercase=lowercase,
        chars=chars,
        encoding=encoding,
        threads=threads,
        memory=memory,
        temp_dir=temp_dir,
        progress=progress,
    )


def train(source: Any, order: int = 3, *, client: Any = None, **options: Any) -> Model:
    """`pyngram.train`, with the counting done on the cluster. The model is the same, byte for byte."""
    return training.train(_on_cluster(source, client), order, **options)


@lru_cache(maxsize=8)
def _mapped(reference: bytes) -> Model:
    model: Model = pickle.loads(reference)
    return model


def _score_partition(sentences: Any, reference: bytes, rules: TextRules | None, bos: bool, eos: bool) -> Any:
    def scored(text: Any) -> Array:
        return model.score_batch(wrapped(text, rules) if rules else text, bos, eos, threads=1)

    with _opening:
        model = _mapped(reference)
    if not hasattr(sentences, "isna"):
        return scored(sentences).tolist()
    scores, present = np.full(len(sentences), np.nan), ~sentences.isna().to_numpy()
    scores[present] = scored(sentences[present].tolist())
    return import_extra("pandas", "dask").Series(scores, sentences.index, name="logprob")


def score(model: Model | FilePath, sentences: Any, *, bos: bool = True, eos: bool = True) -> Any:
    """The log10 score of each sentence of a dask bag, dataframe or column, or of a Corpus of one, lazily.

    A missing value gives NaN. The model must be a binary file that every worker can read; each maps it once.
    """
    model = as_model(model)
    if not (isinstance(source := forms_of(model).source, Image) and source.path):
        raise ArgumentError("workers share a model through its file: save it as .bin, and give that path")
    is_corpus = isinstance(sentences, Corpus)
    sentences, rules = unwrapped(sentences, TextRules())
    if not hasattr(sentences, "map_partitions"):
        raise ArgumentError(f"a cluster scores a dask bag, dataframe or column, not a {type(sentences).__name__}")
    if (names := column_names(sentences)) is not None:
        sentences = sentences[columns_read(names, rules)[1].field]
        rules = replace(rules, format="text", field=None, weight_field=None)
    reference = pickle.dumps(model)  # it names the file
    meta = {"meta": ("logprob", "f8")} if hasattr(sentences, "dtype") else {}
    scores = partial(_score_partition, reference=reference, rules=rules if is_corpus else None, bos=bos, eos=eos)
    return sentences.map_partitions(scores, **meta)
