"""How the words of a text are spelt: their case, and whether they are cut into characters or tokens."""

import re
from dataclasses import dataclass

from pyngram.corpus.tokenizer import Tokenizer
from pyngram.system.basics import UNK, to_bytes, to_str

TURKIC = ("turkic", "turkish", "tr", "az")
MAY_END_IN_CAPITAL = re.compile(rb"(?<!\S)(\S*?[\x81-\xfe][A-Z]\S*)")
DOUBLE_BYTE_WORD = re.compile(rb"(?:[\x81-\xfe].|[\0-\x80])+")


@dataclass(frozen=True)
class Spelling:
    lowercase: bool | str = False
    chars: bool = False
    unk: str = UNK
    space: str | None = None  # a token to put between words
    tokenizer: Tokenizer | None = None

    @property
    def is_turkic(self) -> bool:
        return self.lowercase in TURKIC

    def folded(self, data: bytes, is_utf8: bool) -> bytes:
        """In lower case, if that is asked for. The unknown word keeps its spelling."""
        if not self.lowercase:
            return data
        data, unk = self._lowered(data, is_utf8), to_bytes(self.unk)
        if (lowered := self._lowered(unk, True)) != unk and lowered in data:
            data = re.sub(rb"(?<!\S)" + re.escape(lowered) + rb"(?!\S)", lambda _: unk, data)
        return data

    def _lowered(self, data: bytes, is_utf8: bool) -> bytes:
        if self.is_turkic:  # by Unicode's SpecialCasing.txt
            for capital, small in (("\u0130", "i"), ("I\u0307", "i"), ("I", "\u0131")):
                data = data.replace(capital.encode(), small.encode())
        if data.isascii():
            return data.lower()
        return to_bytes(to_str(data).lower()) if is_utf8 else _lowered_bytes(data)


def _lowered_bytes(data: bytes) -> bytes:
    """In GBK, Big5 and Shift-JIS, a character's second byte may look like a capital letter.

    A word in those can be valid UTF-8 by chance, so the text around it has a say.
    """
    not_utf8 = len(data) - len(data.decode(errors="ignore").encode())
    mostly_utf8 = 10 * not_utf8 < len(data) - len(data.decode("ascii", errors="ignore"))

    def lowered(word: bytes) -> bytes:
        if (mostly_utf8 and word.decode(errors="ignore").encode() == word) or not DOUBLE_BYTE_WORD.fullmatch(word):
            return word.lower()
        return re.sub(rb"([\x81-\xfe].)|[A-Z]+", lambda found: found[1] or found[0].lower(), word)

    parts = MAY_END_IN_CAPITAL.split(data)
    parts[0::2], parts[1::2] = map(bytes.lower, parts[0::2]), map(lowered, parts[1::2])
    return b"".join(parts)
