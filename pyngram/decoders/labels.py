"""The alphabet. In: a recogniser's labels, as people have them. Out: what each writes, and where words end."""

import operator
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, Protocol, TypeAlias

from pyngram.corpus.tokenizer import END_TOKENS, Tokenizer, as_tokenizer, is_tokenizer
from pyngram.decoders.marks import (
    BYTE_LEVEL,
    CONTINUES,
    MARKS,
    SILENT,
    UNKNOWN,
    WORD_START,
    Piece,
    is_byte,
    is_special,
    likeliest_mark,
    piece_of,
    with_word_start,
)
from pyngram.errors import ArgumentError
from pyngram.system.basics import BOS, EOS, to_bytes, to_str, whole_number
from pyngram.system.lazy import cached

__all__ = [
    "SILENT",
    "UNKNOWN",
    "WORD_START",
    "Alphabet",
    "Labels",
    "Piece",
    "Subwords",
    "in_column_order",
    "is_special",
    "read_labels",
    "read_tokens",
]


class _Tokenizer(Protocol):
    """Of transformers or tokenizers."""

    def get_vocab(self) -> Mapping[str, int]: ...


class _SentencePiece(Protocol):
    def id_to_piece(self, number: int, /) -> str: ...


Labels: TypeAlias = Iterable[str] | Mapping[str, int] | _Tokenizer | _SentencePiece | Tokenizer
Subwords: TypeAlias = str | Literal[False] | None  # a mark, False for none, or None to detect

_STAND_INS = {"|": " ", "<space>": " ", "_": ""}  # each only where the real one is missing
_BLANK = re.compile(r"[<\[](pad|blank|blk)[>\]]", re.IGNORECASE)
_PADDING = re.compile(r"[<\[]pad[>\]]", re.IGNORECASE)
_UNKNOWN = re.compile(r"[<\[]unk[>\]]", re.IGNORECASE)
_CONTROL = re.compile(r"<\|.+\|>")  # Whisper's languages, tasks and timestamps
_ENDS = *END_TOKENS, "<sos/eos>"
_SILENT = {"", BOS, EOS, "<sos/eos>", "[CLS]", "[SEP]"}


