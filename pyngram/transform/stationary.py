"""How often each n-gram occurs in endless text that the model itself writes.

The model is a Markov chain whose state is the longest stored context. Each step passes mass down the suffix links,
as backing off does, and lets every context emit the words that no longer context has already claimed.
"""

from dataclasses import dataclass

import numpy as np

from pyngram._core.columns import add_at, from_log10
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace, slices
from pyngram.transform.normalise import probabilities
from pyngram.trie.columns import Block, Trie
from pyngram.trie.links import scatter_add

STEPS = 3  # beyond those that it takes to reach the longest contexts


@dataclass(frozen=True)
class Flows:
    marginals: list[Array]  # for each row: how often its words occur, whichever n-gram predicts the last
    visits: list[Array]  # below the top order: how often the history ends in it, in the step that gave the marginals

    def of_rows(self, keep: list[Array]) -> "Flows":
        def kept(columns: list[Array]) -> list[Array]:
            return [column[flags].astype(np.float64) for column, flags in zip(columns, keep, strict=False)]

        return Flows(kept(self.marginals), kept(self.visits))


def stationary_flows(trie: Trie, work: Workspace) -> Flows:
    """The trie must be filled, and have <s> and </s>."""
    chain = _Chain(trie, work)
    states = [chain.probs[0].copy()]
    chain.restart_sentences(states)
    steps = trie.order - 1 + STEPS
    for step in range(1, steps):
        work.report("stationary distribution", step, steps)
        states = chain.states_after(chain.emit(states))
    visits = _with_longer_ones(trie, [column.copy() for column in states], work)
    marginals = _with_longer_ones(trie, chain.emit(states), work)
    marginals[0][trie.vocab.bos_id] = marginals[0][trie.vocab.eos_id]
    return Flows(marginals, visits)


def _with_longer_ones(trie: Trie, totals: list[Array], work: Workspace) -> list[Array]:
    """Add to each row's mass, in place, that of all the rows that end in it."""
    for k in range(len(totals) - 1, 0, -1):
        scatter_add(totals[k - 1], trie.levels[k].suffixes, work, totals[k].__getitem__)
    return totals


class _Chain:
    def __init__(self, trie: Trie, work: Workspace) -> None:
        self._trie, self._work = trie, work
        self.probs = [np.empty(len(level), np.float32) for level in trie.levels]
        self._weights = [np.empty(len(level), np.float32) for level in trie.levels[:-1]]
        self._ends = [np.flatnonzero(level.words == trie.vocab.eos_id) for level in trie.levels[:-1]]

        def convert(task: tuple[int, slice]) -> None:
            k, rows = task
            self.probs[k][rows] = probabilities(trie, trie.logprobs[k][rows], trie.levels[k].words[rows])
            if k + 1 < trie.order:
                self._weights[k][rows] = np.minimum(from_log10(trie.backoffs[k][rows]), 1e6)

        work.run(convert, [(k, rows) for k, level in enumerate(trie.levels) for rows in slices(len(level))])

    def restart_sentences(self, states: list[Array]) -> None:
        ended = 0.0
        for column, ends in zip(states, self._ends, strict=False):
            ended += float(column[ends].sum(dtype=np.float64))
            column[ends] = 0
        states[0][self._trie.vocab.bos_id] += ended
        total = sum(float(column.sum(dtype=np.float64)) for column in states)
        for column in states:
            column /= np.float32(max(total, 1e-30))

    def emit(self, states: list[Array]) -> list[Array]:
        """Uses up the states. Levels that no mass has reached yet are left out."""
        levels, work = self._trie.levels, self._work
        passed_down = [np.empty(0)] * len(states)
        for k in reversed(range(len(states))):
            passed_down[k] = states[k] * self._weights[k]
            if k:
                scatter_add(states[k - 1], levels[k].suffixes, work, passed_down[k].__getitem__)
        arrived = [np.array([passed_down[0].sum(dtype=np.float64)], np.float32), *states]

        def emit_level(k: int) -> Array:
            claimed = np.zeros(len(levels[k]), np.float32)
            for block in map(Block.opened, levels[k + 1].blocks() if k < len(states) else []):
                add_at(claimed, levels[k + 1].suffixes[block.rows], block.spread(passed_down[k][block.contexts]))
            for block in map(Block.opened, levels[k].blocks()):
                mass = block.spread(arrived[k][block.contexts])
                free = np.maximum(mass - claimed[block.rows], mass * np.float32(1e-6))
                np.multiply(free, self.probs[k][block.rows], out=claimed[block.rows])
            return claimed

        return work.run(emit_level, range(len(arrived) - 1, -1, -1))[::-1]

    def states_after(self, emitted: list[Array]) -> list[Array]:
        if len(emitted) == self._trie.order:
            top = emitted.pop()
            scatter_add(emitted[-1], self._trie.levels[-1].suffixes, self._work, top.__getitem__)
        self.restart_sentences(emitted)
        return emitted
