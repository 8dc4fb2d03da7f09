"""Counting any mixture of text and counts: read it all, settle the vocabulary, then count in runs and merge them."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pyngram._core.columns import add_at, take
from pyngram._core.heap import release_free_memory
from pyngram.corpus.records import Records
from pyngram.corpus.tokens import new_collector, number_tokens
from pyngram.counting.runs import bytes_per_entry, bytes_per_token, count_entries, count_tokens, weighed
from pyngram.counting.word_choice import WordCounts
from pyngram.errors import FormatError
from pyngram.system.arrays import Array, offsets
from pyngram.system.basics import MAX_ORDER, NO_ROW
from pyngram.system.workspace import Spool, Workspace, slices
from pyngram.trie.columns import CountTrie, word_table
from pyngram.trie.from_ngrams import Entries
from pyngram.trie.union import sum_counts
from pyngram.trie.words import WordList

LONGEST_RUN = 1 << 28  # tokens: keeps positions in 32 bits, and each step short enough to interrupt
MOST_RUNS = 64  # merged at once; each holds a file open
BYTES_PER_WORD = 100  # of the vocabulary, over all its tables and columns, and besides its letters


class _Reader:
    """One thread's numbering of words, and how often it met each."""

    def __init__(self) -> None:
        self.collector = new_collector()
        self.counts = np.zeros(len(self.collector), np.uint64)
        self.mapping = np.empty(0, np.uint32)

    def note(self, ids: Array, counts: Array | None = None) -> None:
        if len(self.counts) < len(self.collector):
            self.counts = np.pad(self.counts, (0, len(self.collector) * 5 // 4 - len(self.counts)))
        add_at(self.counts, ids, counts)


class _Piece(NamedTuple):
    """What lies in the spool: tokens and perhaps their weights, or a table of n-grams and their counts."""

    reader: _Reader
    order: int  # of the table; 0 for tokens
    size: int
    weighted: bool = False

    @property
    def kind(self) -> tuple[bool, bool]:
        return self.order > 0, self.weighted


class Tally:
    def __init__(self, work: Workspace) -> None:
        self._work = work
        self._readers = [_Reader()]
        self._spool = Spool(work)
        self._pieces: list[_Piece] = []
        self._seen: list[WordCounts] = []
        self._weight = 0.0
        self.longest = 0  # of the n-grams that came counted

    def add_text(self, text: Iterable[Records]) -> int:
        """Returns the number of tokens."""
        idle, tokens = deque(self._readers), 0

        def read(records: Records) -> tuple[_Reader, Array, Array | None]:
            try:
                reader = idle.pop()
            except IndexError:
                self._readers.append(reader := _Reader())
            ids, weights, _ = number_tokens(records.without_weightless(), reader.collector)
            reader.note(ids, weights)
            idle.append(reader)
            return reader, ids, weights

        for reader, ids, weights in self._work.map(read, text):
            self._spool.push(ids)
            if weights is not None:
                self._spool.push(weights)
                self._weight += weights.sum(dtype=np.float64)
                if self._weight >= 2**63:
                    raise FormatError("the weights are too large: the counts would not fit in 64 bits")
            self._pieces.append(_Piece(reader, 0, len(ids), weights is not None))
            self._reserve_for_words()
            tokens += len(ids)
        return tokens

    def add_lines(self, words: bytes | Array, orders: Array, counts: Array) -> None:
        """Counted n-grams: all their words with blanks between, and each one's order and count."""
        ids = self._readers[0].collector.add(words)
        starts = np.cumsum(orders, dtype=np.int64) - orders
        for order in np.unique(orders).tolist():
            chosen = np.flatnonzero(orders == order)
            self._add_table(ids[starts[chosen] + np.arange(order)[:, None]], counts[chosen])

    def add_trie(self, trie: CountTrie) -> None:
        used = np.flatnonzero(_used_words(trie))
        ids = np.zeros(len(trie.vocab), np.uint32)
        ids[used] = trie.vocab.subset(used).add_to(self._readers[0].collector)
        for order, counts in enumerate(trie.counts, 1):
            for rows in slices(len(counts)):
                self._add_table(ids[word_table(trie.levels[:order], rows)], counts[rows])

    def _add_table(self, table: Array, counts: Array) -> None:
        self.longest = max(self.longest, len(table))
        if not counts.all():
            table, counts = table[:, counts > 0], counts[counts > 0]
        unigrams = slice(None if len(table) == 1 else 0)
        self._readers[0].note(np.ascontiguousarray(table[0, unigrams]), counts[unigrams])
        self._spool.push(table)
        self._spool.push(counts)
        self._pieces.append(_Piece(self._readers[0], len(table), len(counts)))
        self._reserve_for_words()

    def _reserve_for_words(self) -> None:
        largest = max((reader.collector for reader in self._readers), key=len)
        size = BYTES_PER_WORD * len(largest) + 2 * len(largest.text)
        self._work.reserve(size, f"a vocabulary of {len(largest)} words or more")

    def word_counts(self) -> WordCounts:
        """Ends the reading."""

        def counted(reader: _Reader) -> WordCounts:
            words = WordList.collected(reader.collector)
            del reader.collector
            return WordCounts(words, reader.counts[: len(words)])

        self._seen += self._work.run(counted, self._readers[len(self._seen) :])
        return WordCounts.total(self._seen, self._work)

    def count(self, vocab: WordList, order: int, *, drop_unlisted: bool = False) -> CountTrie:
        """Other words count as the unknown word; or, with drop_unlisted, counted n-grams with them are dropped."""
        if not self._seen:
            self.word_counts()
        mappings = self._work.run(lambda seen: seen.words.ids_in(vocab), self._seen, "numbering words")
        for reader, mapping in zip(self._readers, mappings, strict=True):
            reader.mapping = mapping
        self._seen.clear()
        tiers: list[list[CountTrie]] = [[]]
        for run in self._runs(vocab, order, drop_unlisted):
            tiers[0].append(run)
            for depth, tier in enumerate(tiers):
                if len(tier) == MOST_RUNS:
                    tiers += [[]] * (depth + 1 == len(tiers))
                    tiers[depth + 1].append(sum_counts(tier, self._work))
                    tier.clear()
        runs = [run for tier in tiers for run in tier]
        return sum_counts(runs or [count_entries([], vocab, order, self._work, False)], self._work)

    def _runs(self, vocab: WordList, order: int, drop_unlisted: bool) -> Iterator[CountTrie]:
        batches = self._batches(order)
        for batch in batches:
            if batch[0].order:
                yield count_entries(
                    self._entries(batch, vocab, drop_unlisted), vocab, order, self._work, len(batches) > 1
                )
            else:
                yield self._count_text(batch, vocab, order, len(batches) > 1)

    def _batches(self, order: int) -> list[list[_Piece]]:
        """Runs of pieces of one kind that can be counted in RAM."""
        room = min(self._work.room * 3 // 4, LONGEST_RUN * bytes_per_token(order))
        batches: list[list[_Piece]] = []
        used = 0
        for piece in self._pieces:
            each = bytes_per_entry(piece.order) if piece.order else bytes_per_token(order) + 8 * piece.weighted
            need = piece.size * each
            if not batches or used + need > room or batches[-1][0].kind != piece.kind:
                batches.append([])
                used = 0
            batches[-1].append(piece)
            used += need
        return batches

    def _count_text(self, batch: list[_Piece], vocab: WordList, order: int, lasting: bool) -> CountTrie:
        ends = offsets(piece.size for piece in batch)[1:]
        tokens = self._work.resident(ends[-1] + MAX_ORDER, np.uint32)
        weights = np.zeros(ends[-1] * batch[0].weighted, np.uint64)
        mappings = {reader: _or_unknown(reader.mapping, vocab) for reader in self._readers}

        def popped() -> Iterator[tuple[_Reader, Array, int]]:
            for piece, end in zip(batch, ends, strict=True):
                ids = self._spool.pop()
                if piece.weighted:
                    weights[end - piece.size : end] = self._spool.pop()
                yield piece.reader, ids, end

        def renumber(piece: tuple[_Reader, Array, int]) -> None:
            reader, ids, end = piece
            tokens[end - len(ids) : end] = take(mappings[reader], ids)

        self._work.run(renumber, popped())
        release_free_memory()
        trie = count_tokens(tokens, vocab, order, self._work, lasting)
        return weighed(trie, tokens, weights, self._work, lasting) if batch[0].weighted else trie

    def _entries(self, batch: list[_Piece], vocab: WordList, drop_unlisted: bool) -> list[Entries]:
        mapping = self._readers[0].mapping if drop_unlisted else _or_unknown(self._readers[0].mapping, vocab)
        entries = []
        for _ in batch:
            table, counts = mapping[self._spool.pop()], self._spool.pop()
            listed = (table != NO_ROW).all(axis=0)
            entries.append(Entries(table.compress(listed, axis=1), [counts[listed].astype(np.uint64)]))
        return entries


def _or_unknown(mapping: Array, vocab: WordList) -> Array:
    return np.where(mapping == NO_ROW, np.uint32(vocab.unk_id), mapping)


def _used_words(trie: CountTrie) -> Array:
    used: Array = trie.counts[0] > 0
    for order, counts in enumerate(trie.counts[1:], 2):
        for rows in slices(len(counts)):
            used[word_table(trie.levels[:order], rows)[:, counts[rows] > 0]] = True
    return used
