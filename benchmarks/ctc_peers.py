"""The CTC decoders that ours is measured against, each over KenLM, and the speech that they decode."""

import logging
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from flashlight.lib.text import decoder as fl
from flashlight.lib.text.decoder.kenlm import KenLM
from flashlight.lib.text.dictionary import Dictionary
from pyctcdecode import build_ctcdecoder

Decode = Callable[[np.ndarray], str]
Weights = tuple[float, float]  # alpha, beta


@dataclass(frozen=True)
class Speech:
    utterances: list[np.ndarray]
    texts: list[str]
    labels: list[str]

    @classmethod
    def read(cls, path: Path) -> "Speech":
        with np.load(path) as data:
            utterances = np.split(data["logprobs"].astype(np.float32), np.cumsum(data["lengths"])[:-1])
            return cls(utterances, data["texts"].tolist(), data["labels"].tolist())

    def joined(self, count: int) -> "Speech":
        """So many utterances in a row make one."""
        parts = [slice(start, start + count) for start in range(0, len(self.texts), count)]
        utterances = [np.concatenate(self.utterances[part]) for part in parts]
        return replace(self, utterances=utterances, texts=[" ".join(self.texts[part]) for part in parts])

    def as_subwords(self, text: Path, size: int) -> "Speech":
        """Simulated output of a subword model: a noisy peak for each piece, with pieces spelt like it as its rivals."""
        counts: Counter[str] = Counter()
        for word, count in Counter(text.read_text(encoding="utf-8").split()).items():
            marked = f"▁{word}"
            counts.update({marked[i:j]: count for i in range(len(marked)) for j in range(i + 2, len(marked) + 1)})
        letters = [start + letter for letter in self.labels if letter.strip() for start in ("", "▁")]
        labels = [*list(dict.fromkeys([*letters, *(piece for piece, _ in counts.most_common(size))]))[: size - 1], ""]
        columns = {label: column for column, label in enumerate(labels)}
        heads, rng, utterances = np.array([label[:2] for label in labels]), np.random.default_rng(0), []
        for sentence in self.texts:
            path = np.array(
                [c for word in sentence.split() for piece in pieces(word, columns) for c in (piece, -1, -1)]
            )
            logits = rng.normal(0, 2, (len(path), size)) + 8 * (heads[path, None] == heads)
            logits[range(len(path)), path] += 6.5
            utterances.append((logits - np.logaddexp.reduce(logits, 1, keepdims=True)).astype(np.float32))
        return Speech(utterances, self.texts, labels)


def pieces(word: str, columns: dict[str, int]) -> list[int]:
    """The longest label first. Empty if they cannot spell it."""
    rest, found = f"{word} " if " " in columns else f"▁{word}", []
    while rest:
        size = next((size for size in range(len(rest), 0, -1) if rest[:size] in columns), 0)
        if not size:
            return []
        found.append(columns[rest[:size]])
        rest = rest[size:]
    return found


def pyctcdecode(labels: list[str], model: Path, words: list[str], weights: Weights) -> Callable[[int], Decode]:
    logging.getLogger("pyctcdecode").setLevel(logging.ERROR)
    decoder = build_ctcdecoder(labels, str(model), words, *weights)
    return lambda beam: lambda frames: decoder.decode(frames, beam)


def flashlight(labels: list[str], model: Path, words: list[str], weights: Weights) -> Callable[[int], Decode]:
    """With a lexicon and unigram look-ahead, five tokens a frame, and the others' threshold."""
    columns = {label: column for column, label in enumerate(labels)}
    blank = columns[""]
    lm, silence = KenLM(str(model), Dictionary([*words, "<unk>"])), columns.get(" ", blank)
    trie, no_context = fl.Trie(len(labels), silence), lm.start(True)
    for index, word in enumerate(words):
        if spelling := pieces(word, columns):
            trie.insert(spelling, index, lm.score(no_context, index)[1])
    trie.smear(fl.SmearingMode.MAX)

    def at_width(beam: int) -> Decode:
        scores = weights[0] * math.log(10), weights[1], -math.inf, 0
        options = fl.LexiconDecoderOptions(beam, 5, 10, *scores, False, fl.CriterionType.CTC)
        decoder = fl.LexiconDecoder(options, trie, lm, silence, blank, len(words), [], False)

        def decode(frames: np.ndarray) -> str:
            decoder.decode_begin()
            decoder.decode_step(frames.ctypes.data, *frames.shape)
            decoder.decode_end()
            return " ".join(words[index] for index in decoder.get_best_hypothesis().words if index >= 0)

        return decode

    return at_width
