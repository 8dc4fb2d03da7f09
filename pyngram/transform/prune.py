"""Entropy pruning (Stolcke, 1998): drop the n-grams whose loss raises the model's own perplexity least."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyngram._core.columns import from_log10
from pyngram._core.heap import release_free_memory
from pyngram.errors import ArgumentError
from pyngram.system.arrays import Array
from pyngram.system.basics import whole_number
from pyngram.system.workspace import Workspace
from pyngram.transform.normalise import filled, finished, probabilities, stored_rows, with_lower, with_new_backoffs
from pyngram.transform.refit import refitted
from pyngram.transform.stationary import stationary_flows
from pyngram.trie.columns import Block, Trie
from pyngram.trie.convention import LMPLZ, SRILM, Convention
from pyngram.trie.subset import select

TINY = 1e-99


@dataclass(frozen=True)
class Pruning:
    """What Model.prune was asked for."""

    threshold: float | None
    size: int | None
    low_probs: bool
    min_order: int
    keep_suffixes: bool
    refit: bool

    def __post_init__(self) -> None:
        threshold, size = self.threshold, self.size
        if (threshold is not None and size is not None) or (threshold is None and size is None and not self.low_probs):
            raise ArgumentError("give either a threshold or a size, or low_probs")
        if isinstance(threshold, int) and threshold > 1:
            raise ArgumentError(f"a threshold is small, like 1e-8; to keep {threshold} n-grams, give size={threshold}")
        if size is not None and not self.keep_suffixes:
            raise ArgumentError("pruning to a size always keeps suffixes")
        whole_number("min_order", self.min_order, 1)

    def applied(self, trie: Trie, work: Workspace) -> Trie:
        convention = LMPLZ if self.keep_suffixes else SRILM
        if self.threshold is not None:
            trie = prune_by_threshold(trie, float(self.threshold), self.min_order, work, convention)
        if self.size is not None:
            trie = SizePruner(trie, self.min_order, work).cut(
                whole_number("the size", self.size, 0), self.refit, last=True
            )
        if self.low_probs:
            trie = prune_low_probs(trie, self.min_order, work, convention)
        return without_empty_orders(trie)


def chain_rule_histories(trie: Trie, work: Workspace) -> list[Array]:
    """P(h) as the product of the model's probabilities, with P(</s>) standing in for a leading <s>."""
    histories = [probabilities(trie, trie.logprobs[0], trie.levels[0].words)]
    histories[0][trie.vocab.bos_id] = histories[0][trie.vocab.eos_id]

    def extend(block: Block) -> None:
        probs = from_log10(trie.logprobs[len(histories) - 1][block.rows])
        histories[-1][block.rows] = probs * block.opened().spread(histories[-2][block.contexts])

    for level in trie.levels[1:-1]:
        histories.append(work.zeros(len(level), np.float64))
        work.run(extend, level.blocks())
    return histories


def entropy_losses(trie: Trie, stored: Sequence[Array], histories: Sequence[Array], work: Workspace) -> list[Array]:
    """The relative entropy, in nats, that dropping each n-gram alone would add. The trie must be filled."""
    losses = [
        np.full(len(trie.vocab), np.inf, np.float32),
        *(work.zeros(len(level), "f4") for level in trie.levels[1:]),
    ]

    def judge(task: tuple[int, Block]) -> None:
        k, block = task[0], task[1].opened()
        probs, lower = with_lower(trie, k, block)
        flags = stored[k][block.rows]
        left, lower_left = (block.spread(np.maximum(1 - block.sum(p * flags), 0)) for p in (probs, lower))
        old_weight = block.spread(np.maximum(trie.backoffs[k - 1][block.contexts], -99) * np.float64(math.log(10)))
        new_weight = np.log((left + probs + TINY) / (lower_left + lower + TINY))
        gain = probs * (np.log((lower + TINY) / (probs + TINY)) + new_weight) + left * (new_weight - old_weight)
        losses[k][block.rows] = np.clip(-block.spread(histories[k - 1][block.contexts]) * gain, -1e30, 1e30)

    work.run(judge, [(k, block) for k in range(1, trie.order) for block in trie.levels[k].blocks()], "pruning")
    return losses


