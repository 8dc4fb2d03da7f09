"""Word classes, by the exchange algorithm. A bigram weighs the square root of its count.

Each word in turn is taken out of its class, and put into the class c with the highest

      the sum over y of r(y) log(M[c, y] + 0.42 r(y))  -  r log(M[c, all] + 0.42 r)
    + the sum over y of l(y) log(M[y, c] + 0.42 l(y))  -  l log(M[all, c] + 0.42 l)
    + log(the words in c that end as it does + 0.5)    -  log(the words in c + 100)

M has the weights between classes. r(y) and l(y) are the word's weights to class y on its right and on its left, and r
and l are their totals. The first two lines are close to the change in the likelihood of a bigram model of classes.
"""

import math
from dataclasses import dataclass

import numpy as np

from pyngram._core.columns import add_at, owners, take
from pyngram._core.edges import group_by
from pyngram._core.exchange import exchange
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, EOS
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.columns import CountTrie
from pyngram.trie.words import WordList

ENDINGS = 4096
ENDING_BYTES = 3
PASSES = 4
RARE = 4  # a word seen fewer times moves only in the first pass and the last
MOST_CLASSES = 1024
WORDS_AT_A_TIME = 512  # so that Ctrl-C is answered


@dataclass(frozen=True)
class Classes:
    of: Array  # each word, or each context
    size: int

    @classmethod
    def each_alone(cls, words: int) -> "Classes":
        return cls(np.arange(words, dtype=np.uint32), words)


def class_count(tokens: float, words: int) -> int:
    """About 130 for 300,000 tokens, and 520 for ten million."""
    return max(min(round(0.82 * math.pow(tokens, 0.4)), words // 2, MOST_CLASSES), 2)


def _endings(vocab: WordList) -> Array:
    stops, hashes = vocab.offsets[1:].astype(np.int64), np.zeros(len(vocab), np.uint32)
    for back in range(1, ENDING_BYTES + 1):
        letters = vocab.text[np.maximum(stops - back, 0)] * (stops - back >= vocab.offsets[:-1])
        hashes = (hashes + letters) * np.uint32(0x9E3779B1)
    return hashes // np.uint32(2**32 // ENDINGS)


def word_classes(trie: CountTrie, work: Workspace) -> Classes:
    """Each special word is a class of its own. Frequent words start spread over the rest, and rare ones by ending."""
    vocab, counts, bigrams = trie.vocab, trie.counts[0], trie.levels[1]
    is_special, ranked, endings = vocab.mask([BOS, EOS, vocab.unk]), vocab.rank(counts), _endings(vocab)
    ranked = ranked[~is_special[ranked] & (counts[ranked] > 0)].astype(np.uint32)
    fixed, free = int(np.count_nonzero(is_special)), class_count(float(counts.sum(dtype=np.float64)), len(ranked))
    classes, size = endings % np.uint32(free) + np.uint32(fixed), np.uint32(fixed + free)
    classes[ranked[: 20 * free]] = np.arange(len(ranked[: 20 * free])) % free + fixed
    classes[is_special] = np.arange(fixed)

    firsts = owners(bigrams.starts)
    weights = np.sqrt(trie.counts[1], dtype=np.float32) * (firsts != bigrams.words)
    cells, by_ending = np.zeros((size, size)), np.zeros((ENDINGS, size), np.float32)
    for rows in slices(len(bigrams)):
        add_at(cells.ravel(), take(classes, firsts[rows]) * size + take(classes, bigrams.words[rows]), weights[rows])
    add_at(by_ending.ravel(), (endings * size + classes)[ranked])
    sources, starts = group_by(bigrams.words, len(vocab))
    after, before = (bigrams.starts, bigrams.words, weights), (starts, take(firsts, sources), take(weights, sources))
    sides = [
        (*side, np.ascontiguousarray(table, np.float32), table.sum(axis=0).astype(np.float32))
        for side, table in ((after, cells.T), (before, cells))
    ]

    sizes, frequent = by_ending.sum(axis=0), ranked[counts[ranked] >= RARE]
    for done, words in enumerate((ranked, *[frequent] * (PASSES - 2), ranked), 1):
        for part in slices(len(words), WORDS_AT_A_TIME):
            exchange(words[part], classes, fixed, sides, endings, by_ending, sizes)
        work.report("clustering", done, PASSES)
    return Classes(classes, int(size))
