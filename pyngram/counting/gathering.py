"""Any mixture of a text, count files and count tables, to one trie of counts."""

from collections.abc import Iterable

import numpy as np

from pyngram.corpus.rules import TextRules
from pyngram.corpus.sentences import Text, TextReader
from pyngram.counting.table import CountTable
from pyngram.counting.tally import Tally, WordCounts
from pyngram.counting.word_choice import VocabularyRules
from pyngram.errors import FormatError, warn
from pyngram.formats.counts.reader import read_counts
from pyngram.system.basics import BOS, EOS, NO_ROW, FilePath, checked_order
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import CountTrie
from pyngram.trie.words import WordList


def _warn_if_mostly_unlisted(seen: WordCounts, vocab: WordList) -> None:
    total = seen.counts[~seen.words.mask([BOS, EOS])].sum(dtype=np.float64)
    unlisted = seen.counts[seen.words.ids_in(vocab) == NO_ROW].sum(dtype=np.float64)
    if unlisted > 0.9 * total:
        warn(f"{unlisted:.0f} of {total:.0f} words of the text are not in the given vocabulary, and count as unknown")


def gather_counts(
    text: Text | None,
    counted: Iterable[FilePath | CountTable],
    order: int | None,
    rules: TextRules,
    words: VocabularyRules,
    work: Workspace,
) -> CountTrie:
    """The sum of a text's counts, count files and tables. With no order, that of the longest n-gram given."""
    order = None if order is None else checked_order(order)
    tally, counted = Tally(work), list(counted)
    if text is not None:
        corpus = TextReader(text, rules, work, words.by_id)
        if not tally.add_text(corpus) and not counted:
            raise FormatError(f"{corpus.describe()} is empty: there is no sentence to count")
        corpus.give_warnings()
    for source in counted:
        if isinstance(source, CountTable):
            source.add_to(tally)
        else:
            for lines in read_counts(source, rules, work):
                tally.add_lines(*lines)
    vocab = words.choose(seen := tally.word_counts())
    if words.fixed is not None:
        _warn_if_mostly_unlisted(seen, vocab)
    del seen
    return tally.count(vocab, order or max(tally.longest, 1), drop_unlisted=words.drop_unlisted)
