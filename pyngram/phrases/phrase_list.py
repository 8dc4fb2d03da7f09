"""A list of phrases with weights: the plain object that the package uses, and `Phrases`, which users hold."""

import numbers
import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, TypeAlias, TypeVar

import numpy as np

from pyngram.corpus.frames import column_names
from pyngram.errors import ArgumentError, warn
from pyngram.phrases.files import LARGEST_WEIGHT, read_phrases
from pyngram.system.arrays import Array
from pyngram.system.basics import FilePath, to_bytes, to_str

PhraseSource: TypeAlias = "Phrases | FilePath | Iterable[str] | Mapping[str, float]"
Compiled = TypeVar("Compiled")

MOST_COMPILED = 8  # forms that one list keeps
_PART = 4096  # phrases


class PhraseList:
    """Different phrases in byte order. `data` has each on a line, with one space between words. Weights are above 0."""

    def __init__(self, data: bytes, weights: Array) -> None:
        self.data, self.weights = data, weights
        self.weights.flags.writeable = False
        self._compiled: dict[Hashable, Any] = {}

    @classmethod
    def of(cls, phrases: Sequence[bytes], weights: Sequence[float] | None, name: str) -> "PhraseList":
        """Blank phrases and those of weight 0 are left out. One that is repeated keeps its largest weight."""
        tidied = list(map(b" ".join, map(bytes.split, phrases)))
        if weights is None:
            kept = [phrase for phrase, _ in groupby(sorted(tidied)) if phrase]
            return cls(_as_lines(kept), np.ones(len(kept)))
        pairs = sorted(zip(tidied, weights, strict=True))
        largest = dict(pairs)
        if odd := next((phrase for phrase, weight in pairs if phrase and weight != largest[phrase]), None):
            warn(f"{name} has {to_str(odd)!r} more than once, with different weights; the largest is used")
        kept = [phrase for phrase, weight in largest.items() if phrase and weight]
        return cls(_as_lines(kept), np.array(list(map(largest.__getitem__, kept)), np.float64))

    def __len__(self) -> int:
        return len(self.weights)

    def __iter__(self) -> Iterator[str]:
        return iter(to_str(self.data).split("\n")[:-1])

    def lines(self) -> list[bytes]:
        return self.data.split(b"\n")[:-1]

    def shares(self) -> Array:
        """The probability of each phrase in a slot."""
        shares: Array = self.weights / self.weights.sum()
        return shares

    def compiled(self, key: Hashable, make: Callable[[], Compiled]) -> Compiled:
        """What `make` gave for this key, such as a search's tree for one alphabet.

        There is no lock for a fork to inherit: threads that race each make it, and all use the first.
        """
        found: Compiled | None = self._compiled.get(key)
        if found is None:
            found = self._compiled.setdefault(key, make())
            for oldest in list(self._compiled.copy())[:-MOST_COMPILED]:
                self._compiled.pop(oldest, None)
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        return PhraseList, (self.data, self.weights)


