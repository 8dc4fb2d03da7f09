"""Fields inside fields, as in translation.en. A step that meets a list goes into each of its elements.

A number picks one element, from 0, and * takes them all. So supervisions.text is the text of each supervision.
"""

from collections.abc import Callable, Mapping
from functools import partial
from operator import itemgetter
from typing import Any

from pyngram.corpus.fields import LIKELY_TEXT, PLAINLY_TEXT, SEGMENTS, plain_name
from pyngram.corpus.rules import Layout


class Several(list[Any]):
    """The sentences of one record. A plain list is the words of one sentence."""


def field_names(row: Any, layout: Layout) -> list[Any]:
    """Of a row's fields, and of those inside them that are asked for."""
    if not isinstance(row, Mapping):
        return list(range(1, len(row) + 1))
    said = layout.like or layout
    asked = [field for field in (said.field, said.weight_field) if isinstance(field, str) and field not in row]
    inner = [field for field in asked if "." in field and field.partition(".")[0] in row]
    return [*row, *inner]


def text_path(name: Any, first_row: Any) -> Any:
    """The field itself, unless it is a list of sentences or of objects with a text."""
    value: Any = first_row.get(name) if isinstance(first_row, Mapping) else None
    elements = list(value) if _is_list(value) else []
    if elements and isinstance(elements[0], Mapping):
        known = [key for key in elements[0] if plain_name(key) in PLAINLY_TEXT | LIKELY_TEXT]
        return f"{name}.{known[0]}" if len(known) == 1 else f"{name}.text" if "text" in known else name
    if 2 * sum(isinstance(each, str) and " " in each.strip() for each in elements) > len(elements):
        return f"{name}.*"
    return f"{name}.text" if name in SEGMENTS and not elements and not isinstance(value, str) else name


def getter(name: Any, first_row: Any) -> Callable[[Any], Any]:
    if not isinstance(first_row, Mapping):
        return itemgetter(name - 1)
    return itemgetter(name) if name in first_row else partial(_follow, name.split("."))


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _follow(steps: list[str], value: Any) -> Any:
    for at, step in enumerate(steps):
        if value is None:
            break
        if not _is_list(value):
            value = value[step]
        elif step.isdecimal():
            value = value[int(step)]
        else:
            rest = steps[at + (step == "*") :]
            if rest == ["text"]:  # lhotse leaves out a text that is None
                return Several(each.get("text") if isinstance(each, Mapping) else each["text"] for each in value)
            return Several(_follow(rest, each) for each in value)
    return value
