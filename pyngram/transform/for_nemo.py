"""A model of token ids, as NeMo's GPU decoders need it: token i is the character chr(i + 100)."""

from dataclasses import replace

import numpy as np

from pyngram.errors import ArgumentError, warn
from pyngram.system.basics import BOS, EOS, UNK
from pyngram.system.workspace import Workspace
from pyngram.transform.normalise import filled
from pyngram.transform.revocabulary import with_markers
from pyngram.trie.columns import Level, Trie
from pyngram.trie.subset import select, with_only_words
from pyngram.trie.words import WordList

OFFSET = 100
SURROGATES = range(0xD800, 0xE000)
LAST_CHARACTER = 0x10FFFF


def for_nemo(trie: Trie, work: Workspace) -> Trie:
    """The same scores for all tokens, with every prefix and suffix stored, and with two orders or more, none empty."""
    vocab = _respelt(trie.vocab)
    trie = filled(with_markers(replace(trie, vocab=vocab, history=[]), work), work)
    keep = with_only_words(trie.levels, ~trie.vocab.mask([UNK]), work)
    keep[0][:] = True
    whole, trie = sum(trie.sizes), select(trie, keep, work)
    if dropped := whole - sum(trie.sizes):
        warn(f"NeMo allows {UNK} only as a unigram, so {dropped} longer n-grams with it are left out")
    trie = trie.truncated(max(2, sum(map(bool, trie.sizes))))
    return trie if trie.order > 1 and len(trie.levels[1]) else _with_one_bigram(trie, work)


def _respelt(vocab: WordList) -> WordList:
    specials = {vocab.unk: UNK, BOS: BOS, EOS: EOS}
    tokens = [word for word in vocab if word not in specials]
    if all(word.isascii() and word.isdecimal() and len(word) < 10 and str(int(word)) == word for word in tokens):
        codes = {word: int(word) + OFFSET for word in tokens}
    elif all(len(word) == 1 and ord(word) >= OFFSET for word in tokens):  # they are NeMo's already
        codes = {word: ord(word) for word in tokens}
    else:
        odd = next((word for word in tokens if not word.isdecimal()), tokens[0])
        raise ArgumentError(
            f"NeMo reads models of token ids, but this one has the word {odd!r}; train it with the acoustic model's "
            "tokenizer, as in Corpus(text, tokenizer=...) or --tokenizer"
        )
    if unwritable := [code - OFFSET for code in codes.values() if code in SURROGATES or code > LAST_CHARACTER]:
        raise ArgumentError(
            f"NeMo's format has no character for the token id {unwritable[0]}; "
            f"its tokenizers have at most {SURROGATES.start - OFFSET} tokens"
        )
    return WordList.of([specials.get(word) or chr(codes[word]) for word in vocab], UNK)


def _with_one_bigram(trie: Trie, work: Workspace) -> Trie:
    """<s> </s>, with the probability that it had."""
    words, end = trie.vocab, np.array([trie.vocab.eos_id], np.uint32)
    level = Level((np.arange(len(words) + 1) > words.bos_id).astype(np.uint32), end, end)
    backoffs = trie.backoffs[:1] or [np.zeros(len(words), np.float32)]
    return filled(Trie(words, [trie.levels[0], level], [trie.logprobs[0], np.full(1, np.nan, "f4")], backoffs), work)
