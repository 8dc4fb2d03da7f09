"""Explanations as tables: for a terminal, alone or two side by side, and for a notebook."""

from __future__ import annotations

import html
import unicodedata
from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import chain, zip_longest
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from pyngram.scoring.explanation import ExplainedWord, Explanation

HEADINGS = ["word", "log10", "terms", "from"]
BLANK = [""] * len(HEADINGS)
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


def _rows(word: ExplainedWord | None) -> list[list[str]]:
    """A row for each term of its score."""
    if word is None:
        return []
    first = [
        _shown([word.word]),
        f"{word.logprob:.3f}",
        f"{word.ngram_logprob:.3f}",
        _shown(word.ngram) or "(no entry)",
    ]
    return [first, *(["", "", f"{weight:.3f}", f"backoff: {_shown(context)}"] for context, weight in word.backoffs)]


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
    return _lined_up([HEADINGS, *chain.from_iterable(map(_rows, explanation)), _total(explanation)], [1, 2])


def side_by_side(first: Explanation, second: Explanation) -> list[str]:
    """A star marks each word that scores differently, and two mark the largest difference."""
    pairs = aligned(first, second)
    largest = max((abs(pair.difference) for pair in pairs), default=0)

    def change(difference: float) -> str:
        return f"{difference:+.3f}" if abs(difference) >= VISIBLE else ""

    rows = [["", "change", *HEADINGS, "|", *HEADINGS]]
    for pair in pairs:
        stars = "" if abs(pair.difference) < VISIBLE else "**" if abs(pair.difference) == largest else "*"
        for term, (left, right) in enumerate(zip_longest(*map(_rows, pair), fillvalue=BLANK)):
            rows.append([*(["", ""] if term else [stars, change(pair.difference)]), *left, "|", *right])
    rows.append(["", change(second.logprob - first.logprob), *_total(first), "|", *_total(second)])
    return _lined_up(rows, [1, 3, 4, 8, 9])


def as_html(explanation: Explanation) -> str:
    """Each word has a bar as long as its cost."""
    worst = max([1.0, *(min(-word.logprob, 100) for word in explanation)])

    def row(cells: list[str], tag: str = "td", bar: str = "") -> str:
        styles = [f"text-align:{'right' if column in (1, 2) else 'left'}" for column in range(len(cells))]
        texts = (html.escape(cell).replace("$", "<span>$</span>") for cell in cells)  # or a notebook sets maths
        inner = "".join(f'<{tag} style="{style}">{text}</{tag}>' for style, text in zip(styles, texts, strict=True))
        return f"<tr>{inner}<{tag}>{bar}</{tag}></tr>"

    def bar(word: ExplainedWord) -> str:
        length = 8 * min(max(-word.logprob, 0), worst) / worst
        return f'<div style="width:{length:.2f}em;height:0.8em;background:#{"d55e00" if word.oov else "0072b2"}"></div>'

    body = "".join(row(cells, bar=bar(word) if cells[0] else "") for word in explanation for cells in _rows(word))
    return f"<table>{row(HEADINGS, 'th')}{body}{row(_total(explanation), 'th')}</table>"
