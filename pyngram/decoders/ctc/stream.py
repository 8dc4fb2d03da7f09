"""Decoding while the audio still comes in."""

import threading
from typing import Any

from pyngram._core.search import Search
from pyngram.decoders.ctc.frames import FrameReader
from pyngram.decoders.ctc.options import Options
from pyngram.decoders.weights import Weights
from pyngram.errors import ArgumentError


class Stream:
    """One utterance, from `Decoder.stream`. It holds only the beam and the text."""

    def __init__(self, options: Options, weights: Weights) -> None:
        self._search: Search | None = options.search(weights)
        self._options, self._reader = options, FrameReader(options.language.alphabet)
        self._text = ""  # that can no longer change
        self._fills: list[tuple[int, str]] = []  # in that text
        self._lock = threading.Lock()

    @property
    def slots(self) -> list[tuple[str, str]]:
        """Each slot that was filled, with its phrase, in the part of the text that can no longer change."""
        return self._options.named(self._fills)

    def feed(self, frames: Any) -> str:
        """Take the next frames and give the best text so far, whose end may still change.

        Frames that are refused leave the stream as it was.
        """
        with self._lock:
            if self._search is None:
                raise ArgumentError("the stream is finished; start another with decoder.stream()")
            for block in list(self._reader.read(frames)):
                self._search.feed(block)
            text, _, fills = self._search.take_settled()
            self._settle(text, fills)
            return self._followed_by(self._search.best_so_far())

    def finish(self) -> str:
        """End the utterance. The text is what `decode` gives for all the frames at once."""
        with self._lock:
            if self._search is not None:
                _, _, text, _, fills, _ = self._search.results(1)[0]
                self._settle(text, fills)
                self._search = None
            return self._text

    def _settle(self, text: str, fills: list[tuple[int, str]]) -> None:
        self._text = self._followed_by(text)
        self._fills += fills

    def _followed_by(self, text: str) -> str:
        return self._text + text if self._text else text.removeprefix(" ")
