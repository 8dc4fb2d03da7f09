"""Reading ARPA files as other toolkits really write them. Each kind of repair gets one warning."""

import math
import re
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import TypeVar

import numpy as np

from pyngram._core.columns import put
from pyngram._core.heap import release_free_memory
from pyngram._core.parsing import BadLine, WordFinder, parse_ngram_lines, parse_unigram_lines
from pyngram._core.tokens import WordCollector
from pyngram.corpus.lines import BYTES, Chunk, quoted, read_chunks
from pyngram.errors import FormatError, warn
from pyngram.system.arrays import Array
from pyngram.system.basics import BOS, EOS, LOG_ZERO, MAX_ORDER, MAX_ROWS, NO_ROW
from pyngram.system.inputs import Input
from pyngram.system.workspace import Workspace
from pyngram.trie.columns import Trie
from pyngram.trie.from_ngrams import Entries, TrieBuilder
from pyngram.trie.subset import close, select
from pyngram.trie.tokenizer_record import TokenizerRecord, first_steps
from pyngram.trie.words import WordList, split_words

Result = TypeVar("Result")

HEADING = re.compile(rb"\\(?:data\\|end\\|(\d{1,9})-grams:)[^\S\n]*\n")
PREAMBLE, HEADER, END = -1, 0, -2  # parts of a file, besides the orders
BYTES_PER_WORD = 64  # in the tables and columns of the unigrams, which stay in RAM
UNIGRAM_BYTES = 1 << 19
CUT_SHORT = "the file is cut short, so fetch or write it again"


def _where(chunk: Chunk, entries: Array) -> str:
    """The line of the first flagged entry."""
    lines = [index for index, line in enumerate(chunk.data.split(b"\n")) if line.strip()]
    return chunk.where_line(lines[int(entries.argmax())])


