"""Sentences as token ids."""

from dataclasses import dataclass

from pyngram._core.columns import take
from pyngram._core.tokens import WordCollector
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, EOS, UNK
from pyngram.trie.words import WordList, joined_words

BOS_TOKEN, EOS_TOKEN, UNK_TOKEN = range(3)  # in every collector


def new_collector() -> WordCollector:
    collector = WordCollector()
    collector.add(joined_words([BOS, EOS, UNK]))
    return collector


@dataclass(frozen=True)
class Tokens:
    """Sentences in a numbering of their own, which any model can translate."""

    words: WordList
    ids: Array

    @property
    def is_first(self) -> Array:
        flags: Array = self.ids == BOS_TOKEN
        return flags

    def translated(self, vocab: WordList) -> tuple[Array, Array]:
        """The ids in another vocabulary (its <unk>, or NO_ROW, for words that it lacks), and which are unknown."""
        mapping = self.words.ids_in(vocab)
        mapping[UNK_TOKEN:][mapping[UNK_TOKEN:] >= len(vocab)] = vocab.unk_id
        unknown = (mapping == vocab.unk_id) | (mapping >= len(vocab))
        unknown[:UNK_TOKEN] = False
        return take(mapping, self.ids), take(unknown, self.ids)
