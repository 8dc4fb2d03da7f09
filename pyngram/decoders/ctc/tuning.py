"""The search for the weights that make the fewest errors."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import product

from pyngram.decoders.guiding.spelling import Spelling
from pyngram.errors import ArgumentError, warn
from pyngram.system.basics import Progress

Point = tuple[float, float]  # alpha, beta

_GRID = list(product((0.2, 0.5, 0.8, 1.2, 1.8), (-1.0, 0.5, 2.0, 4.0)))
_STEPS = [(0.2, 1.0), (0.2, 1.0), (0.1, 0.5), (0.05, 0.25)]
_AROUND = [offset for offset in product((-1, 0, 1), repeat=2) if offset != (0, 0)]


@dataclass(frozen=True)
class Tuning:
    """The best weights found. Error rates are fractions of the words; `trials` has one for each (alpha, beta) tried."""

    alpha: float
    beta: float
    wer: float
    wer_before: float
    trials: dict[Point, float] = field(repr=False)

    def __str__(self) -> str:
        return f"alpha {self.alpha:g}, beta {self.beta:g}: word error rate {self.wer:.2%}, from {self.wer_before:.2%}"


def best_weights(error_rate: Callable[[float, float], float], start: Point, progress: Progress | None) -> Tuning:
    """A coarse grid, then ever closer around the best. Of equals the earlier wins, so `start` stays unless beaten."""
    trials: dict[Point, float] = {}
    done, total = 0, 1 + len(_GRID) + len(_STEPS) * len(_AROUND)

    def best_after(points: list[Point]) -> Point:
        nonlocal done
        for point in points:
            if point not in trials:
                trials[point] = error_rate(*point)
            done += 1
            if progress:
                progress("tuning", done, total)
        return min(trials, key=trials.__getitem__)

    alpha, beta = best_after([start, *_GRID])
    for across, up in _STEPS:
        near = [(max(0.0, round(alpha + i * across, 6)), round(beta + j * up, 6)) for i, j in _AROUND]
        alpha, beta = best_after(near)
    return Tuning(alpha, beta, trials[alpha, beta], trials[start], trials)


class ErrorRate:
    """Against some reference texts, which are split into words as the decoder's texts are."""

    def __init__(self, texts: Iterable[str], count: int, spelling: Spelling | Callable[[str], list[str]]) -> None:
        """In place of a decoder's spelling, a function may split the texts."""
        listed = list(texts)
        if isinstance(texts, str) or not all(isinstance(text, str) for text in listed):
            raise ArgumentError("texts must be a list with a str for each utterance")
        if len(listed) != count:
            raise ArgumentError(f"there are {count} utterances but {len(listed)} texts")
        self._split = spelling.split if isinstance(spelling, Spelling) else spelling
        self._said = list(map(self._split, listed))
        words = [word for said in self._said for word in said]
        if not words:
            raise ArgumentError("the texts have no words")
        if isinstance(spelling, Spelling):
            odd = [word for word in words if not spelling.can_spell(word)]
            if 20 * len(odd) > len(words):
                warn(f"{spelling.complaint(odd, 'words of the texts')}, so those always count as errors")
        self._word_count = len(words)
        self._errors: dict[tuple[int, str], int] = {}  # most texts stay the same from trial to trial

    def of(self, heard: Sequence[str]) -> float:
        for number, text in set(enumerate(heard)).difference(self._errors):
            self._errors[number, text] = word_errors(self._said[number], self._split(text))
        return sum(map(self._errors.__getitem__, enumerate(heard))) / self._word_count


def word_errors(said: Sequence[str], heard: Sequence[str]) -> int:
    """The edit distance, by Myers's method: a column of the usual table is two integers, of its steps up and down."""
    places: dict[str, int] = {}
    for place, word in enumerate(said):
        places[word] = places.get(word, 0) | 1 << place
    column = (1 << len(said)) - 1
    up, down = column, 0
    for word in heard:
        same = places.get(word, 0)
        level = (((same & up) + up) ^ up) | same | down  # cells that equal the one diagonally before
        grew, shrank = (down | ~(level | up)) << 1 | 1, (up & level) << 1
        up, down = (shrank | ~(level | grew)) & column, level & grew & column
    return len(heard) + up.bit_count() - down.bit_count()
