"""Which words a model gets."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from pyngram._core.columns import add_at
from pyngram.corpus.rules import TextRules
from pyngram.corpus.word_lists import WordSource, read_numbered_words, why_unrelated
from pyngram.errors import ArgumentError
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, EOS, MAX_WORDS, NO_ROW, UNK, whole_number
from pyngram.system.workspace import Workspace, slices
from pyngram.trie.words import WHITESPACE, WordList, joined_words

UNK_SPELLINGS = (UNK, "<UNK>", "<Unk>")
OTHER_UNKS = ("[UNK]", "[unk]", "<OOV>", "<oov>")


@dataclass(frozen=True)
class WordCounts:
    words: WordList
    counts: Array

    @classmethod
    def total(cls, parts: "list[WordCounts]", work: Workspace) -> "WordCounts":
        """In pairs, and then pairs of those, so that many threads' words do not wait for one thread."""
        while len(parts) > 1:
            parts = work.run(lambda pair: reduce(cls.plus, pair), [parts[pair] for pair in slices(len(parts), 2)])
        return parts[0]

    def plus(self, other: "WordCounts") -> "WordCounts":
        ids = other.words.ids_in(self.words)
        new = np.flatnonzero(ids == NO_ROW).astype(np.uint32)
        ids[new] = len(self.words) + np.arange(len(new))
        counts = np.pad(self.counts, (0, len(new)))
        add_at(counts, ids, other.counts)
        return WordCounts(self.words.followed_by(other.words, new), counts)

    def vocabulary(self, unk: str, most: int | None, left_out: tuple[str, ...]) -> WordList:
        """The special words, then the others by falling count and in byte order: no thread or shard has a say."""
        ranked = self.words.rank(self.counts)
        ordinary = ~self.words.mask([unk, BOS, EOS, *left_out])
        ordinary[2] &= bool(self.counts[2])  # every collector knows <unk>, even if the text does not
        words = self.words if unk in self.words else self.words.extended([unk])
        specials = [words.index(word) for word in (unk, BOS, EOS)]
        return words.with_unk(unk).subset(np.concatenate([specials, ranked[ordinary[ranked]][:most]]))


@dataclass(frozen=True)
class VocabularyRules:
    fixed: WordList | None = None
    most: int | None = None  # with `fixed`: that is how those were chosen
    unk: str = UNK
    drop_unlisted: bool = False  # counted n-grams with other words are dropped, not counted as unknown
    byte_order: bool = False  # number the words as they sort
    listed: WordList | None = None  # the words as their list numbers them
    unk_spellings: tuple[str, ...] = ()  # these count as the unknown word, unless they are among the fixed words

    @classmethod
    def of(
        cls, vocab: WordSource | None, vocab_size: int | None, max_vocab: int | None, rules: TextRules
    ) -> "VocabularyRules":
        if sum(option is not None for option in (vocab, vocab_size, max_vocab)) > 1:
            raise ArgumentError("give only one of vocab, vocab_size and max_vocab")
        if joined_words([rules.unk], WHITESPACE).decode("latin-1") in (BOS, EOS):
            raise ArgumentError(f"{rules.unk} cannot be the unknown word")
        spelling = rules.spelling
        spellings = UNK_SPELLINGS if rules.unk in UNK_SPELLINGS and not rules.layout.verbatim else ()
        if spelling.tokenizer:
            if vocab is not None or max_vocab is not None:
                raise ArgumentError("a tokenizer brings its own vocabulary, so it does not go with vocab or max_vocab")
            tokens = len(spelling.tokenizer)
            vocab_size = tokens if vocab_size is None else whole_number("vocab_size", vocab_size, tokens, MAX_WORDS - 3)
        if vocab_size is not None:
            vocab = map(str, range(whole_number("vocab_size", vocab_size, 1, MAX_WORDS - 3)))
        if vocab is None:
            most = None if max_vocab is None else whole_number("max_vocab", max_vocab, 1)
            return cls(None, most, rules.unk, unk_spellings=spellings)
        listed, words = read_numbered_words(vocab, rules)
        unk = "<UNK>" if spellings and rules.unk not in words and "<UNK>" in words else rules.unk
        fixed = words.with_unk(unk).extended([unk, BOS, EOS], [spelling.space] if spelling.space else [])
        fixed.tokenizer = listed.tokenizer = spelling.tokenizer.record if spelling.tokenizer else None
        return cls(fixed, None, unk, listed=listed, unk_spellings=spellings)

    @property
    def by_id(self) -> WordList | None:
        """The words that token ids may stand for."""
        return self.listed or self.fixed

    @property
    def are_given(self) -> bool:
        """Then even a rare word stays in the model."""
        return self.fixed is not None and self.most is None

    def settled(self, vocab: WordList) -> "VocabularyRules":
        """For counts that were made by these rules: a vocabulary that was limited in any way is fixed from here on."""
        return VocabularyRules(None if self.fixed is None and self.most is None else vocab, self.most, self.unk)

    def unlimited(self) -> "VocabularyRules":
        """For a part of the counts, which cannot tell the most frequent words alone."""
        return self if self.fixed is not None else replace(self, most=None)

    def choose(self, seen: WordCounts) -> WordList:
        vocab = self.fixed if self.fixed is not None else seen.vocabulary(self.unk, self.most, self.unk_spellings)
        return vocab.subset(vocab.in_byte_order()) if self.byte_order else vocab

    def suspicions(self, seen: WordCounts, vocab: WordList) -> list[str]:
        messages = []
        if self.fixed is not None:
            total = seen.counts[~seen.words.mask([BOS, EOS])].sum(dtype=np.float64)
            unlisted = seen.counts[seen.words.ids_in(vocab) == NO_ROW].sum(dtype=np.float64)
            if unlisted > 0.9 * total:
                messages.append(
                    f"{unlisted:.0f} of {total:.0f} words of the text are not in the given vocabulary, "
                    f"and count as unknown{why_unrelated(seen.words, vocab, 'the vocabulary')}"
                )
        others = [word for word in OTHER_UNKS if word in seen.words and word in vocab]
        if others and self.unk_spellings and not seen.counts[seen.words.mask(self.unk_spellings)].any():
            messages.append(f"{others[0]} is read as an ordinary word; if it is the unknown word, give --unk")
        return messages
