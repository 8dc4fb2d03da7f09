"""Which words a model gets."""

from collections.abc import Iterable
from dataclasses import dataclass

from pyngram.corpus.rules import TextRules
from pyngram.corpus.word_lists import read_words
from pyngram.counting.tally import WordCounts
from pyngram.errors import ArgumentError
from pyngram.system.basics import BOS, EOS, MAX_WORDS, UNK, FilePath, whole_number
from pyngram.trie.words import WordList, joined_words


@dataclass(frozen=True)
class VocabularyRules:
    fixed: WordList | None = None
    most: int | None = None
    unk: str = UNK
    drop_unlisted: bool = False  # counted n-grams with other words are dropped, not counted as unknown
    byte_order: bool = False  # number the words as they sort
    listed: WordList | None = None  # the fixed words as given, without the special ones that they lacked

    @classmethod
    def of(
        cls, vocab: FilePath | Iterable[str] | None, vocab_size: int | None, max_vocab: int | None, rules: TextRules
    ) -> "VocabularyRules":
        if sum(option is not None for option in (vocab, vocab_size, max_vocab)) > 1:
            raise ArgumentError("give only one of vocab, vocab_size and max_vocab")
        if joined_words([rules.unk]).decode("latin-1") in (BOS, EOS):
            raise ArgumentError(f"{rules.unk} cannot be the unknown word")
        if vocab_size is not None:
            vocab = map(str, range(whole_number("vocab_size", vocab_size, 1, MAX_WORDS - 3)))
        if vocab is None:
            return cls(None, None if max_vocab is None else whole_number("max_vocab", max_vocab, 1), rules.unk)
        listed = read_words(vocab, rules)
        return cls(listed.extended([rules.unk, BOS, EOS]), None, rules.unk, listed=listed)

    @property
    def by_id(self) -> WordList | None:
        """The words that token ids may stand for."""
        return self.listed or self.fixed

    def choose(self, seen: WordCounts) -> WordList:
        vocab = self.fixed if self.fixed is not None else seen.vocabulary(self.unk, self.most)
        return vocab.subset(vocab.in_byte_order()) if self.byte_order else vocab