class Phrases:
    """Names or phrases with weights, to give as `hotwords=` or in `slots=`. It never changes, and threads may share it.

    `source` is a list of phrases, a mapping from phrases to weights, or a file with a phrase on each line. A line may
    end in its weight, as `new york :3.5` or in a second column. The weight is 1 where none is given.

    >>> dict(pyngram.Phrases({"new  york": 3, "paris": 1}).items())
    {'new york': 3.0, 'paris': 1.0}
    """

    __slots__ = ("__weakref__", "_list")
    _list: PhraseList

    def __init__(
        self,
        source: PhraseSource,
        *,
        delimiter: str | None = None,
        header: bool | None = None,
        quoting: bool | None = None,
        encoding: str | None = None,
    ) -> None:
        if isinstance(source, str | os.PathLike):
            listed = PhraseList.of(*read_phrases(source, delimiter, header, quoting, encoding), os.fspath(source))
        elif (delimiter, header, quoting, encoding) != (None,) * 4:
            raise ArgumentError("delimiter, header, quoting and encoding say how to read a file, but this is no file")
        else:
            listed = source._list if isinstance(source, Phrases) else _from_python(source)  # noqa: SLF001
        self._list = listed

    def __len__(self) -> int:
        return len(self._list)

    def __iter__(self) -> Iterator[str]:
        return iter(self._list)

    def __contains__(self, phrase: object) -> bool:
        if not isinstance(phrase, str):
            return False
        line = b" ".join(to_bytes(phrase).split()) + b"\n"
        return self._list.data.startswith(line) or b"\n" + line in self._list.data

    def items(self) -> Iterator[tuple[str, float]]:
        """Each phrase with its weight, in the order of their UTF-8 bytes."""
        return zip(self._list, self._list.weights.tolist(), strict=True)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Phrases):
            return NotImplemented
        return self._list.data == other._list.data and np.array_equal(self._list.weights, other._list.weights)

    def __hash__(self) -> int:
        return hash(self._list.data)

    def __repr__(self) -> str:
        return f"<pyngram.Phrases, {len(self)} of them>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_bytes, (self._list.data, self._list.weights.astype("<f8").tobytes())

    def __copy__(self) -> "Phrases":
        return self

    def __deepcopy__(self, memo: object) -> "Phrases":
        return self


def phrase_list(source: PhraseSource) -> PhraseList:
    """For the package's own front ends."""
    return Phrases(source)._list  # noqa: SLF001


def slot_lists(slots: Mapping[str, PhraseSource], has_word: Callable[[str], bool]) -> dict[str, PhraseList]:
    """The list of each slot, once it is known that the model has the slot's word and the list has a phrase."""
    if not isinstance(slots, Mapping):
        raise ArgumentError(f'slots is a mapping such as {{"<contact>": names}}, not a {type(slots).__name__}')
    lists = {}
    for name, source in slots.items():
        if not isinstance(name, str) or name in ("<s>", "</s>"):
            raise ArgumentError(f"a slot is named by a word of the model, such as '<contact>', not by {name!r}")
        if not has_word(name):
            alike = next(filter(has_word, (f"<{name}>", name.lower(), name.upper())), None)
            advice = f"it has {alike!r}" if alike else "train it on text that has this word where a phrase may come"
            raise ArgumentError(f"the model has no word {name!r} to serve as a slot; {advice}")
        lists[name] = phrase_list(source)
        if not lists[name]:
            raise ArgumentError(f"the list for the slot {name!r} is empty")
    return lists


def _as_lines(phrases: list[bytes]) -> bytes:
    """In parts, since `join` takes 80 bytes for each item while it works."""
    return b"".join(b"\n".join([*phrases[at : at + _PART], b""]) for at in range(0, len(phrases), _PART))


def _from_python(source: Any) -> PhraseList:
    if isinstance(source, bytes) or not isinstance(source, Iterable):
        raise ArgumentError(f"phrases come from a list, a mapping or a file, not from {source!r:.60}")
    if column_names(source) is not None:
        raise ArgumentError("a table is no list of phrases; give its column of phrases, or a mapping to weights")
    phrases = list(source)
    for phrase in phrases:
        if not isinstance(phrase, str):
            raise ArgumentError(f"a phrase must be a str, not {phrase!r:.60}")
    weights = [_weight(*item) for item in source.items()] if isinstance(source, Mapping) else None
    return PhraseList.of(list(map(to_bytes, phrases)), weights, "the mapping")


def _weight(phrase: str, value: Any) -> float:
    is_number = isinstance(value, numbers.Real)
    if not (is_number and 0 <= value <= LARGEST_WEIGHT):
        raise ArgumentError(f"the weight of {phrase!r} must be a number from 0 to 10^15, not {value!r:.60}")
    return float(value)


# Stored pickles name this.
def _from_bytes(data: bytes, weights: bytes) -> Phrases:
    phrases = Phrases(())
    phrases._list = PhraseList(data, np.frombuffer(weights, "<f8").astype(np.float64))  # noqa: SLF001
    return phrases
