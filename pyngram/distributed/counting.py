"""Counting on a cluster.

Workers count shards under one shared vocabulary and merge them by ranges of the first word. The client streams the
merged ranges into columns, within its own memory budget, and estimates the model itself.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from pyngram import training
from pyngram.corpus.rules import TextRules
from pyngram.corpus.source import Corpus
from pyngram.counting.gathering import RemoteText
from pyngram.counting.word_choice import VocabularyRules
from pyngram.counts import Counts
from pyngram.counts import count as count_text
from pyngram.distributed.cluster import connected, reduced, reusing_heap
from pyngram.distributed.survey import Plan, Reading, read_shard, surveyed
from pyngram.errors import import_extra
from pyngram.model import Model
from pyngram.system.basics import UNK, FilePath, Progress
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import CountTrie
from pyngram.trie.ranges import Range, cut_out, joined, merged


@reusing_heap()
def _count_shard(shard: Any, reading: Reading, plan: Plan, order: int) -> list[Range | int]:
    """Its part of each range, and then its checksum."""
    tally, _, checksum = read_shard(shard, reading)
    trie = tally.count(plan.vocab, order)
    return [*(cut_out(trie, first, stop) for first, stop in pairwise(plan.cuts)), checksum]


@dataclass(frozen=True)
class ClusterText(RemoteText):
    source: Any
    client: Any

    def counted(self, order: int, rules: TextRules, words: VocabularyRules, work: Workspace) -> CountTrie:
        delayed = import_extra("dask", "dask").delayed
        with connected(self.client) as client:
            text = surveyed(self.source, Reading(rules, words), client)
            counted = [delayed(_count_shard)(shard, text.reading, text.planned, order) for shard in text.shards]
            ranges = [reduced([shard[i] for shard in counted], merged) for i in range(len(text.plan.cuts) - 1)]
            checksum, *futures = client.compute([reduced([shard[-1] for shard in counted], sum), *ranges])
            text.check_reread(checksum.result())

            def fetched() -> Iterator[Range]:
                while futures:
                    yield futures.pop(0).result()
                    work.report("fetching counts", len(ranges) - len(futures), len(ranges))

            return joined(fetched(), text.plan.vocab, order, work)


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
