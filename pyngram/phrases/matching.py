"""Finding the phrases of some slots in a text, for all its places at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from pyngram._core.tokens import WordCollector
from pyngram.system.arrays import Array
from pyngram.system.basics import NO_ROW
from pyngram.trie.words import WordList


@dataclass(frozen=True)
class Slot:
    """A word of a model, and the different phrases that it stands for. A class file's shares need not sum to one."""

    name: str
    phrases: list[bytes]
    shares: Array


@dataclass(frozen=True)
class Matches:
    """Each run of words that begins a phrase, once for each slot that has such a phrase. Sorted by start."""

    starts: Array
    lengths: Array
    slots: Array
    phrases: Array  # the one that is just these words, counted through all the slots, or -1
    whole: Array  # that phrase's share, or 0
    longer: Array  # the shares of the phrases that go on


@dataclass(frozen=True)
class _Depth:
    """The prefixes of one length. A prefix has an entry for each slot that has it."""

    keys: Array  # rising: the place of the shorter prefix among its keys, and below that the last word
    bounds: Array  # of each prefix's entries
    slots: Array
    phrases: Array
    longer: Array


class PhraseTree:
    """The phrases of all the slots, word by word."""

    def __init__(self, slots: Sequence[Slot]) -> None:
        phrases = [phrase for slot in slots for phrase in slot.phrases]
        collector = WordCollector()
        ids = collector.add(b" ".join(phrases))
        self.words = WordList.collected(collector)
        self.shares = np.concatenate([*(slot.shares for slot in slots), [0.0]])  # the last is that of phrase -1
        owners = np.arange(len(slots)).repeat([len(slot.phrases) for slot in slots])
        sizes = np.fromiter(map(bytes.count, phrases, repeat(b" ")), np.int64, len(phrases)) + 1
        firsts = sizes.cumsum() - sizes
        self._depths: list[_Depth] = []
        live, nodes = np.arange(len(phrases)), np.zeros(len(phrases), np.int64)
        while len(live):
            keys, nodes = np.unique(nodes << 32 | ids[firsts[live] + len(self._depths)], return_inverse=True)
            pairs, entries = np.unique(nodes << 32 | owners[live], return_inverse=True)
            goes_on = sizes[live] > len(self._depths) + 1
            ending = np.full(len(pairs), -1, np.int32)
            ending[entries[~goes_on]] = live[~goes_on]
            longer = np.bincount(entries[goes_on], self.shares[live[goes_on]], len(pairs)).astype(np.float64)
            bounds = (pairs >> 32).searchsorted(np.arange(len(keys) + 1)).astype(np.int32)
            self._depths.append(_Depth(keys, bounds, pairs.astype(np.uint32), ending, longer))
            live, nodes = live[goes_on], nodes[goes_on]

    def matches(self, ids: Array) -> Matches:
        """`ids` are among `words`. No match runs over NO_ROW."""
        ids = np.append(ids, np.uint32(NO_ROW))
        starts: Array = np.flatnonzero(ids != NO_ROW)
        nodes = np.zeros(len(starts), np.int64)
        parts: list[tuple[Array, ...]] = [(*[starts[:0]] * 4, np.zeros(0))]
        for length, depth in enumerate(self._depths, 1):
            if not len(starts):
                break
            wanted = nodes << 32 | ids[starts + length - 1]
            nodes = np.minimum(depth.keys.searchsorted(wanted), len(depth.keys) - 1)
            found = depth.keys[nodes] == wanted
            starts, nodes = starts[found], nodes[found]
            sizes = depth.bounds[nodes + 1] - depth.bounds[nodes]
            entries = np.arange(sizes.sum()) + (depth.bounds[nodes] - sizes.cumsum() + sizes).repeat(sizes)
            columns = (column[entries] for column in (depth.slots, depth.phrases, depth.longer))
            parts.append((starts.repeat(sizes), np.full(len(entries), length), *columns))
        starts, lengths, slots, phrases, longer = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(starts, kind="stable")
        starts, lengths, slots = (column[order].astype(np.uint32) for column in (starts, lengths, slots))
        return Matches(starts, lengths, slots, phrases[order], self.shares[phrases[order]], longer[order])
