"""Words with their frames, and how likely each is to be right.

A confidence is a logistic function of three things: the probability that the frames around the word spell it and
nothing else, the model's probability of it after the words before, if it knows it, and its length, since a long word
that fits is seldom wrong. None needs the words after it or the search's other texts, so streams and given texts get the
same. `benchmarks/confidence.py --fit` gives the coefficients.
"""

import re
import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pyngram.decoders.ctc.alignment import REMEMBERED, WORST_FIT, Aligner
from pyngram.decoders.guiding.language import Context, Language
from pyngram.decoders.guiding.spelling import UNSPACED
from pyngram.decoders.guiding.symbols import is_punctuation
from pyngram.errors import ArgumentError
from pyngram.mixture import Mixture
from pyngram.model import Model
from pyngram.system.arrays import Array
from pyngram.system.lazy import cached

Timed = tuple[str, tuple[int, int]]
Fill = tuple[int, str, int]  # a slot's number, its phrase, and that phrase's first frame

WITH_MODEL = np.array([1.137, 0.07, 2.644, -0.483, 0.648, -0.485, -0.511])
WITHOUT_MODEL = np.array([1.089, 0.025, 0.419, -0.358, 0.0, 0.0, 0.094])

_AROUND = 10  # frames on each side of a word that may count against it
_CERTAIN = 1e-3  # a natural logarithm; frames that fit more closely than this are no better
_RAREST, _LONGEST = -8, 8  # log10, bytes
_HISTORY = 40  # of the model's words; more than it can see
_LONGEST_LISTED = 24  # characters
_NO_TEXT = re.compile("[\ud800-\udc7f\udd00-\udfff]")  # the other surrogates stand for bytes
_IDLE_VALUES = 1 << 18  # of frames that a stream holds before it rates their words unasked
_MOST_VALUES = 1 << 22  # that it holds for words which do not settle


class Word(NamedTuple):
    """`start` is its first frame and `end` the one after its last. `confidence` is from 0 to 1."""

    text: str
    start: int
    end: int
    confidence: float


def features(words: Sequence[str], fits: Sequence[float], logprobs: Array, unknown: Array) -> Array:
    """A row for each word."""
    fit, sizes = np.clip(fits, WORST_FIT, 0), [len(word.encode(errors="replace")) for word in words]
    closeness, length = -np.log(_CERTAIN - fit), np.log(np.clip(sizes, 1, _LONGEST))
    columns = closeness, fit, length, closeness * length, np.maximum(logprobs, _RAREST), unknown
    return np.column_stack([*columns, np.ones(len(words))])


class Wording:
    """What the raters of one decoder share."""

    def __init__(self, language: Language, model: Model | Mixture | None) -> None:
        self._language, self.model = language, model
        self._seen: dict[str, list[str]] = {}

    @cached
    def aligner(self) -> Aligner:
        alphabet, spelling = self._language.alphabet, self._language.spelling

        def is_glued(word: str) -> bool:
            unspaced = spelling.unspaced and UNSPACED.match(word) is not None
            return unspaced or not alphabet.separated or word[:1] in spelling.glued or word in spelling.whole

        return Aligner(alphabet, self._language.lexicon or {}, is_glued)

    def rater(self, context: Context) -> "Rater":
        if context is None or self.model is None:
            return Rater(self, [])
        return Rater(self, self._language.model_words(context if isinstance(context, str) else list(context), _HISTORY))

    def seen(self, word: str) -> list[str]:
        """The model's words for it: itself, or its tokens, or none for punctuation."""
        if (seen := self._seen.get(word)) is None:
            if len(self._seen) >= REMEMBERED:
                self._seen.clear()
            seen = self._seen[word] = self._language.model_words(word)
        return seen

    def aligned(self, logits: Array, text: str) -> list[Timed]:
        if not isinstance(text, str):
            raise ArgumentError(f"text must be a str, not {text!r:.60}; give beam_width and the like by name")
        if _NO_TEXT.search(text):
            raise ArgumentError(f"the text holds half of a surrogate pair: {text!r:.60}")
        words = [word for chunk in text.split() for word in self._split(chunk)]
        if odd := [word for word in dict.fromkeys(words) if not self.aligner.can_spell(word)]:
            if self._language.lexicon:
                raise ArgumentError(f"the lexicon lacks {len(odd)} of the words of the text, such as {odd[:3]}")
            raise ArgumentError(self._language.spelling.complaint(odd, "words of the text"))
        return list(zip(words, self.aligner.times(logits, words), strict=True))

    def _split(self, chunk: str) -> list[str]:
        """Text without spaces is cut into the longest known words. Punctuation stays with the word before it."""
        language, words = self._language, list[str]()
        if not (language.spelling.unspaced or language.lexicon):
            return language.spelling.split(chunk)
        if not UNSPACED.search(chunk) and (language.lexicon or language.alphabet.separated):
            return [chunk]
        known = language.lexicon or language.models
        while chunk:
            size = next((n for n in range(min(len(chunk), _LONGEST_LISTED), 1, -1) if chunk[:n] in known), 1)
            part, chunk = chunk[:size], chunk[size:]
            if words and part not in known and is_punctuation(part):
                words[-1] += part
            else:
                words.append(part)
        return words


