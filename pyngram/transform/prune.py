"""Pruning: by a threshold on each n-gram's loss, to a number of n-grams or of bytes, or of the unlikely n-grams."""

import math
from dataclasses import dataclass

import numpy as np

from pyngram._core.columns import from_log10
from pyngram.errors import ArgumentError
from pyngram.system.arrays import Array
from pyngram.system.basics import whole_number
from pyngram.system.workspace import Workspace
from pyngram.transform.entropy import entropy_losses
from pyngram.transform.file_size import FileFormat, pruned_to_fit
from pyngram.transform.normalise import filled, finished, paired_probabilities, probabilities, stored_rows
from pyngram.transform.ranking import Ranking
from pyngram.trie.columns import Block, Trie
from pyngram.trie.convention import LMPLZ, SRILM, Convention


@dataclass(frozen=True)
class Pruning:
    """What Model.prune was asked for."""

    threshold: float | None = None
    size: int | None = None
    low_probs: bool = False
    min_order: int = 2
    keep_suffixes: bool = True
    refit: bool = True
    limit: int | None = None  # bytes, of the file
    file: FileFormat | None = None
    keep_vocab: bool = False

    def __post_init__(self) -> None:
        threshold, ways = self.threshold, sum(way is not None for way in (self.threshold, self.size, self.limit))
        if ways > 1 or not (ways or self.low_probs):
            raise ArgumentError("give either a threshold, a size or bytes, or low_probs")
        if isinstance(threshold, int) and threshold > 1:
            raise ArgumentError(f"a threshold is small, like 1e-8; to keep {threshold} n-grams, give size={threshold}")
        if ways and threshold is None and not self.keep_suffixes:
            raise ArgumentError("pruning to a size always keeps suffixes")
        whole_number("min_order", self.min_order, 1)

    def whole_levels(self, trie: Trie) -> int:
        """How many orders stay as they are. Only pruning to bytes drops words."""
        drops_words = self.limit is not None and not self.keep_vocab
        return 0 if drops_words and self.min_order <= 2 else min(max(self.min_order, 2) - 1, trie.order)

    def applied(self, trie: Trie, work: Workspace) -> Trie:
        if self.limit is not None and self.file is not None:
            whole = filled(trie, work)
            return pruned_to_fit(
                whole, self.limit, self.file, self.whole_levels(trie), lambda cut: self.finished(cut, whole, work), work
            )
        if self.threshold is not None:
            trie = prune_by_threshold(trie, float(self.threshold), self.min_order, work, self._convention)
        if self.size is not None:
            trie = self._cut(filled(trie, work), whole_number("the size", self.size, 0), work)
        return self._tidied(trie, work)

    def finished(self, cut: Ranking, whole: Trie, work: Workspace) -> Trie:
        """The model of a cut of the whole one."""
        return self._tidied(whole if len(cut) == sum(whole.sizes) else cut.model(self.refit, work), work)

    @property
    def _convention(self) -> Convention:
        return LMPLZ if self.keep_suffixes else SRILM

    def _cut(self, trie: Trie, size: int, work: Workspace) -> Trie:
        levels = self.whole_levels(trie)
        if size < (least := sum(trie.sizes[:levels])):
            what = "unigrams" if levels == 1 else f"n-grams up to order {levels}"
            raise ArgumentError(f"a size of {size} is below the model's {least} {what}, which are never pruned")
        if size >= sum(trie.sizes):
            return trie
        return Ranking.of(trie, levels, work).cut(size, work).model(self.refit, work)

    def _tidied(self, trie: Trie, work: Workspace) -> Trie:
        if self.low_probs:
            trie = prune_low_probs(trie, self.min_order, work, self._convention)
        return _without_empty_orders(trie)


def _chain_rule_histories(trie: Trie, k: int, shorter: Array | None, work: Workspace) -> Array:
    """P(h) for one level, as the product of the model's probabilities, with P(</s>) standing in for a leading <s>."""
    if shorter is None:
        histories = probabilities(trie, trie.logprobs[0], trie.levels[0].words)
        histories[trie.vocab.bos_id] = histories[trie.vocab.eos_id]
        return histories
    return trie.levels[k].per_row(
        np.float64, lambda block: from_log10(trie.logprobs[k][block.rows]) * block.spread(shorter[block.contexts]), work
    )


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
    keep, trie = stored_rows(trie, work), filled(trie, work)

    def judge(k: int, histories: Array) -> Array:
        losses, least = entropy_losses(trie, k, keep[k], histories, work), math.log1p(threshold)
        return trie.levels[k].per_row(bool, lambda block: keep[k][block.rows] & (losses(block) >= least), work)

    histories = None
    for k in range(1, trie.order if threshold else 0):
        work.report("pruning", k - 1, trie.order - 1)
        histories = _chain_rule_histories(histories_from or trie, k - 1, histories, work)
        if k + 1 >= min_order:
            keep[k] = judge(k, histories)
    del histories
    return finished(trie, keep, work, convention).after("prune", threshold=threshold)


def prune_low_probs(trie: Trie, min_order: int, work: Workspace, convention: Convention) -> Trie:
    """Drop the n-grams that are less likely than their backed-off estimate, which a decoder's FST would prefer."""
    while True:  # new weights can put more n-grams below their estimates
        keep, full, before = stored_rows(trie, work), filled(trie, work), sum(trie.sizes)
        for k in range(max(min_order, 2) - 1, trie.order):
            _unflag_low_probs(full, k, keep[k], work)
        trie = finished(full, keep, work, convention)
        if sum(trie.sizes) >= before:
            return trie.after("prune", low_probs=True)


def _unflag_low_probs(trie: Trie, k: int, flags: Array, work: Workspace) -> None:
    pairs = paired_probabilities(trie, k, work)

    def judge(block: Block) -> None:
        probs, lower = pairs(block)
        flags[block.rows] &= probs >= lower * block.spread(from_log10(trie.backoffs[k - 1][block.contexts])) * (
            1 - 1e-6
        )

    work.run(judge, trie.levels[k].blocks())


def _without_empty_orders(trie: Trie) -> Trie:
    """Kaldi warns about them. KenLM needs the second order, though, even if it is empty."""
    order = trie.order
    while order > 2 and not len(trie.levels[order - 1]) and not trie.backoffs[order - 2].any():
        order -= 1
    return trie.truncated(order)
