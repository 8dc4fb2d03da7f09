"""Sentences, from files or from Python objects, as chunks of text and then as token ids."""

import numbers
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from pyngram._core.tokens import WordCollector
from pyngram.corpus.lines import BYTES, VERBATIM, Chunk, read_chunks
from pyngram.corpus.rules import TextRules
from pyngram.corpus.tokens import Tokens, new_collector
from pyngram.errors import ArgumentError, FormatError, warn
from pyngram.system.arrays import Array
from pyngram.system.basics import MAX_LINE, FilePath, to_bytes
from pyngram.system.inputs import READ_SIZE, Input
from pyngram.system.workspace import Workspace
from pyngram.trie.words import WordList, joined_words

Sentence: TypeAlias = str | bytes | Sequence[str] | Sequence[int] | Array
Text: TypeAlias = FilePath | Iterable[Sentence | os.PathLike[str]]

ODD_SPACES = {"\u00a0": "a no-break space", "\u3000": "an ideographic space", "\u202f": "a narrow no-break space"}


class TextReader:
    """One reading of a text source. Each kind of likely mistake gets one warning."""

    def __init__(self, source: Text, rules: TextRules, work: Workspace, words: WordList | None = None) -> None:
        """`words` gives the meaning of sentences that come as ids."""
        self._source, self.rules, self._work, self._words = source, rules, work, words
        self.suspicions: dict[str, str] = {}
        self._files: list[str] = []

    def chunks(self) -> Iterator[Chunk]:
        for chunk in self._raw_chunks():
            if self.rules.encoding != VERBATIM:
                self._inspect(chunk)
            yield replace(chunk, data=self.rules.applied(chunk.data))

    def tokens(self, chunk: Chunk, collector: WordCollector) -> Array:
        """The ids of <s> words </s> for each line. Threads may call this, each with a collector of its own."""
        reserved = 2 if self.rules.symbols == "markers" else 3
        ids, symbol_line, stray_line = collector.add_sentences(
            chunk.data, chunk.lines, reserved, self.rules.keep_blank_lines
        )
        if symbol_line >= 0 and self.rules.symbols == "refuse":
            raise FormatError(
                f"{chunk.where_line(symbol_line)}: <s>, </s> and <unk> may not be in the text; "
                "--skip_symbols ignores them"
            )
        if stray_line >= 0 and self.rules.symbols == "markers":
            self.suspicions.setdefault(
                "marker", f"{chunk.where_line(stray_line)}: <s> or </s> in the middle of a line is ignored"
            )
        return ids

    def tokens_apart(self, chunk: Chunk) -> Tokens:
        collector = new_collector()
        ids = self.tokens(chunk, collector)
        return Tokens(WordList.collected(collector), ids)

    def give_warnings(self) -> None:
        for message in self.suspicions.values():
            warn(message)

    def describe(self) -> str:
        return " + ".join(self._files[:3]) or "the text"

    def _raw_chunks(self) -> Iterator[Chunk]:
        source = self._source
        if isinstance(source, bytes) or not isinstance(source, str | os.PathLike | Iterable):
            raise ArgumentError(f"text is a file name or an iterable of sentences, not {type(source).__name__}")
        if isinstance(source, str | os.PathLike):
            yield from self._file(source)
            return
        if (
            isinstance(source, list | tuple)
            and source
            and all(isinstance(s, str) and "." in s and os.path.isfile(s) for s in source)
        ):
            self.suspicions["paths"] = f"{source[0]!r} is read as a sentence; in a list, give files as pathlib.Path"
        lines: list[bytes] = []
        size, first = 0, 1
        for number, item in enumerate(source, 1):
            is_file = isinstance(item, os.PathLike)
            if not is_file:
                lines.append(self._line(item, number))
                size += len(lines[-1]) + 1
            if is_file or size >= READ_SIZE:
                yield from self._joined(lines, first)
                lines, size, first = [], 0, number + 1
            if isinstance(item, os.PathLike):
                yield from self._file(item)
        yield from self._joined(lines, first)

    def _file(self, path: FilePath) -> Iterator[Chunk]:
        with Input(path, self._work) as source:
            self._files.append(source.name)
            yield from read_chunks(source, self.rules.encoding)

    def _joined(self, lines: list[bytes], first: int) -> Iterator[Chunk]:
        if lines:
            data = b"\n".join([*lines, b""]).removeprefix("\ufeff".encode())
            yield Chunk(data, "the sentences", first, len(lines))

    def _line(self, sentence: Any, number: int) -> bytes:
        try:
            if isinstance(sentence, str):
                line = to_bytes(sentence)
            elif isinstance(sentence, bytes):
                line = sentence
                if self.rules.encoding not in (BYTES, VERBATIM):
                    line = sentence.decode(self.rules.encoding or "utf-8").encode()
            else:
                line = joined_words(self._spelt(sentence.tolist() if hasattr(sentence, "tolist") else list(sentence)))
        except (TypeError, ValueError, LookupError) as error:
            raise ArgumentError(f"sentence {number}: {error}") from None
        if len(line) > MAX_LINE:
            raise ArgumentError(f"sentence {number} is longer than the limit of {MAX_LINE >> 20} MB")
        return line.replace(b"\n", b" ")

    def _spelt(self, tokens: list[Any]) -> list[Any]:
        if not tokens or not isinstance(tokens[0], numbers.Integral):
            return tokens
        if self._words is None:
            raise ArgumentError("token ids need vocab_size= or vocab=")
        ids = np.array(tokens)
        if ids.dtype.kind not in "iu" or ids.min() < 0 or ids.max() >= len(self._words):
            raise ArgumentError(f"token ids must be whole numbers from 0 to {len(self._words) - 1}")
        spelt: list[Any] = self._words.strings[ids].tolist()
        return spelt

    def _inspect(self, chunk: Chunk) -> None:
        suspect, data = self.suspicions.setdefault, chunk.data
        if chunk.first_line == 1:
            head = data[:16384]
            lines = head.splitlines()[:20]
            if re.search(rb"(?m)^\\data\\\s+ngram ", head):
                suspect("kind", f"{chunk.name} looks like an ARPA model, but is read as text")
            elif len(lines) >= 3 and all(re.fullmatch(rb"[^\t]+\t\d+", line) for line in lines):
                suspect("kind", f"{chunk.name} looks like a count file, but is read as text; use --counts")
            runs = re.findall("[\u3040-\u30ff\u4e00-\u9fff]+", head.decode("utf-8", "ignore"))
            characters = sum(map(len, runs))
            if not self.rules.chars and 6 * characters > len(head) and characters >= 4.5 * len(runs):
                suspect("chars", f"{chunk.name} looks like Chinese or Japanese with no spaces between the words; "
                        "segment it, or use --chars (chars=True) for a character model")  # fmt: skip
        if "space" not in self.suspicions and not data.isascii():
            for space, name in ODD_SPACES.items():
                if (at := data.find(space.encode())) >= 0:
                    suspect("space", f"{chunk.where(at)}: {name} (U+{ord(space):04X}) does not separate words")


def tokenised(corpus: TextReader, work: Workspace, *, allow_empty: bool = False) -> Iterator[Tokens]:
    empty = True
    for tokens in work.map(corpus.tokens_apart, corpus.chunks()):
        if len(tokens.ids):
            empty = False
            yield tokens
    if empty and not allow_empty:
        raise FormatError(f"{corpus.describe()} is empty: there is no sentence to score")
    corpus.give_warnings()
