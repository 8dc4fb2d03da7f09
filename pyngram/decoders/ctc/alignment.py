"""Where the words of a text lie in the frames, and how well those fit them. The loops are in alignment.pyx.

A word's graph has every way for the labels to spell it. Its node 0 is before the word while no label has ended the
last one, and node 1 once one has. Its last two nodes are the same after it, and so are the next word's first two.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from pyngram._core.alignment import Graph, Heard
from pyngram.decoders.guiding.symbols import is_punctuation
from pyngram.decoders.labels import Alphabet
from pyngram.errors import ArgumentError
from pyngram.system.arrays import Array
from pyngram.system.basics import to_bytes, to_str

Arc = tuple[int, int, int]  # from node, to node, column
Chain = tuple[tuple[int, ...], ...]  # for each label of a spelling, its columns

_BLANK, _SEPARATOR = -1, -2
_WRITES, _OPENS, _CLOSES = 1, 2, 4
_OPEN, _BROKEN = 0, 1
_EXACT_CELLS = 1 << 25  # frames times states; a larger alignment starts with a beam
_MOST_CELLS = 1 << 28
_BEAMS = 400, 4000, np.inf
WORST_FIT = -100  # a natural logarithm; below it, figures are not exact, so that long words stay quick
REMEMBERED = 1 << 14  # words


class Aligner:
    """`is_glued` tells the words that need no separator, such as Chinese ones. Threads may share it."""

    def __init__(
        self, alphabet: Alphabet, lexicon: Mapping[str, Sequence[Sequence[str]]], is_glued: Callable[[str], bool]
    ) -> None:
        self._alphabet, self._lexicon, self.is_glued = alphabet, lexicon, is_glued
        self._kinds = bytes(
            _WRITES | _OPENS | _CLOSES
            if text and is_glued(to_str(text))
            else _WRITES * bool(text) | _OPENS * opens | _CLOSES * closes
            for text, opens, closes in alphabet.pieces
        )
        self._writers: dict[bytes, list[int]] = {}
        self._named: dict[str, set[int]] = {}
        for column, (piece, name, label) in enumerate(
            zip(alphabet.pieces, alphabet.names, alphabet.labels, strict=True)
        ):
            self._writers.setdefault(piece.text, []).append(column)
            for known_as in (name, label):
                self._named.setdefault(known_as, set()).add(column)
        self._longest = max(map(len, self._writers))
        self._graphs: dict[str, Graph] = {}

    def heard(self, logits: Array) -> Heard:
        return Heard(logits, self._kinds)

    def logprob(self, heard: Heard, word: str, start: int, end: int) -> float:
        """That the frames spell this word and nothing else, in any way."""
        if (graph := self._graphs.get(word)) is None:
            if len(self._graphs) >= REMEMBERED:
                self._graphs.clear()
            graph = self._graphs[word] = Graph(_opening() + self._states(word))
        return heard.logprob(graph, start, end, 1.2 * WORST_FIT)

    def can_spell(self, word: str) -> bool:
        reached, (arcs, count) = {_OPEN, _BROKEN}, self._arcs(word)
        for source, node, _ in sorted(arcs):
            if source in reached:
                reached.add(node)
        return max(reached) >= count

    def times(self, logits: Array, words: Sequence[str]) -> list[tuple[int, int]]:
        """Each word's first frame and the one after its last, in the likeliest alignment."""
        if not words:
            return []
        states, owners = self._chained(words)
        graph, heard = Graph(states), self.heard(logits)
        for beam in _BEAMS[-1:] if len(logits) * len(states) <= _EXACT_CELLS else _BEAMS:
            try:
                path = heard.best_path(graph, beam, _MOST_CELLS)
            except MemoryError:
                raise ArgumentError("the text is far from what the frames say; align it in shorter parts") from None
            if path is not None:
                frames = np.flatnonzero(states[path, 2] >= 0)
                firsts = np.searchsorted(owners[path[frames]], np.arange(len(words) + 1))
                return list(zip(frames[firsts[:-1]].tolist(), (frames[firsts[1:] - 1] + 1).tolist(), strict=True))
        raise ArgumentError(f"{len(logits)} frames are too few for the labels of this text")

    def _chained(self, words: Sequence[str]) -> tuple[Array, Array]:
        """The states of a text, and which word each belongs to."""
        tables = {word: np.array(self._states(word), np.int32) for word in set(words)}
        parts = [np.array(_opening(), np.int32), *map(tables.__getitem__, words)]
        owners = np.repeat(np.arange(-1, len(words)), list(map(len, parts)))
        states = np.concatenate(parts)
        states[:, :2] += np.cumsum([0, 0, *(part[-1, 1] - 1 for part in parts[1:-1])], dtype=np.int32)[owners + 1, None]
        return states, owners

    def _states(self, word: str) -> list[Arc]:
        """Those that lead to its nodes from 2 on, in the order that Graph wants."""
        arcs, count = self._arcs(word)
        arcs += [(count, count + 1, _SEPARATOR), (count + 1, count + 1, _SEPARATOR)]
        arcs += [(node, node, _BLANK) for node in range(2, count + 2)]
        return sorted(arcs, key=lambda arc: arc[1])

    def _arcs(self, word: str) -> tuple[list[Arc], int]:
        """With the number of the first of its last two nodes."""
        if chains := self._listed(word):
            return self._listed_arcs(chains)
        spelt, pieces, glued = self._alphabet.spelt(word), self._alphabet.pieces, self.is_glued(word)
        data = to_bytes(spelt if self._alphabet.can_spell(spelt) else word)
        size, arcs = len(data), []
        for start in range(size):
            for end in range(start + 1, min(size, start + self._longest) + 1):
                for column in self._writers.get(data[start:end], ()):
                    _, opens, closes = pieces[column]
                    if not glued and ((opens and start) or (closes and end < size)):
                        continue
                    node = end + 1 + (end == size and (closes or glued))
                    arcs.append((start + 1, node, column))
                    if not start and (opens or glued):
                        arcs.append((_OPEN, node, column))
        return arcs, size + 1

    def _listed(self, word: str) -> list[Chain]:
        """The lexicon's spellings, with any punctuation that stands around the word."""
        if not self._lexicon:
            return []
        bare = word if word in self._lexicon else word.strip("".join(filter(is_punctuation, word))) or word
        before, _, after = map(self._chain, word.partition(bare))
        return list(dict.fromkeys(before + self._chain(spelling) + after for spelling in self._lexicon.get(bare, ())))

    def _listed_arcs(self, chains: list[Chain]) -> tuple[list[Arc], int]:
        """A lexicon says itself where words end, so a separator may be there or not."""
        count, arcs, node = 2 + sum(len(chain) - 1 for chain in chains if chain), [], 1
        for chain in filter(None, chains):
            nodes = [_BROKEN, *range(node + 1, node + len(chain)), count + 1]
            node += len(chain) - 1
            for place, columns in enumerate(chain):
                arcs += [(nodes[place], nodes[place + 1], column) for column in columns]
            arcs += [(_OPEN, nodes[1], column) for column in chain[0]]
        return arcs, count

    def _chain(self, spelling: Sequence[str]) -> Chain:
        """The columns of each label, but for separators at either end."""
        pieces = self._alphabet.pieces
        steps = [
            tuple(sorted({column if pieces[column].text else _SEPARATOR for column in self._named.get(name, ())}))
            for name in spelling
        ]
        writing = [place for place, columns in enumerate(steps) if columns != (_SEPARATOR,)]
        return tuple(steps[writing[0] : writing[-1] + 1]) if writing else ()


def _opening() -> list[Arc]:
    return [(_OPEN, _OPEN, _BLANK), (_BROKEN, _BROKEN, _SEPARATOR), (_BROKEN, _BROKEN, _BLANK)]
