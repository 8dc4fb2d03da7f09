"""SRILM's files of classes, and putting classes into a text. A line of such a file is CITY 0.4 new york."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import repeat

import numpy as np

from pyngram.corpus.lines import VERBATIM, Chunk, quoted, read_chunks
from pyngram.corpus.rules import TextRules
from pyngram.errors import FormatError, warn
from pyngram.phrases.matching import PhraseTree, Slot
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, EOS, NO_ROW, FilePath, to_bytes, to_str
from pyngram.system.inputs import Input

NUMBER = re.compile(rb"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def read_classes(path: FilePath, rules: TextRules | None = None) -> list[Slot]:
    """The second field is the probability if it is a number and a word follows; otherwise that is 1."""
    classes: dict[bytes, dict[bytes, float]] = {}
    with Input(path) as source:
        for chunk in read_chunks(source, VERBATIM):
            for index, line in enumerate((rules.folded(chunk.data) if rules else chunk.data).split(b"\n")):
                if not line.strip():
                    continue
                name, *words = line.split()
                share = float(words.pop(0)) if len(words) > 1 and NUMBER.fullmatch(words[0]) else 1.0
                if not words or not 0 <= share < math.inf or {to_bytes(BOS), to_bytes(EOS)} & {name, *words}:
                    raise FormatError(
                        f"{chunk.where_line(index)}: a line has a class, perhaps a probability of 0 or more, and then "
                        f"words other than {BOS} and {EOS}; not {quoted(line)}"
                    )
                phrases, phrase = classes.setdefault(name, {}), b" ".join(words)
                phrases[phrase] = phrases.get(phrase, 0) + share
    return [Slot(to_str(name), list(each), np.array(list(each.values()))) for name, each in classes.items()]


def warn_unless_normalised(path: str, classes: Sequence[Slot]) -> None:
    if odd := next((slot for slot in classes if abs(slot.shares.sum() - 1) > 0.01), None):
        warn(
            f"{path}: the probabilities of {odd.name} sum to {odd.shares.sum():g}, and are used as they are; "
            "a missing one counts as 1, and replace-words-with-classes outfile= estimates them"
        )


class Replacer:
    """From left to right, the longest phrase that matches becomes its class. `uses` counts each phrase."""

    def __init__(self, classes: Sequence[Slot], *, have_counts: bool, partial: bool) -> None:
        self._classes, self._have_counts = classes, have_counts
        self._tree = PhraseTree(classes)
        self._ids = dict(zip(map(to_bytes, self._tree.words), range(len(self._tree.words)), strict=True))
        self._names = np.array([to_bytes(slot.name) for slot in classes], object)
        self._token = re.compile(rb"\n|\S+|[^\S\n]{2,}" if partial else rb"\n|\S+")
        self._random = np.random.default_rng(0)
        self.uses = np.zeros(len(self._tree.shares) - 1)

    def replaced(self, chunk: Chunk) -> bytes:
        """The same lines, with one space between words."""
        data, counts = _without_counts(chunk) if self._have_counts else (chunk.data, None)
        tokens = np.array(self._token.findall(data), object)
        starts, lengths, slots, phrases = self._chosen(
            np.fromiter(map(self._ids.get, tokens, repeat(NO_ROW)), np.uint32, len(tokens))
        )
        if counts is None:
            np.add.at(self.uses, phrases, 1)
        else:
            owners = np.flatnonzero(tokens == b"\n").searchsorted(starts)
            np.add.at(self.uses, phrases, np.array([float(count or 0) for count in counts])[owners])
        tokens[starts] = self._names[slots]
        opened, closed = (np.bincount(places, None, len(tokens) + 1) for places in (starts + 1, starts + lengths))
        lines = b" ".join(tokens[(opened - closed).cumsum()[:-1] == 0].tolist()).split(b"\n")[:-1]
        lines = list(map(b" ".join, map(bytes.split, lines)))
        if counts is not None:
            lines = [line + b"\t" + count if count else line for line, count in zip(lines, counts, strict=True)]
        return b"\n".join([*lines, b""])

    def _chosen(self, ids: Array) -> tuple[Array, ...]:
        found = self._tree.matches(ids)
        whole = np.flatnonzero(found.phrases >= 0)
        starts, lengths = found.starts[whole].astype(np.int64), found.lengths[whole].astype(np.int64)
        order = np.lexsort((self._random.random(len(whole)), -lengths, starts))
        chosen, free = [], 0
        for match, start, length in zip(order.tolist(), starts[order].tolist(), lengths[order].tolist(), strict=True):
            if start >= free:
                chosen.append(match)
                free = start + length
        return starts[chosen], lengths[chosen], found.slots[whole[chosen]], found.phrases[whole[chosen]]

    def class_lines(self, added: float, normalise: bool) -> Iterator[bytes]:
        """A file of classes, with how often each phrase was used."""
        done = 0
        for slot in self._classes:
            uses = self.uses[done : done + len(slot.phrases)] + added
            done += len(slot.phrases)
            values = uses / (uses.sum() or 1) if normalise else uses
            for value, phrase in zip(values.tolist(), slot.phrases, strict=True):
                yield b"%s %.*g %s" % (to_bytes(slot.name), 7 if normalise else 16, value, phrase)


def _without_counts(chunk: Chunk) -> tuple[bytes, list[bytes]]:
    rows = [[b"", b"", *line.rsplit(None, 1)][-2:] for line in chunk.data.split(b"\n")[:-1]]
    for index, (words, count) in enumerate(rows):
        if count and not (words and NUMBER.fullmatch(count)):
            raise FormatError(f"{chunk.where_line(index)}: with have_counts=1, a line has words and then their count")
    return b"".join(words + b"\n" for words, _ in rows), [count for _, count in rows]
