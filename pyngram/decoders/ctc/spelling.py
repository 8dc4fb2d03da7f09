"""How labels make words, and words make text."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from pyngram._core.search import Language, Lexicon, Phrases, look_up
from pyngram.decoders.labels import UNKNOWN, WORD_START, Alphabet, is_special
from pyngram.decoders.word_list import known_words, warn_unless_spellable
from pyngram.errors import ArgumentError, warn
from pyngram.model import Model, forms_of
from pyngram.system.basics import BOS, EOS, to_bytes

_SILENT = {"", BOS, EOS, "<sos/eos>", "[CLS]", "[SEP]"}
_HAN = "[\u3007\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U000323af]"
_KANA = "[\u3005\u3041-\u30ff\uff66-\uff9f]"
_HANGUL = "[\uac00-\ud7a3]"


class Spelling:
    """Compiles the labels and the known words for the search. Those are the model's, unless `unigrams` are given."""

    def __init__(self, alphabet: Alphabet, model: Model | None, unigrams: list[str] | None, closed_vocab: bool) -> None:
        words = known_words(model, unigrams) if model else []
        has_all_words = model is not None and unigrams is None and len(words) + 1 >= model.sizes[0] and bool(words)
        self.closed_vocab = closed_vocab
        self._whole = _whole_words(alphabet, words)
        self._characters = alphabet.characters()
        self._glued = self._whole if _are_characters(self._whole) else set()
        pieces = [*map(re.escape, sorted((label for label in self._glued if len(label) > 1), key=len, reverse=True))]
        singles = re.escape("".join(label for label in self._glued if len(label) == 1))
        self._word = re.compile("|".join([*pieces, rf"[^\s{singles}]+", r"\S"]))
        warn_unless_spellable(alphabet, words, self._whole)
        lookup = forms_of(model).lookup() if model else None
        spelt = sorted(map(to_bytes, set(words) - {BOS, EOS}))
        if closed_vocab and not spelt:
            raise ArgumentError("closed_vocab needs a model and its words; if the file has none, give unigrams")
        ids, logprobs = look_up(lookup, spelt) if lookup else (np.empty(0, np.uint32), np.empty(0, np.float32))
        tokens = [self._token(label, alphabet.subwords) for label in alphabet.labels]
        lexicon = Lexicon(spelt, ids, logprobs)
        self.language = Language(tokens, alphabet.labels.index(""), lookup, lexicon, has_all_words, closed_vocab)

    def _token(self, label: str, subwords: bool) -> tuple[bytes, bool, bool]:
        """Its text, whether it ends the word before it, and whether it ends its own."""
        if label in _SILENT:
            return b"", False, False
        if label in self._whole:
            return to_bytes(label), True, True
        if label.isspace() or (subwords and label.startswith(WORD_START)):
            text = label.strip().strip(WORD_START)
            return to_bytes(text), True, bool(text) and label.endswith(WORD_START)
        return to_bytes(label), False, False

    def join(self, words: Sequence[str]) -> str:
        if not self._glued:
            return " ".join(words)
        rest = (word if {before, word} <= self._glued else f" {word}" for before, word in pairwise(words))
        return "".join([*words[:1], *rest])

    def split(self, text: str) -> list[str]:
        return self._word.findall(text)

    def can_spell(self, text: str) -> bool:
        return all(self._characters.issuperset(word) or is_special(word) for word in text.split())

    def phrases(self, hotwords: Iterable[str]) -> Phrases | None:
        listed = list(hotwords)
        if odd := [phrase for phrase in listed if not isinstance(phrase, str)]:
            raise ArgumentError(f"a hot word must be a str, not {odd[0]!r}")
        if odd := [phrase for phrase in listed if not self.can_spell(phrase)]:
            warn(self.complaint(odd, "hot words"))
        phrases = [list(map(to_bytes, self.split(phrase))) for phrase in listed if phrase.strip()]
        return Phrases(phrases) if phrases else None

    def complaint(self, texts: list[str], kind: str) -> str:
        other_case = self.can_spell(texts[0].lower()) or self.can_spell(texts[0].upper())
        cause = ", which differs in case" if other_case else ""
        return f"the labels cannot spell {len(texts)} of the {kind}, such as {texts[0]!r}{cause}"


def _whole_words(alphabet: Alphabet, words: list[str]) -> set[str]:
    """The labels that are words by themselves.

    With no separator, all are. With one, Chinese characters or kana still are if the model's words never join two.
    """
    if not alphabet.subwords and " " not in alphabet.labels:
        return {label for label in alphabet.labels if label not in _SILENT and not label.isspace()}
    whole: set[str] = set()
    for script in (_HAN, _KANA):
        letters = set(filter(re.compile(script).fullmatch, alphabet.labels))
        if not letters.isdisjoint(words) and not re.search(script * 2, " ".join(words)):
            whole |= letters
    return whole | {UNKNOWN} if whole and not alphabet.subwords else whole


def _are_characters(labels: set[str]) -> bool:
    """Characters are written end to end, but phones or syllables need spaces, however few have two letters."""
    longer = [label for label in labels if len(label) > 1 and not is_special(label)]
    east_asian = list(filter(re.compile(f"{_HAN}|{_KANA}|{_HANGUL}").fullmatch, labels))
    return not longer or 2 * len(east_asian) > len(labels)
