"""Decoding while the audio still comes in."""

import threading
from typing import Any

from pyngram._core.search import Search
from pyngram.decoders.ctc.frames import FrameReader
from pyngram.decoders.ctc.spelling import Spelling
from pyngram.errors import ArgumentError


class Stream:
    """One utterance, from `Decoder.stream`. It holds only the beam and the text."""

    def __init__(self, search: Search, reader: FrameReader, spelling: Spelling) -> None:
        self._search: Search | None = search
        self._reader, self._spelling = reader, spelling
        self._text = ""  # that can no longer change
        self._last_word: list[str] = []  # of that text, since it decides whether a space follows
        self._lock = threading.Lock()

    def feed(self, frames: Any) -> str:
        """Take the next frames and give the best text so far, whose end may still change.

        Frames that are refused leave the stream as it was.
        """
        with self._lock:
            if self._search is None:
                raise ArgumentError("the stream is finished; start another with decoder.stream()")
            for block in list(self._reader.read(frames)):
                self._search.feed(block)
            if settled := self._search.take_settled():
                self._text, self._last_word = self._followed_by(settled), [settled[-1][0]]
            return self._followed_by(self._search.best_so_far())

    def finish(self) -> str:
        """End the utterance. The text is what `decode` gives for all the frames at once."""
        with self._lock:
            if self._search is not None:
                self._text, self._search = self._followed_by(self._search.finish(1)[0][2]), None
            return self._text

    def _followed_by(self, words: list[tuple[str, tuple[int, int]]]) -> str:
        ending = self._spelling.join([*self._last_word, *(word for word, _ in words)])
        return self._text + ending.removeprefix("".join(self._last_word))
