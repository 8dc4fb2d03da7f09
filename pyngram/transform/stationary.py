"""How often each n-gram occurs in endless text that the model itself writes.

The model is a Markov chain whose state is the longest stored context. Each step passes mass down the suffix links,
as backing off does, and lets every context emit the words that no longer context has already claimed.

A model may know what follows an unknown word, and yet hardly ever write one, so that those n-grams would seem useless.
In real text, unknown words are as common as the words seen once, and so they are made in the histories here.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyngram._core.columns import from_log10
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace, slices
from pyngram.transform.normalise import probabilities
from pyngram.trie.columns import Block, Trie, parent_rows
from pyngram.trie.links import scatter_add, scatter_add_blocks
from pyngram.trie.subset import rows_ending_in, select_column

STEPS = 3  # beyond those that it takes to reach the longest contexts
SEEN_ONCE = 0.5  # of the words of almost any text
MOST_UNKNOWN = 0.2  # of the unigrams' probability
ROUNDING = 0.01  # in log10; quantising to 8 bits changes most values by less


@dataclass(frozen=True)
class Flows:
    marginals: list[Array]  # for each row: how often its words occur, whichever n-gram predicts the last
    visits: list[Array]  # below the top order: how often the history ends in it, in the step that gave the marginals

    def of_rows(self, keep: Sequence[Array], work: Workspace) -> "Flows":
        def kept(columns: list[Array]) -> list[Array]:
            return [select_column(column, flags, work) for column, flags in zip(columns, keep, strict=False)]

        return Flows(kept(self.marginals), kept(self.visits))


def stationary_flows(trie: Trie, work: Workspace, *, with_unknown_words: bool = False) -> Flows:
    """The trie must be filled, and have <s> and </s>."""
    if trie.order == 1:
        return Flows([probabilities(trie, trie.logprobs[0], trie.levels[0].words).astype(np.float32)], [])
    chain = _Chain(trie, _unknown_words(trie) if with_unknown_words else 1, work)
    states = chain.states_after([chain.probs[0].copy()])
    steps = trie.order - 1 + STEPS
    for step in range(1, steps):
        work.report("stationary distribution", step, steps)
        states = chain.states_after(chain.emit(states))
    visits = _with_longer_ones(trie, list(map(work.copy, states)), work)
    return Flows(_with_longer_ones(trie, chain.emit(states), work), visits)


def _with_longer_ones(trie: Trie, totals: list[Array], work: Workspace) -> list[Array]:
    """Add to each row's mass, in place, that of all the rows that end in it."""
    for k in range(len(totals) - 1, 0, -1):
        scatter_add(totals[k - 1], trie.levels[k].suffixes, work, totals[k].__getitem__)
    return totals


def learned_unknown_histories(trie: Trie, work: Workspace) -> bool:
    """Is "v <unk>" stored only for the sake of longer n-grams, with just what backing off would give it?

    The n-grams are asked, and not the history, so that a model is pruned alike whatever file it has been through.
    """
    if trie.order == 1 or not len(rows := rows_ending_in(trie.levels[1], trie.vocab.unk_id, work)):
        return False
    backed_off = trie.backoffs[0][parent_rows(trie.levels[1], rows)] + trie.logprobs[0][trie.vocab.unk_id]
    return bool(np.median(np.abs(trie.logprobs[1][rows] - backed_off)) < ROUNDING)


def _unknown_words(trie: Trie) -> float:
    """How many words <unk> stands for."""
    most = MOST_UNKNOWN / max(float(from_log10(trie.logprobs[0])[trie.vocab.unk_id]), 1e-30)
    return max(min(SEEN_ONCE * len(trie.vocab), most), 1)


class _Chain:
    def __init__(self, trie: Trie, unknown_words: float, work: Workspace) -> None:
        self._trie, self._work = trie, work
        self.probs = list(map(self._probs_of, range(trie.order)))
        self._weights = list(map(self._weights_of, trie.backoffs))
        self._ends = [rows_ending_in(level, trie.vocab.eos_id, work) for level in trie.levels[:-1]]
        self._unknowns = [rows_ending_in(level, trie.vocab.unk_id, work) for level in trie.levels[:-1]]
        self._unknown_words = np.float32(unknown_words)

    def _probs_of(self, k: int) -> Array:
        trie, words = self._trie, self._trie.levels[k].words
        return self._work.computed(
            len(words), "f4", lambda rows: probabilities(trie, trie.logprobs[k][rows], words[rows])
        )

    def _weights_of(self, backoffs: Array) -> Array:
        return self._work.computed(len(backoffs), "f4", lambda rows: np.minimum(from_log10(backoffs[rows]), 1e6))

    def emit(self, states: list[Array]) -> list[Array]:
        """Uses up the states. Levels that no mass has reached yet are left out."""
        levels, work = self._trie.levels, self._work

        def passed_down(k: int, rows: slice) -> Array:
            mass: Array = states[k][rows] * self._weights[k][rows]
            return mass

        def pass_down(k: int) -> None:
            scatter_add(states[k - 1], levels[k].suffixes, work, lambda rows: passed_down(k, rows))

        for k in range(len(states) - 1, 0, -1):
            pass_down(k)
        arrived = [np.array([passed_down(0, slice(None)).sum(dtype=np.float64)], np.float32), *states]
        emitted, alone = [work.zeros(len(level), np.float32) for level in levels[: len(arrived)]], work.later(1)

        def emit_level(k: int) -> None:
            def claims(block: Block) -> Array:
                return block.spread(passed_down(k, block.contexts))

            claimed = emitted[k]
            if k < len(states):
                scatter_add_blocks(claimed, levels[k + 1], alone, claims)
            for block in levels[k].blocks():
                mass = block.spread(arrived[k][block.contexts])
                free = np.maximum(mass - claimed[block.rows], mass * np.float32(1e-6))
                np.multiply(free, self.probs[k][block.rows], out=emitted[k][block.rows])

        work.run(emit_level, range(len(arrived) - 1, -1, -1))
        return emitted

    def states_after(self, emitted: list[Array]) -> list[Array]:
        """Uses up what was emitted. After </s>, a new sentence starts."""
        states = emitted
        if len(emitted) == self._trie.order:
            top = states.pop()
            scatter_add(states[-1], self._trie.levels[-1].suffixes, self._work, top.__getitem__)
        ended = 0.0
        for column, ends, unknowns in zip(states, self._ends, self._unknowns, strict=False):
            for part in slices(len(ends)):
                ended += float(column[ends[part]].sum(dtype=np.float64))
                column[ends[part]] = 0
            for part in slices(len(unknowns)):
                column[unknowns[part]] *= self._unknown_words
        states[0][self._trie.vocab.bos_id] += ended
        total = sum(float(column.sum(dtype=np.float64)) for column in states)
        for column in states:
            column /= np.float32(max(total, 1e-30))
        return states
