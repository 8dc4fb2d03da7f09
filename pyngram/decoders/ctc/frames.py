"""An acoustic model's output, as people have it, to checked float32 logits."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pyngram._core.search import first_bad_frame
from pyngram.decoders.labels import Alphabet
from pyngram.errors import ArgumentError, warn
from pyngram.system.arrays import Array
from pyngram.system.basics import whole_number

_BLOCK = 1 << 18  # values at a time: they stay in cache, and Ctrl-C is seen between blocks
_ROUNDING = 0.05  # how far rounded or floored probabilities may be from summing to one
_TELLING = 24  # values; so many logits do not all lie between 0 and 1 by chance
_PADDINGS = -100, 0  # what transformers and torch fill short utterances with


def as_array(given: Any) -> Array:
    if hasattr(given, "detach") and hasattr(given, "float"):  # NumPy cannot view gradients or bfloat16
        given = given.detach().float()
    try:
        viewable = hasattr(given, "__array__") or not hasattr(given, "__dlpack__")
        array = np.asarray(given) if viewable else np.from_dlpack(given)
    except (TypeError, ValueError, RuntimeError, BufferError) as error:
        raise ArgumentError(f"the frames cannot be viewed as an array: {error}") from None
    if not np.can_cast(array.dtype, np.float64, "same_kind"):
        raise ArgumentError(f"the frames must be real numbers, not {array.dtype}")
    return array


def split_batch(utterances: Any, lengths: Iterable[int] | None) -> list[Array]:
    """Each utterance of a list or of a padded array, without its padding."""
    if utterances is None or hasattr(utterances, "imap"):
        raise ArgumentError("the utterances come first; unlike pyctcdecode, this decoder takes no pool")
    if len(getattr(utterances, "shape", ())) == 2:
        raise ArgumentError("a batch is a list of utterances, or [utterances, frames, labels]; for one, use decode")
    arrays = list(map(as_array, utterances))
    if odd := [array.shape for array in arrays if array.ndim != 2 and array.shape != (0,)]:
        raise ArgumentError(f"each utterance must have the shape [frames, labels], not {odd[0]}")
    if lengths is None:
        return list(map(_without_padding, arrays))
    lengths = list(lengths)
    if len(lengths) != len(arrays):
        raise ArgumentError(f"there are {len(arrays)} utterances but {len(lengths)} lengths")
    return [
        array[: whole_number(f"the length of utterance {number}, in frames,", length, 0, len(array))]
        for number, (array, length) in enumerate(zip(arrays, lengths, strict=True))
    ]


def _without_padding(frames: Array) -> Array:
    end = len(frames)
    if frames.size and (padding := frames[-1, 0]) in _PADDINGS:
        while end and (frames[end - 1] == padding).all():
            end -= 1
    return frames[:end]


class FrameReader:
    """Reads one utterance, whole or in pieces. Its first frames show whether it has probabilities or logits."""

    def __init__(self, alphabet: Alphabet) -> None:
        self._alphabet, self._columns = alphabet, len(alphabet.labels)
        self._probabilities = False
        self._done = 0
        self._opening: list[Array] = []  # all the frames, while they are few and are taken for probabilities

    def read(self, given: Any) -> Iterator[Array]:
        return self._blocks(self._shaped(as_array(given)))

    def _blocks(self, frames: Array) -> Iterator[Array]:
        if not self._done and len(frames):
            self._probabilities = _are_probabilities(frames)
        step = _BLOCK // self._columns + 1
        for start in range(0, len(frames), step):
            yield self._logits(frames[start : start + step], self._done + start)
        if self._done and self._probabilities and len(frames) and frames.sum(axis=1).max() >= 1 + _ROUNDING:
            warn("some frames sum to more than one, but are read as probabilities, as the earlier frames were")
        self._done += len(frames)

    def read_piece(self, given: Any, may_restart: bool) -> tuple[list[Array], bool]:
        """The logits of a stream's next frames, as copies, and whether they start again from its first frame.

        They do if they show that the first few frames only looked like probabilities.
        """
        frames = self._shaped(as_array(given))
        if self._done and not self._probabilities:  # the usual case, which must be quick
            return list(self._blocks(frames.copy())), False
        is_early = may_restart and (self._done + len(frames)) * self._columns <= _BLOCK
        is_early &= all(earlier.shape[1:] == frames.shape[1:] for earlier in self._opening[:1]) or not len(frames)
        if is_early and self._opening and len(frames) and not _may_be_probabilities(frames):
            anew = FrameReader(self._alphabet)
            blocks = list(anew.read(np.concatenate([*self._opening, frames])))
            vars(self).update(vars(anew))
            return blocks, True
        blocks = list(self._blocks(frames := frames.copy()))
        if not (is_early and self._probabilities):
            self._opening = []
        elif len(frames):
            self._opening.append(frames)
        return blocks, False

    def _shaped(self, frames: Array) -> Array:
        if frames.shape == (0,):
            return frames
        if frames.ndim != 2:
            advice = "; for a batch, use decode_batch" if frames.ndim == 3 else ""
            raise ArgumentError(f"the input must have the shape [frames, {self._columns}], not {frames.shape}{advice}")
        if frames.shape[1] not in self._alphabet.widths:
            advice = ""
            if len(frames) in self._alphabet.widths:
                advice = "; if the frames are its columns, transpose it"
            elif frames.shape[1] == self._columns - 1:
                advice = "; labels with no blank get one at the end, unless blank= names one of them"
            elif frames.shape[1] == self._columns + 1:
                advice = f"; if the blank is an extra last column, give blank={self._columns}"
            raise ArgumentError(f"the input has {frames.shape[1]} columns, for {self._columns} labels{advice}")
        return frames

    def _logits(self, frames: Array, first: int) -> Array:
        logits = frames
        if self._probabilities or frames.dtype != np.float32:
            with np.errstate(all="ignore"):  # what goes wrong here is reported below
                logits = (np.log(frames, dtype=np.float64) if self._probabilities else frames).astype(np.float32)
        if not (logits.flags.c_contiguous and logits.flags.aligned):
            logits = logits.copy()
        if (row := first_bad_frame(logits)) >= 0:
            raise ArgumentError(f"frame {first + row} {self._fault(frames[row], logits[row])}")
        return self._one_column_a_label(logits)

    def _one_column_a_label(self, logits: Array) -> Array:
        """A label with no column is impossible. An extra column is a blank, and so adds to the one that is listed."""
        if logits.shape[1] == self._columns:
            return logits
        fitted, blank = np.full((len(logits), self._columns), -np.inf, np.float32), self._alphabet.blank
        fitted[:, : logits.shape[1]] = logits[:, : self._columns]
        if logits.shape[1] > self._columns:
            fitted[:, blank] = np.logaddexp(logits[:, blank], logits[:, -1])
        return fitted

    def _fault(self, frame: Array, logits: Array) -> str:
        if np.isnan(frame).any():
            return "holds NaN"
        if self._probabilities and frame.min() < 0:
            return "holds a negative number, but the earlier frames were probabilities"
        if logits.max() > 0:
            return "holds an infinite or huge number"
        return "gives every label a probability of zero; if it is padding, cut it off or give lengths"


def _may_be_probabilities(frames: Array) -> bool:
    return bool(frames.min() >= 0 and frames.sum(axis=1, dtype=np.float64).max() < 1 + _ROUNDING)


def _are_probabilities(frames: Array) -> bool:
    if not frames[0].min() >= 0:
        return False
    if frames[0].sum(dtype=np.float64) > 1 - _ROUNDING and _may_be_probabilities(frames):
        return True
    if frames.size >= _TELLING and frames.min() >= 0 and 0 < frames.max() < 1 + 2 * _ROUNDING:
        warn(
            "the frames look like probabilities but do not sum to one, so they are read as logits; "
            "if they are probabilities, give their logarithm"
        )
    return False
