"""KenLM's quantisation: the sorted values are cut into bins of equal size, and each bin stands for its mean."""

import numpy as np

from pyngram._core.kenlm_trie import nearest_bins
from pyngram.formats.kenlm.contents import Contents
from pyngram.formats.kenlm.sections import Records, Sections
from pyngram.system.arrays import Array
from pyngram.system.workspace import Workspace, slices

ZEROS = np.array([-0.0, 0.0], np.float32)  # the first two backoff codes


def of_order(contents: Contents, k: int, level: Records, work: Workspace) -> list[Array]:
    """The bins for the log-probabilities and, below the top order, for the backoffs. None if it is not quantised."""
    if not level.logprob.bins:
        return []
    jobs = [lambda: _means(_sorted(contents.trie.logprobs[k], False, work), 1 << level.logprob.bits, work)]
    if level.backoff.bins:
        count = (1 << level.backoff.bits) - len(ZEROS)
        jobs.append(
            lambda: np.concatenate([ZEROS, _means(_sorted(contents.trie.backoffs[k], True, work), count, work)])
        )
    return work.run(lambda job: job(), jobs)


def widest_step(data: memoryview, sections: Sections) -> float:
    """Between neighbouring bins. The file does not say how far rounding moved its values, so this stands in."""
    fields = [field for level in sections.levels for field in (level.logprob, level.backoff) if field.bins]
    books = [np.frombuffer(data, np.float32, 1 << field.bits, field.bins) for field in fields]
    usable = [np.unique(book[np.isfinite(book)]).astype(np.float64) for book in books]
    return max((float(np.diff(book).max(initial=0)) for book in usable), default=0.0)


def _sorted(values: Array, without_zeros: bool, work: Workspace) -> Array:
    copy, size = work.zeros(len(values), np.float32), 0
    for rows in slices(len(values)):
        kept = values[rows][values[rows] != 0] if without_zeros else values[rows]
        copy[size : size + len(kept)] = kept
        size += len(kept)
    copy[:size].sort()
    return copy[:size]


def _means(rising: Array, count: int, work: Workspace) -> Array:
    """An empty bin repeats the one before, or is minus infinity if there is none."""
    bounds = np.arange(count + 1, dtype=np.int64) * len(rising) // count
    sizes = np.diff(bounds)
    means = np.full(count, -np.inf, np.float32)
    if len(rising):
        exact = work.computed(len(rising), np.float64, rising.__getitem__)
        means[sizes > 0] = np.add.reduceat(exact, bounds[:-1][sizes > 0]) / sizes[sizes > 0]
    return np.maximum.accumulate(means)


def _backoff_codes(bins: Array, backoffs: Array) -> Array:
    codes = nearest_bins(bins[len(ZEROS) :], backoffs) + np.uint32(len(ZEROS))
    return np.where(backoffs == 0, ~np.signbit(backoffs), codes)


CODERS = nearest_bins, _backoff_codes