@dataclass(frozen=True)
class Alphabet:
    """A label for each column. `labels` and `subwords` are what pyctcdecode's folders store.

    There the blank is "", and words end at " ", or with `subwords` start at "▁". Pickles of 0.2.0 have only those two.
    """

    labels: tuple[str, ...]
    subwords: bool
    mark: str | None = None  # one that pyctcdecode lacks, and that the labels still bear
    given: tuple[str, ...] | None = None  # the labels before they were respelt
    silent: tuple[int, ...] = ()  # columns of a tokenizer's special tokens
    blank_column: int | None = None  # if it was named
    end_column: int | None = None  # if a tokenizer named it

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def names(self) -> tuple[str, ...]:
        """The labels as models of tokens and lexicons have them."""
        return self.given or self.labels

    @cached
    def pieces(self) -> tuple[Piece, ...]:
        mark, silent = WORD_START if self.subwords else self.mark, set(self.silent)
        return tuple(
            SILENT if label in _SILENT or column in silent else piece_of(label, mark)
            for column, label in enumerate(self.labels)
        )

    @property
    def blank(self) -> int:
        return self.labels.index("") if self.blank_column is None else self.blank_column

    @property
    def end(self) -> int | None:
        """The column of the token that ends a sentence."""
        if self.end_column is not None:
            return self.end_column
        return next((self.names.index(name) for name in _ENDS if name in self.names), None)

    @property
    def separated(self) -> bool:
        """Whether the labels say where words end."""
        return self.subwords or self.mark is not None or " " in self.labels or "<0x20>" in self.labels

    @cached
    def has_bytes(self) -> bool:
        """Whether a label may be a part of a character."""
        return self.mark == BYTE_LEVEL or any(map(is_byte, self.labels))

    @cached
    def widths(self) -> range:
        """How many columns frames may have.

        Tokenizers add <s> and </s> after the acoustic model's last column. NeMo's blank follows its tokenizer's
        labels, even if those have a <pad>.
        """
        fewest = len(self.labels)
        while fewest > self.blank + 1 and is_special(self.names[fewest - 1]) and not is_byte(self.names[fewest - 1]):
            fewest -= 1
        blanks = [name for name, label in zip(self.names, self.labels, strict=True) if not label]
        only_padding = self.blank_column is None and all(map(_PADDING.fullmatch, blanks))
        return range(fewest, len(self.labels) + 1 + only_padding)

    def characters(self) -> set[str]:
        """Those that the labels write whole."""
        return set(self._characters)

    def can_spell(self, word: str) -> bool:
        """Whether the labels have each character, or each of its bytes."""
        lacking = set(word) - self._characters
        return not lacking or (self.has_bytes and self._bytes.issuperset(to_bytes("".join(lacking))))

    def spelt(self, text: str) -> str:
        """The same text, with each accent joined to its letter or apart from it, as the labels have it."""
        return text if text.isascii() else self._forms.of(text)

    def other_spellings(self, words: Sequence[str]) -> dict[str, str]:
        """How the labels write each word that is in another Unicode form, unless that is one of the words too."""
        accented = [word for word in words if not word.isascii()]
        if self.spelt(joined := "\n".join(accented)) == joined:
            return {}
        taken = set(words)
        respelt = ((self.spelt(word), word) for word in accented)
        return {spelling: word for spelling, word in respelt if spelling not in taken and self.can_spell(spelling)}

    @cached
    def _texts(self) -> list[bytes]:
        pairs = zip(self.labels, self.pieces, strict=True)
        return [piece.text for label, piece in pairs if not is_special(label) or is_byte(label)]

    @cached
    def _characters(self) -> frozenset[str]:
        joined = b" ".join(self._texts)
        return frozenset(joined.decode(errors="ignore") if self.has_bytes else to_str(joined)) - {" ", UNKNOWN}

    @cached
    def _bytes(self) -> frozenset[int]:
        parts = (text for text in self._texts if text.decode(errors="ignore").encode() != text)
        return frozenset(b"".join(parts))

    @cached
    def _forms(self) -> "_Forms":
        return _Forms(self._characters)


class _Forms(dict[int, str]):
    """A table for str.translate, from each composed character to the same in characters that the labels have."""

    def __init__(self, characters: frozenset[str]) -> None:
        self._characters = characters
        # NFC itself takes a few characters apart, such as Devanagari's with a nukta.
        composed = {unicodedata.normalize("NFC", character): character for character in sorted(characters)}
        self._exceptions = {parts: one for parts, one in composed.items() if not characters.issuperset(parts)}

    def of(self, text: str) -> str:
        text = unicodedata.normalize("NFC", text)
        for parts, one in self._exceptions.items():
            text = text.replace(parts, one)
        return text.translate(self)

    def __missing__(self, code: int) -> str:
        character = self[code] = chr(code)
        if character not in self._characters:
            parts = unicodedata.normalize("NFD", character)
            for joined in range(len(parts) - 1, 0, -1):
                if self._characters.issuperset(
                    spelling := unicodedata.normalize("NFC", parts[:joined]) + parts[joined:]
                ):
                    self[code] = spelling
                    break
        return self[code]


def read_labels(given: Labels | Alphabet, blank: str | int | None = None, subwords: Subwords = None) -> Alphabet:
    """For CTC. With no blank among the labels, it is taken to be an extra last column."""
    if isinstance(given, Alphabet):
        return given
    names, special, end = _listed(given)
    padding = getattr(getattr(given, "tokenizer", given), "pad_token", None)
    if blank is None and padding and not any(map(_BLANK.fullmatch, names)):
        blank = str(padding)
    if blank is not None and not isinstance(blank, str):
        blank = whole_number("the blank's column", blank, -len(names), len(names))
        names = [*names, ""] if blank == len(names) else names
    alphabet = _alphabet(names, special, end, None if blank is None else _column_of(blank, names), subwords)
    if "" in alphabet.labels:
        return alphabet
    return replace(alphabet, labels=(*alphabet.labels, ""), given=(*names, ""))


