"""How labels make words, and words make text."""

import re
from collections.abc import Sequence
from itertools import pairwise

from pyngram.decoders.labels import SILENT, UNKNOWN, Alphabet, Piece, is_special
from pyngram.decoders.marks import GOES_ON
from pyngram.system.basics import to_bytes, to_str
from pyngram.system.lazy import cached

_HAN = "\u3007\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U000323af"
_KANA = "\u3005\u3041-\u30ff\uff66-\uff9f"
_OTHERS = "\u0e00-\u109f\u1780-\u17ff"  # Thai, Lao, Tibetan, Burmese and Khmer
WIDE = re.compile(f"[{_HAN}{_KANA}]")
UNSPACED = re.compile(f"[{_HAN}{_KANA}{_OTHERS}]")
_TWO_UNSPACED = re.compile(UNSPACED.pattern * 2)
_EAST_ASIAN = re.compile(f"[{_HAN}{_KANA}\uac00-\ud7a3]")
_WIDE_PUNCTUATION = re.compile("[\u3001-\u3003\u3008-\u3011\uff01\uff08\uff09\uff0c\uff1a\uff1b\uff1f]")


class Spelling:
    """Where words end, for these labels and a model with these `words`.

    `whole` are the labels that are words by themselves. If the script is `unspaced`, the model has longer words, and
    one may end at any character.
    """

    def __init__(self, alphabet: Alphabet, words: Sequence[str] = (), in_any_label: bool = False) -> None:
        """With `in_any_label`, even a model of single characters finds them inside labels."""
        self.alphabet = alphabet
        self.unspaced = _is_unspaced(alphabet, words, in_any_label or alphabet.has_bytes)
        whole = _whole_words(alphabet, words)
        self.whole = frozenset(() if self.unspaced else whole)
        glued = set(whole if _are_characters(whole) else ())
        if self.unspaced or alphabet.mark == GOES_ON:
            glued |= set(filter(WIDE.match, alphabet.characters()))
        self.glued = frozenset(glued)
        pieces = [*map(re.escape, sorted((label for label in glued if len(label) > 1), key=len, reverse=True))]
        singles = re.escape("".join(sorted(label for label in glued if len(label) == 1)))
        self._word = re.compile("|".join([*pieces, rf"[^\s{singles}]+", r"\S"]))

    @cached
    def pieces(self) -> list[Piece]:
        pairs = zip(self.alphabet.labels, self.alphabet.pieces, strict=True)
        pieces = [Piece(piece.text, True, True) if label in self.whole else piece for label, piece in pairs]
        if not self.unspaced:
            return pieces
        # WordPiece and @@ make a word of each Chinese character, which says nothing of where the model's words end.
        columns = {column for column, piece in enumerate(pieces) if WIDE.match(to_str(piece.text))}
        if 2 * sum(pieces[column].opens or pieces[column].closes for column in columns) < len(columns) - 1:
            return pieces
        return [Piece(piece.text, False, False) if at in columns else piece for at, piece in enumerate(pieces)]

    def is_tight(self, piece: Piece) -> bool:
        """Whether no space is written between it and another such piece."""
        if self.unspaced:
            return False
        text = to_str(piece.text)
        return text in self.glued or (self.alphabet.mark == GOES_ON and bool(WIDE.match(text)))

    def join(self, words: Sequence[str]) -> str:
        if not self.glued:
            return " ".join(words)
        rest = (word if self._touch(before, word) else f" {word}" for before, word in pairwise(words))
        return "".join([*words[:1], *rest])

    def _touch(self, before: str, word: str) -> bool:
        return {before, word} <= self.glued or (self.unspaced and {before[-1:], word[:1]} <= self.glued)

    def split(self, text: str) -> list[str]:
        return self._word.findall(text)

    def can_spell(self, text: str) -> bool:
        return all(self.alphabet.can_spell(word) or is_special(word) for word in self.alphabet.spelt(text).split())

    def complaint(self, texts: list[str], kind: str) -> str:
        first, *others = dict.fromkeys(texts)
        if self.can_spell(first.lower()) or self.can_spell(first.upper()):
            cause = "which differs in case"
        else:
            cause = f"for lack of {next((letter for letter in first if not self.can_spell(letter)), first)!r}"
        more = f", and {' and '.join(map(repr, others[:2]))}" if others else ""
        return f"the labels cannot spell {len(texts)} of the {kind}, such as {first!r}, {cause}{more}"

    def columns_of(self, text: str) -> list[int | None]:
        """Labels that write a text, taking the longest that fits each time. None stands for what they cannot write."""
        table, leading = self._columns, any(piece.opens and piece.text for piece in self.alphabet.pieces)
        space, longest = b" " if self.alphabet.separated else b"", max(map(len, table), default=0)
        columns: list[int | None] = []
        for word in map(to_bytes, self.alphabet.spelt(text).split()):
            rest = space + word if leading else word + space
            while rest:
                size = next((size for size in range(min(len(rest), longest), 0, -1) if rest[:size] in table), 0)
                if size or not (rest[:1] == space or 0x80 <= rest[0] < 0xC0):
                    columns.append(table.get(rest[:size]))
                rest = rest[max(size, 1) :]
        return columns

    @cached
    def _columns(self) -> dict[bytes, int]:
        pieces = reversed(list(enumerate(self.alphabet.pieces)))
        return {b" " * p.opens + p.text + b" " * p.closes: column for column, p in pieces if p != SILENT}


def _is_unspaced(alphabet: Alphabet, words: Sequence[str], singles_too: bool) -> bool:
    """Whether many words are of a script without spaces, and are not simply labels."""
    if "".join(words).isascii():
        return False
    found = list(filter((UNSPACED if singles_too else _TWO_UNSPACED).search, words))
    if not alphabet.separated:
        labels = set(alphabet.labels)
        found = [] if 2 * sum(word in labels for word in found) > len(found) else found
    return 20 * len(found) >= len(words) and any(map(alphabet.can_spell, found))


def _whole_words(alphabet: Alphabet, words: Sequence[str]) -> set[str]:
    """The labels that are words by themselves.

    With no separator, all are. With one, Chinese characters or kana still are if the model's words never join two.
    """
    if not alphabet.separated:
        return {label for label, piece in zip(alphabet.labels, alphabet.pieces, strict=True) if piece.text}
    whole: set[str] = set()
    for script in (f"[{_HAN}]", f"[{_KANA}]"):
        letters = set(filter(re.compile(script).fullmatch, alphabet.labels))
        if not letters.isdisjoint(words) and not re.search(script * 2, " ".join(words)):
            whole |= letters | set(filter(_WIDE_PUNCTUATION.fullmatch, alphabet.labels))
    return whole | {UNKNOWN} if whole and not alphabet.subwords else whole


def _are_characters(labels: set[str]) -> bool:
    """Characters are written end to end, but phones or syllables need spaces, however few have two letters."""
    longer = [label for label in labels if len(label) > 1 and not is_special(label)]
    return not longer or 2 * len(list(filter(_EAST_ASIAN.fullmatch, labels))) > len(labels)
