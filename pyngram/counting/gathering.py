"""Any mixture of a text, count files and count tables, to one table of counts."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from pyngram.corpus.rules import TextRules
from pyngram.corpus.sentences import TextReader
from pyngram.corpus.source import Corpus, Text, files_in, side_file
from pyngram.counting.cut_off import OrdersSeen, sign_of_sum
from pyngram.counting.table import CountTable
from pyngram.counting.tally import Tally
from pyngram.counting.word_choice import VocabularyRules
from pyngram.errors import FormatError, warn
from pyngram.formats.counts.reader import read_counts
from pyngram.system.basics import FilePath, checked_order
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import CountTrie
from pyngram.trie.tokenizer_record import common_record


class RemoteText(ABC):
    """A text that is counted where it lies, as on a cluster."""

    @abstractmethod
    def counted(self, order: int, rules: TextRules, words: VocabularyRules, work: Workspace) -> CountTrie: ...


def gather_table(
    text: Text | RemoteText | None,
    counted: Iterable[FilePath | Corpus | CountTable],
    order: int | None,
    rules: TextRules,
    words: VocabularyRules,
    work: Workspace,
) -> CountTable:
    """The sum of a text's counts, count files and tables. With no order, that of the longest n-gram given."""
    order = None if order is None else checked_order(order)
    tally, counted, signs = Tally(work), list(counted), []
    tables = [source.words for source in counted if isinstance(source, CountTable)]
    common_record(each.fixed.tokenizer for each in [words, *tables] if each.fixed)
    if isinstance(text, RemoteText):
        assert order
        trie = text.counted(order, rules, words.unlimited() if counted else words, work)
        if not counted:
            return CountTable.of(_not_empty(trie, "the text"), words, rules)
        tally.add_trie(trie)
    elif text is not None:
        corpus = TextReader(text, rules, work, words.by_id)
        has_text = tally.add_text(corpus.chunks())
        corpus.give_warnings()  # they may say why it is empty
        if not has_text and not counted:
            raise FormatError(f"{corpus.describe()} is empty: there is no sentence to count")
    for source in counted:
        if isinstance(source, CountTable):
            source.add_to(tally)
            signs.append(source.cut_off)
        else:
            path, own_rules = side_file(source, rules, "--counts-as")
            signs += [_add_file(file, order, own_rules, tally, work) for file in list(files_in(path)) or [path]]
    vocab = words.choose(seen := tally.word_counts())
    for message in words.suspicions(seen, vocab):
        warn(message)
    del seen
    trie = tally.count(vocab, order or max(tally.longest, 1), drop_unlisted=words.drop_unlisted)
    return CountTable.of(trie, words, rules, sign_of_sum(signs))


def gather_counts(
    text: Text | RemoteText | None,
    counted: Iterable[FilePath | Corpus | CountTable],
    order: int | None,
    rules: TextRules,
    words: VocabularyRules,
    work: Workspace,
) -> CountTrie:
    """The same, as a trie."""
    return gather_table(text, counted, order, rules, words, work).whole(work)


def _not_empty(trie: CountTrie, name: str) -> CountTrie:
    if not trie.counts[0].any():
        raise FormatError(f"{name} is empty: there is no sentence to count")
    return trie


def _add_file(path: FilePath, order: int | None, rules: TextRules, tally: Tally, work: Workspace) -> bool | None:
    """Returns its sign of a cut-off."""
    seen = OrdersSeen()
    for words, orders, counts in read_counts(path, order, rules, work):
        seen.note(orders, counts)
        tally.add_lines(words, orders, counts)
    return seen.sign
