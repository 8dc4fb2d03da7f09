"""Explanations as tables: for a terminal, alone or two side by side, and for a notebook."""

from __future__ import annotations

import html
import unicodedata
from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import zip_longest
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from pyngram.scoring.explanation import ExplainedWord, Explanation

HEADINGS = ["word", "log10", "n-gram", "backoff weights"]
VISIBLE = 0.0005  # a smaller difference prints as 0.000


class Pair(NamedTuple):
    """Words at the same place of two explanations. A side is None if it has no word there."""

    first: ExplainedWord | None
    second: ExplainedWord | None

    @property
    def difference(self) -> float:
        """What the second gains here over the first."""
        first, second = (word.logprob if word else 0.0 for word in self)
        return 0.0 if first == second else second - first


def aligned(first: Explanation, second: Explanation) -> list[Pair]:
    matcher = SequenceMatcher(None, [word.word for word in first], [word.word for word in second], autojunk=False)
    return [Pair(*words) for _, a, b, c, d in matcher.get_opcodes() for words in zip_longest(first[a:b], second[c:d])]


def _shown(words: Sequence[str]) -> str:
    """Control characters would move the cursor, and undecodable bytes cannot be printed."""
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") else c for c in " ".join(words))


def _cells(word: ExplainedWord | None) -> list[str]:
    if word is None:
        return [""] * len(HEADINGS)
    ngram = f"{_shown(word.ngram) or 'none'} ({word.ngram_logprob:.3f})"
    weights = ", ".join(f"{_shown(context)} ({weight:.3f})" for context, weight in word.backoffs)
    return [_shown([word.word]), f"{word.logprob:.3f}", ngram, weights]


def _total(explanation: Explanation) -> list[str]:
    return ["total", f"{explanation.logprob:.3f}", "", ""]


def _width(text: str) -> int:
    """In a terminal's columns."""
    spacing = (c for c in text if unicodedata.category(c) not in ("Mn", "Me", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in spacing)


def _lined_up(rows: list[list[str]], numbers: Sequence[int]) -> list[str]:
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]

    def padded(column: int, cell: str) -> str:
        padding = " " * (widths[column] - _width(cell))
        return padding + cell if column in numbers else cell + padding

    return ["  ".join(padded(*cell) for cell in enumerate(row)).rstrip() for row in rows]


def as_text(explanation: Explanation) -> list[str]:
    return _lined_up([HEADINGS, *map(_cells, explanation), _total(explanation)], [1])


def side_by_side(first: Explanation, second: Explanation) -> list[str]:
    """A star marks each word that scores differently, and two mark the largest difference."""
    pairs = aligned(first, second)
    largest = max((abs(pair.difference) for pair in pairs), default=0)

    def row(left: list[str], right: list[str], difference: float, mark: str) -> list[str]:
        return [mark, f"{difference:+.3f}" if abs(difference) >= VISIBLE else "", *left, "|", *right]

    def mark(pair: Pair) -> str:
        return "" if abs(pair.difference) < VISIBLE else "**" if abs(pair.difference) == largest else "*"

    rows = [row(_cells(pair.first), _cells(pair.second), pair.difference, mark(pair)) for pair in pairs]
    total = row(_total(first), _total(second), second.logprob - first.logprob, "")
    return _lined_up([["", "change", *HEADINGS, "|", *HEADINGS], *rows, total], [1, 3, 8])


def as_html(explanation: Explanation) -> str:
    """Each word has a bar as long as its cost."""
    worst = max([1.0, *(min(-word.logprob, 100) for word in explanation)])

    def row(cells: list[str], tag: str = "td", bar: str = "") -> str:
        styles = [f"text-align:{'right' if column == 1 else 'left'}" for column in range(len(cells))]
        texts = (html.escape(cell).replace("$", "<span>$</span>") for cell in cells)  # or a notebook sets maths
        inner = "".join(f'<{tag} style="{style}">{text}</{tag}>' for style, text in zip(styles, texts, strict=True))
        return f"<tr>{inner}<{tag}>{bar}</{tag}></tr>"

    def bar(word: ExplainedWord) -> str:
        length = 8 * min(max(-word.logprob, 0), worst) / worst
        return f'<div style="width:{length:.2f}em;height:0.8em;background:#{"d55e00" if word.oov else "0072b2"}"></div>'

    body = "".join(row(_cells(word), bar=bar(word)) for word in explanation)
    return f"<table>{row(HEADINGS, 'th')}{body}{row(_total(explanation), 'th')}</table>"
