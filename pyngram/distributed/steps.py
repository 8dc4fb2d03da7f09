"""The tasks of `build`, in order. Each reads what the step before left in the shared folder, and can be run again.

count      a shard of text   ->  counts, by range of first words
merge      a range's counts  ->  whole contexts, by the shard of their last word
link       a shard           ->  its suffix links, and its counts of counts
estimate   a shard           ->  probabilities and backoff weights, by range of first words
write      a range           ->  its lines of each order
place      a range's lines   ->  their places in the output, which takes over their room
"""

import os
import shutil
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyngram.distributed.cluster import TaskLimits, reusing_heap
from pyngram.distributed.parcels import Divided, receive, send
from pyngram.distributed.survey import Plan, Reading, read_shard
from pyngram.formats.arpa.writer import write_sections
from pyngram.smoothing.estimate import Estimator
from pyngram.smoothing.method import Method
from pyngram.smoothing.recipe import Recipe
from pyngram.smoothing.shard_counts import ShardCounts, UnigramCounts
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Level, Trie
from pyngram.trie.ranges import as_range, merged, over_all_words, row_cuts
from pyngram.trie.shards import Linker, Routes, starts_of
from pyngram.trie.subset import close


@dataclass(frozen=True)
class Job:
    folder: str
    recipe: Recipe
    text_shards: int
    ranges: int  # there are as many shards of n-grams
    count_type: type[np.unsignedinteger]
    ending: str  # of the output's name, which chooses the compression
    counting_limits: TaskLimits
    limits: TaskLimits

    @property
    def order(self) -> int:
        return len(self.recipe.methods)

    def path(self, kind: str, number: int) -> str:
        return os.path.join(self.folder, f"{kind}-{number}")

    def paths(self, kind: str) -> list[str]:
        return [self.path(kind, number) for number in range(self.text_shards if kind == "counts" else self.ranges)]

    def lines_path(self, order: int, number: int) -> str:
        return self.path(f"lines-{order}", number) + self.ending


@reusing_heap()
def count(job: Job, plan: Plan, number: int, shard: Any, reading: Reading) -> tuple[int, int]:
    """Returns the text's checksum, and the bytes sent."""
    work = job.counting_limits.workspace()
    tally, _, checksum = read_shard(shard, reading, work)
    trie = tally.count(plan.vocab, job.order)
    cuts = row_cuts(trie.levels, plan.cuts)
    columns = {}
    for k, (level, counts) in enumerate(zip(trie.levels, trie.counts, strict=True)):
        if counts.dtype != job.count_type:
            counts, narrow = work.zeros(len(counts), job.count_type), counts
            counts[:] = narrow
        columns[f"counts {k}"] = Divided(counts, cuts[k])
        if k:
            columns[f"starts {k}"] = Divided(level.starts, cuts[k - 1], overlap=1)
            columns[f"words {k}"] = Divided(level.words, cuts[k])
    return checksum, send(job.path("counts", number), columns)


@reusing_heap()
def merge(job: Job, plan: Plan, number: int) -> tuple[UnigramCounts, int]:
    work, higher = job.limits.workspace(), range(1, job.order)
    received = receive(job.paths("counts"), number, work)

    def parts(name: str, orders: range, sender: int) -> list[Array]:
        return [received[f"{name} {k}"].part(sender) for k in orders]

    ranges = [
        as_range(parts("starts", higher, i), parts("words", higher, i), parts("counts", range(job.order), i))
        for i in range(job.text_shards)
    ]
    received.clear()
    trie = over_all_words(merged(ranges, work), plan.cuts[number], plan.vocab)
    del ranges
    own, columns = {}, {}
    for k in higher:
        own[f"starts {k}"], own[f"words {k}"] = map(Divided.whole, (trie.levels[k].starts, trie.levels[k].words))
        routes = Routes(trie.levels[: k + 1], plan.cuts)
        by_context, by_row = routes.cuts()
        table, sizes, words, counts = routes.outward(trie.counts[k], job.count_type, by_context, by_row, work)
        for position, column in enumerate(table):
            columns[f"{'context' if position else 'first'} {k} {position}"] = Divided(column, by_context)
        columns[f"sizes {k}"] = Divided(sizes, by_context)
        columns[f"words {k}"], columns[f"counts {k}"] = Divided(words, by_row), Divided(counts, by_row)
    send(job.path("range", number), own)
    sent = send(job.path("contexts", number), columns)
    return UnigramCounts.of_range(trie, job.count_type), sent


def share_unigrams(job: Job, unigrams: UnigramCounts) -> None:
    send(job.path("unigrams", 0), {name: Divided.whole(column) for name, column in vars(unigrams).items()})


def _own(job: Job, kind: str, number: int, work: Workspace) -> dict[str, Array]:
    """Columns that a task left for a later one."""
    return {name: each.column for name, each in receive([job.path(kind, number)], 0, work).items()}


