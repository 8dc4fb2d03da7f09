"""A model as a graph, in the form that Kaldi's arpa2fst gives it, as OpenFst's binary or text.

A state is a history: some words that the model has a next word for. State 0 is <s>, and state 1 the empty history.
"a b c" is an arc from "a b" to the longest ending of "a b c" that is a history. Its cost is -ln p, plus the backoff
costs of the endings that were passed over. "a b </s>" is the final cost of "a b". Each state but the empty history
also has a backoff arc, to its longest ending that is a history.
"""

import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from pyngram._core.columns import renumber_kept, take
from pyngram._core.graphs import state_bytes, state_lines
from pyngram.corpus.fst_symbols import FST_MAGIC, HAS_INPUT_EPSILONS, HEADER, INPUT_TABLE, OUTPUT_TABLE, table_bytes
from pyngram.errors import ArgumentError
from pyngram.formats.graphs.selection import Selection, by_label, flagged_rows, natural, selected
from pyngram.formats.graphs.symbols import Symbols
from pyngram.system.arrays import Array, offsets
from pyngram.system.outputs import Data
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Block, Level, Trie
from pyngram.trie.links import gather

START, EMPTY = 0, 1  # states
MOST_STATES = 2**31 - 1
VERSION, PROPERTIES = 2, 0x10000003  # expanded, mutable, and sorted by input label
LANDING = np.dtype([("state", "u4"), ("cost", "f4")])  # where some words lead, and what it costs to get there


@dataclass(frozen=True)
class _Histories:
    """The rows of one order, as states."""

    is_state: Array
    landings: Array  # as 64 bits
    fallbacks: Array  # the same for each row's backoff arc


@dataclass(frozen=True)
class _Step:
    """The n-grams of one order, as the arcs that leave the histories of the order before."""

    contexts: _Histories
    order: Selection
    landings: Callable[[slice], Array]


