"""Pruning to a size in bytes: searching the ranking for the last cut whose file fits.

Prices only rank. Whether a cut fits is always measured, by writing it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Protocol

import numpy as np

from pyngram.errors import ArgumentError
from pyngram.system.arrays import Array
from pyngram.system.basics import NO_ROW
from pyngram.system.workspace import Workspace
from pyngram.transform.ranking import Prices, Ranking
from pyngram.trie.columns import Trie
from pyngram.trie.subset import with_only_words

FULL = 0.99  # a file with this share of the limit ends the search
FINEST = 0.002  # and so do two cuts, one on either side of the limit, that differ by this share
SAMPLE = 1 << 12  # rows, whose prices guide the search
MOST = 0.5  # of the n-grams: if so many fit, so may the whole model, which packs better, and is left as it is


class FileFormat(Prices, Protocol):
    def size_of(self, trie: Trie, work: Workspace) -> int: ...


@dataclass(frozen=True)
class _Trial:
    ngrams: int
    model: Trie
    size: int


def pruned_to_fit(
    trie: Trie, limit: int, file: FileFormat, whole_levels: int, finish: Callable[[Ranking], Trie], work: Workspace
) -> Trie:
    """`finish` makes the model of a cut. The trie must be filled."""
    ranking = Ranking.of(trie, whole_levels, work, file)
    search = _Search(ranking, limit, file, finish, work)
    fitting = search.trial(ranking.least)
    if fitting.size > limit:
        kept = f"with all its {len(trie.vocab)} words" if whole_levels else "with one word"
        kept += f" and n-grams up to order {whole_levels}" * (whole_levels > 1)
        raise ArgumentError(f"{limit} bytes are too few: the least is {fitting.size} bytes, for the model {kept}")
    fitting, too_large = search.from_trial(fitting)
    if MOST * len(ranking) < fitting.ngrams and (whole := search.trial(len(ranking))).size <= limit:
        return whole.model
    while too_large and fitting.size < FULL * limit:
        # The size leaps, as when a table of words doubles or another order starts. Fill the rest with other n-grams.
        if too_large.model.order > fitting.model.order:
            keep = [work.full(len(level), k < fitting.model.order, bool) for k, level in enumerate(ranking.trie.levels)]
        elif len(too_large.model.vocab) > len(fitting.model.vocab):
            keep = with_only_words(ranking.trie.levels, ranking.trie.vocab.ids_in(fitting.model.vocab) != NO_ROW, work)
        else:
            break
        ranking = ranking.only(keep, work)
        fitting, too_large = _Search(ranking, limit, file, finish, work).from_trial(fitting)
    return fitting.model


class _Search:
    def __init__(
        self, ranking: Ranking, limit: int, file: FileFormat, finish: Callable[[Ranking], Trie], work: Workspace
    ) -> None:
        self._ranking, self._limit, self._file, self._finish, self._work = ranking, limit, file, finish, work
        self._shortlist: Ranking | None = None
        self._cuts, self._prices = _running_prices(ranking, file)

    def trial(self, ngrams: int) -> _Trial:
        if self._shortlist is None or len(self._shortlist) < ngrams:
            self._shortlist = self._ranking.shortlist(ngrams, self._work)
        model = self._finish(self._shortlist.best(ngrams, self._work))
        return _Trial(ngrams, model, self._file.size_of(model, self._work))

    def from_trial(self, fitting: _Trial) -> tuple[_Trial, _Trial | None]:
        """The best cut that fits, and the least that was found not to. Secants, and halving where they fail."""
        too_large, last, aim = None, fitting, self._limit * (1 + FULL) / 2
        slope = 1.0  # bytes for each byte of the prices
        for step in count():
            most = len(self._ranking) if too_large is None else too_large.ngrams - 1
            is_closed_in = most - fitting.ngrams <= (FINEST * fitting.ngrams if too_large else 0)
            if is_closed_in or fitting.size >= FULL * self._limit:
                break
            ngrams = round(np.interp(self._price(last) + (aim - last.size) / slope, self._prices, self._cuts))
            if too_large and (not fitting.ngrams < ngrams <= most or (step > 3 and step % 2)):
                ngrams = (fitting.ngrams + most + 1) // 2
            trial = self.trial(int(np.clip(ngrams, fitting.ngrams + 1, most)))
            rise = (trial.size - last.size) / (self._price(trial) - self._price(last))
            last, slope = trial, rise if rise > 0 else slope / 2
            fitting, too_large = (trial, too_large) if trial.size <= self._limit else (fitting, trial)
        return fitting, too_large

    def _price(self, trial: _Trial) -> float:
        return float(np.interp(trial.ngrams, self._cuts, self._prices))


def _running_prices(ranking: Ranking, prices: Prices) -> tuple[Array, Array]:
    """Rising numbers of n-grams, from none to all, and the rough price of each such cut."""
    step, order = len(ranking) // SAMPLE + 1, len(ranking.ranks)
    ranks = [column[::step] for column in ranking.ranks]
    each = [prices.of_words(np.diff(ranking.trie.vocab.offsets)[::step])]
    each += [np.full(len(ranks[k]), prices.of_ngram(k + 1, k + 1 == order)) for k in range(1, order)]
    totals = np.cumsum(np.concatenate(each)[np.argsort(-np.concatenate(ranks), kind="stable")], dtype=np.float64)
    return np.linspace(0, len(ranking), len(totals) + 1), np.append(0, totals) * (len(ranking) / len(totals))
