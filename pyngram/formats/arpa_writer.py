"""Writing ARPA files, in a layout that KenLM, Kaldi and pocketsphinx all read, or in SRILM's own."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pyngram import workspace
from pyngram._core.columns import owners, take
from pyngram._core.lines import format_lines
from pyngram.basics import LOG_ZERO, Array, FilePath
from pyngram.building import sort_level
from pyngram.selecting import has_any, is_suffix_of_any
from pyngram.streams import Data, write_pieces
from pyngram.trie import Trie, word_table
from pyngram.workspace import Workspace, slices

Piece = Callable[[], Data]


def write_arpa(trie: Trie, path: FilePath, work: Workspace, *, preamble: bytes = b"", srilm: bool = False) -> None:
    header = "".join(f"ngram {order}={size}\n" for order, size in enumerate(trie.sizes, 1))
    pieces = [_literal(preamble + b"\n" * srilm + f"\\data\\\n{header}".encode())]
    for order, section in enumerate(_srilm_sections(trie, work) if srilm else _sections(trie), 1):
        pieces += [_literal(f"\n\\{order}-grams:\n".encode()), *section]
    write_pieces(path, [*pieces, _literal(b"\n\\end\\\n")], work, "writing")


def _literal(text: bytes) -> Piece:
    return lambda: text


def _parts(size: int, order: int) -> list[slice]:
    return slices(size, max(1, 2 * workspace.BLOCK // (order + 1)))


def _finite(values: Array) -> Array:
    finite: Array = np.maximum(values, np.float32(LOG_ZERO)) if np.isinf(values).any() else values
    return finite


def _sections(trie: Trie) -> Iterator[list[Piece]]:
    def lines(order: int, rows: slice) -> Data:
        backoffs = _finite(trie.backoffs[order - 1][rows]) if order < trie.order else None
        table = word_table(trie.levels[:order], rows)
        return format_lines(trie.vocab, table, _finite(trie.logprobs[order - 1][rows]), backoffs)

    for order, level in enumerate(trie.levels, 1):
        yield [partial(lines, order, rows) for rows in _parts(len(level), order)]


def _srilm_sections(trie: Trie, work: Workspace) -> Iterator[list[Piece]]:
    """Seven digits; in byte order of the context read backwards, then of the word; backoffs on contexts only."""
    weighted = _contexts_and_their_suffixes(trie, work)
    parents = [owners(level.starts) for level in trie.levels]

    def lines(order: int, rows: Array) -> Data:
        table, ancestors = np.empty((order, len(rows)), np.uint32), rows
        for k in reversed(range(order)):
            table[k], ancestors = take(trie.levels[k].words, ancestors), take(parents[k], ancestors)
        backoffs = None
        if order < trie.order:
            backoffs = _finite(take(trie.backoffs[order - 1], rows))
            backoffs[~take(weighted[order - 1], rows) & (backoffs == 0)] = np.nan
        return format_lines(trie.vocab, table, _finite(take(trie.logprobs[order - 1], rows)), backoffs, exactly=False)

    word_ranks = _inverse(trie.vocab._in_byte_order())
    context_ranks = np.zeros(1, np.uint32)
    for order, level in enumerate(trie.levels, 1):
        context, word = take(context_ranks, parents[order - 1]), take(word_ranks, level.words)
        listed = _inverse(sort_level(context, word, len(context_ranks), work)[2])
        yield [partial(lines, order, listed[rows]) for rows in _parts(len(level), order)]
        if order < trie.order:
            context_ranks = sort_level(word, context, len(word_ranks), work)[2]


def _inverse(permutation: Array) -> Array:
    inverse = np.empty_like(permutation)
    inverse[permutation] = np.arange(len(permutation), dtype=np.uint32)
    return inverse


def _contexts_and_their_suffixes(trie: Trie, work: Workspace) -> list[Array]:
    flags = [
        has_any(level, ~np.isnan(logprobs), work) for level, logprobs in zip(trie.levels, trie.logprobs, strict=True)
    ][1:]
    for k in range(len(flags) - 1, 0, -1):
        flags[k - 1] |= is_suffix_of_any(trie.levels[k], flags[k], work)
    return flags
