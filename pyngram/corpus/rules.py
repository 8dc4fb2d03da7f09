"""How a text is read: every option, in one object that travels with it."""

import re
from dataclasses import dataclass
from typing import Literal

from pyngram.corpus.lines import BYTES, VERBATIM
from pyngram.corpus.tokenizer import Tokenizer
from pyngram.system.basics import UNK, to_bytes, to_str

FORMATS = ("text", "kaldi", "jsonl", "csv", "tsv")
MAY_END_IN_CAPITAL = re.compile(rb"(?<!\S)(\S*?[\x81-\xfe][A-Z]\S*)")
DOUBLE_BYTE_WORD = re.compile(rb"(?:[\x81-\xfe].|[\0-\x80])+")


@dataclass(frozen=True)
class TextRules:
    encoding: str | None = None
    lowercase: bool = False
    chars: bool = False
    unk: str = UNK
    space: str | None = None  # a token to put between words
    add_bos: bool = True  # to a sentence that lacks it
    add_eos: bool = True
    tokenizer: Tokenizer | None = None

    format: str | None = None  # None: told from the file
    field: str | int | None = None
    weight_field: str | int | None = None
    borrowed: bool = False  # those three were given for another text, and hold only where they fit

    # The ways of lmplz.
    keep_blank_lines: bool = False
    open_last_line: bool = False  # a last line with no line feed gets no </s>
    splitting: Literal["whitespace", "lmplz"] = "whitespace"  # lmplz keeps form feeds and vertical tabs in words
    symbols: Literal["markers", "refuse", "skip"] = "markers"  # what becomes of <s> and </s>; the last two cover <unk>

    @property
    def verbatim(self) -> bool:
        """The drop-ins take a text as their originals do: nothing is detected, tidied or suspected."""
        return self.encoding == VERBATIM

    def folded(self, data: bytes) -> bytes:
        """In lower case, if that is asked for. The unknown word keeps its spelling."""
        if not self.lowercase:
            return data
        if data.isascii():
            data = data.lower()
        elif self.encoding in (BYTES, VERBATIM):
            data = _lowered_bytes(data)
        else:
            data = to_bytes(to_str(data).lower())
        if self.unk != self.unk.lower() and (lowered := to_bytes(self.unk.lower())) in data:
            data = re.sub(rb"(?<!\S)" + re.escape(lowered) + rb"(?!\S)", lambda _: to_bytes(self.unk), data)
        return data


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
