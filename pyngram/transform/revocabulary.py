"""Giving a model another vocabulary."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyngram._core.columns import from_log10, owners, put, take, to_log10
from pyngram._core.tokens import WordCollector
from pyngram.backoff import share_leftover
from pyngram.basics import BOS, EOS, LOG_ZERO, NO_ROW, Array
from pyngram.building import sort_level
from pyngram.errors import ArgumentError
from pyngram.selecting import select, with_only_words
from pyngram.transform.normalise import filled, finished, probabilities, stored_rows
from pyngram.trie import Level, Trie
from pyngram.vocabulary import Vocabulary, joined_words
from pyngram.workspace import Workspace


def renumbered(trie: Trie, vocab: Vocabulary, work: Workspace, word_map: Array | None = None) -> Trie:
    """The same n-grams over a vocabulary that has all their words. Its other words are impossible.

    A word_map may merge words; of n-grams that become one, the last wins.
    """
    word_map = trie.vocab._ids_in(vocab) if word_map is None else word_map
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
        suffixes = take(row_map, level.suffixes)
        parents = take(row_map, owners(level.starts))
        starts, words, row_map = sort_level(parents, take(word_map, level.words), len(levels[-1]), work)
        moved = []
        for values in (suffixes, trie.logprobs[k], *trie.backoffs[k : k + 1]):
            moved.append(work.zeros(len(words), values.dtype))
            put(moved[-1], row_map, values)
        levels.append(Level(starts, words, moved[0]))
        logprobs.append(moved[1])
        backoffs += moved[2:]
    return Trie(vocab, levels, logprobs, backoffs, trie.history)


def with_markers(trie: Trie, work: Workspace) -> Trie:
    """Decoders refuse a model without <s> and </s>."""
    if BOS in trie.vocab and EOS in trie.vocab:
        return trie
    return renumbered(trie, trie.vocab._extended([BOS, EOS]), work)


def with_unknown_word(trie: Trie, unk: str) -> Trie:
    """The unknown word under another spelling. A model that has both spellings keeps them apart."""
    old = trie.vocab._unk
    if old not in trie.vocab or unk in trie.vocab:
        return trie
    return replace(trie, vocab=Vocabulary._of([unk if word == old else word for word in trie.vocab], unk))


def restricted(trie: Trie, words: Vocabulary, work: Workspace) -> Trie:
    """Without the n-grams that hold other words. No value changes."""
    return select(trie, with_only_words(trie.levels, trie.vocab._ids_in(words) != NO_ROW, work), work)


def with_spellings(trie: Trie, respell: Callable[[bytes], bytes], work: Workspace) -> Trie:
    """`respell` gets all the words, with blanks between them."""
    collector = WordCollector()
    word_map = collector.add(respell(joined_words(trie.vocab)))
    return renumbered(trie, Vocabulary._collected(collector, trie.vocab._unk), work, word_map)


def change_vocabulary(
    trie: Trie, vocab: Vocabulary, new_logprob: float | None, work: Workspace, *, srilm: bool = False
) -> Trie:
    """N-grams with other words go. New words get new_logprob, or else start level with the rarest word kept."""
    is_new = vocab._ids_in(trie.vocab) == NO_ROW
    trie = renumbered(restricted(trie, vocab, work), vocab, work)
    words = ~vocab._mask([BOS])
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
    return finished(result, stored_rows(trie), work, srilm=srilm).after("change vocabulary", words=len(vocab))
