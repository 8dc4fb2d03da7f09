"""Word lists, from files or from Python."""

import os
import re
from collections.abc import Iterable

from pyngram._core.tokens import WordCollector
from pyngram.corpus.lines import read_chunks
from pyngram.corpus.rules import TextRules
from pyngram.errors import FormatError
from pyngram.system.basics import FilePath
from pyngram.system.inputs import Input
from pyngram.trie.words import WordList, joined_words


def read_words(source: FilePath | Iterable[str], rules: TextRules) -> WordList:
    """A word list. In a file the first field of each line is the word, so a lexicon or words.txt will do."""
    collector = WordCollector()
    if isinstance(source, str | os.PathLike):
        with Input(source) as file:
            for chunk in read_chunks(file, rules.encoding):
                collector.add(rules.folded(b" ".join(re.findall(rb"(?m)^[^\S\n]*(\S+)", chunk.data))))
    else:
        collector.add(rules.folded(joined_words(source)))
    if not len(collector):
        raise FormatError(
            f"{os.fspath(source) if isinstance(source, str | os.PathLike) else 'the vocabulary'} has no words"
        )
    return WordList.collected(collector, rules.unk)
