"""Counting any mixture of text and counts: read it all, settle the vocabulary, then count in runs and merge them."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyngram._core.columns import add_at, take
from pyngram.corpus.lines import Chunk
from pyngram.corpus.sentences import TextReader
from pyngram.corpus.tokens import new_collector
from pyngram.counting.runs import bytes_per_token, count_entries, count_tokens
from pyngram.system.arrays import Array, offsets
from pyngram.system.basics import BOS, EOS, MAX_ORDER, NO_ROW
from pyngram.system.workspace import Spool, Workspace, slices
from pyngram.trie.columns import CountTrie, word_table
from pyngram.trie.from_ngrams import Entries
from pyngram.trie.union import sum_counts
from pyngram.trie.words import WordList

LONGEST_RUN = 1 << 28  # tokens: keeps positions in 32 bits, and each step short enough to interrupt
MOST_RUNS = 64  # merged at once; each holds a file open
BYTES_PER_WORD = 100  # of the vocabulary, over all its tables and columns, and besides its letters


@dataclass(frozen=True)
class WordCounts:
    words: WordList
    counts: Array

    @classmethod
    def total(cls, parts: "list[WordCounts]") -> "WordCounts":
        if len(parts) == 1:
            return parts[0]
        collector = new_collector()
        ids = [part.words.add_to(collector) for part in parts]
        counts = np.zeros(len(collector), np.uint64)
        for part, part_ids in zip(parts, ids, strict=True):
            add_at(counts, part_ids, part.counts)
        return cls(WordList.collected(collector), counts)

    def vocabulary(self, unk: str, most: int | None = None) -> WordList:
        """The special words, then the others by falling count and in byte order: no thread or shard has a say."""
        ranked = self.words.rank(self.counts)
        ordinary = ~self.words.mask([unk, BOS, EOS])
        ordinary[2] &= bool(self.counts[2])  # every collector knows <unk>, even if the text does not
        words = self.words if unk in self.words else self.words.extended([unk])
        specials = [words.index(word) for word in (unk, BOS, EOS)]
        return words.with_unk(unk).subset(np.concatenate([specials, ranked[ordinary[ranked]][:most]]))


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


class Tally:
    def __init__(self, work: Workspace) -> None:
        self._work = work
        self._readers = [_Reader()]
        self._spool = Spool(work)
        self._pieces: list[tuple[_Reader, int, int]] = []  # the reader, the order (0 for text), and the size
        self._seen: list[WordCounts] = []
        self.longest = 0  # of the n-grams that came counted

    def add_text(self, corpus: TextReader) -> int:
        """Returns the number of tokens."""
        idle, tokens = deque(self._readers), 0

        def read(chunk: Chunk) -> tuple[_Reader, Array]:
            try:
                reader = idle.pop()
            except IndexError:
                self._readers.append(reader := _Reader())
            ids = corpus.tokens(chunk, reader.collector)
            reader.note(ids)
            idle.append(reader)
            return reader, ids

        for reader, ids in self._work.map(read, corpus.chunks()):
            self._spool.push(ids)
            self._pieces.append((reader, 0, len(ids)))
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
        self._pieces.append((self._readers[0], len(table), len(counts)))
        self._reserve_for_words()

    def _reserve_for_words(self) -> None:
        largest = max((reader.collector for reader in self._readers), key=len)
        size = BYTES_PER_WORD * len(largest) + 2 * len(largest.text)
        self._work.reserve(size, f"a vocabulary of {len(largest)} words or more")

    def word_counts(self) -> WordCounts:
        """Ends the reading."""
        for reader in self._readers[len(self._seen) :]:
            words = WordList.collected(reader.collector)
            self._seen.append(WordCounts(words, reader.counts[: len(words)]))
            del reader.collector
        return WordCounts.total(self._seen)

    def count(self, vocab: WordList, order: int, *, drop_unlisted: bool = False) -> CountTrie:
        """Other words count as the unknown word; or, with drop_unlisted, counted n-grams with them are dropped."""
        if not self._seen:
            self.word_counts()
        for reader, seen in zip(self._readers, self._seen, strict=True):
            reader.mapping = seen.words.ids_in(vocab)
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
            if batch[0][1]:
                yield count_entries(
                    self._entries(batch, vocab, drop_unlisted), vocab, order, self._work, len(batches) > 1
                )
            else:
                yield count_tokens(self._tokens(batch, vocab), vocab, order, self._work, len(batches) > 1)

    def _batches(self, order: int) -> list[list[tuple[_Reader, int, int]]]:
        """Runs of pieces of one kind that can be counted in RAM."""
        room = min(self._work.room * 3 // 4, LONGEST_RUN * bytes_per_token(order))
        batches: list[list[tuple[_Reader, int, int]]] = []
        used = 0
        for piece in self._pieces:
            _, length, size = piece
            need = size * (48 * (length + 1) if length else bytes_per_token(order))
            if not batches or used + need > room or bool(batches[-1][0][1]) != bool(length):
                batches.append([])
                used = 0
            batches[-1].append(piece)
            used += need
        return batches

    def _tokens(self, batch: list[tuple[_Reader, int, int]], vocab: WordList) -> Array:
        ends = offsets(size for _, _, size in batch)[1:]
        tokens = np.zeros(ends[-1] + MAX_ORDER, np.uint32)
        mappings = {reader: _or_unknown(reader.mapping, vocab) for reader in self._readers}

        def renumber(piece: tuple[_Reader, Array, int]) -> None:
            reader, ids, end = piece
            tokens[end - len(ids) : end] = take(mappings[reader], ids)

        self._work.run(renumber, ((piece[0], self._spool.pop(), end) for piece, end in zip(batch, ends, strict=True)))
        return tokens

    def _entries(self, batch: list[tuple[_Reader, int, int]], vocab: WordList, drop_unlisted: bool) -> list[Entries]:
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
