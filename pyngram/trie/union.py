"""The union of tries that number their words alike, in sequential passes over all of them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from pyngram._core.columns import add_at, put, take
from pyngram._core.edges import sort_edges
from pyngram.system import workspace
from pyngram.system.arrays import Array, offsets
from pyngram.system.basics import NO_ROW
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Block, CountTrie, Level, Trie, locate
from pyngram.trie.links import gather
from pyngram.trie.sorting import check_size, linked_level


def merge_level(
    levels: Sequence[Level], parent_maps: Sequence[Array], parent_count: int, work: Workspace, *, linked: bool = True
) -> tuple[Level, list[Array]]:
    """The union of one level of each trie, and where each one's rows went. parent_maps is the same for their parents.

    Unless `linked`, the suffix links are neither read nor written.
    """
    most = sum(map(len, levels))
    check_size(most)
    *row_maps, suffix_maps = work.columns([*((len(level), np.uint32) for level in levels), (most * linked, np.uint32)])
    bases = offsets(map(len, levels))

    def map_suffixes(i: int) -> None:  # one trie at a time, so that its map stays in cache
        mapped = gather(parent_maps[i], levels[i].suffixes, work)
        for rows in slices(len(levels[i])):
            suffix_maps[bases[i] + rows.start : bases[i] + rows.stop] = mapped(rows)

    def merge(parents: tuple[int, int]) -> tuple[Array, Array, Array, list[tuple[slice, Array]]]:
        bounds = np.array(parents, np.uint32)
        blocks = [
            Block(level, slice(*rows.searchsorted(bounds))) for level, rows in zip(levels, parent_maps, strict=True)
        ]
        edge_parents = [block.spread(rows[block.contexts]) for block, rows in zip(blocks, parent_maps, strict=True)]
        edge_words = np.concatenate([block.words for block in blocks])
        part_starts, part_words, sources, rows = sort_edges(np.concatenate(edge_parents), edge_words, *parents)
        edge_rows, part_suffixes = np.empty_like(rows), np.empty(len(part_words) * linked, np.uint32)
        put(edge_rows, sources, rows)
        if linked:
            links = [suffix_maps[base:][block.rows] for base, block in zip(bases, blocks, strict=False)]
            put(part_suffixes, edge_rows, np.concatenate(links))
        pieces = np.split(edge_rows, offsets(len(block.words) for block in blocks)[1:-1])
        return part_starts, part_words, part_suffixes, [(b.rows, rows) for b, rows in zip(blocks, pieces, strict=True)]

    if linked:
        work.run(map_suffixes, range(len(levels)))
    starts, words, suffixes = work.columns([(parent_count + 1, "u4"), (most, "u4"), (most * linked, "u4")])
    ranges, size = list(_parent_ranges(levels, parent_maps, parent_count)), 0
    for (first, stop), (part_starts, part_words, part_suffixes, moved) in zip(
        ranges, work.map(merge, ranges), strict=True
    ):
        np.add(part_starts, np.uint32(size), out=starts[first : stop + 1])
        words[size : size + len(part_words)] = part_words
        suffixes[size : size + len(part_suffixes)] = part_suffixes
        for row_map, (old_rows, new_rows) in zip(row_maps, moved, strict=True):
            np.add(new_rows, np.uint32(size), out=row_map[old_rows])
        size += len(part_words)
    return Level(starts, words[:size], suffixes[:size]), row_maps


def _parent_ranges(levels: Sequence[Level], parent_maps: Sequence[Array], count: int) -> Iterator[tuple[int, int]]:
    """Ranges of merged parents with a few blocks of children in all."""
    step = max(1, 2 * workspace.BLOCK // len(levels))
    marks = []
    for level, rows in zip(levels, parent_maps, strict=True):
        parents = level.starts.searchsorted(np.arange(0, len(level), step, dtype=np.uint32), "right") - 1
        marks.append(take(rows, parents.astype(np.uint32)))
    cuts = np.sort(np.concatenate(marks))[:: len(levels)].tolist()
    return pairwise(sorted({0, count, *cuts, *range(0, count, 2 * workspace.BLOCK)}))


def with_placeholders(trie: Trie, tables: Sequence[Array], work: Workspace) -> Trie:
    """The same model, with a row for each n-gram of these word tables, and for its prefixes and suffixes."""
    if not any(NO_ROW in locate(trie.levels, table) for table in tables):
        return trie
    added, levels, logprobs, backoffs = trie.levels[:1], trie.levels[:1], trie.logprobs[:1], trie.backoffs[:1]
    row_maps = [levels[0].words] * 2
    for k in range(1, trie.order):
        pieces = [table[start : start + k + 1] for table in tables for start in range(len(table) - k)]
        table = np.concatenate([np.empty((k + 1, 0), np.uint32), *pieces], axis=1)
        starts, words, _, _ = sort_edges(locate(added, table[:-1]), table[-1], 0, len(added[-1]))
        added.append(linked_level(added, starts, words, work))
        level, row_maps = merge_level([trie.levels[k], added[k]], row_maps, len(levels[-1]), work)
        levels.append(level)
        logprobs.append(work.full(len(level), np.nan, np.float32))
        put(logprobs[k], row_maps[0], trie.logprobs[k])
        if k + 1 < trie.order:
            backoffs.append(work.zeros(len(level), np.float32))
            put(backoffs[k], row_maps[0], trie.backoffs[k])
    return Trie(trie.vocab, levels, logprobs, backoffs, trie.history)


def sum_counts(tries: list[CountTrie], work: Workspace, *, linked: bool = True) -> CountTrie:
    """The sum of counts with one vocabulary and order."""
    if len(tries) == 1:
        return tries[0]
    levels = [tries[0].levels[0]]
    row_maps = [levels[0].words] * len(tries)
    counts = []
    for k in range(tries[0].order):
        work.report("merging", k, tries[0].order)
        if k:
            level, row_maps = merge_level([t.levels[k] for t in tries], row_maps, len(levels[-1]), work, linked=linked)
            levels.append(level)
        counts.append(_sum_columns([trie.counts[k] for trie in tries], row_maps, len(levels[k]), work))
    return CountTrie(tries[0].vocab, levels, counts)


def _sum_columns(columns: list[Array], row_maps: list[Array], size: int, work: Workspace) -> Array:
    narrow = sum(int(column.max(initial=0)) for column in columns) < 2**32
    total = work.zeros(size, np.uint32 if narrow else np.uint64)

    def add(rows: slice) -> None:
        bounds = np.array([rows.start, rows.stop], np.uint32)
        for column, row_map in zip(columns, row_maps, strict=True):
            part = slice(*row_map.searchsorted(bounds))
            add_at(total, row_map[part], column[part])

    work.run(add, slices(size, 4 * workspace.BLOCK))
    return total
