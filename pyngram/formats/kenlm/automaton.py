"""The words of a DeepSpeech or Coqui .scorer: an OpenFst automaton, after the KenLM file, spells them."""

import struct

import numpy as np

from pyngram.system.arrays import Array

# Magic, version, whether labels are bytes, alpha, beta; then OpenFst's: magic, two names, start, states, arcs.
START = struct.Struct("<4sI?16x4x4x5s4x8s16x3q")
STATE = np.dtype([("final", "f4"), ("first_arc", "u4"), ("arcs", "u4"), ("unused", "V8")])
ARC = np.dtype([("label", "u4"), ("unused", "V8"), ("target", "u4")])
# Other alphabets are not in the file. Words spelt with the wrong one match no hash, and so do no harm.
ENGLISH = np.frombuffer(b"? abcdefghijklmnopqrstuvwxyz'?", np.uint8)
LONGEST_WORD = 200


def spelt_words(data: memoryview, start: int, word_count: int) -> bytes:
    """The words, with blanks between them; nothing if what lies at `start` is no sound automaton."""
    if len(data) < start + START.size:
        return b""
    magic, version, byte_labels, kind, arc_kind, first_state, state_count, arc_count = START.unpack_from(data, start)
    states_at = start + START.size + -(start + START.size) % 16
    arcs_at = states_at + state_count * STATE.itemsize + -(state_count * STATE.itemsize) % 16
    fits = 0 <= first_state < state_count and 0 <= arc_count <= (len(data) - arcs_at) // ARC.itemsize
    if (magic, version, kind, arc_kind) != (b"EIRT", 6, b"const", b"standard") or not fits:
        return b""
    states, arcs = np.frombuffer(data, STATE, state_count, states_at), np.frombuffer(data, ARC, arc_count, arcs_at)
    if (states["first_arc"].astype(np.int64) + states["arcs"] > arc_count).any() or (
        arcs["target"] >= state_count
    ).any():
        return b""
    letters = arcs["label"].astype(np.uint8) if byte_labels else ENGLISH[np.minimum(arcs["label"], len(ENGLISH) - 1)]
    return _paths(states, arcs["target"], letters, first_state, 2 * word_count + 1000)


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
