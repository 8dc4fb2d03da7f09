"""Re-estimating a pruned model, so that lower orders take over the work of the n-grams that went.

It maximises the likelihood of the full model's own text. S(h) is the words that stay after h, and xh is any stored
context that is h with one more word in front. The flows give how often each choice is made:

    wins(h w) = marginal(h w) - sum of marginal(xh w)           "h w" is the longest n-gram that predicts w
    escapes(h) = visits(h) - sum of marginal(h w) over S(h)     h is passed by, backing off

Mass that escapes from xh cannot choose a word of S(xh). So, with left(h) = 1 - sum of p(w|h) over S(h), each order has
a likelihood of its own:

    L = sum of wins(h w) log p(w|h)  +  sum of escapes(h) log left(h)  -  sum of escapes(xh) log allowed(xh)
    allowed(xh) = 1 - sum of p(w|h) over S(xh)

That is a Luce choice model. Picture xh drawing from p(.|h) until it gets an allowed word. Each round of the
minorise-maximise update sets a probability to its wins over the draws that it could have won, and then normalises:

    draws(xh) = escapes(xh) / allowed(xh)
    all_draws(h) = direct(h) + sum of draws(xh)                 direct(h): the visits that come from no xh
    p(w|h) = wins(h w) / (all_draws(h) - sum of draws(xh) where w is in S(xh))
    left(h) = escapes(h) / all_draws(h)

Real text has more new n-grams than a model's own, far more if the model is overfitted. Two bounds keep that from doing
harm: a probability moves only toward its share of all the context's visits, and no context leaves less for backing
off than it did. A model that was fitted to held-out text is better without them.
"""

from dataclasses import replace

import numpy as np

from pyngram._core.columns import to_log10
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace
from pyngram.transform.normalise import probabilities
from pyngram.transform.stationary import Flows
from pyngram.trie.columns import Block, Trie
from pyngram.trie.links import gather, scatter_add, scatter_add_blocks

ROUNDS = 6
PRIOR = 1e-4  # the share of a context's visits that votes for the old values, so that no word becomes impossible
OWN_SHARE = 1e-3  # of its marginal, which an n-gram with no bounds wins even if longer ones take all


def refitted(pruned: Trie, flows: Flows, bounded: bool, work: Workspace) -> Trie:
    """`flows` is the full model's, for the rows that stay. The backoff weights must be recomputed after this."""
    logprobs, longer_escapes = [], None
    for k in reversed(range(pruned.order)):
        work.report("refitting", pruned.order - 1 - k, pruned.order)
        order = _Order(pruned, flows, k, longer_escapes, bounded, work)
        logprobs.append(order.fitted())
        longer_escapes = order.escapes
    return replace(pruned, logprobs=logprobs[::-1])


class _Order:
    def __init__(
        self, trie: Trie, flows: Flows, k: int, longer_escapes: Array | None, bounded: bool, work: Workspace
    ) -> None:
        self._trie, self._k, self._level, self._work = trie, k, trie.levels[k], work
        self._marginals, self._longer_escapes, self._is_bounded = flows.marginals[k], longer_escapes, bounded
        contexts = len(self._level.starts) - 1
        self._wins = work.zeros(len(self._level), np.float64)
        self.escapes, self._prior, self._escape_wins, self._direct = work.columns([(contexts, np.float64)] * 4)
        if longer_escapes is not None:  # for now, what will be taken off them
            scatter_add(self._wins, trie.levels[k + 1].suffixes, work, flows.marginals[k + 1].__getitem__)
            scatter_add(self._direct, self._level.suffixes, work, longer_escapes.__getitem__)

        def count(block: Block) -> None:
            marginals, here = self._marginals[block.rows], block.contexts
            wins = np.maximum(marginals - self._wins[block.rows], 0)
            escapes = self.escapes[here] = np.maximum(flows.visits[k - 1][here] - block.sum(marginals), 0) if k else 0
            prior = self._prior[here] = PRIOR * (block.sum(wins) + escapes) + 1e-30
            old, left = self._old(block)
            wins = self._wins[block.rows] = wins + block.spread(prior) * old + (0 if bounded else OWN_SHARE) * marginals
            self._escape_wins[here] = escapes + prior * left
            self._direct[here] = np.maximum(block.sum(wins) + self._escape_wins[here] - self._direct[here], prior)

        work.run(count, self._level.blocks())

    def _old(self, block: Block) -> tuple[Array, Array]:
        """The full model's p(w|h) and left(h)."""
        probs = probabilities(self._trie, self._trie.logprobs[self._k][block.rows], block.words)
        return probs, np.maximum(1 - block.sum(probs), 1e-9) * bool(self._k)

    def fitted(self) -> Array:
        """The new log-probabilities."""
        probs = self._level.per_row(np.float64, lambda block: self._old(block)[0], self._work)
        for _ in range(ROUNDS)[: 1 if self._longer_escapes is None else None]:  # the top order needs only one
            self._update(probs)

        def logprobs(block: Block) -> Array:
            new = probs[block.rows]
            return np.minimum(to_log10(self._bounded(block, new) if self._is_bounded else new), 0)

        return self._level.per_row(np.float32, logprobs, self._work)

    def _update(self, probs: Array) -> None:
        level, work = self._level, self._work
        all_draws, barred_draws = work.copy(self._direct), work.zeros(len(level), np.float64)
        if (escapes := self._longer_escapes) is not None:
            longer = self._trie.levels[self._k + 1]
            lower_of = gather(probs, longer.suffixes, work)
            draws = work.zeros(len(level), np.float64)

            def draw(block: Block) -> Array:
                allowed = np.maximum(1 - block.sum(lower_of(block.rows)), 1e-6)
                draws[block.contexts] = escapes[block.contexts] / allowed
                return block.spread(draws[block.contexts])

            scatter_add_blocks(barred_draws, longer, work, draw)
            scatter_add(all_draws, level.suffixes, work, draws.__getitem__)

        def divide(block: Block) -> None:
            here = block.contexts
            chances = np.maximum(
                block.spread(all_draws[here]) - barred_draws[block.rows], block.spread(self._prior[here])
            )
            shares, left = self._wins[block.rows] / chances, self._escape_wins[here] / all_draws[here]
            probs[block.rows] = shares / block.spread(np.maximum(block.sum(shares) + left, 1e-300))

        work.run(divide, level.blocks())

    def _bounded(self, block: Block, probs: Array) -> Array:
        (old, left), marginals, prior = self._old(block), self._marginals[block.rows], self._prior[block.contexts]
        visits = block.sum(marginals) + self.escapes[block.contexts] + prior
        share = (marginals + block.spread(prior) * old) / block.spread(visits)
        probs = np.clip(probs, np.minimum(old, share), np.maximum(old, share))
        scale = (1 - left) / np.maximum(block.sum(probs), 1e-300)
        scaled: Array = probs * block.spread(np.minimum(scale, 1) if self._k else scale)
        return scaled
