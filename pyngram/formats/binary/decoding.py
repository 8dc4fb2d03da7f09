"""From the sections of a binary file back to the trie, checking all that the kernels will trust."""

from dataclasses import replace
from typing import Any

import numpy as np

from pyngram.formats.binary import compact, hashed
from pyngram.formats.binary.sections import WORD_PADDING, Damaged, Layout
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Trie
from pyngram.trie.words import SEPARATORS, WordList


def copy_words(layout: Layout, unk: str) -> WordList:
    text, offsets, slots = map(np.array, layout.words)
    return WordList(text, offsets, slots, unk)


def decode(layout: Layout, contents: dict[str, Any], work: Workspace) -> Trie:
    _check_words(words := copy_words(layout, contents["unk"]))
    trie = (hashed.decode if layout.name == "hashed" else compact.decode)(layout, words, work)
    if list(map(len, trie.levels)) != contents["rows"] or list(trie.sizes) != contents["sizes"]:
        raise Damaged("it does not hold the n-grams that it declares")
    if trie.sizes[0] != len(words) or not all(column.max(initial=0) < np.inf for column in trie.backoffs):
        raise Damaged("a value is not a number")
    return replace(trie, history=list(contents["history"]))


def _check_words(vocab: WordList) -> None:
    offsets, text = vocab.offsets, vocab.text[:-WORD_PADDING]
    if offsets[0] or offsets[-1] != len(text) or (offsets[1:] <= offsets[:-1]).any():
        raise Damaged("the word offsets are out of order")
    if any(blank in text for blank in SEPARATORS):
        raise Damaged("a word holds whitespace")
    if not np.array_equal(vocab.ids_in(vocab), np.arange(len(vocab))):
        raise Damaged("the word index is wrong")
