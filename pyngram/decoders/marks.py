"""How tokenizers mark where words begin and end. In: a label. Out: the bytes that it writes, with no mark left.

mark    "the window"      who writes it
▁       ▁the ▁win dow     SentencePiece, which can also put the mark last
##      the win ##dow     WordPiece
Ġ       Ġthe Ġwin dow     byte-level BPE, as in GPT-2 and Whisper: each character stands for a byte
@@      the win@@ dow     subword-nmt
</w>    the</w> win dow</w>
_       the_ win dow_
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from pyngram.system.basics import to_bytes

WORD_START, CONTINUES, BYTE_LEVEL, GOES_ON = "▁", "##", "Ġ", "@@"
WORD_ENDS = "</w>", "_"
MARKS = WORD_START, CONTINUES, BYTE_LEVEL, GOES_ON, *WORD_ENDS
SEPARATORS = " ", "|", "<space>"
UNKNOWN = "⁇"

_SPECIAL = re.compile(r"[<\[].+[>\]]")
_BYTE = re.compile(r"<0x([0-9A-Fa-f]{2})>")
# Byte-level BPE shows a byte as its Latin-1 character if that is visible, and the others as U+0100 and up.
_VISIBLE = [*range(0x21, 0x7F), *range(0xA1, 0xAD), *range(0xAE, 0x100)]
_INVISIBLE = {0x100 + place: byte for place, byte in enumerate(sorted(set(range(256)).difference(_VISIBLE)))}
_BYTE_CHARACTERS = frozenset(map(chr, [*_VISIBLE, *_INVISIBLE]))


class Piece(NamedTuple):
    """What a label writes. It may be a part of a UTF-8 character."""

    text: bytes
    opens: bool  # ends the word before it
    closes: bool  # ends its own word


SILENT = Piece(b"", False, False)


def is_special(word: str) -> bool:
    """Like <s> or [noise]."""
    return _SPECIAL.fullmatch(word) is not None


def is_byte(label: str) -> bool:
    """Like <0xC3>, which SentencePiece writes for a character that has no piece."""
    return _BYTE.fullmatch(label) is not None


def likeliest_mark(labels: Sequence[str]) -> str | None:
    """The mark that most labels bear. Ġ and _ are also letters, so a few of those prove nothing."""
    ordinary = [label for label in labels if label and not is_special(label)]
    longer = [label for label in ordinary if len(label) > 1]
    bearers = {
        CONTINUES: sum(label.startswith(CONTINUES) and label.strip("#") != "" for label in longer),
        WORD_START: sum(WORD_START in (label[0], label[-1]) for label in ordinary),
    }
    if " " not in labels:
        for mark in (GOES_ON, *WORD_ENDS):
            bearers[mark] = sum(label.endswith(mark) and label.strip(mark[-1]) != "" for label in longer)
        if 5 * bearers["_"] < len(longer) or not set(SEPARATORS).isdisjoint(labels):
            bearers["_"] = 0
        if 100 * sum(map(_BYTE_CHARACTERS.issuperset, ordinary)) >= 99 * len(ordinary):
            spaced = sum(label.startswith(BYTE_LEVEL) for label in longer)
            bearers[BYTE_LEVEL] = spaced if 5 * spaced >= len(longer) else 0
            if _BYTE_CHARACTERS.issubset(ordinary):
                bearers[BYTE_LEVEL] = spaced + 1
    best = max(bearers, key=bearers.__getitem__)
    return best if bearers[best] else None


def with_word_start(label: str) -> str:
    """A label of WordPiece, as SentencePiece would write it."""
    if not label or is_special(label) or label.startswith(WORD_START):
        return label
    return label[len(CONTINUES) :] if label.startswith(CONTINUES) and label != CONTINUES else WORD_START + label


def piece_of(label: str, mark: str | None) -> Piece:
    """For any mark but ##, which goes through `with_word_start`."""
    if label.isspace():
        return Piece(b"", True, False)
    if label.startswith("<0x") and is_byte(label):
        return _spaced(bytes.fromhex(label[3:5]))
    if mark == WORD_START:
        text = label.strip(WORD_START)
        return Piece(to_bytes(text), label.startswith(WORD_START), bool(text) and label.endswith(WORD_START))
    if mark is None:
        return Piece(to_bytes(label), False, False)
    if label == UNKNOWN:
        return Piece(to_bytes(label), True, True)
    if mark == BYTE_LEVEL:  # tokens that were added later are plain text
        coded = _BYTE_CHARACTERS.issuperset(label)
        return _spaced(label.translate(_INVISIBLE).encode("latin-1") if coded else to_bytes(label))
    if mark == GOES_ON:
        goes_on = label.endswith(mark) and label != mark
        return Piece(to_bytes(label.removesuffix(mark) if goes_on else label), False, not goes_on)
    if label.endswith(mark):
        return Piece(to_bytes(label.removesuffix(mark)), label == mark, label != mark)
    return Piece(to_bytes(label), is_special(label), is_special(label))


def _spaced(data: bytes) -> Piece:
    text = data.strip()
    return Piece(text, data[:1].isspace(), bool(text) and data[-1:].isspace())
