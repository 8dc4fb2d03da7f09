"""Leading a text through the steps: its source, to lines or rows, to records, to token ids."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, count, groupby
from typing import Any

from pyngram._core.tidying import spell_out, tidy_markers
from pyngram.corpus.dialect import Doubts
from pyngram.corpus.frames import column_names, column_values, columns_read, frame_rows, has_transform, is_column
from pyngram.corpus.guessing.suspicions import inspect
from pyngram.corpus.lines import VERBATIM
from pyngram.corpus.opening import Opening
from pyngram.corpus.reading import records_of
from pyngram.corpus.records import Records
from pyngram.corpus.rows import as_in_a_file, batches, line_of, row_records
from pyngram.corpus.rules import TextRules
from pyngram.corpus.source import Corpus, Sentence, Text, files_in, is_path, unwrapped
from pyngram.corpus.spelling import Spelling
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

    def __init__(
        self, source: Text, rules: TextRules, work: Workspace, words: WordList | None = None, *, prompt: bool = False
    ) -> None:
        """`words` gives the meaning of sentences that come as ids. With `prompt`, a pipe is not read ahead."""
        self._source, self.rules = unwrapped(source, rules)
        self._work, self._words, self._prompt = work, words, prompt
        self.suspicions = Doubts()
        self._names: list[str] = []

    def chunks(self, *, literal: bool = False) -> Iterator[Records]:
        """Records that are ready to be split into words. With `literal`, markers stay as they are written."""
        name = None
        for records in self._records(self._source, self.rules):
            if not records.lines:
                continue
            rules, spelling = records.rules, records.rules.spelling
            if not rules.layout.verbatim:
                inspect(records, records.name != name, self.suspicions)
            name, data = records.name, rules.folded(records.data)
            if not literal and rules.markers.symbols == "markers":
                data, stray = tidy_markers(data, rules.layout.verbatim)
                if stray >= 0:
                    message = f"{records.where_line(stray)}: <s> or </s> in the middle of a line is ignored"
                    self.suspicions.note("marker", message)
            if spelling.tokenizer:
                self._check_tokenizer(spelling.tokenizer, spelling)
                data = spelling.tokenizer.spell_out(replace(records, data=data))
            elif spelling.chars or spelling.space:
                data = spell_out(data, to_bytes(rules.unk), spelling.chars, to_bytes(spelling.space or ""))
            yield replace(records, data=data)

    def _check_tokenizer(self, tokenizer: Tokenizer, spelling: Spelling) -> None:
        if spelling.chars or spelling.space:
            raise ArgumentError("a tokenizer cuts the text in its own way, so it does not go with chars or space")
        if self._words is None and tokenizer is not self.rules.spelling.tokenizer:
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
        if has_transform(source):
            return row_records(iter(source), count(1), rules, self._words)
        if (names := column_names(source)) is not None:
            columns, rules = columns_read(names, rules)
            return row_records(frame_rows(source, columns), count(1), rules, self._words)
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

        has_positions = isinstance(rules.layout.field, int) or isinstance(rules.layout.weight_field, int)
        numbers = count(1)
        for name, group in groupby(items, kind):
            if name == "texts":
                for text, _ in zip(group, numbers, strict=False):
                    yield from self._records(*unwrapped(text, rules))
            elif name == "rows":
                yield from row_records(group, numbers, rules, self._words)
            else:
                yield from self._sentences(group, numbers, rules)

    def _files(self, path: FilePath, rules: TextRules) -> Iterator[Records]:
        if len(self._names) < 3:
            self._names.append("stdin" if os.fspath(path) == "-" else os.fspath(path))
        for file in files_in(path):
            with Input(file, self._work) as source:
                opening = Opening.of(source, rules.layout.encoding, self._prompt)
                yield from records_of(opening, rules, self._words, self.suspicions)

    def _sentences(self, sentences: Iterable[Any], numbers: Iterator[int], rules: TextRules) -> Iterator[Records]:
        """They are read as the lines of a file, which is what an open file or a dask.bag gives."""
        first_number = next(numbers)

        def lines() -> Iterator[bytes]:
            for sentence, number in zip(sentences, chain([first_number], numbers), strict=False):
                try:
                    yield line_of(sentence, rules, self._words).rstrip(b"\r")
                except (TypeError, ValueError, LookupError) as error:
                    raise ArgumentError(f"sentence {number}: {error}") from None

        blocks = (as_in_a_file(b"\n".join([*batch, b""])) for batch in batches(lines(), len))
        opening = Opening("the sentences", blocks, first_number, VERBATIM, False)  # they are tidy already
        return records_of(opening, rules, self._words, self.suspicions)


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
    corpus.give_warnings()  # they may say why it is empty
    if empty and not allow_empty:
        raise FormatError(f"{corpus.describe()} is empty: there is no sentence to score")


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