def prune_by_threshold(
    trie: Trie,
    threshold: float,
    min_order: int,
    work: Workspace,
    convention: Convention,
    *,
    histories_from: Trie | None = None,
) -> Trie:
    """Drop the n-grams that each raise perplexity by a factor of less than 1 + threshold.

    `histories_from` has the same rows, with the probabilities that P(h) is taken from.
    """
    if not 0 <= threshold < math.inf:
        raise ArgumentError(f"the pruning threshold must be 0 or more, not {threshold}")
    keep, trie = stored_rows(trie), filled(trie, work)
    if threshold:
        losses = entropy_losses(trie, keep, chain_rule_histories(histories_from or trie, work), work)
        for flags, loss in list(zip(keep, losses, strict=True))[max(min_order, 2) - 1 :]:
            flags &= loss >= math.log1p(threshold)
    return finished(trie, keep, work, convention).after("prune", threshold=threshold)


def prune_low_probs(trie: Trie, min_order: int, work: Workspace, convention: Convention) -> Trie:
    """Drop the n-grams that are less likely than their backed-off estimate, which a decoder's FST would prefer."""

    def judge(task: tuple[int, Block]) -> None:
        k, block = task[0], task[1].opened()
        probs, lower = with_lower(full, k, block)
        backed_off = lower * block.spread(from_log10(full.backoffs[k - 1][block.contexts]))
        keep[k][block.rows] &= probs >= backed_off * (1 - 1e-6)

    while True:  # new weights can put more n-grams below their estimates
        keep, full, before = stored_rows(trie), filled(trie, work), sum(trie.sizes)
        work.run(
            judge, [(k, block) for k in range(max(min_order, 2) - 1, trie.order) for block in trie.levels[k].blocks()]
        )
        trie = finished(full, keep, work, convention)
        if sum(trie.sizes) >= before:
            return trie.after("prune", low_probs=True)


def without_empty_orders(trie: Trie) -> Trie:
    """Kaldi warns about them. KenLM needs the second order, though, even if it is empty."""
    order = trie.order
    while order > 2 and not len(trie.levels[order - 1]) and not trie.backoffs[order - 2].any():
        order -= 1
    return trie.truncated(order)


class SizePruner:
    """Ranks a model's n-grams once, and can then cut it to any size."""

    def __init__(self, trie: Trie, min_order: int, work: Workspace) -> None:
        self._trie, self._work = filled(trie, work), work
        self._protected = min(max(min_order, 2) - 1, trie.order)  # levels
        self._ranks: list[Array] = []

    def _rank(self) -> None:
        """An n-gram ranks at least as high as any that needs it as a prefix or suffix."""
        trie, work = self._trie, self._work
        self._flows = stationary_flows(trie, work)
        release_free_memory()
        ranks = entropy_losses(trie, stored_rows(trie), self._flows.marginals, work)
        for k in range(trie.order - 1, self._protected, -1):
            for block in map(Block.opened, trie.levels[k].blocks()):
                np.maximum.at(ranks[k - 1][block.contexts], block.owners, ranks[k][block.rows])
                np.maximum.at(ranks[k - 1], trie.levels[k].suffixes[block.rows], ranks[k][block.rows])
        self._ranks = ranks[self._protected :]

    def cut(self, size: int, refit: bool, *, last: bool = False) -> Trie:
        """The `last` cut frees the ranking as soon as it can."""
        trie, work = self._trie, self._work
        room = size - sum(trie.sizes[: self._protected])
        if room < 0:
            what = "unigrams" if self._protected == 1 else f"n-grams up to order {self._protected}"
            raise ArgumentError(f"a size of {size} is below the model's {size - room} {what}, which are never pruned")
        if size >= sum(trie.sizes):
            return trie
        if not self._ranks:
            self._rank()
        everything = np.concatenate(self._ranks)
        everything.partition(len(everything) - room - 1)
        bar = everything[len(everything) - room - 1]
        ties = room - int(np.count_nonzero(everything > bar))
        del everything
        keep = [np.ones(len(level), bool) for level in trie.levels[: self._protected]]
        for ranks in self._ranks:  # lower orders win ties, which keeps prefixes and suffixes
            keep.append(ranks > bar)
            tied = np.flatnonzero(ranks == bar)[:ties]
            keep[-1][tied] = True
            ties -= len(tied)
        flows = self._flows.of_rows(keep)
        if last:
            self._ranks, self._flows = [], flows
            release_free_memory()
        pruned = select(trie, keep, work)
        if refit:
            pruned = refitted(pruned, flows, work)
        return with_new_backoffs(pruned, work).after("prune", size=size, refit=refit)
