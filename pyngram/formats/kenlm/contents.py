"""A trie as KenLM's layouts need it: <unk> is word 0, every word has a hash, and no n-gram is a placeholder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from pyngram.errors import warn
from pyngram.formats.kenlm.weights import signed_backoffs, without_placeholders
from pyngram.system.arrays import Array
from pyngram.system.basics import UNK
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Level, Order, Trie
from pyngram.trie.subset import select, with_only_words

Pieces: TypeAlias = Iterator[tuple[int, Array]]  # parts of a file with their positions, which rise


@dataclass(frozen=True)
class Contents:
    """Its trie is given up, so each order is let go once it is written."""

    trie: Trie
    ids: Array  # KenLM's, for each of the trie's words
    hashes: Array  # by KenLM's id; 0 for <unk>
    added_unk: bool
    rest_costs: Sequence[Array]  # for each order but the last, in the rest-probing layout

    @classmethod
    def of(
        cls, trie: Trie, hashes: Array, by_hash: bool, added_unk: bool, rest_costs: Sequence[Array], work: Workspace
    ) -> "Contents":
        """Ids follow the hashes in a trie, and otherwise the words' own order."""
        is_known = np.arange(len(hashes)) != trie.vocab.unk_id
        by_id = np.argsort(hashes * is_known if by_hash else is_known, kind="stable")
        ids = np.argsort(by_id).astype(np.uint32)
        levels = [replace(level, words=level.suffixes) for level in trie.levels]  # KenLM has no use for last words
        own = Trie(trie.vocab, levels, without_placeholders(trie, work), list(trie.backoffs))
        return cls(replace(own, disposable=True), ids, (hashes * is_known)[by_id], added_unk, rest_costs)

    def unigram_backoffs(self, unigrams: Order) -> Array:
        assert unigrams.backoffs is not None and unigrams.children is not None
        backoffs = signed_backoffs(unigrams.backoffs, unigrams.children, slice(0, len(self.ids)))
        if self.added_unk:  # as build_binary has it
            backoffs[self.trie.vocab.unk_id] = 0
        return backoffs

    def strings(self) -> Array:
        text, offsets = self.trie.vocab.pick(np.argsort(self.ids)[1:].astype(np.uint32))
        ended = np.insert(text[: offsets[-1]], offsets[1:].astype(np.int64), 0)
        return np.concatenate([np.frombuffer(UNK.encode() + b"\0", np.uint8), ended])


def with_words(trie: Trie, words: Sequence[str], logprob: float) -> Trie:
    """With a bare unigram for each of these that it lacks, and with a second order, since KenLM needs one."""
    levels, logprobs, backoffs = list(trie.levels), list(trie.logprobs), list(trie.backoffs)
    if trie.order == 1:
        nothing = np.empty(0, np.uint32)
        levels.append(Level(np.zeros(len(trie.vocab) + 1, np.uint32), nothing, nothing))
        logprobs.append(np.empty(0, np.float32))
        backoffs.append(np.zeros(len(trie.vocab), np.float32))
    missing = [word for word in words if word not in trie.vocab]
    vocab, more = trie.vocab.extended(missing) if missing else trie.vocab, (0, len(missing))
    levels[:2] = Level.unigrams(len(vocab)), replace(levels[1], starts=np.pad(levels[1].starts, more, "edge"))
    logprobs[0], backoffs[0] = np.pad(logprobs[0], more, constant_values=logprob), np.pad(backoffs[0], more)
    return Trie(vocab, levels, logprobs, backoffs)


def without_second_unk(trie: Trie, work: Workspace) -> Trie:
    """KenLM calls the unknown word <unk>, so no other word may have that name."""
    if trie.vocab.unk == UNK or UNK not in trie.vocab:
        return trie
    kept = select(trie, with_only_words(trie.levels, ~trie.vocab.mask([UNK]), work), work)
    if lost := sum(trie.sizes[1:]) - sum(kept.sizes[1:]):
        warn(f"to KenLM {UNK} and {trie.vocab.unk} are one word, so {lost} n-grams with {UNK} are left out")
    return kept
