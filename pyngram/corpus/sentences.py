"""Leading a text through the steps: its source, to lines or rows, to records, to token ids."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, count, groupby
from typing import Any

from pyngram._core.tidying import spell_out, tidy_markers
from pyngram.corpus.detection import records_of
from pyngram.corpus.frames import column_names, column_values, columns_read, frame_rows, is_column
from pyngram.corpus.lines import Chunk, read_chunks
from pyngram.corpus.records import Records
from pyngram.corpus.rows import RowReader, batches, line_of
from pyngram.corpus.rules import TextRules
from pyngram.corpus.source import Corpus, Sentence, Text, files_in, is_path, unwrapped
from pyngram.corpus.suspicions import Suspicions
from pyngram.corpus.tokenizer import Tokenizer, check_labels
from pyngram.corpus.tokens import Tokens
from pyngram.errors import ArgumentError, FormatError
from pyngram.system.basics import FilePath, to_bytes
from pyngram.system.inputs import Input
from pyngram.system.workspace import Workspace
from pyngram.trie.words import WordList

__all__ = ["Sentence", "Text", "TextReader", "is_whole_text", "tokenised", "tokens_to_fit"]

MOST_COPIES = 20_000_000


class TextReader:
    """One reading of a text. Each kind of likely mistake gets one warning."""

    def __init__(self, source: Text, rules: TextRules, work: Workspace, words: WordList | None = None) -> None:
        """`words` gives the meaning of sentences that come as ids."""
        self._source, self.rules = unwrapped(source, rules)
        self._work, self._words = work, words
        self.suspicions = Suspicions()
        self._names: list[str] = []

    def chunks(self, *, literal: bool = False) -> Iterator[Records]:
        """Records that are ready to be split into words. With `literal`, markers stay as they are written."""
        name = None
        for records in self._records(self._source, self.rules):
            if not records.lines:
                continue
            rules = records.rules
            if not rules.verbatim:
                self.suspicions.inspect(records, records.name != name)
            name, data = records.name, rules.folded(records.data)
            if not literal and rules.symbols == "markers":
                data, stray = tidy_markers(data, rules.verbatim)
                if stray >= 0:
                    message = f"{records.where_line(stray)}: <s> or </s> in the middle of a line is ignored"
                    self.suspicions.note("marker", message)
            if rules.tokenizer:
                self._check_tokenizer(rules.tokenizer, rules)
                data = rules.tokenizer.spell_out(replace(records, data=data))
            elif rules.chars or rules.space:
                data = spell_out(data, to_bytes(rules.unk), rules.chars, to_bytes(rules.space or ""))
            yield replace(records, data=data)

    def _check_tokenizer(self, tokenizer: Tokenizer, rules: TextRules) -> None:
        if rules.chars or rules.space:
            raise ArgumentError("a tokenizer cuts the text in its own way, so it does not go with chars or space")
        if self._words is None and tokenizer is not self.rules.tokenizer:
            raise ArgumentError("give the tokenizer for all the texts at once, as in Corpus([a, b], tokenizer=...)")
        if self._words is not None:
            check_labels(self._words, tokenizer)

    def give_warnings(self) -> None:
        self.suspicions.give_warnings()

    def describe(self) -> str:
        return " + ".join(self._names) or "the text"

    def _records(self, source: Any, rules: TextRules) -> Iterator[Records]:
        if is_path(source):
            return self._files(source, rules)
        if isinstance(source, str):
            return self._sentences(source.removesuffix("\n").split("\n"), count(1), rules)
        if isinstance(source, Mapping):
            raise ArgumentError(
                f"a {type(source).__name__} is a mapping, not a text: give counted words or n-grams as counts=, "
                "or else give one of its entries or its values()"
            )
        if (names := column_names(source)) is not None:
            columns, rules = columns_read(names, rules)
            return self._rows(frame_rows(source, columns), count(1), rules)
        if isinstance(source, bytes) or not isinstance(source, Iterable):
            raise ArgumentError(f"text is a file name or an iterable of sentences, not {type(source).__name__}")
        if is_column(source):
            source = ("" if value is None else value for value in column_values(source))
        elif isinstance(source, list | tuple) and source and all(map(_names_a_file, source)):
            self.suspicions.note("paths", f"{source[0]!r} is read as a sentence; in a list, give files as pathlib.Path")
        return self._items(source, rules)

    def _items(self, items: Iterable[Any], rules: TextRules) -> Iterator[Records]:
        def kind(item: Any) -> str:
            if isinstance(item, str | bytes):
                return "sentences"
            if is_whole_text(item):
                return "texts"
            return "rows" if isinstance(item, Mapping) or has_positions else "sentences"

        has_positions = not rules.borrowed and (isinstance(rules.field, int) or isinstance(rules.weight_field, int))
        numbers = count(1)
        for name, group in groupby(items, kind):
            if name == "texts":
                for text, _ in zip(group, numbers, strict=False):
                    yield from self._records(*unwrapped(text, rules))
            else:
                yield from (self._rows if name == "rows" else self._sentences)(group, numbers, rules)

    def _files(self, path: FilePath, rules: TextRules) -> Iterator[Records]:
        if len(self._names) < 3:
            self._names.append("stdin" if os.fspath(path) == "-" else os.fspath(path))
        for file in files_in(path):
            with Input(file, self._work) as source:
                yield from records_of(read_chunks(source, rules.encoding), rules, self._words, self.suspicions)

    def _sentences(self, sentences: Iterable[Any], numbers: Iterator[int], rules: TextRules) -> Iterator[Records]:
        """They are read as the lines of a file, which is what an open file or a dask.bag gives."""
        number = 0

        def lines() -> Iterator[bytes]:
            nonlocal number
            for sentence, number in zip(sentences, numbers, strict=False):
                try:
                    yield line_of(sentence, rules, self._words).rstrip(b"\r")
                except (TypeError, ValueError, LookupError) as error:
                    raise ArgumentError(f"sentence {number}: {error}") from None

        def chunk(batch: list[bytes]) -> Chunk:
            data = b"\n".join([*batch, b""]).removeprefix("\ufeff".encode())
            return Chunk(data, "the sentences", number + 1 - len(batch), len(batch))

        return records_of(map(chunk, batches(lines(), len)), rules, self._words, self.suspicions)

    def _rows(self, rows: Iterator[Any], numbers: Iterator[int], rules: TextRules) -> Iterator[Records]:
        for first in rows:
            reader = RowReader.of(first, rules, self._words, "the first row")
            for batch in batches(chain([first], rows), reader.size_of):
                first_number, *_ = (number for _, number in zip(batch, numbers, strict=False))
                yield reader.records(batch, Records(b"", "the rows", first_number, 0, rules=rules))


def is_whole_text(item: Any) -> bool:
    """Such a thing is no sentence, even if it can be iterated over: a dataframe would give its column names."""
    if isinstance(item, str | list | tuple):
        return False
    return isinstance(item, os.PathLike | Corpus) or column_names(item) is not None


def _names_a_file(sentence: Any) -> bool:
    return isinstance(sentence, str) and "." in sentence and os.path.isfile(sentence)


def tokenised(corpus: TextReader, work: Workspace, *, allow_empty: bool = False) -> Iterator[Tokens]:
    empty = True
    for tokens in work.map(Tokens.of, corpus.chunks()):
        if len(tokens.ids):
            empty = False
            yield tokens
    if empty and not allow_empty:
        raise FormatError(f"{corpus.describe()} is empty: there is no sentence to score")
    corpus.give_warnings()


def tokens_to_fit(corpus: TextReader, work: Workspace, *, always_bos: bool = True) -> list[Tokens]:
    """A held-out text for fitting, which knows nothing of weights: a sentence comes as often as it counts.

    A model that was counted without markers has nothing after <s>, so there it does no harm to keep that.
    """
    parts = list(tokenised(corpus, work))
    if sum(part.weights.sum(dtype=float) - len(part.ids) for part in parts if part.weights is not None) > MOST_COPIES:
        raise FormatError(
            f"{corpus.describe()}: the weights of a held-out text may add {MOST_COPIES} tokens at most; scale them down"
        )
    parts = [part for part in map(Tokens.repeated, parts) if len(part.ids)]
    if not parts:
        raise FormatError(f"{corpus.describe()} has no sentence with a weight above 0")
    return [replace(part, weights=None) for part in parts] if always_bos else parts