def read_tokens(given: Labels, subwords: Subwords = None) -> Alphabet:
    """For searches that go token by token, and so need no blank."""
    return _alphabet(*_listed(given), None, subwords)


def _alphabet(names: list[str], special: set[str], end: int | None, blank: int | None, subwords: Subwords) -> Alphabet:
    if subwords is not None and subwords is not False and subwords not in MARKS:
        raise ArgumentError(f"subwords is one of {', '.join(map(repr, MARKS))}, or False for none, not {subwords!r}")
    labels = ["" if column == blank or _BLANK.fullmatch(name) else name for column, name in enumerate(names)]
    mark = likeliest_mark([label for label in labels if label not in special]) if subwords is None else subwords or None
    if mark == CONTINUES:
        labels, mark = list(map(with_word_start, labels)), WORD_START
    if mark is None:
        stand_ins = {stand_in: label for stand_in, label in _STAND_INS.items() if label not in labels}
        labels = [stand_ins.get(label, label) for label in labels]
    unknown = f"{WORD_START}{UNKNOWN}{WORD_START}" if mark == WORD_START else UNKNOWN
    silent = [
        column
        for column, name in enumerate(names)
        if (name in special or (mark == BYTE_LEVEL and _CONTROL.fullmatch(name)))
        and not (_UNKNOWN.fullmatch(name) or labels[column] in ("", " "))
    ]
    labels = [unknown if _UNKNOWN.fullmatch(label) else label for label in labels]
    other_mark = None if mark == WORD_START else mark
    return Alphabet(tuple(labels), mark == WORD_START, other_mark, tuple(names), tuple(silent), blank, end)


def _listed(given: Any) -> tuple[list[str], set[str], int | None]:
    """The labels, those that a tokenizer calls special, and the column of its end token."""
    if is_tokenizer(given) or is_tokenizer(getattr(given, "tokenizer", None)):
        tokenizer = as_tokenizer(given)
        return list(tokenizer.pieces), {tokenizer.pieces[number] for number in tokenizer.special}, tokenizer.eos_id
    return in_column_order(given), set(), None


def in_column_order(given: Any) -> list[str]:
    """The labels of a list or of a mapping."""
    if isinstance(given, set | frozenset) or not isinstance(given, Iterable):
        raise ArgumentError(f"labels are a list, a mapping to columns or a tokenizer, not a {type(given).__name__}")
    labels = _by_id(given) if isinstance(given, Mapping) else list(given)
    if not labels:
        raise ArgumentError("there are no labels")
    for label in labels:
        if not isinstance(label, str):
            raise ArgumentError(f"a label must be a str, not {label!r}")
        if " " in label and not label.isspace():
            raise ArgumentError(f"the label {label!r} holds a space; mark the start of a word with {WORD_START}")
    return list(map(str, labels))


def _by_id(mapping: Mapping[str, int]) -> list[str]:
    try:
        by_id = {operator.index(column): label for label, column in mapping.items()}
    except TypeError:
        raise ArgumentError("a mapping of labels must give each label's column, as a whole number") from None
    if missing := set(range(len(mapping))) - by_id.keys():
        raise ArgumentError(f"no label has the id {min(missing)}; {len(mapping)} labels need every id from 0 up")
    return [by_id[column] for column in range(len(by_id))]


def _column_of(blank: str | int, labels: list[str]) -> int:
    if not isinstance(blank, str):
        return blank % len(labels)
    if blank not in labels:
        raise ArgumentError(f"the blank {blank!r} is not among the labels")
    return labels.index(blank)