def _in_short_parts(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Splitting unigrams takes five times their size. malloc goes on to hoard twice the largest block that it frees."""
    for chunk in chunks:
        start = 0
        while start < len(chunk.data):
            stop = chunk.data.find(b"\n", start + UNIGRAM_BYTES) + 1 or len(chunk.data)
            yield chunk.part(start, stop)
            start = stop


def read_arpa(
    source: Input,
    encoding: str | None,
    unk: str | None,
    work: Workspace,
    *,
    repaired: Callable[[str, str], None] = lambda _, message: warn(message),
    first_unigram_wins: bool = False,
) -> Trie:
    """`repaired` gets the kind of each repair, and its message. KenLM lets the first of a repeated word win."""
    reader = _Reader(source, work, first_unigram_wins)
    trie = reader.read(encoding, unk)
    for kind, message in reader.repairs.items():
        repaired(kind, message)
    return trie


class _Reader:
    def __init__(self, source: Input, work: Workspace, first_unigram_wins: bool) -> None:
        self._unigram_step = -1 if first_unigram_wins else 1
        self._source, self._name, self._work = source, source.name, work
        self._declared: dict[int, int] = {}
        self._found: dict[int, int] = {}
        self.repairs: dict[str, str] = {}
        self._ended = False
        self._tokenizer: TokenizerRecord | None = None

    def read(self, encoding: str | None, unk: str | None) -> Trie:
        builder = vocab = None
        parts = groupby(self._parts(read_chunks(self._source, encoding or BYTES)), key=lambda part: part[0])
        for order, group in parts:
            chunks = (chunk for _, chunk in group)
            if order == HEADER:
                self._read_header(chunks)
            elif order == 1:
                vocab, builder = self._read_unigrams(chunks, unk)
                self._work.hold(vocab, BYTES_PER_WORD * len(vocab) + len(vocab.text))
            elif builder and vocab:
                while len(builder.levels) < order - 1:
                    builder.add_order([])
                pieces = self._parse(chunks, order, WordFinder(vocab, self._work.zeros), builder.grouped)
                release_free_memory()
                builder.add_order(pieces)
        release_free_memory()
        self._check_sizes()
        if not builder or not vocab or not self._found[1]:
            raise FormatError(f"{self._name} has no unigrams")
        trie = self._finish(builder, vocab)
        if encoding is None:
            self._check_utf8(vocab)
        trie.history.extend(first_steps(self._tokenizer))
        return trie

    def _parts(self, chunks: Iterator[Chunk]) -> Iterator[tuple[int, Chunk]]:
        """The text between headings, with the order that it belongs to."""
        part = PREAMBLE
        for chunk in chunks:
            if chunk.first_line == 1 and (kind := re.match(rb"\s*([iq]ARPA)\s", chunk.data)):
                raise FormatError(
                    f"{self._name} is in IRSTLM's own {kind[1].decode()} format, whose numbers are not ARPA's; "
                    "convert it with compile-lm --text=yes"
                )
            done = 0
            for heading in HEADING.finditer(chunk.data) if not chunk.plain and b"\\" in chunk.data else ():
                if chunk.line_at(heading.start()).strip() != heading[0].strip():
                    continue
                if part == PREAMBLE and not heading[0].startswith(b"\\data"):
                    continue
                yield from self._text_of(part, chunk.part(done, heading.start()))
                part, done = self._next_part(part, heading, chunk), heading.end()
            yield from self._text_of(part, chunk.part(done) if done else chunk)
        if part == PREAMBLE:
            what = "is empty" if not self._source.head else "has no \\data\\ line"
            raise FormatError(f"{self._name} {what}, so it is neither an ARPA file nor a binary pyngram model")

    def _text_of(self, part: int, chunk: Chunk) -> Iterator[tuple[int, Chunk]]:
        if part >= HEADER:
            yield part, chunk
        elif part == PREAMBLE:
            self._tokenizer = self._tokenizer or TokenizerRecord.in_preamble(chunk.data)
        elif part == END and chunk.data.strip():
            self.repairs.setdefault("tail", f"{self._name}: the text after \\end\\ is ignored")

    def _next_part(self, part: int, heading: re.Match[bytes], chunk: Chunk) -> int:
        if part == PREAMBLE:
            return HEADER
        if part == END or heading[0].startswith(b"\\end"):
            self._ended = True
            return END
        order = int(heading[1] or 0)
        if order > MAX_ORDER:
            raise FormatError(f"{chunk.where(heading.start())}: order {order} is beyond the limit of {MAX_ORDER}")
        if order <= part or (part == HEADER and order != 1):
            raise FormatError(
                f"{chunk.where(heading.start())}: {quoted(heading[0].strip())} is out of place; "
                "the sections must rise from the unigrams"
            )
        return order

    def _read_header(self, chunks: Iterator[Chunk]) -> None:
        for chunk in chunks:
            for line in re.finditer(rb"\S.*", chunk.data):
                match = re.fullmatch(rb"ngram\s*(\d{1,9})\s*=\s*(\d{1,30})\s*", line[0])
                if not match:
                    raise FormatError(f"{chunk.where(line.start())}: expected 'ngram N=COUNT', not {quoted(line[0])}")
                order, size = int(match[1]), int(match[2])
                if not 1 <= order <= MAX_ORDER or size > MAX_ROWS:
                    raise FormatError(
                        f"{chunk.where(line.start())}: {quoted(line[0])} is beyond the limits "
                        f"of orders 1 to {MAX_ORDER} and {MAX_ROWS} n-grams an order"
                    )
                self._declared[order] = size

    def _parse(
        self, chunks: Iterator[Chunk], order: int, finder: WordFinder | None, finish: Callable[[Entries], Result]
    ) -> list[Result]:
        """With no finder, the table of the entries is their text."""

        def parse(chunk: Chunk) -> tuple[int, dict[str, str], Result]:
            try:
                words, logprobs, backoffs = (
                    parse_ngram_lines(chunk.data, chunk.lines, order, finder)
                    if finder
                    else parse_unigram_lines(chunk.data)
                )
            except BadLine as bad:
                raise self._bad_line(chunk, bad.args[0], order) from None
            entries, repairs = Entries(words, [logprobs, backoffs]), {}
            if logprobs.max(initial=0) > 0:
                repairs["positive"] = f"{_where(chunk, logprobs > 0)}: log-probabilities above 0 are read as 0"
                logprobs[logprobs > 0] = 0
            if finder and words.max(initial=0) == NO_ROW:
                listed = (words != NO_ROW).all(axis=0)
                repairs["unlisted"] = (
                    f"{_where(chunk, ~listed)}: n-grams with a word that is not among the unigrams "
                    "can never be used, and are dropped"
                )
                entries = Entries(words.compress(listed, axis=1), [logprobs[listed], backoffs[listed]])
            if finder and not backoffs.view(np.uint32).any():  # as on the highest order
                entries.values = entries.values[:1]
            return len(logprobs), repairs, finish(entries)

        parsed = self._work.run(parse, chunks)
        self._found[order] = sum(size for size, _, _ in parsed)
        for _, repairs, _ in parsed:
            self.repairs = repairs | self.repairs
        return [result for _, _, result in parsed]

    def _bad_line(self, chunk: Chunk, offset: int, order: int) -> FormatError:
        line = chunk.line_at(offset)
        fields = split_words(line)
        if chunk.unfinished:
            cause = f"the last line is unfinished; {CUT_SHORT}"
        elif len(fields) - order not in (1, 2):
            cause = f"expected a log-probability, {order} word{'s' * (order > 1)} and perhaps a backoff weight"
        elif any(b"nan" in field.lower() for field in (fields[0], *fields[order + 1 :])):
            cause = "NaN is no probability; the tool that wrote this failed, so build the model again"
        else:
            cause = "the log-probability or the backoff weight is not a usable number"
        return FormatError(f"{chunk.where(offset)}: {cause}: {quoted(line)}")

    def _read_unigrams(self, chunks: Iterator[Chunk], unk: str | None) -> tuple[WordList, TrieBuilder]:
        collector = WordCollector()
        pieces = [
            (collector.add(piece.table), piece.values)
            for piece in self._parse(_in_short_parts(chunks), 1, None, lambda piece: piece)
        ]
        listed = len(collector)
        collector.add(f"{BOS} {EOS}".encode())  # placeholders, in case longer n-grams use them
        logprobs, backoffs = np.full(len(collector), np.nan, np.float32), np.zeros(len(collector), np.float32)
        for ids, values in pieces[:: self._unigram_step]:
            for column, piece in zip((logprobs, backoffs), values, strict=True):
                put(column, ids[:: self._unigram_step].copy(), piece[:: self._unigram_step])
        builder = TrieBuilder([logprobs, backoffs], [math.nan, 0], False, self._work)
        builder.repeats = self._found[1] - listed
        return WordList.collected(collector, unk), builder

    def _check_sizes(self) -> None:
        orders = sorted({*self._declared, *self._found})
        sizes = [(order, self._declared.get(order, 0), self._found.get(order, 0)) for order in orders]
        for order, declared, found in sizes:
            if found < declared and not self._ended:
                raise FormatError(
                    f"{self._name} has {found} of its {declared} {order}-grams and no \\end\\: {CUT_SHORT}"
                )
            if found != declared:
                message = f"{self._name}: the header declares {declared} {order}-grams, but there are {found}"
                self.repairs.setdefault("sizes", message)
        if not self._ended:
            self.repairs["end"] = f"{self._name} has no \\end\\ line, but all the n-grams that it declares"

    def _check_utf8(self, vocab: WordList) -> None:
        if word := vocab.first_not_utf8():
            self.repairs["bytes"] = (
                f"{self._name}: {word!r} is not UTF-8, so such words are kept as bytes and match no UTF-8 text; "
                "name the file's encoding with --model-encoding (encoding= in Python)"
            )

    def _finish(self, builder: TrieBuilder, vocab: WordList) -> Trie:
        logprobs, backoffs = map(list, zip(*builder.values, strict=True))
        if backoffs.pop().any():
            self.repairs["top"] = f"{self._name}: backoff weights on the highest order are ignored"
        if builder.repeats:
            self.repairs["repeats"] = f"{self._name}: {builder.repeats} duplicate n-grams; the last of each is used"
        trie = Trie(vocab, builder.levels, logprobs, backoffs)
        if np.isnan(logprobs[0]).any():
            trie = self._settle_markers(trie)
        if missing := sum(map(len, trie.levels)) - sum(trie.sizes):
            self.repairs["gaps"] = f"{self._name}: {missing} prefixes or suffixes of n-grams are missing, and back off"
        return trie

    def _settle_markers(self, trie: Trie) -> Trie:
        missing = np.isnan(trie.logprobs[0])
        names = " or ".join(trie.vocab.strings[missing])
        self.repairs["markers"] = f"{self._name} has no unigram for {names}"
        trie.logprobs[0][missing] = LOG_ZERO
        keep = [~missing, *(self._work.full(len(level), True, bool) for level in trie.levels[1:])]
        close(trie.levels[:2], keep, self._work)
        return select(trie, keep, self._work)
