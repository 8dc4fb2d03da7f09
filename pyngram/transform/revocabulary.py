"""Giving a model another vocabulary."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyngram._core.columns import from_log10, put, take, to_log10
from pyngram._core.tokens import WordCollector
from pyngram.errors import ArgumentError
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, EOS, LOG_ZERO, NO_ROW, UNK
from pyngram.system.workspace import Workspace
from pyngram.transform.normalise import filled, finished, probabilities, stored_rows, warn_unless_normalised
from pyngram.trie.backoff import share_leftover
from pyngram.trie.columns import Level, Trie
from pyngram.trie.convention import LMPLZ, Convention
from pyngram.trie.links import gather
from pyngram.trie.sorting import sort_level
from pyngram.trie.subset import select, with_only_words
from pyngram.trie.words import WordList, joined_words


def renumbered(trie: Trie, vocab: WordList, work: Workspace, word_map: Array | None = None) -> Trie:
    """The same n-grams over a vocabulary that has all their words. Its other words are impossible.

    A word_map may merge words; of n-grams that become one, the last wins.
    """
    word_map = trie.vocab.ids_in(vocab) if word_map is None else word_map
    levels = [Level.unigrams(len(vocab))]
    logprobs, backoffs = (
        [np.full(len(vocab), LOG_ZERO, np.float32)],
        [np.zeros(len(vocab), np.float32)][: trie.order - 1],
    )
    for column, values in zip(logprobs + backoffs, trie.logprobs[:1] + trie.backoffs[:1], strict=True):
        put(column, word_map, values)
    if np.array_equal(word_map, np.arange(len(word_map))):
        levels += [
            replace(level, starts=np.pad(level.starts, (0, len(vocab) - len(word_map)), "edge"))
            for level in trie.levels[1:2]
        ]
        return Trie(
            vocab, levels + trie.levels[2:], logprobs + trie.logprobs[1:], backoffs + trie.backoffs[1:], trie.history
        )
    row_map = word_map
    for k, level in enumerate(trie.levels[1:], 1):
        parents, words, suffixes = _mapped_edges(level, row_map, word_map, work)
        starts, words, row_map = sort_level(parents, words, len(levels[-1]), work)
        del parents
        moved = []
        for values in (suffixes, trie.logprobs[k], *trie.backoffs[k : k + 1]):
            moved.append(work.zeros(len(words), values.dtype))
            put(moved[-1], row_map, values)
        levels.append(Level(starts, words, moved[0]))
        logprobs.append(moved[1])
        backoffs += moved[2:]
    return Trie(vocab, levels, logprobs, backoffs, trie.history)


def _mapped_edges(level: Level, parent_map: Array, word_map: Array, work: Workspace) -> tuple[Array, Array, Array]:
    """The new parent, word and suffix of each row."""
    return (
        level.per_row(np.uint32, lambda block: block.spread(parent_map[block.contexts]), work),
        work.computed(len(level), np.uint32, lambda rows: take(word_map, level.words[rows])),
        work.computed(len(level), np.uint32, gather(parent_map, level.suffixes, work)),
    )


def with_markers(trie: Trie, work: Workspace) -> Trie:
    """Decoders refuse a model without <s> and </s>."""
    if BOS in trie.vocab and EOS in trie.vocab:
        return trie
    return renumbered(trie, trie.vocab.extended([BOS, EOS]), work)


def editable(trie: Trie, work: Workspace) -> Trie:
    """What every edit starts from."""
    warn_unless_normalised(trie, work)
    return with_markers(trie, work)


def with_order(trie: Trie, order: int, work: Workspace) -> Trie:
    return filled(editable(trie.truncated(order), work), work).after("truncate", order=order)


def with_listed_words(trie: Trie, listed: WordList, new_logprob: float | None, work: Workspace) -> Trie:
    """Over these words, in their order, and then the special words that the model has and they lack."""
    if trie.vocab.unk not in listed and (spelling := next((word for word in (UNK, "<UNK>") if word in listed), None)):
        trie = with_unknown_word(trie, spelling)
    return change_vocabulary(trie, listed.with_unk(trie.vocab.unk).extended(trie.vocab.specials()), new_logprob, work)


def with_unknown_word(trie: Trie, unk: str) -> Trie:
    """The unknown word under another spelling. A model that has both spellings keeps them apart."""
    old = trie.vocab.unk
    if old not in trie.vocab or unk in trie.vocab:
        return trie
    return replace(trie, vocab=WordList.of([unk if word == old else word for word in trie.vocab], unk))


def restricted(trie: Trie, words: WordList, work: Workspace) -> Trie:
    """Without the n-grams that hold other words. No value changes."""
    return select(trie, with_only_words(trie.levels, trie.vocab.ids_in(words) != NO_ROW, work), work)


def with_spellings(trie: Trie, respell: Callable[[bytes], bytes], work: Workspace) -> Trie:
    """`respell` gets all the words, with blanks between them."""
    collector = WordCollector()
    word_map = collector.add(respell(joined_words(trie.vocab)))
    return renumbered(trie, WordList.collected(collector, trie.vocab.unk), work, word_map)


def change_vocabulary(
    trie: Trie, vocab: WordList, new_logprob: float | None, work: Workspace, convention: Convention = LMPLZ
) -> Trie:
    """N-grams with other words go. New words get new_logprob, or else start level with the rarest word kept."""
    is_new = vocab.ids_in(trie.vocab) == NO_ROW
    trie = renumbered(restricted(trie, vocab, work), vocab, work)
    words = ~vocab.mask([BOS])
    is_new &= words
    probs = probabilities(trie, trie.logprobs[0], trie.levels[0].words)
    if not probs.any():
        raise ArgumentError("the new vocabulary keeps no word that has any probability")
    reserved = 0.0
    if new_logprob is None:
        probs[is_new] = probs[probs > 0].min()
    else:
        words &= ~is_new
        reserved = float(np.count_nonzero(is_new) * from_log10(np.array([new_logprob], np.float32))[0])
        if not new_logprob < 0 or reserved >= 1:
            raise ArgumentError(
                f"{np.count_nonzero(is_new)} new words cannot each have log10 probability {new_logprob}"
            )
    probs /= max(1 - reserved, probs.sum())
    logprobs = np.minimum(to_log10(np.abs(share_leftover(probs, words)) * (1 - reserved)), 0)
    if new_logprob is not None:
        logprobs[is_new] = new_logprob
    result = filled(replace(trie, logprobs=[logprobs, *trie.logprobs[1:]]), work)
    return finished(result, stored_rows(trie, work), work, convention).after("change vocabulary", words=len(vocab))