class Rater:
    """Takes the frames and the words of one utterance, in any pieces, and holds frames only until words are rated."""

    def __init__(self, wording: Wording, history: list[str]) -> None:
        self._wording, self._history = wording, history
        self._slots: dict[Timed, str | None] = {}  # for the first word of each fill, and None for its others
        self._blocks: list[Array] = []
        self._first = self._held = self._checked = 0  # the first frame that is held; values held, now and when last due
        self._waiting: list[Timed] = []
        self._last_end = 0
        self._early_fits: dict[Timed, float] = {}  # of unsettled words whose frames had to go
        self._rated: list[tuple[tuple[str, ...], Array, Array]] = []  # compact, since nobody may ever ask

    def add_frames(self, logits: Array) -> None:
        """They are kept, so the caller must not change them."""
        self._blocks.append(logits)
        self._held += logits.size

    def add_words(self, words: Sequence[Timed], fills: Sequence[Fill] = (), slot_names: Sequence[str] = ()) -> None:
        self._waiting += words
        at = 0
        for slot, phrase, frame in fills:
            while at < len(words) and words[at][1][1] <= frame:
                at += 1
            first, letters = at, len("".join(phrase.split()))
            while at < len(words) and letters > 0:
                self._slots[words[at]] = slot_names[slot] if at == first else None
                at, letters = at + 1, letters - len(words[at][0])

    def take(self, ended: bool) -> list[Word]:
        """Each word once. Before the end, one may wait a few frames for those that follow it."""
        self.rate(ended)
        rated, self._rated = self._rated, []
        return [
            Word(text, start, end, confidence)
            for texts, times, confidences in rated
            for text, (start, end), confidence in zip(texts, times.tolist(), confidences.tolist(), strict=True)
        ]

    def is_due(self) -> bool:
        return self._held >= self._checked + _IDLE_VALUES

    def keep_small(self, unsettled: Callable[[], Sequence[Timed]]) -> None:
        """Let frames go. A word that settles after its own went, and was not among `unsettled` then, fits worst."""
        self.rate(False)
        if self._held > _MOST_VALUES:
            words, logits = [*self._waiting, *unsettled()], self._joined()
            self._early_fits = dict(zip(words, self._fits(words, False), strict=False))
            self._drop_before(self._first + len(logits) // 2)
        self._checked = self._held

    def rate(self, ended: bool) -> None:
        if self._waiting and (fits := self._fits(self._waiting, ended)):
            done, self._waiting = self._waiting[: len(fits)], self._waiting[len(fits) :]
            texts, times = [text for text, _ in done], np.array([frames for _, frames in done], np.uint32)
            self._rated.append((tuple(map(sys.intern, texts)), times, self._confidences(done, fits)))
            self._last_end = int(times[-1, 1])
            self._drop_before(self._last_end - 1)
        if ended:
            self._blocks, self._early_fits = [], {}

    def _confidences(self, words: list[Timed], fits: list[float]) -> Array:
        texts, model = [text for text, _ in words], self._wording.model
        scores = np.zeros((len(words), 2)) if model is None else self._scores(model, words)
        odds = (features(texts, fits, *scores.T) * (WITHOUT_MODEL if model is None else WITH_MODEL)).sum(axis=1)
        confidences: Array = 1 / (1 + np.exp(-odds))
        return confidences

    def _scores(self, model: Model | Mixture, words: list[Timed]) -> Array:
        """Each word's log10 probability, and whether it is unknown. The words of a fill all have their slot's."""
        sentence, spans = self._history, list[slice]()
        for word in words:
            slot = self._slots.pop(word, "")
            first = len(sentence) - (slot is None)
            if slot is not None:
                sentence += [slot] if slot else self._wording.seen(word[0])
            spans.append(slice(first, len(sentence)))
        scores = model.full_scores(sentence, eos=False)
        logprobs, unknown = [score[0] for score in scores], [score[2] for score in scores]
        self._history = sentence[-_HISTORY:]
        return np.array([(sum(logprobs[span]), any(unknown[span])) for span in spans], float)

    def _fits(self, words: Sequence[Timed], ended: bool) -> list[float]:
        """Of as many of the first words as have all the frames that they need."""
        logits, aligner, first, earliest = self._joined(), self._wording.aligner, self._first, self._last_end
        heard, fits = aligner.heard(logits), []
        for word in words:
            text, (start, end) = word
            if word in self._early_fits or start < first:
                fits.append(self._early_fits.get(word, -np.inf))
            else:
                low, high = heard.widened(start - first, end - first, 0 if aligner.is_glued(text) else _AROUND)
                if high > len(logits) and not ended:
                    break
                fits.append(aligner.logprob(heard, text, max(low, min(earliest, start) - first), high))
            earliest = end
        return fits

    def _joined(self) -> Array:
        if len(self._blocks) > 1:
            self._blocks = [np.concatenate(self._blocks)]
        return self._blocks[0]

    def _drop_before(self, frame: int) -> None:
        if frame > self._first:
            self._blocks, self._first = [self._joined()[frame - self._first :].copy()], frame
            self._held = self._checked = self._blocks[0].size
