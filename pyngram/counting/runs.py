"""Token ids, or tables of counted n-grams, to a trie of counts."""

from itertools import pairwise

import numpy as np

from pyngram._core.columns import add_at
from pyngram._core.counting import PositionSorter
from pyngram.system.arrays import Array
from pyngram.system.basics import MAX_ORDER, NO_ROW
from pyngram.system.workspace import BLOCK, Workspace, slices
from pyngram.trie.columns import CountTrie, Level, Trie
from pyngram.trie.from_ngrams import Entries, TrieBuilder
from pyngram.trie.subset import select
from pyngram.trie.words import WordList


def bytes_per_token(order: int) -> int:
    """What count_tokens holds in RAM, besides its result."""
    return 16 + order // 4


def bytes_per_entry(length: int) -> int:
    """What count_entries holds in RAM for an n-gram. A run may lack all its shorter parts, which it then must add."""
    return 24 * max(length, 2) * (length + 1)


def count_tokens(tokens: Array, vocab: WordList, order: int, work: Workspace, lasting: bool) -> CountTrie:
    """The tokens are whole sentences, and then MAX_ORDER ids of padding."""
    size = len(tokens) - MAX_ORDER
    parts = slices(size, max(BLOCK, -(-size // min(work.threads, 4))))
    histograms = np.zeros((len(parts), len(vocab)), np.uint32)
    work.run(lambda i: add_at(histograms[i], tokens[parts[i]]), range(len(parts)))
    levels, counts = [Level.unigrams(len(vocab))], [histograms.sum(axis=0, dtype=np.uint32)]
    if order == 1:
        return CountTrie(vocab, levels, counts)

    sorter = PositionSorter(tokens, size, order, vocab.eos_id, work.resident)
    marks = sorter.marks
    group_starts = np.zeros(len(vocab) + 1, np.uint32)
    np.cumsum(counts[0], out=group_starts[1:])
    cursors = group_starts[:-1] + np.cumsum(histograms, axis=0, dtype=np.uint32) - histograms
    work.run(lambda i: sorter.place(parts[i].start, parts[i].stop, cursors[i]), range(len(parts)))

    cuts = group_starts.searchsorted(np.arange(0, size, BLOCK, dtype=np.uint32)).tolist()
    groups = [group_starts[start : stop + 1] for start, stop in pairwise(sorted({0, len(vocab), *cuts}))]
    work.run(sorter.sort, groups, "sorting")

    stretches = slices(len(marks), BLOCK // 16)
    work.run(lambda stretch: sorter.mark(stretch.start, stretch.stop), stretches)
    totals = np.cumsum(marks[:, :, 1], axis=0)
    sizes = [len(vocab), *totals[-1].tolist()]
    marks[:, :, 1] = totals - marks[:, :, 1]
    del totals

    lengths = [length for below, rows in pairwise(sizes) for length in (below + 1, rows, rows, rows)]
    columns = work.columns([(length, np.uint32) for length in lengths], lasting=lasting)
    starts, words, suffixes, higher_counts = (columns[i::4] for i in range(4))
    work.run(
        lambda part: sorter.emit(part.start, part.stop, words, suffixes, higher_counts, starts), stretches, "counting"
    )
    starts[0][:] = sorter.bigram_rows(group_starts)
    for column, rows in zip(starts, sizes[1:], strict=True):
        column[-1] = rows
    levels += map(Level, starts, words, suffixes)
    return CountTrie(vocab, levels, counts + higher_counts)


def weighed(trie: CountTrie, tokens: Array, weights: Array, work: Workspace, lasting: bool) -> CountTrie:
    """The tokens' n-grams, counted again: each occurrence adds the lesser weight of its first and last token."""

    def occurrences(part: slice) -> list[tuple[Array, Array]]:
        places = np.arange(part.start, part.stop)
        rows, found = tokens[part], [(tokens[part], weights[part])]
        for k, level in enumerate(trie.levels[1:], 1):
            goes_on = tokens[places + k - 1] != trie.vocab.eos_id
            places = places[goes_on]
            rows = level.find(rows[goes_on], tokens[places + k])
            found.append((rows, np.minimum(weights[places], weights[places + k])))
        return found

    dtype = np.uint32 if weights.sum(dtype=np.float64) < NO_ROW else np.uint64
    counts = work.columns([(len(level), dtype) for level in trie.levels], lasting=lasting)
    for found in work.map(occurrences, slices(len(weights)), "weighing"):
        for column, (rows, added) in zip(counts, found, strict=True):
            add_at(column, rows, added.astype(dtype, copy=False))
    if weights.all():
        return CountTrie(trie.vocab, trie.levels, counts)
    keep = [np.ones(len(trie.vocab), bool), *(np.not_equal(c, 0, out=work.zeros(len(c), bool)) for c in counts[1:])]
    kept = select(Trie(trie.vocab, trie.levels, counts, []), keep, work)  # it moves columns of any kind
    return CountTrie(trie.vocab, kept.levels, kept.logprobs)


def count_entries(entries: list[Entries], vocab: WordList, order: int, work: Workspace, lasting: bool) -> CountTrie:
    """The sum of counted n-grams of any orders."""
    unigrams = np.zeros(len(vocab), np.uint64)
    for piece in entries:
        if len(piece.table) == 1:
            add_at(unigrams, piece.table[0], piece.values[0])
    builder = TrieBuilder([unigrams], [0], True, work)
    for length in range(2, order + 1):
        builder.add_order(work.run(builder.grouped, [piece for piece in entries if len(piece.table) == length]))
    columns = [
        column
        for level, (counts,) in zip(builder.levels, builder.values, strict=True)
        for column in (level.starts, level.words, level.suffixes, counts)
    ]
    kept = work.columns([(len(column), column.dtype) for column in columns], lasting=lasting)
    for target, column in zip(kept, columns, strict=True):
        target[:] = column
    return CountTrie(vocab, list(map(Level, kept[0::4], kept[1::4], kept[2::4])), kept[3::4])
