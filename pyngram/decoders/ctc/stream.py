"""Decoding while the audio still comes in."""

import threading
from collections.abc import Callable
from typing import Any

from pyngram._core.search import Search
from pyngram.decoders.ctc.frames import FrameReader
from pyngram.decoders.ctc.options import Options
from pyngram.decoders.ctc.words import Fill, Rater, Timed, Word
from pyngram.decoders.weights import Weights
from pyngram.errors import ArgumentError, warn


def warn_if_cut_short(search: Search) -> None:
    """After its final results."""
    if search.cut_short:
        warn(
            "the text lacks its end: the audio stops inside a word or phrase, or has one that the lexicon or "
            "closed_vocab forbids. Add the missing words, or widen beam_prune_logp and beam_width"
        )


class Stream:
    """One utterance, from `Decoder.stream`. It holds the beam, the text, and the latest frames."""

    def __init__(self, options: Options, weights: Weights, new_rater: Callable[[], Rater]) -> None:
        self._options, self._weights, self._new_rater = options, weights, new_rater
        self._reader, self._lock = FrameReader(options.language.alphabet), threading.Lock()
        self._gave_words = False
        self._begin()

    def _begin(self) -> None:
        self._search: Search | None = self._options.search(self._weights)
        self._rater = self._new_rater()
        self._text = ""  # that can no longer change
        self._fills: list[Fill] = []  # in that text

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
            blocks, anew = self._reader.read_piece(frames, may_restart=not self._gave_words)
            if anew:
                self._begin()
            search = self._search
            for block in blocks:
                search.feed(block)
                self._rater.add_frames(block)
            self._settle(*search.take_settled())
            if self._rater.is_due():
                self._rater.keep_small(lambda: search.results(1)[0][3])
            return self._followed_by(search.best_so_far())

    def words(self) -> list[Word]:
        """The words that can no longer change, each given once. After `finish`, that is all the rest."""
        with self._lock:
            words = self._rater.take(ended=self._search is None)
            self._gave_words |= bool(words)
            return words

    def finish(self) -> str:
        """End the utterance. The text is what `decode` gives for all the frames at once."""
        with self._lock:
            if self._search is not None:
                self._settle(*self._search.results(1)[0][2:5])
                search, self._search = self._search, None
                warn_if_cut_short(search)
            return self._text

    def _settle(self, text: str, words: list[Timed], fills: list[Fill]) -> None:
        if words or text:
            self._text = self._followed_by(text)
            self._fills += fills
            self._rater.add_words(words, fills, self._options.slots.names)

    def _followed_by(self, text: str) -> str:
        return self._text + text if self._text else text.removeprefix(" ")
