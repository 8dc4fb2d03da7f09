"""Pruning to a size: a model's n-grams are ranked once by what losing each would cost, and can then be cut anywhere."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from pyngram._core.columns import take
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace, slices
from pyngram.transform.dropped_words import with_dropped_mass, word_losses
from pyngram.transform.entropy import entropy_losses
from pyngram.transform.normalise import probabilities, with_new_backoffs
from pyngram.transform.refit import refitted
from pyngram.transform.stationary import Flows, learned_unknown_histories, stationary_flows
from pyngram.trie.columns import Block, Level, Trie
from pyngram.trie.links import scatter_max
from pyngram.trie.subset import select, select_column

SHORTLIST = 1.3  # times the size that is wanted


class Prices(Protocol):
    """Roughly what each part of a model adds to its file, in bytes."""

    def of_words(self, lengths: Array) -> Array: ...

    def of_ngram(self, length: int, is_top: bool) -> float: ...


@dataclass(frozen=True)
class Ranking:
    """An n-gram ranks at least as high as any that needs it, and what must stay ranks as infinity."""

    trie: Trie  # filled, and with the full model's backoff weights
    flows: Flows
    ranks: list[Array]
    whole_levels: int
    prices: Prices | None
    may_be_overfitted: bool  # the full model

    @classmethod
    def of(cls, trie: Trie, whole_levels: int, work: Workspace, prices: Prices | None = None) -> "Ranking":
        """By loss, or with prices by loss for each byte. If no level is to stay whole, words are ranked too."""
        is_grown = learned_unknown_histories(trie, work)  # only a model that is fitted to held-out text does
        flows = stationary_flows(trie, work, with_unknown_words=is_grown)
        whole = [work.full(len(level), np.inf, np.float32) for level in trie.levels[:whole_levels]]
        ranking = cls(trie, flows, whole or [_word_ranks(trie, flows, prices)], whole_levels, prices, not is_grown)
        return ranking._by_losses_in(trie, work)

    def _by_losses_in(self, model: Trie, work: Workspace) -> "Ranking":
        """With new ranks for the n-grams that may go. The model has the same rows."""
        ranks = self.ranks[: (first := max(self.whole_levels, 1))]
        rarest = None if self.whole_levels else ranks[0]
        for k in range(first, model.order):
            price = self.prices.of_ngram(k + 1, k + 1 == model.order) if self.prices else 1
            rarest = None if rarest is None else _lowest_word_ranks(model, k, rarest, ranks[0], work)
            ranks.append(_own_ranks(model, k, self.flows, price, rarest, work))
        for k in range(model.order - 1, first, -1):
            _raise_prefixes_and_suffixes(ranks[k - 1], model.levels[k], ranks[k], work)
        return replace(self, ranks=ranks)

    def __len__(self) -> int:
        return sum(map(len, self.ranks))

    @property
    def least(self) -> int:
        """How many n-grams must stay."""
        return sum(int(np.isposinf(column[rows]).sum()) for column in self.ranks for rows in slices(len(column)))

    def best(self, size: int, work: Workspace) -> "Ranking":
        """So many n-grams, with the unigrams."""
        return self if size >= len(self) else self.only(_highest(self.ranks, size, work), work)

    def shortlist(self, size: int, work: Workspace) -> "Ranking":
        """Somewhat more n-grams than that, ranked again by what each is worth once the rest have gone.

        An overfitted model would keep worse n-grams for that, so its ranks stay.
        """
        best = self.best(int(SHORTLIST * size), work)
        if best is self or self.may_be_overfitted:
            return best
        return best._by_losses_in(best.model(True, work), work)  # noqa: SLF001

    def cut(self, size: int, work: Workspace) -> "Ranking":
        return self.shortlist(size, work).best(size, work)

    def only(self, keep: Sequence[Array], work: Workspace) -> "Ranking":
        """The flagged rows, which must be closed under prefix and suffix."""
        trie, flows = select(self.trie, keep, work), self.flows.of_rows(keep, work)
        if len(trie.vocab) < len(self.trie.vocab):
            probs = probabilities(self.trie, self.trie.logprobs[0], self.trie.levels[0].words)
            dropped = (float(column[~keep[0]].sum(dtype=np.float64)) for column in (probs, self.flows.marginals[0]))
            trie, flows = with_dropped_mass(trie, flows, next(dropped), next(dropped), work)
        ranks = [select_column(*pair, work) for pair in zip(self.ranks, keep, strict=True)]
        return replace(self, trie=trie, flows=flows, ranks=ranks)

    def model(self, refit: bool, work: Workspace) -> Trie:
        trie = refitted(self.trie, self.flows, self.may_be_overfitted, work) if refit else self.trie
        return with_new_backoffs(trie, work).after("prune", size=len(self), refit=refit)


def _word_ranks(trie: Trie, flows: Flows, prices: Prices | None) -> Array:
    """The special words always stay, and so does the best of the others."""
    ranks = word_losses(trie.vocab, flows.marginals[0]) / (
        prices.of_words(np.diff(trie.vocab.offsets)) if prices else 1
    )
    is_special = trie.vocab.mask(trie.vocab.specials())
    ranks[np.where(is_special, -1, ranks).argmax()] = np.inf
    return np.where(is_special, np.inf, ranks).astype(np.float32)


def _lowest_word_ranks(trie: Trie, k: int, of_contexts: Array, of_words: Array, work: Workspace) -> Array:
    def lowest(block: Block) -> Array:
        ranks: Array = np.minimum(block.spread(of_contexts[block.contexts]), take(of_words, block.words))
        return ranks

    return trie.levels[k].per_row(np.float32, lowest, work)


def _own_ranks(trie: Trie, k: int, flows: Flows, price: float, ceilings: Array | None, work: Workspace) -> Array:
    """An n-gram goes with any of its words, so their ranks are its ceiling."""
    work.report("pruning", k - 1, trie.order - 1)
    losses = entropy_losses(trie, k, None, flows.visits[k - 1], work)

    def ranks(block: Block) -> Array:
        own: Array = losses(block) / np.float32(price)
        return own if ceilings is None else np.minimum(own, ceilings[block.rows])

    return trie.levels[k].per_row(np.float32, ranks, work)


def _raise_prefixes_and_suffixes(lower: Array, level: Level, ranks: Array, work: Workspace) -> None:
    work.run(lambda block: np.maximum.at(lower[block.contexts], block.owners, ranks[block.rows]), level.blocks())
    scatter_max(lower, level.suffixes, work, ranks)


def _highest(ranks: list[Array], size: int, work: Workspace) -> list[Array]:
    """Flags for so many rows. Lower orders win ties, which keeps prefixes and suffixes."""
    everything = np.concatenate(ranks, out=work.zeros(sum(map(len, ranks)), np.float32))
    everything.partition(first := len(everything) - size)
    bar = everything[first]
    ties = sum(int(np.count_nonzero(everything[first:][part] == bar)) for part in slices(size))
    del everything
    keep = [np.greater(column, bar, out=work.zeros(len(column), bool)) for column in ranks]
    for column, flags in zip(ranks, keep, strict=True):
        for part in slices(len(column) if ties else 0):
            tied = np.flatnonzero(column[part] == bar)[:ties]
            flags[part][tied] = True
            ties -= len(tied)
    return keep
