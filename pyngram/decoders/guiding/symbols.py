"""Text as the model sees it, which may differ from what is written in case, and in where words end.

A symbol is a byte with flags, which src_c/decoding/places.pxd explains.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

from pyngram.decoders.guiding.spelling import UNSPACED, WIDE, Spelling
from pyngram.decoders.labels import UNKNOWN, Piece, is_special
from pyngram.system.basics import to_bytes, to_str

BLANK, ENDS_BEFORE, ENDS_AFTER, PUNCTUATION, OR_LETTER, MAY_END, WIDE_LETTER = (0x100 << bit for bit in range(7))

APOSTROPHES = "'\u2019"
_SPOKEN = {*"#%&@*/\\_", UNKNOWN}  # Unicode calls these punctuation, but they stand for words or parts of them
_PART_OF_WIDE = re.compile("[\udce3-\udce9]")  # the first byte of such a character, with the rest in other labels
_PART_OF_THAI = "\udce0"


def is_punctuation(character: str) -> bool:
    return unicodedata.category(character).startswith("P") and character not in _SPOKEN


def find_marks(characters: Iterable[str], words: Sequence[str], free_text: bool) -> dict[str, int]:
    """The flags of each punctuation mark that is no ordinary letter of these words.

    `free_text` is that of a recogniser that writes quotations and dashes. In others, apostrophes are always letters,
    and so are hyphens if any word has one.
    """
    marks = {}
    candidates = sorted(filter(is_punctuation, characters))
    longer = [word for word in words if len(word) > 1 and not is_special(word)] if candidates else []
    joined, alone = "\n".join(longer), set(words).intersection(candidates)
    for mark in candidates:
        count, inner = joined.count(mark), mark in APOSTROPHES or unicodedata.category(mark) == "Pd"
        if inner and not free_text and (count or mark in APOSTROPHES):
            continue
        # Punctuated text leaves many words with a mark at one end, unlike "7:30" or "a.m."
        punctuated = 100 * sum(mark in word and mark not in word.strip(mark) for word in longer if count) >= len(words)
        if mark in alone and not punctuated:
            marks[mark] = ENDS_BEFORE | ENDS_AFTER
        elif count and mark.isascii() and (inner or not punctuated):
            marks[mark] = PUNCTUATION | OR_LETTER
        elif not count or (not punctuated and 100 * count < len(words)):
            marks[mark] = ENDS_BEFORE | ENDS_AFTER | PUNCTUATION
    return marks


def find_folding(words: Sequence[str]) -> Callable[[str], str]:
    """What brings text to the one case that nearly all the words have, and to their apostrophe."""
    joined = "".join(word for word in words if not is_special(word))
    lower, upper = sum(map(str.islower, joined)), sum(map(str.isupper, joined))
    case = str.lower if 1000 * upper < lower else str.upper if 1000 * lower < upper else str
    if "\u2019" in joined:
        return case
    return lambda text: case(text).replace("\u2019", "'")


class Symbols(dict[int, str]):
    """A table for str.translate, from a character to its symbols. With `apart`, each unspaced character is a word."""

    def __init__(self, spelling: Spelling, marks: dict[str, int], fold: Callable[[str], str], apart: bool) -> None:
        self.spelling, self.marks, self.fold, self.apart = spelling, marks, fold, apart
        self._mark = re.compile(f"[{re.escape(''.join(marks))}]") if marks else None

    def __missing__(self, code: int) -> str:
        character = self.fold(chr(code))
        symbols, flags = list(to_bytes(character)), self.marks.get(character, 0)
        wide = WIDE.match(character) or _PART_OF_WIDE.match(character)
        unspaced = wide or UNSPACED.match(character) or character == _PART_OF_THAI
        if character.isascii() and character.isspace():
            flags = BLANK
        elif self.spelling.unspaced and not flags and (unspaced or not self.spelling.alphabet.separated):
            symbols[0] |= MAY_END | (WIDE_LETTER if wide else 0)
        elif self.apart and unspaced and not flags:
            flags = ENDS_BEFORE | (ENDS_AFTER if UNSPACED.match(character) else 0)
        symbols = [symbol | flags & ~(ENDS_BEFORE | ENDS_AFTER) for symbol in symbols]
        symbols[0] |= flags & ENDS_BEFORE
        symbols[-1] |= flags & ENDS_AFTER
        self[code] = "".join(map(chr, symbols))
        return self[code]

    def of(self, piece: Piece) -> bytes:
        """As uint16."""
        text = to_str(piece.text)
        return packed(piece.text.decode("latin-1") if is_special(text) else text.translate(self))

    def is_only_marks(self, piece: Piece) -> bool:
        return bool(piece.text) and all(self.fold(character) in self.marks for character in to_str(piece.text))

    def changes(self, text: str) -> bool:
        """Whether `words_of` does more to some line of the text than split it at its spaces."""
        plain = text.isascii() and self.spelling.alphabet.separated and self.fold(text) == text
        return not plain or bool(self._mark and self._mark.search(text))

    def words_of(self, text: str, whole_characters: bool = False, keep: str = "") -> list[str]:
        """With each mark as a word, but for those to `keep`, and perhaps each unspaced character too."""
        text, spelling = self.fold(self.spelling.alphabet.spelt(text)), self.spelling
        if self._mark:
            parts = (word if is_special(word) else self._mark.sub(_spaced(keep), word) for word in text.split())
            text = " ".join(parts)
        if self.apart or (whole_characters and spelling.unspaced):
            text = (UNSPACED if spelling.alphabet.separated else re.compile(".")).sub(r" \g<0> ", text)
        return spelling.split(text) if spelling.whole else text.split()


def packed(symbols: str) -> bytes:
    return symbols.encode("utf-16")[2:]  # in this machine's byte order


def _spaced(keep: str) -> Callable[[re.Match[str]], str]:
    return lambda found: found[0] if found[0] in keep else f" {found[0]} "
