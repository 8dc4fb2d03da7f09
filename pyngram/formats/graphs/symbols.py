"""The table that numbers a graph's words, and the label that it gives to each word of a model."""

import os
import re
from dataclasses import dataclass
from itertools import count

import numpy as np

from pyngram.corpus.fst_symbols import is_fst, read_fst_symbols
from pyngram.corpus.symbols import read_symbols
from pyngram.errors import ArgumentError, FormatError
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, EOS, FilePath, to_bytes, to_str
from pyngram.trie.tokenizer_record import TokenizerRecord
from pyngram.trie.words import WordList

EPSILON, BACKOFF = b"<eps>", b"#0"
MARKERS = to_bytes(BOS), to_bytes(EOS)
NOT_A_WORD = re.compile(rb"#\d+|</?s>")  # Kaldi's own symbols
HIGHEST_ID = 2**31 - 4  # labels are 32 bits with a sign, and the markers may need two more
EXAMPLES = 3


@dataclass(frozen=True)
class Symbols:
    source: str  # for messages
    ids: dict[bytes, int]
    backoff: int  # the input label of backoff arcs
    stored_as: bytes | None  # its name in a binary graph, if it is to be stored there

    @classmethod
    def made(cls, vocab: WordList) -> "Symbols":
        """In Kaldi's order. Recipes take every id from that of #0 upwards for no word."""
        words = [word for word in _spellings(vocab) if word not in (EPSILON, BACKOFF, *MARKERS)]
        return cls("the new table", dict(zip([EPSILON, *words, BACKOFF, *MARKERS], count())), len(words) + 1, None)

    @classmethod
    def read(cls, path: FilePath) -> "Symbols":
        """From text, or from a graph. That one's table stays in the file, and its epsilons stay epsilons."""
        if not isinstance(path, str | os.PathLike):
            raise ArgumentError(f"symbols must be the path of a words.txt or of an FST, not a {type(path).__name__}")
        name, ids, by_epsilon = read_fst_symbols(path) if is_fst(path) else (None, read_symbols(path), False)
        if (highest := max(ids.values())) > HIGHEST_ID:
            raise FormatError(f"{os.fspath(path)} has the id {highest}, which is too large for a graph's label")
        backoff = 0 if by_epsilon else ids.get(BACKOFF, 0)
        return cls(os.fspath(path), ids, backoff, b"words" if name is None and not backoff else name)

    def lines(self) -> list[bytes]:
        return [b"%s %d" % entry for entry in self.ids.items()]

    def labelled(self, vocab: WordList, record: TokenizerRecord | None) -> tuple[Array, str | None]:
        """The label of each word, which is 0 if it has none; and a warning, if the table and the model differ."""
        words, is_special = _spellings(vocab), vocab.mask([BOS, EOS])
        labels = np.array([0 if word == BACKOFF else self.ids.get(word, 0) for word in words], np.uint32)
        if record and 2 * np.count_nonzero(labels) < len(labels):
            labels = self._token_labels(words, record)
            is_special = labels == 0  # the blank, and the model's own unknown word
        free_ids = count(max(self.ids.values()) + 1)
        labels[[vocab.bos_id, vocab.eos_id]] = [self.ids.get(marker) or next(free_ids) for marker in MARKERS]
        if not labels[~vocab.mask([BOS, EOS])].any():
            raise ArgumentError(f"{self.source} has none of the model's words, such as {_examples(words, labels == 0)}")
        return labels, self._mismatch(words, (labels == 0) & ~is_special, labels)

    def _token_labels(self, words: list[bytes], record: TokenizerRecord) -> Array:
        """The words are the ids of a tokenizer. If the table lists its pieces, those are the labels too."""
        pieces = sorted(self.ids, key=self.ids.__getitem__)[: record.tokens]
        is_dense = self.ids[pieces[-1]] == len(pieces) - 1
        record.check(TokenizerRecord.of(self.source, list(map(to_str, pieces)) * is_dense))
        return np.array([int(word) if word.isdigit() and int(word) < record.tokens else 0 for word in words], np.uint32)

    def _mismatch(self, words: list[bytes], is_dropped: Array, labels: Array) -> str | None:
        used = {0, *labels.tolist()}
        unused = [symbol for symbol, number in self.ids.items() if number not in used]
        unused, faults = [symbol for symbol in unused if not NOT_A_WORD.fullmatch(symbol)], []
        if dropped := int(is_dropped.sum()):
            zero = next((symbol for symbol, number in self.ids.items() if number == 0), None)
            faults.append(
                f"{self.source} lacks {dropped} of the model's words ({_examples(words, is_dropped)}), so their "
                "n-grams are left out"
                + f" ({to_str(zero or b'')} has the id 0, which is never a word)"
                * (zero in words)
            )
        if unused:
            examples = _examples(unused, np.ones(len(unused), bool))
            faults.append(
                f"the model lacks {len(unused)} of the words of {self.source} ({examples}), "
                "so they cannot be recognised"
            )
        remedy = "to make them agree, give the table as the vocabulary too: --vocab, or vocab= or with_vocab()"
        return "; ".join([*faults, remedy]) if faults else None


def _spellings(vocab: WordList) -> list[bytes]:
    return vocab.spell(np.arange(len(vocab), dtype=np.uint32))


def _examples(words: list[bytes], flags: Array) -> str:
    found = np.flatnonzero(flags)
    return ", ".join([*(repr(to_str(words[at])) for at in found[:EXAMPLES]), *["..."] * (len(found) > EXAMPLES)])
