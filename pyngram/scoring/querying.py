"""A stream of lines, scored and summed as by KenLM's query. Quick to import: no NumPy."""

from __future__ import annotations

import contextlib
import math
import operator
import threading
from collections import deque
from functools import reduce
from typing import TYPE_CHECKING

from pyngram._core.querying import query_lines
from pyngram.errors import FormatError

if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from pyngram._core.scorer import Lookup

PIECE = 1 << 15  # bytes for a thread at a time
LONGEST_WORD = 1 << 26  # bytes; a line may have any length


class Query:
    def __init__(self, lookup: Lookup, markers: bool, words: bool, sentences: bool, threads: int) -> None:
        """`words` and `sentences` say what the report shows."""
        self._lookup, self._flags, self._threads = lookup, (markers, words, sentences), threads
        self._logprob = self._unknown_logprob = 0.0
        self._open_line = b""
        self.oovs = self.tokens = 0
        self.unfinished = False  # the last line had words, but no line feed

    def reports(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        """Each block is answered before the next is read, since that may depend on the answer."""
        word: list[bytes] = []  # the parts of one that may go on
        for block in blocks:
            if cut := _after_last_blank(block):
                yield self._report(b"".join([*word, block[:cut]]))
                word = []
            word.append(block[cut:])
            if sum(map(len, word)) > LONGEST_WORD:
                raise FormatError(f"the text has a word of more than {LONGEST_WORD >> 20} MB; is it text at all?")
        if rest := b"".join(word):
            yield self._report(rest)

    def _report(self, data: bytes) -> bytes:
        _, line_feed, last_line = data.rpartition(b"\n")
        self.unfinished = bool(last_line.strip()) or (self.unfinished and not line_feed)
        reports = []
        for report, totals, unknown_logprobs, oovs, tokens, open_line in self._scored(list(_pieces(data))):
            self._open_line = open_line
            reports.append(report)
            # One by one, so that the sums do not depend on the pieces.
            self._logprob = reduce(operator.add, memoryview(totals).cast("f"), self._logprob)
            self._unknown_logprob = reduce(operator.add, memoryview(unknown_logprobs).cast("f"), self._unknown_logprob)
            self.oovs += oovs
            self.tokens += tokens
        return b"".join(reports)

    def _scored(self, pieces: list[bytes]) -> list[tuple[bytes, bytes, bytes, int, int, bytes]]:
        """On plain threads, because importing a Workspace takes longer than most queries do."""
        results, waiting = {}, deque(enumerate(pieces))

        def score() -> None:
            with contextlib.suppress(IndexError):  # none is left
                while True:
                    index, piece = waiting.popleft()
                    results[index] = query_lines(self._lookup, piece, b"" if index else self._open_line, *self._flags)

        helpers = [threading.Thread(target=score, daemon=True) for _ in range(1, min(self._threads, len(pieces)))]
        for helper in helpers:
            helper.start()
        score()
        for helper in helpers:
            helper.join()
        if len(results) < len(pieces):  # nothing else can stop a helper
            raise MemoryError
        return [results[index] for index in range(len(pieces))]

    @property
    def ppl_with_oovs(self) -> float:
        return _perplexity(self._logprob, self.tokens)

    @property
    def ppl(self) -> float:
        return _perplexity(self._logprob - self._unknown_logprob, self.tokens - self.oovs)


def _after_last_blank(block: bytes) -> int:
    start = block.rfind(b"\n") + 1
    return max(start, *(block.rfind(blank, start) + 1 for blank in b" \t\r\f\v"))


def _pieces(data: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(data):
        stop = data.find(b"\n", start + PIECE) + 1 or len(data)
        yield data[start:stop]
        start = stop


def _perplexity(logprob: float, tokens: int) -> float:
    if not tokens:
        return math.nan
    return math.inf if -logprob / tokens > 308 else math.pow(10, -logprob / tokens)
