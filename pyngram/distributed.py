"""Counting and scoring on a Dask cluster. Needs the `dask` extra.

Workers count shards under one shared vocabulary and merge them by ranges of the first word. The client streams the
merged ranges into columns, within its own memory budget, and estimates the model itself.
"""

import contextlib
import os
import pickle
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from pyngram import training
from pyngram.corpus.lines import line_aligned_spans
from pyngram.corpus.rules import TextRules
from pyngram.corpus.sentences import TextReader
from pyngram.counting.table import CountTable
from pyngram.counting.tally import Tally, WordCounts
from pyngram.counting.word_choice import VocabularyRules
from pyngram.counts import Counts, counts_of
from pyngram.errors import ArgumentError, FormatError, import_extra, warn
from pyngram.formats.image import Image
from pyngram.model import Model, as_model, forms_of
from pyngram.system.arrays import Array
from pyngram.system.basics import UNK, FilePath, Progress, checked_order
from pyngram.system.inputs import FileSpan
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


def _read(shard: Iterable[Any], rules: TextRules, words: WordList | None) -> tuple[Tally, TextReader]:
    work = Workspace(threads=1)  # Dask supplies the threads
    tally, corpus = Tally(work), TextReader(shard, rules, work, words)
    tally.add_text(corpus)
    return tally, corpus


def _survey(shard: Iterable[Any], rules: TextRules, words: VocabularyRules) -> _Survey:
    tally, corpus = _read(shard, rules, words.by_id)
    return _Survey(tally.word_counts(), corpus.suspicions)


def _join_surveys(surveys: list[_Survey]) -> _Survey:
    suspicions = {kind: message for survey in reversed(surveys) for kind, message in survey.suspicions.items()}
    return _Survey(WordCounts.total([survey.seen for survey in surveys]), suspicions)


def _plan(survey: _Survey, words: VocabularyRules, range_tokens: int) -> tuple[WordList, list[int], int, list[str]]:
    """The vocabulary, the word ids at which ranges are cut, the number of tokens, and the warnings."""
    vocab = words.choose(survey.seen)
    ids = survey.seen.words.ids_in(vocab)
    totals = np.cumsum(np.bincount(np.where(ids < len(vocab), ids, vocab.unk_id), survey.seen.counts, len(vocab)))
    shares = np.linspace(0, totals[-1], max(_FAN_IN, int(totals[-1]) // range_tokens), endpoint=False)[1:]
    cuts = sorted({0, len(vocab), *totals.searchsorted(shares).tolist()})
    return vocab, cuts, int(totals[-1]), list(survey.suspicions.values())


def _count_shard(shard: Iterable[Any], rules: TextRules, words: VocabularyRules, plan: Any, order: int) -> list[_Range]:
    vocab, cuts, *_ = plan
    trie = _read(shard, rules, words.by_id)[0].count(vocab, order)
    return [_cut_out(trie, first, stop) for first, stop in pairwise(cuts)]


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


def _shards(source: Any, encoding: str | None) -> list[Any]:
    if hasattr(source, "to_delayed"):
        return list(source.to_delayed())
    paths = [source] if isinstance(source, str | os.PathLike) else list(source)
    if not paths or "-" in paths:
        raise ArgumentError("a cluster counts a dask.bag, or files that every worker can read")
    spans: list[FileSpan] = [span for path in paths for span in line_aligned_spans(path, encoding, _SHARD_BYTES)]
    return [[span] for span in spans]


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
    """`pyngram.count` for a list of files or a dask.bag of sentences, which is read twice.

    `client` is a Client or a scheduler's address; by default the current client.
    """
    order, rules = checked_order(order), TextRules(encoding, lowercase, chars, unk)
    words = VocabularyRules.of(vocab, vocab_size, max_vocab, rules)
    work, delayed = Workspace(threads, memory, temp_dir, progress), import_extra("dask", "dask").delayed
    shards = _shards(source, encoding)
    shared_rules, shared_words = delayed(rules, traverse=False), delayed(words, traverse=False)
    with _connected(client) as client:
        survey = _reduced([delayed(_survey)(shard, shared_rules, shared_words) for shard in shards], _join_surveys)
        plan = client.compute(delayed(_plan)(survey, shared_words, _RANGE_TOKENS))
        chosen, cuts, tokens, suspicions = plan.result()
        if not tokens:
            raise FormatError("the text is empty: there is no sentence to count")
        for message in suspicions:
            warn(message)
        counted = [delayed(_count_shard)(shard, shared_rules, shared_words, plan, order) for shard in shards]
        futures = client.compute([_reduced([shard[i] for shard in counted], _merge) for i in range(len(cuts) - 1)])

        def fetched() -> Iterator[_Range]:
            while futures:
                yield futures.pop(0).result()
                work.report("fetching counts", len(cuts) - 1 - len(futures), len(cuts) - 1)

        return counts_of(CountTable.of(_joined(fetched(), chosen, order, work), words, rules))


def train(source: Any, order: int = 3, *, client: Any = None, **options: Any) -> Model:
    """`pyngram.train`, with the counting done on the cluster. The model is the same, byte for byte."""
    vocabulary = {name: options.pop(name) for name in ("vocab", "vocab_size", "max_vocab") if name in options}
    both = ("unk", "lowercase", "chars", "encoding", "threads", "memory", "temp_dir", "progress")
    shared = {name: options[name] for name in both if options.get(name) is not None}
    if options.get("counts") and vocabulary.get("max_vocab"):
        options["max_vocab"] = vocabulary.pop("max_vocab")  # the other counts have a say in which words stay
    return training.train(count(source, order, client=client, **vocabulary, **shared), order, **options)


@lru_cache(maxsize=8)
def _mapped(reference: bytes) -> Model:
    model: Model = pickle.loads(reference)
    return model


def _score_partition(sentences: Any, reference: bytes, bos: bool, eos: bool) -> Any:
    with _opening:
        model = _mapped(reference)
    if not hasattr(sentences, "isna"):
        return model.score_batch(sentences, bos, eos, threads=1).tolist()
    scores, present = np.full(len(sentences), np.nan), ~sentences.isna().to_numpy()
    scores[present] = model.score_batch(sentences[present].tolist(), bos, eos, threads=1)
    return import_extra("pandas", "dask").Series(scores, sentences.index, name="logprob")


def score(model: Model | FilePath, sentences: Any, *, bos: bool = True, eos: bool = True) -> Any:
    """The log10 score of each sentence of a dask.bag or dataframe column, lazily. A missing value gives NaN.

    The model must be a binary file that every worker can read; each maps it once.
    """
    model = as_model(model)
    if not (isinstance(source := forms_of(model).source, Image) and source.path):
        raise ArgumentError("workers share a model through its file: save it as .bin, and give that path")
    reference = pickle.dumps(model)  # it names the file
    meta = {"meta": ("logprob", "f8")} if hasattr(sentences, "dtype") else {}
    return sentences.map_partitions(partial(_score_partition, reference=reference, bos=bos, eos=eos), **meta)
