"""Records as token ids."""

from dataclasses import dataclass

import numpy as np

from pyngram._core.columns import take
from pyngram._core.tokens import WordCollector
from pyngram.corpus.records import Records
from pyngram.errors import FormatError
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, EOS, NO_ROW, UNK
from pyngram.trie.words import WordList, joined_words

BOS_TOKEN, EOS_TOKEN, UNK_TOKEN = range(3)  # in every collector


def new_collector() -> WordCollector:
    collector = WordCollector()
    collector.add(joined_words([BOS, EOS, UNK]))
    return collector


def number_tokens(records: Records, collector: WordCollector) -> tuple[Array, Array | None, Array]:
    """The `ids`, `weights` and `owners` of Tokens. Threads may call this, each with a collector of its own."""
    rules, data, most = records.rules.markers, records.data, records.lines
    if verbatim := records.rules.layout.verbatim:
        data = data.replace(b"\0", b" ")  # as in lmplz; and no ARPA file can hold it
    elif b"\r" in data:
        most += data.count(b"\r")
    ids, owners, marked, symbol_line = collector.add_sentences(
        data,
        most,
        UNK_TOKEN + (rules.symbols != "markers"),
        rules.keep_blank_lines,
        rules.splitting == "lmplz",
        ord("\n" if verbatim else "\r"),
    )
    if symbol_line >= 0 and rules.symbols == "refuse":
        raise FormatError(
            f"{records.where_line(symbol_line)}: <s>, </s> and <unk> may not be in the text; "
            "--skip_symbols ignores them"
        )
    marked |= (rules.add_bos, rules.add_eos)
    if rules.open_last_line and records.unfinished:
        marked[:, 1] = False
    if records.weights is None and marked.all():
        return ids, None, owners
    starts = np.flatnonzero(ids == BOS_TOKEN)
    lengths = np.diff(starts, append=len(ids))
    weights = np.ones(len(ids), np.uint64) if records.weights is None else records.weights[owners].repeat(lengths)
    weights[starts[~marked[:, 0]]] = weights[(starts + lengths - 1)[~marked[:, 1]]] = 0
    return ids, weights, owners


@dataclass(frozen=True)
class Tokens:
    """Sentences in a numbering of their own, which any model can translate.

    Each is <s> words </s>. Where a marker is not really there, its weight is 0: "3 a b" with no markers has the
    weights 0 3 3 0.
    """

    words: WordList
    ids: Array
    weights: Array | None = None  # how often each token counts, unless all count once
    owners: Array | None = None  # the record of each sentence

    @classmethod
    def of(cls, records: Records) -> "Tokens":
        collector = new_collector()
        numbered = number_tokens(records, collector)
        return cls(WordList.collected(collector), *numbered)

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
        ids = take(mapping, self.ids)
        if self.weights is not None:
            ids[self.is_first & (self.weights == 0)] = NO_ROW
        return ids, take(unknown, self.ids)

    def repeated(self) -> "Tokens":
        """Each sentence as often as it counts, and without a </s> that is not there. Only a <s> may still weigh 0."""
        if self.weights is None:
            return self
        starts = np.flatnonzero(self.is_first)
        copies = np.maximum.reduceat(self.weights, starts).astype(np.int64)
        lengths = np.diff(starts, append=len(self.ids)).repeat(copies)
        places = np.arange(lengths.sum()) + (starts.repeat(copies) - (lengths.cumsum() - lengths)).repeat(lengths)
        places = places[(self.weights[places] > 0) | self.is_first[places]]
        return Tokens(self.words, self.ids[places], np.minimum(self.weights[places], 1))