class Graph:
    def __init__(self, trie: Trie, symbols: Symbols, labels: Array, work: Workspace) -> None:
        self._symbols, self._labels, self._work = symbols, labels, work
        self._unigrams, self._bos, self._eos = trie.levels[0], trie.vocab.bos_id, trie.vocab.eos_id
        ids, has_label = trie.levels[0].words, labels != 0
        self._orders = selected(trie, has_label, has_label & (ids != self._bos), ids != self._eos, work)
        if len(self._orders) == 1:
            self._orders = _with_empty_bigrams(self._orders[0])
        assert self._orders[0].is_extended is not None
        self._orders[0].is_extended[self._bos] = True
        self._orders[0].is_held[self._bos] = False
        histories = [order.is_extended for order in self._orders if order.is_extended is not None]
        self._states = 1 + sum(map(int, map(np.count_nonzero, histories)))
        if self._states > MOST_STATES:
            raise ArgumentError(f"the graph would have {self._states} states, too many for OpenFst; prune the model")

    def header(self) -> bytes:
        name = self._symbols.stored_as
        table = b"" if name is None else table_bytes(name, self._symbols.ids)
        properties = PROPERTIES | (0 if self._symbols.backoff else HAS_INPUT_EPSILONS)
        flags = INPUT_TABLE | OUTPUT_TABLE if table else 0
        kinds = struct.pack("<I6sI8s", 6, b"vector", 8, b"standard")
        return FST_MAGIC + kinds + HEADER.pack(VERSION, flags, properties, START, self._states, 0) + 2 * table

    def pieces(self, as_text: bool) -> Iterator[Callable[[], Data]]:
        """The states, in the order of their numbers. For one use, since each order is let go once it is written."""
        piece = partial(self._piece, state_lines if as_text else state_bytes)
        steps = self._steps()
        from_empty, from_words = next(steps), next(steps)
        yield partial(piece, from_words, Block(from_words.order.level, slice(self._bos, self._bos + 1)), START)
        yield partial(piece, from_empty, from_empty.order.level.blocks()[0], EMPTY)
        for step in chain([from_words], steps):
            for block in step.order.level.blocks():
                yield partial(piece, step, block, None)

    def _steps(self) -> Iterator[_Step]:
        empty = np.array([(EMPTY, 0)], LANDING).view(np.uint64)
        contexts, first_state, orders = _Histories(np.ones(1, bool), empty, empty), EMPTY + 1, len(self._orders)
        while self._orders:
            self._work.report("writing", orders - len(self._orders), orders)
            order = self._orders.pop(0)
            shorter = gather(contexts.landings, order.level.suffixes, self._work)
            if not self._orders:
                yield _Step(contexts, order, shorter)
                return
            longer, first_state = self._histories(order, shorter, first_state)
            yield _Step(contexts, order, longer.landings.__getitem__)
            contexts = longer

    def _histories(
        self, order: Selection, shorter: Callable[[slice], Array], first_state: int
    ) -> tuple[_Histories, int]:
        """`shorter` gives the landings of the rows' suffixes. Also returns the next free number of a state."""
        is_state, backoffs, size = order.is_extended, order.backoffs, len(order.level)
        assert is_state is not None and backoffs is not None
        parts, is_first_order = slices(size), order.level is self._unigrams
        numbered = is_state & (order.level.words != self._bos) if is_first_order else is_state
        bases = offsets(int(np.count_nonzero(numbered[rows])) for rows in parts)
        landings, fallbacks = self._work.columns([(size, np.uint64)] * 2)

        def fill(i: int) -> None:
            rows = parts[i]
            fallbacks[rows] = shorter(rows)
            fallbacks[rows].view(LANDING)["cost"] -= natural(backoffs[rows])
            numbers = renumber_kept(numbered[rows], first_state + bases[i])  # as 64 bits, these have a cost of 0
            landings[rows] = np.where(numbered[rows], numbers, fallbacks[rows])

        self._work.run(fill, range(len(parts)))
        if is_first_order:
            landings[self._bos] = START
        return _Histories(is_state, landings, fallbacks), first_state + bases[-1]

    def _piece(self, encode: Callable[..., Array], step: _Step, block: Block, only: int | None) -> Data:
        """The states among a block's contexts. That of <s> is left out, unless it is the `only` one."""
        order, rows, contexts = step.order, block.rows, block.contexts
        numbers = step.contexts.landings[contexts].view(LANDING)["state"].copy()
        is_state = step.contexts.is_state[contexts] & ((numbers != START) | (only == START))
        held, costs = order.is_held[rows] & block.spread(is_state), np.float32(0) - natural(order.logprobs[rows])
        is_end = block.words == self._eos
        finals, (ends, ending) = np.full(len(is_state), np.inf, np.float32), flagged_rows(block, held & is_end)
        finals[ending] = costs[ends]
        arcs, sources = flagged_rows(block, held & ~is_end)
        labels, targets = take(self._labels, take(block.words, arcs)), take(step.landings(rows), arcs)
        targets.view(LANDING)["cost"] += take(costs, arcs)
        if only != EMPTY:
            states = np.flatnonzero(is_state).astype(np.uint32)
            sources = np.concatenate([sources, states])
            labels = np.concatenate([labels, np.full(len(states), self._symbols.backoff, np.uint32)])
            targets = np.concatenate([targets, take(step.contexts.fallbacks[contexts], states)])
        starts, labels, places = by_label(sources, labels, len(is_state))
        return encode(is_state, numbers, finals, starts, labels, take(targets, places), self._symbols.backoff)


def _with_empty_bigrams(unigrams: Selection) -> list[Selection]:
    """So that <s> is a state here too."""
    size, nothing = len(unigrams.level), np.empty(0, np.uint32)
    bigrams = Level(np.zeros(size + 1, np.uint32), nothing, nothing)
    return [
        replace(unigrams, backoffs=np.zeros(size, np.float32), is_extended=np.zeros(size, bool)),
        Selection(bigrams, np.empty(0, np.float32), None, np.empty(0, bool), None),
    ]
