"""Writing ARPA files, in a layout that KenLM, Kaldi and pocketsphinx all read, or in SRILM's own."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from pyngram._core.columns import take
from pyngram._core.formatting import LineFormatter
from pyngram.formats.arpa.srilm_order import Listing, listings
from pyngram.system import workspace
from pyngram.system.arrays import Array, offsets
from pyngram.system.basics import LOG_ZERO, FilePath
from pyngram.system.outputs import Data, write_pieces
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import Level, Order, Trie, word_table
from pyngram.trie.convention import LMPLZ, Convention
from pyngram.trie.subset import has_any, is_suffix_of_any

Section = Callable[[slice], Data]  # some of one order's lines

ENDING = b"\n\\end\\\n"


def header(sizes: Sequence[int]) -> bytes:
    return b"\\data\\\n" + b"".join(b"ngram %d=%d\n" % pair for pair in enumerate(sizes, 1))


def heading(order: int) -> bytes:
    return b"\n\\%d-grams:\n" % order


def _parts(rows: int, order: int) -> list[slice]:
    return slices(rows, max(1, 2 * workspace.BLOCK // (order + 1)))


def write_sections(trie: Trie, paths: Sequence[FilePath], work: Workspace) -> None:
    """The lines of each order, with no heading, in a file of their own."""
    sizes = list(map(len, trie.levels))
    for k, section in enumerate(_sections(trie)):
        write_pieces(paths[k], (partial(section, part) for part in _parts(sizes[k], k + 1)), work, None)


def write_arpa(
    trie: Trie, path: FilePath, work: Workspace, *, preamble: bytes = b"", convention: Convention = LMPLZ
) -> None:
    def pieces() -> Iterator[Callable[[], Data]]:
        yield partial(bytes, preamble + b"\n" * convention.opens_with_blank_line + header(trie.sizes))
        before = offsets(map(len, trie.levels))
        sections = _srilm_sections(trie, work) if convention.writes_sorted_short_lines else _sections(trie)
        for k, section in enumerate(sections):
            yield partial(heading, k + 1)
            for part in _parts(before[k + 1] - before[k], k + 1):
                yield partial(section, part)
                work.report("writing", before[k] + part.stop, before[-1])
        yield partial(bytes, ENDING)

    write_pieces(path, pieces(), work, None)


def _finite(values: Array) -> Array:
    infinite = np.isinf(values)
    return np.where(infinite, np.float32(LOG_ZERO), values) if infinite.any() else values


def _sections(trie: Trie) -> Iterator[Section]:
    """Each order's values are let go once they are written, so that the file's pages can take their place."""
    formatter, levels = LineFormatter(trie.vocab), list[Level]()

    def lines(order: Order, rows: slice) -> Data:
        weights = None if order.backoffs is None else _finite(order.backoffs[rows])
        return formatter.lines(word_table(levels[: order.length], rows), _finite(order.logprobs[rows]), weights)

    for order in trie.orders(linked=False):
        levels.append(order.level)
        yield partial(lines, order)


def _srilm_sections(trie: Trie, work: Workspace) -> Iterator[Section]:
    """In SRILM's order, with seven digits."""
    formatter = LineFormatter(trie.vocab)

    def lines(listing: Listing, logprobs: Array, backoffs: Array | None, part: slice) -> Data:
        rows = listing.rows[part]
        weights = None if backoffs is None else _finite(take(backoffs, rows))
        return formatter.lines(listing.word_table(part), _finite(take(logprobs, rows)), weights, exactly=False)

    weighted = _contexts_and_their_suffixes(trie, work)
    for k, listing in enumerate(listings(trie, work)):
        backoffs = _written_backoffs(trie.backoffs[k], weighted[k], work) if k + 1 < trie.order else None
        yield partial(lines, listing, trie.logprobs[k], backoffs)


def _written_backoffs(backoffs: Array, weighted: Array, work: Workspace) -> Array:
    """NaN where SRILM writes none."""
    return work.computed(
        len(backoffs), np.float32, lambda rows: np.where(weighted[rows] | (backoffs[rows] != 0), backoffs[rows], np.nan)
    )


def _contexts_and_their_suffixes(trie: Trie, work: Workspace) -> list[Array]:
    flags = []
    for level, logprobs in zip(trie.levels[1:], trie.logprobs[1:], strict=True):
        stored = np.equal(logprobs, logprobs, out=work.zeros(len(level), bool))
        flags.append(has_any(level, stored, work))
    for k in range(len(flags) - 1, 0, -1):
        flags[k - 1] |= is_suffix_of_any(trie.levels[k - 1], trie.levels[k], flags[k], work)
    return flags