def _shard_counts(
    job: Job, plan: Plan, levels: list[Level], received: dict[str, Divided], work: Workspace
) -> ShardCounts:
    counts = [received[f"counts {k}"].column for k in range(1, job.order)]
    first_words = [received[f"first {k} 0"].column for k in range(1, job.order)]
    unigrams = UnigramCounts(**_own(job, "unigrams", 0, work))
    return ShardCounts(plan.vocab, unigrams, levels, counts, first_words, job.recipe, work)


@reusing_heap()
def link(job: Job, plan: Plan, number: int) -> tuple[Array, int]:
    """Returns the counts of counts, and the shard's number of n-grams."""
    work = job.limits.workspace()
    received, linker, levels = receive(job.paths("contexts"), number, work), Linker(len(plan.vocab), work), []
    for k in range(1, job.order):
        table = [received[f"first {k} 0"].column, *(received.pop(f"context {k} {i}").column for i in range(1, k))]
        levels.append(linker.linked(table, received.pop(f"sizes {k}").column, received[f"words {k}"].column))
    del linker
    send(job.path("links", number), {str(k): Divided.whole(level.suffixes) for k, level in enumerate(levels, 1)})
    return _shard_counts(job, plan, levels, received, work).counts_of_counts(not number), sum(map(len, levels))


@reusing_heap()
def estimate(job: Job, plan: Plan, number: int, methods: list[Method]) -> int:
    """Returns the bytes sent."""
    work, higher = job.limits.workspace(), range(1, job.order)
    received, links = receive(job.paths("contexts"), number, work, leaving="context "), _own(job, "links", number, work)
    sizes, words = ([received[f"{name} {k}"] for k in higher] for name in ("sizes", "words"))
    levels = [Level(starts_of(sizes[k - 1].column, work), words[k - 1].column, links[str(k)]) for k in higher]
    counts = _shard_counts(job, plan, levels, received, work)
    logprobs, backoffs, stored = Estimator(counts, methods, work).columns()
    if job.recipe.convention.keeps_suffixes:
        close(counts.trie.levels[1:], stored[1:], work, prefixes=False)  # those lie in other shards
    stored[0][: plan.cuts[number]] = stored[0][plan.cuts[number + 1] :] = False  # each range writes its own words
    send(job.path("words", number), {"logprobs": Divided.whole(logprobs[0]), "stored": Divided.whole(stored[0])})
    columns = {}
    for k, by_context, by_row in zip(higher, sizes, words, strict=True):
        columns[f"logprobs {k}"], columns[f"stored {k}"] = (
            Divided(logprobs[k], by_row.cuts),
            Divided(stored[k], by_row.cuts),
        )
        columns[f"backoffs {k - 1}"] = Divided(backoffs[k - 1], by_context.cuts)
    return send(job.path("values", number), columns)


@reusing_heap()
def write(job: Job, plan: Plan, number: int) -> tuple[list[int], list[int], Array]:
    """Returns the number of lines and bytes of each order, and those of the range's words that the model has."""
    work = job.limits.workspace()
    received = receive(job.paths("values"), number, work)
    own, unigrams = _own(job, "range", number, work), _own(job, "words", number, work)
    levels, logprobs, stored = [Level.unigrams(len(plan.vocab))], [unigrams["logprobs"]], [unigrams["stored"]]
    backoffs: list[Array] = []
    for k in range(1, job.order):
        levels.append(Level(own[f"starts {k}"], own[f"words {k}"], np.empty(0, np.uint32)))
        weights, values, flags = (received.pop(name) for name in (f"backoffs {k - 1}", f"logprobs {k}", f"stored {k}"))
        routes = Routes(levels, plan.cuts)
        columns = routes.homeward(weights.column, weights.cuts, [values.column, flags.column], values.cuts, work)
        for collected, column in zip((backoffs, logprobs, stored), columns, strict=True):
            collected.append(column)
    close(levels, stored, work, suffixes=False)
    for column, kept in zip(logprobs, stored, strict=True):
        for rows in slices(len(column)):
            np.copyto(column[rows], np.nan, where=~kept[rows])  # a placeholder has no line
    paths = [job.lines_path(k + 1, number) for k in range(job.order)]
    write_sections(Trie(plan.vocab, levels, logprobs, backoffs), paths, work)
    lines = [int(np.count_nonzero(kept)) for kept in stored]
    return lines, list(map(os.path.getsize, paths)), np.flatnonzero(stored[0])


def place(target: str, parts: list[tuple[str, int]]) -> None:
    """Moves each file's bytes to its offset, so that their room is not needed twice. A second try finds it empty."""
    for path, start in parts:
        with open(target, "r+b") as file, open(path, "rb") as part:
            file.seek(start)
            shutil.copyfileobj(part, file, 1 << 20)
        os.truncate(path, 0)
