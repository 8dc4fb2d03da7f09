"""The words of a DeepSpeech or Coqui .scorer: an OpenFst automaton, after the KenLM file, spells them."""

import numpy as np

from pyngram.formats.kenlm.sections import Automaton
from pyngram.system.arrays import Array

STATE = np.dtype([("final", "f4"), ("first_arc", "u4"), ("arcs", "u4"), ("unused", "V8")])
ARC = np.dtype([("label", "u4"), ("unused", "V8"), ("target", "u4")])
# Other alphabets are not in the file. Words spelt with the wrong one match no hash, and so do no harm.
ENGLISH = np.frombuffer(b"? abcdefghijklmnopqrstuvwxyz'?", np.uint8)
LONGEST_WORD = 200


def spelt_words(data: memoryview, automaton: Automaton, word_count: int) -> bytes:
    """The words, with blanks between them; nothing if the automaton is not sound."""
    states = np.frombuffer(data, STATE, automaton.states.slots, automaton.states.start)
    arcs = np.frombuffer(data, ARC, automaton.arcs.slots, automaton.arcs.start)
    arc_ends = states["first_arc"].astype(np.int64) + states["arcs"]
    if (arc_ends > len(arcs)).any() or (arcs["target"] >= len(states)).any():
        return b""
    labels = arcs["label"]
    letters = labels.astype(np.uint8) if automaton.byte_labels else ENGLISH[np.minimum(labels, len(ENGLISH) - 1)]
    return _paths(states, arcs["target"], letters, automaton.first_state, 2 * word_count + 1000)


def _paths(states: Array, targets: Array, letters: Array, first_state: int, most: int) -> bytes:
    """Breadth first: all prefixes of one length at a time. A damaged automaton may have no end, hence the limits."""
    reached, prefixes, words = states[[first_state]], np.empty((1, 0), np.uint8), []
    for _ in range(LONGEST_WORD):
        counts = reached["arcs"].astype(np.int64)
        if not 0 < counts.sum() <= most:
            break
        taken = np.repeat(reached["first_arc"] - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
        reached, prefixes = states[targets[taken]], np.column_stack([prefixes.repeat(counts, axis=0), letters[taken]])
        finished = prefixes[np.isfinite(reached["final"])]
        words.append(np.pad(finished, ((0, 0), (0, 1)), constant_values=ord(" ")).tobytes())
        most -= len(finished)
    return b"".join(words)
