"""Re-estimating a pruned model, so that lower orders take over the work of the n-grams that went.

It maximises the likelihood of the full model's own text. A context h then chooses among its stored words and
"back off", except that mass arriving from a longer context cannot choose the words stored there. That is a Luce
choice model, which the minorise-maximise update fits in a few rounds.

Real text has more new n-grams than a model's own, far more if the model is overfitted. Two bounds keep that from doing
harm: a probability moves only toward its share of all the context's traffic, and no context leaves less for backing
off than it did.
"""

from dataclasses import replace

import numpy as np

from pyngram._core.columns import add_at, owners, take, to_log10
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace
from pyngram.transform.normalise import probabilities
from pyngram.transform.stationary import Flows
from pyngram.trie.columns import Trie

ROUNDS = 6
PRIOR = 1e-4  # the share of a context's traffic that votes for the old values, so that no word becomes impossible


def refitted(pruned: Trie, flows: Flows, work: Workspace) -> Trie:
    """`flows` is the full model's, for the rows that stay. The backoff weights must be recomputed after this."""
    marginals = flows.marginals
    marginals[0][pruned.vocab.bos_id] = 0
    chosen = (
        [  # how often each n-gram is now the longest that ends in the word
            np.maximum(own - _sum(level.suffixes, longer, len(own)), 0)
            for own, longer, level in zip(marginals, marginals[1:], pruned.levels[1:], strict=False)
        ]
        + marginals[-1:]
    )
    parents = [owners(level.starts) for level in pruned.levels]
    backing_off = [np.zeros(1)]
    for k in range(1, pruned.order):
        visits = flows.visits[k - 1]
        backing_off.append(np.maximum(visits - _sum(parents[k], marginals[k], len(visits)), 0))

    def fit(k: int) -> Array:
        level, contexts = pruned.levels[k], len(backing_off[k])
        probs = old = probabilities(pruned, pruned.logprobs[k], level.words)
        left = np.maximum(1 - _sum(parents[k], probs, contexts), 1e-9) * bool(k)
        prior = PRIOR * (_sum(parents[k], chosen[k], contexts) + backing_off[k]) + 1e-30
        wins, backoff_wins = chosen[k] + take(prior, parents[k]) * probs, backing_off[k] + prior * left
        direct = _sum(parents[k], wins, contexts) + backoff_wins
        is_top = k + 1 == pruned.order
        if not is_top:
            direct = np.maximum(direct - _sum(level.suffixes, backing_off[k + 1], contexts), prior)
        for _ in range(1 if is_top else ROUNDS):
            offered, barred = direct.copy(), np.zeros(len(level))
            if not is_top:
                longer = pruned.levels[k + 1]
                excluded = _sum(parents[k + 1], take(probs, longer.suffixes), len(level))
                pressure = backing_off[k + 1] / np.maximum(1 - excluded, 1e-6)
                add_at(offered, level.suffixes, pressure)
                add_at(barred, longer.suffixes, take(pressure, parents[k + 1]))
            probs = wins / np.maximum(take(offered, parents[k]) - barred, take(prior, parents[k]))
            probs /= take(np.maximum(_sum(parents[k], probs, contexts) + backoff_wins / offered, 1e-300), parents[k])
        traffic = _sum(parents[k], marginals[k], contexts) + backing_off[k] + prior
        marginal = (marginals[k] + take(prior, parents[k]) * old) / take(traffic, parents[k])
        probs = np.clip(probs, np.minimum(old, marginal), np.maximum(old, marginal))
        scale = (1 - left) / np.maximum(_sum(parents[k], probs, contexts), 1e-300)
        probs *= take(np.minimum(scale, 1) if k else scale, parents[k])
        return np.minimum(to_log10(probs), 0)

    return replace(pruned, logprobs=work.run(fit, range(pruned.order)))


def _sum(rows: Array, values: Array, size: int) -> Array:
    totals = np.zeros(size)
    add_at(totals, rows, values)
    return totals
