"""The labels of an acoustic model, as people have them, in the one form that pyctcdecode's folders store."""

import operator
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from pyngram.errors import ArgumentError
from pyngram.system.basics import whole_number

Labels: TypeAlias = Iterable[str] | Mapping[str, int]

WORD_START = "▁"
UNKNOWN = "⁇"
_CONTINUES = "##"
_STAND_INS = {"|": " ", "<space>": " ", "_": ""}  # each only where the real one is missing
_BLANK = re.compile(r"[<\[](pad|blank|blk)[>\]]", re.IGNORECASE)
_UNKNOWN = re.compile(r"[<\[]unk[>\]]", re.IGNORECASE)
_SPECIAL = re.compile(r"[<\[].+[>\]]")


@dataclass(frozen=True)
class Alphabet:
    """A label for each column. The blank is "". Words end at " ", or with `subwords` start at "▁"."""

    labels: tuple[str, ...]
    subwords: bool

    def characters(self) -> set[str]:
        """Those that the labels can spell."""
        ordinary = "".join(label for label in self.labels if not is_special(label))
        return set(ordinary) - {" ", WORD_START, UNKNOWN}


def is_special(word: str) -> bool:
    """Like <s> or [noise]."""
    return _SPECIAL.fullmatch(word) is not None


def read_labels(given: Labels, blank: str | int | None = None) -> Alphabet:
    """With no blank among the labels, it is taken to be an extra last column."""
    labels = _in_column_order(given)
    blanks = {column for column, label in enumerate(labels) if not label or _BLANK.fullmatch(label)}
    if blank is not None:
        blanks.add(_column_of(blank, labels))
    labels = ["" if column in blanks else label for column, label in enumerate(labels)]
    continuing = any(label.startswith(_CONTINUES) and label.strip("#") for label in labels)
    subwords = continuing or any(label.startswith(WORD_START) for label in labels)
    if continuing:
        labels = list(map(_with_word_start, labels))
    if not subwords:
        stand_ins = {stand_in: label for stand_in, label in _STAND_INS.items() if label not in labels}
        labels = [stand_ins.get(label, label) for label in labels]
    unknown = f"{WORD_START}{UNKNOWN}{WORD_START}" if subwords else UNKNOWN
    labels = [unknown if _UNKNOWN.fullmatch(label) else label for label in labels]
    return Alphabet(tuple(labels if "" in labels else [*labels, ""]), subwords)


def _in_column_order(given: Labels) -> list[str]:
    if isinstance(given, set | frozenset) or not isinstance(given, Iterable):
        raise ArgumentError(
            f"labels are a list, or a mapping such as tokenizer.get_vocab(), not a {type(given).__name__}"
        )
    labels = _by_id(given) if isinstance(given, Mapping) else list(given)
    if not labels:
        raise ArgumentError("there are no labels")
    seen: set[str] = set()
    for label in labels:
        if not isinstance(label, str):
            raise ArgumentError(f"a label must be a str, not {label!r}")
        if label and label in seen:
            raise ArgumentError(f"the label {label!r} occurs twice")
        if " " in label and label != " ":
            raise ArgumentError(f"the label {label!r} holds a space; mark the start of a word with {WORD_START}")
        seen.add(label)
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
        return whole_number("the blank's column", blank, -len(labels), len(labels) - 1) % len(labels)
    if blank not in labels:
        raise ArgumentError(f"the blank {blank!r} is not among the labels")
    return labels.index(blank)


def _with_word_start(label: str) -> str:
    if not label or is_special(label) or label.startswith(WORD_START):
        return label
    return label[len(_CONTINUES) :] if label.startswith(_CONTINUES) and label != _CONTINUES else WORD_START + label
